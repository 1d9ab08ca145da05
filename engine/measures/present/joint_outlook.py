"""Computes the chance that common events and standby sets last through the outlook, from their members' states."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from enum import IntEnum
from functools import lru_cache

import numpy as np

from engine.arrays import Ints, States
from engine.failures.parameters import Chance, Parameters
from engine.failures.standby import StandbyFigures
from engine.model.joint_events import JointEvents
from engine.model.states import DOWN_STATES, State


class Readiness(IntEnum):
    """What a member of a standby set is doing. A series takes the highest value among its equipment."""

    RUNNING = 0
    WAITING = 1
    UNKNOWN = 2
    DOWN = 3


_READINESS = np.array(
    [
        Readiness.DOWN
        if state in DOWN_STATES
        else {State.STANDBY: Readiness.WAITING, State.UNKNOWN: Readiness.UNKNOWN}.get(state, Readiness.RUNNING)
        for state in State
    ]
)


class JointOutlook:
    """Gives the joint events' chances over the outlook. It is prepared once, and asked after each change of state."""

    def __init__(self, joint: JointEvents, events: Parameters, outlook: tuple[Chance, Chance], hours: float) -> None:
        self._hours = hours
        self._if_up, self._if_unknown = (np.array(c)[:, joint.first_common : joint.first_standby] for c in outlook)
        self._sets: list[StandbyFigures] = events.settings[joint.first_standby :].tolist()
        self._common = _flat([joint.members_of(event) for event in range(joint.first_common, joint.first_standby)])
        self._members = _flat([joint.events_behind(member) for each in joint.standby for member in each.members])

    def chance(self, event_states: States) -> Chance:
        """Give the chances of the joint events, from the states of the equipment's own events."""
        readiness = _READINESS[event_states]
        # A member that is seen to work shows that the common event has not occurred.
        common = np.where(
            _reduced(np.minimum, readiness, *self._common) == Readiness.UNKNOWN, self._if_unknown, self._if_up
        )
        members, start, sets = _reduced(np.maximum, readiness, *self._members).tolist(), 0, []
        for figures in self._sets:
            sets.append(standby_outlook(figures, tuple(members[start : start + len(figures.members)]), self._hours))
            start += len(figures.members)
        return Chance(*np.concatenate([common, np.reshape(sets, (-1, 2)).T], axis=1))


def _flat(lists: Sequence[Sequence[int]]) -> tuple[Ints, Ints]:
    counts = np.array([len(own) for own in lists], np.int64)
    return np.array([value for own in lists for value in own], np.int64), np.cumsum(counts) - counts


def _reduced(rule: np.ufunc, values: Ints, rows: Ints, firsts: Ints) -> Ints:
    return np.asarray(rule.reduceat(values[rows], firsts)) if len(rows) else rows


@lru_cache(maxsize=4096)
def standby_outlook(figures: StandbyFigures, members: tuple[int, ...], hours: float) -> tuple[float, float]:
    """Give the chances that a set lasts some hours without repair, and that it does not."""
    starts: dict[tuple[int, ...], float] = defaultdict(float)
    for failed, weight in _possibly_failed(figures, members):
        for order, chance in _started(figures, members, failed):
            starts[order] += weight * chance
    at = np.array([hours])
    fails = sum(chance * figures.chain(order).reliability(at).fails[0] for order, chance in starts.items() if chance)
    fails = 1.0 if not any(starts) else float(fails)
    return 1 - fails, fails


def _possibly_failed(figures: StandbyFigures, members: Sequence[int]) -> list[tuple[frozenset[int], float]]:
    """List each set of members that may be down, with its chance.

    A member of unknown state is down as often as it is in the long run, given the states of the others.
    """
    down, unknown = (
        {n for n, each in enumerate(members) if each == kind} for kind in (Readiness.DOWN, Readiness.UNKNOWN)
    )
    if not unknown:
        return [(frozenset(down), 1.0)]
    if (chances := figures.chain().chances_of_failed()) is None:
        return [(frozenset(down), math.nan)]
    fitting = {failed: chance for failed, chance in chances.items() if failed - unknown == down}
    total = sum(fitting.values())
    return [(failed, chance / total) for failed, chance in fitting.items()] if total else [(frozenset(down), 1.0)]


def _started(
    figures: StandbyFigures, members: Sequence[int], failed: frozenset[int]
) -> Iterator[tuple[tuple[int, ...], float]]:
    """List the orders in which the set may begin, with their chances.

    An order has the members that run, and then those that wait. It is empty if the set is down. A member that is
    needed, but is seen to wait, must still start.
    """
    able = [number for number in range(len(members)) if number not in failed]
    running = [number for number in able if members[number] != Readiness.WAITING]
    running = sorted(running, key=members.__getitem__)[: figures.need]
    pending = [(running, [number for number in able if number not in running], 1.0)]
    while pending:
        running, waiting, chance = pending.pop()
        if len(running) + len(waiting) < figures.need:
            yield (), chance
        elif len(running) == figures.need:
            yield (*running, *waiting), chance
        else:
            fails_to_start = figures.chain().members[waiting[0]].start_failure
            pending.append(([*running, waiting[0]], waiting[1:], chance * (1 - fails_to_start)))
            pending.append((running, waiting[1:], chance * fails_to_start))
