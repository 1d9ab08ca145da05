"""Takes each message of a subscription once and in order, and fetches lost messages again."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Any, Self

from asyncua import ua

from engine.history.changes import SECOND_US
from service.opcua.connection.session import Session
from service.opcua.connection.status_codes import status_name
from service.opcua.reading.clocks import NULL_US, TOLERANCE_US, Delivery, SteadyClock, seconds_us, stamp_us
from service.opcua.reading.feed import BrokenSubscriptionError, Feed
from service.opcua.reading.monitoring import NOT_OFFERED, Monitoring
from service.opcua.reading.tags.path_memory import PathMemory
from service.opcua.settings import SILENT_KEEP_ALIVES

_NUMBERS = 2**32 - 1  # sequence numbers wrap to 1
_MAX_HOLE = 1000
_MAX_NOTIFICATIONS = 2000  # in one message, which is decoded without a pause for other sources
_SHORTEST_SAMPLING_SECONDS = 0.01
_NOTIFICATION_BYTES = 64
_KEEP_ALIVES_BETWEEN_TRIES = 15
_LATE_US = SECOND_US // 2


class Subscription:
    """One OPC UA subscription, which passes the changes of a source's nodes to its feed.

    `granted` is None if the server gives no subscription. All nodes are then polled until it does.
    """

    def __init__(self, session: Session, granted: Any, feed: Feed, clock: SteadyClock, memory: PathMemory) -> None:
        self._session, self._feed, self._clock = session, feed, clock
        self._id = granted.SubscriptionId if granted else None
        self.monitoring = Monitoring(session, granted, feed, clock, memory)
        granted_seconds = self.monitoring.publishing_seconds * (granted.RevisedMaxKeepAliveCount if granted else 0)
        self.keep_alive_seconds = max(granted_seconds, feed.source.keep_alive_seconds)
        self.asked_us = clock.now_us()
        """When the Publish request that is now waiting was sent."""
        self._next_number = 1
        self._unacknowledged: list[int] = []
        self._sent_us = self._newest_us = feed.published_us
        self._late = False

    @classmethod
    async def create(cls, session: Session, feed: Feed, clock: SteadyClock, memory: PathMemory) -> Self:
        granted = await _subscribe(session)
        feed.begin(clock.now_us())
        return cls(session, granted, feed, clock, memory)

    async def keep_publishing(self) -> None:
        """Keep asking for messages and taking them. Raises TimeoutError when not even keep-alives arrive."""
        while self._id is None:
            await asyncio.sleep(_KEEP_ALIVES_BETWEEN_TRIES * self.keep_alive_seconds)
            self.asked_us = self._clock.now_us()
            if await _subscribe(self._session):
                raise BrokenSubscriptionError("the server has a free subscription again")
        stale = False
        while True:
            arrival_us, has_data, has_more = await self._take_next()
            if has_data and has_more:
                continue
            # The first late message may have been ready since before the delay, with more queued behind it,
            # so it confirms only the time up to its newest change.
            stale = self._late and has_data and not stale
            self._late = stale or arrival_us - self._sent_us > _LATE_US
            self._feed.published(self._newest_us if stale else max(self._sent_us, self._newest_us))

    def lose(self) -> None:
        """Note that the link is lost, so that the next messages are treated as late."""
        self._late = True
        self._feed.lose(self.monitoring.polling.nodes)

    async def _take_next(self) -> tuple[int, bool, bool]:
        """Wait for a message and take it. Return when it arrived, whether it had data, and whether more is ready."""
        response = await self._publish()
        arrival_us, message = self._clock.now_us(), response.Parameters.NotificationMessage
        async for lost in self._fetch_lost(message):
            self._take(lost, response.ResponseHeader, arrival_us)
        self._take(message, response.ResponseHeader, arrival_us)
        return arrival_us, bool(message.NotificationData), response.Parameters.MoreNotifications

    async def _publish(self) -> Any:
        # asyncua's own loop would hide a refused or garbled answer, and acknowledge a message that was not taken.
        request = ua.PublishRequest()
        request.Parameters.SubscriptionAcknowledgements = [
            ua.SubscriptionAcknowledgement(self._id, number) for number in self._unacknowledged
        ]
        self.asked_us = self._clock.now_us()
        try:
            response = await self._session.call(request, SILENT_KEEP_ALIVES * self.keep_alive_seconds)
        except ua.uaerrors.BadTimeout:
            raise TimeoutError from None
        except ua.uaerrors.BadNoSubscription:
            raise BrokenSubscriptionError("the server has dropped the subscription") from None
        self._unacknowledged = []
        return response

    async def _fetch_lost(self, message: Any) -> AsyncIterator[Any]:
        """Yield the messages before this one that never arrived. Each must be taken before the next is fetched."""
        # A keep-alive carries the next sequence number, not its own.
        missing = (message.SequenceNumber - self._next_number) % _NUMBERS
        if missing > _MAX_HOLE:
            if message.NotificationData or missing < _NUMBERS // 2:
                raise BrokenSubscriptionError("the server's messages are out of sequence")
            return
        for _ in range(missing):
            request = ua.RepublishRequest(Parameters=ua.RepublishParameters(self._id, self._next_number))
            try:
                lost = (await self._session.call(request)).NotificationMessage
            except ua.UaStatusCodeError as error:
                raise BrokenSubscriptionError(
                    f"a lost message cannot be had again ({status_name(error.code)})"
                ) from None
            if lost.SequenceNumber != self._next_number or not lost.NotificationData:
                raise BrokenSubscriptionError("a lost message cannot be had again")
            self._late = True
            self._feed.health.recovered_messages += 1
            yield lost

    def _take(self, message: Any, header: Any, arrival_us: int) -> None:
        # node-opcua leaves a message's own time null.
        stamps_us = stamp_us(message.PublishTime), stamp_us(header.Timestamp)
        now_us = arrival_us + self._feed.server_clock.correction_us
        delivery = self._delivery(next((time_us for time_us in stamps_us if time_us != NULL_US), now_us), arrival_us)
        if not message.NotificationData:
            return
        for data in message.NotificationData:
            if isinstance(data, ua.DataChangeNotification):
                self._take_changes(data.MonitoredItems or [], delivery)
            elif isinstance(data, ua.EventNotificationList):
                self._newest_us = max(self._newest_us, self.monitoring.alarms.take(data.Events or [], delivery))
            elif isinstance(data, ua.StatusChangeNotification):
                raise BrokenSubscriptionError(f"the server has ended the subscription ({data.Status.name})")
        self._unacknowledged.append(message.SequenceNumber)
        self._next_number = message.SequenceNumber % _NUMBERS + 1

    def _delivery(self, publish_stamp_us: int, arrival_us: int) -> Delivery:
        """Work out the period that a message reports on.

        A message is a sign of life at its own time, not at its arrival, because it may have been delayed on the way.
        """
        correction_us = self._feed.server_clock.correction_us
        if not self._sent_us - TOLERANCE_US <= publish_stamp_us - correction_us <= arrival_us + TOLERANCE_US:
            correction_us = publish_stamp_us - arrival_us  # the server's clock has stepped since it was measured
        sent_us = max(self._sent_us, min(publish_stamp_us - correction_us, arrival_us))
        self._late |= sent_us - self._sent_us > seconds_us(self.keep_alive_seconds) + _LATE_US
        self._sent_us = sent_us
        return Delivery(self._feed.published_us, sent_us, correction_us, self._late)

    def _take_changes(self, notifications: list[Any], delivery: Delivery) -> None:
        nodes, newest_us = self.monitoring.nodes, self._newest_us
        if self._feed.alarms:  # on a resumed session, node-opcua also sends a value for the item that takes events
            notifications = [one for one in notifications if one.ClientHandle < len(nodes)]
        full = self._full_queues(notifications, delivery.late)
        for notification in notifications:
            handle = notification.ClientHandle
            if lossy := handle in full:
                full.remove(handle)
            time_us = nodes[handle].take(notification.Value, delivery, lossy)
            if time_us > newest_us:
                newest_us = time_us
        self._newest_us = newest_us
        self._feed.health.notifications += len(notifications)

    def _full_queues(self, notifications: list[Any], late: bool) -> set[int]:
        """Return the handles whose queues may have overflowed.

        A queue of length 1 never reports an overflow, and some servers never report one.
        """
        sizes, sampling = self.monitoring.queue_sizes, self.monitoring.sampling_seconds
        publishing = max(self.monitoring.publishing_seconds, self._feed.source.publishing_seconds)
        counts = Counter([notification.ClientHandle for notification in notifications])
        # Sampling alone fills a short queue between two prompt messages, and loses nothing by it.
        return {
            handle
            for handle, count in counts.items()
            if count >= sizes[handle]
            and (late or count > 1 + publishing / max(sampling[handle], _SHORTEST_SAMPLING_SECONDS))
        }


async def _subscribe(session: Session) -> Any:
    """Create a subscription, and return what the server granted, or None if it gives none."""
    interval = session.source.publishing_seconds
    most = min(_MAX_NOTIFICATIONS, (session.request_bytes or 2**31) // _NOTIFICATION_BYTES)
    parameters = ua.CreateSubscriptionParameters(interval * 1000, *_counts(session, interval), most)
    try:
        granted = (await session.call(ua.CreateSubscriptionRequest(Parameters=parameters))).Parameters
    except ua.UaStatusCodeError as error:
        if error.code in NOT_OFFERED:
            return None
        raise
    if (interval_ms := granted.RevisedPublishingInterval) > 1500 * interval:
        # The counts were meant for the shorter interval, and would let a lost link go unnoticed for too long.
        again = ua.ModifySubscriptionParameters(
            granted.SubscriptionId, interval_ms, *_counts(session, interval_ms / 1000), most
        )
        with suppress(ua.UaStatusCodeError):
            revised = (await session.call(ua.ModifySubscriptionRequest(Parameters=again))).Parameters
            granted.RevisedMaxKeepAliveCount = revised.RevisedMaxKeepAliveCount
    return granted


def _counts(session: Session, interval_seconds: float) -> tuple[int, int]:
    """Return after how many publishing intervals a subscription is to end, and to send a keep-alive."""
    keep_alive_count = max(1, int(session.source.keep_alive_seconds / interval_seconds))
    return max(round(session.timeout_seconds / interval_seconds), 5 * keep_alive_count), keep_alive_count
