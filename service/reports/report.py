"""This module builds a report, which sets the journal's actual figures beside the frozen plans."""

from collections.abc import Collection, Iterator, Mapping
from functools import reduce
from itertools import islice
from typing import get_args

import numpy as np

from engine.arrays import Floats, ratio
from engine.errors import InputError
from engine.estimation.evidence import Exposure
from engine.history.accounts import Downtime, Period
from engine.history.changes import HOUR_US, SECOND_US
from engine.history.periods import PeriodLength, local_time, period_edges
from engine.model.plant import Plant
from engine.model.states import Kind, Subject
from service.journal.estimation import period_totals
from service.journal.journal import Journal
from service.journal.records.corrections import corrected_us
from service.reports.document import Report
from service.reports.notes import report_notes
from service.reports.plan_figures import PlannedWindows
from service.reports.rows import PeriodFigures, ReportRows
from service.reports.subjects import chosen_subjects

MAX_PERIODS = 1100  # three years by day
MAX_ROWS = 200_000
MAX_CAUSES = 5

_CHART_PERIODS = 62


def build_report(
    journal: Journal,
    start_us: int,
    end_us: int,
    by: PeriodLength | None = None,
    live_until_us: int | None = None,
    kinds: Collection[Kind] = (),
    ids: Collection[str] = (),
    max_rows: int = MAX_ROWS,
) -> Report:
    """Build the report of a window, as a whole or split `by` day, month or year.

    It raises InputError for an empty window, an unknown id, or more periods or rows than the limits allow.
    """
    plant = journal.plant
    if end_us <= start_us:
        raise InputError('The window is empty: "to" must be later than "from".')
    subjects = chosen_subjects(plant, kinds, ids)
    edges_us = _edges(start_us, end_us, by, plant.timezone, len(subjects), max_rows)
    builder = _FigureBuilder(journal, subjects, start_us, end_us, live_until_us)
    labels = [plant.label_of(subject) for subject in subjects]
    by_period: list[PeriodFigures] = []
    corrected = corrected_us(journal, edges_us, live_until_us)

    def periods() -> Iterator[Period]:
        for number, period in enumerate(journal.periods(edges_us, live_until_us)):
            own = {position: times_us[number] for position, times_us in corrected.items()}
            by_period.append(builder.figures(period, own, *edges_us[number : number + 2]))
            yield period

    whole = reduce(Period.joined, periods())
    in_all = {position: times_us.sum() for position, times_us in corrected.items()}
    return Report.model_construct(
        start=local_time(start_us, plant.timezone),
        end=local_time(end_us, plant.timezone),
        plant=plant.name,
        timezone=plant.timezone,
        simulated=plant.simulated,
        by=by,
        unplanned_years=builder.plans.unplanned_years,
        notes=report_notes(journal, whole.accounts, builder.positions),
        rows=ReportRows.of(subjects, labels, by_period),
        totals=ReportRows.of(subjects, labels, [builder.figures(whole, in_all, start_us, end_us)]) if by else [],
    )


def chart_step(
    plant: Plant, start_us: int, end_us: int, kinds: Collection[Kind], ids: Collection[str], max_rows: int = MAX_ROWS
) -> PeriodLength | None:
    """Choose the shortest period that gives a readable chart within the limit on rows, if there is one."""
    most = min(_CHART_PERIODS, max_rows // max(len(chosen_subjects(plant, kinds, ids)), 1))
    steps: tuple[PeriodLength, ...] = get_args(PeriodLength)
    for step in steps:
        if 1 < len(list(islice(period_edges(start_us, end_us, step, plant.timezone), most + 2))) - 1 <= most:
            return step
    return None


def _edges(
    start_us: int, end_us: int, by: PeriodLength | None, timezone: str, subjects: int, max_rows: int
) -> list[int]:
    """Give the times that divide the window into periods, and check the limits."""
    if by is None:
        return [start_us, end_us]
    edges_us = list(islice(period_edges(start_us, end_us, by, timezone), MAX_PERIODS + 2))
    if (periods := len(edges_us) - 1) > MAX_PERIODS:
        raise InputError(f"A report has at most {MAX_PERIODS:,} periods. Shorten the window, or use longer periods.")
    if periods * subjects > max_rows:
        raise InputError(
            f"{subjects:,} subjects in {periods:,} periods are more than the limit of {max_rows:,} rows. "
            'Choose fewer with "kind" or "id", shorten the window, or use longer periods.'
        )
    return edges_us


class _FigureBuilder:
    """This computes the figures of the chosen subjects, one period at a time."""

    def __init__(
        self, journal: Journal, subjects: list[Subject], start_us: int, end_us: int, live_until_us: int | None
    ) -> None:
        self._live_until_us = live_until_us
        self._journal, self._plant, self._subjects = journal, journal.plant, subjects
        self._equipment = list(self._plant.equipment)
        self._exposure = Exposure(self._plant)
        parts = [self._plant.positions_of(subject) for subject in subjects]
        self.positions = list(dict.fromkeys(position for own in parts for position in own))
        self._firsts = np.array([own[0] for own in parts], np.int64)
        self._networks = {at: parts[at] for at, subject in enumerate(subjects) if subject.kind == "network"}
        structures = [at for at, subject in enumerate(subjects) if subject.kind not in ("equipment", "network")]
        self._places_of_structures = np.full(len(self._plant.subjects), -1)
        self._places_of_structures[self._firsts[structures]] = structures
        self.plans = PlannedWindows(journal, subjects, start_us, end_us)

    def figures(self, period: Period, corrected: Mapping[int, int], start_us: int, end_us: int) -> PeriodFigures:
        """Compute one period's figures. `corrected` has the microseconds that rest on corrections, by position."""
        plant = self._plant
        accounts = self._journal.with_production(period.accounts, start_us, end_us, self._live_until_us)
        failures = accounts.failures.astype(np.float64)
        exposure_hours = accounts.up_us / HOUR_US
        totals = period_totals(self._journal, period, start_us, end_us)
        exposure_hours[: len(self._equipment)] = self._exposure.hours([totals])[0]
        timed = failures.copy()
        timed[: len(self._equipment)] -= accounts.untimed_failures[: len(self._equipment)]
        mtbf_hours, mttr_hours = ratio(exposure_hours, failures), ratio(accounts.failed_us / HOUR_US, timed)
        corrected_seconds = np.zeros(len(failures))
        corrected_seconds[list(corrected)] = np.divide(list(corrected.values()), SECOND_US)
        actual = [self._chosen(each) for each in (corrected_seconds, mtbf_hours, mttr_hours, *accounts.figures.T)]
        interval = self.plans.interval(start_us, end_us, (actual[3] + actual[4]) / 3600)  # up and failed time
        return PeriodFigures(
            local_time(start_us, plant.timezone),
            local_time(end_us, plant.timezone),
            np.column_stack([self.plans.availability(start_us, end_us), *interval, *actual]),
            self._causes(period.downtime, accounts.failed_us / SECOND_US),
        )

    def _chosen(self, figures: Floats) -> Floats:
        """Pick the report's subjects from an array over all subjects. A network gets the mean of its sections."""
        chosen = figures[self._firsts]
        for at, sections in self._networks.items():
            chosen[at] = figures[sections].mean()
        return chosen

    def _causes(self, downtime: Downtime, failed_seconds: Floats) -> dict[int, list[tuple[str, float, float]]]:
        """List for each structure the equipment that caused most of its failed time, the largest first."""
        subjects, details, seconds = downtime.subjects, downtime.details, downtime.failed_us / SECOND_US
        places = self._places_of_structures[subjects]
        caused = np.flatnonzero((places >= 0) & (details >= 0) & (seconds > 0))
        causes: dict[int, list[tuple[str, float, float]]] = {}
        for entry in caused[np.argsort(-seconds[caused], kind="stable")]:
            if len(listed := causes.setdefault(places[entry], [])) < MAX_CAUSES:
                share = seconds[entry] / failed_seconds[subjects[entry]]
                listed.append((self._equipment[details[entry]], seconds[entry], share))
        return causes
