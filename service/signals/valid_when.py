"""Tells from a condition whether the data behind a server can be trusted."""

from service.signals.conditions import NO_CHANGE_US, Conditions, is_set
from service.signals.equipment_state import Validity
from service.signals.signal_history import SignalHistory, combined
from service.signals.values import RUNNING, UNKNOWN

_MAX_POINTS = 2000


class ConditionWatch:
    """Keeps `validity` open for as long as `condition`, which is one of `conditions`, is set."""

    def __init__(self, conditions: Conditions, condition: SignalHistory, validity: Validity) -> None:
        self._conditions, self._condition, self.validity = conditions, condition, validity
        self.delay_us = conditions.delay_us
        self._touched_us = NO_CHANGE_US
        for entry in conditions.inputs:
            entry.watchers.append(self)

    @property
    def is_unknown(self) -> bool:
        return self._condition.points[-1][1][0] is UNKNOWN[0]

    def touch(self, time_us: int) -> None:
        self._touched_us = min(self._touched_us, time_us)

    def settle(self) -> None:
        """Make the validity agree with what the condition's entries have reported."""
        start_us, self._touched_us = self._conditions.work_out(self._touched_us, 0), NO_CHANGE_US
        if start_us == NO_CHANGE_US:
            return
        for time_us, verdict in combined([self._condition], start_us):
            state = RUNNING if is_set(verdict) else UNKNOWN
            # Even a `put` that changes nothing would make all the source's equipment work out its state again.
            if state != self.validity.points[-1][1] or time_us <= self.validity.points[-1][0]:
                self.validity.put(time_us, state)
        self.validity.trim()
        for entry in self._conditions.entries:
            if len(entry.points) > _MAX_POINTS:
                self._conditions.forget(entry.points[_MAX_POINTS // 2][0])
