"""The gravitational potential of a set of particles, from a binary Barnes & Hut (1986) tree.

Small groups of neighbours share one walk of the tree, and then sum over its list of sources in a
vectorised loop. The order of the input does not change the result.
"""

import numpy as np

from halodb.compute.arrays import NO_WEIGHTS, Float32, Floats, Ints, Mask
from halodb.compute.gravity.morton_tree import (
    GROUP_SIZE,
    LANES,
    SPARSE_GROUP_SIZE,
    Tree,
    bounds,
    build_tree,
    centered,
)
from halodb.compute.threads import kernel, kernel_with

TOLERANCE = 4e-4  # the largest relative error that one node may add; in all it stays below 0.5%
DIRECT_BELOW = 400  # So few targets are summed faster without a tree.


def potentials(
    position: Floats,
    start: Ints,
    softening: float | Floats,
    wanted: Mask,
    weight: Float32 | None = None,
) -> Floats:
    """For each particle, the sum of weight / (r + softening) over the others (Diemer 2020, eq. 1).

    Times -G and the unit of the weights, this is the potential. Set i, from `start[i]` to
    `start[i + 1]`, stands alone, without periodic edges. Only the `wanted` values are computed; the
    others are 0. Weights may be 0, and are 1 if there are none. If each particle has its own
    softening, a pair takes the larger one. That costs one tree for each value that occurs.
    """
    count, own = len(position), np.asarray(softening, np.float64)
    weight = NO_WEIGHTS if weight is None else np.ascontiguousarray(weight, np.float32)
    if len(wanted) != count or len(weight) not in (0, count) or own.shape not in ((), (count,)):
        raise ValueError("the arrays differ in length")
    if not own.ndim:
        return _potentials(position, start, np.full(count, own), wanted, weight)
    depth = np.zeros(count)
    for length in np.unique(own):
        sources = np.where(own == length, weight if len(weight) else 1, 0).astype(np.float32)
        depth += _potentials(position, start, np.maximum(own, length), wanted, sources)
    return depth


def _potentials(
    position: Floats, start: Ints, softening: Floats, wanted: Mask, weight: Float32
) -> Floats:
    """`softening` is that of each target, for all sources."""
    depth, targets = np.zeros(len(position)), np.flatnonzero(wanted)
    first = np.searchsorted(targets, start)
    _sum_directly(position, weight, start, targets, first, softening, depth)
    for i in np.flatnonzero(np.diff(first) >= DIRECT_BELOW):
        own = slice(start[i], start[i + 1])
        is_sparse = 4 * (first[i + 1] - first[i]) < own.stop - own.start
        tree = build_tree(
            position[own], weight[own], SPARSE_GROUP_SIZE if is_sparse else GROUP_SIZE
        )
        _sum_groups(tree, softening[own], wanted[own], depth[own])
    return depth


@kernel
def _sum_directly(
    position: Floats,
    weight: Float32,
    start: Ints,
    targets: Ints,
    first: Ints,
    softening: Floats,
    depth: Floats,
) -> None:
    """For the sets with few targets. Those of set i are `targets[first[i] : first[i + 1]]`."""
    for i in range(len(start) - 1):
        if 0 < first[i + 1] - first[i] < DIRECT_BELOW:
            begin, end = start[i], start[i + 1]
            own = position[begin:end]
            sources = centered(own, bounds(own), weight[begin:end], targets[:0])
            for row in targets[first[i] : first[i + 1]]:
                depth[row] = _sum_sources(sources, end - begin, row - begin, softening[row])


@kernel
def _least_depth(tree: Tree, x: float, y: float, z: float, reach: float) -> float:
    """A lower bound on the sums near a point, from the rms distances of a few large nodes."""
    span, moments = tree.span, tree.moments
    node, total = 0, 0.0
    while node < len(span):
        count = span[node, 1] - span[node, 0]
        dx, dy, dz = moments[node, 0] - x, moments[node, 1] - y, moments[node, 2] - z
        square = dx * dx + dy * dy + dz * dz
        if 32 * count > span[0, 1] and square < moments[node, 4] and span[node, 2] > node + 1:
            node += 1
        else:
            mass = moments[node, 5]
            if mass > 0:
                total += mass / (np.sqrt(square + moments[node, 3] / mass) + reach)
            node = span[node, 2]
    return total


@kernel
def _sum_groups(tree: Tree, softening: Floats, wanted: Mask, depth: Floats) -> None:
    """A node counts as a point if the group lies outside it, and its quadrupole term, at most
    sum(m s^2) / r^3, is small beside the whole sum (after Salmon & Warren 1994)."""
    order, points, span, moments, groups = tree
    sources = np.empty((4, len(order) + LANES), np.float32)
    middle, half, targets = np.empty(3), np.empty(3), np.empty(len(order) + 1, np.int64)
    for group in range(len(groups)):
        first, last = groups[group, 0], groups[group, 1]
        target_count, softest = 0, 0.0
        for i in range(first, last):
            targets[target_count] = i
            target_count += wanted[order[i]]
        if not target_count:
            continue
        for axis in range(3):
            low = high = points[axis, targets[0]]
            for k in range(target_count):
                low, high = min(low, points[axis, targets[k]]), max(high, points[axis, targets[k]])
            middle[axis], half[axis] = 0.5 * (high + low), 0.5 * (high - low)
        for k in range(target_count):
            softest = max(softest, softening[order[targets[k]]])
        for axis in range(4):  # The group comes first, so that each target knows its place.
            for i in range(np.uint64(last - first)):
                sources[axis, i] = points[axis, np.uint64(first) + i]
        x, y, z, x_half, y_half, z_half = middle[0], middle[1], middle[2], half[0], half[1], half[2]
        reach = np.sqrt(x_half * x_half + y_half * y_half + z_half * z_half) + softest
        allowed = TOLERANCE * _least_depth(tree, x, y, z, reach)
        count, node = np.uint64(last - first), np.uint64(0)
        while node < len(span):
            dx = max(abs(moments[node, 0] - x) - x_half, 0.0)
            dy = max(abs(moments[node, 1] - y) - y_half, 0.0)
            dz = max(abs(moments[node, 2] - z) - z_half, 0.0)
            square, spread = dx * dx + dy * dy + dz * dz, moments[node, 3]
            skip, following = np.uint64(span[node, 2]), node + np.uint64(1)
            if span[node, 0] < last and span[node, 1] > first:
                node = skip if span[node, 0] >= first and span[node, 1] <= last else following
            elif moments[node, 5] == 0:
                node = skip
            elif square > moments[node, 4] and allowed * allowed * square**3 > spread * spread:
                for axis in range(3):
                    sources[axis, count] = moments[node, axis]
                sources[3, count] = moments[node, 5]
                count, node = count + np.uint64(1), skip
            else:
                if skip == following:
                    for i in range(np.uint64(span[node, 0]), np.uint64(span[node, 1])):
                        for axis in range(4):
                            sources[axis, count] = points[axis, i]
                        count += np.uint64(1)
                node = following
        for i in range(count, count + np.uint64(LANES)):
            for axis in range(4):
                sources[axis, i] = 0
        for k in range(target_count):
            row = order[targets[k]]
            depth[row] = _sum_sources(sources, np.int64(count), targets[k] - first, softening[row])


@kernel_with(fastmath={"reassoc", "contract", "nsz"}, _nrt=False)
def _sum_sources(sources: Float32, count: np.int64, own: int, softening: float) -> float:
    """At one of the sources. Single-precision terms add up exactly in a double, in any order."""
    x, y, z, weight = sources[0, own], sources[1, own], sources[2, own], sources[3, own]
    sources[3, own], length, total = 0, np.float32(softening), 0.0
    for j in range(np.uint64((count + LANES - 1) // LANES * LANES)):
        total += _term(
            sources[0, j] - x, sources[1, j] - y, sources[2, j] - z, sources[3, j], length
        )
    sources[3, own] = weight
    return float(np.float32(total))


@kernel_with(fastmath=False, forceinline=True)
def _term(dx: float, dy: float, dz: float, weight: float, softening: np.float32) -> float:
    return weight / (np.sqrt(dx * dx + dy * dy + dz * dz) + softening)  # type: ignore[no-any-return]
