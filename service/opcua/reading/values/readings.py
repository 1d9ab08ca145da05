"""Shows each signal's present value and what it means, so that an engineer sees why equipment is in its state."""

from collections.abc import Iterator

from service.opcua.reading.feed import Feed
from service.opcua.reading.values.decoding import Consumer
from service.opcua.reading.watched_node import SignalNode, WatchedNode
from service.opcua.reading.wiring import VALID_WHEN, Wiring, use_of
from service.opcua.signal_settings import Flag, Signal, SignalEntry, Uptime
from service.opcua.status import SignalReading
from service.signals.conditions import BETWEEN
from service.signals.values import UNKNOWN, reason_of


def source_readings(wiring: Wiring) -> Iterator[SignalReading]:
    """Yield the entries of each source's `valid_when`."""
    for feed in wiring.feeds.values():
        for entry in SignalEntry(VALID_WHEN, feed.source.valid_when).leaves() if feed.source.valid_when else ():
            reading = _reading(None, entry, feed)
            reading.state = "valid" if feed.data.valid_when and feed.data.valid_when.validity.is_open else "unknown"
            yield reading


def equipment_readings(wiring: Wiring, name: str) -> Iterator[SignalReading]:
    """Yield the entries of one equipment's signals."""
    signals = wiring.signals[name]
    present = wiring.states[name].present if name in wiring.states else UNKNOWN
    for entry in signals.leaves():
        reading = _reading(name, entry, wiring.feed_of(signals, entry))
        reading.state, reading.reason = str(present), reason_of(present)
        yield reading


def _reading(equipment: str | None, entry: SignalEntry, feed: Feed) -> SignalReading:
    use, signal = use_of(equipment, entry), entry.signal
    node: SignalNode = feed.alarms[use.node] if getattr(signal, "alarm", None) else feed.nodes[use.node]
    consumer = next(consumer for consumer in node.consumers if consumer.use == use)
    reading = SignalReading(**use._asdict(), source=feed.health.source_id, test=_test(entry))
    if feed.is_linked:
        reading.value, reading.quality = node.shown(consumer)
        reading.problem, reading.warning = feed.health.problem(use), consumer.warning
        reading.meaning = None if reading.problem or not reading.quality else _meaning(entry, consumer, node)
    return reading


def _meaning(entry: SignalEntry, consumer: Consumer, node: SignalNode) -> str | None:
    signal = entry.signal
    if isinstance(signal, Uptime) and isinstance(node, WatchedNode):
        return f"{node.meaning_now(consumer):.10g} {signal.unit}"
    verdict = consumer.history.points[-1][1] if consumer.history else UNKNOWN
    if not isinstance(signal, Flag) or verdict == UNKNOWN:
        return str(verdict)
    if signal.hysteresis and verdict == BETWEEN:
        return "within the hysteresis"
    is_set = verdict == consumer.states[1]
    if entry.within or entry.role == VALID_WHEN:
        return "set" if is_set else "clear"
    return entry.role if is_set else f"not {entry.role}"


def _test(entry: SignalEntry) -> str | None:
    """Write what is tested, such as "bit 3, inverted; in all, for 10 s"."""
    lists = [
        ", ".join([f"in {'all' if flag.all else 'any'}", *_settings(flag)])
        for flag in reversed(entry.within)
        if flag.all or _settings(flag)
    ]
    return "; ".join(filter(None, [", ".join(_settings(entry.signal)), *lists])) or None


def _settings(signal: Signal) -> list[str]:
    keys = ("index", "field", "bit", "mask", "above", "below", "equals", "hysteresis")
    given = {key: value for key in keys if (value := getattr(signal, key, None)) is not None}
    texts = [
        f"{key} {value:{'#x' if key == 'mask' else '.15g' if isinstance(value, float) else ''}}"
        for key, value in given.items()
    ]
    if isinstance(signal, Flag):
        texts += [f"alarm {signal.name}" if signal.name else "any alarm"] * bool(signal.alarm)
        texts += ["inverted"] * signal.invert + [f"for {signal.for_seconds:g} s"] * bool(signal.for_seconds)
    return texts
