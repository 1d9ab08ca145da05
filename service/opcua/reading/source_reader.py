"""Keeps the servers of one source connected, and connects again whenever a connection is lost."""

import asyncio
import random
import time
from contextlib import suppress
from pathlib import Path

from asyncua import ua

from service.errors import OperationError
from service.opcua.connection.credentials import password_of
from service.opcua.connection.error_messages import refuses_password
from service.opcua.connection.server_status import ServerStatus, read_server_status
from service.opcua.connection.session import Session
from service.opcua.connection.tasks import until_first_ends
from service.opcua.reading.clocks import NULL_US, SteadyClock, seconds_us
from service.opcua.reading.feed import BrokenSubscriptionError, Feed
from service.opcua.reading.history import fill_gaps
from service.opcua.reading.redundancy import SetMember
from service.opcua.reading.subscription import Subscription
from service.opcua.reading.tags.path_memory import PathMemory
from service.opcua.settings import OLD_POLICIES
from service.opcua.status import log

LOG_IN_PAUSE_SECONDS = 300.0

_FIRST_BACKOFF_SECONDS = 0.2
_MAX_REFUSALS = 3
_CHOICE_SECONDS = 0.1


def readers_of(feed: Feed, data_folder: Path, clock: SteadyClock, memory: PathMemory) -> list["SourceReader"]:
    """Make a reader for each server of a source. They must all run."""
    turn = asyncio.Lock()
    return [SourceReader(feed, member, turn, data_folder, clock, memory) for member in feed.servers.members]


class SourceReader:
    """Runs the session with one server and, while that is the source's active one, the subscription.

    It holds `turn` while it passes values to the feed, so two servers never do that at once.
    """

    def __init__(
        self,
        feed: Feed,
        member: SetMember,
        turn: asyncio.Lock,
        data_folder: Path,
        clock: SteadyClock,
        memory: PathMemory,
    ) -> None:
        self._feed, self._member, self._turn, self._clock, self._memory = feed, member, turn, clock, memory
        self._session = Session(member.source, data_folder)
        self.subscription: Subscription | None = None
        self._has_subscribed = False  # in this session
        self._started_us = NULL_US  # when the server started, by its own clock
        self._probed_us = 0  # when the last question was sent that the server answered
        self._refusals = 0  # since the subscription last worked
        self.failures = 0
        """The attempts that failed and taught nothing, so that the next is likely to fail too."""

    @property
    def is_reading(self) -> bool:
        """Whether the feed's values come from this server, or did until the link was lost."""
        return self._feed.reading is self._member

    async def run(self) -> None:
        """Read until cancelled. Then all the source's equipment becomes unknown, and the session is closed."""
        backoff, source = _FIRST_BACKOFF_SECONDS, self._feed.source
        if source.security.policy in OLD_POLICIES:
            self._feed.health.warn("policy", f"{source.security.policy} is no longer safe. Enable a newer policy")
        try:
            while True:
                steady_us = self._clock.now_us() + seconds_us(source.keep_alive_seconds)
                reductions = self._session.batch_sizes.reductions
                try:
                    await self._connect()
                except Exception as error:
                    if (self._feed.published_us if self.is_reading else self._probed_us) > steady_us:
                        backoff, self._refusals = _FIRST_BACKOFF_SECONDS, 0
                    self.failures += self._session.batch_sizes.reductions == reductions
                    await self._recover(error)
                await asyncio.sleep(min(backoff, source.max_backoff_seconds) * random.uniform(0.5, 1))
                backoff = min(2 * backoff, source.max_backoff_seconds)
        finally:
            self._feed.abandon()
            self._feed.close_gaps()
            self._feed.servers.leave(self._member)
            self._feed.health.error = "not connected"
            await self._session.close()

    async def _connect(self) -> None:
        """Connect, and work with the server until another is to be read in its place."""
        if not await self._session.open():
            self.subscription, self._has_subscribed = None, False
        await until_first_ends(self._read_in_turn(), self._session.keep_channel())
        self.subscription = None
        await self._session.close()

    async def _read_in_turn(self) -> None:
        feed = self._feed
        if len(feed.servers.members) > 1:
            await self._probe()
            if self._has_subscribed and not (self.is_reading and feed.servers.choose() is self._member):
                return
            await until_first_ends(self._until_chosen(True), self._keep_probing())
        async with self._turn:
            if self._has_subscribed and not self.is_reading:
                return
            try:
                subscription = await (self._resume() if self._has_subscribed else self._subscribe())
                jobs = self._keep_publishing(subscription), self._keep_probing(), self._fill_gaps(subscription)
                await until_first_ends(*jobs, *subscription.monitoring.jobs(), self._until_chosen(False))
                feed.abandon()
            except BrokenSubscriptionError as error:
                feed.abandon(error.since_us)
                raise
            finally:
                if self.subscription is not None:
                    self.subscription.lose()

    async def _until_chosen(self, wanted: bool) -> None:
        """Wait until this server is the one to read, or until it no longer is."""
        servers = self._feed.servers
        while (servers.choose() is self._member) != wanted:  # noqa: ASYNC110 (the choice also depends on the time)
            await asyncio.sleep(_CHOICE_SECONDS if len(servers.members) > 1 else 3600)

    async def _resume(self) -> Subscription:
        if self.subscription is not None and not self.subscription.monitoring.in_doubt:
            status = await self._probe()
            # If its clock has stepped, there is no telling by which one the waiting changes were stamped.
            if status.started_us == self._started_us and not status.clock_stepped:
                return self.subscription
        raise BrokenSubscriptionError("the subscription cannot be resumed")

    async def _subscribe(self) -> Subscription:
        feed, self.subscription = self._feed, None
        feed.read_from(self._member)
        before_us, self._started_us = self._started_us, (await self._probe()).started_us
        if self._started_us != before_us and self._started_us - feed.server_clock.correction_us < feed.published_us:
            feed.close_gaps()  # it has restarted, but its clock cannot say when
        self._has_subscribed = True
        self.subscription = await Subscription.create(self._session, feed, self._clock, self._memory)
        return self.subscription

    async def _recover(self, error: Exception) -> None:
        """Prepare the next connection after an error.

        The session is kept if only the link may be at fault, because nothing is lost if it can be resumed.
        """
        feed = self._feed
        log.debug('Source "%s" failed.', feed.health.source_id, exc_info=error)
        feed.server_lost(self._member, self._session.explain(error))
        self._refusals += isinstance(error, ua.UaStatusCodeError)
        is_locked_out = refuses_password(error, feed.source)
        if isinstance(error, OSError | ua.UaStatusCodeError) and self._refusals < _MAX_REFUSALS and not is_locked_out:
            self._session.drop()
            return
        self.subscription, self._refusals = None, 0
        if self.is_reading:
            feed.abandon()
        await self._session.close()
        if is_locked_out:
            await self._pause_log_ins()

    async def _pause_log_ins(self) -> None:
        """Wait for minutes, because a few wrong passwords lock an account. A reload or a new password ends the wait."""
        feed, until = self._feed, time.monotonic() + LOG_IN_PAUSE_SECONDS
        with suppress(OperationError):
            refused = feed.reloads, self._session.password
            while time.monotonic() < until and (feed.reloads, password_of(feed.source)) == refused:  # noqa: ASYNC110
                await asyncio.sleep(min(feed.source.max_backoff_seconds, 0.5))

    async def _keep_publishing(self, subscription: Subscription) -> None:
        try:
            await subscription.keep_publishing()
        except TimeoutError:
            if self._probed_us - subscription.asked_us > 1.5 * seconds_us(subscription.keep_alive_seconds):
                raise BrokenSubscriptionError("the subscription is silent, though the server answers") from None
            raise

    async def _keep_probing(self) -> None:
        while True:
            await asyncio.sleep(min(self._feed.source.keep_alive_seconds, self._session.timeout_seconds / 3))
            await self._probe()

    async def _probe(self) -> ServerStatus:
        """Read the server's status, and pass it to the feed."""
        session, asked_us, since_us = self._session, self._clock.now_us(), self._probed_us
        status = await read_server_status(session, self._member.clock, self._clock)
        moved = status.namespaces[: len(session.namespaces)] != session.namespaces
        self._probed_us, session.namespaces = asked_us, status.namespaces
        self._feed.servers.heard(self._member, status.complaint, status.service_level)
        if self.is_reading:
            self._feed.server_state(
                self._feed.servers.complaint(self._member), since_us or asked_us, self._clock.now_us()
            )
        if moved and self.subscription is not None:
            raise BrokenSubscriptionError("the server's namespaces have moved", since_us)
        return status

    async def _fill_gaps(self, subscription: Subscription) -> None:
        """Fill the gaps from the server's history, and then wait, because a job that ends would end the connection."""
        feed, source, began_us = self._feed, self._feed.source, self._clock.now_us()
        # The first live values end the gaps. All have come once a message follows the last item's first sample.
        while True:
            await asyncio.sleep(source.publishing_seconds)
            set_up_us = subscription.monitoring.set_up_us
            if set_up_us and feed.published_us > max(set_up_us + subscription.monitoring.sampling_us, began_us):
                break
        # History cannot show whether a heartbeat was alive. Nor can it show downtime without the server's start time.
        if source.history and not source.heartbeat and self._started_us != NULL_US:
            with suppress(TimeoutError, ua.UaStatusCodeError):
                await fill_gaps(self._session, feed, self._started_us - feed.server_clock.correction_us)
        feed.close_gaps()
        await asyncio.Event().wait()
