"""Write the tree in the order of its histories."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa

from halodb.compute.arrays import Ints
from halodb.compute.catalog.links import chain_ends, follow_links
from halodb.compute.ragged import starts
from halodb.ingest.catalogs.trees import Trees
from halodb.ingest.measure.context import Context
from halodb.store.files.arrays import read_arrays
from halodb.store.files.arrow import make_table
from halodb.store.files.digests import digest
from halodb.store.files.parquet import write_parquet
from halodb.store.tables.branches import BRANCH_ENDS, NODES

_STEPS = ("history", "snapshot", "id", "finder_branch")
_BYTES_PER_NODE = 64
_SNAPSHOTS_HELD = 16  # This many snapshots of nodes take the memory of one with all its columns.


def publish_branches(context: Context, trees: Trees, history: Ints) -> None:
    """`history` gives the history of each branch."""
    numbers = np.array([snapshot.number for snapshot in context.snapshots])
    key = digest(NODES, BRANCH_ENDS, trees.whole.digests, trees.finder.digests, numbers, history)
    if context.cache.get(key):
        return
    lengths = np.zeros_like(history)
    for links in map(read_arrays, trees.whole.files):
        lengths[history[links["branch"]]] += 1
    offsets, finder_branch = starts(lengths), _number_pieces(trees, history)
    # A query reads the list of all row groups and then a few of them. This balances the two.
    group = max(4096, 16 * math.isqrt(offsets[-1]))
    with context.cache.staging.draft(key) as draft:
        nodes = _nodes(context, trees, history, finder_branch, offsets)
        write_parquet(draft.table_file(NODES.name, None), nodes, group, ["history"], _STEPS)
        path = draft.table_file(BRANCH_ENDS.name, None)
        write_parquet(path, [_ends(numbers, trees, history, finder_branch)], group)
    context.cache.require(key)


def _number_pieces(trees: Trees, history: Ints) -> Ints:
    """The finder's branch that begins a history has its number. The others follow all histories."""
    whole = trees.pieces.whole
    number = follow_links(history, whole)
    is_later = (whole >= 0) & (trees.finder.branches.first > trees.whole.branches.first[whole])
    number[is_later] = len(history) + np.arange(np.count_nonzero(is_later))
    return number


def _nodes(
    context: Context, trees: Trees, history: Ints, finder_branch: Ints, offsets: Ints
) -> Iterator[pa.Table]:
    """Runs of whole histories. The nodes of history `h` begin at `offsets[h]`."""
    largest = context.most_halos
    size = max(4096, min(_SNAPSHOTS_HELD * largest, context.executor.memory // _BYTES_PER_NODE))
    cuts = np.searchsorted(offsets, np.arange(0, offsets[-1], size)).tolist()
    for low, high in list(pairwise(sorted({*cuts, len(history)}))) or [(0, 0)]:
        count, is_wanted = offsets[high] - offsets[low], (history >= low) & (history < high)
        place, piece = offsets[history] - offsets[low], history.copy()  # by branch, so far
        nodes = {
            "history": np.repeat(np.arange(low, high), np.diff(offsets[low : high + 1])),
            "snapshot": np.empty(count, np.int32),
            "id": np.empty(count, np.int64),
            "is_ghost": np.empty(count, np.bool_),
            "vmax": np.empty(count),
            "main_mass": np.empty(count),
            "finder_branch": np.empty(count, np.int64),
        }
        for snapshot in context.snapshots:
            links = read_arrays(trees.whole.files[snapshot.index])
            rows = np.flatnonzero(is_wanted[links["branch"]])
            branch = links["branch"][rows]
            if trees.whole is not trees.finder:
                found, own = (
                    rows[~links["is_ghost"][rows]],
                    read_arrays(trees.finder.files[snapshot.index]),
                )
                piece[links["branch"][found]] = finder_branch[own["branch"][found]]
            places = place[branch]
            place[branch] += 1
            nodes["snapshot"][places], nodes["finder_branch"][places] = (
                snapshot.number,
                piece[branch],
            )
            for name in ("id", "is_ghost", "vmax", "main_mass"):
                nodes[name][places] = links[name][rows]
        yield make_table(NODES, nodes)


def _ends(numbers: Ints, trees: Trees, history: Ints, finder_branch: Ints) -> pa.Table:
    count = max(len(history), finder_branch.max(initial=-1) + 1)
    ends = {"history": np.arange(count), "part_of": np.arange(count)}
    known = np.flatnonzero(finder_branch >= 0)
    ends["part_of"][finder_branch[known]] = history[trees.pieces.whole[known]]
    for prefix, links, number in (
        ("", trees.whole, history),
        ("finder_", trees.finder, finder_branch),
    ):
        branches, branch = links.branches, np.full(count + 1, -1)
        branch[number] = np.arange(len(number))
        values = {
            "first_snapshot": numbers[branches.first],
            "last_snapshot": numbers[branches.last],
            "resolved_snapshot": follow_links(numbers, branches.resolved),
            "descendant_id": branches.descendant_id,
            "descendant_snapshot": follow_links(numbers, branches.descendant_time),
            "descendant_history": follow_links(number, branches.merges_into),
            "root_history": number[chain_ends(branches.merges_into)],
        }
        ends |= {prefix + name: follow_links(own, branch[:-1]) for name, own in values.items()}
    return make_table(BRANCH_ENDS, ends)
