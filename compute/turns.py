"""Let threads whose work is mostly Python take turns, and overlap only in their long calls.

Python lets go of its global lock for each small NumPy call or file operation. If another thread is
waiting, the system must wake it every time, and two threads end up slower than one. A thread that
waits for its turn sleeps through all that. Turns affect only the speed, and protect no data.
"""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

LONG_CALL = 3e-4  # seconds, which repay the cost of handing the turn over
_PATIENCE = 0.05  # seconds. If one turn lasts longer, the others go on, so it cannot block them.


class _Thread(threading.local):
    takes_turns = False
    has_turn = False


class _Turn:
    def __init__(self) -> None:
        self._lock, self._handovers = threading.Lock(), 0

    def take(self) -> bool:
        seen = None
        while seen != (seen := self._handovers):
            if self._lock.acquire(timeout=_PATIENCE):
                return True
        return False

    def give(self) -> None:
        self._handovers += 1
        self._lock.release()


_thread, _turn = _Thread(), _Turn()


def takes_turns() -> bool:
    return _thread.takes_turns


def _switch(takes: bool) -> bool:
    before, _thread.takes_turns = _thread.takes_turns, takes
    if takes and not before:
        _thread.has_turn = _turn.take()
    elif _thread.has_turn and not takes:
        _thread.has_turn = False
        _turn.give()
    return before


@contextmanager
def in_turns(takes: bool = True) -> Iterator[None]:
    """With False, the block waits or works without Python, and other threads have their turns."""
    before = _switch(takes)
    try:
        yield
    finally:
        _switch(before)


def consume_out_of_turn(consume: Callable[[Iterator[Item]], None], items: Iterable[Item]) -> None:
    """Give up the turn while `consume` works, but not while it asks for the next item."""
    takes, remaining = takes_turns(), iter(items)

    def each() -> Iterator[Item]:
        while True:
            with in_turns(takes):
                found = list(islice(remaining, 1))
            if not found:
                return
            yield found.pop()

    with in_turns(False):
        consume(each())


class Timed:
    """Calls a function that releases the global lock, and gives up the turn if that takes long."""

    def __init__(self) -> None:
        self._seconds = 0.0  # a running mean

    def call(self, function: Callable[..., Result], *args: Any, **keywords: Any) -> Result:
        if not _thread.takes_turns:
            return function(*args, **keywords)
        _switch(self._seconds < LONG_CALL)
        began = time.perf_counter()
        try:
            return function(*args, **keywords)
        finally:
            self._seconds += 0.25 * (min(time.perf_counter() - began, 0.01) - self._seconds)
            _switch(True)
