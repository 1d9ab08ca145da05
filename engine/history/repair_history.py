"""The repair history keeps each equipment's latest failures, and how long they took to repair."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from engine.arrays import Bools, Ints
from engine.history.drills import NO_DRILLS, Drills
from engine.history.labels import UNTIMED, has_flag, plain_details
from engine.history.running_totals import RunningTotals
from engine.history.timeline import ParallelArrays, Timeline, previous
from engine.model.states import State


def kept_repairs(equipment_count: int) -> int:
    """Returns how many failures of each equipment are kept. A very large plant keeps fewer, to bound the memory."""
    return min(30, max(10, 100_000 // equipment_count))


@dataclass(frozen=True)
class RepairHistory(ParallelArrays):
    """The latest outages, sorted by equipment and then by time.

    An entry is one failure together with its repeats. It has the mode of the first, and ends at the last recovery.
    """

    equipment: Ints
    modes: Ints
    start_us: Ints
    end_us: Ints
    failed_us: Ints
    open: Bools  # no known state has followed the failure yet
    unknown_us: Ints  # the time that was not watched, between a failure and its recovery
    timed: Bools  # false if the duration of any of its failures is not known

    @classmethod
    def of(cls, columns: Ints | list[Ints]) -> Self:
        equipment, modes, start_us, end_us, failed_us, still_open, unknown_us, timed = columns
        return cls(equipment, modes, start_us, end_us, failed_us, still_open > 0, unknown_us, timed > 0)

    @classmethod
    def none(cls) -> Self:
        return cls.of(np.zeros((8, 0), np.int64))

    def after(
        self, running_totals: RunningTotals, changes: Timeline, equipment_count: int, drills: Drills
    ) -> "RepairHistory":
        """Returns the history after `changes`. This history and `running_totals` must both end just before them."""
        changes = changes[changes.subjects < equipment_count]
        if not len(changes):
            return self
        steps = running_totals.steps(changes)
        changes, failures, recoveries = steps.changes, steps.failures, steps.recoveries
        begins = failures.copy()
        begins[failures] = ~running_totals.repeats(steps)[0]
        begun = changes[begins]
        zeros = np.zeros(len(begun), np.int64)
        new = [begun.subjects, plain_details(begun.details), begun.times, begun.times, zeros, zeros, zeros, zeros + 1]
        repairs = RepairHistory.of([np.concatenate(pair) for pair in zip(self.columns, new, strict=True)])

        latest = np.full(equipment_count, -1)
        np.maximum.at(latest, self.equipment, np.arange(len(self)))
        numbers = len(self) + np.cumsum(begins) - 1
        entries = np.where(begins, numbers, previous(changes.subjects, numbers, latest, counts=begins))
        for column, state in ((repairs.failed_us, State.FAILED), (repairs.unknown_us, State.UNKNOWN)):
            rows = steps.was_failed & (steps.left.states == state)
            np.add.at(column, entries[rows], steps.lasted_us[rows])
        repairs.timed[entries[failures & has_flag(changes.details, UNTIMED)]] = False
        turns = np.flatnonzero(failures | recoveries)
        last = turns[np.diff(entries[turns], append=-1) != 0]
        repairs.end_us[entries[last]], repairs.open[entries[last]] = changes.times[last], failures[last]
        return repairs.latest(equipment_count, drills)

    def latest(self, equipment_count: int, drills: Drills = NO_DRILLS) -> Self:
        """Returns only the failures that are kept, sorted by equipment.

        A drill's failure takes no real one's place. It is kept only as its equipment's last, which may still go on.
        """
        ordered = self[np.argsort(self.equipment, kind="stable")]
        real = ~drills.cover(ordered.equipment, ordered.start_us)
        lasts = np.cumsum(np.bincount(ordered.equipment))[ordered.equipment] - 1
        counted = np.cumsum(real)
        among_latest = counted[lasts] - counted < kept_repairs(equipment_count)
        return ordered[(real & among_latest) | (lasts == np.arange(len(ordered)))]

    def at(self, running_totals: RunningTotals, time_us: int) -> Self:
        """Returns the history with the open repairs counted up to `time_us`."""
        states = running_totals.current.states[self.equipment]
        lasted_us = self.open * (time_us - running_totals.since_us[self.equipment])
        return replace(
            self,
            end_us=np.where(self.open, time_us, self.end_us),
            failed_us=self.failed_us + lasted_us * (states == State.FAILED),
            unknown_us=self.unknown_us + lasted_us * (states == State.UNKNOWN),
        )
