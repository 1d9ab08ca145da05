"""Computes all the figures of a plant at one time, without a running service."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import SerializeAsAny, create_model

from engine.estimation.estimator import nameplate_estimates
from engine.estimation.patterns.coincidences import SuspectedCause
from engine.history.changes import SECOND_US, to_datetime
from engine.measures.analysis import Analysis
from engine.measures.present.present_risk import Present
from engine.measures.results import Forecast, MinimalSets, Repair, Result, StateTable
from engine.measures.uncertainty.forecast import forecasts
from engine.model.states import PLURALS, Kind, Subject
from service.clock import now_us
from service.files.config.loader import Config
from service.journal.estimation import Forecaster
from service.journal.journal import Journal
from service.monitor.snapshot import Snapshot, unknown_situation
from service.monitor.views.item_builders import Windows, details, recent_accounts, unknown_accounts
from service.monitor.views.items import DETAILS, Item

# A running service confirms its states every few seconds. If a journal ends this recently, its end is taken as now.
_FRESH_US = 10 * SECOND_US


class Extras(NamedTuple):
    """What to work out besides the usual figures."""

    states: int  # how many of each system's most probable states to list
    sets: int  # how many minimal cut sets and path sets
    period_hours: float | None  # the period to forecast


class Sets(Result):
    """The minimal cut sets and path sets of one structure."""

    cut_sets: MinimalSets
    path_sets: MinimalSets


class PlantAnalysis(Result):
    """All the figures of a plant, as `analyze` shows them."""

    name: str
    simulated: bool
    at: datetime | None
    from_history: bool
    mission_hours: float
    outlook_hours: float
    period_hours: float | None  # of the items' forecasts
    equipment: list[SerializeAsAny[Item]]
    groups: list[SerializeAsAny[Item]]
    sections: list[SerializeAsAny[Item]]
    networks: list[SerializeAsAny[Item]]
    functions: list[SerializeAsAny[Item]]
    systems: list[SerializeAsAny[Item]]
    state_tables: dict[str, StateTable]  # by system
    minimal_sets: dict[str, Sets]  # by group, section or function
    repair_first: list[Repair]
    suspected_common_causes: list[SuspectedCause]
    notes: list[str] = []  # on a fault tree as a whole


def from_nameplates(config: Config, at_us: int | None, extras: Extras) -> PlantAnalysis:
    """Analyses a plant without any history."""
    snapshot = nameplate_snapshot(config, now_us() if at_us is None else at_us)
    windows = unknown_accounts(len(config.plant.subjects), config.windows)
    return _plant_analysis(snapshot, windows, at_us, extras, from_history=False)


def from_fault_trees(analysis: Analysis, notes: list[str], extras: Extras) -> PlantAnalysis:
    """Gives the figures of an Open-PSA model, which has no history, signals or windows."""
    plant = analysis.plant
    estimates = replace(nameplate_estimates(plant), parameters=analysis.parameters)
    snapshot = Snapshot(estimates, Present(analysis, unknown_situation(np.zeros(len(plant.equipment), np.bool_))))
    figures = _plant_analysis(snapshot, unknown_accounts(len(plant.subjects), {}), None, extras, from_history=False)
    return figures.model_copy(update={"notes": notes})


def from_journal(config: Config, folder: Path, at_us: int | None, extras: Extras) -> PlantAnalysis:
    """Analyses a plant with only the history before `at_us`, or before now if that is None."""
    with Journal.open(folder, config.compiled, config.wired, "read") as journal:
        snapshot, at_us = journal_snapshot(journal, at_us)
        windows = recent_accounts(journal, config.windows, at_us, live=False)
    return _plant_analysis(snapshot, windows, at_us, extras, from_history=True)


def nameplate_snapshot(config: Config, at_us: int) -> Snapshot:
    estimates, wired = nameplate_estimates(config.plant, at_us), set(config.wired)
    situation = unknown_situation(np.array([name in wired for name in config.plant.equipment]))
    return Snapshot(estimates, Present(Analysis(config.compiled, estimates.parameters), situation))


def journal_snapshot(journal: Journal, at_us: int | None) -> tuple[Snapshot, int]:
    """Returns the snapshot at a time, or now if that is None, together with the time."""
    is_now = at_us is None
    if at_us is None:
        at_us, span = now_us(), journal.span()
        at_us = span[1] - 1 if span and at_us - _FRESH_US < span[1] <= at_us else at_us
    estimates = Forecaster(journal).estimates_at(at_us, is_now=is_now)
    present = Present(Analysis(journal.compiled, estimates.parameters), journal.situation(at_us))
    return Snapshot(estimates, present), at_us


def _plant_analysis(
    snapshot: Snapshot, windows: Windows, at_us: int | None, extras: Extras, from_history: bool
) -> PlantAnalysis:
    plant, analysis, (states, sets, period_hours) = snapshot.plant, snapshot.analysis, extras
    lists: dict[str, Any] = {
        plural: list(details(snapshot, windows, plant.all_of(kind))) for kind, plural in PLURALS.items()
    }
    if period_hours is not None:
        ahead = _forecasts(snapshot, period_hours)
        lists = {plural: _with_forecasts(kind, lists[plural], ahead) for kind, plural in PLURALS.items()}
    named = [subject for subject in plant.structures if sets and subject.kind != "system"]
    return PlantAnalysis(
        name=plant.name,
        simulated=plant.simulated,
        at=None if at_us is None else to_datetime(at_us),
        from_history=from_history,
        mission_hours=plant.mission_hours,
        outlook_hours=plant.outlook_hours,
        period_hours=period_hours,
        state_tables={name: analysis.state_table(name, states) for name in plant.systems if states},
        minimal_sets={
            subject.id: Sets(cut_sets=analysis.cut_sets(subject, sets), path_sets=analysis.path_sets(subject, sets))
            for subject in named
        },
        repair_first=snapshot.present.repair_first,
        suspected_common_causes=list(snapshot.estimates.suspected_common_causes),
        **lists,
    )


def _forecasts(snapshot: Snapshot, period_hours: float) -> dict[Subject, Forecast]:
    subjects = [subject for kind in PLURALS for subject in snapshot.plant.all_of(kind)]
    states = snapshot.present.situation.states
    found = forecasts(snapshot.analysis.compiled, snapshot.estimates, subjects, period_hours, states)
    return dict(zip(subjects, found.results(), strict=True))


def _with_forecasts(kind: Kind, items: list[Item], ahead: dict[Subject, Forecast]) -> list[Item]:
    model = create_model(DETAILS[kind].__name__, __base__=DETAILS[kind], forecast=(Forecast, ...))
    return [model.model_construct(**dict(item), forecast=ahead[Subject(kind, item.id)]) for item in items]
