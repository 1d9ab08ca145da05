"""Stores one model's derived timeline in segments. Each ends with the running totals of all subjects."""

import sqlite3
from bisect import bisect_left, bisect_right
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from engine.arrays import Bools
from engine.history.accounts import DOWNTIME_TOTALS, TOTALS, Downtime
from engine.history.causes import FailedTime
from engine.history.open_segment import Checkpoint
from engine.history.precedence import Claims, StateRecords
from engine.history.repair_history import RepairHistory
from engine.history.running_totals import RunningTotals
from engine.history.timeline import SubjectStates, Timeline
from service.journal.storage.errors import DamagedError
from service.journal.storage.packing import pack, unpack
from service.journal.storage.write_log import EVERYTHING_US

Kept = TypeVar("Kept")

# The column `tally` holds the running totals, and `sources` the state records. `reasons` holds the segment's own
# labelled failed time, if it has any. That is no running total, which would grow with every new reason.
_COLUMNS = "end_us, model, subjects, reasons, tally, changes, repairs, sources"
_INSERT = f"INSERT INTO segments ({_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
# One for the start of each rolling window, and one for a report.
_UNPACKED_SEGMENTS = 4
# SQLite makes a temporary file only beyond this size. A service may have no folder in which to write one.
_WAITING_IN_MEMORY_KIB = 16 * 1024


class Segments:
    """A chain of segments, each known by its end time. The first is empty, and ends at the timeline's origin.

    A new segment waits in a temporary database until it is copied into the journal. A process that only reads the
    journal keeps its new segments there.
    """

    def __init__(self, fingerprint: str) -> None:
        self.fingerprint = fingerprint
        self.ends_us: list[int] = []
        self.stored = 0  # how many of them the journal holds
        self._waiting = sqlite3.connect("", isolation_level=None, check_same_thread=False)
        self._waiting.execute("PRAGMA journal_mode = OFF")
        self._waiting.execute(f"PRAGMA cache_size = -{_WAITING_IN_MEMORY_KIB}")
        self._waiting.execute(f"CREATE TABLE segments ({_COLUMNS}, UNIQUE (end_us))")
        self._unpacked: OrderedDict[int, Timeline] = OrderedDict()
        self._kept: dict[tuple[int, Hashable], tuple[Hashable, Any]] = {}

    def close(self) -> None:
        self._waiting.close()

    def add(self, changes: Timeline, labelled: FailedTime, checkpoint: Checkpoint) -> None:
        self._waiting.execute(_INSERT, _row(self.fingerprint, changes, labelled, checkpoint))
        self.ends_us.append(checkpoint.time_us)

    def drop_after(self, time_us: int) -> None:
        del self.ends_us[bisect_right(self.ends_us, time_us) :]
        self.stored = min(self.stored, len(self.ends_us))
        self._waiting.execute("DELETE FROM segments WHERE end_us > ?", (time_us,))
        self._unpacked = OrderedDict(item for item in self._unpacked.items() if item[0] <= time_us)
        self._kept = {place: kept for place, kept in self._kept.items() if place[0] <= time_us}

    def kept(self, end_us: int, name: Hashable, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """Returns what `make` works out from a whole segment. It is kept while the segment and the key stay the same.

        A time at which no segment ends keeps nothing.
        """
        if end_us != self.end_before(end_us):
            return make()
        if (end_us, name) not in self._kept or self._kept[end_us, name][0] != key:
            self._kept[end_us, name] = key, make()
        found: Kept = self._kept[end_us, name][1]
        return found

    def stored_beyond(self, db: sqlite3.Connection, until_us: int) -> list[int]:
        """Returns the ends of the segments that the journal holds beyond this chain's stored ones."""
        query = "SELECT end_us FROM segments WHERE end_us > ? AND end_us <= ? AND model = ? ORDER BY end_us"
        return [end_us for (end_us,) in db.execute(query, (self.stored_until_us, until_us, self.fingerprint))]

    @property
    def stored_until_us(self) -> int:
        return self.ends_us[self.stored - 1] if self.stored else EVERYTHING_US

    def adopt(self, ends_us: list[int]) -> None:
        """Takes segments that the journal already holds, in place of the waiting ones."""
        self.drop_after(self.stored_until_us)
        self.ends_us += ends_us
        self.stored = len(self.ends_us)

    def copy_waiting(self, db: sqlite3.Connection, until_us: int) -> None:
        """Copies the waiting segments into the journal. Call `note_stored` once that is committed."""
        db.executemany(
            _INSERT, self._waiting.execute(f"SELECT {_COLUMNS} FROM segments WHERE end_us <= ?", (until_us,))
        )

    def note_stored(self, until_us: int) -> None:
        self._waiting.execute("DELETE FROM segments WHERE end_us <= ?", (until_us,))
        self.stored = max(self.stored, bisect_right(self.ends_us, until_us))

    def has_waiting(self, until_us: int) -> bool:
        return bisect_right(self.ends_us, until_us) > self.stored

    def running_totals(self, db: sqlite3.Connection, end_us: int) -> RunningTotals:
        columns = unpack(self._read(db, "tally", end_us))
        states, details, since_us, was_failed, totals, keys, down, repeat_us, same_failure_us = columns
        return RunningTotals(
            SubjectStates(states.astype(np.int8), details),
            since_us,
            was_failed.astype(np.bool_),
            totals.reshape(TOTALS, -1),
            Downtime(keys, down.reshape(DOWNTIME_TOTALS, -1)),
            repeat_us,
            same_failure_us,
        )

    def labelled(self, db: sqlite3.Connection, end_us: int) -> FailedTime:
        packed = self._read(db, "reasons", end_us)
        return FailedTime(*unpack(packed)) if packed else FailedTime.none()

    def repairs(self, db: sqlite3.Connection, end_us: int) -> RepairHistory:
        equipment, modes, start_us, lasted_us, unfailed_us, still_open, unknown_us, timed = unpack(
            self._read(db, "repairs", end_us)
        )
        # Copies, since a part of what was unpacked would keep all of it in memory.
        times_us = (start_us.copy(), start_us + lasted_us, lasted_us - unfailed_us)
        return RepairHistory.of([equipment.copy(), modes - 1, *times_us, still_open, unknown_us.copy(), timed])

    def last_checkpoint(self, db: sqlite3.Connection) -> Checkpoint:
        end_us = self.ends_us[-1]
        states, details, *claims = unpack(self._read(db, "sources", end_us))
        records = StateRecords(SubjectStates(states.astype(np.int8), details), Timeline.of(), Claims(*claims))
        return Checkpoint(end_us, self.running_totals(db, end_us), self.repairs(db, end_us), records)

    def end_before(self, time_us: int) -> int:
        """Returns the latest end at or before `time_us`, which must not be before the origin."""
        return self.ends_us[bisect_right(self.ends_us, time_us) - 1]

    def ends_covering(self, start_us: int, end_us: int) -> list[int]:
        """Returns the ends of the segments that overlap a window."""
        first, last = bisect_right(self.ends_us, start_us), bisect_left(self.ends_us, end_us)
        return self.ends_us[max(first, 1) : last + 1]

    def touches(self, db: sqlite3.Connection, end_us: int, marked: Bools) -> bool:
        """Says whether a segment holds any change of the marked subjects, without unpacking its changes."""
        bits = np.frombuffer(self._read(db, "subjects", end_us), np.uint8)
        return bool((bits & np.packbits(marked, bitorder="little")[: len(bits)]).any())

    def changes(self, db: sqlite3.Connection, end_us: int) -> Timeline:
        if end_us not in self._unpacked:
            gaps_us, subjects, states, details = unpack(self._read(db, "changes", end_us))
            self._unpacked[end_us] = Timeline(gaps_us.cumsum(), subjects.copy(), states.astype(np.int8), details - 1)
            if len(self._unpacked) > _UNPACKED_SEGMENTS:
                self._unpacked.popitem(last=False)
        self._unpacked.move_to_end(end_us)
        return self._unpacked[end_us]

    def _read(self, db: sqlite3.Connection, column: str, end_us: int) -> bytes:
        holder = db if end_us <= self.stored_until_us else self._waiting
        query = f"SELECT {column} FROM segments WHERE end_us = ? AND model = ?"
        if row := holder.execute(query, (end_us, self.fingerprint)).fetchone():
            return bytes(row[0])
        raise DamagedError("a segment is missing")


def move_origin(db: sqlite3.Connection, fingerprint: str, origin: Checkpoint) -> None:
    """Makes one model's stored chain begin at a later origin, and drops the chains of all other models."""
    db.execute("DELETE FROM segments WHERE end_us <= ? OR model != ?", (origin.time_us, fingerprint))
    db.execute(_INSERT, _row(fingerprint, Timeline.of(), FailedTime.none(), origin))


def _row(fingerprint: str, changes: Timeline, labelled: FailedTime, checkpoint: Checkpoint) -> tuple[object, ...]:
    """Packs a segment as a row of its table. Differences and shifts keep the numbers small, so that they pack well."""
    _, running_totals, repairs, records = checkpoint
    lasted_us = repairs.end_us - repairs.start_us
    spent = (lasted_us, lasted_us - repairs.failed_us, repairs.open, repairs.unknown_us, repairs.timed)
    repeats = (running_totals.repeat_us, running_totals.same_failure_us)
    downtime = running_totals.downtime
    totals = (running_totals.totals.ravel(), downtime.keys, downtime.totals.ravel())
    return (
        checkpoint.time_us,
        fingerprint,
        np.packbits(np.bincount(changes.subjects) > 0, bitorder="little").tobytes(),
        pack(labelled.columns) if len(labelled) else b"",
        pack([*running_totals.current, running_totals.since_us, running_totals.was_failed, *totals, *repeats]),
        pack([np.diff(changes.times, prepend=0), changes.subjects, changes.states, changes.details + 1]),
        pack([repairs.equipment, repairs.modes + 1, repairs.start_us, *spent]),
        pack([*records.before, *records.claims.columns]),
    )
