"""A wide table has a column of times, and a column for each equipment or for each of its signals."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from engine.errors import InputError
from service.files.config.loader import Config
from service.files.logs.log_file import LogFile, LogRow, ReadingRecord, RowFields
from service.files.logs.meanings import NO_TEXT, Meanings, state_key
from service.files.logs.options import LogRules
from service.files.logs.remarks import BadCell
from service.files.logs.shapes.changes import held_states
from service.files.logs.shapes.ordering import in_time_order
from service.files.logs.shapes.samples import joined_samples
from service.files.logs.times import NOT_ORDINARY
from service.files.logs.zones import SKIPPED_TIME, Instant
from service.files.tables.table import excerpt, quoted
from service.journal.imports.staging import LogInterval
from service.opcua.signal_settings import Flag, Signal, SignalEntry
from service.signals.decoders import flag_decoder
from service.signals.kinds import FLAG_STATES
from service.signals.signal_history import prevailing
from service.signals.value_types import UnreadableError, ValueType
from service.signals.values import StateAndMode, failure

_TEXT = ValueType("text", "text")


class WideColumn(NamedTuple):
    """A column that tells one equipment's state, or holds one of its flags."""

    position: int
    equipment: str
    role: str = "state"
    flag: Flag | None = None


def wide_intervals(rows: Iterable[RowFields], rules: LogRules, record: ReadingRecord) -> Iterator[LogInterval]:
    states = _combined(in_time_order(rows, record.notes))
    return joined_samples(held_states(states, rules, record.doubts), rules.valid_us)


def _fits_a_cell(signal: Signal) -> bool:
    """Tell whether what a signal says follows from one value of its node alone."""
    keys = ("entries", "alarm", "field", "hysteresis", "for_seconds")
    return getattr(signal, "index", None) is None and not any(getattr(signal, key, None) for key in keys)


def _combined(ordered: Iterable[LogRow]) -> Iterator[LogRow]:
    """Give each row of the table one state for each equipment, from the latest value of each of its signals."""
    for _, own in groupby(ordered, lambda row: row.equipment):
        latest: dict[str, StateAndMode] = {}
        for _, cells in groupby(own, lambda row: (row.file, row.line)):
            for cell in cells:
                latest[cell.signal] = cell.meaning
            yield cell._replace(meaning=StateAndMode(*prevailing(list(latest.values()))[:2]))


class WideReader:
    """Reads one wide table, and makes a row of each cell that holds a value."""

    def __init__(self, log: LogFile, config: Config, meanings: Meanings, record: ReadingRecord) -> None:
        self._log, self._meanings, self._record = log, meanings, record
        self._place = max(log.table.header_line, 1)
        self._meaning = lru_cache(50_000)(self._read_cell)
        self.columns = list(self._find_columns(config))
        if not self.columns:
            raise InputError(
                f"{log.name}:{self._place}: none of {quoted(log.table.headers)} names equipment of {config.path.name}, "
                "or one of its nodes. Head each column with an equipment's id."
            )
        self._check_signals(config)
        for column in self.columns:
            self._record.named.add(column.equipment)
            headers = self._record.equipment_columns.setdefault(column.equipment, [])
            headers += set(log.headers([column.position])) - set(headers)

    def is_data(self, cells: Sequence[str]) -> bool:
        return self._log.first_time.can_read(cells)

    def leave_out(self, rows: Sequence[list[str]]) -> None:
        """The header has named all the equipment already."""

    def finish(self) -> None:
        """Nothing is left to check."""

    def parse(self, lines: Sequence[int], rows: Sequence[list[str]]) -> list[RowFields]:
        log, readings, notes = self._log, [], []
        found: list[RowFields] = []
        for line, cells, time_us in zip(lines, rows, log.first_time.read_ordinary(rows), strict=True):
            if (time := Instant(time_us) if time_us > NOT_ORDINARY else log.first_time.read(cells)) is None:
                raise BadCell("the row has no time.")
            if time.skipped:
                notes.append((line, SKIPPED_TIME))
            for number, column in enumerate(self.columns):
                if meaning := self._meaning(number, cell := cells[column.position]):
                    found.append(
                        LogRow(
                            log.name, line, column.equipment, meaning, time.time_us, time.repeat_us, signal=column.role
                        )
                    )
                    readings.append((cell, meaning))
                else:
                    notes.append((line, "a cell has no value, so the state before it holds. See --valid-for."))
        for note in notes:
            self._record.notes.add(log.name, *note)
        self._record.count_states(readings)
        return found

    def _find_columns(self, config: Config) -> Iterator[WideColumn]:
        by_node: dict[str, list[tuple[tuple[str | None, str], WideColumn]]] = defaultdict(list)
        for name, signals in config.signals.items():
            for role, signal in signals.by_role().items():
                if role != "uptime" and _fits_a_cell(signal):
                    column = WideColumn(0, name, role, signal if isinstance(signal, Flag) else None)
                    identifier = re.sub(r"^nsu?=.*?;(?=[isgb]=)", "", signal.address)
                    for spelling in {signal.address, identifier, identifier[2:] if signal.node else identifier}:
                        by_node[spelling.casefold()].append(
                            ((signals.source_of(SignalEntry(role, signal), config.sources), signal.address), column)
                        )
        taken = {i for positions in self._log.columns.values() for i in positions}
        for position, header in enumerate(self._log.table.headers):
            found, named = by_node.get(header.casefold(), []), self._meanings.find(header)
            if position in taken:
                continue
            if named and all(column.equipment != named for _, column in found):
                yield WideColumn(position, named)
            elif len({node for node, _ in found}) > 1:
                raise InputError(
                    f"{self._log.name}:{self._place}: {excerpt(header)} fits different nodes, of "
                    f"{quoted([column.equipment for _, column in found])}. Head the column with the equipment's id."
                )
            else:
                yield from (column._replace(position=position) for _, column in found)

    def _check_signals(self, config: Config) -> None:
        roles: dict[str, set[str]] = defaultdict(set)
        for column in self.columns:
            if column.role in roles[column.equipment]:
                raise InputError(
                    f"{self._log.name}:{self._place}: two columns tell the same about {excerpt(column.equipment)}. "
                    "Remove or rename one."
                )
            roles[column.equipment].add(column.role)
        for name, found in roles.items():
            if not found & {"state", "failed"}:
                doubt = (
                    f"no column tells when {excerpt(name)} has failed, so it never does. Add the column of its failure "
                    "signal, or head its column with its id and give --state TEXT=STATE."
                )
                self._record.doubts.add("missing_signal", self._log.name, self._place, doubt, name)

    def _read_cell(self, number: int, cell: str) -> StateAndMode | None:
        column = self.columns[number]
        if cell.casefold() in NO_TEXT and not self._meanings.is_given(cell):
            return None
        if flag := column.flag:
            when_clear, when_set = FLAG_STATES[column.role]
            with suppress(UnreadableError):
                decoder = flag_decoder(flag, _TEXT, when_clear, failure(flag.mode) if flag.mode else when_set)
                return StateAndMode(*decoder.decode(state_key(cell)))
        return self._meanings.state_and_mode(column.equipment, cell, "")
