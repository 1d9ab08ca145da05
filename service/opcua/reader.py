"""Keeps one source connected for ever."""

import asyncio
import random
from contextlib import suppress
from pathlib import Path
from typing import Any

from asyncua import ua

from service.opcua.clocks import SteadyClock, seconds_us, stamp_us
from service.opcua.feed import Feed
from service.opcua.history import fill_gaps
from service.opcua.session import Session
from service.opcua.status import log
from service.opcua.subscription import BrokenSubscriptionError, Subscription
from service.opcua.tasks import until_first_ends
from service.opcua.vitals import read_vitals

_FIRST_BACKOFF_SECONDS = 0.2


class Reader:
    def __init__(self, feed: Feed, data_folder: Path, clock: SteadyClock) -> None:
        self._feed, self._clock = feed, clock
        self._session = Session(feed.source, data_folder)
        self._subscription: Subscription | None = None
        self._started: Any = None  # by the server's own account
        self._probed_us = 0  # when the last question was sent that the server answered

    async def run(self) -> None:
        """Until cancelled. Then all its equipment is unknown, and its session closed."""
        longest = self._feed.source.max_backoff_seconds
        backoff = _FIRST_BACKOFF_SECONDS
        try:
            while True:
                began_us = self._clock.now_us()
                try:
                    await self._read()
                except Exception as error:
                    await self._recover(error)
                worked = self._feed.published_us - began_us > seconds_us(self._feed.source.keep_alive_seconds)
                backoff = min(_FIRST_BACKOFF_SECONDS if worked else 2 * backoff, longest)
                await asyncio.sleep(backoff * random.uniform(0.5, 1))
        finally:
            self._feed.abandon()
            self._feed.close_gaps()
            self._feed.health.error = "not connected"
            await self._session.close()

    async def _read(self) -> None:
        resumed = await self._session.open()
        if resumed and not await self._can_resume():
            raise BrokenSubscriptionError("the subscription cannot be resumed")
        if not resumed or self._subscription is None:
            self._subscription = None
            self._feed.abandon()
            await self._probe()
            self._subscription = await Subscription.create(self._session, self._feed, self._clock)
        await until_first_ends(
            self._publish(self._subscription),
            self._subscription.monitoring.keep_monitored(),
            self._subscription.monitoring.keep_polling(),
            self._keep_probing(),
            self._fill_gaps(self._subscription),
            self._session.keep_channel(),
        )

    async def _can_resume(self) -> bool:
        if self._subscription is None or self._subscription.monitoring.in_doubt:
            return False
        # If its clock has stepped, there is no telling by which clock the waiting changes were stamped.
        return not await self._probe()

    async def _recover(self, error: Exception) -> None:
        log.debug('Source "%s" failed.', self._feed.health.source_id, exc_info=error)
        if self._subscription is not None:
            self._subscription.lose()
        self._feed.health.set_error(self._session.explain(error))
        if isinstance(error, OSError | ua.UaStatusCodeError):
            self._session.drop()
        else:
            await self._give_up(error.since_us if isinstance(error, BrokenSubscriptionError) else None)

    async def _give_up(self, since_us: int | None = None) -> None:
        self._subscription = None
        self._feed.abandon(since_us)
        await self._session.close()

    async def _publish(self, subscription: Subscription) -> None:
        try:
            await subscription.keep_publishing()
        except TimeoutError:
            if self._probed_us - subscription.asked_us > 1.5 * seconds_us(subscription.keep_alive_seconds):
                raise BrokenSubscriptionError("the subscription is silent, though the server answers") from None
            raise

    async def _keep_probing(self) -> None:
        while True:
            await asyncio.sleep(self._feed.source.keep_alive_seconds)
            await self._probe()

    async def _probe(self) -> bool:
        """Asks what no notification tells. True if the server's clock has stepped."""
        session, asked_us, since_us = self._session, self._clock.now_us(), self._probed_us
        vitals = await read_vitals(session, self._feed.server_clock, self._clock)
        moved = vitals.namespaces[: len(session.namespaces)] != session.namespaces
        restarted = vitals.started != self._started
        self._probed_us, self._started, session.namespaces = asked_us, vitals.started, vitals.namespaces
        self._feed.server_state(vitals.complaint, since_us or asked_us, self._clock.now_us())
        if self._subscription is not None and (moved or restarted):
            cause = "the server's namespaces have moved" if moved else "the server has restarted"
            raise BrokenSubscriptionError(cause, since_us)
        return vitals.clock_stepped

    async def _fill_gaps(self, subscription: Subscription) -> None:
        feed, monitoring = self._feed, subscription.monitoring
        # The first live values end the gaps. They have all come once a message follows the last item's first sample.
        while True:
            await asyncio.sleep(feed.source.publishing_seconds)
            if monitoring.set_up_us and feed.published_us > monitoring.set_up_us + seconds_us(
                feed.source.sampling_seconds
            ):
                break
        # No history says whether the heartbeat beat, and one without the server's start cannot show its downtime.
        if feed.source.history and not feed.source.heartbeat and self._started:
            with suppress(TimeoutError, ua.UaStatusCodeError):
                await fill_gaps(self._session, feed, stamp_us(self._started) - feed.server_clock.correction_us)
        feed.close_gaps()
        await asyncio.Event().wait()
