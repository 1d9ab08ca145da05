"""Keeps staged rows on disk in blocks, and sorts them there. A block is an array of [rows, columns].

A row has a start, an end or FOREVER_US, its equipment's position, its code, and its note's number or 0.
SQLite could sort single rows, but putting them in, sorting them and taking them out takes several times as long.
"""

import sqlite3
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from engine.arrays import Ints

COLUMNS = ("start_us", "end_us", "equipment", "code", "note")

_BLOCK_ROWS = 32_768
_PIECE_ROWS = 256
_LEAST_PIECES_AT_ONCE = 64


class RowBlocks:
    """Rows in the order in which they came. They can be read any number of times."""

    def __init__(self, db: sqlite3.Connection, table: str, rows: Iterator[tuple[int, ...]]) -> None:
        self._db, self._table = db, table
        db.execute(f"CREATE TABLE {table} (block)")
        while block := np.fromiter(chain.from_iterable(islice(rows, _BLOCK_ROWS)), np.int64).tobytes():
            db.execute(f"INSERT INTO {table} VALUES (?)", (block,))

    def __iter__(self) -> Iterator[Ints]:
        for (block,) in self._db.execute(f"SELECT block FROM {self._table} ORDER BY rowid"):
            yield np.frombuffer(block, np.int64).reshape(-1, len(COLUMNS))


def sorted_by_start(db: sqlite3.Connection, blocks: Iterable[Ints]) -> Iterator[Ints]:
    """Yields the rows by their start, some at a time. Rows with the same start keep their order.

    Each block is sorted and cut into pieces. The pieces are read back in the order of their first rows, so no row that
    is still on disk belongs before the first row of the piece read last. At most a piece of each block has to wait.
    """
    block_count = _store_pieces(db, blocks)
    pieces = db.execute("SELECT start_us, number, piece FROM pieces ORDER BY start_us, number")
    waiting = np.zeros((0, len(COLUMNS) + 1), np.int64)
    while read := pieces.fetchmany(max(block_count, _LEAST_PIECES_AT_ONCE)):
        more = np.frombuffer(b"".join(piece for _, _, piece in read), np.int64).reshape(-1, waiting.shape[1])
        rows = np.concatenate([waiting, more])
        rows = rows.take(np.lexsort((rows[:, -1], rows[:, 0])), axis=0)
        _, last_number, _ = read[-1]
        ready, waiting = np.split(rows, np.flatnonzero(rows[:, -1] == last_number))
        yield ready[:, :-1]
    yield waiting[:, :-1]


def _store_pieces(db: sqlite3.Connection, blocks: Iterable[Ints]) -> int:
    """Fills the table `pieces`, and returns the number of blocks. Each row gets its number as a last column."""
    db.execute("CREATE TABLE pieces (start_us, number, piece, UNIQUE (start_us, number))")
    block_count = row_count = 0
    for block in blocks:
        order = np.argsort(block[:, 0], kind="stable")
        rows = np.column_stack([block.take(order, axis=0), row_count + order])
        pieces = (rows[first : first + _PIECE_ROWS] for first in range(0, len(rows), _PIECE_ROWS))
        values = ((int(piece[0, 0]), int(piece[0, -1]), piece.tobytes()) for piece in pieces)
        db.executemany("INSERT INTO pieces VALUES (?, ?, ?)", values)
        block_count, row_count = block_count + 1, row_count + len(rows)
    return block_count
