"""Sets the deadlines of one session's requests, and extends them while the server waits for a slow device."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager


class Deadlines:
    """The deadlines of the requests that wait for an answer. `long_seconds` is how long a gateway's device may take."""

    def __init__(self, long_seconds: float) -> None:
        self.long_seconds = long_seconds
        self._waiting: dict[asyncio.Timeout, float] = {}
        self._extensions = 0

    @asynccontextmanager
    async def within(self, seconds: float) -> AsyncIterator[None]:
        """Raise TimeoutError if the block takes longer than `seconds`, or than the extended time."""
        async with asyncio.timeout(self._allowed(seconds)) as timeout:
            self._waiting[timeout] = seconds
            try:
                yield
            finally:
                del self._waiting[timeout]

    @contextmanager
    def extended(self) -> Iterator[None]:
        """Extend every deadline, because some servers answer no request while they wait for a device."""
        self._extensions += 1
        self._restart()
        try:
            yield
        finally:
            self._extensions -= 1
            self._restart()

    def _allowed(self, seconds: float) -> float:
        return max(seconds, self.long_seconds) if self._extensions else seconds

    def _restart(self) -> None:
        now = asyncio.get_running_loop().time()
        for timeout, seconds in self._waiting.items():
            if not timeout.expired():
                timeout.reschedule(now + self._allowed(seconds))
