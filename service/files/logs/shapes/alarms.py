"""In a list of alarms, rows raise and clear each alarm. A unit is down while any of its alarms is raised."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import attrgetter

from engine.model.states import DOWN_STATES, UP_STATES, State
from service.files.logs.log_file import LogRow, ReadingRecord, RowFields
from service.files.logs.options import LogRules
from service.files.logs.shapes.open_rows import REMEDY, OpenRows
from service.files.logs.shapes.ordering import in_time_order
from service.files.tables.table import excerpt
from service.journal.imports.staging import LogInterval

_RAISED_TWICE = (
    "is raised again before it has cleared, so the unit is read as down all that time. "
    "If these are different alarms, tell them apart with --column alarm=A+B."
)
_NOT_RAISED = (
    "clears but was never raised. If it was raised before the log begins, that downtime is missing: "
    "begin the span after it with --from."
)


def alarm_intervals(rows: Iterable[RowFields], rules: LogRules, record: ReadingRecord) -> Iterator[LogInterval]:
    open_rows = OpenRows(rules, record)
    for equipment, own in groupby(in_time_order(rows, record.notes), attrgetter("equipment")):
        raised: dict[str, LogRow] = {}
        seen: set[str] = set()
        for row in own:
            alarm, time_us, state = " ".join(row.signal.casefold().split()), row.start_us, row.meaning.state
            if state in DOWN_STATES and raised.setdefault(alarm, row).start_us < time_us:
                record.doubts.add("raised_twice", row.file, row.line, f"{_named(row)} {_RAISED_TWICE}")
            if state in UP_STATES and (first := raised.pop(alarm, None)):
                yield LogInterval(equipment, first.start_us, time_us, *first.meaning, first.reason, first.note)
            elif raised.get(alarm) is not row:
                if state in UP_STATES and alarm not in seen and (rules.start_us is None or rules.start_us < time_us):
                    record.doubts.add("never_raised", row.file, row.line, f"{_named(row)} {_NOT_RAISED}")
                yield LogInterval(
                    equipment, time_us, time_us, State.UNKNOWN, overruled=True
                )  # it is a part of the span
            if state is not State.UNKNOWN:
                seen.add(alarm)
        for first in raised.values():
            if not rules.open_rows and first.start_us < row.start_us and row.signal != first.signal:
                doubt = f"{_named(first)} never clears, although later rows of the unit follow. {REMEDY}"
                record.doubts.add("open_rows", first.file, first.line, doubt)
            yield from open_rows.intervals(first)


def _named(row: LogRow) -> str:
    return f"the alarm {excerpt(row.signal) + ' ' if row.signal else ''}of {excerpt(row.equipment)}"
