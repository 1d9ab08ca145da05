"""The monitor owns the plant's present state. It takes the collector's changes, and publishes snapshots."""

import asyncio
import gc
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, NoReturn, Self

from engine.errors import InputError
from engine.history.changes import Change, RunningTime
from engine.measures.analysis import Analysis
from engine.measures.present.present_risk import Present
from service.errors import OperationError
from service.files.config.loader import Config, load_config
from service.journal.estimation import Forecaster
from service.journal.journal import Journal
from service.journal.recording.recorder import Recorder
from service.journal.storage.service_runs import last_clock_reading_us
from service.logging_setup import ALWAYS
from service.memory import release_free_memory
from service.monitor.clock.watch import ClockWatch
from service.monitor.live_states import LiveStates
from service.monitor.reloadable_collector import ReloadableCollector
from service.monitor.shared_lock import SharedLock
from service.monitor.snapshot import Snapshot
from service.monitor.workers.advisor import Advisor
from service.monitor.workers.plan_freezer import keep_plan_frozen

_BATCH_SECONDS = 0.1  # the least time between snapshots, so that a burst of changes is applied in batches
_POLL_SECONDS = 1.0
_CLOCK_SECONDS = 0.5
_ESTIMATE_SECONDS = 300.0  # without a failure, only the growing exposure moves the estimates
# After estimating, the monitor rests this many times as long. That bounds its share of a core when many things fail.
_REST_FACTOR = 20
# While failures keep coming, it rests longer still, but no more than this.
_BUSY_REST_FACTOR, _LONGEST_BUSY_REST_SECONDS = 300, 10.0
_RELEASE_SECONDS = 5.0
_FLUSH_SECONDS = 0.25

_log = logging.getLogger(__name__)


class MonitorView(NamedTuple):
    """A snapshot, with the configuration and the journal that go with it."""

    config: Config
    snapshot: Snapshot
    journal: Journal
    now_us: int  # up to when the journal's live states hold


class Monitor:
    """The running service's centre, which joins the collector, the journal, the estimates and the advisor.

    `run` keeps it up to date. `view`, and the statuses of its parts, are safe to use from any thread.
    """

    snapshot: Snapshot
    estimated_us: int
    revision: object  # of the imports and entries that the snapshot has followed

    def __init__(self, config: Config, folder: Path) -> None:
        self.config = config
        self.reload_error: str | None = None
        self.collector = ReloadableCollector(self._receive, folder)
        self.advisor = Advisor(lambda: self.snapshot)
        self.memory_turn = threading.Lock()
        """Held while estimating or making a report. In a large plant, both at once would take too much memory."""
        self._arrived: list[list[Change]] = [[]]  # a list for each collector, whose times may overlap
        self._restarting = asyncio.Lock()  # a reload and a step of the clock both replace the collector
        self._collector_steps = 0
        self._has_arrivals, self._reload_wanted, self._has_stepped = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self._model_lock = SharedLock()  # keeps readers out while the journal and the snapshot change models
        self._publishing = threading.Lock()
        self._estimates_due = self._rest_until = self._release_due = 0.0
        with ExitStack() as resources:
            self._journal = resources.enter_context(Journal.open(folder, config.compiled, config.wired, "serve"))
            with self._journal.database.reading() as db:
                self._clock = ClockWatch(folder, last_clock_reading_us(db), self.collector.clock_offsets_us)
            self._clock.keep_notes()  # so that a doubt is on the disk before anything is recorded under it
            resources.callback(self._clock.keep_notes, at_once=True)
            self.recorder = Recorder(
                self._journal,
                self.collector.confirmed_us,
                config.settings.retention_hours,
                verdict=self._clock.verdict,
                steps=self._clock.steps,
            )
            resources.enter_context(closing(self.recorder))
            self._live = LiveStates(config.compiled, self._journal.monitored)
            self.counters = self._live.counters
            self._forecaster, self.revision = Forecaster(self._journal), self._outside_changes()
            self._estimate()
            self._resources = resources.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    async def run(self) -> None:
        """Runs until it is cancelled. If one part crashes, all stop, since old figures would look like live ones."""
        async with asyncio.TaskGroup() as tasks:
            self._start_collector(tasks)
            tasks.create_task(self._follow_clock(tasks))
            tasks.create_task(self._follow_changes())
            tasks.create_task(self.advisor.run())
            turn = self.advisor.worker_turn
            tasks.create_task(keep_plan_frozen(self._journal, lambda: self.config, self._trusted_time_us, turn))
            await self._keep_current(tasks)

    def reload(self) -> None:
        """Asks for the configuration to be read again. Call it on the event loop."""
        self._reload_wanted.set()

    def clock_doubt(self) -> str | None:
        """Says why this computer's clock is not trusted, if it is not."""
        return self.recorder.clock_behind() or self._clock.verdict().doubt

    @contextmanager
    def view(self) -> Iterator[MonitorView]:
        """Gives a view that no reload disturbs. It may wait for the disk, so do not call it on the event loop."""
        with self._model_lock.shared():
            snapshot = self.snapshot
            yield MonitorView(self.config, snapshot, self._journal, self._written_until_us())

    def _written_until_us(self) -> int:
        """Writes the waiting changes, and returns up to when the journal's live states hold.

        A change that a snapshot shows is then in the accounts too.
        """
        health = self.recorder.health()
        if health.ok and health.waiting_changes:
            self.recorder.flush(_FLUSH_SECONDS)
        return self.recorder.live_until_us()

    def _receive(self, changes: list[Change], running: list[RunningTime]) -> None:
        self.recorder.record(changes, running)
        if changes:
            self._arrived[-1] += changes
            self._has_arrivals.set()

    def _trusted_time_us(self) -> int | None:
        """Returns the present time, or None if nothing irreversible may rest on the clock or be written now."""
        verdict = self._clock.verdict()
        return verdict.now_us if verdict.trusted and self.recorder.health().ok else None

    def _start_collector(self, tasks: asyncio.TaskGroup) -> None:
        # The steps are counted first, so that one during this start is noticed afterwards.
        self._collector_steps = steps = self._clock.steps()
        self.collector.start(tasks, self.config, self._note_step)
        self._clock.hear_servers(steps)
        self.recorder.restart(steps)
        self._arrived.append([])

    def _note_step(self) -> None:
        """Has the collector replaced at once, before it connects again by itself."""
        self._clock.note_step()
        self._has_stepped.set()

    async def _follow_clock(self, tasks: asyncio.TaskGroup) -> NoReturn:
        """Starts a new collector after each step of the clock, so that live states go on whatever it says."""
        while True:
            await _wait_at_most(_CLOCK_SECONDS, self._has_stepped)
            self._has_stepped.clear()
            if self._clock.steps() != self._collector_steps:
                async with self._restarting:
                    await self.collector.stop()
                    self._start_collector(tasks)

    async def _follow_changes(self) -> NoReturn:
        while True:
            await self._has_arrivals.wait()
            self._has_arrivals.clear()
            changes, self._arrived = self._arrived, [[]]
            await asyncio.to_thread(self._apply, changes)
            await asyncio.sleep(_BATCH_SECONDS)

    def _apply(self, by_collector: list[list[Change]]) -> None:
        with self._publishing:
            for number, changes in enumerate(by_collector):
                if number:
                    self._live.forget_times()
                if self._live.apply(changes):
                    self._estimates_due = 0.0
            self.snapshot = Snapshot(self.snapshot.estimates, Present(self.snapshot.analysis, self._live.situation))

    async def _keep_current(self, tasks: asyncio.TaskGroup) -> NoReturn:
        """Reloads and estimates when either is due. They take turns here, so that they never overlap."""
        last_error = None
        while True:
            await _wait_at_most(_POLL_SECONDS, self._reload_wanted)
            if self._reload_wanted.is_set():
                self._reload_wanted.clear()
                await self._reload(tasks)
            try:
                await asyncio.to_thread(self._do_what_is_due)
                last_error = None
            except Exception as error:  # recording goes on, and the status shows how old the estimates are
                if str(error) != last_error:
                    expected = isinstance(error, OperationError | OSError)
                    _log.warning("The estimates could not be brought up to date: %s", error, exc_info=not expected)
                last_error = str(error)

    def _do_what_is_due(self) -> None:
        """Renews the estimates after an import or when their time has come, and releases free memory."""
        self._clock.keep_notes()
        revision, now = self._outside_changes(), time.monotonic()
        imported = revision != self.revision
        if imported or now >= max(self._estimates_due, self._rest_until):
            with self.memory_turn:
                self._estimate(model_changed=imported)
            self.revision = revision
        if now >= self._release_due:
            self._release_due = now + _RELEASE_SECONDS
            release_free_memory()

    def _outside_changes(self) -> object:
        """Returns a value that changes with an import, and when a journal that was out of reach can be read."""
        return self._journal.revision, self._journal.database.format

    def _estimate(self, model_changed: bool = False) -> None:
        """Renews the estimates, and publishes a snapshot with them.

        `model_changed` says that the model, or the set of equipment with a history, may have changed.
        """
        started, cpu_started = time.monotonic(), time.thread_time()
        self._estimates_due = started + _ESTIMATE_SECONDS
        now_us, config, monitored = self._written_until_us(), self.config, self._journal.monitored
        estimates = self._forecaster.estimates_at(now_us, now_us, is_now=True)
        with self._publishing:
            if model_changed:
                self._live.switch(config.compiled, config.wired, monitored)
            analysis = Analysis(config.compiled, estimates.parameters)
            self.snapshot = Snapshot(estimates, Present(analysis, self._live.situation))
        self.estimated_us = now_us
        spent, busy = time.thread_time() - cpu_started, started < self._rest_until + 2 * _POLL_SECONDS
        self._rest_until = started + max(
            spent * _REST_FACTOR, busy * min(spent * _BUSY_REST_FACTOR, _LONGEST_BUSY_REST_SECONDS)
        )

    async def _reload(self, tasks: asyncio.TaskGroup) -> None:
        try:
            config = await asyncio.to_thread(self._load_and_prepare)
        except (InputError, OperationError, OSError) as error:
            self.reload_error = str(error)
            _log.error("The configuration was not reloaded, and the old one stays in force: %s", error, extra=ALWAYS)
            return
        rewired = (config.sources, config.signals) != (self.config.sources, self.config.signals)
        async with self._restarting:
            if rewired:
                await self.collector.stop()
            await asyncio.to_thread(self._switch, config)
            if rewired:
                self._start_collector(tasks)
            else:
                self.collector.retry_log_ins()
        gc.collect()  # a quiet service would otherwise keep the old wiring, whose parts refer to each other
        self.reload_error = None
        _log.info("The configuration was reloaded.", extra=ALWAYS)

    def _load_and_prepare(self) -> Config:
        config = load_config(self.config.path)
        self._journal.prepare_model(config.compiled, config.wired)
        return config

    def _switch(self, config: Config) -> None:
        with self._model_lock.alone():
            self.recorder.switch_model(config.compiled, config.wired, config.settings.retention_hours)
            self.config, self._forecaster = config, Forecaster(self._journal)
            self._estimate(model_changed=True)


async def _wait_at_most(seconds: float, event: asyncio.Event) -> None:
    # Before Python 3.12, `wait_for` can swallow a cancellation.
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
