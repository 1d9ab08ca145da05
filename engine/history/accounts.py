"""Accounts say how much of a window was spent in each state. The figures of actual availability follow from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict

from engine.arrays import Floats, Ints, known, ratio
from engine.history.changes import SECOND_US

RUNNING, OTHER_UP, FAILED, MAINTENANCE, FAILURES, REPEATED, UNTIMED_FAILURES = range(7)
"""These are the rows of `Accounts.totals`. OTHER_UP is an equipment's standby time, or all of a structure's up time."""

TOTALS = UNTIMED_FAILURES + 1
DOWNTIME_TOTALS = 4

_DETAIL_BITS = 32


def availability(up: Ints, failed: Ints) -> Floats:
    """Returns the share of time up, where maintenance and unknown time are left out."""
    return ratio(up, up + failed)


def operational_availability(up: Ints, failed: Ints, maintenance: Ints) -> Floats:
    """Returns the share of time up, where maintenance counts as down and unknown time is left out."""
    return ratio(up, up + failed + maintenance)


def coverage(unknown: Ints, window: int) -> Floats:
    """Returns the share of the window in which the state was known."""
    return ratio(window - unknown, window)


def availability_bounds(up: Ints, failed: Ints, unknown: Ints) -> tuple[Floats, Floats]:
    """Returns the availability if all unknown time was failed, and if it was up."""
    return availability(up, failed + unknown), availability(up + unknown, failed)


class Account(BaseModel):
    """How one equipment or structure spent one window of time. A ratio with nothing to divide by is null."""

    model_config = ConfigDict(frozen=True)

    up_seconds: float
    failed_seconds: float
    maintenance_seconds: float
    unknown_seconds: float
    failures: int | float  # only a network's mean can be a fraction
    availability: float | None
    operational_availability: float | None
    coverage: float | None
    availability_bounds: tuple[float | None, float | None]
    production_availability: float | None = None  # only a function with a demand has it

    @classmethod
    def of(cls, figures: Sequence[float]) -> Self:
        """Makes an account from one row of `Accounts.figures`."""
        up, failed, maintenance, unknown, failures, availability, operational, coverage, *rest = figures
        lowest, highest, production = rest
        return cls(
            up_seconds=up,
            failed_seconds=failed,
            maintenance_seconds=maintenance,
            unknown_seconds=unknown,
            failures=int(failures) if failures.is_integer() else failures,
            availability=known(availability),
            operational_availability=known(operational),
            coverage=known(coverage),
            availability_bounds=(known(lowest), known(highest)),
            production_availability=known(production),
        )


@dataclass(frozen=True)
class Accounts:
    """The accounts of many subjects over one window. The part of the window that `totals` leaves out is unknown."""

    length_us: int
    totals: Ints  # [TOTALS, subjects]
    production: Floats | None = None  # the production availability, where it has been worked out

    def of_subjects(self, subjects: Sequence[int]) -> "Accounts":
        production = None if self.production is None else self.production[list(subjects)]
        return Accounts(self.length_us, self.totals[:, subjects], production)

    @cached_property
    def up_us(self) -> Ints:
        return self.running_us + self._row(OTHER_UP)

    @property
    def running_us(self) -> Ints:
        return self._row(RUNNING)

    @property
    def failed_us(self) -> Ints:
        return self._row(FAILED)

    @property
    def maintenance_us(self) -> Ints:
        return self._row(MAINTENANCE)

    @cached_property
    def unknown_us(self) -> Ints:
        return self.length_us - self.up_us - self.failed_us - self.maintenance_us

    @property
    def failures(self) -> Ints:
        return self._row(FAILURES)

    @property
    def repeated_failures(self) -> Ints:
        """Those of an equipment's `failures` that came after less up time than `same_failure_within`."""
        return self._row(REPEATED)

    @property
    def untimed_failures(self) -> Ints:
        """Those of an equipment's `failures` whose duration is not known."""
        return self._row(UNTIMED_FAILURES)

    @cached_property
    def availability(self) -> Floats:
        return availability(self.up_us, self.failed_us)

    @cached_property
    def operational_availability(self) -> Floats:
        return operational_availability(self.up_us, self.failed_us, self.maintenance_us)

    @cached_property
    def coverage(self) -> Floats:
        return coverage(self.unknown_us, self.length_us)

    @cached_property
    def availability_bounds(self) -> tuple[Floats, Floats]:
        return availability_bounds(self.up_us, self.failed_us, self.unknown_us)

    def account(self, index: int) -> Account:
        return Account.of(self.figures[index].tolist())

    def mean(self, indices: Sequence[int] | Ints) -> Account:
        """Returns a network's account: the plain mean of each figure, which is null if that of any section is."""
        return Account.of(self.figures[np.asarray(indices)].mean(axis=0).tolist())

    def __add__(self, other: "Accounts") -> "Accounts":
        return Accounts(self.length_us + other.length_us, self.totals + other.totals)

    @cached_property
    def figures(self) -> Floats:
        """A table with one row for each subject, which holds the figures in the order of the fields of `Account`."""
        seconds = np.divide([self.up_us, self.failed_us, self.maintenance_us, self.unknown_us], SECOND_US)
        ratios = [self.availability, self.operational_availability, self.coverage, *self.availability_bounds]
        production = np.full(len(self.failures), np.nan) if self.production is None else self.production
        return np.vstack([seconds, self.failures, *ratios, production], dtype=np.float64).T

    def _row(self, row: int) -> Ints:
        return self.totals[row, :]


@dataclass(frozen=True)
class Downtime:
    """Down time and failures, split by cause. There is one entry for each subject and detail that has any.

    An equipment's detail is its failed mode. A structure's is the equipment that began the outage. -1 means neither.
    """

    keys: Ints  # subject and detail in one number, in ascending order
    totals: Ints  # [DOWNTIME_TOTALS, keys]: failed time, maintenance time, failures, repeated failures

    @classmethod
    def of(cls, subjects: Ints, details: Ints, totals: Ints) -> Self:
        """Sums the columns of `totals` that share a subject and a detail."""
        keys, kept = (subjects << _DETAIL_BITS) + details + 1, np.flatnonzero(totals.any(axis=0))
        order = kept[np.argsort(keys[kept], kind="stable")]  # is quick, since they mostly come grouped by subject
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        return cls(keys[order[firsts]], np.add.reduceat(totals.take(order, axis=1), firsts, axis=1, dtype=np.int64))

    @classmethod
    def none(cls) -> Self:
        return cls(np.zeros(0, np.int64), np.zeros((DOWNTIME_TOTALS, 0), np.int64))

    @property
    def subjects(self) -> Ints:
        return self.keys >> _DETAIL_BITS

    @property
    def details(self) -> Ints:
        return self.keys - (self.subjects << _DETAIL_BITS) - 1

    @property
    def failed_us(self) -> Ints:
        return self.totals[0, :]

    @property
    def maintenance_us(self) -> Ints:
        return self.totals[1, :]

    @property
    def failures(self) -> Ints:
        return self.totals[2, :]

    @property
    def repeated_failures(self) -> Ints:
        return self.totals[3, :]

    def __add__(self, other: "Downtime") -> "Downtime":
        if not len(other.keys):
            return self
        places = np.searchsorted(self.keys, other.keys)
        new = np.append(self.keys, -1)[places] != other.keys
        keys = np.insert(self.keys, places[new], other.keys[new])
        totals = np.insert(self.totals, places[new], 0, axis=1)
        totals[:, np.searchsorted(keys, other.keys)] += other.totals
        return Downtime(keys, totals)

    def __sub__(self, other: "Downtime") -> "Downtime":
        rest = self + Downtime(other.keys, -other.totals)
        nonzero = rest.totals.any(axis=0)
        return Downtime(rest.keys[nonzero], rest.totals[:, nonzero])


class Period(NamedTuple):
    """The accounts of all subjects over one window, together with their downtime by cause."""

    accounts: Accounts
    downtime: Downtime

    def joined(self, other: "Period") -> "Period":
        """Returns the sum of two periods that do not overlap."""
        return Period(self.accounts + other.accounts, self.downtime + other.downtime)

    def without(self, part: "Period", subjects: Ints) -> "Period":
        """Returns this period as if nothing were known of these subjects during a part of it."""
        totals, own = self.accounts.totals.copy(), np.isin(part.downtime.subjects, subjects)
        totals[:, subjects] -= part.accounts.totals[:, subjects]
        downtime = self.downtime - Downtime(part.downtime.keys[own], part.downtime.totals[:, own])
        return Period(Accounts(self.accounts.length_us, totals), downtime)
