"""Write `boundaries`, with the relations of every definition."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, starmap
from typing import Any

import numpy as np
import pyarrow as pa

from halodb.compute.arrays import Bytes
from halodb.compute.catalog import quality
from halodb.compute.catalog.halos import Centres
from halodb.compute.catalog.relations import PairSearch
from halodb.compute.turns import consume_out_of_turn
from halodb.ingest.catalogs.catalog import Catalog
from halodb.ingest.catalogs.definitions import Finder
from halodb.ingest.catalogs.ranking import RANK_BY, ranks
from halodb.ingest.catalogs.records import Boundary, filled
from halodb.ingest.measure.context import Context
from halodb.ingest.measure.halo_arrays import finder_parents, wrapped
from halodb.ingest.measure.results import read_boundaries, read_ghosts
from halodb.ingest.publish.relations import Links, find_links, finder_links
from halodb.store.cache import Entry, Staging
from halodb.store.files.arrow import Words, from_numpy, joined, make_table
from halodb.store.files.digests import digest
from halodb.store.files.parquet import write_parquet
from halodb.store.tables.halos import BOUNDARIES

BYTES_PER_HALO = 400
# Each file and each row group costs some kilobytes and milliseconds. So the sources of a snapshot
# with few halos share one file, and definitions share a row group until it has so many rows.
FEW_HALOS = 2_000
FEW_ROWS = 30_000

_COLUMNS = digest(BOUNDARIES)

Holders = Mapping[str, Entry | None]  # each definition, with the entry that holds it, if one does


@dataclass(frozen=True)
class Share:
    """One file, with the definitions of one or more sources."""

    key: str
    sources: Mapping[str, Holders]


@dataclass(frozen=True)
class Rules:
    """A value is unconverged below `least_mass`. `zoom` holds each halo's `clean_radius`."""

    rank_by: str
    least_mass: float
    zoom: Entry | None


def publish_boundaries(context: Context, sources: Mapping[str, Sequence[str]]) -> None:
    """`sources` lists the definitions of the finder and of each module."""
    assert context.finder is not None
    jobs, keys, rank_by = [], [], context.settings[RANK_BY.name]
    least = context.settings["quality.min_particles"] * (context.header.particle_mass or 0)
    for snapshot in context.snapshots:
        assert snapshot.catalog is not None
        ghosts = context.results.ghost_entry(snapshot.number)
        basis = (snapshot.catalog.digest, snapshot.number, snapshot.scale_factor, context.box)
        centres = digest(read_ghosts(ghosts) if ghosts else None)
        rules, shares = Rules(rank_by, least, context.results.zoom_entry(snapshot.number)), []
        doubts = rank_by, least, rules.zoom and rules.zoom.digest
        held = {
            source: {name: context.results.holder(snapshot.number, name) for name in names}
            for source, names in sources.items()
            if names
        }
        for own in [held] if snapshot.catalog.count < FEW_HALOS else [{s: held[s]} for s in held]:
            content = [(n, e and e.digest) for holders in own.values() for n, e in holders.items()]
            key = digest(
                BOUNDARIES.name, _COLUMNS, basis, context.cosmology, centres, content, doubts
            )
            if not context.cache.get(key):
                shares.append(Share(key, own))
        if shares:
            inputs = (snapshot.catalog, context.finder, ghosts, snapshot.scale_factor, context.box)
            jobs.append((context.cache.staging, snapshot.number, shares, rules, *inputs))
            keys += [share.key for share in shares]
    memory = BYTES_PER_HALO * context.most_halos
    with context.report.progress("Finding subhalos", len(jobs)) as advance:
        context.executor.run_all(_write_shares, jobs[::-1], memory, advance)
    for key in keys:
        context.cache.require(key)


def _write_shares(
    staging: Staging,
    snapshot: int,
    shares: Sequence[Share],
    rules: Rules,
    catalog: Catalog,
    finder: Finder,
    ghost_entry: Entry | None,
    a: float,
    box: float,
) -> None:
    layout = finder.layout
    values = catalog.arrays(
        *("id", "x", "y", "z", layout.parent, layout.direct_parent, layout.ghost),
        *finder.columns(*finder.boundaries),
    )
    position = wrapped(box, values.pop("x"), values.pop("y"), values.pop("z"))
    is_ghost = values[layout.ghost] > 0 if layout.ghost else np.zeros(catalog.count, np.bool_)
    centres = Centres(values["id"], position, ranks(catalog, rules.rank_by), is_ghost)
    centres = centres.with_ghosts(
        read_ghosts(ghost_entry) if ghost_entry else None, box, rules.rank_by
    )
    search, count = PairSearch(centres.position, centres.rank, box), len(centres.id)

    def rows(source: str, holders: Holders) -> Iterator[dict[str, Any]]:
        found: dict[str, Boundary | None] = {}
        for entry in {entry.key: entry for entry in holders.values() if entry}.values():
            found |= read_boundaries(entry)
        if source == "finder":
            found = {name: finder.published(name, values, a) for name in holders}
        whole = {name: b.padded(count) for name in holders if (b := found.get(name))}
        spheres, own_links = dict(whole), None
        if "finder" in whole and layout.parent:
            top = finder_parents(catalog, values["id"], values[layout.parent])[1]
            parents = values[layout.parent], values[layout.direct_parent or layout.parent]
            own_links = finder_links(values["id"], *parents, top)
            if finder.main == "finder" and (ghost_entry or rules.zoom):  # It has no radius.
                radius = filled(finder.sizes(values, a, top)[0], count, np.nan)
                spheres["finder"] = whole["finder"]._replace(radius=radius)
        links = find_links(centres, search, spheres, own_links)
        for name in holders:
            yield _rows(
                name, centres, whole.get(name), _quality(spheres.get(name), rules), links(name)
            )

    for share in shares:
        each = chain.from_iterable(starmap(rows, share.sources.items()))
        with staging.draft(share.key) as draft:
            path = draft.table_file(BOUNDARIES.name, snapshot)
            steps = () if count < FEW_HALOS else ("id", "host_id")
            write = partial(write_parquet, path, statistics=["definition"], steps=steps)
            consume_out_of_turn(write, _tables(each, 1 + FEW_ROWS // (1 + count)))


def _rows(
    name: str, centres: Centres, boundary: Boundary | None, doubts: Bytes | None, links: Links
) -> dict[str, Any]:
    zeros = np.zeros(len(centres.id), np.uint8)
    if boundary is None:
        nothing = np.full(len(zeros), np.nan)
        boundary = Boundary(nothing, nothing, Words(zeros, ["not_computed"]))
    has_value = ~(np.isnan(boundary.mass) & np.isnan(boundary.radius))
    return {
        "id": centres.id,
        "definition": Words(zeros, [name]),
        "radius": boundary.radius,
        "mass": boundary.mass,
        "status": boundary.status,
        "quality": np.where(has_value, zeros if doubts is None else doubts, np.int8(-1)),
        "is_ghost": centres.is_ghost,
        **links._asdict(),
    }


def _tables(definitions: Iterator[dict[str, Any]], at_once: int) -> Iterator[pa.Table]:
    """Each is a row group, so that a filter on the definition can skip the others."""
    while parts := list(islice(definitions, at_once)):
        values = {name: joined([part[name] for part in parts]) for name in parts[0]}
        values["quality"] = Words(values["quality"], quality.QUALITIES)
        values["is_subhalo"] = from_numpy(values["parent_id"] >= 0, values["host_id"] >= 0)
        yield make_table(BOUNDARIES, values)


def _quality(boundary: Boundary | None, rules: Rules) -> Bytes | None:
    """The source's own doubts, and those that hold for every definition."""
    if boundary is None:
        return None
    count = len(boundary.mass)
    doubts = [(quality.UNCONVERGED, boundary.mass < rules.least_mass * (1 - 1e-6))]
    if rules.zoom:
        clean = filled(rules.zoom.arrays()["clean_radius"], count, np.inf)
        doubts.append((quality.CONTAMINATED, boundary.radius >= clean))
    codes = np.maximum(quality.doubted(count, *doubts), quality.by_status(*boundary.status))
    return codes if boundary.quality is None else np.maximum(codes, boundary.quality)
