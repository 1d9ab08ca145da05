"""Keeps all that one source has reported, and when it could be trusted. Nothing here uses the network."""

from collections.abc import Collection, Iterator

from engine.history.changes import SECOND_US
from service.errors import OperationError
from service.opcua.reading.alarms.alarm_node import AlarmNode
from service.opcua.reading.clocks import MAX_LAG_US, ServerClock, seconds_us
from service.opcua.reading.data_validity import DataValidity
from service.opcua.reading.redundancy import RedundantSet, SetMember
from service.opcua.reading.values.decoding import Consumer
from service.opcua.reading.watched_node import SignalNode, WatchedNode
from service.opcua.settings import Source
from service.opcua.status import SourceHealth, SourceStatus, Use, log
from service.signals.equipment_state import Outbox, Timing, Validity
from service.signals.uptime import UptimeCounter
from service.signals.valid_when import ConditionWatch

_STALLED = "it has not moved for over an hour while the equipment ran"


class BrokenSubscriptionError(OperationError):
    """The subscription must be replaced by a new one. What it reported since `since_us` may be wrong."""

    def __init__(self, cause: str, since_us: int | None = None) -> None:
        super().__init__(cause)
        self.since_us = since_us


class Feed:
    """The nodes and counters of one source, and the validity of its link, its server and its data.

    A feed outlives connections and subscriptions, which tell it what arrives and what is lost.
    """

    def __init__(self, source_id: str, source: Source, outbox: Outbox) -> None:
        self.source, self.outbox = source, outbox
        self.health = SourceHealth(source_id)
        self.servers = RedundantSet(source, self.health)
        self.reading: SetMember | None = None
        """The server from which the values come, or came last."""
        self.reloads = 0
        self.nodes: dict[str, WatchedNode] = {}
        self.alarms: dict[str, AlarmNode] = {}
        self.data = DataValidity(source, self.health)
        self.counters: dict[Use, UptimeCounter] = {}
        self.confirmed_us: int | None = None
        """The time up to which the states that were sent are confirmed. It is None while all are unknown."""
        self.published_us = 0
        """The time up to which the subscription has delivered everything."""
        self.polled_us: int | None = None
        self._link_validity, self._server_validity = Validity(is_open=True), Validity(is_open=True)
        self._complaint: str | None = None
        self._lost_us: int | None = None
        self._abandoned = True
        self._heartbeat = self.data.heartbeat
        self._message_us = seconds_us(source.publishing_seconds + source.sampling_seconds)
        self._is_judged = False  # whether `health.error` takes in every node that it rests on
        self._timings: list[tuple[Timing, int]] = []
        self._data_validities: tuple[Validity, ...] = (
            (self._server_validity, self._heartbeat.validity) if self._heartbeat else (self._server_validity,)
        )
        self.validities = (self._link_validity, *self._data_validities)
        for validity in self._data_validities:
            validity.watchers.append(self)
        if source.heartbeat and self._heartbeat:
            self.add(Consumer(self.data.heartbeat_use, source.heartbeat, self._heartbeat.read))

    @property
    def server_clock(self) -> ServerClock:
        return (self.reading or self.servers.members[0]).clock

    @property
    def memory_us(self) -> int:
        """The longest time that it can take to learn that a period was unknown, or held a change."""
        return MAX_LAG_US + seconds_us(self.source.patience_seconds) + self._message_us + self.data.delay_us

    @property
    def heard_us(self) -> int:
        """The time of the last sign of life, up to which every change has arrived."""
        signs = self.published_us, self.polled_us, self._heartbeat.beat_us if self._heartbeat else None
        return min(time_us for time_us in signs if time_us is not None)

    @property
    def is_linked(self) -> bool:
        """Whether values are arriving, even if they cannot be trusted."""
        return not self._abandoned and self._lost_us is None

    @property
    def is_settled(self) -> bool:
        """Whether every node has answered, and it is known whether the source can be trusted."""
        return (
            all(watched.has_answered for watched in self.nodes.values())
            and all(watched.is_current or watched.fault for watched in self.alarms.values())
            and not self.data.awaits_beat
            and self._is_judged
        )

    def all_nodes(self) -> Iterator[SignalNode]:
        yield from self.nodes.values()
        yield from self.alarms.values()

    def uses(self) -> list[Use]:
        return [consumer.use for watched in self.all_nodes() for consumer in watched.consumers]

    def add(self, consumer: Consumer) -> None:
        """Pass the values of the consumer's node to it. Several consumers may share one node."""
        node = consumer.use.node
        if getattr(consumer.signal, "alarm", None):
            self.alarms.setdefault(node, AlarmNode(node, self.health)).consumers.append(consumer)
            return
        if node not in self.nodes:
            self.nodes[node] = WatchedNode(node, self.source.timestamps, self.health)
        self.nodes[node].consumers.append(consumer)

    def require(self, valid_when: ConditionWatch) -> None:
        """Trust the source only while a condition is set. Call this before any equipment is wired."""
        self.data.valid_when = valid_when
        self._data_validities += (valid_when.validity,)
        self.validities += (valid_when.validity,)
        valid_when.validity.watchers.append(self)

    def pace(self, timing: Timing, delay_us: int) -> None:
        """Keep `timing` long enough for this source. `delay_us` is the delay of `for` and `debounce`."""
        self._timings.append((timing, delay_us))
        self._widen(timing, delay_us)

    def grant(self, publishing_us: int, sampling_us: int) -> None:
        """Work with the intervals that the server granted."""
        asked_us = seconds_us(self.source.publishing_seconds + self.source.sampling_seconds)
        self._message_us = max(publishing_us + sampling_us, asked_us)
        self.data.allow(self._message_us - asked_us)
        for timing, delay_us in self._timings:
            self._widen(timing, delay_us)

    def _widen(self, timing: Timing, delay_us: int) -> None:
        timing.together_us = max(timing.together_us, min(self._message_us, SECOND_US))
        timing.memory_us = max(timing.memory_us, self.memory_us + delay_us)

    def add_counter(self, use: Use, counter: UptimeCounter) -> None:
        """Add an uptime counter, which counts only while the server and its data are valid."""
        counter.watch(0, all(validity.is_open for validity in self._data_validities))
        self.counters[use] = counter

    def touch(self, time_us: int) -> None:
        """Stop or start the uptime counters, because the server or its data has become invalid or valid."""
        for counter in self.counters.values():
            counter.watch(time_us, all(validity.is_open for validity in self._data_validities))

    def read_from(self, member: SetMember) -> None:
        """Note that the next subscription will be on this server."""
        self.abandon()
        if self.reading not in (None, member):
            log.warning('Source "%s" changes to the server at %s.', self.health.source_id, member.source.url)
            self.close_gaps()  # whether its history can be trusted for that time is not known
        self.reading = member

    def begin(self, now_us: int) -> None:
        """Note that a new subscription starts."""
        self._abandoned, self.polled_us, self.data.is_stalled, self._is_judged = False, None, False, False
        self.published_us = self.confirmed_us = max(now_us, self.published_us)

    def published(self, until_us: int) -> None:
        """Note that the subscription has delivered everything up to `until_us`.

        If the link had been lost, no value was lost with it, so that time is valid again.
        """
        self.published_us = max(self.published_us, until_us)
        self.data.check(self.published_us)
        if self._lost_us is not None:
            self._link_validity.open(self._lost_us)
            self._lost_us = None
        self.flush()
        fault = self.data.fault()
        is_valid = all(validity.is_open for validity in self.validities)
        self._is_judged = bool(self._complaint or fault or is_valid)
        if self.reading and (fault or is_valid):
            self.servers.doubt(self.reading, fault is not None)
        if self._is_judged:
            self.health.set_error(self._complaint or fault)
        else:
            self.health.error = "waiting for its heartbeat" if self.data.awaits_beat else "waiting for valid_when"

    def server_lost(self, member: SetMember, error: str) -> None:
        """Note that the connection to one of the source's servers has failed."""
        self.servers.lost(member, error)
        if not self.is_linked and self.servers.all_tried and (self.reading in (None, member) or self.health.error):
            self.health.set_error(self.servers.error())

    def report_unanswered(self) -> None:
        """Report the nodes whose first value is overdue."""
        for watched in self.nodes.values():
            if not watched.has_answered:
                watched.reject("the server has sent no value for it")
        for alarms in self.alarms.values():
            if not (alarms.is_current or alarms.fault):
                alarms.reject("the server has not told which alarms are active")

    def server_state(self, complaint: str | None, since_us: int, now_us: int) -> None:
        """Note what is wrong with the server at `now_us`, if anything. It was last asked at `since_us`."""
        self._complaint = complaint
        if complaint is None:
            self._server_validity.open(now_us)
        else:
            self._server_validity.shut(since_us)

    def lose(self, polled: Collection[WatchedNode] = ()) -> None:
        """Note that the link is lost.

        All equipment is unknown from the last sign of life, unless the subscription is resumed later.
        """
        if self._abandoned or self._lost_us is not None:
            return
        self._lost_us = self.heard_us + 1
        self._link_validity.shut(self._lost_us)
        self._link_validity.pinned_us = min(
            [self._lost_us, *(watched.gap.start_us for watched in self.nodes.values() if watched.gap)]
        )
        for watched in polled:
            watched.abandon(max(self._lost_us, self.polled_us or 0) + 1)
        self.polled_us = None
        for counter in self.counters.values():
            counter.flush(self._lost_us)
        self.flush()

    def abandon(self, since_us: int | None = None) -> None:
        """Note that the subscription has ended for good, so that its lost messages will never arrive."""
        if self._abandoned:
            return
        self.lose()
        lost_us = min(time_us for time_us in (self._lost_us, since_us) if time_us is not None)
        for watched in self.nodes.values():
            watched.abandon(lost_us)
        for alarm in self.alarms.values():
            alarm.forget(lost_us)
            alarm.alarms, alarm.listing, alarm.fault = {}, None, None
        if self._heartbeat:
            self._heartbeat.forget(lost_us)
        self._link_validity.open(lost_us)
        self._abandoned, self._lost_us = True, None
        self.flush()

    def close_gaps(self) -> None:
        """Stop waiting for the server's history. The gaps that it has not filled by now stay unknown."""
        for watched in self.nodes.values():
            watched.gap = None
        self._link_validity.pinned_us = None

    def check_counters(self) -> None:
        """Record the idle time of the uptime counters, report those that have stalled, and allow more log lines.

        No message prompts this work, so the collector calls it at intervals.
        """
        self.health.allow_more_lines()
        if self.confirmed_us is None:
            return
        for use, counter in self.counters.items():
            counter.idle(self.confirmed_us)
            if counter.stalled:
                self.health.report(use, _STALLED)
        self.flush()

    def flush(self) -> None:
        """Send the pending changes to the sink, and then advance `confirmed_us`."""
        if self.data.valid_when:
            self.data.valid_when.settle()
        # In this order, so that another thread never finds time confirmed whose changes it has not been given.
        self.outbox.flush(self.published_us)
        valid = not self._abandoned and all(validity.is_open for validity in self.validities)
        self.confirmed_us = self.heard_us if valid else None

    def status(self) -> SourceStatus:
        url, nodes = (self.reading or self.servers.members[0]).source.url, len(self.nodes) + len(self.alarms)
        return self.health.status(url, nodes, self.server_clock.offset_seconds, list(self.servers.health()))
