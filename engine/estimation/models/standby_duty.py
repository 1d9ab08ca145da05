"""How long the members of standby sets have run, and which of their failures were failed starts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats, Ints, ratio
from engine.failures.parameters import Parameters
from engine.history.changes import HOUR_US
from engine.history.milestones import Milestones, Occasion
from engine.model.plant import Plant

START_US = HOUR_US // 6
"""A failure within this time of being called on is a failed start."""


class DutyHours(NamedTuple):
    """What the signals say of all equipment, as [period, equipment]."""

    up_hours: Floats
    running_hours: Floats
    known_hours: Floats
    tells: Bools  # whether its signals tell running from waiting


class MemberDuty(NamedTuple):
    exposure_hours: Floats  # [period, equipment]
    failed_starts: Ints  # rows of the milestones


class _Set(NamedTuple):
    need: int
    members: list[list[int]]  # the equipment of each


class StandbyDuty:
    """It is prepared once for a plant."""

    def __init__(self, plant: Plant, plates: Parameters) -> None:
        joint, events = plant.joint_events, plant.basic_events
        self._sets = [
            _Set(each.need, [sorted({*events.owners[list(joint.events_behind(m))].tolist()}) for m in each.members])
            for each in joint.standby
        ]
        self.equipment = np.unique(events.owners[joint.in_standby])
        waiting = np.zeros((len(events), 2))
        for event in joint.in_standby.tolist():
            waiting[event] = plates.settings[event] or 0
        self._dormancy = events.sum_by_equipment(waiting[:, 0] * events.shares(plates.counted_rate))
        # A common cause strikes those that wait as it does those that run.
        common = np.zeros(len(events))
        for group in plant.common_causes.values():
            common[[event for member in group.members for event in joint.events_behind(member)]] += 1 - group.shares[1]
        exposed = waiting[:, 0] + common * (1 - waiting[:, 0])
        self._waiting_share = events.sum_by_equipment(exposed * events.shares(plates.counted_rate))
        # Without a stated chance, the model has no failed starts, and so they stay in the rate.
        self.start_failure = np.minimum(events.sum_by_equipment(waiting[:, 1]), 1)

    def duty(
        self, milestones: Milestones, edges_us: Sequence[int], hours: DutyHours, exposure_hours: Floats
    ) -> MemberDuty:
        """Give the exposure of all equipment, in which a member has its running time and its share of the rest."""
        exposure_hours, failed_starts = exposure_hours.copy(), self._seen_failing_to_start(milestones)
        rows = np.flatnonzero(milestones.failures)
        outages = milestones[rows]
        # An outage has all the failed time until the equipment's next one.
        following = np.minimum(
            np.append(rows[1:], len(milestones)), np.searchsorted(milestones.equipment, outages.equipment, "right") - 1
        )
        ends_us = outages.times_us + milestones.failed_us[following] - outages.failed_us
        for need, members in self._sets:
            own = np.flatnonzero(np.isin(outages.equipment, [unit for member in members for unit in member]))
            replay = _Replay(need, [self._dormancy[member].any() for member in members], edges_us[0])
            number = {unit: n for n, member in enumerate(members) for unit in member}
            called = replay.run(
                [number[u] for u in outages.equipment[own].tolist()], outages.times_us[own], ends_us[own]
            )
            failed_starts[rows[own[called]]] = True
            running = _running_hours(need, members, replay.running_hours(edges_us), hours)
            for member, member_hours in zip(members, running.T, strict=True):
                up_hours = hours.up_hours[:, member]
                ran = np.minimum(member_hours[:, None], up_hours)
                exposure_hours[:, member] = ran + self._waiting_share[member] * (up_hours - ran)
        return MemberDuty(
            exposure_hours, np.flatnonzero(failed_starts & (self.start_failure[milestones.equipment] > 0))
        )

    def _seen_failing_to_start(self, milestones: Milestones) -> Bools:
        """A member that cannot fail while it waits was being started, as was one that had just begun to run."""
        started = np.append(False, (milestones.occasions[:-1] == Occasion.START) & (np.diff(milestones.equipment) == 0))
        soon = started & milestones.failures & (milestones.gained(milestones.times_us) <= START_US)
        waited = (milestones.occasions == Occasion.FAILURE_WAITING) & (self._dormancy[milestones.equipment] == 0)
        return np.asarray(soon | waited)


def _running_hours(need: int, members: list[list[int]], replayed: Floats, hours: DutyHours) -> Floats:
    """Give [period, member]. The need that telling signals leave open goes to the other members, as replayed."""
    up, seen, known = np.zeros((3, *replayed.shape))
    tells = np.stack([hours.tells[:, member].any(axis=1) for member in members], 1)
    for number, member in enumerate(members):
        # A series runs while all its parts do. A part that is not watched says nothing.
        watched = hours.known_hours[:, member] > 0
        known[:, number] = hours.known_hours[:, member].max(axis=1)
        for result, each in ((up, hours.up_hours), (seen, hours.running_hours)):
            result[:, number] = np.where(watched, each[:, member], known[:, [number]]).min(axis=1)
    left = np.maximum(need * known.max(axis=1) - (seen * tells).sum(axis=1), 0)[:, None]
    weights = (replayed + 1e-9) * ~tells
    shared = left * ratio(weights, weights.sum(axis=1, keepdims=True), 0) * ratio(known, known.max(axis=1)[:, None], 0)
    return np.asarray(np.where(tells, seen, np.minimum(shared, up)))


class _Replay:
    """Follows who runs by the set's own rule, from the members' outages alone."""

    def __init__(self, need: int, fails_waiting: list[np.bool_], start_us: int) -> None:
        self._need, self._fails_waiting = need, fails_waiting
        self._running = dict.fromkeys(range(need), start_us)  # since when each has run
        self._down = [0] * len(fails_waiting)
        self._up_since_us = [start_us] * len(fails_waiting)
        self._called_us: dict[int, int] = {}
        self._runs: list[list[int]] = [[] for _ in fails_waiting]  # the starts and the ends, in turn

    def run(self, members: list[int], starts_us: Ints, ends_us: Ints) -> Bools:
        """Replay some outages, and mark those that began just as their member was called on."""
        called = np.zeros(len(members), np.bool_)
        times_us = np.concatenate([starts_us, np.maximum(ends_us, starts_us + 1)])
        steps = sorted(zip(times_us.tolist(), range(len(times_us)), strict=True))
        for place in range(len(steps)):
            time_us = steps[place][0]
            # Of two that fail at one instant, the one that ran has failed first.
            for later in range(place + 1, len(steps)):
                if steps[later][0] != time_us or members[steps[place][1] % len(members)] in self._running:
                    break
                steps[place], steps[later] = steps[later], steps[place]
            row = steps[place][1]
            if row < len(members):
                called[row] = self._fail(members[row], time_us)
            else:
                self._down[members[row - len(members)]] -= 1
                self._up_since_us[members[row - len(members)]] = time_us
                self._fill(time_us, called=False)
        return called

    def running_hours(self, edges_us: Sequence[int]) -> Floats:
        """Give [period, member]."""
        for member in list(self._running):
            self._stop(member, max(edges_us[-1], self._running[member]))
        found = np.zeros((len(edges_us) - 1, len(self._runs)))
        for member, runs in enumerate(self._runs):
            if runs:
                hours = np.cumsum(np.diff(runs, prepend=runs[0]) * (np.arange(len(runs)) % 2)) / HOUR_US
                found[:, member] = np.diff(np.interp(edges_us, runs, hours))
        return found

    def _fail(self, member: int, time_us: int) -> bool:
        if member not in self._running and not (self._down[member] or self._fails_waiting[member]) and self._running:
            # It cannot have failed while it waited, so the crew had changed over to it unseen.
            other = max(self._running)
            since_us = max(self._running[other], self._up_since_us[member], *self._runs[member][-1:])
            self._stop(other, since_us)
            self._running[member] = since_us
        called = member in self._running and time_us - self._called_us.pop(member, time_us - 2 * START_US) <= START_US
        self._down[member] += 1
        if member in self._running:
            self._stop(member, time_us)
            self._fill(time_us, called=True)
        return called

    def _stop(self, member: int, time_us: int) -> None:
        self._runs[member] += [self._running.pop(member), time_us]

    def _fill(self, time_us: int, called: bool) -> None:
        for member, down in enumerate(self._down):
            if len(self._running) < self._need and not down and member not in self._running:
                self._running[member] = time_us
                if called:
                    self._called_us[member] = time_us
