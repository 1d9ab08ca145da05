"""Stores each run of the service, with its confirmed time: up to when its recorded states are known to hold."""

import secrets
import sqlite3
import struct
import zlib
from collections.abc import Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from engine.history.timeline import BEGINNING_US
from engine.model.states import State
from service.journal.storage.connections import insert_rows
from service.journal.storage.entries import end_open_corrections
from service.journal.storage.files import MARK_NAME
from service.journal.storage.names import NO_KEY
from service.journal.storage.write_log import log_write, read_head

ChangeRow = tuple[int, int, int, int]
"""A change as it is stored: its time, the equipment's key, the state and the mode's key."""

_MARK = struct.Struct("<qqq")
_READ_ATTEMPTS = 3


class Run(NamedTuple):
    """A run lasts from one start of the service until it stops."""

    key: int
    token: int  # random, so that a mark is never taken for that of another journal's run
    confirmed_us: int


class Mark(NamedTuple):
    """The mark is a small file beside the journal that holds the present run's confirmed time.

    Once the run's writes up to `version` are in the journal, its states hold until `confirmed_us`.
    """

    token: int
    version: int
    confirmed_us: int


def write_mark(folder: Path, mark: Mark) -> None:
    """Rewrites the mark in place.

    It is never synced. The page cache keeps it if the process dies, and flash memory is hardly worn.
    """
    path, content = folder / MARK_NAME, _MARK.pack(*mark)
    with path.open("r+b" if path.exists() else "wb", buffering=0) as file:
        file.write(content + zlib.crc32(content).to_bytes(4))


def read_mark(folder: Path) -> Mark | None:
    """Returns the mark, or None if it is missing or damaged. Call this before the read transaction that uses it."""
    for _ in range(_READ_ATTEMPTS):  # the service may be half-way through writing it
        try:
            whole = (folder / MARK_NAME).read_bytes()
        except OSError:
            return None
        content, checksum = whole[: _MARK.size], whole[_MARK.size :]
        if zlib.crc32(content).to_bytes(4) == checksum:
            return Mark(*_MARK.unpack(content))
    return None


def open_run(db: sqlite3.Connection, mark: Mark | None) -> Run | None:
    """Returns the run that is going on, or that stopped without being ended, as in a crash."""
    last = db.execute("SELECT key, token, confirmed_us, open FROM runs ORDER BY key DESC LIMIT 1").fetchone()
    if not last or not last[-1]:
        return None
    run = Run(*last[:-1])
    if mark and mark.token == run.token and mark.version <= read_head(db).version:
        return run._replace(confirmed_us=max(run.confirmed_us, mark.confirmed_us))
    return run


def closed_until_us(db: sqlite3.Connection) -> int:
    """Returns the time before which a new run must not write."""
    (end_us,) = db.execute("SELECT coalesce(max(confirmed_us), ?) FROM runs", (BEGINNING_US,)).fetchone()
    return max(int(end_us), read_head(db).cut_us)


def last_clock_reading_us(db: sqlite3.Connection) -> int | None:
    """Returns the latest time that this computer's clock has put into the journal, or None if there is none."""
    query = """
        SELECT max(time_us) FROM (
            SELECT confirmed_us AS time_us FROM runs
            UNION ALL SELECT imported_us FROM imports UNION ALL SELECT frozen_us FROM plans
        )
    """
    time_us: int | None = db.execute(query).fetchone()[0]
    return time_us


def begin_run(db: sqlite3.Connection, start_us: int) -> Run:
    token = secrets.randbits(63)
    cursor = db.execute("INSERT INTO runs VALUES (NULL, ?, ?, ?, 1)", (token, start_us, start_us))
    return Run(cursor.lastrowid or 0, token, start_us)


def store_confirmed_time(db: sqlite3.Connection, run: Run) -> None:
    db.execute("UPDATE runs SET confirmed_us = ? WHERE key = ?", (run.confirmed_us, run.key))


def closing_rows(db: sqlite3.Connection, run: Run) -> list[ChangeRow]:
    """Returns the changes that make all equipment unknown that the run observed.

    Each is at the confirmed time, or just after the equipment's last change if that is later.
    """
    query = "SELECT equipment, max(time_us) + 1 FROM changes WHERE time_us >= ? GROUP BY equipment"
    later = dict(db.execute(query, (run.confirmed_us,)))
    observed = db.execute("SELECT key FROM names WHERE last_run = ?", (run.key,))
    return [(later.get(key, run.confirmed_us), key, State.UNKNOWN.value, NO_KEY) for (key,) in observed]


def end_run(db: sqlite3.Connection, run: Run) -> None:
    """Closes a run, and makes the equipment that it observed unknown from then on."""
    if rows := closing_rows(db, run):
        append(db, rows)
        db.execute("UPDATE runs SET confirmed_us = ?, open = 0 WHERE key = ?", (max(rows)[0], run.key))
    else:
        # It observed nothing, so it closes no past, however wrong its clock was.
        db.execute("DELETE FROM runs WHERE key = ?", (run.key,))


def append(db: sqlite3.Connection, rows: Sequence[ChangeRow], reasons: Mapping[int, int] | None = None) -> None:
    """Stores observed changes. Each takes the next version as its serial, so that the one recorded later holds.

    `reasons` maps the position of each row that has a reason to the reason's key.
    """
    if not rows:
        return
    head = read_head(db)
    numbered = (
        (time_us if time_us > head.cut_us else head.cut_us, serial, equipment, state, mode)
        for serial, (time_us, equipment, state, mode) in enumerate(rows, head.version + 1)
    )
    insert_rows(db, "changes (time_us, serial, equipment, state, mode)", 5, chain.from_iterable(numbered))
    for position, reason in (reasons or {}).items():
        key = (max(rows[position][0], head.cut_us), head.version + 1 + position)
        db.execute("UPDATE changes SET reason = ? WHERE time_us = ? AND serial = ?", (reason, *key))
    end_open_corrections(db, rows)
    log_write(db, max(min(rows)[0], head.cut_us), steps=len(rows))


def watched_us(db: sqlite3.Connection, mark: Mark | None, start_us: int, end_us: int) -> int:
    """Returns for how much of a window the service was running."""
    run = open_run(db, mark)
    spans = db.execute("SELECT start_us, confirmed_us, open FROM runs")
    return sum(
        max(0, min(end_us, run.confirmed_us if run and is_open else until_us) - max(start_us, from_us))
        for from_us, until_us, is_open in spans
    )
