"""Write the tree in the order of its histories."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from halodb.compute.arrays import Ints
from halodb.compute.lookup import IdIndex
from halodb.compute.relations import chain_ends
from halodb.ingest.context import Context
from halodb.ingest.links import Links
from halodb.store.arrays import read_arrays
from halodb.store.arrow import arrow_schema, make_table
from halodb.store.digests import digest
from halodb.store.parquet import write_parquet
from halodb.store.tables.branches import BRANCH_ENDS, NODES

_BYTES_PER_NODE = 64
_SNAPSHOTS_HELD = 16  # This many snapshots of nodes take the memory of one with all its columns.


def publish_branches(context: Context, links: Links, history: Ints) -> None:
    """`history` gives the history of each branch."""
    catalogs = [(s.number, s.catalog and s.catalog.digest) for s in context.snapshots]
    key = digest(NODES, BRANCH_ENDS, links.digests, catalogs, history)
    if context.cache.get(key):
        return
    lengths = np.empty_like(history)
    lengths[history] = links.branches.last - links.branches.first + 1
    offsets = np.concatenate([[0], np.cumsum(lengths)])
    # A query reads the list of all row groups and then a few of them. This balances the two.
    group = max(4096, 16 * math.isqrt(offsets[-1]))
    with context.cache.staging.draft(key) as draft:
        with pq.ParquetWriter(
            draft.table_file(NODES.name, None),
            arrow_schema(NODES.columns),
            compression="none",
            use_dictionary=False,
            write_statistics=["history"],
        ) as writer:
            for table in _nodes(context, links, history, offsets):
                writer.write_table(table, group)
        path = draft.table_file(BRANCH_ENDS.name, None)
        write_parquet(path, [_ends(context, links, history)], group)
    context.cache.require(key)


def _nodes(context: Context, links: Links, history: Ints, offsets: Ints) -> Iterator[pa.Table]:
    """Runs of whole histories. The nodes of history `h` begin at `offsets[h]`."""
    assert context.finder is not None
    flag = context.finder.layout.ghost
    largest = max(s.catalog.count for s in context.snapshots if s.catalog)
    size = max(4096, min(_SNAPSHOTS_HELD * largest, context.executor.memory // _BYTES_PER_NODE))
    cuts = np.searchsorted(offsets, np.arange(0, offsets[-1], size)).tolist()
    origin = offsets[history] - links.branches.first
    for low, high in pairwise(sorted({*cuts, len(history)})):
        count, is_wanted = offsets[high] - offsets[low], (history >= low) & (history < high)
        nodes = {
            "history": np.repeat(np.arange(low, high), np.diff(offsets[low : high + 1])),
            "snapshot": np.empty(count, np.int32),
            "id": np.empty(count, np.int64),
            "is_ghost": np.empty(count, np.bool_),
            "vmax": np.empty(count),
            "main_mass": np.empty(count),
        }
        for snapshot, layer in zip(context.snapshots, map(read_arrays, links.files), strict=True):
            assert snapshot.catalog is not None
            rows = np.flatnonzero(is_wanted[layer["branch"]])
            places = origin[layer["branch"][rows]] + (snapshot.index - offsets[low])
            is_ghost = rows >= snapshot.catalog.count
            if flag:
                is_ghost[~is_ghost] = snapshot.catalog.arrays(flag)[flag][rows[~is_ghost]] > 0
            nodes["snapshot"][places], nodes["is_ghost"][places] = snapshot.number, is_ghost
            for name in ("id", "vmax", "main_mass"):
                nodes[name][places] = layer[name][rows]
        yield make_table(NODES, nodes)


def _ends(context: Context, links: Links, history: Ints) -> pa.Table:
    lookup = np.append(history, -1)
    last, into, into_id = (np.full(len(history), -1) for _ in range(3))
    last[history] = np.array([s.number for s in context.snapshots])[links.branches.last]
    into[history] = lookup[links.branches.merges_into]
    finder_last, finder_into, finder_into_id = last.copy(), *np.full((2, len(history)), -1)
    layers = pairwise(map(read_arrays, links.files))
    for snapshot, (earlier, later) in zip(context.snapshots, layers, strict=False):
        assert snapshot.catalog is not None
        merging = np.flatnonzero(~earlier["is_main_progenitor"])
        into_id[history[earlier["branch"][merging]]] = earlier["descendant_id"][merging]
        merging = merging[merging < snapshot.catalog.count]
        own = history[earlier["branch"][merging]]
        finder_into[own], finder_into_id[own] = into[own], into_id[own]
        is_ghost_next = earlier["descendant_id"] != earlier["finder_descendant_id"]
        if len(lost := np.flatnonzero(is_ghost_next[: snapshot.catalog.count])):
            own, target = history[earlier["branch"][lost]], earlier["finder_descendant_id"][lost]
            branch = np.append(later["branch"], -1)[IdIndex(later["id"]).rows(target)]
            finder_last[own] = snapshot.number
            finder_into[own], finder_into_id[own] = lookup[branch], target
    ends = {
        "history": np.arange(len(history)),
        "last_snapshot": last,
        "descendant_id": into_id,
        "descendant_history": into,
        "root_history": chain_ends(into),
        "finder_last_snapshot": finder_last,
        "finder_descendant_id": finder_into_id,
        "finder_descendant_history": finder_into,
        "finder_root_history": chain_ends(finder_into),
    }
    return make_table(BRANCH_ENDS, ends)
