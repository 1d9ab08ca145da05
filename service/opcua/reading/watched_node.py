"""Decides when the values of one node changed, and passes them to the signals that use the node."""

from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

from asyncua import ua

from service.opcua.connection.status_codes import NOT_GOOD, status_name
from service.opcua.reading.clocks import Delivery
from service.opcua.reading.values.decoding import Consumer, value_text
from service.opcua.reading.values.node_types import UNDECLARED, NodeType
from service.opcua.reading.values.value_parts import part_of, unpacked
from service.opcua.status import SourceHealth
from service.signals.kinds import ValuePart
from service.signals.value_types import UnreadableError

_STRUCTURE = ua.VariantType.ExtensionObject
_OVERFLOW = 0x480  # the bit, and the type of information under which it has that meaning
_INFO = 0xC80


class Gap(NamedTuple):
    """A period in which a node was not watched, with the source timestamps of the values on either side."""

    start_us: int
    stamp_before: datetime
    end_us: int | None = None
    stamp_after: datetime | None = None


class SignalNode:
    """A node of a source, with the signals that use it."""

    __slots__ = ("_health", "agreed_us", "changed_us", "consumers", "node")

    def __init__(self, node: str, health: SourceHealth) -> None:
        self.node, self._health = node, health
        self.consumers: list[Consumer] = []
        self.changed_us = 0
        self.agreed_us = 0  # when a read last showed the same as the subscription

    def blank(self, time_us: int) -> None:
        """Make every signal on this node unknown from `time_us` on."""
        for consumer in self.consumers:
            consumer.blank(time_us)

    def reject(self, cause: str) -> None:
        """Report for every signal on this node that it cannot be read."""
        for consumer in self.consumers:
            self._health.report(consumer.use, cause)

    def repeat(self, time_us: int) -> None:
        """Pass what the node says now to its signals, as of `time_us`."""
        raise NotImplementedError

    def shown(self, consumer: Consumer) -> tuple[str | None, str | None]:
        """Return the value that a signal reads and its quality, as text."""
        raise NotImplementedError


class WatchedNode(SignalNode):
    """One variable of a source, with its last value. It is monitored once, however many signals are parts of it."""

    __slots__ = ("_declared", "_first", "_stamp", "_timestamps", "_type", "_value", "code", "gap", "is_slow", "refused")

    def __init__(self, node: str, timestamps: str, health: SourceHealth) -> None:
        super().__init__(node, health)
        self._timestamps = timestamps
        self._declared = self._type = UNDECLARED
        self.gap: Gap | None = None
        self.is_slow = False
        self.refused: int | None = None  # the status with which the server would not monitor it
        self.code = 0  # the status of the last value
        self._value: Any = None
        self._first = True
        self._stamp: datetime | None = None  # of the last value, unless the node's timestamps have proved wrong

    @property
    def has_answered(self) -> bool:
        return not self._first or self.refused is not None or self.is_slow

    def declare(self, node_type: NodeType) -> None:
        """Note the type that the server declares for this node."""
        self._declared = self._type = node_type

    def note_speed(self, is_slow: bool, patience_seconds: float) -> None:
        """Note whether a read of this node took longer than `patience_seconds`."""
        if is_slow != self.is_slow:
            self.is_slow = is_slow
            cause = f"it does not answer within {patience_seconds:g} s. Check the device behind the server"
            for consumer in self.consumers:
                self._health.report_slow(consumer.use, cause if is_slow else None)

    def expect(self, since_us: int) -> None:
        """Note that the next value is no change, but the present value, which was asked for at `since_us`."""
        self._first, self.changed_us, self.code = True, max(self.changed_us, since_us), 0
        self.refused = None

    def take(self, sample: Any, delivery: Delivery, lossy: bool = False) -> int:
        """Pass a DataValue to the consumers, and return its time. `lossy` says that earlier changes may be missing."""
        code, variant = sample.StatusCode.value, sample.Value
        value = variant.Value
        if code & _INFO == _OVERFLOW or (lossy and not self._first):
            self._health.overflows += 1
            lossy = True
        elif value == self._value and code == self.code and not self._first:
            return self.changed_us  # polled, or sent again with its old timestamp because the session was resumed
        self.code, self._value = code, value
        time_us = self._own_time_us(sample, delivery)
        if self._first:
            time_us = self._begin(sample, time_us or (delivery.end_us if lossy else delivery.start_us))
        elif lossy or (time_us is None and delivery.late):
            self.blank(max(self.changed_us, delivery.start_us) + 1)
        self.changed_us = time_us = max(time_us or delivery.end_us, self.changed_us + 1)
        if variant.VariantType is not self._type.variant:
            self._type = self._declared.sent_as(variant.VariantType)
        self._pass_on(time_us)
        return time_us

    def repeat(self, time_us: int) -> None:
        if not self._first:
            self.changed_us = max(time_us, self.changed_us + 1)
            self._pass_on(self.changed_us)

    def meaning_of(self, consumer: Consumer, sample: Any) -> Any:
        """Return what a DataValue from the server's history means for one signal, or raise UnreadableError."""
        code, node_type = sample.StatusCode.value, self._declared.sent_as(sample.Value.VariantType)
        return consumer.meaning(code, _opened(code, sample.Value.Value, node_type), node_type)

    def meaning_now(self, consumer: Consumer) -> Any:
        return consumer.meaning(self.code, _opened(self.code, self._value, self._type), self._type)

    def shown(self, consumer: Consumer) -> tuple[str | None, str | None]:
        if self._first:
            return (None, None) if self.refused is None else ("null", status_name(self.refused))
        value, node_type = self._value, self._type
        with suppress(UnreadableError):
            value = _opened(self.code, value, node_type)
            if isinstance(consumer.signal, ValuePart):
                value, node_type = part_of(value, node_type, consumer.signal)
        return value_text(value, node_type), status_name(self.code)

    def _pass_on(self, time_us: int) -> None:
        code, value, node_type, problems = self.code, self._value, self._type, self._health.problems
        is_plain = not code and value is not None
        if node_type.variant is _STRUCTURE:
            try:
                value, is_plain = _opened(code, value, node_type), False
            except UnreadableError as error:
                self.blank(time_us)
                self.reject(str(error))
                return
        for consumer in self.consumers:
            try:
                if is_plain and consumer.whole_type is node_type:
                    consumer.put(time_us, consumer.decode(value))
                else:
                    consumer.put(time_us, consumer.meaning(code, value, node_type))
            except UnreadableError as error:
                consumer.blank(time_us, error)
                self._health.report(consumer.use, str(error))
            else:
                if problems:
                    problems.pop(consumer.use, None)

    def agrees_with(self, sample: Any) -> bool:
        """Tell whether a DataValue says the same as the last one that was taken."""
        read = None if sample.StatusCode.value & NOT_GOOD else sample.Value.Value
        taken = None if self._first or self.code & NOT_GOOD else self._value
        return bool(read == taken) or repr(read) == repr(taken)  # NaN is not equal to itself

    def abandon(self, time_us: int) -> None:
        """Make the node unknown from `time_us` on, and open a gap that only the server's history can fill."""
        if not self._first:
            self.gap = Gap(time_us, self._stamp) if self._stamp else None
        self.blank(time_us)
        self.expect(time_us)

    def _own_time_us(self, sample: Any, delivery: Delivery) -> int | None:
        """Return the source timestamp if it is plausible, or else the server's, or None if neither can be used."""
        if self._timestamps == "arrival":
            return None
        time_us = delivery.server_time_us(sample, self.changed_us)
        if self._timestamps == "source":
            source_us = delivery.source_time_us(sample, self.changed_us, time_us)
            if source_us is not None or self._first:
                self._stamp = sample.SourceTimestamp
                return source_us or time_us
            self._stamp = None
        elif time_us is not None or self._first:
            return time_us
        self._health.replaced_timestamps += 1
        return time_us

    def _begin(self, sample: Any, time_us: int) -> int:
        """Return the time of the first value. However old its timestamp is, it holds only since it was asked for."""
        self._first, time_us = False, max(time_us, self.changed_us + 1)
        if self.gap is not None:
            self.gap = self.gap._replace(end_us=time_us, stamp_after=sample.SourceTimestamp)
        return time_us


def _opened(code: int, value: Any, node_type: NodeType) -> Any:
    """Unpack a value if it is a structure that can be used."""
    is_structure = node_type.variant is _STRUCTURE and value is not None and not code & NOT_GOOD
    return unpacked(value, node_type) if is_structure else value
