"""Reads dates and times of day as logs write them. Time zones are applied in `zones`."""
# ruff: noqa: DTZ001

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import cache, lru_cache
from pathlib import Path
from typing import Literal

from engine.errors import InputError
from service.clock import YEARS
from service.files.logs.remarks import BadCell
from service.files.tables.table import excerpt

DateOrder = Literal["dmy", "mdy", "ymd"]

_MAX_LENGTH = 80
_EXCEL_DAYS = range(20_000, 80_000)  # 1954 to 2119; a smaller number is more likely a duration or a year
_FIRST_SHORT_YEAR = 1969

_MONTH_NAMES = (
    "january januar jänner январь января",
    "february februar февраль февраля",
    "march märz maerz mrz март марта",
    "april апрель апреля",
    "may mai май мая",
    "june juni июнь июня",
    "july juli июль июля",
    "august август августа",
    "september сентябрь сентября",
    "october oktober октябрь октября",
    "november ноябрь ноября нояб",
    "december dezember декабрь декабря",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in (3, 4, None)
}

# Stricter than `fromisoformat`, which would read "2025-03-14 08.30" as 0.3 s past eight.
_ISO = re.compile(r"[12]\d{3}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[-+][01]\d:[0-5]\d)?)?", re.ASCII)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[T _]?(\d\d)(\d\d)(\d\d)?)?(Z|[-+]\d\d:?\d\d)?")
_UNIX = re.compile(r"(\d{9,10}|\d{13})(?:[.,](\d+))?")
_SERIAL = re.compile(r"\d{5}(?:[.,]\d+)?")
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)?|(?= ?[ap]\.?m))"
    r"(?: ?(?P<half>[ap])\.? ?m\b\.?| Uhr)?"
)
_MIDNIGHT = re.compile(r"[T ](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? AM)$")
_CLOCK_ALONE = re.compile(_CLOCK, re.IGNORECASE)
_CLOCK_AND_OFFSET = re.compile(rf"{_CLOCK}(?P<offset>Z|[-+][01]\d:?[0-5]\d)?", re.IGNORECASE)
_DATE_AND_CLOCK = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun|mo|di|mi|do|fr|sa|so)[a-z]*\.?,? )?"
    r"(?P<date>\d{1,4}([-./]) ?\d\d?\2 ?\d{1,4}"
    r"|\d\d?(?:\.|st|nd|rd|th)?[- /]?[^\W\d]{3,9}\.?[- /,]{0,2}\d\d(?:\d\d)?"
    r"|[^\W\d]{3,9}\.? \d\d?(?:st|nd|rd|th)?,? \d{4}|\d{4}-[^\W\d]{3}-\d\d?)"
    rf"(?: ?г\.?)?(?:(?:[T_]|,? (?:at |um |в |- )?){_CLOCK} ?(?P<zone>[-+]\d.*|[^\W\d].*)?)?",
    re.IGNORECASE,
)
_YEAR_LAST = re.compile(r"(?<![\d.:/-])\d\d?([-./]) ?\d\d?\1 ?\d\d(?:\d\d)?(?!\d)")


def is_clock(text: str) -> bool:
    """Tell whether the text is a time of day with no date."""
    return ":" in text and bool(_CLOCK_ALONE.fullmatch(text))


def time_of_day(text: str) -> tuple[timedelta, str] | None:
    """Return the time since midnight that a text gives, with its offset from UTC if it states one. Otherwise None."""
    with suppress(ValueError):
        if parts := _CLOCK_AND_OFFSET.fullmatch(text):
            return _time_of_day(parts), parts["offset"] or ""
    return None


def has_clock(text: str) -> bool:
    """Tell whether a time states its time of day. Midnight counts as one."""
    parts = _DATE_AND_CLOCK.fullmatch(" ".join(text.removeprefix("'").split()))
    return bool(parts["hour"]) if parts else not re.fullmatch(r"\d{5}(?:[.,]0*)?|\d{8}", text)


def without_midnight(text: str) -> str:
    """Remove a time of 00:00, which databases add when they export a date alone."""
    return _MIDNIGHT.sub("", text)


class DateReader:
    """Reads the times of one file. The file as a whole decides whether the day or the month comes first."""

    def __init__(
        self,
        path: Path,
        all_cells: Callable[[], Iterable[tuple[int, str]]],
        order: DateOrder | None,
        day_zero: datetime,
    ) -> None:
        self._path = path
        self._all_cells = all_cells
        self._given_order = order
        self._day_zero = day_zero
        self._evidence = cache(self._gather_evidence)
        self._date = lru_cache(maxsize=20_000)(self._read_date)
        self.orders: dict[str, DateOrder] = {}  # by separator, for those met so far

    def read(self, text: str) -> tuple[datetime, str]:
        """Return the time, and the text of its zone if that is not yet applied. Raises BadCell."""
        try:
            moment, zone = (datetime.fromisoformat(text), "") if _is_iso(text) else self._read_other(text)
        except InputError:
            raise
        except (ValueError, OverflowError):
            hint = f" in the order {self._given_order}" if self._given_order and _YEAR_LAST.search(text) else ""
            raise BadCell(f"{excerpt(text)} is not a date and time{hint}. Write it as 2025-03-14 08:00.") from None
        if moment.year not in YEARS:
            raise BadCell(f"{excerpt(text)} is out of range. Give a year from {YEARS[0]} to {YEARS[-1]}.")
        return moment, zone

    def _read_other(self, cell: str) -> tuple[datetime, str]:
        text = " ".join(cell.removeprefix("'").split())
        if len(text) > _MAX_LENGTH:
            raise ValueError(text)
        if parts := _DATE_AND_CLOCK.fullmatch(text):
            return self._date(parts["date"]) + _time_of_day(parts), parts["zone"] or ""
        if parts := _COMPACT.fullmatch(text):
            with suppress(ValueError):
                year, month, day, hour, minute, second = (int(part or 0) for part in parts.groups()[:6])
                return datetime(year, month, day, hour, minute, second), parts[7] or ""
        if parts := _UNIX.fullmatch(text):
            seconds = float(f"{parts[1]}.{parts[2] or 0}") / (1000 if len(parts[1]) == 13 else 1)
            return datetime(1970, 1, 1) + timedelta(seconds=seconds), "UTC"
        if _SERIAL.fullmatch(text) and int(text[:5]) in _EXCEL_DAYS:
            return self._day_zero + timedelta(seconds=round(float(text.replace(",", ".")) * 86_400)), ""
        if is_clock(text):
            raise BadCell("a time of day has no date. Join two columns, as in --column start=Date+Time.")
        raise ValueError(text)

    def _read_date(self, text: str) -> datetime:
        if year_last := _YEAR_LAST.fullmatch(text):
            day = _in_order(text, self._order(year_last[1]))
        elif name := re.search(r"[^\W\d]{3,}", re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text)):
            first, last = re.findall(r"\d+", text)
            year, day_of_month = (first, last) if len(first) == 4 else (last, first)
            day = date(_full_year(year), _MONTHS.get(name[0].casefold(), 0), int(day_of_month))
        elif re.fullmatch(r"\d{4}\D+\d+\D+\d\d?", text):
            day = _in_order(text, "ymd")
        else:
            raise ValueError(text)
        return datetime(day.year, day.month, day.day)

    def _order(self, separator: str) -> DateOrder:
        if separator not in self.orders:
            self.orders[separator] = self._given_order or self._infer_order(separator)
        return self.orders[separator]

    def _gather_evidence(self) -> dict[str, dict[frozenset[DateOrder], tuple[int, str]]]:
        """Find, for each separator and each set of orders that some date allows, the first such date and its line."""
        evidence: dict[str, dict[frozenset[DateOrder], tuple[int, str]]] = {mark: {} for mark in "-./"}
        seen: set[str] = set()
        for line, cell in self._all_cells():
            if cell.partition(" ")[0] in seen:
                continue
            if (found := _YEAR_LAST.search(cell)) and (orders := _possible_orders(found[0])):
                evidence[found[1]].setdefault(orders, (line, found[0]))
                seen.add(found[0])
        return evidence

    def _infer_order(self, separator: str) -> DateOrder:
        """Return the order that fits all dates with this separator. Raises InputError if that is not clear."""
        evidence = self._evidence()[separator]
        orders = frozenset[DateOrder](("dmy", "mdy", "ymd")).intersection(*evidence)
        if not orders:
            conflicting = [evidence[allowed] for allowed in sorted(evidence, key=len)[:2]]
            examples = " and ".join(f'"{text}" on line {line}' for line, text in conflicting)
            raise InputError(
                f"{self._path}: {examples} put day and month in different orders. "
                "Mend the dates, or give --date-order dmy or --date-order mdy to list those that do not fit."
            )
        if len(orders) == 1 or (separator == "." and "dmy" in orders):  # no country writes 03.04.2025 month first
            return min(orders)
        for line, cell in self._all_cells():
            if (found := _YEAR_LAST.search(cell)) and found[1] == separator and _possible_orders(found[0]):
                days = {order: _in_order(found[0], order) for order in sorted(orders)}
                if len(set(days.values())) > 1:
                    choices = " or ".join(f"--date-order {order} for {day:%d %B %Y}" for order, day in days.items())
                    raise InputError(
                        f'{self._path}:{line}: no date in the file shows how to read "{found[0]}". Give {choices}.'
                    )
        return min(orders)


def _is_iso(text: str) -> bool:
    return _ISO.fullmatch(text) is not None and text[11:13] != "24"


def _time_of_day(parts: re.Match[str]) -> timedelta:
    hour, minute, second = (int(parts[name] or 0) for name in ("hour", "minute", "second"))
    if parts["half"] and hour <= 12:
        hour = hour % 12 + (12 if parts["half"] in "pP" else 0)
    elif parts["half"] in ("a", "A"):
        raise ValueError(parts[0])
    microseconds = int((parts["fraction"] or "")[:6].ljust(6, "0"))
    time = timedelta(0, 3600 * hour + 60 * minute + second, microseconds)
    if minute > 59 or second > 59 or hour > 24:
        raise ValueError(parts[0])
    return time


def _full_year(digits: str) -> int:
    return _FIRST_SHORT_YEAR + (int(digits) - _FIRST_SHORT_YEAR) % 100 if len(digits) == 2 else int(digits)


def _in_order(text: str, order: DateOrder) -> date:
    parts = dict(zip(order, re.findall(r"\d+", text), strict=True))
    return date(_full_year(parts["y"]), int(parts["m"]), int(parts["d"]))


@lru_cache(maxsize=20_000)
def _possible_orders(text: str) -> frozenset[DateOrder]:
    candidates: tuple[DateOrder, ...] = (
        ("dmy", "mdy", "ymd") if re.fullmatch(r"\d\d-\d\d-\d\d", text) else ("dmy", "mdy")
    )
    possible = set()
    for order in candidates:
        with suppress(ValueError):
            _in_order(text, order)
            possible.add(order)
    return frozenset(possible)
