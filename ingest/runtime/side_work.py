"""Run serial steps on a thread of their own, beside steps that use all threads."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event
from typing import Any

from halodb.compute.threads import Stopped, stopped_by, thread_count, use_threads
from halodb.compute.turns import in_turns, takes_turns

Step = Callable[[], Any]
Aside = Callable[[Step], Step]  # starts a step, and gives a function that waits for its result


def at_once(step: Step) -> Step:
    """The `Aside` that uses no other thread."""
    result = step()
    return lambda: result


@contextmanager
def side_work(is_wanted: bool = True) -> Iterator[Aside]:
    """The steps run in order, and end with the block. Their errors come before the block's.

    If side work is not wanted, or there is only one thread, each step runs at once.
    """
    if not is_wanted or thread_count() == 1:
        yield at_once
        return
    threads, takes, failed = thread_count() - 1, takes_turns(), Event()
    started: list[Future[Any]] = []

    def run(step: Step) -> Any:
        try:
            if failed.is_set():
                raise Stopped
            with use_threads(threads), stopped_by(failed), in_turns(takes):
                return step()
        except BaseException:
            failed.set()
            raise

    def result(future: Future[Any]) -> Any:
        with in_turns(False):
            return future.result()

    def aside(step: Step) -> Step:
        started.append(future := pool.submit(run, step))
        return lambda: result(future)

    with ThreadPoolExecutor(1) as pool:
        try:
            with stopped_by(failed):
                yield aside
            list(map(result, started))
        except BaseException:
            failed.set()
            for future in started:
                if (error := future.exception()) and not isinstance(error, Stopped):
                    raise error from None
            raise
