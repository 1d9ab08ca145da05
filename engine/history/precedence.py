"""Merges live observations, imported logs and corrections into one timeline, by their order of rank."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from engine.arrays import Bools, Ints
from engine.history.labels import NO_REASON, plain_details, reasons_of, with_details, with_reasons, without_flags
from engine.history.timeline import NO_DETAIL, ParallelArrays, SubjectStates, Timeline, previous
from engine.model.states import State

_WEAKEST_FIRST = (State.UNKNOWN, State.RUNNING, State.STANDBY, State.MAINTENANCE, State.FAILED)


@dataclass(frozen=True)
class Claims(ParallelArrays):
    """A claim is an imported interval in which an equipment is said to be in one state.

    Claims may overlap. A claim of zero length is a failure without downtime.
    """

    start_us: Ints
    end_us: Ints
    equipment: Ints
    states: Ints
    details: Ints  # the mode, packed with its labels
    inferred: Ints  # 1 for the running time between an outage list's rows
    override: Ints  # 1 where the import outranks live observation

    @classmethod
    def of(cls, rows: Ints | Iterable[tuple[int, ...]] = ()) -> Self:
        return cls(*np.array(rows, np.int64).reshape(-1, 7).T.copy())


UNCHANGED = -2


@dataclass(frozen=True)
class Corrections(ParallelArrays):
    """What people say was really so, in the order of entry. A state, mode or reason may be UNCHANGED."""

    start_us: Ints
    end_us: Ints
    equipment: Ints
    states: Ints
    modes: Ints
    reasons: Ints

    @classmethod
    def of(cls, rows: Ints | Iterable[tuple[int, ...]] = ()) -> Self:
        return cls(*np.array(rows, np.int64).reshape(-1, 6).T.copy())

    def change_within(self, start_us: int, end_us: int) -> bool:
        """Says whether any of them begins or ends in the window."""
        return any(((edges >= start_us) & (edges < end_us)).any() for edges in (self.start_us, self.end_us))


class StateRecords(NamedTuple):
    """The records from one instant on: the live states just before it, the live changes since, and the claims."""

    before: SubjectStates
    changes: Timeline
    claims: Claims

    @classmethod
    def restated(cls, count: int, time_us: int) -> "StateRecords":
        """Returns the records for an instant at which every state that still holds is stored again.

        Retention does that at its cut. Equipment whose state is not stored again becomes unknown at that instant.
        """
        ending = [(time_us - 1, time_us, equipment, State.UNKNOWN, NO_DETAIL, 0, 0) for equipment in range(count)]
        return cls(SubjectStates.unknown(count), Timeline.of(), Claims.of(ending))

    def since(self, time_us: int) -> "StateRecords":
        """Returns the records that still matter from `time_us` on."""
        first = int(np.searchsorted(self.changes.times, time_us))
        claims = self.claims[self.claims.end_us >= time_us]
        return StateRecords(self.before.after(self.changes[:first]), self.changes[first:], claims)

    def until(self, time_us: int) -> "StateRecords":
        """Returns the records that begin before `time_us`."""
        stop = int(np.searchsorted(self.changes.times, time_us))
        return StateRecords(self.before, self.changes[:stop], self.claims[self.claims.start_us < time_us])

    def with_more(self, changes: Timeline, claims: Claims) -> "StateRecords":
        return StateRecords(self.before, self.changes.followed_by(changes), self.claims.followed_by(claims))


def resolve(
    records: StateRecords, corrections: Corrections, before: SubjectStates, start_us: int, end_us: int
) -> Timeline:
    """Returns the equipment's changes of state in [start_us, end_us). `before` holds its states until then.

    Corrections outrank all else. A known live state outranks claims, unless one of them overrides. Among claims, a row
    of the log outranks inferred running. Among rows, the order is failed, maintenance, standby, running. A record that
    changes nothing is left out.
    """
    grid = _Grid(records, corrections, start_us, end_us)
    live, claims = grid.observed(records), records.claims
    claimed, overridden = grid.claimed(claims)
    live_holds = (live.states != State.UNKNOWN) & ~overridden
    states = np.where(live_holds, live.states, claimed.states)
    details = np.where(live_holds, live.details, claimed.details)
    # A signal often knows that the equipment is down, and only the log knows why.
    unexplained = np.flatnonzero(live_holds & (claimed.details != NO_DETAIL) & (reasons_of(details) == NO_REASON))
    details[unexplained] = with_reasons(details[unexplained], reasons_of(claimed.details[unexplained]))
    said = grid.corrected(corrections)
    points = _corrected(Timeline(grid.times, grid.equipment, states, details), said)

    instants = claims[claims.end_us == claims.start_us]
    at = grid.points_of(instants.equipment, instants.start_us)
    counts = (states[at] != State.FAILED) & (~live_holds[at] | (instants.override > 0))
    counts &= said[0, at] == UNCHANGED
    at, instants = at[counts], instants[counts]
    failures = Timeline(
        instants.start_us, instants.equipment, np.full(len(at), State.FAILED, np.int8), instants.details
    )
    changes = _with_instant_failures(points, at, _corrected(failures, said[:, at]))

    same = changes.states == previous(changes.subjects, changes.states, before.states)
    same &= without_flags(changes.details) == without_flags(previous(changes.subjects, changes.details, before.details))
    return changes[~same].in_time_order()


def _corrected(points: Timeline, said: Ints) -> Timeline:
    """Applies the corrected states, modes and reasons. Only a failure keeps a mode, and only an outage a reason."""
    states, modes, reasons = said
    states, details = np.where(states == UNCHANGED, points.states, states).astype(np.int8), points.details
    if (said != UNCHANGED).any():
        details = np.where(modes == UNCHANGED, details, with_details(details, modes))
        details = np.where(reasons == UNCHANGED, details, with_reasons(details, reasons))
    planned = states == State.MAINTENANCE
    kept = np.where(states == State.FAILED, details, NO_DETAIL)
    kept[planned] = with_details(without_flags(details[planned]), NO_DETAIL)
    return Timeline(points.times, points.subjects, states, kept)


def _with_instant_failures(points: Timeline, at: Ints, failures: Timeline) -> Timeline:
    """Inserts failures without downtime. Each is a change to `failed`, followed at once by the state of its point."""
    order = np.lexsort((-failures.details, -plain_details(failures.details), at))
    at, first = np.unique(at[order], return_index=True)
    pairs = zip(points.columns, failures[order[first]].columns, strict=True)
    return Timeline(*(np.insert(column, at, new) for column, new in pairs))


class _Grid:
    """The grid holds the points at which a state can change, sorted by equipment and then by time.

    A point's key is one number that sorts in that order, so that one search serves all the equipment.
    """

    def __init__(self, records: StateRecords, corrections: Corrections, start_us: int, end_us: int) -> None:
        changes, claims = records.changes, records.claims
        times = np.concatenate(
            [changes.times, claims.start_us, claims.end_us, corrections.start_us, corrections.end_us]
        )
        equipment = np.concatenate([changes.subjects, *[claims.equipment] * 2, *[corrections.equipment] * 2])
        self._instants, ranks = np.unique(times, return_inverse=True)
        inside = (times >= start_us) & (times < end_us)
        keys = equipment * len(self._instants) + ranks
        self._claim_starts, self._claim_ends = keys[len(changes) : len(changes) + 2 * len(claims)].reshape(2, -1)
        keys = np.sort(keys[inside])
        self._keys = keys[np.diff(keys, prepend=-1) > 0]
        self.equipment, ranks = np.divmod(self._keys, max(len(self._instants), 1))
        self.times = self._instants[ranks]

    def points_of(self, equipment: Ints, times: Ints) -> Ints:
        return np.searchsorted(self._keys, self._keys_of(equipment, times))

    def observed(self, records: StateRecords) -> SubjectStates:
        """Returns the live state at each point."""
        before = SubjectStates(records.before.states[self.equipment], records.before.details[self.equipment])
        if not len(records.changes):
            return before
        changes = records.changes.by_subject()
        latest = np.searchsorted(self._keys_of(changes.subjects, changes.times), self._keys, side="right") - 1
        moved = (latest >= 0) & (changes.subjects[latest] == self.equipment)
        return SubjectStates(
            np.where(moved, changes.states[latest], before.states),
            np.where(moved, changes.details[latest], before.details),
        )

    def claimed(self, claims: Claims) -> tuple[SubjectStates, Bools]:
        """Returns the state of the strongest claim at each point, and whether any claim there overrides."""
        states, details = SubjectStates.unknown(len(self._keys))
        lasting, stated = claims.end_us > claims.start_us, claims.inferred == 0
        for chosen in (~stated, *(stated & (claims.states == state) for state in _WEAKEST_FIRST)):
            covered, winners = self._cover(claims, chosen & lasting)
            states[covered], details[covered] = claims.states[winners], claims.details[winners]
        overridden = np.zeros(len(self._keys), np.bool_)
        overridden[self._cover(claims, (claims.override > 0) & lasting)[0]] = True
        return SubjectStates(states, details), overridden

    def corrected(self, corrections: Corrections) -> Ints:
        """Returns the state, mode and reason at each point, each from the latest correction that gives one."""
        said = np.full((3, len(self._keys)), UNCHANGED)
        firsts = self.points_of(corrections.equipment, corrections.start_us)
        stops = self.points_of(corrections.equipment, corrections.end_us)
        for row, values in zip(said, (corrections.states, corrections.modes, corrections.reasons), strict=True):
            for given in np.flatnonzero(values != UNCHANGED):
                row[firsts[given] : stops[given]] = values[given]
        return said

    def _cover(self, claims: Claims, chosen: Bools) -> tuple[Ints, Ints]:
        """Returns the points that the chosen claims cover and, for each of them, the claim that ends last."""
        rows = np.flatnonzero(chosen)
        if not len(rows):
            return rows, rows
        details = claims.details[rows]
        rows = rows[np.lexsort((details, plain_details(details), self._claim_ends[rows]))]
        starts, ends = self._claim_starts[rows], self._claim_ends[rows]
        by_start = np.argsort(starts, kind="stable")
        begun = np.searchsorted(starts[by_start], self._keys, side="right")
        longest = np.maximum.accumulate(by_start)[begun - 1]
        covered = np.flatnonzero((begun > 0) & (ends[longest] > self._keys))
        return covered, rows[longest[covered]]

    def _keys_of(self, equipment: Ints, times: Ints) -> Ints:
        return equipment * len(self._instants) + np.searchsorted(self._instants, times)
