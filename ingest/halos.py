"""A catalog as the arrays that modules work on."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from halodb.compute.arrays import Floats, Ints, Mask
from halodb.compute.lookup import IdIndex
from halodb.compute.relations import chain_ends, find_pairs, relate_spheres
from halodb.ingest.catalog import Catalog
from halodb.ingest.finder import Finder
from halodb.store.arrays import read_arrays
from halodb.store.digests import digest
from halodb.store.errors import InputError


@dataclass(frozen=True)
class Halos:
    """The finder's halos of one snapshot, in the catalog's order. Links are rows, or -1.

    There are no links to later snapshots, so a catalog that is added later changes nothing here.
    `r200m` and `m200m` are the finder's bound values, or its main ones where it has none.
    """

    id: Ints
    position: Floats  # (n, 3), wrapped into the box
    velocity: Floats
    vmax: Floats
    r200m: Floats
    m200m: Floats
    is_subhalo: Mask  # by the finder's links, or else by its main radius
    parent: Ints  # the largest enclosing halo; -1 also if the catalog lacks it
    host: Ints  # the top of the parent chain
    is_phantom: Mask
    is_resolved: Mask  # all False where the particle mass is unknown
    history_id: Ints
    main_progenitor: Ints  # a row of the snapshot before
    descendant_of_previous: Ints  # for each row of the snapshot before, a row of this one

    def __len__(self) -> int:
        return len(self.id)

    @cached_property
    def digest(self) -> str:
        return digest(self)


def wrapped(box: float, *coordinates: Floats) -> Floats:
    position = np.stack(coordinates, axis=1)
    if len(position) and not (position.min() >= 0 and position.max() < box):
        position %= box
    return position


def finder_parents(catalog: Catalog, ids: Ints, parent_id: Ints) -> tuple[Ints, Ints]:
    """The rows of the finder's parents, and of the tops of their chains."""
    parent = IdIndex(ids).rows(parent_id)
    try:
        return parent, chain_ends(parent)
    except ValueError:
        raise InputError(f"{catalog.origin}: its host links run in a circle") from None


def load_halos(catalog: Catalog, finder: Finder, links: Path, a: float, box: float) -> Halos:
    layout = finder.layout
    values = catalog.arrays(
        *("id", "x", "y", "z", "vx", "vy", "vz", "vmax", layout.parent, layout.phantom),
        *finder.columns(finder.main, "200m_bound"),
    )
    ids, vmax = values["id"], values["vmax"]
    position = wrapped(box, values["x"], values["y"], values["z"])
    if layout.parent:
        is_subhalo = values[layout.parent] >= 0
        parent, host = finder_parents(catalog, ids, values[layout.parent])
    else:
        radius = finder.boundary(finder.main, values, a).radius
        parent, _, host = relate_spheres(find_pairs(position, vmax, radius, box), radius, vmax, ids)
        is_subhalo = parent >= 0
    linked = read_arrays(links)
    return Halos(
        ids,
        position,
        np.stack([values["vx"], values["vy"], values["vz"]], axis=1),
        vmax,
        *finder.nearest_200m(values, a),
        is_subhalo,
        parent,
        host,
        values[layout.phantom] > 0 if layout.phantom else np.zeros(len(ids), np.bool_),
        *(linked[name].copy() for name in ("is_resolved", "history_id")),
        *(linked[name].copy() for name in ("main_progenitor", "descendant_of_previous")),
    )
