"""Connects each source's nodes to the states and the uptime counters of the equipment."""

from collections.abc import Callable, Mapping

from engine.model.states import State
from service.opcua.reading.clocks import seconds_us
from service.opcua.reading.feed import Feed
from service.opcua.reading.values.decoding import Consumer
from service.opcua.settings import Source
from service.opcua.signal_settings import Flag, SignalEntry, Signals, Uptime
from service.opcua.status import Use
from service.signals.conditions import CLEAR, SET, Conditions
from service.signals.equipment_state import EquipmentState, Outbox, Sink, Timing, Validity
from service.signals.kinds import FLAG_STATES
from service.signals.signal_history import SignalHistory
from service.signals.uptime import UptimeCounter
from service.signals.valid_when import ConditionWatch
from service.signals.values import SignalState, failure

VALID_WHEN = "valid_when"


def use_of(equipment: str | None, entry: SignalEntry) -> Use:
    return Use(equipment, entry.role, entry.signal.address, entry.number)


class Wiring:
    """The feed of each source and the state of each equipment. `signal_problems` must have found no fault in `signals`.

    With `at_once`, neither `for` nor `debounce` delays a state.
    """

    def __init__(
        self, sources: Mapping[str, Source], signals: Mapping[str, Signals], sink: Sink, at_once: bool = False
    ) -> None:
        self.signals, self._at_once, self._outbox = signals, at_once, Outbox(sink)
        self.feeds = {name: Feed(name, source, self._outbox) for name, source in sources.items()}
        self.states: dict[str, EquipmentState] = {}
        self._timings: dict[tuple[tuple[Feed, ...], int, int], Timing] = {}
        for feed in self.feeds.values():
            if feed.source.valid_when:
                self._add_valid_when(feed, feed.source.valid_when)
        for name, wiring in signals.items():
            if wiring.state or wiring.flags:
                self._add_state(name, wiring)
            if wiring.uptime:
                self._add_counter(name, wiring, wiring.uptime)

    def feed_of(self, wiring: Signals, entry: SignalEntry) -> Feed:
        return self.feeds[str(wiring.source_of(entry, self.feeds))]

    def _add_valid_when(self, feed: Feed, flag: Flag) -> None:
        builder = _ConditionBuilder(None, (feed,), lambda _: feed, self._at_once, is_masked=False)
        condition = builder.condition(SignalEntry(VALID_WHEN, flag))
        feed.require(ConditionWatch(builder.conditions, condition, Validity(is_open=False)))

    def _add_state(self, name: str, wiring: Signals) -> None:
        roles = [SignalEntry(role, signal) for role, signal in wiring.by_role().items() if role != "uptime"]
        leaves = [leaf for entry in roles for leaf in entry.leaves()]
        feeds = tuple(dict.fromkeys(self.feed_of(wiring, leaf) for leaf in leaves))
        # A lost source must not hide a failure that another shows, and `for` must not count time that is invalid.
        is_masked = len(feeds) > 1 or any(
            getattr(part, "for_seconds", 0) for leaf in leaves for part in (leaf.signal, *leaf.within)
        )
        builder = _ConditionBuilder(name, feeds, lambda leaf: self.feed_of(wiring, leaf), self._at_once, is_masked)
        histories, conditions = tuple(builder.states(entry) for entry in roles), builder.conditions
        debounce_us = 0 if self._at_once else seconds_us(wiring.debounce)
        timing = self._timing(feeds, debounce_us, conditions.delay_us)
        validities = () if is_masked else feeds[0].validities
        self.states[name] = EquipmentState(
            name, histories, validities, timing, self._outbox, None if conditions.is_plain else conditions
        )

    def _timing(self, feeds: tuple[Feed, ...], debounce_us: int, delay_us: int) -> Timing:
        key = feeds, debounce_us, delay_us
        if key not in self._timings:
            self._timings[key] = Timing(0, debounce_us, 0)
            for feed in feeds:
                feed.pace(self._timings[key], 2 * debounce_us + delay_us)
        return self._timings[key]

    def _add_counter(self, name: str, wiring: Signals, signal: Uptime) -> None:
        entry, outbox = SignalEntry("uptime", signal), self._outbox
        since = self.states[name].running_since_us if _tells_standby(wiring) else None
        counter = UptimeCounter(name, signal, lambda record: outbox.running.append(record), since)
        feed, use = self.feed_of(wiring, entry), use_of(name, entry)
        feed.add_counter(use, counter)
        feed.add(Consumer(use, signal, counter.read))


class _ConditionBuilder:
    """Builds the histories of one equipment's signals, or of one source's `valid_when`."""

    def __init__(
        self,
        equipment: str | None,
        feeds: tuple[Feed, ...],
        feed_of: Callable[[SignalEntry], Feed],
        at_once: bool,
        is_masked: bool,
    ) -> None:
        self._equipment, self._feed_of, self._at_once, self._is_masked = equipment, feed_of, at_once, is_masked
        self.conditions = Conditions(lambda: min(feed.heard_us for feed in feeds))

    def states(self, entry: SignalEntry) -> SignalHistory:
        """Return the history of what a state signal or a flag says of the equipment."""
        flag = entry.signal
        if not isinstance(flag, Flag):
            return self._read(entry, (CLEAR, SET))
        states = FLAG_STATES[entry.role]
        if flag.entries or flag.hysteresis or flag.for_seconds:
            return self.conditions.as_states(self.condition(entry), *states)
        return self._read(entry, (CLEAR, _failure_of(entry)) if flag.mode or flag.reason else states)

    def condition(self, entry: SignalEntry) -> SignalHistory:
        flag, conditions, when_set = entry.signal, self.conditions, _failure_of(entry)
        assert isinstance(flag, Flag)
        if flag.entries:
            inner = [self.condition(part) for part in entry.inner()]
            history = conditions.all_of(inner) if flag.all else conditions.any_of(inner)
            history = conditions.inverted(history, when_set) if flag.invert else history
        else:
            history = self._read(entry, (CLEAR, when_set))
            if flag.hysteresis:
                history = conditions.held(history, *((when_set, CLEAR) if flag.invert else (CLEAR, when_set)))
        if flag.for_seconds and not self._at_once:
            history = conditions.lasting(history, seconds_us(flag.for_seconds))
        return history

    def _read(self, entry: SignalEntry, states: tuple[SignalState, SignalState]) -> SignalHistory:
        feed, history = self._feed_of(entry), self.conditions.entry()
        feed.add(Consumer(use_of(self._equipment, entry), entry.signal, history.put, history, states))
        return self.conditions.masked(history, feed.validities) if self._is_masked else history


def _failure_of(entry: SignalEntry) -> SignalState:
    """Return what an entry says when it is set. A list fills in what its entries leave out, and an `all` overrules."""
    mode, reason = getattr(entry.signal, "mode", None), getattr(entry.signal, "reason", None)
    for flag in reversed(entry.within):
        mode, reason = (
            (flag.mode or mode, flag.reason or reason) if flag.all else (mode or flag.mode, reason or flag.reason)
        )
    return failure(mode, reason)


def _tells_standby(wiring: Signals) -> bool:
    """Tell whether the equipment's signals can distinguish standby from running."""
    if wiring.flags and wiring.flags.running:
        return True
    return wiring.state is not None and any(state is State.STANDBY for state, _ in wiring.state.values.values())
