"""A timeline holds changes of state as arrays.

A subject is an equipment or a structure. It is given by its position in `plant.subjects`, where equipment comes first.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Bools, Ints, States, select_rows, stable_order
from engine.model.states import State

# These lie beyond any real time, and their difference still fits in an int64.
BEGINNING_US = -(2**61)
FOREVER_US = 2**61

NO_DETAIL = -1

Number = TypeVar("Number", bound=np.generic)


@dataclass(frozen=True)
class ParallelArrays:
    """A table whose fields are arrays of one length. Slicing and joining apply to all of them together."""

    @property
    def columns(self) -> list[NDArray[Any]]:
        return list(vars(self).values())

    def __len__(self) -> int:
        return len(self.columns[0])

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        return type(self)(*select_rows(self.columns, rows))

    def followed_by(self, *others: Self) -> Self:
        parts = [part for part in (self, *others) if len(part)] or [self]
        if len(parts) == 1:
            return parts[0]
        return type(self)(*map(np.concatenate, zip(*(part.columns for part in parts), strict=True)))


@dataclass(frozen=True)
class Timeline(ParallelArrays):
    """Changes of state in time order. If one subject has two changes at one time, the later row holds."""

    times: Ints
    subjects: Ints
    states: States
    details: Ints  # of equipment, the failed mode; of a structure, the equipment that began the outage. See labels.py

    @classmethod
    def of(cls, rows: Ints | Iterable[tuple[int, int, int, int]] = ()) -> Self:
        times, subjects, states, details = np.array(rows, np.int64).reshape(-1, 4).T.copy()
        return cls(times, subjects, states.astype(np.int8), details)

    def between(self, start_us: int, end_us: int) -> Self:
        first, stop = np.searchsorted(self.times, (start_us, end_us))
        return self[first:stop]

    def in_time_order(self) -> Self:
        return self[np.argsort(self.times, kind="stable")]

    def by_subject(self) -> Self:
        """Returns the changes grouped by subject. Each subject's changes keep their order."""
        return self[stable_order(self.subjects)]


class SubjectStates(NamedTuple):
    """The state and detail of every subject at one instant."""

    states: States
    details: Ints

    @classmethod
    def unknown(cls, subjects: int) -> Self:
        return cls(np.full(subjects, State.UNKNOWN, np.int8), np.full(subjects, NO_DETAIL))

    def after(self, changes: Timeline) -> "SubjectStates":
        """Returns the states once `changes` have happened."""
        if not len(changes):
            return self
        latest = np.full(len(self.states), -1)
        np.maximum.at(latest, changes.subjects, np.arange(len(changes)))
        moved = latest >= 0
        return SubjectStates(
            np.where(moved, changes.states[latest], self.states), np.where(moved, changes.details[latest], self.details)
        )


class Stretch(NamedTuple):
    """A stretch is an interval in which one subject stayed in one state, with one detail and one reason."""

    start_us: int
    end_us: int
    state: State
    detail: int
    reason: str | None = None


def previous(
    subjects: Ints, values: NDArray[Number], initial: NDArray[Number], counts: Bools | bool = True
) -> NDArray[Number]:
    """Returns for each row the value of its subject's previous row, or the subject's initial value if there is none.

    The rows must be grouped by subject. A row for which `counts` is false is never taken as the previous one.
    """
    rows = np.arange(len(subjects))
    earlier = rows - 1
    if counts is not True:
        earlier[1:] = np.maximum.accumulate(np.where(counts, rows, -1))[:-1]
    return np.where((earlier >= 0) & (subjects[earlier] == subjects), values[earlier], initial[subjects])
