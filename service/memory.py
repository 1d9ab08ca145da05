"""Makes glibc give freed memory back, which by default it keeps for a later peak. Elsewhere these do nothing."""

import ctypes
import platform

_LIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
_M_MMAP_THRESHOLD, _M_ARENA_MAX = -3, -8


def keep_heap_small() -> None:
    """Call it before any thread starts: each would get a heap of its own, and keep its own peak."""
    if _LIBC:
        _LIBC.mallopt(_M_ARENA_MAX, 1)
        _LIBC.mallopt(_M_MMAP_THRESHOLD, 2**20)


def release_free_memory() -> None:
    if _LIBC:
        _LIBC.malloc_trim(0)
