"""This module freezes a year's planned figures."""

import numpy as np

from engine.arrays import Floats, States, known
from engine.estimation.estimates import Estimates, Interval
from engine.history.changes import HOUR_US, SECOND_US
from engine.history.periods import local_time, year_start_us
from engine.measures.analysis import Analysis
from engine.measures.results import Forecast
from engine.measures.uncertainty.availability_intervals import availability_intervals
from engine.measures.uncertainty.forecast import forecasts
from engine.measures.visible import visible_availability
from engine.model.fields import HOURS_PER_YEAR, compacted
from engine.model.states import Subject
from engine.structure.compiled import CompiledPlant
from service.errors import OperationError
from service.journal.estimation import estimates_at
from service.journal.journal import Journal
from service.journal.plans import Plan, PlanRow, StoredProcess, has_plan, store_plan
from service.reports.subjects import chosen_subjects


class NothingToPlanError(OperationError):
    """No planned figure is known. An empty plan is not frozen, because it would block a real one later."""


def freeze_plan(journal: Journal, year: int, now_us: int, replace: bool = False) -> Plan | None:
    """Make and store a year's plan from the history before it. Return None if an existing plan is kept."""
    if not replace and has_plan(journal, year):
        return None
    plan = _make_plan(journal, year, now_us // SECOND_US * SECOND_US)
    return plan if store_plan(journal, plan, replace) else None


def _make_plan(journal: Journal, year: int, now_us: int) -> Plan:
    plant = journal.plant
    start_us, end_us = (year_start_us(number, plant.timezone) for number in (year, year + 1))
    until_us = min(start_us, now_us)
    estimates = estimates_at(journal, until_us)
    analysis = analysis_to_freeze(journal.compiled, estimates, year)
    # An outage under way counts only where the history reaches the start of the year.
    states = journal.situation(start_us).states if until_us == start_us else None
    return Plan(
        year=year,
        frozen_at=local_time(now_us, plant.timezone),
        history_until=local_time(until_us, plant.timezone) if estimates.recorded.exposure_hours.any() else None,
        simulated=plant.simulated,
        missing=_missing(estimates),
        rows=_rows(analysis, estimates, (end_us - start_us) / HOUR_US, states),
    )


def freeze_current_plan(journal: Journal, now_us: int) -> Plan | None:
    """Freeze this year's plan if it is missing and can be made. Otherwise return None."""
    try:
        return freeze_plan(journal, local_time(now_us, journal.plant.timezone).year, now_us)
    except NothingToPlanError:
        return None


def analysis_to_freeze(compiled: CompiledPlant, estimates: Estimates, year: int) -> Analysis:
    """Give the analysis behind a plan. Raises NothingToPlanError if it has no known figure."""
    analysis = Analysis(compiled, estimates.parameters)
    if np.isnan(analysis.planned_availability).all():
        raise NothingToPlanError(
            f"No planned figure is known for {year}, so nothing was frozen. {_missing(estimates)[0]} "
            f"Give nameplate values, or import history from before {year}."
        )
    return analysis


def _missing(estimates: Estimates) -> list[str]:
    return [sentence for name in estimates.plant.equipment for sentence in estimates.missing(name)]


def _rows(analysis: Analysis, estimates: Estimates, year_hours: float, states: States | None) -> list[PlanRow]:
    subjects, failures_per_year = chosen_subjects(analysis.plant), analysis.failures_per_year
    ahead = forecasts(analysis.compiled, estimates, subjects, year_hours, states)
    visible = visible_availability(analysis)

    def row(subject: Subject, interval: Interval, forecast: Forecast, process: Floats) -> PlanRow:
        parts, is_equipment = analysis.positions_of(subject), subject.kind == "equipment"
        availability = analysis.planned_availability[parts].mean()
        found = PlanRow(
            kind=subject.kind,
            id=subject.id,
            planned_availability=known(availability),
            planned_availability_interval=interval,
            failures_per_year=known(failures_per_year[parts].mean()),
            downtime_hours_per_year=known(HOURS_PER_YEAR * (1 - availability)),
            mtbf_hours=known(estimates.mtbf_hours[parts[0]]) if is_equipment else None,
            mttr_hours=known(estimates.mttr_hours[parts[0]]) if is_equipment else None,
            visible_availability=known(visible[parts].mean()) if analysis.has_tests[parts].any() else None,
            forecast=compacted(forecast),
            outage_process=StoredProcess(*process.tolist()) if np.isfinite(process).all() else None,
        )
        return compacted(found)

    intervals = availability_intervals(analysis, estimates, subjects)
    return list(map(row, subjects, intervals, ahead.results(), np.transpose(ahead.process)))
