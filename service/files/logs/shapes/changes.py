"""In a log of state changes, each state lasts until the equipment's next row."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

from service.files.logs.checks.changes import ChangeCheck
from service.files.logs.log_file import LogRow, ReadingRecord, RowFields
from service.files.logs.options import LogRules
from service.files.logs.remarks import Doubts
from service.files.logs.shapes.ordering import in_time_order
from service.files.tables.table import excerpt
from service.journal.imports.staging import IntervalFields


def change_intervals(rows: Iterable[RowFields], rules: LogRules, record: ReadingRecord) -> Iterator[IntervalFields]:
    return held_states(in_time_order(rows, record.notes), rules, record.doubts)


def held_states(ordered: Iterable[LogRow], rules: LogRules, doubts: Doubts) -> Iterator[IntervalFields]:
    """Yield each row's state up to the next row. Of the rows of one time, the last overrules the others."""
    check = ChangeCheck(rules, doubts) if rules.valid_us is None and rules.shape != "changes" else None
    reason = None
    for row, following in pairwise(chain(ordered, [None])):
        assert row is not None
        following = following if following and following.equipment == row.equipment else None
        start_us, end_us = row.start_us, following.start_us if following else None
        if following and end_us == start_us and following.meaning != row.meaning:
            _note_contradiction(row, following, doubts)
        if check and end_us != start_us:
            check.add(row)
        reason = row.reason or reason
        (state, mode), is_overruled = row.meaning, end_us == start_us
        yield row.equipment, start_us, end_us, state, mode, reason, row.note, True, False, is_overruled
        # A reason is often given only in the first row of an outage.
        reason = reason if following and following.meaning == row.meaning else None
    if check:
        check.finish()


def _note_contradiction(row: LogRow, following: LogRow, doubts: Doubts) -> None:
    other = f"line {following.line}" if following.file == row.file else f"{following.file}:{following.line}"
    doubt = (
        f"{excerpt(row.equipment)} is {row.meaning} here, and {following.meaning} at the same time on {other}, which "
        "holds. If another column tells the rows apart, join it to the name or the time with --column ROLE=A+B, "
        "or choose rows with --where."
    )
    doubts.add("contradiction", row.file, row.line, doubt)
