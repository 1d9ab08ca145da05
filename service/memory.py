"""Makes glibc return freed memory, which by default it keeps for later. Without glibc, these functions do nothing."""

import ctypes
import platform

_LIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def keep_heap_small() -> None:
    """Make all threads share one heap, and give large blocks their own pages.

    Call this before any thread starts. Otherwise each gets a heap of its own, which stays at its peak size.
    """
    if _LIBC:
        _LIBC.mallopt(_M_ARENA_MAX, 1)
        _LIBC.mallopt(_M_MMAP_THRESHOLD, 2**16)


def reuse_medium_blocks() -> None:
    """Keep blocks of up to a megabyte for reuse. A search makes many, and fresh pages for each cost it a third more."""
    if _LIBC:
        _LIBC.mallopt(_M_MMAP_THRESHOLD, 2**20)
        _LIBC.mallopt(_M_TRIM_THRESHOLD, 2**22)


def release_free_memory() -> None:
    """Return the heap's free pages to the operating system."""
    if _LIBC:
        _LIBC.malloc_trim(0)
