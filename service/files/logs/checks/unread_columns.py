"""Notices columns that are not read, but would change the figures if they were."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import compress
from operator import itemgetter

from engine.model.states import UP_STATES, State
from service.files.logs.filters import number_in
from service.files.logs.headers import USUAL_HEADERS, header_stem
from service.files.logs.log_file import LogFile
from service.files.logs.meanings import usual_state
from service.files.logs.remarks import BadCell, Doubts, column_flag, flag_text
from service.files.tables.table import excerpt, plain_words
from service.signals.values import StateAndMode

_MOST_VALUES = 2000  # a column with more holds numbers or free text
_MOST_EXAMPLES = 12
_LONGEST_CATEGORY = 40

_PLANNED = re.compile(
    r"(?<!not )(?<!no )(?<!non )(?<!non-)(?<!un-)(?<!nicht )(?<!не )\b"
    r"(?:planned|scheduled|prevent(?:at)?ive|predictive|geplante?|vorbeugend\w*|планов\w+|préventi\w+|preventiv[oa])\b"
)
# PM may be the afternoon, so a short code means planned work only beside one for a repair.
_PLANNED_CODES, _REPAIR_CODES = ("pm", "pdm", "pm02", "po", "mo"), ("cm", "bm", "em", "pm01", "fo", "u1")
_NO_STOP = ("info", "information", "informational", "warning")
_PEOPLE = re.compile(r"depart|dept|team|crew|owner|responsib|assign|by$|cent(?:er|re)|trade|craft|role|abteil|служба")
_PLANNED_HEADER = re.compile(r"(?:is)?(?:planned|scheduled|geplant)(?:yn|flag|stop|outage|downtime|maintenance)?")
_UNPLANNED_HEADER = re.compile(
    r"(?:is)?(?:unplanned|unscheduled|ungeplant|breakdown|failure|forced|ausfall|msaus)(?:yn|flag|indicator|outage)?"
)
_YES, _NO = ("1", "x", "y", "yes", "true", "ja", "да"), ("", "0", "n", "no", "false", "nein", "нет")
_POWER = r"(?=.*(?:mw|kw|мвт|квт|capacit|power|load|output|leistung|kapazität|мощност|%|percent|pct))"
_REMAINING = re.compile(
    rf"(?!.*(?:unavail|nicht|недост|max|install|rated|nominal)){_POWER}.*(?:avail|remain|residual|verfügbar|доступн|остат|располаг)|available$"
)
_LOST = re.compile(
    rf"(?!.*[mk]wh){_POWER}.*(?:unavail|curtail|derat|reduc|lost|loss|outage|offline|nichtverfügbar|снижен)|derat"
)
_TIME_OF_DAY_HEADER = re.compile(r"(?!.*(?:down|run|repair|up|lead|cycle))(?:.*(?:time|zeit|время)|(?:start)?hour)")
_TIME_OF_DAY = re.compile(r"[012]?[0-9](?:[.:]?[0-5][0-9]){0,2}|0[.,][0-9]{3,}|.*:.*")


@dataclass
class _Watched:
    """An unread column, the test that its cells are put to, and the first line of each text that failed the test."""

    kind: str
    is_sign: Callable[[str], bool]
    seen: set[str] = field(default_factory=set)
    signs: dict[str, int] = field(default_factory=dict)


class UnreadColumns:
    """Looks at the other cells of the rows that are read as failures. Each distinct text is looked at once."""

    def __init__(self, log: LogFile) -> None:
        self._log = log
        read = {i for role, positions in log.columns.items() if role not in ("reason", "mode") for i in positions}
        self._unread = [i for i in range(len(log.table.headers)) if i not in read and i not in log.tested]
        self._watched = {i: watched for i in self._unread if (watched := self._watch(i))}

    def finish(self, doubts: Doubts) -> None:
        self._check_times_of_day(doubts)
        for position, watched in self._watched.items():
            if watched.signs:
                [header], signs = self._log.headers([position]), list(watched.signs)
                text = f"the row is read as a failure, but {excerpt(header)} says {excerpt(signs[0])}. "
                text += self._remedy(watched.kind, header, signs)
                doubts.add(watched.kind, self._log.name, watched.signs[signs[0]], text, header)

    def add(self, lines: Sequence[int], rows: Sequence[Sequence[str]], meanings: Sequence[StateAndMode]) -> None:
        failed = list(map(State.FAILED.__eq__, map(itemgetter(0), meanings))) if self._watched else []
        for position, watched in self._watched.items():
            if len(watched.seen) < _MOST_VALUES and len(watched.signs) < _MOST_EXAMPLES:
                values = list(map(itemgetter(position), compress(rows, failed)))
                new = [value for value in dict.fromkeys(values) if value not in watched.seen]
                watched.seen.update(new)
                for value in list(filter(watched.is_sign, new))[:_MOST_EXAMPLES]:
                    watched.signs[value] = list(compress(lines, failed))[values.index(value)]

    def _watch(self, position: int) -> _Watched | None:
        log = self._log
        words, stem = _squeezed(log.table.headers[position]), header_stem(log.table.headers[position])
        sample = {cells[position].casefold() for cells in log.finder.sample}
        if _REMAINING.match(words) or _LOST.match(words):
            return None if self._is_capacity_settled(position) else _Watched("capacity", partial(_is_partial, words))
        for pattern, marks in ((_PLANNED_HEADER, _YES), (_UNPLANNED_HEADER, _NO)):
            if pattern.fullmatch(stem) and any(sample) and sample <= {*_YES, *_NO}:
                return _Watched("planned_work", partial(_is_among, marks))
        if "state" not in log.columns and stem in USUAL_HEADERS["state"][0] and any(map(_tells_no_stop, sample)):
            return _Watched("unread_state", _tells_no_stop)
        codes = _PLANNED_CODES if sample.intersection(_REPAIR_CODES) else ()
        return None if _PEOPLE.search(words) else _Watched("planned_work", partial(_tells_planned_work, codes))

    def _is_capacity_settled(self, position: int) -> bool:
        """Tell whether `--where` or another column decides which rows are full stops."""
        log = self._log
        headers = list(map(_squeezed, log.table.headers))
        powers = {i for i, header in enumerate(headers) if re.match(_POWER, header)} | {position}
        if log.shape != "outages" or powers.intersection(log.tested):
            return True
        return not _REMAINING.match(headers[position]) and any(
            _REMAINING.match(headers[i]) or all(cells[i] == cells[position] for cells in log.finder.sample)
            for i in powers - {position}
        )

    def _remedy(self, kind: str, header: str, signs: Sequence[str]) -> str:
        if kind == "capacity":
            test = f"{header}=0" if _REMAINING.match(_squeezed(header)) else f"{header}>NUMBER"
            return (
                f"The unit may have run at lower output. To count only full stops, give {flag_text('--where', test)}."
            )
        if kind == "unread_state":
            return f"If that column holds the state, give {column_flag('state', [header])}."
        if "state" in self._log.columns:
            flags = [flag_text("--where", f"{header}!={sign}") for sign in signs]
            return f"If that is planned work, leave it out with {' '.join(flags)}."
        flags = [column_flag("state", [header]), *(flag_text("--state", f"{sign}=maintenance") for sign in signs)]
        return f"If that is planned work, give {' '.join(flags)} --state '*=failed'."

    def _check_times_of_day(self, doubts: Doubts) -> None:
        log = self._log
        undated = [role for role, column in log.times.items() if column.has_dates_only]
        durations = log.finder.all_candidates("duration")
        clocks = [i for i in self._unread if i not in durations and self._holds_times_of_day(i)] if undated else []
        if clocks:
            pairs = zip(undated, clocks if len(clocks) == len(undated) else clocks[:1], strict=False)
            remedy = " ".join(column_flag(role, log.headers([*log.columns[role], clock])) for role, clock in pairs)
            doubt = (
                f"{excerpt(log.header(undated[0]))} holds only dates, and the times of day in "
                f"{excerpt(log.headers(clocks)[0])} are not read. If they belong together, give {remedy}."
            )
            doubts.add("times_of_day", log.name, max(log.table.header_line, 1), doubt)

    def _holds_times_of_day(self, position: int) -> bool:
        cells = [row[position] for row in self._log.finder.sample if row[position]]
        is_named = bool(cells and _TIME_OF_DAY_HEADER.fullmatch(header_stem(self._log.table.headers[position])))
        return self._log.finder.holds_clocks(position) or (is_named and all(map(_TIME_OF_DAY.fullmatch, cells)))


def _squeezed(header: str) -> str:
    return re.sub(r"[\s_.-]+", "", header[:200].casefold())


def _is_among(words: Sequence[str], cell: str) -> bool:
    return cell.casefold() in words


def _tells_no_stop(cell: str) -> bool:
    return usual_state(cell) in UP_STATES or plain_words(cell) in _NO_STOP


def _tells_planned_work(codes: Sequence[str], cell: str) -> bool:
    if len(cell) > _LONGEST_CATEGORY:
        return False
    text = cell.casefold().replace("_", " ")
    return usual_state(cell) is State.MAINTENANCE or text in codes or bool(_PLANNED.search(text))


def _is_partial(header: str, cell: str) -> bool:
    """Tell whether a capacity, which is either what remains or what is lost, may belong to a unit that still runs."""
    number: float | None = 1.0  # a number that has two readings is not zero in either
    with suppress(BadCell):
        number = number_in(re.sub(r"(?i) ?[mk]w$", "", cell))
    full_stop = 0 if _REMAINING.match(header) else 100 if "%" in header + cell else None
    return number is not None and number != full_stop
