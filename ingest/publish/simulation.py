"""Write all tables of a simulation, and gather their files for the manifest."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from halodb.compute.threads import thread_count, thread_map
from halodb.compute.turns import in_turns
from halodb.ingest.catalogs.trees import Trees
from halodb.ingest.measure.context import Context
from halodb.ingest.measure.module import Module
from halodb.ingest.publish.about import publish_about
from halodb.ingest.publish.boundaries import BYTES_PER_HALO, publish_boundaries
from halodb.ingest.publish.branches import publish_branches
from halodb.ingest.publish.halos import halo_columns, publish_halos
from halodb.ingest.publish.tree import TREE, publish_tree
from halodb.ingest.runtime.report import Reporter
from halodb.ingest.runtime.side_work import at_once, side_work
from halodb.store.cache import is_state
from halodb.store.columns import Column
from halodb.store.errors import InputError
from halodb.store.records import StoredFile, StoredTable
from halodb.store.tables import all_tables
from halodb.store.tables.halos import HALOS


@dataclass(frozen=True)
class Contents:
    """`staged` says where each file lies that is not in the database yet."""

    tables: dict[str, StoredTable]
    tree: StoredFile | None
    state: tuple[StoredFile, ...]
    staged: dict[str, Path]
    halos: int
    ghosts: int


def publish(
    context: Context,
    modules: Sequence[Module],
    trees: Callable[[], Trees] | None,
    setting_names: Sequence[str],
) -> tuple[tuple[str, ...], Contents]:
    """Return the names of all definitions, and the files. `trees` works at its first call."""
    finder, columns, definitions = context.finder, HALOS.columns, {}
    if finder and trees:
        definitions = {"finder": finder.definitions} | {
            m.name: list(m.definitions) for m in modules
        }
        names = [definition.name for own in definitions.values() for definition in own]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(
                f"The catalogs hold the definition {twice[0]} already, and it would be computed "
                "again. Leave its module out of --compute."
            )
        columns = halo_columns(
            finder.layout, [c for module in modules for c in module.halo_columns]
        )
        sources = {source: [d.name for d in own] for source, own in definitions.items()}
        _publish_halo_tables(context, sources, columns, trees)
    publish_about(context, definitions, columns, setting_names)
    all_names = tuple(definition.name for own in definitions.values() for definition in own)
    return all_names, _gather_contents(context, columns)


def _publish_halo_tables(
    context: Context,
    sources: Mapping[str, Sequence[str]],
    columns: Sequence[Column],
    trees: Callable[[], Trees],
) -> None:
    """The tree's tables take one thread, and the others one for each snapshot."""
    threads, halos = thread_count(), sum(s.catalog.count for s in context.snapshots if s.catalog)
    is_spare = 2 * BYTES_PER_HALO * halos <= context.executor.memory
    overlaps = is_spare and not context.executor.is_remote
    with in_turns(context.has_small_catalogs), side_work(overlaps) as aside:
        if overlaps and len(context.snapshots) < threads:
            trees()  # Bad links are the first thing to report.
            quiet = replace(context, report=Reporter(quiet=True))
            aside(lambda: publish_boundaries(quiet, sources))
            history = at_once(lambda: publish_tree(context, trees()))
            aside(lambda: publish_branches(context, trees(), history()))
        else:
            history = aside(lambda: publish_tree(context, trees()))
            aside(lambda: publish_branches(context, trees(), history()))
            publish_boundaries(context, sources)
        numbers = history()
        publish_halos(context, columns, trees(), numbers)


def _gather_contents(context: Context, halo_columns: Sequence[Column]) -> Contents:
    cache = context.cache
    state = cache.pack(thread_map)
    folders: dict[str, list[StoredFile]] = defaultdict(list)
    staged = {}
    for entry in cache.kept.values():
        for name, file in entry.files.items():
            if file.path and not is_state(file):
                folders[file.path.partition("/")[0]].append(file)
            if file.path and entry.staged:
                staged[file.path] = entry.path(name)
    trees = folders.pop(TREE, [])
    tables = {}
    for name, files in sorted(folders.items()):
        record = all_tables()[name]
        columns = halo_columns if name == "halos" else (*record.columns, *record.hidden)
        files.sort(key=lambda file: (file.snapshot or 0, file.path))
        units = {column.name: column.unit for column in columns if name == "halos"}
        tables[name] = StoredTable({c.name: c.type for c in columns}, tuple(files), units)
    halos = sum(snapshot.catalog.count for snapshot in context.snapshots if snapshot.catalog)
    ghosts = (context.results.ghosts(snapshot.number) for snapshot in context.snapshots)
    counts = halos, sum(len(found.id) for found in ghosts if found)
    return Contents(tables, trees[0] if trees else None, state, staged, *counts)
