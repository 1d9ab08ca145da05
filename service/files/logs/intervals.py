"""From rows to intervals. This is where an hour that the clocks repeat is told from its twin."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import chain, pairwise

from engine.history.changes import HOUR_US
from engine.model.states import State
from service.errors import OperationError
from service.files.logs.remarks import Remarks
from service.files.logs.rows import LogRow
from service.journal.staging import Interval

_FIRST_PASS = "the clocks were put back, so this time came twice. It is read as the first."
_SECOND_PASS = "the clocks were put back, so this time came twice. The order of events makes it the second."


def outage_intervals(rows: Iterable[LogRow], notes: Remarks) -> Iterator[Interval]:
    for line, equipment, condition, start, end in rows:
        end_us = None
        if start.repeat_us:
            notes.add(line, _FIRST_PASS)
        if end is None:
            notes.add(line, "the outage has no end, so it lasts to the end of the span.")
        elif (end_us := end.time_us) < start.time_us:
            end_us += end.repeat_us
            notes.add(line, _SECOND_PASS)
        elif end.repeat_us:
            notes.add(line, _FIRST_PASS)
        yield Interval(equipment, start.time_us, end_us, *condition)


def change_intervals(rows: Iterable[LogRow], notes: Remarks) -> Iterator[Interval]:
    """Each state lasts to the equipment's next change. The rows may come in any order: they are sorted on disk."""
    order = _FileOrder()
    try:
        with closing(sqlite3.connect("")) as scratch:
            scratch.execute("CREATE TABLE changes (equipment, time_us, line, state, mode)")
            scratch.executemany(
                "INSERT INTO changes VALUES (?, ?, ?, ?, ?)",
                (
                    (row.equipment, time_us, row.line, int(row.condition.state), row.condition.mode)
                    for row, time_us in _timed(rows, order, notes)
                ),
            )
            changes = scratch.execute(
                "SELECT equipment, time_us, state, mode FROM changes ORDER BY equipment, time_us, line * ?",
                (-1 if order.newest_first else 1,),
            )
            for (equipment, time_us, state, mode), following in pairwise(chain(changes, [(None,) * 4])):
                yield Interval(
                    equipment, time_us, following[1] if following[0] == equipment else None, State(state), mode
                )
    except sqlite3.Error as error:
        raise OperationError(f"The rows could not be sorted: {error}. Make room in the temporary folder.") from None


@dataclass
class _FileOrder:
    """How a file is sorted, judged by the steps between its rows."""

    steps_on: int = 0
    steps_back: int = 0
    own_balance: int = 0  # steps on less steps back, from one row of an equipment to its next

    @property
    def newest_first(self) -> bool:
        return (self.own_balance or self.steps_on - self.steps_back) < 0

    @property
    def by_time(self) -> bool:
        return bool(self.steps_on) != bool(self.steps_back)


def _timed(rows: Iterable[LogRow], order: _FileOrder, notes: Remarks) -> Iterator[tuple[LogRow, int]]:
    """Each row with its time. The few in a repeated hour come last, when the file's order is known."""
    doubtful = []
    previous_us: int | None = None
    own_us: dict[str, int] = {}
    for row in rows:
        time_us = row.start.time_us
        if row.start.repeat_us:
            doubtful.append(row)
            continue
        if previous_us is not None:
            order.steps_on += time_us > previous_us
            order.steps_back += time_us < previous_us
        step_us = time_us - own_us.get(row.equipment, time_us)
        order.own_balance += (step_us > 0) - (step_us < 0)
        previous_us = own_us[row.equipment] = time_us
        yield row, time_us
    yield from _in_repeated_hours(doubtful[::-1] if order.newest_first else doubtful, order.by_time, notes)


def _in_repeated_hours(rows: list[LogRow], by_time: bool, notes: Remarks) -> Iterator[tuple[LogRow, int]]:
    """Once the times step back, the clocks have been put back. A file sorted by time shows that for all equipment."""
    latest_us: dict[str, int] = {}
    for row in rows:
        key, (time_us, repeat_us, _) = "" if by_time else row.equipment, row.start
        second = 0 < latest_us.get(key, time_us) - time_us < repeat_us + HOUR_US
        latest_us[key] = time_us = time_us + repeat_us * second
        notes.add(row.line, _SECOND_PASS if second else _FIRST_PASS)
        yield row, time_us
