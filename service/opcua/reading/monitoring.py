"""Makes sure that every node of a source is watched."""

import asyncio
from collections.abc import Coroutine, Sequence
from typing import Any

from asyncua import ua

from engine.history.changes import SECOND_US
from service.opcua.connection.session import Session
from service.opcua.connection.slow_reads import read_values
from service.opcua.connection.status_codes import MISSING, refusal
from service.opcua.reading.alarms.following import AlarmReader
from service.opcua.reading.clocks import SteadyClock, seconds_us
from service.opcua.reading.feed import Feed
from service.opcua.reading.polling import Polling
from service.opcua.reading.silent_nodes import SilentNodeAudit
from service.opcua.reading.tags.inspection import Inspection
from service.opcua.reading.tags.path_memory import PathMemory
from service.opcua.status import Granted

NOT_OFFERED = frozenset(
    {
        ua.StatusCodes.BadTooManyMonitoredItems,
        ua.StatusCodes.BadTooManyOperations,
        ua.StatusCodes.BadResourceUnavailable,
        ua.StatusCodes.BadTooManySubscriptions,
        ua.StatusCodes.BadOutOfMemory,
        ua.StatusCodes.BadServiceUnsupported,
        ua.StatusCodes.BadNotSupported,
        ua.StatusCodes.BadNotImplemented,
    }
)
"""With these, a server says that it has no room for a subscription or a monitored item, or offers none at all."""

_SILENT = "the server does not report its changes"
_RETRIES_PER_SECOND = 100


class Monitoring:
    """Creates the monitored items of one subscription. `granted` is the server's answer, or None if it gave none.

    Nodes that the server has no room to monitor are polled, and nodes that it rejects are tried again. A node's handle
    is its position in `nodes`.
    """

    def __init__(self, session: Session, granted: Any, feed: Feed, clock: SteadyClock, memory: PathMemory) -> None:
        self._session, self._feed, self._clock = session, feed, clock
        self._subscription_id: int | None = granted.SubscriptionId if granted else None
        self.nodes = list(feed.nodes.values())
        self.queue_sizes = [feed.source.queue_size] * len(self.nodes)
        self.sampling_seconds = [feed.source.sampling_seconds] * len(self.nodes)
        self.publishing_seconds: float = granted.RevisedPublishingInterval / 1000 if granted else 0.0
        self.set_up_us: int | None = None
        self.sampling_us = 0
        """The longest sampling interval that the server granted."""
        self._inspection = Inspection(session, feed, clock, memory)
        self.polling = Polling(session, feed, clock, is_alone=not granted)
        self.alarms = AlarmReader(session, self._subscription_id, feed, clock, self._inspection)
        self.audit = SilentNodeAudit(session, self, feed, clock)
        self._is_creating = True
        self._monitored_ids = [0] * len(self.nodes)
        self._rejected: dict[int, int] = {}  # with the status code of each

    @property
    def in_doubt(self) -> bool:
        """Whether the server may have made items that are not known here, so the subscription cannot be resumed."""
        return self._is_creating or self.alarms.in_doubt

    def jobs(self) -> list[Coroutine[Any, Any, None]]:
        """Return the jobs that must run for as long as a connection lasts."""
        watching = self._keep_monitored(), self.polling.keep_polling(), self.alarms.keep_refreshed()
        return [*watching, self.audit.keep_auditing(), self._inspection.keep_locating()]

    async def _keep_monitored(self) -> None:
        """Monitor all nodes, and then keep trying the rejected ones again."""
        if self.set_up_us is None:
            self._feed.data.is_set_up = False
            with self._session.deadlines.extended():
                await self._monitor(range(len(self.nodes)))
            self.set_up_us, self._feed.data.is_set_up = self._clock.now_us(), True
        while True:
            await asyncio.sleep(max(self._feed.source.max_backoff_seconds, len(self._rejected) / _RETRIES_PER_SECOND))
            await self._retry()

    def is_monitored(self, handle: int) -> bool:
        return bool(self._monitored_ids[handle]) and handle not in self._rejected

    def give_up(self, handle: int, since_us: int, code: int) -> None:
        """Make a node unknown from `since_us`, and mark it to be monitored again.

        A read, whose status was `code`, has shown that the node changed after that time without a notification.
        """
        self.nodes[handle].blank(since_us)
        self.nodes[handle].expect(since_us)
        self._reject(handle, ua.StatusCodes.BadNodeIdUnknown, refusal(code) if code in MISSING else _SILENT)
        self._update_health()
        self._feed.flush()

    async def _monitor(self, handles: Sequence[int]) -> None:
        self._is_creating = True
        await self._inspection.locate([self.nodes[handle] for handle in handles])
        known = []
        for handle in handles:
            if self._session.node_id(self.nodes[handle].node) is None:
                self._reject(
                    handle, ua.StatusCodes.BadNodeIdUnknown, self._inspection.why_missing(self.nodes[handle].node)
                )
            else:
                known.append(handle)
        await self._inspection.describe([self.nodes[handle] for handle in known])
        await self._session.in_batches("monitor", known, self._create)
        self._is_creating = False
        self._update_health()

    async def _create(self, handles: Sequence[int]) -> list[int]:
        source, now_us = self._feed.source, self._clock.now_us()
        parameters = ua.CreateMonitoredItemsParameters(self._subscription_id, ua.TimestampsToReturn.Both)
        for handle in handles:
            self.nodes[handle].expect(now_us)
            node = ua.ReadValueId(self._session.node_id(self.nodes[handle].node), ua.AttributeIds.Value)
            asked = ua.MonitoringParameters(handle, source.sampling_seconds * 1000, QueueSize=source.queue_size)
            parameters.ItemsToCreate.append(ua.MonitoredItemCreateRequest(node, ua.MonitoringMode.Reporting, asked))
        results = await self._created(parameters)
        for handle, result in zip(handles, results, strict=False):
            self._rejected.pop(handle, None)
            if result.StatusCode.is_good():
                self._monitored_ids[handle] = result.MonitoredItemId
                self.queue_sizes[handle] = max(result.RevisedQueueSize, 1)
                self.sampling_seconds[handle] = result.RevisedSamplingInterval / 1000
                self.sampling_us = max(self.sampling_us, seconds_us(result.RevisedSamplingInterval / 1000))
            elif result.StatusCode.value in NOT_OFFERED:
                self.polling.nodes.add(self.nodes[handle])
            else:
                self._reject(handle, result.StatusCode.value, refusal(result.StatusCode.value))
        self._feed.grant(seconds_us(self.publishing_seconds or self.polling.period_seconds), self.sampling_us)
        return [result.StatusCode.value for result in results]

    async def _created(self, parameters: Any) -> list[Any]:
        code = ua.StatusCodes.BadTooManySubscriptions
        try:
            if self._subscription_id is not None:
                request = ua.CreateMonitoredItemsRequest(Parameters=parameters)
                return (await self._session.call(request)).Results or []
        except ua.UaStatusCodeError as error:
            if error.code not in NOT_OFFERED or error.code == ua.StatusCodes.BadTooManyOperations:
                raise
        return [ua.MonitoredItemCreateResult(ua.StatusCode(code))] * len(parameters.ItemsToCreate)

    def _reject(self, handle: int, code: int, cause: str) -> None:
        self._rejected[handle] = self.nodes[handle].refused = code
        self.nodes[handle].reject(cause)

    async def _retry(self) -> None:
        """Monitor the rejected nodes again if a read shows that they are back.

        A read is tried first because, unlike a new monitored item, it leaves no doubt if its answer is lost.
        """
        for handle, watched in enumerate(self.nodes):
            if watched.code in MISSING:
                self.polling.nodes.discard(watched)
                self._reject(handle, watched.code, refusal(watched.code))
        self._update_health()
        await self._inspection.resolve([self.nodes[handle] for handle in self._rejected])
        nodes = {handle: self._session.node_id(self.nodes[handle].node) for handle in self._rejected}
        nodes = {handle: node for handle, node in nodes.items() if node is not None}
        samples = await read_values(self._session, list(nodes.values()))
        codes = {handle: sample.StatusCode.value for handle, sample in zip(nodes, samples, strict=True) if sample}
        if back := [handle for handle, code in codes.items() if code not in {*MISSING, self._rejected[handle]}]:
            self._is_creating = True
            await self._session.in_batches("monitor", [h for h in back if self._monitored_ids[h]], self._delete)
            with self._session.deadlines.extended():
                await self._monitor(back)

    async def _delete(self, handles: Sequence[int]) -> list[Any]:
        ids = [self._monitored_ids[handle] for handle in handles]
        parameters = ua.DeleteMonitoredItemsParameters(self._subscription_id, ids)
        response = await self._session.call(ua.DeleteMonitoredItemsRequest(Parameters=parameters))
        for handle in handles:
            self._monitored_ids[handle] = 0
        return response.Results or []

    def _update_health(self) -> None:
        health, source, polled = self._feed.health, self._feed.source, len(self.polling.nodes)
        health.rejected_nodes, health.polled_nodes = len(self._rejected), polled
        health.shortened_queues = sum(size < source.queue_size for size in self.queue_sizes)
        is_monitoring, sampling_seconds = any(self._monitored_ids), self.sampling_us / SECOND_US
        health.granted = Granted(
            sampling_seconds=sampling_seconds if is_monitoring else None,
            publishing_seconds=self.publishing_seconds or None,
            queue_size=min(self.queue_sizes) if is_monitoring else None,
            polling_seconds=self.polling.period_seconds if polled else None,
            session_seconds=self._session.timeout_seconds,
            request_bytes=self._session.request_bytes,
        )
        cause = "gives no subscription" if self._subscription_id is None else "monitors no more nodes"
        health.warn("polled", f"the server {cause}, so {polled} are polled instead" if polled else None)
        queues = f"the server queues only {min(self.queue_sizes, default=0)} of {source.queue_size} changes"
        health.warn("queues", f"{queues}, so quick ones may be lost" if health.shortened_queues else None)
        slower = f"the server samples only every {sampling_seconds:g} s, so a shorter state may go unseen"
        health.warn(
            "sampling",
            slower if sampling_seconds > max(1.5 * source.sampling_seconds, source.publishing_seconds) else None,
        )
