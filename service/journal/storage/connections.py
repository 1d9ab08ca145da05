"""Connects to SQLite files, and uses them as locks between processes."""

import sqlite3
from collections.abc import Iterable, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np

from engine.arrays import Ints
from service.errors import OperationError
from service.journal.storage.errors import DamagedError, explained

_MOST_VALUES = 999  # in one statement, for older versions of SQLite


def connect(path: Path, options: str) -> sqlite3.Connection:
    # SQLite takes no host in a URI, so a Windows share's must go into the path.
    uri = "file:" + path.absolute().as_uri().removeprefix("file:").replace("//", "////", path.drive.startswith("\\"))
    return sqlite3.connect(f"{uri}?{options}", uri=True, isolation_level=None, check_same_thread=False)


def integers(db: sqlite3.Connection, query: str, values: Sequence[object] = ()) -> Ints:
    """Runs a query that selects only whole numbers, and returns its rows as an array."""
    cursor = db.execute(query, values)
    try:
        return np.fromiter(chain.from_iterable(cursor), np.int64).reshape(-1, len(cursor.description))
    except (TypeError, ValueError) as error:
        raise DamagedError("a value is not a number") from error


def integer_columns(db: sqlite3.Connection, columns: Sequence[str], source: str, values: Sequence[object]) -> Ints:
    """Selects whole numbers from `source`, and returns them as [columns, rows]. The rows come in no promised order.

    Each column is handed over as one text. For thousands of rows, that takes little more than half the time.
    """
    joined = ", ".join(f"group_concat({column})" for column in columns)
    try:
        count, *texts = db.execute(f"SELECT count(*), {joined} FROM {source}", values).fetchone()
        found = np.loadtxt(texts, np.int64, comments=None, delimiter=",") if count else np.zeros(0, np.int64)
        return found.reshape(len(columns), count)
    except (TypeError, ValueError) as error:
        raise DamagedError("a value is not a number") from error


def insert_rows(db: sqlite3.Connection, table: str, width: int, values: Iterable[object]) -> None:
    """Inserts rows, whose values follow each other. Many rows in each statement take half the time of `executemany`."""
    marks, values = f"({', '.join('?' * width)})", iter(values)
    rows = _MOST_VALUES // width
    while len(some := list(islice(values, rows * width))) == rows * width:
        db.execute(f"INSERT INTO {table} VALUES {', '.join([marks] * rows)}", some)
    # A connection keeps each statement that it has prepared, so there is none for each number of rows.
    db.executemany(f"INSERT INTO {table} VALUES {marks}", (some[at : at + width] for at in range(0, len(some), width)))


def lock(path: Path, wait_seconds: float, refusal: str) -> sqlite3.Connection:
    """Takes a lock between processes, which is held until the returned connection is closed or its process dies.

    It uses SQLite's own file lock, which works alike on every platform.
    """
    with explained(path):
        holder = connect(path, "mode=rwc")
        try:
            set_wait(holder, wait_seconds)
            holder.execute("PRAGMA journal_mode = OFF")
            holder.execute("BEGIN EXCLUSIVE")
        except sqlite3.DatabaseError as error:
            holder.close()
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise OperationError(refusal) from None
            raise
    return holder


def set_wait(db: sqlite3.Connection, seconds: float) -> None:
    db.execute(f"PRAGMA busy_timeout = {round(seconds * 1000)}")
