"""Turns the histories of an equipment's signals into changes of state, and corrects the changes already sent."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from engine.history.changes import Change, RunningTime
from engine.model.states import State
from service.signals.conditions import NO_CHANGE_US, Conditions
from service.signals.signal_history import TIME, SignalHistory, TimedState, align, combined, debounced
from service.signals.values import RUNNING, UNKNOWN, SignalState

Sink = Callable[[list[Change], list[RunningTime]], None]

_NEVER = 2**63
_FEW_POINTS = 16
_MAX_POINTS = 10_000


class Validity(SignalHistory):
    """A history of when a source's signals can be trusted.

    While it is shut, all equipment on the source is unknown, whatever the signals say.
    """

    __slots__ = ("pinned_us",)

    def __init__(self, is_open: bool) -> None:
        super().__init__(RUNNING if is_open else UNKNOWN)
        self.pinned_us: int | None = None
        """The start of a gap that the server's history may still fill. Nothing after it is forgotten."""

    @property
    def is_open(self) -> bool:
        return self.points[-1][1] is RUNNING

    def open(self, time_us: int) -> None:
        if not self.is_open:
            self.put(time_us, RUNNING)

    def shut(self, time_us: int) -> None:
        if self.is_open:
            self.put(time_us, UNKNOWN)
            self.trim()

    def trim(self) -> None:
        """Drop the older half of a history that has grown long."""
        if len(self.points) > _MAX_POINTS:
            self.points[: _MAX_POINTS // 2] = [(0, UNKNOWN)]


@dataclass(slots=True)
class Timing:
    """The time limits that apply when signals are combined. They grow if a server is slower than was asked."""

    together_us: int  # flags that change within this, in one message, change together
    debounce_us: int
    memory_us: int  # how far into the past a late message can change the state


class Outbox:
    """Collects what one message changed, and passes it to the sink in one call."""

    def __init__(self, sink: Sink) -> None:
        self._sink = sink
        self.touched: list[EquipmentState] = []
        self.running: list[RunningTime] = []

    def flush(self, until_us: int) -> None:
        """Send the collected changes. The caller has delivered every value that changed before `until_us`."""
        changes: list[Change] = []
        touched, self.touched = self.touched, []
        for equipment in touched:
            equipment.settle(changes, until_us)
        running, self.running = self.running, []
        if changes or running:
            changes.sort(key=TIME)
            self._sink(changes, running)


class EquipmentState:
    """Follows one equipment's state over time, and sends its changes.

    A correction is sent as a new change, with exactly the time of the change that it replaces.
    """

    __slots__ = (
        "_conditions",
        "_floor_us",
        "_histories",
        "_max_size",
        "_name",
        "_outbox",
        "_sent",
        "_timing",
        "_touched_us",
        "_validities",
    )

    def __init__(
        self,
        name: str,
        histories: Sequence[SignalHistory],
        validities: Sequence[Validity],
        timing: Timing,
        outbox: Outbox,
        conditions: Conditions | None = None,
    ):
        """Follow `histories`. Those that no signal writes directly are worked out by `conditions`."""
        self._name, self._timing, self._outbox, self._conditions = name, timing, outbox, conditions
        self._histories, self._validities = histories, validities
        self._sent = SignalHistory()  # it keeps repeated states, because a withdrawn change stays in the journal
        self._touched_us = _NEVER
        self._floor_us = 1  # the histories are complete from this time on
        self._max_size = _FEW_POINTS
        for history in (*(conditions.inputs if conditions else histories), *validities):
            history.watchers.append(self)

    @property
    def present(self) -> SignalState:
        """The state that was sent last."""
        return self._sent.points[-1][1]

    def touch(self, time_us: int) -> None:
        """Note that a signal changed at `time_us`, so that the next flush works out the state from that time on."""
        if self._touched_us == _NEVER:
            self._outbox.touched.append(self)
        if time_us < self._touched_us:
            self._touched_us = time_us

    def running_since_us(self) -> int | None:
        """Return the time since which the equipment has run without a break, or None if it is not running."""
        since_us = None
        for time_us, state in reversed(self._sent.points):
            if state[0] is not State.RUNNING:
                break
            since_us = max(time_us, self._floor_us)
        return since_us

    def settle(self, changes: list[Change], until_us: int) -> None:
        """Add to `changes` the changes that make the sent states agree with the signals' histories."""
        start_us, self._touched_us = max(self._touched_us, self._floor_us), _NEVER
        histories = self._histories
        if conditions := self._conditions:
            start_us = max(conditions.work_out(start_us, self._timing.together_us), self._floor_us)
            if conditions.is_waiting:
                self.touch(NO_CHANGE_US)
            if start_us == NO_CHANGE_US:
                return
        elif len(histories) > 1:
            align(histories, start_us, self._timing.together_us)
        if self._timing.debounce_us:
            self._revise(self._debounced(until_us), changes)
        elif not self._only_appends(start_us):
            self._revise(combined(histories, start_us, self._validities), changes)
        elif len(histories) == 1:
            self._append(histories[0].since(start_us), changes)
        else:
            self._append(combined(histories, start_us), changes)
        size = len(self._sent.points) + (conditions.size if conditions else 0)
        for history in histories:
            size += len(history.points)
        if size > self._max_size:
            self._forget(size)

    def _only_appends(self, start_us: int) -> bool:
        """Tell whether this is the usual case: nothing already sent is affected, and every source is valid."""
        for validity in self._validities:
            time_us, state = validity.points[-1]
            if state is not RUNNING or time_us > start_us:
                return False
        return start_us > self._sent.points[-1][0]

    def _append(self, points: Sequence[TimedState], changes: list[Change]) -> None:
        sent = self._sent.points
        for point in points:
            if point[1] != sent[-1][1]:
                sent.append(point)
                changes.append(Change(point[0], self._name, *point[1]))

    def _revise(self, points: Sequence[TimedState], changes: list[Change]) -> None:
        """Replace the sent states from the first of `points` on, and add a change wherever they differ."""
        sent = self._sent.points
        start_us, state = points[0]
        first = bisect_left(sent, start_us, key=TIME)
        recorded, due = dict(sent[first:]), dict(points)
        del sent[first:]
        for time_us in sorted(recorded.keys() | due.keys()):
            state = due.get(time_us, state)
            differs = state != recorded.get(time_us, sent[-1][1])
            if differs:
                changes.append(Change(time_us, self._name, *state))
            if differs or time_us in recorded:
                sent.append((time_us, state))

    def _debounced(self, until_us: int) -> list[TimedState]:
        raw = combined(self._histories, self._floor_us, self._validities)
        time_us, state = raw[-1]
        if self._sent.points[-1][1] == state and self._sent.points[-1][0] >= time_us:
            until_us = _NEVER  # this state has already passed the debounce time, perhaps by another source's clock
        points = list(debounced(raw, self._sent.at(self._floor_us), self._timing.debounce_us, until_us))
        if points[-1][1] != state:
            self.touch(time_us)  # the newest state has not yet lasted for the debounce time
        return points

    def _forget(self, size: int) -> None:
        """Drop the points that no late message can change any more."""
        histories, conditions = (self._sent, *self._histories), self._conditions
        entries, validities = (conditions.entries, conditions.masks) if conditions else ((), ())
        horizon_us = max(history.points[-1][0] for history in (*histories, *entries))
        if size < _MAX_POINTS:
            for validity in (*self._validities, *validities):
                if isinstance(validity, Validity) and validity.pinned_us:
                    horizon_us = min(horizon_us, validity.pinned_us)
        self._floor_us = max(self._floor_us, horizon_us - self._timing.memory_us)
        if conditions:
            conditions.forget(self._floor_us - 1)
        for history in (self._sent,) if conditions else histories:
            history.forget(self._floor_us - 1)
        size = sum(len(history.points) for history in histories) + (conditions.size if conditions else 0)
        self._max_size = max(_FEW_POINTS, size * 3 // 2)
