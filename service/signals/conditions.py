"""Works out conditions from the histories of their entries: lists, `all`, `invert`, `hysteresis` and `for`.

A condition is set, clear or unknown. Its history says so with states: failed, with its mode and reason, stands for set,
and running for clear.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from engine.model.states import State
from service.signals.signal_history import TIME, SignalHistory, TimedState, align, states_and_changes
from service.signals.values import RUNNING, UNKNOWN, SignalState, StateAndMode

SET = StateAndMode(State.FAILED)
CLEAR = RUNNING
BETWEEN = StateAndMode(State.STANDBY)
"""The value lies within the hysteresis, so the entry stays as it was."""
IMPOSSIBLE = StateAndMode(State.UNKNOWN, "impossible")
"""The entry can never be set. Unlike an entry that cannot be read now, it makes an `all` unknown in every case."""
NO_CHANGE_US = 2**62
"""The time of a change when no entry has changed, but a condition may have lasted long enough."""

_UNKNOWN_AFTER_SET = StateAndMode(State.UNKNOWN, "was set")

Rule = Callable[[Sequence[SignalState], SignalState], SignalState]
"""Gives a condition's verdict from the verdicts of its inputs and its own last one."""


def is_set(verdict: SignalState) -> bool:
    return verdict[0] is State.FAILED


def _any(verdicts: Sequence[SignalState], before: SignalState) -> SignalState:
    if first := next(filter(is_set, verdicts), None):
        return before if is_set(before) else first
    return verdicts[0] if len(set(verdicts)) == 1 else UNKNOWN  # all clear, or all impossible


def _all(verdicts: Sequence[SignalState], before: SignalState) -> SignalState:
    if all(map(is_set, verdicts)):
        return before if is_set(before) else next((verdict for verdict in verdicts if verdict != SET), SET)
    return IMPOSSIBLE if IMPOSSIBLE in verdicts else CLEAR if CLEAR in verdicts else UNKNOWN


def _inverted(when_set: SignalState, verdicts: Sequence[SignalState], _: SignalState) -> SignalState:
    return CLEAR if is_set(verdicts[0]) else when_set if verdicts[0] == CLEAR else verdicts[0]


def _held(
    within: SignalState, beyond: SignalState, verdicts: Sequence[SignalState], before: SignalState
) -> SignalState:
    """Apply hysteresis: a value within it keeps the verdict that came before.

    If the value was beyond the limit before a gap, it may have cleared during the gap. So the verdict stays unknown
    until the value leaves the hysteresis.
    """
    verdict, was_beyond = verdicts[0], before in (beyond, _UNKNOWN_AFTER_SET)
    if verdict == BETWEEN:
        return before if was_beyond else within
    return _UNKNOWN_AFTER_SET if verdict == UNKNOWN and was_beyond else verdict


def _masked(verdicts: Sequence[SignalState], _: SignalState) -> SignalState:
    return UNKNOWN if UNKNOWN in verdicts else verdicts[0]


def _as_states(
    when_clear: SignalState, when_set: SignalState, verdicts: Sequence[SignalState], _: SignalState
) -> SignalState:
    if is_set(verdicts[0]):
        return verdicts[0] if when_set == SET else when_set
    return when_clear if verdicts[0] == CLEAR else UNKNOWN


class _DerivedHistory(SignalHistory):
    """A history that follows from other histories."""

    __slots__ = ()

    def points_from(self, start_us: int) -> Iterator[TimedState]:
        """Yield the verdicts from `start_us` on. Begin earlier if a change at `start_us` can alter earlier ones."""
        raise NotImplementedError

    def work_out(self, start_us: int) -> int:
        """Bring this history up to date, and return the time from which it may differ."""
        points = list(self.points_from(start_us))
        if points[0][0] < start_us and points[0][1] != self.at(points[0][0]):
            start_us = max(points[0][0], 1)
        for time_us, verdict in points:
            self.put(max(time_us, start_us), verdict)
        return start_us


class _RuleStep(_DerivedHistory):
    __slots__ = ("_inputs", "_rule")

    def __init__(self, rule: Rule, inputs: Sequence[SignalHistory]) -> None:
        super().__init__()
        self._rule, self._inputs = rule, inputs

    def points_from(self, start_us: int) -> Iterator[TimedState]:
        verdicts, changes = states_and_changes(self._inputs, start_us)
        time_us, verdict = start_us, self.at(start_us - 1)
        for next_us, position, changed in changes:
            if next_us != time_us:
                verdict = self._rule(verdicts, verdict)
                yield time_us, verdict
            time_us, verdicts[position] = next_us, changed
        yield time_us, self._rule(verdicts, verdict)


class _LastingStep(_DerivedHistory):
    """Applies `for`: a condition counts as set once it has lasted long enough, and then from its true start."""

    __slots__ = ("_input", "_known_until_us", "due_us", "duration_us")

    def __init__(self, condition: SignalHistory, duration_us: int, known_until_us: Callable[[], int]) -> None:
        super().__init__()
        self._input, self.duration_us, self._known_until_us = condition, duration_us, known_until_us
        self.due_us: int | None = None
        """The time at which the condition will have lasted long enough, or None if it is not waiting for that."""

    def points_from(self, start_us: int) -> Iterator[TimedState]:
        points, self.due_us = self._input.points, None
        for index in range(bisect_right(points, start_us - 1, key=TIME) - 1, len(points)):
            time_us, verdict = points[index]
            after = points[index + 1] if index + 1 < len(points) else None
            if is_set(verdict) and (after[0] if after else self._known_until_us()) - time_us < self.duration_us:
                # Next to a gap, the condition may have lasted longer than was seen.
                verdict = CLEAR if points[index - 1][1] == CLEAR and (not after or after[1] == CLEAR) else UNKNOWN
                self.due_us = None if after else time_us + self.duration_us
            yield time_us, verdict


class Conditions:
    """The conditions of one equipment or source. Each method that adds one returns its history.

    `known_until_us` gives the time up to which all changes of the entries have arrived.
    """

    def __init__(self, known_until_us: Callable[[], int]) -> None:
        self._known_until_us = known_until_us
        self.entries: list[SignalHistory] = []
        self.masks: list[SignalHistory] = []
        self._steps: list[_DerivedHistory] = []  # each comes after its inputs
        self._lasting: list[_LastingStep] = []

    def entry(self) -> SignalHistory:
        """Add a history that a signal writes."""
        self.entries.append(SignalHistory())
        return self.entries[-1]

    def masked(self, entry: SignalHistory, validities: Sequence[SignalHistory]) -> SignalHistory:
        """Make an entry unknown for as long as one of `validities` is unknown."""
        self.masks += [validity for validity in validities if validity not in self.masks]
        return self._add(_masked, [entry, *validities])

    def any_of(self, conditions: Sequence[SignalHistory]) -> SignalHistory:
        """Add a condition that is set while any of these is. The first to be set gives the mode and the reason."""
        return self._add(_any, conditions)

    def all_of(self, conditions: Sequence[SignalHistory]) -> SignalHistory:
        return self._add(_all, conditions)

    def inverted(self, condition: SignalHistory, when_set: SignalState) -> SignalHistory:
        return self._add(partial(_inverted, when_set), [condition])

    def held(self, entry: SignalHistory, within: SignalState, beyond: SignalState) -> SignalHistory:
        """Apply hysteresis to an entry. The entry says `beyond` past its limit, and `within` once it has cleared."""
        return self._add(partial(_held, within, beyond), [entry])

    def lasting(self, condition: SignalHistory, duration_us: int) -> SignalHistory:
        self._lasting.append(_LastingStep(condition, duration_us, self._known_until_us))
        self._steps.append(self._lasting[-1])
        return self._steps[-1]

    def as_states(self, condition: SignalHistory, when_clear: SignalState, when_set: SignalState) -> SignalHistory:
        """Turn a condition's verdicts into states of the equipment."""
        return self._add(partial(_as_states, when_clear, when_set), [condition])

    @property
    def inputs(self) -> list[SignalHistory]:
        return [*self.entries, *self.masks]

    @property
    def delay_us(self) -> int:
        """The longest time by which `for` can delay the news of a change."""
        return sum(step.duration_us for step in self._lasting)

    @property
    def is_plain(self) -> bool:
        """Whether there are only entries, and nothing to work out."""
        return not self._steps

    @property
    def is_waiting(self) -> bool:
        """Whether a condition is set that has not yet lasted long enough."""
        return any(step.due_us for step in self._lasting)

    @property
    def size(self) -> int:
        return sum(len(entry.points) for entry in self.entries)

    def work_out(self, start_us: int, together_us: int) -> int:
        """Apply the entries' changes since `start_us`, and return the time from which the conditions may differ."""
        until_us = self._known_until_us() if self._lasting else 0
        if len(self.entries) > 1:
            align(self.entries, start_us, together_us)
        start_us = min([start_us, *(step.due_us for step in self._lasting if step.due_us and step.due_us <= until_us)])
        if start_us < NO_CHANGE_US:
            for step in self._steps:
                start_us = step.work_out(start_us)
        return start_us

    def forget(self, before_us: int) -> None:
        """Drop old points. The start of the verdict that holds at `before_us` is kept, because `for` counts from it."""
        for history in (*self.entries, *self._steps):
            points = history.points
            del points[: max(bisect_right(points, before_us, key=TIME) - 2, 0)]
            points[0] = 0, points[0][1]

    def _add(self, rule: Rule, inputs: Sequence[SignalHistory]) -> SignalHistory:
        self._steps.append(_RuleStep(rule, inputs))
        return self._steps[-1]
