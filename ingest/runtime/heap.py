"""Have glibc keep what arrays free for the next ones.

By itself it hands that back at once, and the system then spends a tenth of an ingest on clearing
new pages. The options last as long as the process, and so only the command asks for them.
"""

import ctypes
import platform
from collections.abc import Iterator
from contextlib import contextmanager

from halodb.compute.threads import thread_count

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -2, -3, -8
_KEPT, _LARGEST_KEPT = 256 << 20, 32 << 20
_FEW_THREADS = 4  # They seldom wait for each other if they share one heap.

_options: dict[int, int] = {}


def keep_freed_memory(budget: int) -> None:
    """Of small arrays, unless the budget is tight."""
    if budget >= 32 * _KEPT and platform.libc_ver()[0] == "glibc":
        _options.update(
            {_TRIM_THRESHOLD: _KEPT, _TOP_PAD: 64 << 20, _MMAP_THRESHOLD: _LARGEST_KEPT}
        )
        if thread_count() <= _FEW_THREADS:
            _options[_ARENA_MAX] = 1
        _set(_options)


@contextmanager
def keeping_large_arrays(size: float) -> Iterator[None]:
    """Within the block, also keep so many bytes of large ones. Only a shared heap can hold them."""
    if _ARENA_MAX not in _options or size <= _KEPT:
        yield
        return
    _set(dict.fromkeys((_TRIM_THRESHOLD, _MMAP_THRESHOLD), int(min(size, 2**31 - 1))))
    try:
        yield
    finally:
        _set(_options)
        ctypes.CDLL(None).malloc_trim(0)


def _set(options: dict[int, int]) -> None:
    for option, value in options.items():
        ctypes.CDLL(None).mallopt(option, value)
