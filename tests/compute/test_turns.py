import threading
import time

import pytest

from halodb.compute import turns
from halodb.compute.threads import thread_map, use_threads
from halodb.compute.turns import Timed, consume_out_of_turn, in_turns, takes_turns


@pytest.fixture
def patient(monkeypatch):
    monkeypatch.setattr(turns, "_PATIENCE", 30)


def test_only_one_thread_works_at_a_time(patient):
    busy = []

    def work(_):
        busy.append(None)
        time.sleep(0.002)
        others = len(busy) - 1
        busy.pop()
        return others

    with use_threads(4), in_turns():
        assert thread_map(work, range(12)) == [0] * 12
    assert not takes_turns()


def test_a_thread_that_waits_within_its_turn_does_not_block_the_other():
    both = threading.Barrier(2, timeout=10)
    with use_threads(2), in_turns():
        assert sorted(thread_map(lambda _: both.wait(), range(2))) == [0, 1]


def test_calls_that_have_been_long_give_up_the_turn():
    def slow():
        time.sleep(0.005)
        return takes_turns()

    timed = Timed()
    with in_turns():
        assert [timed.call(slow) for _ in range(3)] == [True, False, False]
        assert takes_turns()


def test_items_are_made_in_turn_and_consumed_out_of_it():
    seen = []
    with in_turns():
        made = (takes_turns() for _ in range(2))
        consume_out_of_turn(lambda items: seen.extend((i, takes_turns()) for i in items), made)
    assert seen == [(True, False)] * 2


def test_an_error_leaves_the_turn_free():
    with pytest.raises(ZeroDivisionError), use_threads(2), in_turns():
        thread_map(lambda n: 1 / n, [1, 0, 2])
    assert turns._turn.take()
    turns._turn.give()
