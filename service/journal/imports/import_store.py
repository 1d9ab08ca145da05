"""Stores, lists and undoes imports, without holding up a running service.

Rows are added and deleted in short transactions, while their import is inactive and no reader sees them. One
transaction switches the import on or off, and stores the timeline that follows from that.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import datetime

from engine.errors import InputError
from engine.history.changes import SECOND_US, to_datetime, to_microseconds
from engine.model.states import State
from service.clock import now_us
from service.errors import OperationError
from service.journal.derived.timeline import DerivedTimeline, Preview
from service.journal.imports.row_codes import ASSUMED, MODE, NOT_TIMED, REASON, STATE
from service.journal.imports.row_totals import DIGEST_PREFIX
from service.journal.imports.staging import ImportSummary, ImportTerms, StagedImport
from service.journal.storage.connections import lock
from service.journal.storage.database import WAIT_SECONDS, Database
from service.journal.storage.errors import explained
from service.journal.storage.names import NO_KEY, JournalPlant, key_of
from service.journal.storage.queries import portion_end_us
from service.journal.storage.reasons import reason_key
from service.journal.storage.service_runs import read_mark, watched_us
from service.journal.storage.write_log import log_revision, log_write, read_head

_ROWS_AT_ONCE = 20_000
_REASONS_AT_ONCE = 2000
_BY_DIGEST = "SELECT id FROM imports WHERE digest = ? AND active"


class ImportRecord(ImportTerms):
    """An import that the journal holds."""

    id: int
    imported_at: datetime


def examine(database: Database, staged: StagedImport) -> ImportSummary:
    """Returns the import's summary, with whether it is a duplicate and how much of it the service observed."""
    mark = read_mark(database.folder)
    with database.reading() as db:
        earlier = db.execute(_BY_DIGEST, (staged.digest,)).fetchone()
        if is_format_1 := not earlier and _may_hold_format_1(db, staged):
            earlier = db.execute(_BY_DIGEST, (staged.format_1_digest(),)).fetchone()
        if not earlier:
            _check_retained(db, staged.start_us, f"{staged.summary.name} cannot be imported", "Give --from {cut}.")
        observed_seconds = watched_us(db, mark, staged.start_us, staged.end_us) / SECOND_US
    found = {"id": earlier[0] if earlier else None, "duplicate": bool(earlier), "observed_seconds": observed_seconds}
    return staged.summary.model_copy(update=found | {"stored_as_format_1": bool(earlier) and is_format_1})


def _may_hold_format_1(db: sqlite3.Connection, staged: StagedImport) -> bool:
    query = f"SELECT 1 FROM imports WHERE start_us = ? AND digest NOT LIKE '{DIGEST_PREFIX}%'"
    return db.execute(query, (staged.start_us,)).fetchone() is not None


def add(database: Database, model: JournalPlant, staged: StagedImport) -> ImportSummary:
    """Stores an import and makes it active, unless it is a duplicate."""
    with _one_at_a_time(database):
        summary = examine(database, staged)
        if summary.duplicate:
            return summary
        import_id = _store(database, staged)
        staged.progress("Deriving the timeline", 0, None)
        _toggle(database, model, Preview(import_id, staged.start_us))
    return summary.model_copy(update={"id": import_id})


def undo(database: Database, model: JournalPlant, import_id: int) -> ImportRecord:
    """Removes an import, and returns its record."""
    with _one_at_a_time(database):
        with database.reading() as db:
            records = {record.id: record for record in list_imports(db)}
            if import_id not in records:
                latest = f" The latest are {', '.join(map(str, list(records)[-10:]))}." if records else ""
                raise InputError(f"There is no import {import_id}.{latest}")
            start_us = to_microseconds(records[import_id].start)
            remedy = "Restore a backup from before it, or correct the time since then with another import."
            _check_retained(db, start_us, f"Import {import_id} cannot be undone", remedy)
        _toggle(database, model, Preview(import_id, start_us))
    return records[import_id]


@contextmanager
def _one_at_a_time(database: Database) -> Iterator[None]:
    refusal = f"Another import into {database.folder} is under way. Try again when it is done."
    with closing(lock(database.folder / "import.lock", WAIT_SECONDS, refusal)):
        _purge(database)
        try:
            yield
        finally:
            with suppress(OperationError):  # no reader sees what is left, and the next import deletes it
                _purge(database)


def _check_retained(db: sqlite3.Connection, start_us: int, refusal: str, remedy: str) -> None:
    """Refuses a change that begins in the time of which retention has left only daily accounts."""
    if start_us < (cut_us := read_head(db).cut_us):
        cut = to_datetime(cut_us).isoformat()
        reason = f"it begins before {cut}, and retention has left only daily accounts of that time"
        raise InputError(f"{refusal}: {reason}. {remedy.format(cut=cut)}")


def _store(database: Database, staged: StagedImport) -> int:
    """Stores an import as inactive, and returns its id."""
    summary, (start_us, end_us) = staged.summary, (staged.start_us, staged.end_us)
    insert = "INSERT INTO claims VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, NULL, 1, 0)"
    with database.writing() as db:
        record = (summary.name, now_us(), start_us, end_us, summary.override, summary.rows, staged.digest)
        import_id = db.execute("INSERT INTO imports VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, 0)", record).lastrowid or 0
        equipment = [key_of(db, "equipment", name) for name in staged.equipment]
        modes = [key_of(db, "mode", name) for name in staged.modes]
        db.executemany("INSERT INTO import_equipment VALUES (?, ?)", [(import_id, key) for key in equipment])
        if staged.infers_running:
            running = (State.RUNNING.value, NO_KEY, 1, NO_KEY)
            db.executemany(insert, [(start_us, import_id, -key, end_us, key, *running) for key in equipment])
    _write_keys(staged, equipment=equipment, mode=modes, reason=_reason_keys(database, staged.reasons))
    copy = f"""
        INSERT INTO claims
        SELECT start_us, ?1, clipped.rowid, end_us, (SELECT key FROM equipment_keys WHERE position = equipment),
            {STATE}, iif({MODE} < 0, {NO_KEY}, (SELECT key FROM mode_keys WHERE position = {MODE})), 0,
            iif({REASON} < 0, {NO_KEY}, (SELECT key FROM reason_keys WHERE position = {REASON})),
            iif(note, (SELECT text FROM notes WHERE rowid = note), NULL), NOT code & {NOT_TIMED}, code & {ASSUMED} > 0
        FROM clipped WHERE rowid > ?2 AND rowid <= ?3 AND (end_us > start_us OR {STATE} = {State.FAILED:d})
    """
    (total,) = staged.db.execute("SELECT coalesce(max(rowid), 0) FROM clipped").fetchone()
    for done in range(0, total, _ROWS_AT_ONCE):
        staged.progress("Storing", done, total)
        with database.writing(attached=staged.path) as db:
            db.execute(copy, (import_id, done, done + _ROWS_AT_ONCE))
    return import_id


def _write_keys(staged: StagedImport, **keys_by_kind: list[int]) -> None:
    """Adds to the staged rows a table for each kind of text, which turns its positions into the journal's keys."""
    with explained(staged.path):
        staged.db.execute("BEGIN")
        for kind, keys in keys_by_kind.items():
            staged.db.execute(f"CREATE TABLE IF NOT EXISTS {kind}_keys (position INTEGER PRIMARY KEY, key)")
            staged.db.executemany(f"REPLACE INTO {kind}_keys VALUES (?, ?)", enumerate(keys))
        staged.db.execute("COMMIT")


def _reason_keys(database: Database, texts: list[str]) -> list[int]:
    keys: list[int] = []
    while batch := texts[len(keys) : len(keys) + _REASONS_AT_ONCE]:
        with database.writing() as db:
            keys += [reason_key(db, text) for text in batch]
    return keys


def _toggle(database: Database, model: JournalPlant, preview: Preview) -> None:
    """Switches an import on or off. The new timeline is derived first, so that the write lock is held briefly."""
    with closing(DerivedTimeline(database, model, "read", preview)) as ahead:
        ahead.catch_up_fully()
        with database.writing() as db:
            _check_retained(db, preview.since_us, f"Import {preview.import_id} was overtaken", "Nothing has changed.")
            valid_until_us = ahead.valid_until_us(db)
            db.execute("UPDATE imports SET active = NOT active WHERE id = ?", (preview.import_id,))
            log_write(db, preview.since_us)
            log_revision(db)
            ahead.store(db, valid_until_us)


def _purge(database: Database) -> None:
    """Deletes the imports that were undone or cut short."""
    with database.reading() as db:
        inactive = db.execute("SELECT id, start_us, end_us FROM imports WHERE NOT active").fetchall()
    for import_id, start_us, last_us in inactive:
        while start_us <= last_us:
            with database.reading() as db:
                end_us = portion_end_us(db, start_us, last_us + 1)
            with database.writing() as db:
                query = "DELETE FROM claims WHERE start_us >= ? AND start_us < ? AND import = ?"
                db.execute(query, (start_us, end_us, import_id))
            start_us = end_us
        with database.writing() as db:
            db.execute("DELETE FROM import_equipment WHERE import = ?", (import_id,))
            db.execute("DELETE FROM imports WHERE id = ?", (import_id,))


def list_imports(db: sqlite3.Connection) -> list[ImportRecord]:
    query = "SELECT id, name, imported_us, start_us, end_us, override, row_count FROM imports WHERE active ORDER BY id"
    return [
        ImportRecord(
            id=import_id,
            name=name,
            imported_at=to_datetime(imported_us),
            start=to_datetime(start_us),
            end=to_datetime(end_us),
            override=override,
            rows=rows,
        )
        for import_id, name, imported_us, start_us, end_us, override, rows in db.execute(query)
    ]
