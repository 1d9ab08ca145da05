"""Builds items from a snapshot and the accounts of its windows."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from engine.arrays import known
from engine.failures.mean_times import mtbf_hours, mttr_hours
from engine.failures.parameters import nameplate_parameters
from engine.history.accounts import TOTALS, Accounts
from engine.history.changes import HOUR_US
from engine.measures.uncertainty.availability_intervals import availability_intervals
from engine.model.states import State, Subject
from service.journal.journal import Journal
from service.monitor.snapshot import Snapshot
from service.monitor.views.items import DETAILS, ITEMS, Item
from service.monitor.views.life_plots import life_plots

Windows = Mapping[str, Accounts]
"""The accounts of all subjects, by window."""

Fields = dict[str, Any]

_FAILED_STARTS = (
    'Its failure rate leaves out the starts that failed ({:,}). Check that "start_failure" allows for them.'
)


def recent_accounts(journal: Journal, hours: Mapping[str, float], end_us: int, live: bool) -> Windows:
    """Returns the accounts of windows that end at `end_us`. `live` says that the present states hold until then."""
    windows, until_us = {}, end_us if live else None
    for label, length in hours.items():
        start_us = end_us - round(length * HOUR_US)
        accounts = journal.accounts(start_us, end_us, live_until_us=until_us)
        windows[label] = journal.with_production(accounts, start_us, end_us, until_us)
    return windows


def unknown_accounts(subjects: int, hours: Mapping[str, float]) -> Windows:
    """Returns accounts in which all time is unknown, for a plant that has no journal."""
    nothing = np.zeros((TOTALS, subjects), np.int64)
    return {label: Accounts(round(length * HOUR_US), nothing) for label, length in hours.items()}


def items(snapshot: Snapshot, windows: Windows, subjects: Sequence[Subject]) -> Iterator[Item]:
    """Yields each subject's item, with the figures that a list shows."""
    return (ITEMS[fields["kind"]](**fields) for fields in _fields_with_accounts(snapshot, windows, subjects))


def details(snapshot: Snapshot, windows: Windows, subjects: Sequence[Subject]) -> Iterator[Item]:
    """Yields items that also have the figures too expensive for a list. Raises InputError for an unknown subject."""
    analysis, estimates = snapshot.analysis, snapshot.estimates
    plain = list(_fields_with_accounts(snapshot, windows, subjects))
    intervals = availability_intervals(analysis, estimates, subjects)
    equipment = [subject.id for subject in subjects if subject.kind == "equipment"]
    estimated = dict(zip(equipment, estimates.details(equipment), strict=True)) if equipment else {}
    for subject, fields, interval in zip(subjects, plain, intervals, strict=True):
        if subject.kind == "equipment":
            fields |= _nameplate(snapshot, subject.id) | {"estimate": estimated[subject.id]}
            fields["lives"] = life_plots(snapshot, subject.id, fields["ageing"])
        else:
            fields |= _lifetimes_and_importance(snapshot, subject, fields["notes"])
        yield DETAILS[subject.kind].model_validate(fields | {"planned_availability_interval": interval})


def risk(snapshot: Snapshot, subject: Subject) -> Fields:
    """Returns the fields of a structure's `Risk`."""
    return {
        "risk_now": snapshot.present.risk_of(subject),
        "single_points": snapshot.present.single_points(subject),
        "lost_redundancy": bool(snapshot.lost_redundancy[snapshot.analysis.structure_of(subject)]),
    }


def _fields_with_accounts(snapshot: Snapshot, windows: Windows, subjects: Sequence[Subject]) -> Iterator[Fields]:
    """Yields the fields of each subject's item. Ratios are computed only for the accounts that are shown."""
    parts = [snapshot.analysis.positions_of(subject) for subject in subjects]
    shown = [position for own in parts for position in own]
    accounts = {label: whole.of_subjects(shown) for label, whole in windows.items()}
    for subject, (first, end) in zip(subjects, pairwise(accumulate(map(len, parts), initial=0)), strict=True):
        actual = {
            label: own.mean(range(first, end)) if subject.kind == "network" else own.account(first)
            for label, own in accounts.items()
        }
        yield _fields(snapshot, subject) | {"actual": actual}


def _fields(snapshot: Snapshot, subject: Subject) -> Fields:
    plant, present, (kind, name) = snapshot.plant, snapshot.present, subject
    fields: Fields = dict(snapshot.analysis.figures(subject)) | {"kind": kind, "label": plant.label_of(subject)}
    if kind == "network":
        return fields | {
            "state": None,
            "risk_now": present.risk_of(subject),
            "sections": list(plant.networks[name].sections),
        }
    position = plant.positions[subject]
    fields["state"] = State(present.states[position]).label
    if kind == "equipment":
        if failed_starts := int(snapshot.estimates.failed_starts[position]):
            fields["notes"] = [*fields["notes"], _FAILED_STARTS.format(failed_starts)]
        return fields | {
            "proof_test": snapshot.estimates.proof_tests.get(name),
            "mtbf_hours": known(snapshot.estimates.mtbf_hours[position]),
            "mttr_hours": known(snapshot.estimates.mttr_hours[position]),
            "type": plant.equipment[name].type,
            "mode": snapshot.mode_of(position),
            "monitored": bool(present.situation.monitored[position]),
            "chattering": bool(snapshot.estimates.chattering[position]),
            "rising": bool(snapshot.estimates.rising[position]),
        }
    fields |= risk(snapshot, subject) | {"unmonitored": present.unmonitored(subject)}
    if kind == "function":
        function = plant.functions[name]
        fields |= {
            "system": function.system,
            "weight": plant.systems[function.system][name],
            "target": function.target,
            "target_pfd": function.target_pfd,
            "demand": max(function.demand, default=None),
            "capacity": present.capacity(name) if function.demand else None,
        }
    elif kind == "system":
        fields |= {"effectiveness": present.effectiveness(name), "functions": list(plant.systems[name])}
    return fields


def _nameplate(snapshot: Snapshot, equipment: str) -> Fields:
    parameters = nameplate_parameters([snapshot.plant.units[equipment]])
    return {
        "nameplate_mtbf_hours": known(mtbf_hours(parameters)[0]),
        "nameplate_mttr_hours": known(mttr_hours(parameters)[0]),
    }


def _lifetimes_and_importance(snapshot: Snapshot, subject: Subject, notes: list[str]) -> Fields:
    lifetimes = snapshot.analysis.lifetimes(subject)
    fields, notes = dict(lifetimes), [*notes, *lifetimes.notes]
    if subject.kind != "network":
        table = snapshot.analysis.importance(subject)
        fields["importance"], notes = table.items, [*notes, *table.notes]
    return fields | {"notes": list(dict.fromkeys(notes))}
