"""An outage list has a row for each outage, with its start and its end or duration."""

from collections.abc import Iterable, Iterator

from engine.history.timeline import BEGINNING_US
from service.files.logs.log_file import LogRow, ReadingRecord, RowFields
from service.files.logs.options import LogRules
from service.files.logs.shapes.open_rows import OpenRows
from service.journal.imports.staging import IntervalFields


def outage_intervals(rows: Iterable[RowFields], rules: LogRules, record: ReadingRecord) -> Iterator[IntervalFields]:
    open_rows, last_us = OpenRows(rules, record), BEGINNING_US
    last_starts_us: dict[str, int] = {}
    for row in rows:
        _, _, equipment, (state, mode), start_us, _, end_us, reason, note, _, lacks_clock, _ = row
        if start_us >= last_starts_us.get(equipment, start_us):
            last_starts_us[equipment] = start_us
        if end_us is None:
            yield from open_rows.intervals(LogRow._make(row))
            continue
        if end_us > last_us:
            last_us = end_us
        yield equipment, start_us, end_us, state, mode, reason, note, True, lacks_clock, False
    open_rows.check(last_starts_us, max([*last_starts_us.values(), last_us]))
