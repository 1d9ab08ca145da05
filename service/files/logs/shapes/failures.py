"""A list of failures has a row for each failure, with its time but no duration."""

from collections.abc import Iterable, Iterator

from engine.model.states import State
from service.files.logs.log_file import LogRow, ReadingRecord, RowFields
from service.files.logs.options import LogRules
from service.files.logs.zones import FIRST_PASS
from service.journal.imports.staging import LogInterval


def failure_intervals(rows: Iterable[RowFields], rules: LogRules, record: ReadingRecord) -> Iterator[LogInterval]:
    """A row in any other state takes no time either, so it only shows that the log covers its equipment."""
    for row in map(LogRow._make, rows):
        time_us, is_failure = row.start_us, row.meaning.state is State.FAILED
        if row.repeat_us:
            record.notes.add(row.file, row.line, FIRST_PASS)
        interval = LogInterval(row.equipment, time_us, time_us, *row.meaning, row.reason, row.note)
        yield interval._replace(timed=False, start_assumed=row.lacks_clock) if is_failure else interval
