"""Moves and trims the staged rows of one import where they would otherwise hide each other."""

import sqlite3
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from engine.history.changes import HOUR_US
from engine.history.timeline import BEGINNING_US
from engine.model.states import State
from service.journal.imports.row_blocks import COLUMNS, RowBlocks
from service.journal.imports.row_codes import ASSUMED, OVERRULED, STATE
from service.journal.storage.connections import insert_rows

_GAP_US = 1000  # keeps two stops from merging
_SHORTEST_DAY_US = 23 * HOUR_US

_Stretches = dict[int, list[tuple[int, int]]]


class Arranged(NamedTuple):
    """The rows after they have been moved and trimmed."""

    rows: RowBlocks
    assumed_days_us: list[int]  # the midnights of the days with stops that have no time of day
    is_trimmed: bool


def arrange(db: sqlite3.Connection, given: RowBlocks, places: bool, trims: bool) -> Arranged:
    """Places the stops and trims the running rows, as far as that is asked for. It works on the table `moving`."""
    if not (places or trims):
        return Arranged(given, [], False)
    db.execute(f"CREATE TABLE moving ({', '.join(COLUMNS)})")
    for block in given:
        insert_rows(db, "moving", len(COLUMNS), block.ravel().tolist())
    query = f"SELECT DISTINCT start_us FROM moving WHERE code & {ASSUMED} AND end_us > start_us ORDER BY 1"
    days_us = [day_us for (day_us,) in db.execute(query)] if places else []
    if places:
        _place_stops(db)
    is_trimmed = trims and _trim_running(db)
    rows = RowBlocks(db, "arranged", db.execute("SELECT * FROM moving")) if places or is_trimmed else given
    return Arranged(rows, days_us, is_trimmed)


def _place_stops(db: sqlite3.Connection) -> None:
    """Gives a time of day to each stop that has only a date, so that it keeps its whole duration.

    The stops of a day follow each other from midnight on, because stops that coincide are the exception. An
    equipment whose stops no longer fit into the day begins at midnight again.
    """
    units = f"SELECT equipment FROM moving WHERE code & {ASSUMED}"
    known = _stretches(db, f"NOT code & {ASSUMED} AND {STATE} >= {State.FAILED:d} AND equipment IN ({units})")
    db.execute(
        f"""
        CREATE TABLE stops AS SELECT start_us, equipment, end_us - start_us, rowid AS number FROM moving
        WHERE code & {ASSUMED} ORDER BY start_us, equipment, rowid
        """
    )

    def moves() -> Iterator[tuple[int, int, int]]:
        free_us: dict[int, int] = defaultdict(lambda: BEGINNING_US)
        for day_us, of_day in groupby(db.execute("SELECT * FROM stops"), lambda row: row[0]):
            next_us = day_us
            for unit, rows in groupby(of_day, lambda row: row[1]):
                stops = list(rows)
                fits = next_us + sum(stop[2] + _GAP_US for stop in stops) <= day_us + _SHORTEST_DAY_US
                time_us = max(next_us if fits else day_us, free_us[unit])
                for _, _, length_us, number in stops:
                    time_us = _first_room(known.get(unit, []), time_us, length_us)
                    yield time_us, time_us + length_us, number
                    time_us = free_us[unit] = time_us + length_us + _GAP_US
                next_us = time_us if fits and time_us < day_us + _SHORTEST_DAY_US else next_us

    db.executemany("UPDATE moving SET start_us = ?, end_us = ? WHERE rowid = ?", moves())


def _first_room(taken: list[tuple[int, int]], time_us: int, length_us: int) -> int:
    position = bisect_left(taken, time_us, key=lambda stretch: stretch[1])
    while position < len(taken) and taken[position][0] <= time_us + length_us:
        time_us, position = taken[position][1] + _GAP_US, position + 1
    return time_us


def _trim_running(db: sqlite3.Connection) -> bool:
    """Cuts the time that any row calls unknown out of the rows that say running. Returns whether there was any."""
    unknown = _stretches(db, f"{STATE} = {State.UNKNOWN:d} AND end_us > start_us")
    db.execute(f"CREATE TABLE running AS SELECT rowid AS number, * FROM moving WHERE {STATE} = {State.RUNNING:d}")
    trimmed = False
    for number, start_us, end_us, unit, *rest in db.execute("SELECT * FROM running"):
        gaps = unknown.get(unit, [])
        first, stop = bisect_left(gaps, start_us + 1, key=lambda gap: gap[1]), bisect_left(gaps, (end_us,))
        if first < stop:
            trimmed = True
            edges = [start_us, *(edge for gap in gaps[first:stop] for edge in gap), end_us]
            db.execute(f"UPDATE moving SET code = code | {OVERRULED} WHERE rowid = ?", (number,))
            for begin_us, until_us in zip(edges[::2], edges[1::2], strict=True):
                if begin_us < until_us:
                    piece = (begin_us, until_us, unit, *rest)
                    db.execute(f"INSERT INTO moving VALUES ({', '.join('?' * len(piece))})", piece)
    return trimmed


def _stretches(db: sqlite3.Connection, condition: str) -> _Stretches:
    """Returns for each equipment the time that some rows cover, in order and without overlaps."""
    found: _Stretches = {}
    query = f"SELECT equipment, start_us, end_us FROM moving WHERE {condition} ORDER BY 2"
    for unit, start_us, end_us in db.execute(query):
        own = found.setdefault(unit, [])
        if own and start_us <= own[-1][1]:
            own[-1] = own[-1][0], max(own[-1][1], end_us)
        else:
            own.append((start_us, end_us))
    return found
