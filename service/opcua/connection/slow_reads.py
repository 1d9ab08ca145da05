"""Reads values from a gateway, where one slow device holds up the answer for all nodes of a request."""

import asyncio
import time
from collections.abc import Sequence
from typing import Any

from asyncua import ua

from service.opcua.connection.session import Session

_PARTS = 8
_MAX_EXTRA_REQUESTS = 64
_MAX_SLOW_IN_TURN = 3
_STATE = ua.NodeId(ua.ObjectIds.Server_ServerStatus_State)


async def read_values(session: Session, node_ids: Sequence[Any], max_age_ms: int = 0) -> list[Any | None]:
    """Return the DataValue of each node, or None for a node that does not answer in time while others do.

    Raises TimeoutError if the server itself does not answer.
    """
    samples: list[Any | None] = []
    while batch := node_ids[len(samples) : len(samples) + session.batch_sizes.of("read")]:
        reading = _BatchReading(session, max_age_ms)
        try:
            samples += await reading.values(batch)
        finally:
            await reading.end()
    return samples


class _BatchReading:
    """Reads one batch of nodes and, if the answer is late, finds those that hold it up."""

    def __init__(self, session: Session, max_age_ms: int) -> None:
        self._session, self._max_age_ms = session, max_age_ms
        self._prompt_seconds, self._patience_seconds = (
            session.source.keep_alive_seconds / 2,
            session.source.patience_seconds,
        )
        self._requests: list[asyncio.Task[list[Any]]] = []

    async def values(self, node_ids: Sequence[Any]) -> list[Any | None]:
        # One batch at a time, or the slow device of one would make another look slow.
        async with self._session.reading:
            # If the server answers now and is silent a moment later, the cause is a device and not the link.
            await self._session.read([_STATE])
            began, whole = time.monotonic(), self._ask(node_ids)
            if (await asyncio.wait([whole], timeout=self._prompt_seconds))[0]:
                return await whole
            with self._session.deadlines.extended():
                state = self._ask([_STATE])
                await asyncio.wait([whole, state], timeout=self._prompt_seconds, return_when=asyncio.FIRST_COMPLETED)
                if whole.done() or not state.done() or state.exception():
                    samples = await whole
                    is_slow = time.monotonic() - began > self._patience_seconds
                    return await self._in_turn(node_ids, samples) if is_slow else samples
        return await self._in_parts(node_ids, whole)

    async def end(self) -> None:
        for request in self._requests:
            request.cancel()
        await asyncio.gather(*self._requests, return_exceptions=True)

    def _ask(self, node_ids: Sequence[Any]) -> asyncio.Task[list[Any]]:
        session = self._session
        job = session.read(node_ids, max_age_ms=self._max_age_ms, timeout_seconds=session.deadlines.long_seconds)
        self._requests.append(asyncio.create_task(job))
        return self._requests[-1]

    async def _in_turn(self, node_ids: Sequence[Any], samples: list[Any]) -> list[Any | None]:
        """Time the nodes one by one, on a server that takes one request at a time. Each slow node blocks it again."""
        slow: list[int] = []
        for position, node_id in enumerate(node_ids if len(node_ids) > 1 else ()):
            began = time.monotonic()
            await self._ask([node_id])
            slow += [position] * (time.monotonic() - began > self._patience_seconds)
            if len(slow) == _MAX_SLOW_IN_TURN:
                break
        return [None if position in slow or len(samples) == 1 else sample for position, sample in enumerate(samples)]

    async def _in_parts(self, node_ids: Sequence[Any], answer: asyncio.Task[list[Any]]) -> list[Any | None]:
        """Wait a while for `answer`, and then ask for the nodes in parts, all at once."""
        is_single = len(node_ids) == 1
        await asyncio.wait([answer], timeout=self._patience_seconds if is_single else self._prompt_seconds)
        if is_single and not answer.done():
            return [None]
        if answer.done() or len(self._requests) > _MAX_EXTRA_REQUESTS:
            try:
                return await answer
            except (TimeoutError, ua.uaerrors.BadTimeout):
                return [None] * len(node_ids)
        size = -(-len(node_ids) // _PARTS)
        parts = [node_ids[first : first + size] for first in range(0, len(node_ids), size)]
        found = await asyncio.gather(*(self._in_parts(part, self._ask(part)) for part in parts), return_exceptions=True)
        if any(isinstance(samples, BaseException) for samples in found):
            return await answer  # the server takes no more requests at once
        return [sample for samples in found if isinstance(samples, list) for sample in samples]
