"""Reads every signal as the service would, until each has a value, to show whether the wiring is right."""

import asyncio
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from asyncua import ua

from service.errors import OperationError
from service.opcua.commissioning.check_results import ConnectionCheck, SourceReading
from service.opcua.connection.tasks import until_first_ends
from service.opcua.reading.clocks import SteadyClock
from service.opcua.reading.feed import Feed
from service.opcua.reading.source_reader import SourceReader, readers_of
from service.opcua.reading.tags.path_memory import PathMemory
from service.opcua.reading.values.readings import equipment_readings, source_readings
from service.opcua.reading.wiring import Wiring
from service.opcua.settings import Source
from service.opcua.signal_settings import Signals
from service.opcua.status import log

_TICK_SECONDS = 0.02


async def check_connection(
    sources: Mapping[str, Source], signals: Mapping[str, Signals], data_folder: Path, accept: bool = False
) -> ConnectionCheck:
    """Connect to all sources at once, and report what each signal says and which state follows from it.

    With `accept`, numeric nodes that have become other tags are remembered as what they are now.
    """
    wiring = Wiring(sources, signals, lambda changes, running: None, at_once=True)
    memory, clock = PathMemory(data_folder, accept), SteadyClock()
    readers = {feed: readers_of(feed, data_folder, clock, memory) for feed in wiring.feeds.values()}
    results: list[ConnectionCheck] = []

    async def observe() -> None:
        errors = await asyncio.gather(*(_until_settled(feed, own) for feed, own in readers.items()))
        statuses = [feed.status().model_dump() for feed in readers]
        readings = [*source_readings(wiring), *(row for name in signals for row in equipment_readings(wiring, name))]
        found = [SourceReading(**status) for status in statuses]
        for source, error in zip(found, errors, strict=True):
            # A source that failed may be connecting again by now.
            source.error = error or source.error
            source.connected = source.error is None
        for source in found if memory.error else ():
            source.warnings.append(str(memory.error))
        results.append(ConnectionCheck(sources=found, signals=readings, accepted=list(dict.fromkeys(memory.accepted))))

    was_disabled, log.disabled = log.disabled, True  # the result says all that the log would
    try:
        await until_first_ends(observe(), *(reader.run() for own in readers.values() for reader in own))
    finally:
        log.disabled = was_disabled
    if accept and memory.error:
        raise OperationError(memory.error)
    return results[0]


async def _until_settled(feed: Feed, readers: Sequence[SourceReader]) -> str | None:
    """Wait until a source has failed, or until all its first values have arrived. If it failed, return the cause."""
    checked, due = None, 0.0
    while not all(reader.failures for reader in readers):
        await asyncio.sleep(_TICK_SECONDS)
        subscription = next((reader.subscription for reader in readers if reader.is_reading), None)
        if not (subscription and subscription.monitoring.set_up_us and feed.is_linked and feed.servers.all_tried):
            if feed.servers.all_tried and any(reader.failures and reader.is_reading for reader in readers):
                servers = feed.servers
                if not any(member.answers and not servers.complaint(member) for member in servers.members):
                    break
            continue
        if subscription is not checked:
            checked, due = subscription, time.monotonic() + feed.memory_us / 1e6 + feed.source.patience_seconds
            with suppress(OSError, ua.UaStatusCodeError):
                await subscription.monitoring.audit.find_slow()
        if feed.is_settled and feed.servers.choose() is feed.reading:
            return None
        if time.monotonic() > due:
            feed.report_unanswered()
            return None
    return feed.servers.error() if any(member.error for member in feed.servers.members) else feed.health.error
