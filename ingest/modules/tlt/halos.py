"""What the peak tree says about the finder's halos and the ghosts."""

from typing import NamedTuple

import numpy as np

from halodb.compute.arrays import Floats, Ints, Mask
from halodb.compute.tlt.halos import Centers, share_objects
from halodb.compute.tlt.objects import Objects
from halodb.ingest.frame import Frame
from halodb.ingest.results import Boundary
from halodb.store.arrow import Words

STATUSES = ("measured", "ghost", "inside_host", "no_peak", "below_threshold")


class Tracers(NamedTuple):
    """The catalog's rows and then the ghosts. `order` lists the true halos by falling vmax."""

    id: Ints
    position: Floats
    radius: Floats
    is_ghost: Mask
    order: Ints


def tracers_of(frame: Frame) -> Tracers | None:
    context, catalog = frame.context, frame.snapshot.catalog
    if catalog is None or context.finder is None:
        return None
    halos, flag = frame.halos, context.finder.layout.ghost
    is_ghost = catalog.arrays(flag)[flag] > 0 if flag else np.zeros(len(halos), np.bool_)
    order = np.lexsort((halos.id, -halos.vmax))
    own = Tracers(halos.id, halos.position, halos.r200m, is_ghost, order[~is_ghost[order]])
    ghosts = context.results.ghosts(frame.snapshot.number)
    if ghosts is None:
        return own
    return Tracers(
        np.concatenate([own.id, ghosts.id]),
        np.concatenate([own.position, ghosts.position % context.box]),
        np.append(own.radius, np.full(len(ghosts.id), np.nan)),
        np.append(is_ghost, np.ones(len(ghosts.id), np.bool_)),
        own.order,
    )


def boundary_of(objects: Objects, tracers: Tracers, centers: Centers) -> Boundary:
    """A TH+ object bounds the halo of highest vmax within it, and the others are its members."""
    peak, owner = share_objects(objects.tree, centers, objects.floor, tracers.order)
    owns = owner == np.arange(len(owner))
    radius, mass = np.full((2, len(owner)), np.nan)
    sizes = objects.sizes(np.searchsorted(objects.peaks, peak[owns]))
    radius[owns], mass[owns] = sizes["radius"], sizes["mass"]
    cases = [owns, tracers.is_ghost, owner >= 0, centers.density > objects.floor]
    status = np.select(cases, list(range(len(cases))), len(cases))
    members = np.flatnonzero((owner >= 0) & ~owns)
    return Boundary(radius, mass, Words(status, STATUSES), (members, owner[members]))
