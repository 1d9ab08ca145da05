"""Defines what the values of a state signal mean: by the user's own table, a preset, or a preset with exceptions."""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Annotated, NamedTuple

from pydantic import PlainSerializer, PlainValidator

from engine.errors import did_you_mean
from engine.model.fields import normal_name
from engine.model.states import State
from service.signals.value_keys import NumberRange, is_bit_pattern, is_numeric, parse_number, parse_ranges
from service.signals.value_keys import value_key as value_key
from service.signals.value_types import Numeric

OTHERWISE = "*"
"""The key that stands for every value not listed."""


class StateAndMode(NamedTuple):
    """A state of equipment and, for a failure, the failure mode if it is known."""

    state: State
    mode: str | None = None

    def __str__(self) -> str:
        return f"{self.state.label}:{self.mode}" if self.mode else self.state.label


UNKNOWN = StateAndMode(State.UNKNOWN)
RUNNING = StateAndMode(State.RUNNING)


class ReasonedFailure(NamedTuple):
    """A failure with the reason that a signal gives for it."""

    state: State
    mode: str | None
    reason: str

    def __str__(self) -> str:
        return str(StateAndMode(self.state, self.mode))


SignalState = StateAndMode | ReasonedFailure
"""What a signal says at one time."""


def failure(mode: str | None = None, reason: str | None = None) -> SignalState:
    return ReasonedFailure(State.FAILED, mode, reason) if reason else StateAndMode(State.FAILED, mode)


def reason_of(verdict: SignalState) -> str | None:
    return verdict.reason if isinstance(verdict, ReasonedFailure) else None


class ValueTable(dict[str, StateAndMode]):
    """The meaning of each key of `values`, by its `value_key`. It is empty if the values are the names of states.

    The members of a list are keys of their own. The tables are shared, and must not be changed once they are built.
    """

    def __init__(self) -> None:
        super().__init__()
        self.numbers: dict[Numeric, str] = {}
        self.patterns: dict[Numeric, str] = {}
        self.ranges: list[tuple[NumberRange, str]] = []
        self.written: dict[str, set[str]] = {}
        """The keys as the user wrote them, each with the keys of this table that stand for it."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self))

    def __eq__(self, other: object) -> bool:
        alike = not isinstance(other, ValueTable) or (self.patterns, self.written) == (other.patterns, other.written)
        return alike and super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def range_key(self, number: Numeric, pattern: Numeric) -> str | None:
        """Return the key of the range that holds a number, whose bits without a sign are `pattern`."""
        for (low, high, by_bits), key in self.ranges:
            if low <= (pattern if by_bits else number) <= high:
                return key
        return None

    def text_key(self, text: str) -> str | None:
        """Return the key that a text matches, as itself or as the number that it spells. "*" is not tried."""
        if (key := value_key(text)) in self:
            return key
        number = parse_number(text)
        return None if number is None else self.numbers.get(number) or self.range_key(number, number)


STATES: dict[str, State] = {state.label: state for state in State if state is not State.UP}

# Each entry is one value in all the spellings that servers use: its number, its name and its node.
_PRESETS = {
    "namur": {
        State.RUNNING: "0/normal 3/off_spec 4/maintenance_required",
        State.FAILED: "1/failure",
        State.MAINTENANCE: "2/check_function",
    },
    "machinery": {
        State.RUNNING: "3/executing/i=5006",
        State.STANDBY: "2/notexecuting/i=5007 0/notavailable/i=5005",
        State.FAILED: "1/outofservice/i=5004",
    },
    "packml": {
        State.RUNNING: "3/starting 6/execute 7/stopping 10/holding 12/unholding 13/suspending 14/unsuspending "
        "16/completing",
        State.STANDBY: "2/stopped 4/idle 5/suspended 11/held 15/resetting 17/complete",
        State.FAILED: "1/clearing 8/aborting 9/aborted",
    },
}
_SIGN = re.compile(r"""[\s'"]*(?:[<>!]=)?""")  # the "=" of a comparison does not end its key


def parse_state_and_mode(text: str) -> StateAndMode:
    """Read the name of a state, or of a failure with its mode, such as "failed:winding"."""
    name, _, mode = (normal_name(part) for part in text.partition(":"))
    state = STATES.get(name.casefold())
    if state is None:
        raise ValueError(f'"{name}" is not a state.' + (did_you_mean(name, STATES) or f" Use {', '.join(STATES)}"))
    if mode and state is not State.FAILED:
        raise ValueError(f'"{text}" names a mode, which only a failure has. Write "{name}" or "failed:{mode}"')
    return StateAndMode(state, mode or None)


def _entries(given: object) -> tuple[tuple[str, str], ...]:
    """Return the pairs of value and meaning, from a mapping or from text.

    A table's cell holds them as text: "packml, 9: maintenance" or "0=standby; 1=running".
    """
    if isinstance(given, Mapping) and given:
        return tuple(_with_lists((str(key), value) for key, value in given.items()))
    if not isinstance(given, str) or not given.strip("{} ,;"):
        raise ValueError(f"expected a mapping such as {{1: running, 2: failed}}, or one of {', '.join(_PRESETS)}")
    return tuple(_with_lists(map(_entry, filter(str.strip, re.split("[,;]", given.strip().strip("{}"))))))


def _entry(text: str) -> tuple[str, str | None]:
    start = match.end() if (match := _SIGN.match(text)) else 0
    rest = text[start:]
    key, sign, meaning = rest.rpartition("=") if ": " not in rest and "=" in rest else rest.partition(":")
    key = (text[:start] + key).strip(" '\"")
    return (key, meaning.strip(" '\"")) if sign else (key, None) if is_numeric(key) else ("preset", text.strip())


def _with_lists(entries: Iterable[tuple[str, object]]) -> Iterator[tuple[str, str]]:
    """Join each number that has no meaning to the next key.

    This is needed because a comma separates both the entries and the members of a list such as "149, 150".
    """
    waiting: list[str] = []
    for key, meaning in entries:
        if meaning is None and is_numeric(key):
            waiting.append(key)
        elif meaning is None or (waiting and not is_numeric(key)):
            waiting.append(key)
            break
        else:
            yield ", ".join([*waiting, key]), str(meaning)
            waiting = []
    if waiting:
        raise ValueError(f'the value "{waiting[0]}" has no state. Write it as "{waiting[0]}: failed"')


def _preset(name: str) -> dict[tuple[str, ...], StateAndMode]:
    if name.casefold() not in _PRESETS:
        hint = did_you_mean(name, _PRESETS) or f" Use {', '.join(_PRESETS)}, or a mapping such as {{2: failed}}"
        raise ValueError(f'"{name}" is not a preset.{hint}')
    rows = _PRESETS[name.casefold()].items()
    return {tuple(value.split("/")): StateAndMode(state) for state, values in rows for value in values.split()}


@lru_cache(maxsize=256)  # thousands of signals share a few tables
def value_table(entries: tuple[tuple[str, str], ...]) -> ValueTable:
    """Build a table from pairs of key and meaning. The key "preset" names a preset to start from."""
    preset = _preset(name) if (name := dict(entries).get("preset")) else {}
    spellings = {key: row for row in preset for key in row}
    table, words = ValueTable(), []
    for text, meaning in entries:
        if text == "preset":
            continue
        state, members = parse_state_and_mode(meaning), [part.strip() for part in text.split(",") if part.strip()]
        if len(members) > 1 and all(map(is_numeric, members)):
            table.setdefault(value_key(text), state)
            for member in members:
                table.written[member] = _add(table, member, state, spellings)
        else:
            table.written[text] = _add(table, text, state, spellings)
            words += [(text, member, state) for member in members if len(members) > 1]
    # Text may hold a comma without being a list, so every other key wins over the parts of such a text.
    for text, member, state in words:
        rivals = {other for _, word, other in words if value_key(word) == value_key(member)}
        if len(rivals) == 1 and value_key(member) not in table:
            table.written[text] |= _add(table, member, state, spellings)
    for key, row in spellings.items():
        table.setdefault(key, preset[row])
    table.numbers |= {number: key for key in table if (number := parse_number(key)) is not None}
    return table


def _add(table: ValueTable, text: str, state: StateAndMode, spellings: Mapping[str, tuple[str, ...]]) -> set[str]:
    """Add one value or range to a table, and return the keys under which it stands."""
    number = parse_number(text)
    key = value_key(text if number is None else str(number))
    keys = spellings.get(key, (key,))
    if any(table.setdefault(spelling, state) != state for spelling in keys):
        raise ValueError(f'the value "{text}" has two meanings. Keep one')
    if number is not None and is_bit_pattern(text):
        table.patterns[number] = key
    for numbers in parse_ranges(text):
        for other, other_key in table.ranges:
            if numbers.overlaps(other) and table[other_key] != state:
                raise ValueError(f'"{other_key}" and "{text}" overlap, and give different states. Narrow one')
        table.ranges.append((numbers, key))
    return set(keys)


ValuesField = Annotated[
    ValueTable,
    PlainValidator(lambda given: value_table(_entries(given))),
    PlainSerializer(lambda values: {key: str(state_and_mode) for key, state_and_mode in values.items()} or None),
]
