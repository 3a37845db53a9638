"""A few values of every halo in scratch files, and walks along main branches through them."""

import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from halodb.compute.arrays import Ints
from halodb.compute.catalog.links import follow_links, successors
from halodb.compute.catalog.quality import is_swollen
from halodb.compute.overdensity import radius_of
from halodb.ingest.catalogs.timeline import Snapshot
from halodb.ingest.measure.frame import Frame
from halodb.ingest.modules.sweep.steps import dark_share, step_of
from halodb.store.files.arrays import Arrays, read_arrays, write_arrays


class Moment(NamedTuple):
    """A snapshot without its inputs, which a task need not carry."""

    index: int  # type: ignore[assignment]
    number: int
    time: float
    scale_factor: float
    t_dyn: float

    @classmethod
    def of(cls, s: Snapshot) -> "Moment":
        return cls(s.index, s.number, s.time, s.scale_factor, s.t_dyn)


@lru_cache(256)  # A walk asks for each many times.
def _path(folder: Path, name: str, index: int) -> Path:
    return folder / f"{name}-{index}"


@dataclass(frozen=True)
class Lineage:
    """`radius` and `mass` are the R200m and M200m that splashback values are scaled by.

    They are those of all particles for a host, unless that sphere `is_crowded` by a neighbour, and
    else the bound ones. `particles` counts the fine dark matter in them.
    """

    folder: Path
    moments: tuple[Moment, ...]
    version: str = field(default_factory=lambda: uuid.uuid4().hex)  # Each file is saved once.

    def add(self, frame: Frame) -> None:
        context, halos = frame.context, frame.halos
        inclusive = context.results.boundary(frame.snapshot.number, "200m_all")
        is_host = halos.host == np.arange(len(halos))
        whole = inclusive.mass if inclusive else np.full(len(halos), np.nan)
        is_own = is_host & (whole > 0) & ~is_swollen(whole, halos.m200m)
        mass, step = np.where(is_own, whole, halos.m200m), step_of(context, frame.snapshot)
        arrays: Arrays = {
            "id": halos.id,
            "progenitor": halos.main_progenitor,
            "is_host": is_host,
            "host_mass": np.where(is_own, whole, np.nan),
            "bound_mass": halos.m200m,
            "radius": np.where(
                is_own, radius_of(whole, 200 * context.cosmology.mean_density), halos.r200m
            ),
            "mass": mass,
        }
        if step:
            dark, share = frame.dark_particles("200m_all"), dark_share(context, frame.snapshot)
            arrays["particles"] = np.where(is_own, dark, share * mass / context.particle_mass)
            arrays["followed"] = step.arrays()["followed"]
            arrays["is_crowded"] = ~(whole > 0) | is_swollen(whole, halos.m200m)
        self.save("halos", frame.snapshot.index, arrays)

    def save(self, name: str, index: int, arrays: Arrays) -> None:
        self.folder.mkdir(exist_ok=True)
        write_arrays(_path(self.folder, name, index), arrays)

    def load(self, name: str, index: int) -> Arrays:
        return read_arrays(_path(self.folder, name, index), self.version)

    def backward(self, index: int, rows: Ints) -> Iterator[tuple[Moment, Ints, Arrays]]:
        """Each earlier snapshot, the rows of these halos' main progenitors or -1, and its halos."""
        halos = self.load("halos", index)
        for moment in self.moments[:index][::-1]:
            rows, halos = follow_links(halos["progenitor"], rows), self.load("halos", moment.index)
            yield moment, rows, halos

    def forward(self, index: int, rows: Ints) -> Iterator[tuple[Moment, Ints, Arrays]]:
        """The same for each later snapshot, for as long as a halo's branch goes on."""
        count = len(self.load("halos", index)["id"])
        for moment in self.moments[index + 1 :]:
            halos = self.load("halos", moment.index)
            rows = follow_links(successors(halos["progenitor"], count), rows)
            count = len(halos["id"])
            yield moment, rows, halos
