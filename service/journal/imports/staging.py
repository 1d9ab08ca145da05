"""Reads a whole import into a temporary file, and checks it there before the journal is touched."""

import sqlite3
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import cache, lru_cache
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from engine.arrays import Ints
from engine.errors import InputError
from engine.history.changes import SECOND_US, to_datetime
from engine.history.timeline import FOREVER_US
from engine.model.states import DOWN_STATES, State
from service.journal.imports.arranging import arrange
from service.journal.imports.row_blocks import COLUMNS, RowBlocks, sorted_by_start
from service.journal.imports.row_codes import ASSUMED, NOT_TIMED, OVERRULED, STATE, code_of, parts_of
from service.journal.imports.row_totals import DIGEST_PREFIX, RowLabels, RowTotals, digest_of, format_1_content
from service.journal.imports.spans import in_force, span_of
from service.journal.storage.connections import connect, insert_rows
from service.journal.storage.errors import explained
from service.journal.storage.reasons import MAX_NOTE_LENGTH

_NOTES_AT_ONCE = 1000

Progress = Callable[[str, int, int | None], None]
"""Is told the name of a step, how much of it is done, and how much there is if that is known."""


def no_progress(step: str, done: int, total: int | None) -> None:
    """Shows no progress."""


class LogInterval(NamedTuple):
    """One row of an imported log. If it has no end, it lasts to the end of the import's span."""

    equipment: str
    start_us: int
    end_us: int | None
    state: State
    mode: str | None = None
    reason: str | None = None
    note: str | None = None
    timed: bool = True  # false for a failure whose duration is not known
    start_assumed: bool = False  # only the day is known, and `start_us` is its midnight; the row must have an end
    overruled: bool = False  # the row counts only for the span


IntervalFields = tuple[str, int, int | None, State, str | None, str | None, str | None, bool, bool, bool]
"""A `LogInterval`, or its fields as a plain tuple, which takes a fraction of the time to make."""


class ImportTerms(BaseModel):
    """The facts that describe any import: its name, its span, whether it overrides, and its number of rows."""

    model_config = ConfigDict(frozen=True, serialize_by_alias=True)

    name: str
    start: datetime = Field(serialization_alias="from")
    end: datetime = Field(serialization_alias="to")
    override: bool
    rows: int


class ImportSummary(ImportTerms):
    """What an import holds, and how many of its rows were left out, cut or overlapping."""

    id: int | None = None
    equipment: int
    rows_outside: int
    rows_clipped: int
    rows_without_duration: int
    rows_overlapping: int
    failed_seconds: float
    duplicate: bool = False  # the same content was imported before, as `id`
    stored_as_format_1: bool = Field(default=False, exclude=True)  # so without labels, and with no row arranged
    observed_seconds: float = 0.0  # the part of the span during which the service was running


@dataclass(frozen=True)
class StagedImport:
    """An import that waits in a temporary file, ready to be stored."""

    summary: ImportSummary
    start_us: int
    end_us: int
    infers_running: bool
    equipment: list[str]
    modes: list[str]
    reasons: list[str]
    digest: str
    format_1_digest: Callable[[], str]  # is slow, so it is worked out only if the journal may hold it
    is_arranged: bool  # some rows were moved, trimmed or overruled
    assumed_days_us: list[int]  # the midnights of the days with stops that have no time of day
    db: sqlite3.Connection
    path: Path
    progress: Progress = no_progress

    def rows(self) -> sqlite3.Cursor:
        """Returns the rows in time order: a start and an end within the span, a position in `equipment`, a state."""
        return self.db.execute(f"SELECT start_us, end_us, equipment, {STATE} FROM clipped")


@contextmanager
def stage_import(
    intervals: Iterable[IntervalFields],
    name: str,
    start_us: int | None = None,
    end_us: int | None = None,
    infer_running: bool = True,
    also: Collection[str] = (),
    override: bool = False,
    unknown_outranks_running: bool = False,
) -> Iterator[StagedImport]:
    """Reads intervals into a temporary file, which lasts until the block ends.

    A start or end that is not given is taken from the rows. `also` names equipment that ran although no row names it.
    It is looked at after the last interval.
    """
    with (
        TemporaryDirectory(prefix="plantrel-") as folder,
        closing(connect(path := Path(folder, "rows.db"), "mode=rwc")) as db,
    ):
        with explained(f"The import's temporary file in {Path(folder).parent}"):
            given, labels = _load(db, intervals, also)
            row_count, flags, states = _survey(given, labels)
            given_span = span_of(given, name, start_us, end_us)
            trims = unknown_outranks_running and {State.UNKNOWN, State.RUNNING} <= states
            rows, days_us, is_trimmed = arrange(db, given, places=bool(flags & ASSUMED), trims=trims)
            is_arranged = is_trimmed or bool(flags & (ASSUMED | OVERRULED))
            span = span_of(rows, name, start_us, end_us) if is_arranged else given_span
            outside, clipped = (0, 0) if start_us is None and end_us is None else span.count_edges(in_force(rows))
            totals = _fill_clipped(db, span.clipped(in_force(rows)), labels)
            db.execute("COMMIT")
        summary = ImportSummary(
            name=name.encode(errors="replace").decode(),
            start=to_datetime(span.start_us),
            end=to_datetime(span.end_us),
            override=override,
            equipment=len(labels.equipment),
            rows=row_count,
            rows_outside=outside,
            rows_clipped=clipped,
            rows_without_duration=totals.without_duration,
            rows_overlapping=totals.overlapping,
            failed_seconds=totals.failed_us / SECOND_US,
        )
        terms = (infer_running, override, sorted(labels.equipment))

        @cache
        def format_1_digest() -> str:
            return digest_of(format_1_content(given_span.clipped(given), labels), *given_span, *terms)

        digest = DIGEST_PREFIX + digest_of(totals.content, *span, *terms)
        yield StagedImport(
            summary, *span, infer_running, *labels, digest, format_1_digest, is_arranged, days_us, db, path
        )


def _load(
    db: sqlite3.Connection, intervals: Iterable[IntervalFields], also: Collection[str]
) -> tuple[RowBlocks, RowLabels]:
    """Stores the intervals as rows of numbers, and fills the table `notes`."""
    equipment: dict[str, int] = defaultdict(count().__next__)
    modes: dict[str, int] = defaultdict(count().__next__)
    reasons: dict[str, int] = defaultdict(count().__next__)

    @lru_cache(1024)
    def coded(state: State, mode: str | None, reason: str | None, timed: bool, assumed: bool, overruled: bool) -> int:
        return code_of(
            NOT_TIMED * (not timed) | ASSUMED * assumed | OVERRULED * overruled,
            state,
            modes[mode] if mode and state == State.FAILED else -1,
            reasons[reason] if reason and state in DOWN_STATES else -1,
        )

    db.execute("PRAGMA journal_mode = OFF")
    db.execute("PRAGMA synchronous = OFF")
    db.execute("BEGIN")
    notes = _Notes(db)
    rows = (
        (
            start_us,
            FOREVER_US if end_us is None else end_us,
            equipment[name],
            coded(state, mode, reason, timed, assumed, overruled),
            notes.add(note) if note and state in DOWN_STATES else 0,
        )
        for name, start_us, end_us, state, mode, reason, note, timed, assumed, overruled in intervals
    )
    given = RowBlocks(db, "given", rows)
    notes.store()
    return given, RowLabels(list(equipment | dict.fromkeys(also, 0)), list(modes), list(reasons))


class _Notes:
    """Fills the table `notes`, in which a note's number is its rowid."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db, self._numbers = db, count(1)
        self._waiting: list[str] = []
        db.execute("CREATE TABLE notes (text)")

    def add(self, note: str) -> int:
        self._waiting.append(note[:MAX_NOTE_LENGTH])
        if len(self._waiting) >= _NOTES_AT_ONCE:
            self.store()
        return next(self._numbers)

    def store(self) -> None:
        insert_rows(self._db, "notes", 1, self._waiting)
        self._waiting.clear()


def _survey(given: RowBlocks, labels: RowLabels) -> tuple[int, int, set[int]]:
    """Returns the number of rows, and the flags and the states that occur. Raises InputError if a row is reversed."""
    row_count, all_flags, all_states = 0, 0, set[int]()
    for block in given:
        for start_us, _, unit, *_ in block[block[:, 1] < block[:, 0]].tolist():
            name, start = labels.equipment[unit], to_datetime(start_us)
            raise InputError(f'An interval of "{name}" at {start} ends before it starts.')
        flags, states, _, _ = parts_of(block[:, 3])
        row_count, all_flags = row_count + len(block), all_flags | int(np.bitwise_or.reduce(flags))
        all_states.update(np.flatnonzero(np.bincount(states)).tolist())
    return row_count, all_flags, all_states


def _fill_clipped(db: sqlite3.Connection, blocks: Iterable[Ints], labels: RowLabels) -> RowTotals:
    """Puts the rows into the table `clipped` in time order, and sums them up on the way."""
    totals = RowTotals(labels)
    db.execute(f"CREATE TABLE clipped ({', '.join(COLUMNS)})")
    for rows in sorted_by_start(db, blocks):
        insert_rows(db, "clipped", len(COLUMNS), rows.ravel().tolist())
        totals.add(rows)
    if db.execute("SELECT 1 FROM notes").fetchone():
        totals.add_notes(
            db.execute("SELECT start_us, equipment, text FROM clipped CROSS JOIN notes ON notes.rowid = note")
        )
    return totals
