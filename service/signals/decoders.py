"""Builds the functions that say what a signal's values mean, after checking its settings against the values' type."""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any, NamedTuple

from engine.model.states import State
from service.signals.conditions import BETWEEN
from service.signals.kinds import FlagMeaning
from service.signals.value_keys import parse_number, value_key
from service.signals.value_types import Identifier, NeverMatchesError, Numeric, PlainValue, UnreadableError, ValueType
from service.signals.values import OTHERWISE, SignalState, StateAndMode, ValueTable, parse_state_and_mode

_WORDS = {True: ("1", "on", "yes"), False: ("0", "off", "no")}
_TRUTHS = {word: int(truth) for truth, words in _WORDS.items() for word in words}
_MAX_SHOWN = 60


class Decoder(NamedTuple):
    """A decoder gives the meaning of a signal's values.

    `decode` raises UnreadableError for a value that it cannot use. `warning` names a setting that can never match.
    """

    decode: Callable[[Any], Any]
    warning: str | None = None


def printable(text: str) -> str:
    """Escape the characters of a server's text that would act on a terminal or break a log line."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def plain_text(value: object) -> str:
    """Write a value as short, printable text."""
    text = "null" if value is None else value.full if isinstance(value, Identifier) else str(value)
    text = text.lower() if isinstance(value, bool) else text
    return printable(text if len(text) <= _MAX_SHOWN else text[: _MAX_SHOWN - 1] + "…")


def _key_finder(values: ValueTable, value_type: ValueType) -> Callable[[PlainValue], str | None]:
    """Return a function that finds the key of `values` which a value matches. It does not try "*"."""
    named: dict[Numeric, str] = {number: key for number, name in value_type.names if (key := value_key(name)) in values}
    written = set().union(*values.written.values())
    # A name that the user wrote wins over a preset's number. A preset's name counts only if no number matches.
    numbers = named | values.numbers | {number: key for number, key in named.items() if key in written}
    for number, key in named.items():
        if (other := values.numbers.get(number)) in written and key in written and values[other] != values[key]:
            raise NeverMatchesError(f'"{key}" is the value {number}, and "values" gives the two different states')

    def find(value: PlainValue) -> str | None:
        if isinstance(value, bool) and (word := next((word for word in _WORDS[value] if word in values), None)):
            return word
        if isinstance(value, str):
            return values.text_key(value)
        if isinstance(value, Identifier):
            return next((key for key in map(value_key, value) if key in values), None)
        pattern = value_type.pattern(value) if isinstance(value, int) and value < 0 else _number(value)
        return numbers.get(value) or values.patterns.get(pattern) or values.range_key(value, pattern)

    return find


def _limits(values: ValueTable) -> list[Numeric]:
    return [*values.numbers, *(end for numbers, _ in values.ranges for end in numbers[:2])]


def _possible_keys(values: ValueTable, value_type: ValueType) -> set[str]:
    """Return the keys that some value of the type matches."""
    if value_type.kind == "text":
        return set(values)
    if value_type.kind == "identifier":
        return {key for key in values if key == OTHERWISE or "=" in key}
    find = _key_finder(values, value_type)
    keys = {find(value) or OTHERWISE for value in value_type.examples(_limits(values))}
    # An enumeration's names stand for its numbers. A PLC can also write an unlisted number, which "*" matches.
    keys |= {key for number, name in value_type.names for key in (str(number), value_key(name), OTHERWISE)}
    return keys & values.keys()


@lru_cache(maxsize=256)  # thousands of signals share a few tables and types
def state_decoder(values: ValueTable, value_type: ValueType, qualities: frozenset[str] = frozenset()) -> Decoder:
    """Return the decoder of a state signal. `qualities` are the keys that name a bad quality, and not a value."""
    _refuse_other(value_type)
    if not values:
        if value_type.kind != "text" and not value_type.names:
            raise NeverMatchesError(f'it is of type {value_type}, which names no state, and there are no "values"')
        names = dict(value_type.names)
        return Decoder(lambda value: _named_state(names.get(value, value)))
    find, possible = _key_finder(values, value_type), _possible_keys(values, value_type) | qualities
    idle = {text: values[min(keys)].state for text, keys in values.written.items() if not keys & possible}
    if idle.get(OTHERWISE) is State.UNKNOWN:
        del idle[OTHERWISE]
    for state in sorted(set(idle.values()) - {values[key].state for key in possible}, key=lambda s: s != State.FAILED):
        keys = _quoted(text for text in idle if idle[text] is state)
        raise NeverMatchesError(f'it can never say "{state.label}": no value of type {value_type} matches {keys}')
    listed = {
        number: values[key]
        for number in (*values.numbers, *dict(value_type.names))
        if isinstance(number, int) and (key := find(number))
    }

    def decode(value: PlainValue) -> StateAndMode:
        if type(value) is int and value in listed:
            return listed[value]
        if state := values.get(find(value) or OTHERWISE):
            return state
        raise UnreadableError(f'its value {plain_text(value)} is not in "values"')

    return Decoder(decode, f"no value of type {value_type} matches {_quoted(idle)}" if idle else None)


def flag_decoder(flag: FlagMeaning, value_type: ValueType, when_clear: SignalState, when_set: SignalState) -> Decoder:
    """Return the decoder of one entry of a flag. Within the hysteresis it gives BETWEEN."""
    _refuse_other(value_type)
    mask = flag.mask if flag.bit is None else 1 << flag.bit
    limits = flag.above, flag.below, flag.hysteresis or 0.0
    states = (when_set, when_clear) if flag.invert else (when_clear, when_set)
    return _flag_decoder(mask, limits, flag.wanted, value_type, states, flag.invert)


@lru_cache(maxsize=1024)
def _flag_decoder(
    mask: int | None,
    limits: tuple[float | None, float | None, float],
    wanted: ValueTable | None,
    value_type: ValueType,
    states: tuple[SignalState, SignalState],
    inverted: bool,
) -> Decoder:
    warning = None
    if mask is not None and mask != value_type.pattern(mask):
        warning = f"it is of type {value_type.name}, which has no bit {mask.bit_length() - 1}"
        if not (mask := value_type.pattern(mask)):
            raise NeverMatchesError(warning)
    above, below, hysteresis = limits
    low, high = -math.inf if above is None else above, math.inf if below is None else below
    # Rounded, because 80.3 - 0.1 is not quite 80.2.
    far_low, far_high = (float(f"{limit:.15g}") for limit in (low - hysteresis, high + hysteresis))
    find = _key_finder(wanted, value_type) if wanted else None

    def decode(value: Any) -> SignalState:
        if mask is not None:
            value = (value if isinstance(value, int) else _whole_number(value)) & mask
        if find:
            return states[find(value) is not None]
        if not isinstance(value, int):
            value = _number(value)
        if above is None and below is None:
            return states[value != 0]
        return states[1] if low < value < high else BETWEEN if far_low < value < far_high else states[0]

    if value_type.kind == "identifier" and not (wanted and _possible_keys(wanted, value_type)):
        raise NeverMatchesError('it is an identifier. Compare it with another by "equals"')
    if value_type.kind not in ("text", "identifier") and (mask is None or value_type.kind != "float"):
        tried = [low, high, far_low, far_high, mask or 1, *(_limits(wanted) if wanted else ())]
        results = {decode(value) for value in value_type.examples(tried)}
        if states[not inverted] not in results:
            raise NeverMatchesError(f"it can never be set: no value of type {value_type} does that")
        if states[inverted] not in results:
            raise NeverMatchesError(f"it can never be clear: no value of type {value_type} does that")
    return Decoder(decode, warning)


def count_decoder(value_type: ValueType) -> Decoder:
    """Return the decoder of an uptime counter."""
    if value_type.kind not in ("integer", "float"):
        raise NeverMatchesError(f"it is of type {value_type}, which is not a number")
    return Decoder(_number)


def _refuse_other(value_type: ValueType) -> None:
    if value_type.kind == "other":
        raise NeverMatchesError(f"it is of type {value_type}, and not a Boolean, a number, text or a node id")


def _quoted(keys: Iterable[str]) -> str:
    return " or ".join(f'"{key}"' for key in keys)


def _named_state(value: PlainValue) -> StateAndMode:
    try:
        return parse_state_and_mode(plain_text(value))
    except ValueError:
        raise UnreadableError(f'its value {plain_text(value)} names no state, and there are no "values"') from None


def _number(value: PlainValue) -> Numeric:
    number: object = value
    if isinstance(value, str):
        number = _TRUTHS.get(value_key(value), parse_number(value))
        if number is None:
            raise UnreadableError(f"its value {plain_text(value)} is neither true nor false, nor a number")
    if not isinstance(number, int | float) or not math.isfinite(number):
        raise UnreadableError(f"its value {plain_text(value)} is not a number")
    return number


def _whole_number(value: PlainValue) -> int:
    if (number := _number(value)) != int(number):
        raise UnreadableError(f"its value {plain_text(value)} is not a whole number, so it has no bits")
    return int(number)
