"""The advisor makes upgrade recommendations for the running service."""

import asyncio
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NoReturn

from engine.errors import InputError
from engine.failures.parameters import Parameters
from engine.measures.uncertainty.factor_draws import EstimateSupport
from engine.structure.compiled import CompiledPlant
from engine.upgrades.request import Request
from service.errors import BusyError, OperationError
from service.monitor.snapshot import Snapshot
from service.monitor.workers.advice import Advice
from service.monitor.workers.jobs import search
from service.monitor.workers.process import in_worker

MAX_SEARCHES = 4  # the one that runs and those that wait

_KEPT_ANSWERS = 8
# Estimates move a little with every hour of exposure. An answer is kept until one of them has moved by this share.
_DRIFT = 1e-3
_GRACE_SECONDS = 120.0  # the worker runs at low priority, so on a busy gateway it may start late
_POLL_SECONDS = 5.0
_PATIENCE_SECONDS = 2.0
# After a background search, the advisor rests this many times as long. That limits it to 1% of a core.
_REST_FACTOR = 100

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Answer:
    """The result of a search, with the model and the estimates that it was made for."""

    compiled: CompiledPlant
    parameters: Parameters
    result: Advice | str  # a text is the search's refusal, which is kept too
    rest_until: float  # before which nothing renews it unasked

    def holds_for(self, snapshot: Snapshot) -> bool:
        """Says whether the snapshot has the same model, and nearly the same estimates."""
        present = snapshot.estimates.parameters
        return self.compiled is snapshot.analysis.compiled and self.parameters.is_close_to(present, _DRIFT)


class Advisor:
    """Runs one search at a time, with a short queue, and keeps each answer for as long as it holds."""

    def __init__(self, snapshot: Callable[[], Snapshot]) -> None:
        self._snapshot = snapshot
        self.worker_turn = asyncio.Lock()
        """Held while a worker runs. Two at once would take too much memory."""
        self._searches: dict[Request, asyncio.Task[_Answer]] = {}
        self._answers: dict[Request, _Answer] = {}
        self._retry_at = 0.0

    @property
    def best_plan(self) -> Advice | None:
        """The latest default recommendation for the present model."""
        answer = self._answers.get(self._default)
        if answer and answer.compiled is self._snapshot().analysis.compiled and isinstance(answer.result, Advice):
            return answer.result
        return None

    @property
    def _default(self) -> Request:
        return Request.for_plant(self._snapshot().plant, {})

    async def recommend(self, request: Request) -> Advice:
        """Returns a kept answer that still holds, or waits for a search.

        Raises BusyError if the queue is full, and InputError if the search refuses the request.
        """
        answer = self._answers.get(request)
        if answer is None or not answer.holds_for(self._snapshot()):
            task = self._searches.get(request) or self._start(request)
            await asyncio.wait([task])  # unlike a plain await, this never cancels a search that others share
            if task.cancelled():
                raise OperationError("The service is stopping. Ask again when it is back.")
            answer = task.result()
        if isinstance(answer.result, str):
            raise InputError(answer.result)
        return answer.result

    async def latest(self, request: Request) -> Advice | str:
        """Returns the kept answer for the present model, even if the estimates have moved since, or why there is none.

        It has the answer renewed in the background, and waits a moment only while it has none.
        """
        snapshot, answer = self._snapshot(), self._answers.get(request)
        answer = answer if answer and answer.compiled is snapshot.analysis.compiled else None
        due = answer is None or (time.monotonic() >= answer.rest_until and not answer.holds_for(snapshot))
        if (
            due
            and request not in self._searches
            and len(self._searches) < MAX_SEARCHES
            and time.monotonic() >= self._retry_at
        ):
            self._start(request).add_done_callback(self._note_failure)
        if answer is None and (task := self._searches.get(request)):
            await asyncio.wait([task], timeout=_PATIENCE_SECONDS)
            answer = task.result() if task.done() and not task.cancelled() and not task.exception() else None
        if answer:
            return answer.result
        return "The search for them has not ended yet. Ask again shortly."

    def _note_failure(self, task: "asyncio.Task[_Answer]") -> None:
        if not task.cancelled() and (error := task.exception()):
            self._retry_at = time.monotonic() + _GRACE_SECONDS
            _log.warning("The search for upgrades that pay broke off: %s", error)

    async def run(self) -> NoReturn:
        """Keeps the default recommendation fresh, until this is cancelled."""
        try:
            while True:
                compiled, rest_until = self._snapshot().analysis.compiled, await self._refresh()
                await asyncio.sleep(_POLL_SECONDS)
                while time.monotonic() < rest_until and self._snapshot().analysis.compiled is compiled:  # noqa: ASYNC110
                    await asyncio.sleep(_POLL_SECONDS)
        finally:
            for task in self._searches.values():
                task.cancel()
            await asyncio.gather(*self._searches.values(), return_exceptions=True)

    async def _refresh(self) -> float:
        """Renews the default recommendation if it no longer holds. Returns when the next refresh may start."""
        start, plant = time.monotonic(), self._snapshot().plant
        if plant.upgradable and plant.functions:
            try:
                await self.recommend(self._default)
            except (InputError, BusyError):
                pass  # a client that asks for the recommendation gets this error itself
            except (OperationError, OSError) as error:
                _log.warning("The default recommendation could not be refreshed: %s", error)
        return start + (time.monotonic() - start) * _REST_FACTOR

    def _start(self, request: Request) -> "asyncio.Task[_Answer]":
        if len(self._searches) >= MAX_SEARCHES:
            raise BusyError(f"{MAX_SEARCHES} searches are already running or waiting. Ask again shortly.")
        task = self._searches[request] = asyncio.create_task(self._search(request))
        task.add_done_callback(lambda _: self._searches.pop(request))
        return task

    async def _search(self, request: Request) -> _Answer:
        async with self.worker_turn:
            snapshot, start = self._snapshot(), time.monotonic()
            compiled, parameters = snapshot.analysis.compiled, snapshot.estimates.parameters
            job = partial(
                search, parameters=parameters, request=request, support=EstimateSupport.of(snapshot.estimates)
            )
            result: Advice | str
            try:
                result = await in_worker(job, compiled, request.time_limit_seconds + _GRACE_SECONDS)
            except InputError as refusal:
                result = str(refusal)
        answer = _Answer(compiled, parameters, result, start + (time.monotonic() - start) * _REST_FACTOR)
        # Scrapes read the answers from another thread, so the mapping is replaced and never changed.
        usual = self._default
        others = [(asked, kept) for asked, kept in self._answers.items() if asked not in (request, usual)]
        default = {usual: self._answers[usual]} if usual in self._answers else {}
        self._answers = default | dict(others[-_KEPT_ANSWERS:]) | {request: answer}
        return answer
