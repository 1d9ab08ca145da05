"""Holds the ends of an outage list against its column of durations."""

import re
from collections.abc import Sequence
from functools import lru_cache
from operator import itemgetter

from engine.history.changes import HOUR_US, SECOND_US
from engine.model.fields import HOURS_PER_UNIT
from engine.model.states import DOWN_STATES
from service.files.logs.durations import duration_us, unit_in_header
from service.files.logs.log_file import LogFile
from service.files.logs.remarks import MAX_LINES, BadCell, Doubts, Remark
from service.files.logs.times import local_time
from service.files.tables.numbers import time_unit
from service.files.tables.table import excerpt
from service.formatting import number_text
from service.signals.values import StateAndMode

TOLERANCE_US = 60 * SECOND_US

_LIKELY_UNITS = ("min", "h", "s", "d", "ms")
_ABOUT_DOWNTIME = re.compile(
    r"(?i)down|dur|dauer|lost|stop|delay|outage|stillstand|ausfall|просто|^\W*(?:total\W*)?\w+\W*$"
)
_ABOUT_OTHER_TIME = re.compile(
    r"(?i)plan|estim|expect|sched|since|between|labou?r|respon|wait|repair|run|operat|[mk]wh"
)


def _likely_column(log: LogFile) -> tuple[int, ...]:
    """Find a column such as "Minutes down", whose header is no usual one but has a unit of time."""
    read = {i for positions in log.columns.values() for i in positions}
    for position, header in enumerate(() if log.finder.is_left_out("duration") else log.table.headers):
        has_unit = any(time_unit(word) in ("s", "min", "h") for word in re.findall(r"[^\W\d_]+", header[:200]))
        is_part_of_a_time = header.casefold() in ("hour", "minute", "second")
        if (
            position not in read
            and has_unit
            and not is_part_of_a_time
            and _ABOUT_DOWNTIME.search(header[:200])
            and not _ABOUT_OTHER_TIME.search(header)
        ):
            return (position,)
    return ()


class DurationCheck:
    """Compares the rows of one file. Where no unit is stated, the one that fits the first rows best is assumed."""

    def __init__(self, log: LogFile) -> None:
        self._log = log
        positions = log.finder.optional("duration") or _likely_column(log) if "end" in log.columns else ()
        self._position = positions[0] if positions else None
        self._header = "+".join(log.headers(positions))
        self._stated = lru_cache(10_000, typed=True)(self._read)
        self._stated_unit = log.rules.duration_unit or unit_in_header(self._header)
        self._unit = self._stated_unit or (self._likeliest_unit() if positions else None)
        self._disagreement: Remark | None = None

    def compare(
        self,
        lines: Sequence[int],
        rows: Sequence[Sequence[str]],
        starts_us: Sequence[int],
        ends_us: Sequence[int | None],
        meanings: Sequence[StateAndMode],
    ) -> list[int | None]:
        """Note the outages whose end and duration disagree. Return the duration of each row that has no end."""
        without_end: list[int | None] = [None] * len(rows)
        for i, cell in enumerate(map(itemgetter(self._position), rows)) if self._position is not None else ():
            if meanings[i].state in DOWN_STATES and (stated := self._stated(cell, self._unit)):
                if (end_us := ends_us[i]) is None:
                    without_end[i] = stated[0]
                elif abs(end_us - starts_us[i] - stated[0]) > stated[1]:
                    self._disagree(lines[i], rows[i], starts_us[i], end_us)
        return without_end

    def confirms(self, cells: Sequence[str], length_us: int) -> bool:
        """Tell whether a row states this length."""
        return self._agrees(cells, length_us, self._unit)

    def finish(self, doubts: Doubts) -> None:
        if self._disagreement:
            doubts.add_remark("duration", self._disagreement)

    def _agrees(self, cells: Sequence[str], length_us: int, unit: str | None) -> bool:
        stated = None if self._position is None else self._stated(cells[self._position], unit)
        return stated is not None and abs(stated[0] - length_us) <= stated[1]

    def _read(self, cell: str, unit: str | None) -> tuple[int, int] | None:
        """Return the duration in a cell, and how far rounding may have moved it."""
        try:
            stated_us = duration_us(cell, self._header, unit)
        except BadCell:
            return None
        number = re.fullmatch(r"[0-9]+(?:[.,]([0-9]+))?", cell)
        last_digit_us = HOURS_PER_UNIT[unit] * HOUR_US / 10 ** len(number[1] or "") if number and unit else 0
        return stated_us, max(TOLERANCE_US, min(round(last_digit_us / 2), HOUR_US // 2))

    def _likeliest_unit(self) -> str:
        lengths = []
        for cells in self._log.finder.sample:
            if all(column.can_read(cells) for column in self._log.times.values()):
                start, end = (column.read(cells) for column in self._log.times.values())
                lengths.append((cells, end.time_us - start.time_us if start and end else 0))
        return max(_LIKELY_UNITS, key=lambda unit: sum(self._agrees(*row, unit) for row in lengths if row[1]))

    def _disagree(self, line: int, cells: Sequence[str], start_us: int, end_us: int) -> None:
        """Note a row, unless its duration is the difference on a clock that was changed in between."""
        first, last = (local_time(time_us, self._log.rules) for time_us in (start_us, end_us))
        if self._position is None or self.confirms(cells, round((last - first).total_seconds() * SECOND_US)):
            return
        if self._disagreement is None:
            cell, length_us = cells[self._position], end_us - start_us
            unit = "" if self._stated_unit or re.search(r"[^\d.,]", cell) else " --duration-unit UNIT"
            is_an_hour_off = any(self.confirms(cells, length_us + shift_us) for shift_us in (-HOUR_US, HOUR_US))
            message = (
                f"the outage lasts {number_text(length_us / HOUR_US)} h from start to end, but {excerpt(self._header)} "
                f"says {excerpt(cell)}. The end is used. To use the duration, give --column end={unit}, "
                "or to ignore it --column duration=."
                f"{' They differ by an hour, so also check the time zone.' * is_an_hour_off}"
            )
            self._disagreement = Remark(file=self._log.name, message=message)
        self._disagreement.rows += 1
        if len(self._disagreement.lines) < MAX_LINES:
            self._disagreement.lines.append(line)
