"""Learns how many operations a server takes in one request."""

from typing import Any

from asyncua import ua

LIMITS = {
    "read": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
    "monitor": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxMonitoredItemsPerCall,
    "browse": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerBrowse,
}

_MAX_BATCH = 500
_SURELY_SMALL = 16
_CHUNK_OVERHEAD = 512  # for the headers, the signature and the padding
_TOO_MUCH = {
    ua.StatusCodes.BadTooManyOperations,
    ua.StatusCodes.BadRequestTooLarge,
    ua.StatusCodes.BadResponseTooLarge,
    ua.StatusCodes.BadEncodingLimitsExceeded,
    ua.StatusCodes.BadTcpMessageTooLarge,
}


def request_limit(acknowledge: Any) -> int | None:
    """Return the largest request, in bytes, that the server's Acknowledge allows, or None if it sets no limit."""
    by_chunks = acknowledge.MaxChunkCount * (acknowledge.ReceiveBufferSize - _CHUNK_OVERHEAD)
    return min((size for size in (acknowledge.MaxMessageSize - _CHUNK_OVERHEAD, by_chunks) if size > 0), default=None)


class BatchSizes:
    """The batch size for each of `LIMITS`. A size that had to be reduced stays so in later sessions."""

    def __init__(self) -> None:
        self.advertised: dict[str, int] = {}
        self.reductions = 0
        self._learned: dict[str, int] = {}

    def of(self, limit: str) -> int:
        return min(self.advertised.get(limit) or _MAX_BATCH, self._learned.get(limit, _MAX_BATCH))

    def reduce(self, limit: str, size: int, error: Exception) -> bool:
        """Halve the size if a batch of `size` may have caused `error`. Return whether to send the batch again now."""
        refused = isinstance(error, ua.UaStatusCodeError) and error.code & 0xFFFF_0000 in _TOO_MUCH
        # Some servers answer a message that is too large by hanging up.
        if (refused and size > 1) or (isinstance(error, ConnectionError) and size > _SURELY_SMALL):
            self._learned[limit] = size // 2
            self.reductions += 1
        return refused and size > 1
