"""This module reads the planned availability of any window, and its 90% interval, from the frozen plans."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import pairwise
from typing import Literal

import numpy as np

from engine.arrays import Floats
from engine.history.periods import local_time, period_edges, year_start_us
from engine.measures.uncertainty.downtime_range import Downtimes, OutageProcess, availability_interval
from engine.model.states import Subject
from service.journal.journal import Journal
from service.journal.plans import PLAN_COLUMNS, plan_table

Verdict = Literal["met", "within_chance", "worse_than_chance", "below"]


def verdict(actual: float | None, planned: float | None, lowest_by_chance: float | None) -> Verdict | None:
    """Compare an availability with its plan. If the plan has no interval, a miss is only called "below"."""
    if actual is None or planned is None:
        return None
    if actual >= planned:
        return "met"
    if lowest_by_chance is None:
        return "below"
    return "within_chance" if actual >= lowest_by_chance else "worse_than_chance"


class PlannedWindows:
    """The plans of some subjects, for windows that lie between two times."""

    def __init__(self, journal: Journal, subjects: Sequence[Subject], start_us: int, end_us: int) -> None:
        self._timezone, self._unplanned = journal.plant.timezone, np.broadcast_to(np.nan, (PLAN_COLUMNS, len(subjects)))
        self._plans: dict[int, Floats] = {}
        self.unplanned_years: list[int] = []
        for year, _, _ in self._years(start_us, end_us):
            if table := plan_table(journal, year):
                self._plans[year] = table.columns_for(subjects)
            else:
                self.unplanned_years.append(year)

    def availability(self, start_us: int, end_us: int) -> Floats:
        """Give the planned availabilities. Over several years, each is the mean of their plans by time."""
        parts = [share * self._plans.get(year, self._unplanned)[0] for year, share, _ in self._years(start_us, end_us)]
        return np.asarray(np.minimum(np.sum(parts, axis=0), 1))

    def interval(self, start_us: int, end_us: int, observed_hours: Floats) -> tuple[Floats, Floats]:
        """Give the 90% interval of the actual availability, for the hours of the window that were up or failed."""
        downtimes = (
            OutageProcess(*self._plans.get(year, self._unplanned)[1:]).downtime(share * observed_hours, from_start)
            for year, share, from_start in self._years(start_us, end_us)
        )
        return availability_interval(reduce(Downtimes.plus, downtimes), observed_hours)

    def _years(self, start_us: int, end_us: int) -> Iterator[tuple[int, float, bool]]:
        """List each calendar year of a window, its share of the window, and whether the window holds its start."""
        for first_us, last_us in pairwise(period_edges(start_us, end_us, "year", self._timezone)):
            year = local_time(first_us, self._timezone).year
            yield year, (last_us - first_us) / (end_us - start_us), first_us == year_start_us(year, self._timezone)
