"""Keeps the states of one node's alarms, and passes them to the signals that use the node."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from engine.errors import did_you_mean
from service.opcua.reading.values.decoding import Consumer
from service.opcua.reading.watched_node import SignalNode
from service.opcua.signal_settings import Flag
from service.opcua.status import SourceHealth
from service.signals.decoders import plain_text, printable
from service.signals.value_types import NeverMatchesError, UnreadableError
from service.signals.values import SignalState

if TYPE_CHECKING:
    from service.opcua.reading.alarms.alarm_sources import AlarmListing


@dataclass
class Alarm:
    """One alarm, as it was last reported. `active` is None while its quality is bad."""

    names: tuple[str, ...]
    active: bool | None = False
    enabled: bool = True


class AlarmNode(SignalNode):
    """A source of alarms, or one alarm's own node."""

    def __init__(self, node: str, health: SourceHealth) -> None:
        super().__init__(node, health)
        self.alarms: dict[Any, Alarm] = {}
        self.listing: AlarmListing | None = None
        self.fault: str | None = None
        """Why the node cannot be found, or the server's alarms cannot be read."""
        self.is_current = False
        """Whether `alarms` is complete: a refresh has ended, and no event has been lost since."""

    def forget(self, time_us: int) -> None:
        """Make every signal on this node unknown from `time_us` until the next refresh has ended."""
        self.is_current = False
        self.blank(time_us)
        self.changed_us = max(self.changed_us, time_us)

    def doubt(self) -> None:
        """Make the signals unknown from when the alarms were last known to be right, because an event was missed."""
        self.forget(max(self.agreed_us, self.changed_us) + 1)

    def repeat(self, time_us: int) -> None:
        if not (self.is_current or self.fault):
            return
        self.changed_us = time_us = max(time_us, self.changed_us + 1)
        for consumer in self.consumers:
            try:
                consumer.put(time_us, self._verdict(consumer))
                self._health.problems.pop(consumer.use, None)
            except UnreadableError as error:
                consumer.blank(time_us, error)
                self._health.report(consumer.use, str(error))

    def shown(self, consumer: Consumer) -> tuple[str | None, str | None]:
        if not self.is_current or consumer.use in self._health.problems:
            return None, None
        active = [alarm.names[0] for alarm in self._matching(consumer) if alarm.active and alarm.enabled]
        return plain_text(f"active: {', '.join(active)}" if active else "inactive"), "Good"

    def _matching(self, consumer: Consumer) -> list[Alarm]:
        name = getattr(consumer.signal, "name", None)
        alarms = list(self.alarms.values())
        return [alarm for alarm in alarms if name.casefold() in map(str.casefold, alarm.names)] if name else alarms

    def _verdict(self, consumer: Consumer) -> SignalState:
        flag, matching = consumer.signal, self._matching(consumer)
        assert isinstance(flag, Flag)
        if cause := consumer.barred or self.fault:
            raise UnreadableError(cause)
        consumer.warning = None if matching else self._why_unseen(flag.name)
        enabled = [alarm.active for alarm in matching if alarm.enabled]
        if matching and not enabled:
            raise UnreadableError("the alarm is disabled")
        if None in enabled and not any(enabled):
            raise UnreadableError("the alarm's quality is bad")
        return consumer.states[any(enabled) != flag.invert]

    def _why_unseen(self, name: str | None) -> str:
        """Return a warning for an alarm that may yet appear. Raises UnreadableError for one that cannot."""
        listing = self.listing
        if listing is None or not listing.exists:
            raise UnreadableError("the server does not have it (BadNodeIdUnknown)")
        if listing.alarms:
            names = [alarm.names[0] for alarm in listing.alarms.values()]
            hint = did_you_mean(name or "", names) or f" It has {', '.join(names[:12])}"
            raise NeverMatchesError(printable(f'it has no alarm "{name}".{hint}'))
        if listing.sources_below and not self.alarms:
            below = printable(", ".join(listing.sources_below[:12]))
            raise NeverMatchesError(f"it has no alarms of its own. Name one of the sources below it: {below}")
        if not (listing.raises_events or self.alarms):
            raise NeverMatchesError("it is neither an alarm nor a source of alarms")
        return "the server does not list its alarms, so this one cannot be checked until it is raised"
