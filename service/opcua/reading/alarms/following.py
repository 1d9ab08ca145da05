"""Follows a server's alarms through its events, and asks for a refresh whenever one may have been missed."""

import asyncio
from contextlib import suppress
from typing import Any

from asyncua import ua

from service.opcua.connection.session import Session
from service.opcua.connection.status_codes import NOT_GOOD, status_name
from service.opcua.reading.alarms.alarm_events import AlarmEvent, event_filter, read_events
from service.opcua.reading.alarms.alarm_node import Alarm, AlarmNode
from service.opcua.reading.alarms.alarm_sources import good_values, list_alarms
from service.opcua.reading.clocks import Delivery, SteadyClock
from service.opcua.reading.feed import Feed
from service.opcua.reading.tags.inspection import Inspection

_HANDLE = 2**31  # those of values count from 0
_QUEUE_SIZE = 10_000
_TICK_SECONDS = 0.05
_IDS = ua.ObjectIds
_START, _END = ua.NodeId(_IDS.RefreshStartEventType), ua.NodeId(_IDS.RefreshEndEventType)
_LOSSES = ua.NodeId(_IDS.RefreshRequiredEventType), ua.NodeId(_IDS.EventQueueOverflowEventType)


class AlarmReader:
    """Takes the events of one subscription. One monitored item, on the Server object, serves all alarms."""

    def __init__(
        self, session: Session, subscription_id: int | None, feed: Feed, clock: SteadyClock, inspection: Inspection
    ) -> None:
        self._session, self._subscription_id, self._feed, self._clock = session, subscription_id, feed, clock
        self._inspection = inspection
        self._nodes = list(feed.alarms.values())
        self._by_id: dict[Any, list[AlarmNode]] = {}  # by the id of a source, and of each listed alarm
        self._queue_size: int | None = None
        self._queued = self._queued_since_us = 0
        self._is_wanted, self._is_refreshing, self._refreshes = True, False, 0
        self._unmentioned: dict[tuple[AlarmNode, Any], Alarm] = {}  # what each is, unless the refresh names it
        self._read: dict[Any, Alarm] = {}
        self._readable: set[Any] = set()
        self._is_asking = False
        self._suspects: set[Any] = set()
        self.in_doubt = False
        """The server may have made an item that is not known here, so the subscription cannot be resumed."""

    async def keep_refreshed(self) -> None:
        """Ask for a refresh at the start of a connection, and again whenever the alarms may be out of date."""
        source, self._is_wanted = self._feed.source, True
        for watched in self._nodes:
            watched.agreed_us = max(watched.agreed_us, self._feed.published_us)
        while self._nodes:
            if self._is_wanted and (fault := await self._refresh()):
                for watched in self._nodes:
                    watched.doubt()
                    watched.fault = fault
                    watched.repeat(self._clock.now_us())
                self._feed.flush()
                await asyncio.sleep(source.max_backoff_seconds)
                self._is_wanted = True
                continue
            for _ in range(max(1, round(source.patience_seconds / _TICK_SECONDS / 4))):
                if not self._is_wanted:
                    await asyncio.sleep(4 * _TICK_SECONDS)
            with suppress(TimeoutError, ua.UaStatusCodeError):
                if not self._is_wanted and await self._differs():
                    self._is_wanted = True
        await asyncio.Event().wait()

    def take(self, events: list[Any], delivery: Delivery) -> int:
        """Take the events of one message, and return the time of the newest change."""
        self._queued = len(events) + self._queued * (self._queued_since_us == delivery.start_us)
        self._queued_since_us = delivery.start_us
        is_full = 1 < (self._queue_size or 0) <= self._queued  # not every server reports an overflow
        for event in read_events(events):
            if event.kind in _LOSSES:
                self._miss(delivery)
            elif event.kind == _START and self._is_asking:  # some servers send another client's refresh to all
                self._is_refreshing = True
                self._unmentioned = {(node, key): alarm for node in self._nodes for key, alarm in node.alarms.items()}
            elif event.kind == _END and self._is_refreshing:
                self._end_refresh(delivery.end_us)
            elif event.tells_state:
                self._take_alarm(event, delivery)
        if is_full:
            self._miss(delivery)
        return min(max((watched.changed_us for watched in self._nodes), default=0), delivery.end_us)

    def _miss(self, delivery: Delivery) -> None:
        self._is_wanted, self._is_refreshing = True, False
        for watched in self._nodes:
            watched.forget(delivery.start_us + 1)

    def _take_alarm(self, event: AlarmEvent, delivery: Delivery) -> None:
        has_id = event.condition is not None and not event.condition.is_null()
        key, name = event.condition if has_id else (event.source, event.name), event.name or "alarm"
        self._read.pop(key, None)
        is_bad = isinstance(event.quality, ua.StatusCode) and event.quality.value & NOT_GOOD
        active, enabled = None if is_bad else bool(event.active), event.enabled is not False
        for watched in dict.fromkeys([*self._by_id.get(event.source, ()), *self._by_id.get(key, ())]):
            self._unmentioned.pop((watched, key), None)
            is_new = key not in watched.alarms
            if is_new and event.active is None:
                continue  # a disabled condition that may be no alarm at all
            alarm = watched.alarms.setdefault(key, Alarm((name,)))
            if name not in alarm.names:
                alarm.names, is_new = (*alarm.names, name), True
            time_us = delivery.event_time_us(event.time) if self._feed.source.timestamps == "source" else None
            if (alarm.active, alarm.enabled) != (active, enabled) and watched.is_current:
                if self._is_refreshing:
                    watched.doubt()
                elif time_us is None and delivery.late:
                    watched.blank(max(watched.changed_us, delivery.start_us) + 1)
            elif not is_new and watched.is_current:
                continue
            alarm.active, alarm.enabled = active, enabled
            watched.repeat(time_us or delivery.end_us)

    def _end_refresh(self, now_us: int, fault: str | None = None) -> None:
        """Make the alarms current. With a `fault` there was no refresh, so only those that were read are known."""
        for (watched, key), alarm in self._unmentioned.items():
            # A refresh leaves out the alarms that are inactive, and also those that are disabled.
            present = self._read.get(key, Alarm((), False, alarm.enabled))
            if (alarm.active, alarm.enabled) != (present.active, present.enabled):
                alarm.active, alarm.enabled = present.active, present.enabled
                if watched.is_current:
                    watched.doubt()
        self._is_asking = self._is_refreshing = False
        self._refreshes += 1
        for watched in self._nodes:
            watched.is_current, watched.agreed_us = True, now_us
            has_id = self._session.node_id(watched.node) is not None
            is_read = watched.listing and watched.listing.alarms and watched.listing.alarms.keys() <= self._readable
            watched.fault = (None if is_read else fault) if has_id else self._inspection.why_missing(watched.node)
            watched.repeat(now_us)

    async def _refresh(self) -> str | None:
        """Ask the server to repeat its active alarms, and wait until it has. Return why it did not, if so."""
        if self._subscription_id is None:
            return "alarms need a subscription, and the server gives none"
        self._is_wanted, refreshes = False, self._refreshes
        try:
            await self._list()
            await self._monitor()
            self._read = await self._read_listed()
        except ua.UaStatusCodeError as error:
            return f"the server does not give its alarms ({status_name(error.code)})"
        self._readable, self._is_asking = set(self._read), True
        if code := await self._ask():
            fault = f"the server does not tell which alarms are active ({status_name(code)})"
            if code == ua.StatusCodes.BadRefreshInProgress or not self._readable:
                return fault
            self._feed.health.warn("refresh", f"{fault}, so only those that it lists are read")
            self._unmentioned = {
                (node, key): alarm for node in self._nodes for key, alarm in node.alarms.items() if key in self._read
            }
            self._end_refresh(self._clock.now_us(), fault)
            self._feed.flush()
            return None
        self._feed.health.warn("refresh", None)
        due_us = self._clock.now_us() + self._feed.memory_us
        while self._refreshes == refreshes and not self._is_wanted and self._feed.published_us < due_us:  # noqa: ASYNC110
            await asyncio.sleep(_TICK_SECONDS)
        return None if self._refreshes > refreshes else "the server's list of active alarms did not arrive whole"

    async def _ask(self) -> int:
        """Call ConditionRefresh, and return the status code of a refusal, or 0."""
        method = ua.CallMethodRequest(
            ua.NodeId(_IDS.ConditionType),
            ua.NodeId(_IDS.ConditionType_ConditionRefresh),
            [ua.Variant(self._subscription_id, ua.VariantType.UInt32)],
        )
        try:
            (result,) = (await self._session.call(ua.CallRequest(Parameters=ua.CallParameters([method])))).Results
            result.StatusCode.check()
        except ua.UaStatusCodeError as error:
            return int(error.code)
        return 0

    async def _monitor(self) -> None:
        if self._queue_size is not None:
            return
        node = ua.ReadValueId(ua.NodeId(_IDS.Server), ua.AttributeIds.EventNotifier)
        asked = ua.MonitoringParameters(_HANDLE, 0, event_filter(), _QUEUE_SIZE, True)
        item = ua.MonitoredItemCreateRequest(node, ua.MonitoringMode.Reporting, asked)
        parameters = ua.CreateMonitoredItemsParameters(self._subscription_id, ua.TimestampsToReturn.Neither, [item])
        self.in_doubt = True
        (result,) = (await self._session.call(ua.CreateMonitoredItemsRequest(Parameters=parameters))).Results
        self.in_doubt = False
        result.StatusCode.check()
        self._queue_size = result.RevisedQueueSize

    async def _list(self) -> bool:
        """Look up the nodes and their alarms, and return whether they differ from those that were known."""
        await self._inspection.locate(self._nodes)
        ids = {watched: node_id for watched in self._nodes if (node_id := self._session.node_id(watched.node))}
        listings = await list_alarms(self._session, list(dict.fromkeys(ids.values())))
        differs, self._by_id = False, {}
        for watched, node_id in ids.items():
            listing = listings[node_id]
            if listing != watched.listing:
                differs, before = True, watched.listing.alarms if watched.listing else {}
                watched.listing = listing
                if watched.is_current:
                    watched.doubt()
                watched.alarms = {key: alarm for key, alarm in watched.alarms.items() if key not in before}
                watched.alarms |= {key: Alarm(listed.names) for key, listed in listing.alarms.items()}
            for key in dict.fromkeys([node_id, *listing.alarms]):
                self._by_id.setdefault(key, []).append(watched)
        return differs

    async def _read_listed(self) -> dict[Any, Alarm]:
        listed = {key: alarm for node in self._nodes if node.listing for key, alarm in node.listing.alarms.items()}
        values = await good_values(
            self._session, [i for one in listed.values() for i in (one.active_id, one.enabled_id)]
        )
        return {
            key: Alarm(alarm.names, bool(values.get(alarm.active_id)), values.get(alarm.enabled_id) is not False)
            for key, alarm in listed.items()
            if alarm.active_id in values or values.get(alarm.enabled_id) is False
        }

    async def _differs(self) -> bool:
        """Tell whether a missing node has appeared, or two reads in a row contradict the events of an alarm."""
        problems, asked_us = self._feed.health.problems, self._clock.now_us()
        if any(consumer.use in problems for node in self._nodes for consumer in node.consumers) and await self._list():
            return True
        read, earlier, self._suspects = await self._read_listed(), self._suspects, set()
        for watched in self._nodes:
            wrong = {
                (key, watched.changed_us)
                for key, alarm in watched.alarms.items()
                if key in read and alarm.active is not None
                if (alarm.active and alarm.enabled) != (read[key].active and read[key].enabled)
            }
            self._suspects |= wrong
            if not wrong:
                watched.agreed_us = asked_us
        return bool(self._suspects & earlier)
