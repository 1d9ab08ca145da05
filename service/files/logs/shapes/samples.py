"""In a log of samples, each state holds until the next row, but at most for the time that `--valid-for` gives."""

from collections.abc import Iterable, Iterator

from service.files.logs.log_file import ReadingRecord, RowFields
from service.files.logs.options import LogRules
from service.files.logs.shapes.changes import change_intervals
from service.journal.imports.staging import IntervalFields, LogInterval


def sample_intervals(rows: Iterable[RowFields], rules: LogRules, record: ReadingRecord) -> Iterator[LogInterval]:
    return joined_samples(change_intervals(rows, rules, record), rules.valid_us)


def joined_samples(held: Iterable[IntervalFields], valid_us: int | None) -> Iterator[LogInterval]:
    """Cut each state at `valid_us`, and join those that say the same, so that the journal stores only the changes."""
    run: LogInterval | None = None
    for sample in map(LogInterval._make, held):
        if sample.overruled:
            continue
        end_us = sample.end_us
        if valid_us is not None and (end_us is None or end_us > sample.start_us + valid_us):
            end_us = sample.start_us + valid_us
        # The last sample stays apart, because its time may end the span.
        if run and end_us and (run.equipment, run.end_us, *run[3:]) == (sample.equipment, sample.start_us, *sample[3:]):
            run = run._replace(end_us=end_us)
            continue
        if run:
            yield run
        run = sample._replace(end_us=end_us)
    if run:
        yield run
