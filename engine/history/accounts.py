"""Where the time of a window went, and the actual availability that follows from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict

from engine.arrays import Floats, Ints, known, ratio
from engine.history.changes import SECOND_US

RUNNING, OTHER_UP, FAILED, MAINTENANCE, FAILURES = range(5)
"""The rows of `Accounts.totals`. Other up time is an equipment's standby, and all of a structure's."""

TOTALS = FAILURES + 1

_DETAIL_BITS = 32


class Account(BaseModel):
    """One window of one subject. A ratio whose denominator is zero is null."""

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

    @classmethod
    def of(cls, figures: Sequence[float]) -> Self:
        """From a row of `Accounts.figures`."""
        up, failed, maintenance, unknown, failures, availability, operational, coverage, lowest, highest = figures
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
        )


@dataclass(frozen=True)
class Accounts:
    """One window of many subjects. Whatever part of it `totals` does not account for is unknown."""

    length_us: int
    totals: Ints  # [TOTALS, subjects]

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

    @cached_property
    def availability(self) -> Floats:
        return ratio(self.up_us, self.up_us + self.failed_us)

    @cached_property
    def operational_availability(self) -> Floats:
        return ratio(self.up_us, self.length_us - self.unknown_us)

    @cached_property
    def coverage(self) -> Floats:
        return ratio(self.length_us - self.unknown_us, self.length_us)

    @cached_property
    def availability_bounds(self) -> tuple[Floats, Floats]:
        """With all unknown time taken as failed, and as up."""
        at_stake_us = self.length_us - self.maintenance_us
        return ratio(self.up_us, at_stake_us), ratio(self.up_us + self.unknown_us, at_stake_us)

    def account(self, index: int) -> Account:
        return Account.of(self.figures[index].tolist())

    def mean(self, indices: Sequence[int] | Ints) -> Account:
        """A network's account: the plain mean of each figure, which is null if that of any section is."""
        return Account.of(self.figures[np.asarray(indices)].mean(axis=0).tolist())

    def __add__(self, other: "Accounts") -> "Accounts":
        return Accounts(self.length_us + other.length_us, self.totals + other.totals)

    @cached_property
    def figures(self) -> Floats:
        """For each subject, its account's figures in the order of their fields."""
        seconds = np.divide([self.up_us, self.failed_us, self.maintenance_us, self.unknown_us], SECOND_US)
        ratios = [self.availability, self.operational_availability, self.coverage, *self.availability_bounds]
        return np.vstack([seconds, self.failures, *ratios]).T

    def _row(self, row: int) -> Ints:
        return self.totals[row, :]


@dataclass(frozen=True)
class Downtime:
    """Down time and failures, one entry for each subject and detail that has any.

    An equipment's detail is its mode, and a structure's is the equipment that began the outage; -1 is neither.
    """

    keys: Ints  # subject and detail in one number, rising
    totals: Ints  # [3, keys]: failed time, maintenance time, failures

    @classmethod
    def of(cls, subjects: Ints, details: Ints, totals: Ints) -> Self:
        """Sums the columns of `totals` that share a subject and a detail."""
        counts = totals.any(axis=0)
        keys, groups = np.unique((subjects[counts] << _DETAIL_BITS) + details[counts] + 1, return_inverse=True)
        sums = np.zeros((len(totals), len(keys)), np.int64)
        for row, values in zip(sums, totals, strict=True):
            np.add.at(row, groups, values[counts])
        return cls(keys, sums)

    @classmethod
    def none(cls) -> Self:
        return cls(np.zeros(0, np.int64), np.zeros((3, 0), np.int64))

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
        counts = rest.totals.any(axis=0)
        return Downtime(rest.keys[counts], rest.totals[:, counts])


class Period(NamedTuple):
    accounts: Accounts
    downtime: Downtime

    def joined(self, other: "Period") -> "Period":
        return Period(self.accounts + other.accounts, self.downtime + other.downtime)
