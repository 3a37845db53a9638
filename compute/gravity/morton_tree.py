"""A binary tree of points in Morton order: each node halves its box along x, y or z in turn."""

from typing import NamedTuple

import numpy as np

from halodb.compute.arrays import Float32, Floats, Ints
from halodb.compute.prefetch import AHEAD, prefetch
from halodb.compute.sorting import spread_bits
from halodb.compute.space.particles import weight_of
from halodb.compute.threads import kernel

LEAF_SIZE = 16
GROUP_SIZE = 192
SPARSE_GROUP_SIZE = 512  # If few points want their potential, more should share each walk.
LANES = 32  # Lists are padded with massless sources, so that a vector loop does all the work.

Cube = tuple[float, float, float, float]  # the low corner and the side, around some points


class Tree(NamedTuple):
    """Nodes are in depth-first order, so the first child of a node follows it."""

    order: Ints  # the input row of each sorted point
    points: Float32  # (4, n + LANES), sorted: the position from their middle, and the weight
    span: Ints  # (nodes, 3): first point, end, and the next node outside this subtree
    moments: Floats  # (nodes, 6): centre, sum of m r^2, a bound on the largest r^2, and mass
    groups: Ints  # (groups, 2): ranges of neighbours that cover all points


def build_tree(position: Floats, weight: Float32, group_size: int = GROUP_SIZE) -> Tree:
    """The tree of at least one point. It is the same for any order of `position`."""
    cube, row_bits = bounds(position), max(15, len(position).bit_length())
    keys = _keys(position, cube, row_bits)
    keys.sort()  # NumPy sorts values several times faster than it finds an order.
    order = keys & (1 << row_bits) - 1
    keys >>= row_bits
    points = centered(position, cube, weight, order)
    span, groups = _split(keys, group_size)
    return Tree(order, points, span, _moments(points, span), groups)


@kernel
def bounds(position: Floats) -> Cube:
    x0 = y0 = z0 = np.inf
    x1 = y1 = z1 = -np.inf
    for i in range(len(position)):
        x, y, z = position[i, 0], position[i, 1], position[i, 2]
        x0, y0, z0, x1, y1, z1 = (
            min(x0, x),
            min(y0, y),
            min(z0, z),
            max(x1, x),
            max(y1, y),
            max(z1, z),
        )
    return x0, y0, z0, max(max(x1 - x0, y1 - y0), max(z1 - z0, 1e-300))


@kernel
def centered(position: Floats, cube: Cube, weight: Float32, order: Ints) -> Float32:
    """As `Tree.points`, in this order or else in their own. Massless ones fill up the lanes."""
    x, y, z, side = cube
    middle, count = (x + side / 2, y + side / 2, z + side / 2), len(position)
    points = np.empty((4, count + LANES), np.float32)
    for i in range(count):
        row = order[i] if len(order) else i
        if i + AHEAD < len(order):
            prefetch(position, 3 * order[i + AHEAD])
        points[3, i] = weight_of(weight, row)
        for axis in range(3):
            points[axis, i] = position[row, axis] - middle[axis]
    for i in range(count, count + LANES):
        for axis in range(4):
            points[axis, i] = 0
    return points


@kernel
def _keys(position: Floats, cube: Cube, row_bits: int) -> Ints:
    """Of up to 16 bits for each axis, followed by the row.

    Points that share a key are halved in their own order.
    """
    x, y, z, side = cube
    keys, scale = np.empty(len(position), np.int64), 0xFFFF / side
    for i in range(len(position)):
        key = spread_bits(int((position[i, 0] - x) * scale)) << 2
        key |= spread_bits(int((position[i, 1] - y) * scale)) << 1
        key |= spread_bits(int((position[i, 2] - z) * scale))
        keys[i] = key >> row_bits - 15 << row_bits | i
    return keys


@kernel
def _split(keys: Ints, group_size: int) -> tuple[Ints, Ints]:
    """Cut the sorted keys at the highest bit that differs. Return the nodes and the groups."""
    count = len(keys)
    span, groups = np.empty((2 * count, 3), np.int64), np.empty((count, 2), np.int64)
    ends = np.empty(128, np.int64)  # of the nodes that wait for their turn
    ends[0] = count
    waiting, begin, nodes, group_count, grouped = 1, 0, 0, 0, 0
    while waiting:
        end = ends[waiting - 1]
        span[nodes, 0], span[nodes, 1], span[nodes, 2] = begin, end, nodes + 1
        nodes += 1
        if begin == grouped and end - begin <= group_size:
            groups[group_count, 0], groups[group_count, 1] = begin, end
            group_count, grouped = group_count + 1, end
        if end - begin <= LEAF_SIZE:
            waiting, begin = waiting - 1, end
            continue
        differing = keys[begin] ^ keys[end - 1]
        for shift in range(6):
            differing |= differing >> (1 << shift)
        bit, last, left = differing ^ differing >> 1, begin, end - begin
        while left > 1:
            half = left >> 1
            last += half * (keys[np.uint64(last + half)] & bit == 0)
            left -= half
        ends[waiting] = last + 1 if bit else (begin + end) // 2
        waiting += 1
    for node in range(nodes - 1, -1, -1):
        if span[node, 1] - span[node, 0] > LEAF_SIZE:
            span[node, 2] = span[span[node + 1, 2], 2]
    return span[:nodes], groups[:group_count]


@kernel
def _moments(points: Float32, span: Ints) -> Floats:
    moments = np.empty((len(span), 6))
    # For each axis the lowest and highest value, sum of m x, and sum of m x^2. A node's two
    # children are on top of this stack when its turn comes.
    stack, top = np.empty((128, 3, 4)), 0
    for node in range(len(span) - 1, -1, -1):
        is_leaf = span[node, 2] == node + 1
        top += 1 if is_leaf else -1
        mass = spread = reach = 0.0
        for axis in range(3):
            if is_leaf:
                low, high, total, squares, mass = np.inf, -np.inf, 0.0, 0.0, 0.0
                for i in range(np.uint64(span[node, 0]), np.uint64(span[node, 1])):
                    value, weight = np.float64(points[axis, i]), np.float64(points[3, i])
                    low, high = min(low, value), max(high, value)
                    total, squares = total + weight * value, squares + weight * value * value
                    mass += weight
            else:
                low = min(stack[top, axis, 0], stack[top + 1, axis, 0])
                high = max(stack[top, axis, 1], stack[top + 1, axis, 1])
                total = stack[top, axis, 2] + stack[top + 1, axis, 2]
                squares = stack[top, axis, 3] + stack[top + 1, axis, 3]
                mass = moments[node + 1, 5] + moments[span[node + 1, 2], 5]
            stack[top, axis, 0], stack[top, axis, 1] = low, high
            stack[top, axis, 2], stack[top, axis, 3] = total, squares
            center = moments[node, axis] = total / mass if mass > 0 else low
            spread += max(squares - total * center, 0.0)
            reach += max(high - center, center - low) ** 2
        moments[node, 3], moments[node, 4], moments[node, 5] = spread, reach, mass
    return moments
