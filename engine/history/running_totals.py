"""Running totals sum the time in each state along a timeline.

The account of any window is the totals at its end minus the totals at its start.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from engine.arrays import Bools, Ints, States
from engine.history.accounts import (
    DOWNTIME_TOTALS,
    FAILED,
    FAILURES,
    MAINTENANCE,
    OTHER_UP,
    REPEATED,
    RUNNING,
    TOTALS,
    UNTIMED_FAILURES,
    Downtime,
)
from engine.history.labels import START_ASSUMED, UNTIMED, has_flag, plain_details
from engine.history.timeline import SubjectStates, Timeline, previous
from engine.model.states import UP_STATES, State

_ROWS = {
    State.RUNNING: RUNNING,
    State.STANDBY: OTHER_UP,
    State.UP: OTHER_UP,
    State.FAILED: FAILED,
    State.MAINTENANCE: MAINTENANCE,
}
_ROW_OF_STATE = np.array([_ROWS.get(state, RUNNING) for state in State])
_IS_UP = np.array([state in UP_STATES for state in State])
_RECENT_SHARE = 0.25


@dataclass(frozen=True)
class Steps:
    """Changes grouped by subject, each with the state that it ends (`left`) and how long that state lasted."""

    changes: Timeline
    left: SubjectStates
    lasted_us: Ints
    was_failed: Bools  # whether the last known state before the change was `failed`

    @property
    def failures(self) -> Bools:
        return np.equal(self.changes.states, State.FAILED) & ~self.was_failed

    @property
    def recoveries(self) -> Bools:
        return self.was_failed & ~np.isin(self.changes.states, (State.FAILED, State.UNKNOWN))


@dataclass(frozen=True)
class RunningTotals:
    """The state and totals of every subject after some changes. A subject's totals reach up to its last change."""

    current: SubjectStates
    since_us: Ints  # up to when each subject's totals reach
    was_failed: Bools  # whether the last known state is `failed`
    totals: Ints
    earlier_downtime: Downtime
    repeat_us: Ints  # for how much more up time, from `since_us` on, a failure would be a repeated one
    same_failure_us: Ints  # what a failure sets `repeat_us` to; 0 for a structure
    # Totals that are a few changes apart share `earlier_downtime`, which is large, and differ only in this.
    recent_downtime: Downtime = field(default_factory=Downtime.none)

    @property
    def downtime(self) -> Downtime:
        return self.earlier_downtime + self.recent_downtime

    @classmethod
    def starting(
        cls, time_us: int, current: SubjectStates, was_failed: Bools, repeat_us: Ints, same_failure_us: Ints
    ) -> Self:
        since_us, totals = np.full(len(was_failed), time_us), np.zeros((TOTALS, len(was_failed)), np.int64)
        return cls(current, since_us, was_failed, totals, Downtime.none(), repeat_us, same_failure_us)

    def steps(self, changes: Timeline) -> Steps:
        """Pairs each of the next changes with the state that it ends."""
        changes = changes.by_subject()
        subjects, states = changes.subjects, changes.states
        return Steps(
            changes,
            SubjectStates(
                previous(subjects, states, self.current.states),
                previous(subjects, changes.details, self.current.details),
            ),
            changes.times - previous(subjects, changes.times, self.since_us),
            previous(subjects, states == State.FAILED, self.was_failed, counts=states != State.UNKNOWN),
        )

    def repeats(self, steps: Steps) -> tuple[Bools, Ints]:
        """Returns which of the steps' failures are repeated ones, and `repeat_us` after all the steps."""
        subjects, failures = steps.changes.subjects, np.flatnonzero(steps.failures)
        up_us = steps.lasted_us * _IS_UP[steps.left.states]
        # One clock of up time runs through all the subjects' steps. Only its differences within a subject are used.
        clock_us = np.cumsum(up_us)
        firsts = np.flatnonzero(np.diff(subjects, prepend=-1))
        moved, failed = subjects[firsts], subjects[failures]
        until_us = self.repeat_us.copy()
        until_us[moved] += clock_us[firsts] - up_us[firsts]
        renewed_us = clock_us[failures] + self.same_failure_us[failed]
        repeated = previous(failed, renewed_us, until_us) - clock_us[failures] > 0
        latest = np.diff(failed, append=-1) != 0
        until_us[failed[latest]] = renewed_us[latest]
        until_us[moved] -= clock_us[np.append(firsts[1:], len(subjects)) - 1]
        return repeated & ~has_flag(steps.changes.details[failures], START_ASSUMED), until_us.clip(0)

    def after(self, changes: Timeline) -> "RunningTotals":
        """Returns the totals with `changes` counted. None of them may be earlier than a change already counted."""
        if not len(changes):
            return self
        steps = self.steps(changes)
        changes, subjects, failures = steps.changes, steps.changes.subjects, steps.failures
        totals = _with_time(self.totals, subjects, steps.left.states, steps.lasted_us)
        failed, details = subjects[failures], changes.details[failures]
        repeated, repeat_us = self.repeats(steps)
        np.add.at(totals[FAILURES], failed, 1)
        np.add.at(totals[REPEATED], failed[repeated], 1)
        np.add.at(totals[UNTIMED_FAILURES], failed[has_flag(details, UNTIMED)], 1)
        since_us = self.since_us.copy()
        np.maximum.at(since_us, subjects, changes.times)
        seen = SubjectStates.unknown(len(since_us)).after(changes[changes.states != State.UNKNOWN]).states
        counted = np.zeros((DOWNTIME_TOTALS, len(failed)), np.int64)
        counted[-2], counted[-1] = 1, repeated
        earlier, recent = self.earlier_downtime, _downtime(subjects, steps.left, steps.lasted_us)
        recent += Downtime.of(failed, plain_details(details), counted) + self.recent_downtime
        if len(recent.keys) > _RECENT_SHARE * len(earlier.keys):
            earlier, recent = earlier + recent, Downtime.none()
        return RunningTotals(
            self.current.after(changes),
            since_us,
            np.where(seen == State.UNKNOWN, self.was_failed, seen == State.FAILED),
            totals,
            earlier,
            repeat_us,
            self.same_failure_us,
            recent,
        )

    def at(self, time_us: int) -> "RunningTotals":
        """Returns the totals brought up to `time_us`. Every change before that time must have been counted."""
        return replace(
            self,
            since_us=np.full_like(self.since_us, time_us),
            totals=self.totals_at(time_us),
            earlier_downtime=self.downtime_at(time_us),
            recent_downtime=Downtime.none(),
            repeat_us=(self.repeat_us - (time_us - self.since_us) * _IS_UP[self.current.states]).clip(0),
        )

    def totals_at(self, time_us: int, subjects: Ints | slice = slice(None)) -> Ints:
        states = self.current.states[subjects]
        return _with_time(self.totals[:, subjects], np.arange(len(states)), states, time_us - self.since_us[subjects])

    def downtime_at(self, time_us: int) -> Downtime:
        under_way = _downtime(np.arange(len(self.since_us)), self.current, time_us - self.since_us)
        return self.earlier_downtime + (self.recent_downtime + under_way)


def _with_time(totals: Ints, subjects: Ints, states: States, lasted_us: Ints) -> Ints:
    """Returns a copy of `totals`, with each duration added to the cell of its subject and state."""
    cells = totals.flatten()
    np.add.at(cells, _ROW_OF_STATE[states] * totals.shape[1] + subjects, lasted_us * (states != State.UNKNOWN))
    return cells.reshape(totals.shape)


def _downtime(subjects: Ints, current: SubjectStates, lasted_us: Ints) -> Downtime:
    down = np.flatnonzero((current.states == State.FAILED) | (current.states == State.MAINTENANCE))
    rows = np.zeros((DOWNTIME_TOTALS, len(down)), np.int64)
    rows[(current.states[down] == State.MAINTENANCE).astype(np.intp), np.arange(len(down))] = lasted_us[down]
    return Downtime.of(subjects[down], plain_details(current.details[down]), rows)
