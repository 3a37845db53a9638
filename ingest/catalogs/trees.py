"""The two trees of a simulation: the finder's own, and the one that goes on through ghosts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from halodb.compute.arrays import Ints
from halodb.compute.catalog.halos import Ghosts
from halodb.ingest.catalogs.definitions import Finder
from halodb.ingest.catalogs.link_checks import LinkChecker
from halodb.ingest.catalogs.link_layers import catalog_layers, ghost_layers
from halodb.ingest.catalogs.links import Linker, Links, Resolution, link_files
from halodb.ingest.catalogs.timeline import Snapshot
from halodb.ingest.runtime.report import Reporter
from halodb.ingest.settings.records import Settings
from halodb.store.files.arrays import read_arrays

_FOLDER, _FINDER = "links", "finder"


class Pieces(NamedTuple):
    whole: Ints  # for each of the finder's branches, the whole one that it is part of, or -1
    latest: Ints  # for each whole branch, the last of the finder's in it, or -1


@dataclass(frozen=True)
class Trees:
    """A branch of `whole` is one or more of the finder's, with the ghosts that follow each."""

    finder: Links
    whole: Links
    snapshots: Sequence[Snapshot]
    cut: Resolution
    folder: Path

    @cached_property
    def pieces(self) -> Pieces:
        count = len(self.finder.branches.last)
        if self.whole is self.finder:
            return Pieces(np.arange(count), np.arange(count))
        pieces = Pieces(np.full(count, -1), np.full(len(self.whole.branches.last), -1))
        for time, files in enumerate(zip(self.finder.files, self.whole.files, strict=True)):
            own, whole = map(read_arrays, files)
            rows = np.flatnonzero((own["first"] == time) & ~own["is_ghost"])
            pieces.whole[own["branch"][rows]] = whole["branch"][rows]
            pieces.latest[whole["branch"][rows]] = own["branch"][rows]
        return pieces

    def with_ghosts(self, ghosts_at: Callable[[int], Ghosts | None]) -> "Trees":
        layers = ghost_layers(self.snapshots, self.finder.files, ghosts_at)
        linker = Linker(self.snapshots, self.cut, self.folder / "ghosts")
        return replace(self, whole=linker.link(layers))


def finder_link_files(snapshots: Sequence[Snapshot], scratch: Path) -> tuple[Path, ...]:
    """Where `link_catalogs` puts the finder's own links."""
    return link_files(snapshots, scratch / _FOLDER / _FINDER)


def link_catalogs(
    snapshots: Sequence[Snapshot],
    finder: Finder,
    particle_mass: float | None,
    settings: Settings,
    scratch: Path,
    report: Reporter,
) -> Trees:
    """Link and check the catalogs. The trees differ only if those bring their own ghosts."""
    folder, least = scratch / _FOLDER, settings["tree.min_particles"]
    cut = Resolution(least and least * (particle_mass or math.inf), settings["tree.min_vmax"])
    checker = LinkChecker(snapshots, finder.layout, settings["catalogs.allow_incomplete"], report)
    linker = Linker(
        snapshots, cut, folder / ("catalogs" if finder.layout.ghost else _FINDER), checker
    )
    own = whole = linker.link(catalog_layers(snapshots, finder, ghosts=True))
    if finder.layout.ghost:
        linker = Linker(snapshots, cut, folder / _FINDER)
        own = linker.link(catalog_layers(snapshots, finder, ghosts=False))
    return Trees(own, whole, snapshots, cut, folder)
