"""Turns the values of an uptime counter into periods of running time."""

from collections.abc import Callable

from engine.history.changes import HOUR_US, SECOND_US, RunningTime
from engine.model.fields import HOURS_PER_UNIT
from service.signals.kinds import UptimeMeaning

RECORD_US = HOUR_US // 4

_SLACK_US = 10 * SECOND_US
_WORD_RANGES = (2**15, 2**16, 2**31, 2**32)


class UptimeCounter:
    """Follows one uptime counter, and records the running time that it shows.

    It counts only what the counter gains while it is watched, and never more than the time that passed.
    """

    def __init__(
        self,
        equipment: str,
        signal: UptimeMeaning,
        record: Callable[[RunningTime], None],
        running_since_us: Callable[[], int | None] | None = None,
    ) -> None:
        """Pass `running_since_us` only if the equipment's signals can tell running from standby."""
        self._equipment = equipment
        self.stalled = False
        self._record, self._running_since_us = record, running_since_us
        self._unit_us = HOURS_PER_UNIT[signal.unit] * HOUR_US
        self._ranges = (signal.wraps_at,) if signal.wraps_at else _WORD_RANGES
        # Many counters move only hourly, whatever their unit. So the equipment may be running while they stand still.
        self._quiet_us = max(HOUR_US, round(self._unit_us)) + RECORD_US
        self._value: float | None = None
        self._watched = True
        self._start_us: int | None = None  # the start of the period that is not yet recorded
        self._moved_us = 0
        self._has_moved = False
        self._gained_us = 0.0

    def read(self, time_us: int, value: float | None) -> None:
        """Take a value of the counter. None stands for a value that cannot be read."""
        previous, self._value = self._value, value
        if value is None:
            self._end(time_us)
        elif previous is None or self._start_us is None:
            self._begin(time_us)
        elif value != previous:
            self._move(max(time_us, self._moved_us), previous, value)

    def watch(self, time_us: int, watched: bool) -> None:
        """Stop or start counting at `time_us`, because the source has become invalid, or valid again."""
        self._end(time_us)
        self._watched = watched
        self._begin(time_us)

    def flush(self, until_us: int) -> None:
        """Record the running time that was gained and is not yet recorded."""
        if self._gained_us:
            self._close(until_us)

    def idle(self, now_us: int) -> None:
        """Record the time in which the counter has not moved. If the equipment ran in it, the counter has stalled."""
        if self._start_us is None or now_us - self._moved_us < RECORD_US:
            return
        self.flush(self._moved_us)
        since_us = self._running_since_us() if self._running_since_us else None
        if since_us is not None and now_us - max(since_us, self._moved_us) > self._quiet_us:
            self.stalled = True
        elif now_us - self._start_us >= self._quiet_us + RECORD_US:
            self._close(now_us - self._quiet_us)

    def _move(self, time_us: int, previous: float, value: float) -> None:
        elapsed_us = time_us - self._moved_us
        # The first step may include running time from before the counter was watched.
        slack_us = self._unit_us + _SLACK_US + elapsed_us / 10 if self._has_moved else self._quiet_us
        gained_us = self._gain(previous, value) * self._unit_us
        if self.stalled or not 0 < gained_us <= elapsed_us + slack_us:
            # The counter stalled, was reset or was set, so the running time since its last move is unknown.
            self.flush(self._moved_us)
            self.stalled = False
            self._begin(time_us)
            return
        self._gained_us += gained_us if self._has_moved else min(gained_us, elapsed_us)
        self._moved_us, self._has_moved = time_us, True
        if self._start_us is not None and time_us - self._start_us >= RECORD_US:
            self._close(time_us)

    def _gain(self, previous: float, value: float) -> float:
        """Return how far the counter has advanced, or 0 if it was reset.

        A fall by most of the counter's range counts as a wrap: to zero or, for a signed counter, to below zero.
        """
        fall = previous - value
        if fall < 0:
            return -fall
        return next((-fall % size for size in self._ranges if previous <= size and size / 2 < fall < 2 * size), 0)

    def _begin(self, time_us: int) -> None:
        if self._watched and self._value is not None:
            self._start_us = self._moved_us = max(time_us, self._start_us or 0, self._moved_us)
            self._has_moved, self._gained_us = False, 0.0

    def _end(self, time_us: int) -> None:
        self._close(time_us)
        self._moved_us = max(self._moved_us, self._start_us or 0)
        self._start_us = None

    def _close(self, end_us: int) -> None:
        start_us, end_us = self._start_us, max(end_us, self._moved_us)
        if start_us is not None and end_us > start_us and not self.stalled:
            self._record(RunningTime(self._equipment, start_us, end_us, min(round(self._gained_us), end_us - start_us)))
            self._start_us, self._gained_us = end_us, 0.0
