"""Telling glibc what to do with freed memory. Elsewhere this does nothing."""

import ctypes
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -3, -4, -8


def keep_freed_memory() -> None:
    """Reuse freed arrays, which keeps the time linear up to 20 million facts.

    Otherwise each large array is given back, and the kernel must page in the next afresh.
    """
    _set({_MMAP_MAX: 0, _TRIM_THRESHOLD: -1, _ARENA_MAX: 1})


def return_freed_memory(bound: int) -> None:
    """Give back at once the arrays that are large for this bound on the size of the process."""
    large = min(bound // 400, 32 << 20)  # glibc takes no more
    _set({_MMAP_MAX: 1 << 16, _MMAP_THRESHOLD: large, _TRIM_THRESHOLD: 16 * large})


def _set(options: dict[int, int]) -> None:
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for option, value in options.items():
            mallopt(option, value)
