"""What waits between the collector and the disk, and what becomes of it when the disk or the clock fails."""

import time
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import NamedTuple

from engine.history.changes import SECOND_US, Change
from engine.model.states import State
from service.clock import now_us

# About 15 MB. At ten changes a second it lasts for nearly three hours.
BUFFER_CHANGES = 100_000
# NTP slews smaller errors away, so only a step of the clock is as large as this.
_STEP_US = 2 * SECOND_US


class Clocks(NamedTuple):
    wall_us: Callable[[], int] = now_us
    steady_us: Callable[[], int] = lambda: time.monotonic_ns() // 1000


class Intake:
    """A bounded queue of changes. Time that it cannot account for, it records as unknown. Not thread-safe."""

    def __init__(self, floor_us: int, clocks: Clocks, capacity: int = BUFFER_CHANGES) -> None:
        self.floor_us = floor_us  # the past before it is closed
        self.dropped = 0
        self._clocks, self._capacity = clocks, capacity
        self._wall_us, self._steady_us = clocks.wall_us(), clocks.steady_us()
        self.clock_behind = self._wall_us < floor_us
        self._waiting: list[Change] = []
        self._present: dict[str, Change] = {}
        self._overflow: dict[str, tuple[int, Change]] = {}  # when each equipment's loss began, and its latest change

    def __len__(self) -> int:
        return len(self._waiting) + len(self._overflow)

    @property
    def earliest_us(self) -> int | None:
        times_us = [min(self._waiting).time_us] if self._waiting else []
        return min([*times_us, *(since_us for since_us, _ in self._overflow.values())], default=None)

    def add(self, changes: Iterable[Change]) -> None:
        self.check_clock()
        present, floor_us = self._present, self.floor_us
        for change in changes:
            if self.clock_behind:
                self.dropped += change.equipment in present
                present[change.equipment] = change
                continue
            if change.time_us < floor_us:
                change = change._replace(time_us=floor_us)
            if change.time_us >= present.get(change.equipment, change).time_us:
                present[change.equipment] = change
            self._queue(change)

    def peek(self) -> tuple[list[Change], bool]:
        """What should be written now, and whether that is all. It stays until `written` says otherwise."""
        self.check_clock()
        return self._waiting.copy(), not self._overflow

    def written(self, count: int) -> None:
        """The first `count` changes are on the disk. Equipment that overflowed was unknown until its latest change."""
        del self._waiting[:count]
        overflow, self._overflow = self._overflow, {}
        for name, (since_us, latest) in overflow.items():
            self._waiting += [Change(since_us, name, State.UNKNOWN), latest]

    def rewire(self, wired: Collection[str], heirs: Mapping[str, str]) -> None:
        """Ends the states of equipment that has lost its signal, and hands those of renamed equipment on."""
        self.check_clock()
        for name in [name for name in self._present if name not in wired]:
            last = self._present.pop(name)
            time_us = max(self._wall_us, last.time_us + 1)
            if not self.clock_behind:
                self._queue(Change(time_us, name, State.UNKNOWN))
            if name in heirs and heirs[name] in wired:
                self.add([last._replace(time_us=time_us, equipment=heirs[name])])

    def check_clock(self) -> None:
        """Time that the clock skips was never observed, and time that it repeats is already accounted for."""
        wall_us, steady_us = self._clocks.wall_us(), self._clocks.steady_us()
        expected_us = self._wall_us + steady_us - self._steady_us
        self._wall_us, self._steady_us = wall_us, steady_us
        if abs(wall_us - expected_us) > _STEP_US and not self.clock_behind:
            self.floor_us = max(expected_us, self.floor_us, *(last.time_us + 1 for last in self._present.values()))
            for name in self._present:
                self._queue(Change(self.floor_us, name, State.UNKNOWN))
            self.clock_behind = True
        if self.clock_behind and wall_us >= self.floor_us:
            self.clock_behind, self.floor_us = False, wall_us
            self._present = {name: last._replace(time_us=wall_us) for name, last in self._present.items()}
            for change in self._present.values():
                self._queue(change)

    def _queue(self, change: Change) -> None:
        if len(self._waiting) < self._capacity and not self._overflow:
            self._waiting.append(change)
        elif lost := self._overflow.get(change.equipment):
            since_us, latest = lost
            self.dropped += 1
            latest = change if change.time_us >= latest.time_us else latest
            self._overflow[change.equipment] = (min(since_us, change.time_us), latest)
        else:
            self._overflow[change.equipment] = (change.time_us, change)
