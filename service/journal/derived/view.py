"""Answers questions from one snapshot of the derived timeline."""

import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, islice, pairwise

import numpy as np

from engine.arrays import Bools, Ints, States
from engine.history.accounts import Accounts, Period
from engine.history.causes import FailedTime
from engine.history.labels import plain_details, reasons_of
from engine.history.open_segment import OpenSegment
from engine.history.repair_history import RepairHistory
from engine.history.running_totals import RunningTotals
from engine.history.timeline import NO_DETAIL, Stretch, Timeline
from engine.model.states import State
from service.journal.derived.segments import Segments
from service.journal.storage.daily_accounts import DailyAccounts, labelled_days
from service.journal.storage.names import NamePositions
from service.journal.storage.queries import read_drills
from service.journal.storage.reasons import reason_texts

# Twice the edges of three rolling windows.
_KEPT_TOTALS = 8
_SUMMED_AT_ONCE = 64


class RecentTotals:
    """A cache of recent running totals, each under the time before which it has counted every change.

    A rolling window continues from its last totals, instead of counting from the start of a segment.
    """

    def __init__(self) -> None:
        self._by_time: dict[int, RunningTotals] = {}

    def latest(self, start_us: int, end_us: int) -> tuple[int, RunningTotals] | None:
        """Returns the latest totals kept between two times, both included, together with their time."""
        time_us = max((time_us for time_us in self._by_time if start_us <= time_us <= end_us), default=None)
        return None if time_us is None else (time_us, self._by_time[time_us])

    def keep(self, time_us: int, running_totals: RunningTotals) -> None:
        self._by_time.pop(time_us, None)
        self._by_time[time_us] = running_totals
        if len(self._by_time) > _KEPT_TOTALS:
            del self._by_time[next(iter(self._by_time))]

    def drop_after(self, time_us: int) -> None:
        self._by_time = {kept_us: totals for kept_us, totals in self._by_time.items() if kept_us <= time_us}


@dataclass(frozen=True)
class View:
    """One consistent view of the timeline. It is valid only inside the block of `DerivedTimeline.view`."""

    db: sqlite3.Connection
    names: NamePositions
    segments: Segments
    open_segment: OpenSegment
    recent_totals: RecentTotals
    daily_accounts: DailyAccounts

    @property
    def origin_us(self) -> int:
        """The time at which the timeline begins. Before it, only the accounts of whole days are known."""
        return self.segments.ends_us[0]

    def accounts(self, start_us: int, end_us: int, subjects: Ints | slice = slice(None)) -> Accounts:
        first_us, last_us = max(start_us, self.origin_us), max(end_us, self.origin_us)
        before = self.running_totals(first_us).totals_at(first_us, subjects)
        totals = self.running_totals(last_us).totals_at(last_us, subjects)
        totals -= before
        if start_us < self.origin_us:
            totals += self.daily_accounts.whole_days(self.db, self.names, start_us, end_us).accounts.totals[:, subjects]
        return Accounts(end_us - start_us, totals)

    def period(self, start_us: int, end_us: int) -> Period:
        first_us, last_us = max(start_us, self.origin_us), max(end_us, self.origin_us)
        before = self.running_totals(first_us).downtime_at(first_us)
        downtime = self.running_totals(last_us).downtime_at(last_us) - before
        if start_us < self.origin_us:
            downtime += self.daily_accounts.whole_days(self.db, self.names, start_us, end_us).downtime
        return Period(self.accounts(start_us, end_us), downtime)

    def period_without_drills(self, start_us: int, end_us: int) -> Period:
        """Returns a period in which each equipment is unknown during its drills. Structures stay as they were."""
        first_us, last_us = max(start_us, self.origin_us), max(end_us, self.origin_us)
        period = self.period(first_us, last_us)
        drills = read_drills(self.db, self.names)
        for *edges_us, equipment in drills.pieces(first_us, last_us, self.names.model.equipment_count):
            period = period.without(self.period(*edges_us), equipment)
        if start_us < self.origin_us:
            period = period.joined(self.daily_accounts.whole_days(self.db, self.names, start_us, end_us, drills=False))
        return Period(Accounts(end_us - start_us, period.accounts.totals), period.downtime)

    def running_totals(self, time_us: int) -> RunningTotals:
        """Returns the totals of all changes before `time_us`, which must not be before the origin."""
        end_us = self.segments.end_before(time_us)
        from_us, start = self.recent_totals.latest(end_us, time_us) or (end_us, self._running_totals_at_end(end_us))
        moved = start
        for changes in self.changes(from_us, time_us):
            moved = moved.after(changes)
        self.recent_totals.keep(from_us if moved is start else time_us, moved)
        return moved

    def repairs(self, time_us: int) -> RepairHistory:
        """Returns the latest failures of each equipment, as far as they were known before `time_us`."""
        at_us = max(time_us, self.origin_us)
        end_us = self.segments.end_before(at_us)
        base, changes = self.open_segment.base, Timeline.of().followed_by(*self.changes(end_us, at_us))
        repairs = base.repairs if end_us == base.time_us else self.segments.repairs(self.db, end_us)
        count, drills = self.names.model.equipment_count, read_drills(self.db, self.names)
        repairs = repairs.after(self._running_totals_at_end(end_us), changes, count, drills)
        repairs = repairs.at(self.running_totals(at_us), at_us)
        return repairs if time_us == at_us else repairs[~repairs.open & (repairs.end_us < time_us)]

    def changes(
        self, start_us: int, end_us: int, subject: int | None = None, newest_first: bool = False
    ) -> Iterator[Timeline]:
        """Yields the changes of a window in portions. Each portion is in time order."""
        if subject is None:
            return self._portions(start_us, end_us, None, newest_first)
        marked = np.arange(self.names.model.subject_count) == subject
        return (each[each.subjects == subject] for each in self._portions(start_us, end_us, marked, newest_first))

    def spans(self, start_us: int, end_us: int) -> list[tuple[int, int]]:
        """Returns the segments that overlap a window, each from its own start. The last is cut at the window's end."""
        if end_us <= max(start_us, self.origin_us):
            return []
        first_us = self.segments.end_before(max(start_us, self.origin_us))
        return list(pairwise([*(time_us for time_us in self.segments.ends_us if first_us <= time_us < end_us), end_us]))

    def labelled(self, start_us: int, end_us: int, owner: int | None = None) -> FailedTime:
        """Returns the failed time in a window that has a reason or a cause's mode, for one owner or for all."""
        total = FailedTime.none()
        parts = (part if owner is None else part[part.owners == owner] for part in self._labelled(start_us, end_us))
        while batch := list(islice(parts, _SUMMED_AT_ONCE)):
            total = total.followed_by(*batch).summed()
        return total

    def stretches_backwards(self, subject: int, start_us: int, end_us: int) -> Iterator[Stretch]:
        """Yields one subject's stretches, cut at the window's edges, the latest first."""
        # A structure also has a change where only the mode of its cause changes, which begins no new stretch.
        for _, alike in groupby(self._pieces_backwards(subject, start_us, end_us), lambda piece: piece[2:]):
            pieces = list(alike)
            if subject < self.names.model.equipment_count:
                yield from pieces
            else:
                yield pieces[0]._replace(start_us=pieces[-1].start_us)

    def unbroken_since(self, subjects: Ints, end_us: int) -> tuple[States, Ints]:
        """Returns the last state of some subjects before a time, and since when each has been in it without a break."""
        states = self.running_totals(max(end_us, self.origin_us)).current.states
        sought, since_us = np.zeros(len(states), np.bool_), np.full(len(states), end_us)
        sought[subjects] = True
        for changes in self._portions(self.origin_us, end_us, sought, newest_first=True):
            changes = changes[sought[changes.subjects]]
            rows, last_other = np.arange(len(changes)), np.full(len(states), -1)
            is_other = changes.states != states[changes.subjects]
            np.maximum.at(last_other, changes.subjects[is_other], rows[is_other])
            unbroken = changes[rows > last_other[changes.subjects]]
            np.minimum.at(since_us, unbroken.subjects, unbroken.times)
            sought &= last_other < 0
            if not sought.any():
                break
        else:
            since_us[sought & (self._running_totals_at_end(self.origin_us).current.states == states)] = self.origin_us
        return states[subjects], since_us[subjects]

    def stretches_of(self, changes: Timeline, ends_us: Ints) -> Iterator[Stretch]:
        """Yields the stretch that each change begins."""
        reasons = reasons_of(changes.details).tolist()
        texts = reason_texts(self.db, reasons)
        columns = (
            column.tolist() for column in (changes.times, ends_us, changes.states, plain_details(changes.details))
        )
        for start_us, end_us, state, detail, reason in zip(*columns, reasons, strict=True):
            yield Stretch(start_us, end_us, State(state), detail, texts.get(reason))

    def _portions(self, start_us: int, end_us: int, marked: Bools | None, newest_first: bool) -> Iterator[Timeline]:
        """Yields a window's changes, segment by segment. It skips those in which no subject that is marked changes."""
        start_us = max(start_us, self.origin_us)
        ends_us: list[int | None] = [*self.segments.ends_covering(start_us, end_us), None] if start_us < end_us else []
        for segment_us in reversed(ends_us) if newest_first else ends_us:
            if segment_us is None:
                yield self.open_segment.changes.between(start_us, end_us)
            elif marked is None or self.segments.touches(self.db, segment_us, marked):
                yield self.segments.changes(self.db, segment_us).between(start_us, end_us)

    def _pieces_backwards(self, subject: int, start_us: int, end_us: int) -> Iterator[Stretch]:
        for changes in self.changes(start_us, end_us, subject, newest_first=True):
            edges_us = np.append(changes.times, end_us)
            # A stretch of zero length is shown only if it is a failure without downtime.
            shown = np.flatnonzero((np.diff(edges_us) > 0) | (changes.states == State.FAILED))[::-1]
            yield from self.stretches_of(changes[shown], edges_us[shown + 1])
            end_us = int(edges_us[0])
        first_us = max(start_us, self.origin_us)
        if first_us < end_us:
            states, details = self.running_totals(first_us).current
            first = Timeline.of([(first_us, subject, states[subject], details[subject])])
            yield from self.stretches_of(first, np.array([end_us]))
        if start_us < min(first_us, end_us):
            yield Stretch(start_us, min(first_us, end_us), State.UNKNOWN, NO_DETAIL)

    def _labelled(self, start_us: int, end_us: int) -> Iterator[FailedTime]:
        if start_us < self.origin_us:
            yield from labelled_days(self.db, self.names, start_us, end_us)
        first_us, count = max(start_us, self.origin_us), self.names.model.equipment_count
        # The first segment's stored sum is of no use: retention may have cut off its start.
        ends_us = [time_us for time_us in self.segments.ends_us[1:] if first_us <= time_us <= end_us]
        for segment_us in ends_us[1:]:
            yield self.segments.labelled(self.db, segment_us)
        for edges_us in [(first_us, ends_us[0]), (ends_us[-1], end_us)] if ends_us else [(first_us, end_us)]:
            if edges_us[0] < edges_us[1]:
                changes = Timeline.of().followed_by(*self.changes(*edges_us))
                yield FailedTime.labelled(self.running_totals(edges_us[0]), changes, *edges_us, count)

    def _running_totals_at_end(self, end_us: int) -> RunningTotals:
        base = self.open_segment.base
        return base.running_totals if end_us == base.time_us else self.segments.running_totals(self.db, end_us)
