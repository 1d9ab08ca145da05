"""Stores, lists and undoes imports."""

import sqlite3
from datetime import datetime

from engine.errors import InputError
from engine.history.changes import SECOND_US, to_datetime
from engine.model.states import State
from service.clock import now_us
from service.journal.names import NO_KEY, key_of
from service.journal.runs import Mark, watched_us
from service.journal.staging import ImportSummary, ImportTerms, StagedImport
from service.journal.writes import log_revision, log_write, read_head


class ImportRecord(ImportTerms):
    id: int
    imported_at: datetime


def examine(db: sqlite3.Connection, mark: Mark | None, staged: StagedImport) -> ImportSummary:
    """The summary, with what the journal adds to it."""
    earlier = db.execute("SELECT id FROM imports WHERE digest = ?", (staged.digest,)).fetchone()
    if not earlier and staged.start_us < (cut_us := read_head(db).cut_us):
        cut = to_datetime(cut_us).isoformat()
        raise InputError(
            f"{staged.summary.name} begins before {cut}. Retention has left only daily accounts of that time, "
            f"and rows cannot be merged into those. Give --from {cut}."
        )
    observed_seconds = watched_us(db, mark, staged.start_us, staged.end_us) / SECOND_US
    found = {"id": earlier[0] if earlier else None, "duplicate": bool(earlier), "observed_seconds": observed_seconds}
    return staged.summary.model_copy(update=found)


def store(db: sqlite3.Connection, staged: StagedImport) -> int:
    """Returns the import's id."""
    summary, span = staged.summary, (staged.start_us, staged.end_us)
    record = (summary.name, now_us(), *span, summary.override, summary.rows, staged.digest)
    import_id = db.execute("INSERT INTO imports VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", record).lastrowid or 0
    equipment = [key_of(db, "equipment", name) for name in staged.equipment]
    modes = [*(key_of(db, "mode", name) for name in staged.modes), NO_KEY]
    db.executemany("INSERT INTO import_equipment VALUES (?, ?)", [(import_id, key) for key in equipment])
    insert = "INSERT INTO claims VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
    if staged.infers_running:
        running = State.RUNNING.value
        db.executemany(insert, [(span[0], import_id, -key, span[1], key, running, NO_KEY, 1) for key in equipment])
    db.executemany(
        insert,
        (
            (start_us, import_id, number, end_us, equipment[unit], state, modes[mode], 0)
            for number, (start_us, end_us, unit, state, mode) in enumerate(staged.rows())
            if end_us > start_us or state == State.FAILED
        ),
    )
    log_write(db, staged.start_us)
    log_revision(db)
    return import_id


def undo(db: sqlite3.Connection, import_id: int) -> ImportRecord:
    record = next((record for record in list_imports(db) if record.id == import_id), None)
    if record is None:
        ids = ", ".join(str(record.id) for record in list_imports(db)[-10:])
        raise InputError(f"There is no import {import_id}. " + (f"The latest are {ids}." if ids else "There is none."))
    start_us, end_us = db.execute("SELECT start_us, end_us FROM imports WHERE id = ?", (import_id,)).fetchone()
    if start_us < read_head(db).cut_us:
        raise InputError(
            f"Import {import_id} cannot be undone: retention has merged it into the daily accounts. "
            "Restore a backup from before it, or correct what is left with another import."
        )
    db.execute("DELETE FROM claims WHERE start_us BETWEEN ? AND ? AND import = ?", (start_us, end_us, import_id))
    db.execute("DELETE FROM import_equipment WHERE import = ?", (import_id,))
    db.execute("DELETE FROM imports WHERE id = ?", (import_id,))
    log_write(db, start_us)
    log_revision(db)
    return record


def list_imports(db: sqlite3.Connection) -> list[ImportRecord]:
    query = "SELECT id, name, imported_us, start_us, end_us, override, row_count FROM imports ORDER BY id"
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
