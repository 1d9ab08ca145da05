"""Reads the rows of a log in which each row is about one equipment. It takes many rows at a time, column by column."""

from collections.abc import Iterable, Sequence
from itertools import repeat

from service.files.logs.checks.durations import DurationCheck
from service.files.logs.checks.names import NameCheck, site_columns
from service.files.logs.checks.unread_columns import UnreadColumns
from service.files.logs.headers import ColumnRole
from service.files.logs.log_file import LogFile, ReadingRecord, RowFields, texts_of
from service.files.logs.meanings import Meanings
from service.files.logs.remarks import column_flag
from service.files.logs.row_times import BatchTimes, RowTimes
from service.files.tables.table import quoted
from service.journal.storage.reasons import MAX_NOTE_LENGTH, MAX_REASON_LENGTH
from service.signals.values import StateAndMode

_LOOSE_NAME = "the equipment is matched by a former name, or despite case, spaces or zeros."
_CUT_SHORT = f"a reason is cut at {MAX_REASON_LENGTH} characters, and a note at {MAX_NOTE_LENGTH:,}."
_SAME_DAY = (
    "the outage starts and ends on one date with no time of day, so it is read as taking no time. Give its times with "
    "--column start=DATE+TIME, its duration with --column duration=HEADER, or else --shape failures."
)


class RowReader:
    """Reads the rows of one file."""

    def __init__(self, log: LogFile, meanings: Meanings, record: ReadingRecord, names: NameCheck) -> None:
        self._log, self._meanings, self._record, self._name_check = log, meanings, record, names
        self._sites = site_columns(log.finder, log.table, log.columns.get("equipment", ()))
        self._durations, self._unread = DurationCheck(log), UnreadColumns(log)
        self._times = RowTimes(log, self._durations)

    def is_data(self, cells: Sequence[str]) -> bool:
        if "equipment" not in self._log.columns:
            return self._log.first_time.can_read(cells)
        return self._meanings.find(self._names([cells])[0]) is not None and self._log.has_time(cells)

    def leave_out(self, rows: Sequence[list[str]]) -> None:
        self._record.named.update(filter(None, map(self._meanings.find, self._names(rows))))

    def finish(self) -> None:
        self._unread.finish(self._record.doubts)
        self._durations.finish(self._record.doubts)
        if self._log.rules.equipment is not None:
            self._check_one_unit()

    def _check_one_unit(self) -> None:
        log = self._log
        for position in set(log.finder.candidates("equipment")) - set(log.tested):
            named = sorted(set(filter(None, map(self._meanings.find, texts_of(log.finder.sample, [position])))))
            if len(named) > 1:
                doubt = (
                    f"the rows name {quoted(named, 3)}, but --equipment reads them as one unit. "
                    f"To keep them apart, give {column_flag('equipment', log.headers([position]))} in its place."
                )
                self._record.doubts.add("shared_name", log.name, max(log.table.header_line, 1), doubt)

    def parse(self, lines: Sequence[int], rows: Sequence[list[str]]) -> list[RowFields]:
        log, names, texts = self._log, self._names(rows), self._texts(rows, "state")
        equipment = list(map(self._meanings.equipment, names))
        meanings = self._states_and_modes(rows, equipment, texts)
        times = self._times.read(rows)

        # From here on, no row can turn out to be bad.
        self._note(lines, names, equipment, times)
        self._name_check.add_all(log.name, lines, names, rows, self._sites)
        self._unread.add(lines, rows, meanings)
        if "state" in log.columns:
            self._record.count_states(zip(texts, meanings, strict=True))
        may_lack_clock = "duration" in log.columns or log.shape == "failures"
        columns = (
            repeat(log.name),
            lines,
            equipment,
            meanings,
            times.starts_us,
            times.repeats_us,
            times.ends_us,
            *self._labels(lines, rows),
            self._texts(rows, "alarm") if log.shape == "alarms" else texts,
            map(log.first_time.lacks_clock, rows) if may_lack_clock else repeat(False),
            self._durations.compare(lines, rows, times.starts_us, times.ends_us, meanings),
        )
        return list(zip(*columns, strict=False))

    def _states_and_modes(
        self, rows: Sequence[Sequence[str]], equipment: list[str], texts: list[str]
    ) -> list[StateAndMode]:
        meaning, modes = self._meanings.state_and_mode, self._texts(rows, "mode")
        if "state" in self._log.columns:
            return list(map(meaning, equipment, texts, modes))
        if any(modes):
            return list(map(meaning, equipment, repeat(None), modes))
        return [meaning(equipment[0], None, "")] * len(rows)

    def _texts(self, rows: Sequence[Sequence[str]], role: ColumnRole) -> list[str]:
        return texts_of(rows, self._log.columns.get(role, ()))

    def _names(self, rows: Sequence[Sequence[str]]) -> list[str]:
        only = self._log.rules.equipment
        return self._texts(rows, "equipment") if only is None else [only] * len(rows)

    def _labels(self, lines: Sequence[int], rows: Sequence[Sequence[str]]) -> tuple[Iterable[str | None], ...]:
        """Return the reasons and the notes. An alarm is its own reason, unless a column gives one."""
        reasons = self._texts(rows, "reason" if "reason" in self._log.columns else "alarm")
        notes = self._texts(rows, "note")
        for texts, limit in ((reasons, MAX_REASON_LENGTH), (notes, MAX_NOTE_LENGTH)):
            for line in (
                [line for line, text in zip(lines, texts, strict=True) if len(text) > limit] if any(texts) else ()
            ):
                self._record.notes.add(self._log.name, line, _CUT_SHORT)
        return (
            map(self._meanings.reason, reasons) if any(reasons) else repeat(None),
            map(self._meanings.note, notes) if any(notes) else repeat(None),
        )

    def _note(self, lines: Sequence[int], names: list[str], equipment: list[str], times: BatchTimes) -> None:
        log, notes = self._log, self._record.notes
        for position, note in times.notes:
            notes.add(log.name, lines[position], note)
        for line, name, found in zip(lines, names, equipment, strict=True) if names != equipment else ():
            if name != found:
                notes.add(log.name, line, _LOOSE_NAME)
        if "end" in log.times and all(column.has_dates_only for column in log.times.values()):
            for line, start_us, end_us in zip(lines, times.starts_us, times.ends_us, strict=True):
                if start_us == end_us:
                    self._record.doubts.add("dates_only", log.name, line, _SAME_DAY)
