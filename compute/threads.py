"""Compile kernels, and run them on several threads.

Kernels release the GIL and work on a range of items; a thread pool hands out the ranges. Compared
with Numba's `parallel=True` this compiles several times faster, balances uneven work such as halos
of very different sizes, and may be called from several threads at once, as Dask workers do.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar, cast

import numba

from halodb.compute.compiler import dispatcher
from halodb.compute.turns import in_turns, takes_turns

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

_local = threading.local()


def kernel_with(**options: Any) -> Callable[[Function], Function]:
    """Like `kernel`, with further Numba options such as `fastmath=True`."""
    settings: dict[str, Any] = {
        "cache": True,
        "nogil": True,
        "error_model": "numpy",
        "no_cfunc_wrapper": True,
    }

    def compile_lazily(function: Function) -> Function:
        try:
            return cast(Function, dispatcher(function, **settings | options))
        except RuntimeError:  # Neither the install nor the home directory can hold a cache.
            return cast(Function, dispatcher(function, **settings | options | {"cache": False}))

    return compile_lazily


def kernel(function: Function) -> Function:
    """Compile a function with Numba on first use: cached on disk, and without the GIL."""
    return kernel_with()(function)


@kernel
def _probe() -> None:
    pass


def is_first_run() -> bool:
    """Whether this installation had compiled nothing until now, and can keep what it compiles."""
    probe = cast(Any, _probe)
    if not hasattr(probe, "stats") or probe.signatures:
        return False
    probe()
    return bool(probe.stats.cache_misses and probe.stats.cache_path)


def thread_count() -> int:
    """The threads that the calling thread may use: by default, all that the process may run on."""
    return getattr(_local, "count", None) or int(numba.config.NUMBA_NUM_THREADS)


@contextmanager
def use_threads(count: int | None) -> Iterator[None]:
    """Run the kernels called within on `count` threads. `None` leaves the count as it is."""
    if count is not None and count < 1:
        raise ValueError(f"the number of threads must be at least 1, not {count}")
    before = getattr(_local, "count", None)
    _local.count = count or before
    try:
        yield
    finally:
        _local.count = before


class Stopped(Exception):
    """The work was given up, since another thread has failed or has been interrupted."""


@contextmanager
def stopped_by(event: threading.Event) -> Iterator[None]:
    """Once the event is set, `thread_map` raises `Stopped` within the block, between two items."""
    _local.stop = event
    try:
        yield
    finally:
        del _local.stop


@cache
def _pool(size: int, process: int) -> ThreadPoolExecutor:
    """A pool for each process, since a forked child inherits no threads."""
    return ThreadPoolExecutor(size, thread_name_prefix="halodb")


def thread_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`[function(item) for item in items]` on threads. Calls nested in `function` run serially.

    If several calls fail, the error of the earliest item is raised.
    """
    work, stop = list(items), getattr(_local, "stop", None)

    def call(item: Item) -> Result:
        if stop and stop.is_set():
            raise Stopped
        return function(item)

    count = min(thread_count(), len(work))
    if count <= 1:
        return [call(item) for item in work]
    results: list[Any] = [None] * len(work)
    errors: dict[int, BaseException] = {}
    indices, takes = iter(range(len(work))), takes_turns()

    def drain() -> None:
        with use_threads(1):
            while not errors and (index := next(indices, None)) is not None:
                try:
                    with in_turns(takes):
                        results[index] = call(work[index])
                except BaseException as error:
                    errors[index] = error

    pool = _pool(thread_count() - 1, os.getpid())
    helpers = [pool.submit(drain) for _ in range(count - 1)]
    drain()
    if begun := [helper for helper in helpers if not helper.cancel()]:
        with in_turns(False):
            wait(begun)
    if errors:
        raise errors[min(errors)]
    return results


def split_range(count: int, pieces: int) -> list[tuple[int, int]]:
    """Cut `range(count)` into at most `pieces` non-empty ranges of nearly equal length."""
    pieces = min(pieces, count)
    return [(count * i // pieces, count * (i + 1) // pieces) for i in range(pieces)]


def run_ranges(
    function: Callable[..., Result], count: int, *args: Any, grain: int = 1
) -> list[Result]:
    """Call `function(begin, end, *args)` on threads, for ranges that cover `range(count)`.

    A range holds about `grain` items or more, so that small jobs skip the cost of threads.
    """
    threads = thread_count()
    pieces = 1 if threads == 1 else max(1, min(8 * threads, count // grain))
    with in_turns(pieces == 1 and takes_turns()):
        return thread_map(lambda span: function(*span, *args), split_range(count, pieces))
