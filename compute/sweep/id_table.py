"""Find particles by their IDs, which may be huge and sparse."""

import numpy as np

from halodb.compute.arrays import Floats, Int32, Ints, Mask
from halodb.compute.grid import Grid, sphere_runs
from halodb.compute.threads import kernel, kernel_with


@kernel
def scramble(value: np.uint64) -> np.uint64:
    """A one-to-one hash: the finaliser of SplitMix64 (Steele, Lea & Flood 2014)."""
    value = (value ^ value >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ value >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return value ^ value >> np.uint64(31)


@kernel_with(forceinline=True)
def _slot(table: Int32, ids: Ints, wanted: int) -> np.uint64:
    mask = np.uint64(len(table) - 1)
    slot = scramble(np.uint64(wanted)) & mask
    while table[slot] >= 0 and ids[np.uint32(table[slot])] != wanted:
        slot = (slot + np.uint64(1)) & mask
    return slot


@kernel
def build_table(ids: Ints) -> Int32:
    """A hash table of places in `ids`. An ID that repeats keeps its first place."""
    size = 4
    while size < 3 * len(ids):
        size *= 2
    table = np.empty(size, np.int32)
    for slot in range(size):
        table[slot] = -1
    for i in range(len(ids) - 1, -1, -1):
        table[_slot(table, ids, ids[i])] = i
    return table


@kernel_with(forceinline=True)
def find(table: Int32, ids: Ints, wanted: int) -> int:
    """The place of an ID in `ids`, or -1."""
    return int(table[_slot(table, ids, wanted)])


@kernel
def is_among(ids: Ints, start: Ints, others: Ints, others_start: Ints) -> Mask:
    """Whether each ID of list `i` is in list `i` of the others."""
    found = np.empty(len(ids), np.bool_)
    for i in range(len(start) - 1):
        own = others[others_start[i] : others_start[i + 1]]
        table = build_table(own)
        for j in range(start[i], start[i + 1]):
            found[j] = find(table, own, ids[j]) >= 0
    return found


@kernel
def locate(grid: Grid, all_ids: Ints, start: Ints, centers: Floats, radii: Floats) -> Ints:
    """The grid rows of lists of IDs. A search starts in a sphere, and widens until it has all."""
    all_rows, grid_ids = np.empty(len(all_ids), np.int64), grid.id
    for k in range(len(start) - 1):
        ids, rows = all_ids[start[k] : start[k + 1]], all_rows[start[k] : start[k + 1]]
        table, missing = build_table(ids), len(ids)
        for i in range(len(ids)):
            rows[i] = -1
        radius = max(radii[k], grid.box / grid.cells)
        while missing:
            runs = sphere_runs(grid, centers[k, 0], centers[k, 1], centers[k, 2], radius)
            for run in range(len(runs)):
                for row in range(runs[run, 0], runs[run, 1]):
                    place = find(table, ids, grid_ids[row])
                    if place >= 0:
                        rows[place] = row
            missing = 0
            for i in range(len(ids)):
                if rows[i] < 0:
                    rows[i] = rows[find(table, ids, ids[i])]
                    missing += rows[i] < 0
            if missing and radius > grid.box:
                raise ValueError("a particle ID of the previous snapshot is missing from this one")
            radius *= 1.6
    return all_rows
