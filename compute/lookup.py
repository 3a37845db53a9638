"""Find halos by their IDs."""

import numpy as np

from halodb.compute.arrays import Ints
from halodb.compute.threads import kernel


class IdIndex:
    """A hash table of IDs. `repeated` is a row whose ID came earlier too, or -1."""

    def __init__(self, ids: Ints) -> None:
        self._ids = np.ascontiguousarray(ids, np.int64)
        self._slots = np.full(1 << (2 * len(ids) + 1).bit_length(), -1, np.int64)
        self.repeated = _insert(self._ids, self._slots)

    def rows(self, wanted: Ints) -> Ints:
        """The row of each wanted ID, or -1 where it is absent or negative."""
        rows = np.empty(len(wanted), np.int64)
        _find(self._ids, self._slots, np.ascontiguousarray(wanted, np.int64), rows)
        return rows


@kernel
def _slot(ids: Ints, slots: Ints, value: int) -> int:
    """The slot that holds `value`, or the empty one where it belongs."""
    mixed = np.uint64(value) * np.uint64(0x9E3779B97F4A7C15)
    slot = int(np.int64((mixed ^ (mixed >> np.uint64(32))) & np.uint64(len(slots) - 1)))
    while slots[slot] >= 0 and ids[slots[slot]] != value:
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@kernel
def _insert(ids: Ints, slots: Ints) -> int:
    for row in range(len(ids)):
        slot = _slot(ids, slots, ids[row])
        if slots[slot] >= 0:
            return row
        slots[slot] = row
    return -1


@kernel
def _find(ids: Ints, slots: Ints, wanted: Ints, rows: Ints) -> None:
    for i in range(len(wanted)):
        rows[i] = slots[_slot(ids, slots, wanted[i])] if wanted[i] >= 0 else -1
