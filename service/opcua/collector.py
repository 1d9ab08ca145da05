"""Reads all sources at once, and passes each change of state to a sink."""

import asyncio
from collections.abc import Callable, Mapping
from pathlib import Path

from engine.history.changes import SECOND_US, to_datetime
from service.opcua.connection.tasks import until_first_ends
from service.opcua.reading.clocks import SteadyClock
from service.opcua.reading.source_reader import readers_of
from service.opcua.reading.tags.path_memory import PathMemory
from service.opcua.reading.wiring import Wiring
from service.opcua.settings import Source
from service.opcua.signal_settings import Signals
from service.opcua.status import SourceStatus, log
from service.signals.equipment_state import Sink

_TICK_SECONDS = 0.5
_TICKS_BETWEEN_CHECKS = 20


class Collector:
    """Reads the signals of all sources, and passes changes of state and running times to `sink`.

    `sink` is called on the event loop and must not block. All equipment is unknown at the start and at the end.

    A change may be older than ones already sent, and a change at the time of an earlier one replaces it. No change is
    older than `not_before_us`: nothing is read while the clock is behind that time, or behind a time that it has
    already shown.
    """

    def __init__(
        self,
        sources: Mapping[str, Source],
        signals: Mapping[str, Signals],
        sink: Sink,
        data_folder: Path,
        not_before_us: int = 0,
    ) -> None:
        self.wiring = Wiring(sources, signals, sink)
        self._feeds = list(self.wiring.feeds.values())
        self._data_folder, self._not_before_us = data_folder, not_before_us
        self._clock = SteadyClock()
        self.on_step: Callable[[], None] = lambda: None

    async def run(self) -> None:
        """Read until cancelled, and then close the OPC UA sessions."""
        memory = PathMemory(self._data_folder)
        await asyncio.to_thread(memory.keep_only, {name: feed.uses() for name, feed in self.wiring.feeds.items()})
        while True:
            await self._wait_for_clock()
            folder, clock = self._data_folder, self._clock
            readers = (reader.run() for feed in self._feeds for reader in readers_of(feed, folder, clock, memory))
            await until_first_ends(self._run_until_clock_steps(), *readers)
            self._not_before_us = self._clock.now_us()  # still by the time before the step

    def confirmed_us(self) -> int:
        """Return the time up to which every state that was sent is confirmed. Any thread may call this."""
        now_us = self._clock.now_us()
        return min([now_us, *(time_us for feed in self._feeds if (time_us := feed.confirmed_us) is not None)])

    def status(self) -> list[SourceStatus]:
        """Return the status of each source. Any thread may call this."""
        return [feed.status() for feed in self._feeds]

    def retry_log_ins(self) -> None:
        """End the pause after a refused password."""
        for feed in self._feeds:
            feed.reloads += 1

    async def _wait_for_clock(self) -> None:
        while True:
            self._clock.reset()
            if self._clock.now_us() >= self._not_before_us:
                return
            until = to_datetime(self._not_before_us).isoformat(timespec="seconds")
            for feed in self._feeds:
                feed.health.set_error(f"this computer's clock is behind what is already recorded, up to {until}")
            await asyncio.sleep(_TICK_SECONDS)

    async def _run_until_clock_steps(self) -> None:
        """Do the feeds' periodic work, and return when this computer's clock jumps.

        The time that it jumps over was not observed, so every source ends before the jump and starts again after it.
        """
        ticks = 0
        while not (step_us := self._clock.step_us()):
            ticks += 1
            for feed in self._feeds:
                if ticks % _TICKS_BETWEEN_CHECKS == 0:
                    feed.check_counters()
                if feed.outbox.touched:
                    feed.flush()  # a source whose backlog never ends would otherwise show nothing
            await asyncio.sleep(_TICK_SECONDS)
        log.warning("This computer's clock has stepped by %+.1f s.", step_us / SECOND_US)
        self.on_step()
