"""Reads observed changes, imported claims, corrections and drills in portions, as the engine's arrays."""

import sqlite3
from dataclasses import replace

import numpy as np

from engine.arrays import Ints
from engine.history.drills import WHOLE_PLANT, Drills
from engine.history.labels import REASON_STEP, START_ASSUMED, UNTIMED
from engine.history.precedence import UNCHANGED, Claims, Corrections
from engine.history.timeline import BEGINNING_US, FOREVER_US, Timeline
from engine.model.states import State
from service.journal.storage.connections import integer_columns, integers
from service.journal.storage.errors import DamagedError
from service.journal.storage.names import NO_KEY, NamePositions
from service.journal.storage.service_runs import Mark, open_run

PORTION_ROWS = 8192


def portion_end_us(db: sqlite3.Connection, start_us: int, end_us: int) -> int:
    """Returns how far to read from `start_us` so that memory stays bounded. One instant is never split."""
    for table, time in (("changes", "time_us"), ("claims", "start_us")):
        query = f"SELECT {time} FROM {table} WHERE {time} >= ? AND {time} < ? ORDER BY {time} LIMIT 1 OFFSET ?"
        if row := db.execute(query, (start_us, end_us, PORTION_ROWS)).fetchone():
            end_us = max(row[0], start_us + 1)
    return end_us


def read_changes(db: sqlite3.Connection, names: NamePositions, start_us: int, end_us: int) -> Timeline:
    columns = ("serial", "time_us", "equipment", "state", f"mode + reason * {REASON_STEP}")
    found = integer_columns(db, columns, "changes WHERE time_us >= ? AND time_us < ?", (start_us, end_us))
    return as_timeline(names, found[1:, np.lexsort(found[:2])].T)


def as_timeline(names: NamePositions, rows: Ints) -> Timeline:
    """Turns stored rows of changes into a timeline. Equipment that the model lacks is left out."""
    return Timeline.of(_by_position(names, rows, 1))


def read_claims(db: sqlite3.Connection, names: NamePositions, start_us: int, end_us: int) -> Claims:
    """Returns the claims of active imports that begin in the window."""
    details = f"mode + reason * {REASON_STEP} + (NOT timed) * {UNTIMED} + start_assumed * {START_ASSUMED}"
    columns = ("claims.start_us", "claims.end_us", "equipment", "state", details, "inferred", "override")
    source = """
        claims CROSS JOIN imports ON id = import
        WHERE claims.start_us >= ? AND claims.start_us < ? AND active != (id = ?)
    """
    return Claims.of(_by_position(names, integer_columns(db, columns, source, (start_us, end_us, names.toggled)).T, 2))


def read_corrections(
    db: sqlite3.Connection, names: NamePositions, start_us: int, end_us: int, without_id: int = 0
) -> Corrections:
    """Returns the corrections in force that overlap or touch the window, in the order of entry."""
    query = """
        SELECT start_us, end_us, equipment, coalesce(state, ?4), coalesce(mode, ?4), coalesce(reason, ?4)
        FROM corrections WHERE end_us >= ?1 AND start_us < ?2 AND id != ?3 AND withdrawn_us IS NULL ORDER BY +id
    """
    return as_corrections(names, integers(db, query, (start_us, end_us, without_id, UNCHANGED)))


def as_corrections(names: NamePositions, rows: Ints) -> Corrections:
    """Turns stored rows of corrections into the engine's arrays. Equipment that the model lacks is left out."""
    found = Corrections.of(rows)
    if not len(found):
        return found
    equipment = names.positions(found.equipment)
    modes = np.where(found.modes == UNCHANGED, UNCHANGED, names.modes(equipment, found.modes.clip(NO_KEY)))
    return replace(found, equipment=equipment, modes=modes)[equipment >= 0]


def read_drills(db: sqlite3.Connection, names: NamePositions) -> Drills:
    """Returns the drills in force. Those of equipment that the model lacks are left out."""
    query = "SELECT start_us, end_us, coalesce(equipment, ?) FROM drills WHERE withdrawn_us IS NULL"
    found = Drills.of(integers(db, query, (NO_KEY,)))
    of_all, positions = found.equipment == NO_KEY, names.positions(found.equipment)
    return replace(found, equipment=np.where(of_all, WHOLE_PLANT, positions))[of_all | (positions >= 0)]


def _by_position(names: NamePositions, rows: Ints, column: int) -> Ints:
    """Replaces keys by positions. `column` and the two after it hold the equipment, its state and its details."""
    if not len(rows):
        return rows
    keys, states, details = rows[:, column : column + 3].T
    if not State.UNKNOWN <= states.min() <= states.max() <= State.MAINTENANCE:
        raise DamagedError("a state code is not valid")
    equipment = names.positions(keys)
    modes = names.modes(equipment, details % UNTIMED)
    rows[:, column], rows[:, column + 2] = equipment, details // UNTIMED * UNTIMED + modes
    return np.compress(equipment >= 0, rows, axis=0)


def history_span(db: sqlite3.Connection, mark: Mark | None) -> tuple[int, int] | None:
    """Returns the first and the last instant of all history, or None if there is no history."""
    query = """
        SELECT (SELECT min(start_us) FROM days), (SELECT max(end_us) FROM days),
            (SELECT min(time_us) FROM changes), (SELECT max(time_us) FROM changes),
            (SELECT min(start_us) FROM imports WHERE active), (SELECT max(end_us) FROM imports WHERE active),
            min(start_us), max(iif(end_us < ?, end_us, entered_us))
        FROM corrections WHERE state IS NOT NULL AND withdrawn_us IS NULL
    """
    times_us = [time_us for time_us in db.execute(query, (FOREVER_US,)).fetchone() if time_us is not None]
    if not times_us:
        return None
    run = open_run(db, mark)
    return min(times_us), max(*times_us, run.confirmed_us if run else BEGINNING_US)
