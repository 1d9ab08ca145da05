"""Puts rows in the order of time. When the clocks were put back, it decides which pass of the hour a time is in."""

import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from functools import cache
from itertools import chain

from engine.model.states import State
from service.errors import OperationError
from service.files.logs.log_file import LogRow, RowFields
from service.files.logs.remarks import Remarks
from service.files.logs.zones import FIRST_PASS, SECOND_PASS
from service.journal.storage.connections import insert_rows
from service.signals.values import StateAndMode


def in_time_order(rows: Iterable[RowFields], notes: Remarks) -> Iterator[LogRow]:
    """Yield the rows by equipment and then by time. They may come in any order, because they are sorted on disk.

    Rows of one time keep their order, or reverse it in a log that runs from newest to oldest.
    """
    meaning = cache(lambda state, mode: StateAndMode(State(state), mode or None))
    try:
        with closing(sqlite3.connect("")) as scratch:
            order, files = _store(scratch, rows)
            scratch.executemany(
                "UPDATE rows SET time_us = time_us + repeat_us WHERE rowid = ?",
                _second_passes(scratch, order, files, notes),
            )
            query = """
                SELECT file, line, equipment, state, mode, time_us, reason, note, signal FROM rows
                ORDER BY equipment, time_us, rowid * ?
            """
            for file, line, equipment, state, mode, time_us, reason, note, signal in scratch.execute(
                query, (order.direction,)
            ):
                yield LogRow(
                    files[file],
                    line,
                    equipment,
                    meaning(state, mode),
                    time_us,
                    0,
                    None,
                    reason or None,
                    note or None,
                    signal,
                )
    except sqlite3.Error as error:
        raise OperationError(f"The rows could not be sorted: {error}. Make room in the temporary folder.") from None


class _FileOrder:
    """Judges how a file is sorted, from the steps in time between its rows."""

    def __init__(self) -> None:
        self._steps: Counter[int] = Counter()  # by their sign, from each row to the next
        self._own_balance = 0  # the sum of the signs, from each row of an equipment to its next
        self._last_us: int | None = None
        self._own_last_us: dict[str, int] = {}

    def add(self, equipment: str, time_us: int) -> None:
        self._steps[_step(self._last_us, time_us)] += 1
        self._own_balance += _step(self._own_last_us.get(equipment), time_us)
        self._last_us = self._own_last_us[equipment] = time_us

    @property
    def direction(self) -> int:
        """This is 1 if the oldest row comes first, and -1 if the newest does."""
        return -1 if (self._own_balance or self._steps[1] - self._steps[-1]) < 0 else 1

    @property
    def by_time(self) -> bool:
        """Whether the rows of all equipment are in one order of time."""
        return bool(self._steps[1]) != bool(self._steps[-1])


def _step(before_us: int | None, after_us: int) -> int:
    return 0 if before_us is None else (after_us > before_us) - (after_us < before_us)


def _store(scratch: sqlite3.Connection, rows: Iterable[RowFields]) -> tuple[_FileOrder, list[str]]:
    order = _FileOrder()
    files: dict[str, int] = {}

    def records() -> Iterator[tuple[int | str, ...]]:
        for file, line, equipment, (state, mode), time_us, repeat_us, _, reason, note, signal, _, _ in rows:
            if not repeat_us:
                order.add(equipment, time_us)
            number = files.setdefault(file, len(files))
            yield (
                number,
                line,
                equipment,
                time_us,
                repeat_us,
                int(state),
                mode or "",
                reason or "",
                note or "",
                str(signal),
            )

    scratch.execute("CREATE TABLE rows (file, line, equipment, time_us, repeat_us, state, mode, reason, note, signal)")
    insert_rows(scratch, "rows", 10, chain.from_iterable(records()))
    return order, list(files)


def _second_passes(
    scratch: sqlite3.Connection, order: _FileOrder, files: list[str], notes: Remarks
) -> Iterator[tuple[int]]:
    """Yield the rows that belong to the second pass of a repeated hour, because they follow a step back in time.

    In a file that is sorted by time, that step may be in any equipment's rows.
    """
    latest_us: dict[str, int] = {}
    query = "SELECT rowid, file, line, equipment, time_us, repeat_us FROM rows WHERE repeat_us ORDER BY rowid * ?"
    for number, file, line, equipment, time_us, repeat_us in scratch.execute(query, (order.direction,)):
        key = "" if order.by_time else equipment
        second = 0 < latest_us.get(key, time_us) - time_us < 2 * repeat_us
        latest_us[key] = time_us + repeat_us * second
        notes.add(files[file], line, SECOND_PASS if second else FIRST_PASS)
        if second:
            yield (number,)
