"""The merge tree of a graph, in one descending pass (Busch & White 2020, section 2.1.2).

Nodes are numbered from the densest, so a parent comes before its children. The same pass joins the
particles of a block, and then the peaks of all blocks.
"""

import numpy as np

from halodb.compute.arrays import Floats, Int32, Ints, Mask
from halodb.compute.threads import kernel


def rank_order(density: Floats, ids: Ints) -> Ints:
    """The order of falling density, and of rising ID among equals."""
    order = np.argsort(-density)
    ranked = density[order]
    equal = ranked[1:] == ranked[:-1]
    tied = np.flatnonzero(np.append(equal, False) | np.append(False, equal))
    order[tied] = order[tied[np.lexsort((ids[order[tied]], -ranked[tied]))]]
    return order


@kernel
def merge_tree(count: int, first: Int32, second: Int32, level: Int32) -> tuple[Int32, Int32]:
    """Each node's parent, and the level at which it joins it; -1 for both if it never does.

    Edge e links `first[e]` and `second[e]`. `level` never falls along the edges. Nodes that meet at
    one level all become children of the highest of them.
    """
    top = np.empty(count, np.int32)
    parent, saddle = np.empty(count, np.int32), np.empty(count, np.int32)
    for node in range(count):
        top[node], parent[node], saddle[node] = node, -1, -1
    for edge in range(len(level)):
        a, b = first[edge], second[edge]
        while top[a] != a:
            top[a] = top[top[a]]
            a = top[a]
        while top[b] != b:
            top[b] = top[top[b]]
            b = top[b]
        if a != b:
            lower = max(a, b)
            top[lower] = parent[lower] = min(a, b)
            saddle[lower] = level[edge]
    for node in range(count):
        if parent[node] >= 0 and saddle[parent[node]] == saddle[node]:
            parent[node] = parent[parent[node]]
    return parent, saddle


@kernel
def collapse(parent: Int32, keep: Mask) -> tuple[Int32, Int32]:
    """Merge each node that is not kept into its nearest kept ancestor. Roots must be kept.

    Return that ancestor's number among the kept nodes, and the node on the way there whose saddle
    makes the link. A kept node gets its own number and -1.
    """
    target, link = np.empty(len(parent), np.int32), np.empty(len(parent), np.int32)
    kept = 0
    for node in range(len(parent)):
        if keep[node]:
            target[node], link[node] = kept, -1
            kept += 1
        else:
            target[node] = target[parent[node]]
            link[node] = node if keep[parent[node]] else link[parent[node]]
    return target, link


@kernel
def sum_subtrees(parent: Int32, values: Floats) -> None:
    """Add to each row of `values` those of all its descendants, in place."""
    for node in range(len(parent) - 1, -1, -1):
        if parent[node] >= 0:
            for column in range(values.shape[1]):
                values[parent[node], column] += values[node, column]


@kernel
def wrapping_levels(count: int, first: Int32, second: Int32, level: Int32, image: Int32) -> Ints:
    """For each axis, the level at which a loop of edges first winds round the box, or -1.

    An edge leads from `first` to the copy of `second` that is shifted by `image` box lengths.
    """
    top, shift = np.empty(count, np.int32), np.zeros((count, 3), np.int32)
    for node in range(count):
        top[node] = node
    levels, winding = np.empty(3, np.int64), np.empty(3, np.int32)
    levels[0] = levels[1] = levels[2] = -1
    for edge in range(len(level)):
        for axis in range(3):
            winding[axis] = image[edge, axis]
        a = b = np.int32(0)
        for node, sign in ((first[edge], 1), (second[edge], -1)):
            while top[node] != node:
                for axis in range(3):
                    shift[node, axis] += shift[top[node], axis]
                    winding[axis] += sign * shift[node, axis]
                top[node] = top[top[node]]
                node = top[node]
            a, b = b, node
        for axis in range(3):
            if a != b:
                shift[max(a, b), axis] = winding[axis] if a < b else -winding[axis]
            elif winding[axis] and levels[axis] < 0:
                levels[axis] = level[edge]
        top[max(a, b)] = min(a, b)
    return levels
