"""Keeps what each signal said over time, and combines an equipment's signals into one state."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise
from operator import itemgetter
from typing import Protocol

from engine.model.states import State
from service.signals.values import UNKNOWN, SignalState, failure, reason_of

TimedState = tuple[int, SignalState]
"""The time from which a state holds, and that state."""

TIME = itemgetter(0)

_UNKNOWN_SO_FAR = 0, UNKNOWN  # one point for thousands of histories
_PRECEDENCE = {State.RUNNING: 0, State.STANDBY: 1, State.MAINTENANCE: 2, State.UNKNOWN: 3, State.FAILED: 4}


class Watcher(Protocol):
    """An object that is told whenever a signal's history changes."""

    def touch(self, time_us: int, /) -> None:
        """Note that the history has changed from this time on."""


class SignalHistory:
    """The recent states of one signal, in order of time. The first point stands for all earlier time."""

    __slots__ = ("points", "watchers")

    def __init__(self, state: SignalState = UNKNOWN) -> None:
        self.points: list[TimedState] = [_UNKNOWN_SO_FAR if state is UNKNOWN else (0, state)]
        self.watchers: list[Watcher] = []

    def at(self, time_us: int) -> SignalState:
        """Return the state that holds at this time."""
        return self.points[bisect_right(self.points, time_us, key=TIME) - 1][1]

    def since(self, time_us: int) -> list[TimedState]:
        """Return the state at this time, and its changes since. The points are shared, and not copied."""
        points = self.points
        if points[-1][0] == time_us:
            return points[-1:]
        first = bisect_right(points, time_us, key=TIME) - 1
        return points[first:] if points[first][0] == time_us else [(time_us, points[first][1]), *points[first + 1 :]]

    def put(self, time_us: int, state: SignalState) -> None:
        """Record that `state` holds from `time_us` on. This removes all later points."""
        points = self.points
        if time_us <= points[-1][0]:
            del points[bisect_left(points, time_us, key=TIME) :]
        elif state == points[-1][1]:
            return
        if state != points[-1][1]:
            points.append((time_us, state))
        for watcher in self.watchers:
            watcher.touch(time_us)

    def splice(self, points: Sequence[TimedState], end_us: int) -> None:
        """Replace the history with `points`, from the first of them until `end_us`."""
        later = [(end_us, self.at(end_us)), *self.points[bisect_right(self.points, end_us, key=TIME) :]]
        for time_us, state in (*points, *later):
            self.put(time_us, state)

    def forget(self, before_us: int) -> None:
        """Drop the points up to `before_us`, and keep only the state that holds then."""
        self.points[: bisect_right(self.points, before_us, key=TIME)] = [(0, self.at(before_us))]


def prevailing(states: Sequence[SignalState]) -> SignalState:
    """Return the state that wins when signals disagree.

    The order is failed, unknown, maintenance, standby and running, and the earliest in it wins. Of two signals that
    say failed, one may give the mode and the other the reason.
    """
    winner = states[0]
    for state in states:
        if _PRECEDENCE[state[0]] > _PRECEDENCE[winner[0]]:
            winner = state
        elif state is not winner and state[0] is State.FAILED:
            winner = failure(winner[1] or state[1], reason_of(winner) or reason_of(state))
    return winner


def states_and_changes(
    histories: Sequence[SignalHistory], start_us: int
) -> tuple[list[SignalState], list[tuple[int, int, SignalState]]]:
    """Return each history's state at `start_us`, and the later changes in order, each with its history's position."""
    states, changes = [], []
    for position, history in enumerate(histories):
        points = history.points
        first = len(points) if points[-1][0] <= start_us else bisect_right(points, start_us, key=TIME)
        states.append(points[first - 1][1])
        for time_us, state in points[first:]:
            changes.append((time_us, position, state))
    changes.sort()
    return states, changes


def combined(
    histories: Sequence[SignalHistory], start_us: int, validities: Sequence[SignalHistory] = ()
) -> list[TimedState]:
    """Return the equipment's state at `start_us`, and its changes since. Changes at one time apply together.

    While one of `validities` is unknown, so is the equipment, even if a signal says failed.
    """
    states, changes = states_and_changes((*histories, *validities), start_us)
    count = len(histories)
    by_time = {start_us: UNKNOWN if UNKNOWN in states[count:] else prevailing(states[:count])}
    for time_us, position, state in changes:
        states[position] = state
        by_time[time_us] = UNKNOWN if UNKNOWN in states[count:] else prevailing(states[:count])
    result: list[TimedState] = []
    for point in by_time.items():
        if not result or point[1] != result[-1][1]:
            result.append(point)
    return result


def align(histories: Sequence[SignalHistory], start_us: int, window_us: int) -> None:
    """Give the same time to new changes of different flags that lie within `window_us` of each other.

    A PLC sets them in one scan, but its server stamps them one by one, which would show a state that never existed.
    """
    fresh = [
        (points[index][0], position, index)
        for position, points in enumerate(history.points for history in histories)
        if points[-1][0] >= start_us
        for index in range(bisect_left(points, start_us, key=TIME), len(points))
        if UNKNOWN not in (points[index][1], points[index - 1][1])
    ]
    if len(fresh) < 2:
        return
    fresh.sort()
    first, last = list(range(len(fresh))), list(range(len(fresh)))  # the ends of the group that each change is in
    for seam in sorted(range(1, len(fresh)), key=lambda i: fresh[i][0] - fresh[i - 1][0]):  # the closest pair first
        low, high = first[seam - 1], last[seam]
        run = fresh[low : high + 1]
        if run[-1][0] - run[0][0] <= window_us and len({position for _, position, _ in run}) == len(run):
            first[high], last[low] = low, high
            first_out = None
            for time_us, position, index in run:
                points = histories[position].points
                state, lag_us = points[index][1], 0
                if state[0] is State.FAILED:
                    first_out = first_out or (time_us, state)
                    # The first fault gives the mode and the reason, so a later fault is kept one microsecond after it.
                    lag_us = int(time_us > first_out[0] and state != first_out[1])
                points[index] = max(run[0][0] + lag_us, points[index - 1][0] + 1), state


def debounced(points: Sequence[TimedState], held: SignalState, debounce_us: int, until_us: int) -> Iterator[TimedState]:
    """Yield `points` without the states that last less than `debounce_us`, as far as is known at `until_us`.

    `held` is the debounced state at the first point.
    """
    yield points[0][0], held
    left_us = None
    for (time_us, state), (end_us, _) in pairwise([*points, (until_us, UNKNOWN)]):
        if state in (held, UNKNOWN) or end_us - time_us >= debounce_us:
            held, left_us = state, None
            yield time_us, held
        elif left_us is None:
            left_us = time_us
        elif time_us - left_us >= debounce_us:
            # The signal chatters between other states, so the held state has ended.
            yield left_us, UNKNOWN
            held, left_us = UNKNOWN, None
