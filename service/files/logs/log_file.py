"""One open file of a log, with its shape and its columns, and what the files of one import have in common."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from itertools import chain, compress, islice
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple, Protocol

from engine.errors import InputError
from service.files.logs.columns import MAX_BYTES, ColumnFinder, log_kind
from service.files.logs.dates import DateReader
from service.files.logs.filters import row_filter
from service.files.logs.headers import TIME_ROLES, ColumnRole
from service.files.logs.options import ImportOptions, LogRules
from service.files.logs.remarks import MAX_MESSAGES, BadCell, Doubts, Remarks
from service.files.logs.times import TimeColumn
from service.files.logs.zones import to_instant
from service.files.tables.archives import unpacked
from service.files.tables.table import NumberedRow, Table, open_table, says_total
from service.journal.imports.staging import Progress
from service.signals.values import StateAndMode

READING = "Reading"

_ROWS_AT_ONCE = 250


class LogRow(NamedTuple):
    """One valid row of a log."""

    file: str
    line: int
    equipment: str
    meaning: StateAndMode
    start_us: int
    repeat_us: int = 0  # how much later the start's local time comes again, where the clocks were put back
    end_us: int | None = None  # None for an outage that is still open, and in every other shape
    reason: str | None = None
    note: str | None = None
    signal: str = ""  # what spoke: the alarm, the column of a wide table, or else the state's text
    lacks_clock: bool = False  # the row has a date, but no time of day
    stated_us: int | None = None  # the duration that an outage states although it has no end


RowFields = tuple[str, int, str, StateAndMode, int, int, int | None, str | None, str | None, str, bool, int | None]
"""A `LogRow`, or its fields as a plain tuple, which takes a fraction of the time to make."""


@dataclass
class ReadingRecord:
    """What came up while the files of one import were read."""

    faults: Remarks = field(default_factory=Remarks)
    notes: Remarks = field(default_factory=Remarks)
    doubts: Doubts = field(default_factory=Doubts)
    states: Counter[tuple[str, StateAndMode]] = field(default_factory=Counter)
    named: set[str] = field(default_factory=set)  # equipment that the log covers, even if no interval names it
    equipment_columns: dict[str, list[str]] = field(default_factory=dict)
    good_rows: int = 0
    rows_left_out: int = 0

    def count_states(self, readings: Iterable[tuple[str, StateAndMode]]) -> None:
        for reading, rows in Counter(readings).items():
            if len(self.states) < MAX_MESSAGES or reading in self.states:
                self.states[reading] += rows


class BatchReader(Protocol):
    """Gives meaning to the cells of some rows at a time."""

    def parse(self, lines: Sequence[int], rows: Sequence[list[str]]) -> list[RowFields]:
        """Raises BadCell, before it has recorded anything, if any of the rows is bad."""

    def leave_out(self, rows: Sequence[list[str]]) -> None:
        """Is shown the rows that do not pass `--where`."""

    def is_data(self, cells: Sequence[str]) -> bool:
        """Tell whether a row above the header is data, and no title."""

    def finish(self) -> None:
        """Is called after the last row."""


def texts_of(rows: Sequence[Sequence[str]], positions: Sequence[int]) -> list[str]:
    """Return each row's text in some columns, joined by a space."""
    if len(positions) == 1:
        return list(map(itemgetter(positions[0]), rows))
    return [" ".join(cells[i] for i in positions if cells[i]) for cells in rows] if positions else [""] * len(rows)


@contextmanager
def open_tables(paths: Sequence[Path], options: ImportOptions, rules: LogRules) -> Iterator[list[Table]]:
    """Open the tables in some files, which may be packed."""
    kind = log_kind(rules.columns, has_header=not options.no_header)
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("A file is named twice, so its rows would count twice. Name each once.")
    with ExitStack() as files:
        yield [
            files.enter_context(open_table(name, kind, options.sheet, options.encoding, stored))
            for path in paths
            for name, stored in files.enter_context(unpacked(path, MAX_BYTES))
        ]


class LogFile:
    """A table that is read as a log."""

    def __init__(self, table: Table, rules: LogRules) -> None:
        self.table, self.rules, self.name = table, rules, str(table.path)
        self.finder = ColumnFinder(table, rules)
        self.shape = self.finder.shape()
        self.columns = self.finder.columns(self.shape)
        self.tested = [self.finder.positions(test.header)[0] for test in rules.where]
        self.dates = DateReader(table.path, self._time_cells, rules.date_order, table.day_zero)
        self.times = {role: self._time_column(role) for role in TIME_ROLES if role in self.columns}
        self.first_time = self.times["start" if self.shape == "outages" else "time"]
        self._passes = row_filter(rules.where, self.tested, self._time_us) if rules.where else None

    def header(self, role: ColumnRole) -> str:
        """Return the header of a role's column. Several columns are joined with "+"."""
        return "+".join(self.headers(self.columns[role]))

    def headers(self, positions: Sequence[int]) -> list[str]:
        return [self.table.headers[i] or f"#{i + 1}" for i in positions]

    def has_time(self, cells: Sequence[str]) -> bool:
        return any(character.isdigit() for character in cells[self.first_time.positions[0]])

    def read(self, record: ReadingRecord, reader: BatchReader, progress: Progress) -> Iterator[RowFields]:
        """Return what `reader` makes of the rows that pass `--where`. Bad rows are listed in `record`."""

        def batches() -> Iterator[Sequence[RowFields]]:
            rows, total, done = self.table.rows(), self.table.count_lines(), 0
            while batch := list(islice(rows, _ROWS_AT_ONCE)):
                yield self._read_batch(batch, record, reader)
                progress(READING, done := done + len(batch), total)
            reader.finish()
            progress("Sorting and checking", 0, None)

        for line in self.table.stray_lines(reader.is_data):
            record.faults.add(self.name, line, "this row stands above the header. Move the header to the top.")
        return chain.from_iterable(batches())

    def _read_batch(self, batch: list[NumberedRow], record: ReadingRecord, reader: BatchReader) -> list[RowFields]:
        """Read some rows together. If one of them is bad, read each half by itself."""
        try:
            lines, rows = zip(*batch, strict=True)
            if overflow := self.table.overflow(max(rows, key=len)):
                raise BadCell(overflow)
            if self._passes:
                kept = list(map(self._passes, rows))
                reader.leave_out([cells for cells, passes in zip(rows, kept, strict=True) if not passes])
                lines, rows = tuple(compress(lines, kept)), tuple(compress(rows, kept))
            found = reader.parse(lines, rows) if rows else []
        except BadCell as fault:
            if half := len(batch) // 2:
                return self._read_batch(batch[:half], record, reader) + self._read_batch(batch[half:], record, reader)
            [(line, cells)] = batch
            if not says_total(cells) or self.has_time(cells):
                record.faults.add(self.name, line, str(fault))
            return []
        record.good_rows += len(rows)
        record.rows_left_out += len(batch) - len(rows)
        return found

    def _time_column(self, role: ColumnRole) -> TimeColumn:
        needs_clock = "duration" not in self.columns and self.shape != "failures"
        positions, zones = self.columns[role], self.columns.get("timezone", ())
        return TimeColumn(self.table, positions, zones, self.finder.sample, self.dates, self.rules, needs_clock)

    def _time_us(self, cell: str) -> int:
        return to_instant(*self.dates.read(cell), self.rules.zone).time_us

    def _time_cells(self) -> Iterator[tuple[int, str]]:
        for line, cells in self.table.rows():
            for column in self.times.values():
                yield line, cells[column.positions[0]] if len(column.positions) < 3 else column.text(cells)
            for i, test in zip(self.tested, self.rules.where, strict=True):
                if test.sign not in ("=", "!="):
                    yield line, cells[i]
