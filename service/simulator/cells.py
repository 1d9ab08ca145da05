"""Finds a value that passes given tests. A cell is one scalar: a node's value, or an element or a member of it."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

from service.opcua.reading.values.decoding import BAD_QUALITIES
from service.opcua.signal_settings import Flag, Signal, StateSignal
from service.signals.conditions import CLEAR, SET
from service.signals.decoders import flag_decoder, state_decoder
from service.signals.value_keys import is_numeric
from service.signals.value_types import Numeric, UnreadableError, ValueType
from service.signals.values import OTHERWISE, StateAndMode, ValueTable

Scalar = bool | int | float | str
CellKind = Literal["boolean", "integer", "float", "text"]
ZEROS: dict[CellKind, Scalar] = {"boolean": False, "integer": 0, "float": 0.0, "text": "0"}
"""The first value of each kind. A later kind can stand in for each earlier one."""


class CellDemand(NamedTuple):
    """A demand names the result that a signal must give: a state or, for a flag, SET or CLEAR."""

    signal: Signal
    verdict: StateAndMode


def kind_for(signal: Signal) -> CellKind:
    """Return the simplest kind of value with which a signal can give all its results."""
    if isinstance(signal, StateSignal):
        wanted = {state for key, state in signal.values.items() if key not in BAD_QUALITIES}
        demands = [CellDemand(signal, state) for state in wanted]
        kinds: tuple[CellKind, ...] = ("integer", "float") if signal.values else ()
    elif isinstance(signal, Flag):
        demands = [CellDemand(signal, SET), CellDemand(signal, CLEAR)]
        if signal.above is not None or signal.below is not None:
            return "float"
        kinds = ("boolean",) if (signal.bit, signal.mask, signal.equals) == (None, None, None) else ("integer", "float")
    else:
        return "float"
    for kind in kinds:
        if all(_meets(solve([demand], ZEROS[kind], kind), kind, demand) for demand in demands):
            return kind
    return "text"


def solve(demands: Sequence[CellDemand], present: Scalar, kind: CellKind) -> Scalar:
    """Return a value that meets the last demand, and as many of the others as possible."""
    candidates = [value for value in _candidates(demands, present, kind) if _meets(value, kind, demands[-1])]
    return max(candidates, key=lambda value: sum(_meets(value, kind, demand) for demand in demands), default=present)


def meets_all(value: Scalar, kind: CellKind, demands: Sequence[CellDemand]) -> bool:
    return all(_meets(value, kind, demand) for demand in demands)


def _meets(value: Scalar, kind: CellKind, demand: CellDemand) -> bool:
    signal, value_type = demand.signal, ValueType(kind, kind, 1 if kind == "boolean" else 64)
    with suppress(UnreadableError):
        if isinstance(signal, StateSignal):
            qualities = frozenset(signal.values.keys() & BAD_QUALITIES.keys())
            return bool(state_decoder(signal.values, value_type, qualities).decode(value) == demand.verdict)
        if isinstance(signal, Flag):
            return bool(flag_decoder(signal, value_type, CLEAR, SET).decode(value) == demand.verdict)
    return False


def _candidates(demands: Sequence[CellDemand], present: Scalar, kind: CellKind) -> Iterator[Scalar]:
    if kind == "boolean":
        yield from (False, True)
        return
    if kind == "text":
        for signal, verdict in demands:
            table = _table(signal)
            yield from (key for key in table if not (is_numeric(key) or key == OTHERWISE or key in BAD_QUALITIES))
            yield from [str(verdict)] * (isinstance(signal, StateSignal) and not table)
    for number in _numbers(demands, present):
        if kind != "integer":
            yield str(number) if kind == "text" else float(number)
        elif number == int(number) and -(2**63) <= number < 2**64:
            yield (int(number) + 2**63) % 2**64 - 2**63  # words are signed


def _table(signal: Signal) -> ValueTable:
    table = signal.values if isinstance(signal, StateSignal) else signal.wanted if isinstance(signal, Flag) else None
    return table or ValueTable()


def _numbers(demands: Sequence[CellDemand], present: Scalar) -> Iterator[Numeric]:
    """Yield numbers that may meet the demands. The first leaves unchanged the bits that no demand tests."""
    word = 0 if isinstance(present, str) else int(present)
    for signal, verdict in demands:
        if isinstance(signal, Flag) and (mask := signal.mask if signal.bit is None else 1 << signal.bit):
            own = [int(number) & mask for number in _listed(_table(signal))] + [mask & -mask, 0]
            options = [word & ~mask | bits for bits in own]
            word = next((one for one in options if _meets(one, "integer", CellDemand(signal, verdict))), word)
    yield word % 2**64 if word < -(2**63) else word
    for signal, _ in demands:
        yield from _listed(_table(signal))
        if isinstance(signal, Flag):
            limits = [limit for limit in (signal.above, signal.below) if limit is not None]
            steps = [(signal.hysteresis or 0) + max(1, abs(limit) / 10) for limit in limits]
            yield from (limit + side * step for limit, step in zip(limits, steps, strict=True) for side in (1, -1))
            yield from [sum(limits) / 2] * (len(limits) == 2)
    yield from (0, 1)


def _listed(table: ValueTable) -> list[Numeric]:
    """Return a number for each key of a table, and some beside them for "*"."""
    ends = [end for numbers, _ in table.ranges for end in numbers[:2] if math.isfinite(end)]
    inside = [*table.numbers, *map(math.ceil, ends), *map(math.floor, ends)]
    return [*inside, *(number + step for number in inside for step in (1, -1)), *ends]
