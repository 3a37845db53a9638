"""All that follows from one snapshot's particles alone: the tree, its objects, and the web."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from halodb.compute.arrays import Floats, Ints
from halodb.compute.tlt.histograms import count_by_density
from halodb.compute.tlt.merging import sum_subtrees
from halodb.compute.tlt.moments import COUNT, VOLUME, add_subpeaks, own_moments
from halodb.compute.tlt.objects import Scales, describe
from halodb.compute.tlt.profiles import Profiles, nfw_concentration, profile_rows, profiles_of
from halodb.compute.tlt.tree import PeakTree, build_tree
from halodb.compute.tlt.web import distances_to_web, largest_objects, web_cells
from halodb.compute.tlt.workspace import Arrays, Workspace

# 0.1 to 1000, twenty to a decade.
WEB_DENSITIES = 10.0 ** (np.arange(-20, 61) / 20)


@dataclass(frozen=True)
class Parameters:
    persistence: float = 10.0
    thresholds: tuple[float, ...] = (80.0,)
    min_particles: int = 100
    profile_bins_per_dex: int = 5
    concentration_densities: tuple[float, float] = (80.0, 800.0)
    web_thresholds: tuple[float, ...] = (3.0, 4.0, 5.0, 6.0)
    web_cells: int | None = None


class Objects(NamedTuple):
    """The objects of one kind. `floor` is their threshold, or 0 if they are unthresholded."""

    floor: float
    with_subpeaks: bool
    peaks: Ints
    columns: Arrays

    @property
    def kind(self) -> str:
        return ("TH" if self.floor else "UH") + ("+" if self.with_subpeaks else "-")


class Analysis(NamedTuple):
    tree: PeakTree
    objects: list[Objects]  # by floor, without and then with subpeaks
    profiles: dict[float, Arrays]  # by floor
    web: Arrays
    distances: Arrays
    web_cells: int


def analyze(space: Workspace, scales: Scales, parameters: Parameters) -> Analysis:
    """Afterwards the shelf still holds each particle's place in the tree."""
    tree = build_tree(space, parameters.persistence)
    floors = np.array([0.0, *parameters.thresholds])
    objects, with_subpeaks = _describe_all(space, tree, floors, scales)

    per_dex = parameters.profile_bins_per_dex
    steps = np.arange(-2 * per_dex, max(math.log10(tree.rho_peak[0]), 0) * per_dex)
    edges = np.union1d(10.0 ** (steps / per_dex), parameters.concentration_densities)
    web_edges = np.union1d(WEB_DENSITIES, parameters.thresholds + parameters.web_thresholds)
    large = with_subpeaks[:, 0] >= min(parameters.min_particles, space.particles)
    histograms = count_by_density(space, tree, large, floors, edges, web_edges)
    profiles = {}
    for index, floor in enumerate(floors.tolist()):
        minus, plus = objects[2 * index : 2 * index + 2]
        rows = np.flatnonzero(plus.columns["n_particles"] >= parameters.min_particles)
        found = profiles_of(
            tree, histograms, with_subpeaks[:, 0], floors, index, edges, plus.peaks[rows]
        )
        profiles[floor] = profile_rows(tree, found, scales.particle_mass)
        for kind in (minus, plus):
            for name, values in _concentrations(found, kind, edges, parameters).items():
                kind.columns[name] = np.full(len(kind.peaks), np.nan)
                kind.columns[name][rows] = values

    web = largest_objects(tree, histograms, with_subpeaks, web_edges, parameters.min_particles)
    del histograms
    chosen = np.isin(web_edges, parameters.web_thresholds) & (web["peak"] >= 0)
    cells = parameters.web_cells or web_cells(space.particles)
    distances = distances_to_web(space, tree, web_edges[chosen], web["peak"][chosen], cells)
    return Analysis(tree, objects, profiles, web | {"threshold": web_edges}, distances, cells)


def _describe_all(
    space: Workspace, tree: PeakTree, floors: Floats, scales: Scales
) -> tuple[list[Objects], Floats]:
    """The objects, and each peak's UH+ count and volume."""
    moments = own_moments(space, tree, floors)
    with_subpeaks = np.ascontiguousarray(moments[0][:, [COUNT, VOLUME]])
    sum_subtrees(tree.parent, with_subpeaks)
    objects = []
    for floor in floors.tolist():
        sums = moments.pop(0)
        peaks = np.flatnonzero((tree.rho_peak > floor) & (tree.rho_lim <= floor if floor else True))
        minus = describe(sums[peaks], tree.position[peaks], scales)
        add_subpeaks(sums, tree, floor, scales.box)
        plus = describe(sums[peaks], tree.position[peaks], scales)
        plus["substructure_fraction"] = 1 - minus["n_particles"] / plus["n_particles"]
        minus["substructure_fraction"] = np.full(len(peaks), np.nan)
        objects += [Objects(floor, False, peaks, minus), Objects(floor, True, peaks, plus)]
    return objects, with_subpeaks


def _concentrations(
    profiles: Profiles, objects: Objects, edges: Floats, parameters: Parameters
) -> Arrays:
    """Equations 16 and 17. Without subpeaks, both are the ratio of the main-halo profile."""
    low, high = parameters.concentration_densities
    outer, inner = 1 + np.searchsorted(edges, [low, high])
    total, radial = (
        (profiles.total, profiles.pseudo_radial) if objects.with_subpeaks else (profiles.main,) * 2
    )
    with np.errstate(invalid="ignore"):
        ratio = radial[:, inner] / radial[:, outer]
        return {
            "concentration_total": total[:, inner] / total[:, outer],
            "concentration_pseudo_radial": ratio,
            "concentration_nfw": nfw_concentration(ratio, high, low),
        }
