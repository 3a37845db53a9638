"""Host-subhalo relations (Diemer 2020, section 4.4).

A halo is a subhalo if its centre lies within the boundary of a halo of strictly higher vmax. Where
two enclosing halos have equal vmax, the one of lower ID counts as the larger.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from halodb.compute.arrays import Floats, Ints
from halodb.compute.catalog.links import chain_ends
from halodb.compute.space.grid import Grid, build_grid, nearest_image, rows_in, sphere_runs
from halodb.compute.threads import kernel, run_ranges


class Relations(NamedTuple):
    """Rows of the catalog. A host has the parents -1, and is its own host."""

    parent: Ints
    direct_parent: Ints
    host: Ints


class Pairs(NamedTuple):
    """The centre of halo `child[i]` lies at `distance[i]` from that of halo `parent[i]`."""

    child: Ints
    parent: Ints
    distance: Floats


@dataclass(frozen=True)
class PairSearch:
    """The centres of a catalog. They are indexed once, at the first search that needs it."""

    position: Floats
    vmax: Floats
    box: float

    @cached_property
    def _index(self) -> tuple[Grid, Floats, Floats]:
        position, vmax = (np.asarray(values, np.float64) for values in (self.position, self.vmax))
        grid = build_grid(position.astype(np.float32), self.box, ids=np.arange(len(position)))
        return grid, position.take(grid.id, axis=0), vmax.take(grid.id)

    def within(self, reach: Floats) -> Pairs:
        """Every halo within `reach` of a halo of higher vmax. A reach of NaN finds nothing."""
        if not len(self.position) == len(self.vmax) == len(reach):
            raise ValueError("positions, vmax and radii differ in length")
        if not (np.asarray(reach) > 0).any():
            return Pairs(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
        ordered = np.asarray(reach, np.float64).take(self._index[0].id)
        parts = run_ranges(_find_pairs, len(reach), *self._index, ordered, grain=4096)
        return Pairs(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def relate_spheres(pairs: Pairs, radius: Floats, vmax: Floats, ids: Ints) -> Relations:
    """The relations for spheres, none larger than the reach that `pairs` was found with."""
    inside = pairs.distance < radius[pairs.parent]
    return relate(pairs.child[inside], pairs.parent[inside], vmax, ids)


def relate(child: Ints, parent: Ints, vmax: Floats, ids: Ints) -> Relations:
    """The relations, given that the boundary of `parent[i]` holds the centre of `child[i]`."""
    child, parent = np.ascontiguousarray(child, np.int64), np.ascontiguousarray(parent, np.int64)
    if len(child) != len(parent) or len(vmax) != len(ids):
        raise ValueError("the arrays differ in length")
    if len(child) and not all(
        rows.min() >= 0 and rows.max() < len(ids) for rows in (child, parent)
    ):
        raise ValueError("a pair names a row outside the catalog")
    largest, smallest = np.full((2, len(ids)), -1, np.int64)
    vmax, ids = np.ascontiguousarray(vmax, np.float64), np.ascontiguousarray(ids, np.int64)
    _choose_parents(child, parent, vmax, ids, largest, smallest)
    return Relations(largest, smallest, chain_ends(largest))


@kernel
def _find_pairs(
    begin: int, end: int, grid: Grid, position: Floats, vmax: Floats, reach: Floats
) -> tuple[Ints, Ints, Floats]:
    box, rows = grid.box, grid.id
    found = np.empty((1024 + end - begin, 3), np.float64)
    count = 0
    for parent in range(begin, end):
        if not reach[parent] > 0:
            continue
        x, y, z = position[parent, 0], position[parent, 1], position[parent, 2]
        runs = sphere_runs(grid, x, y, z, reach[parent] + 2e-7 * box)  # Cells come from float32.
        most = count + rows_in(runs)
        if most > len(found):
            found = _enlarged(found, 2 * most)
        for run in range(len(runs)):
            for child in range(runs[run, 0], runs[run, 1]):
                dx = nearest_image(position[child, 0] - x, box)
                dy = nearest_image(position[child, 1] - y, box)
                dz = nearest_image(position[child, 2] - z, box)
                square = dx * dx + dy * dy + dz * dz
                if square <= reach[parent] ** 2 * (1 + 1e-12) and vmax[child] < vmax[parent]:
                    found[count, 0], found[count, 1], found[count, 2] = child, parent, square
                    count += 1
    children, parents = np.empty(count, np.int64), np.empty(count, np.int64)
    distance = np.empty(count, np.float64)
    for i in range(count):
        children[i], parents[i] = rows[int(found[i, 0])], rows[int(found[i, 1])]
        distance[i] = np.sqrt(found[i, 2])
    return children, parents, distance


@kernel
def _enlarged(table: Floats, rows: int) -> Floats:
    larger = np.empty((rows, 3), np.float64)
    for i in range(len(table)):
        for j in range(3):
            larger[i, j] = table[i, j]
    return larger


@kernel
def _choose_parents(
    child: Ints, parent: Ints, vmax: Floats, ids: Ints, largest: Ints, smallest: Ints
) -> None:
    for i in range(len(child)):
        c, p = child[i], parent[i]
        if not vmax[p] > vmax[c]:
            continue
        top, low = largest[c], smallest[c]
        if top < 0 or vmax[p] > vmax[top] or (vmax[p] == vmax[top] and ids[p] < ids[top]):
            largest[c] = p
        if low < 0 or vmax[p] < vmax[low] or (vmax[p] == vmax[low] and ids[p] > ids[low]):
            smallest[c] = p
