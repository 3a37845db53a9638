"""Find halos and particles by their IDs, which may be huge and sparse."""

import numpy as np

from halodb.compute.arrays import Int32, Ints
from halodb.compute.prefetch import AHEAD, prefetch
from halodb.compute.space.particles import accessor
from halodb.compute.threads import kernel


class IdIndex:
    """The rows of a catalog's IDs."""

    def __init__(self, ids: Ints) -> None:
        self._ids = np.ascontiguousarray(ids, np.int64)
        self._table = build_table(self._ids)

    @property
    def repeated(self) -> int:
        """A row whose ID came earlier too, or -1."""
        if np.count_nonzero(self._table >= 0) == len(self._ids):
            return -1
        return int(np.argmax(self.rows(self._ids) != np.arange(len(self._ids))))

    def rows(self, wanted: Ints) -> Ints:
        """The row of each wanted ID, or -1 where it is absent or negative."""
        wanted = np.array(wanted, np.int64)
        is_negative = wanted < 0
        replace_by_places(self._table, self._ids, wanted)
        wanted[is_negative] = -1
        return wanted


@kernel
def scramble(value: np.uint64) -> np.uint64:
    """A one-to-one hash: the finaliser of SplitMix64 (Steele, Lea & Flood 2014)."""
    value = (value ^ value >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ value >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return value ^ value >> np.uint64(31)


# A table has a power of two of slots. Each holds -1, or else a place in `ids`, and above that some
# bits of the ID's hash. Those spare most looks into `ids`, which in a large halo miss every cache.


@accessor
def _hash(table: Int32, wanted: int) -> tuple[np.uint64, int]:
    """The first slot to try, and the bits above the place."""
    bits, mask = scramble(np.uint64(wanted)), np.uint64(len(table) - 1)
    return bits & mask, int(np.int64(bits >> np.uint64(33) & ~mask))


@accessor
def _candidate(table: Int32, slot: np.uint64, mark: int) -> np.uint64:
    """The first slot from this one on that is empty, or has this mark."""
    while table[slot] >= 0 and table[slot] ^ mark >= len(table):
        slot = (slot + np.uint64(1)) & np.uint64(len(table) - 1)
    return slot


@accessor
def _slot(table: Int32, ids: Ints, wanted: int, slot: np.uint64, mark: int) -> np.uint64:
    slot = _candidate(table, slot, mark)
    while table[slot] >= 0 and ids[np.uint64(table[slot] ^ mark)] != wanted:
        slot = _candidate(table, (slot + np.uint64(1)) & np.uint64(len(table) - 1), mark)
    return slot


@kernel
def build_table(ids: Ints) -> Int32:
    """A hash table of places in `ids`. An ID that repeats keeps its first place."""
    size = 4
    while size < 3 * len(ids):
        size *= 2
    table = np.empty(size, np.int32)
    for i in range(size):
        table[i] = -1
    for i in range(len(ids) - 1, -1, -1):
        if i >= 2 * AHEAD:
            prefetch(table, _hash(table, ids[i - 2 * AHEAD])[0])
        slot, mark = _hash(table, ids[i])
        table[_slot(table, ids, ids[i], slot, mark)] = mark | i
    return table


@accessor
def find(table: Int32, ids: Ints, wanted: int) -> int:
    """The place of an ID in `ids`, or -1."""
    slot, mark = _hash(table, wanted)
    return max(int(table[_slot(table, ids, wanted, slot, mark)] ^ mark), -1)


@kernel
def replace_by_places(table: Int32, ids: Ints, wanted: Ints) -> None:
    """`find` for many IDs, which is faster than one by one."""
    for i in range(len(wanted)):
        if i + 3 * AHEAD < len(wanted):
            prefetch(table, _hash(table, wanted[i + 3 * AHEAD])[0])
            slot, mark = _hash(table, wanted[i + AHEAD])
            place = table[slot] ^ mark
            prefetch(ids, place if 0 <= place < len(ids) else 0)
        wanted[i] = find(table, ids, wanted[i])


@kernel
def places_of(all_ids: Ints, rows: Ints, ids: Ints) -> Ints:
    """The place in `ids` of each of `all_ids[rows]`, or -1."""
    places = np.empty(len(rows), np.int64)
    for i in range(len(rows)):
        places[i] = all_ids[rows[i]]
    replace_by_places(build_table(ids), ids, places)
    return places
