"""Write `halos`: the finder's rows in the catalog's order, and then the ghosts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from halodb.compute.arrays import Ints
from halodb.compute.catalog.links import follow_links
from halodb.compute.turns import consume_out_of_turn
from halodb.ingest.catalogs.catalog import Catalog
from halodb.ingest.catalogs.trees import Trees
from halodb.ingest.measure.context import Context
from halodb.ingest.measure.results import read_ghosts, read_halo_columns
from halodb.ingest.publish.inheritance import ghost_inheritance
from halodb.ingest.readers.inputs.catalog import Layout
from halodb.store.cache import Entry, Staging
from halodb.store.columns import Column
from halodb.store.files.arrays import read_arrays, write_arrays
from halodb.store.files.arrow import Words, arrow_schema, arrow_type, from_numpy, to_arrow
from halodb.store.files.digests import digest, file_digest
from halodb.store.files.parquet import ROW_GROUP, write_parquet
from halodb.store.tables.halos import HALOS, LINK_TIMES, PHASE_SPACE, TREE_COLUMNS

_INDEXED = ("id", "history", "history_id", "is_ghost", "is_resolved", "vmax")


@dataclass(frozen=True)
class Partition:
    snapshot: int
    catalog: Catalog
    links: Path
    finder_links: Path
    inheritance: Path | None  # what the ghosts keep from the halos that they were
    entries: tuple[Entry, ...]  # those with ghosts, or with columns for `halos`


def halo_columns(layout: Layout, added: Sequence[Column]) -> tuple[Column, ...]:
    """Ours first, then the finder's, then those that modules add."""
    finder = {column.name: column for column in layout.columns}
    ours = [
        replace(column, source="finder", original=finder[column.name].original)
        if column.name in finder
        else column
        for column in HALOS.columns
    ]
    taken = {column.name for column in ours}
    return (*ours, *(column for column in layout.columns if column.name not in taken), *added)


def publish_halos(context: Context, columns: Sequence[Column], trees: Trees, history: Ints) -> None:
    assert context.finder is not None
    numbers = np.array([snapshot.number for snapshot in context.snapshots])
    history_file = context.cache.staging.scratch / "history"
    write_arrays(history_file, {"history": history, "numbers": numbers})
    group = max(1024, min(ROW_GROUP, context.executor.memory // (32 * len(columns))))
    shared = (columns, context.finder.layout, trees.cut.mass < np.inf)
    shared_key, jobs = digest(shared), []
    for snapshot, kept in zip(context.snapshots, ghost_inheritance(context, trees), strict=True):
        file, own = (links.files[snapshot.index] for links in (trees.whole, trees.finder))
        linked = [links.digests[snapshot.index] for links in (trees.whole, trees.finder)]
        assert snapshot.catalog is not None
        entries = context.results.at(snapshot.number)
        entries = [entry for entry in entries if entry.value["ghosts"] or entry.value["columns"]]
        content = (snapshot.catalog.digest, linked, sorted(entry.digest for entry in entries))
        links = read_arrays(file)
        rows = history[links["branch"]], follow_links(numbers, links["descendant_time"])
        key = digest(
            "halos", snapshot.number, shared_key, content, rows, kept and file_digest(kept)
        )
        if not context.cache.get(key):
            partition = Partition(
                snapshot.number, snapshot.catalog, file, own, kept, tuple(entries)
            )
            jobs.append((context.cache.staging, key, partition, history_file, group, *shared))
    largest = context.most_halos
    memory = 16 * len(columns) * min(group, largest) + 100 * largest
    with context.report.progress("Writing halos", len(jobs)) as advance:
        context.executor.run_all(_write, jobs[::-1], memory, advance)
    for job in jobs:
        context.cache.require(job[1])


def _write(
    staging: Staging,
    key: str,
    partition: Partition,
    history_file: Path,
    group: int,
    columns: Sequence[Column],
    *arguments: Any,
) -> None:
    with staging.draft(key) as draft:
        path = draft.table_file(HALOS.name, partition.snapshot)
        tables = _tables(partition, history_file, group, columns, *arguments)
        integers = [column.name for column in columns if column.type == "BIGINT"]
        write = partial(write_parquet, path, statistics=_INDEXED, steps=integers)
        consume_out_of_turn(write, tables)


def _tables(
    partition: Partition,
    history_file: Path,
    group: int,
    columns: Sequence[Column],
    layout: Layout,
    knows_resolution: bool,
) -> Iterator[pa.Table]:
    catalog, links = partition.catalog, read_arrays(partition.links)
    count = len(links["id"])
    shared, own = read_arrays(history_file), read_arrays(partition.finder_links)
    kept = read_arrays(partition.inheritance) if partition.inheritance else None
    links["history"] = shared["history"][links["branch"]]
    is_found = ~links["is_ghost"][: catalog.count]
    links["history_id"][: catalog.count][is_found] = own["history_id"][is_found]
    if kept:
        links["history_id"][catalog.count :] = kept["history_id"]
    nowhere = np.full(count - catalog.count, -1)
    links["finder_descendant_id"] = np.append(own["descendant_id"], nowhere)
    for prefix, time in (
        ("", links["descendant_time"]),
        ("finder_", np.append(own["descendant_time"], nowhere)),
    ):
        links[f"{prefix}descendant_snapshot"] = follow_links(shared["numbers"], time)
    ours = {c.name: to_arrow(c, links[c.name]) for c in (*TREE_COLUMNS, *LINK_TIMES)}
    if not knows_resolution:
        ours["is_resolved"] = pa.nulls(count, pa.bool_())
    records, ghosts = {column.name: column for column in columns}, {}
    for entry in partition.entries:
        for name, values in read_halo_columns(entry):
            array = to_arrow(records[name], values)
            array = array.dictionary_decode() if isinstance(values, Words) else array
            ours[name] = pa.concat_arrays([array, pa.nulls(count - len(array), array.type)])
        if entry.value["ghosts"]:
            found = read_ghosts(entry)
            vectors = (*found.position.T, *found.velocity.T, found.vmax)
            ghosts = {c.name: to_arrow(c, v) for c, v in zip(PHASE_SPACE, vectors, strict=True)}
            ghosts["id"] = from_numpy(found.id)
            ghosts |= (
                {name: to_arrow(records[name], kept[name]) for name in layout.past} if kept else {}
            )
    schema = arrow_schema(columns)

    def piece(begin: int, size: int, given: dict[str, Any]) -> pa.Table:
        given = given | {name: array[begin : begin + size] for name, array in ours.items()}
        arrays = [
            given[c.name] if c.name in given else pa.nulls(size, arrow_type(c.type))
            for c in columns
        ]
        return pa.Table.from_arrays(arrays, schema=schema)

    begin, names = 0, tuple(column.name for column in layout.columns)
    for table in catalog.tables(names, group):
        rows = piece(begin, len(table), dict(zip(names, table.columns, strict=True)))
        begin += len(table)
        if begin == catalog.count < count:
            rows = pa.concat_tables([rows, piece(begin, count - begin, ghosts)])
            count = begin
        yield rows
