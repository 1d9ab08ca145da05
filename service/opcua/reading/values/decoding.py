"""Turns a node's value into what it says for one signal."""

import struct
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NoReturn

from asyncua import ua

from service.opcua.connection.status_codes import MISSING, NOT_GOOD, refusal, status_name
from service.opcua.reading.values.node_types import NodeType
from service.opcua.reading.values.value_parts import part_of
from service.opcua.signal_settings import Flag, Heartbeat, Signal, StateSignal
from service.opcua.status import Use
from service.signals.conditions import CLEAR, IMPOSSIBLE, SET
from service.signals.decoders import Decoder, count_decoder, flag_decoder, plain_text, state_decoder
from service.signals.kinds import ValuePart
from service.signals.signal_history import SignalHistory
from service.signals.value_types import Identifier, NeverMatchesError, UnreadableError
from service.signals.values import UNKNOWN, SignalState, ValueTable

BAD_QUALITIES: dict[str, int] = {
    name.casefold(): code
    for name, code in vars(ua.StatusCodes).items()
    if name.startswith("Bad") and code not in MISSING
}
"""The status codes that a key of `values` may name."""

_NOT_PLAIN = ("Float", "LocalizedText", "NodeId", "ExpandedNodeId")


class Consumer:
    """One signal's use of a node. It works out the meaning of each value, and `put` takes that with its time.

    `history` is where `put` writes, if it writes states. `states` is what a flag says when it is clear, and when set.
    """

    __slots__ = ("_part_type", "barred", "decode", "history", "put", "signal", "states", "use", "warning", "whole_type")

    def __init__(
        self,
        use: Use,
        signal: Signal | Heartbeat,
        put: Callable[[int, Any], None],
        history: SignalHistory | None = None,
        states: tuple[SignalState, SignalState] = (CLEAR, SET),
    ) -> None:
        self.use, self.signal, self.put, self.history, self.states = use, signal, put, history, states
        self.decode: Callable[[Any], Any] = _unchanged
        self.whole_type: NodeType | None = None
        """While the node's values are of this type, `decode` alone gives their meaning."""
        self._part_type: NodeType | None = None
        self.warning: str | None = None
        self.barred: str | None = None
        """Why the node must not be believed, whatever its value is."""

    def meaning(self, code: int, value: Any, node_type: NodeType) -> Any:
        """Return the meaning of an unpacked value with this status code, or raise UnreadableError."""
        signal = self.signal
        if self.barred:
            raise UnreadableError(self.barred)
        if code & NOT_GOOD:  # asyncua passes a value on whatever its quality is
            key = status_name(code).casefold()
            if isinstance(signal, StateSignal) and key in BAD_QUALITIES and key in signal.values:
                return signal.values[key]
            raise UnreadableError(refusal(code) if code in MISSING else f"its quality is {status_name(code)}")
        if value is None:
            raise UnreadableError("its value is null")
        if not isinstance(signal, ValuePart):
            return value
        value, part_type = part_of(value, node_type, signal)
        if part_type is not self._part_type:
            self._bind(part_type)
        if signal.index is None and signal.field is None:
            self.whole_type = node_type
        return self.decode(value)

    def bar(self, cause: str | None) -> None:
        self.barred, self.whole_type = cause, None

    def blank(self, time_us: int, error: UnreadableError | None = None) -> None:
        """Make the signal unknown from `time_us` on."""
        unknown = IMPOSSIBLE if isinstance(error, NeverMatchesError) and self.use.entry else UNKNOWN
        self.put(time_us, unknown if self.history else None)

    def _bind(self, part_type: NodeType) -> None:
        """Check the signal against the type of its value, and build the function that decodes such values."""
        signal, value_type, self._part_type = self.signal, part_type.value_type, part_type
        try:
            if isinstance(signal, StateSignal):
                decode, self.warning = state_decoder(signal.values, value_type, _qualities(signal.values))
            elif isinstance(signal, Flag):
                decode, self.warning = flag_decoder(signal, value_type, *self.states)
            else:
                decode, self.warning = count_decoder(value_type)
        except NeverMatchesError as error:
            decode, self.warning = _refusing(str(error))
        self.decode = (lambda value: decode(plain(value, part_type))) if value_type.name in _NOT_PLAIN else decode


def _unchanged(value: Any) -> Any:
    return value


def _refusing(cause: str) -> Decoder:
    def refuse(_: Any) -> NoReturn:
        raise NeverMatchesError(cause)

    return Decoder(refuse)


@lru_cache(maxsize=256)
def _qualities(values: ValueTable) -> frozenset[str]:
    return frozenset(values.keys() & BAD_QUALITIES.keys())


def plain(value: Any, node_type: NodeType) -> Any:
    """Turn a value into one that `service.signals` knows."""
    if isinstance(value, ua.LocalizedText):
        return value.Text or ""
    if isinstance(value, ua.NodeId):
        # The namespace index moves, so the identifier alone will do.
        return Identifier(value.to_string(), ua.NodeId(value.Identifier).to_string())
    if isinstance(value, float) and node_type.variant is ua.VariantType.Float:
        # The PLC shows 80.1, and the user writes that, but the nearest Float is 80.0999984741211.
        shorter = (float(f"{value:.{digits}g}") for digits in (6, 7, 8))
        if abs(value) < 2**24:
            return next((short for short in shorter if struct.pack("f", short) == struct.pack("f", value)), value)
    return value


def value_text(value: Any, node_type: NodeType) -> str:
    """Write a node's unpacked value as short, printable text."""
    return plain_text(_written(value, node_type))


def _written(value: Any, node_type: NodeType) -> str:
    if isinstance(value, ua.Variant):
        return _written(value.Value, node_type)
    if isinstance(value, list):
        return f"[{', '.join(_written(element, node_type) for element in value[:30])}]"
    if isinstance(value, dict):
        types = {name: member.node_type for name, member in node_type.members.items()}
        members = (f"{name}: {_written(member, types.get(name, node_type))}" for name, member in value.items())
        return f"{{{', '.join(members)}}}"
    if isinstance(value, bytes):
        return value[:30].hex(" ")
    if isinstance(value, ua.ExtensionObject):
        return f"a structure of {len(value.Body or b'')} bytes"
    name = dict(node_type.names).get(value) if isinstance(value, int) else None
    return f"{int(value)} {name}" if name else plain_text(plain(value, node_type))
