"""Gather the entries of an ingest into the files that the manifest lists."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from halodb.ingest.publish.tree import TREE
from halodb.store.cache import STATE, Cache
from halodb.store.columns import Column
from halodb.store.manifest import StoredFile, StoredTable
from halodb.store.tables import all_tables


@dataclass(frozen=True)
class Contents:
    """`staged` says where each file lies that is not in the database yet."""

    tables: dict[str, StoredTable]
    tree: StoredFile | None
    state: tuple[StoredFile, ...]
    staged: dict[str, Path]


def gather_contents(cache: Cache, halo_columns: Sequence[Column]) -> Contents:
    index = cache.index().files["index"]
    folders: dict[str, list[StoredFile]] = defaultdict(list)
    staged = {}
    for entry in cache.kept.values():
        for name, file in entry.files.items():
            if file.path and file != index:
                folders[file.path.partition("/")[0]].append(file)
            if file.path and entry.staged:
                staged[file.path] = entry.path(name)
    state, trees = sorted(folders.pop(STATE, [])), folders.pop(TREE, [])
    tables = {}
    for name, files in sorted(folders.items()):
        record = all_tables()[name]
        columns = halo_columns if name == "halos" else (*record.columns, *record.hidden)
        files.sort(key=lambda file: (file.snapshot or 0, file.path))
        units = {column.name: column.unit for column in columns if name == "halos"}
        tables[name] = StoredTable({c.name: c.type for c in columns}, tuple(files), units)
    return Contents(tables, trees[0] if trees else None, (index, *state), staged)
