"""Packs arrays of whole numbers into one compressed value. Daily accounts use this layout, so it must not change."""

import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Ints
from service.journal.storage.errors import DamagedError

_WORD = np.dtype("<i8")


def pack(arrays: Iterable[NDArray[Any]]) -> bytes:
    """Compresses the number of arrays, their lengths and their items, all as 64-bit words."""
    parts = list(arrays)
    words = np.concatenate([[len(parts)], [len(part) for part in parts], *parts], dtype=_WORD)
    # All first bytes come first, then all second bytes and so on. That packs well, as most higher bytes are zero.
    return zlib.compress(words.view(np.uint8).reshape(-1, _WORD.itemsize).T.tobytes(), level=1)


def unpack(packed: bytes) -> list[Ints]:
    try:
        planes = np.frombuffer(zlib.decompress(packed), np.uint8).reshape(_WORD.itemsize, -1)
    except (zlib.error, TypeError) as error:
        raise DamagedError("packed figures do not match their checksum") from error
    words = np.ascontiguousarray(planes.T).view(_WORD).ravel().astype(np.int64, copy=False)
    first = 1 + words[0]
    return np.split(words[first:], np.cumsum(words[1 : first - 1]))
