"""Find lists of particles by their IDs."""

import numpy as np

from halodb.compute.arrays import Floats, Ints, Mask
from halodb.compute.catalog.lookup import build_table, find, replace_by_places
from halodb.compute.space.grid import Grid, sphere_runs
from halodb.compute.space.particles import is_dark
from halodb.compute.threads import kernel


def is_among(ids: Ints, start: Ints, others: Ints, others_start: Ints) -> Mask:
    """Whether each ID of list `i` is in list `i` of the others."""
    places = np.array(ids, np.int64)
    _replace_in_lists(places, start, others, others_start)
    return places >= 0


@kernel
def _replace_in_lists(ids: Ints, start: Ints, others: Ints, others_start: Ints) -> None:
    for i in range(len(start) - 1):
        if start[i] < start[i + 1]:
            own = others[others_start[i] : others_start[i + 1]]
            replace_by_places(build_table(own), own, ids[start[i] : start[i + 1]])


@kernel
def locate(grid: Grid, all_ids: Ints, start: Ints, centers: Floats, radii: Floats) -> Ints:
    """The grid rows of lists of IDs of fine dark matter.

    A search starts in a sphere, and widens until it has all.
    """
    all_rows, grid_ids, species = np.empty(len(all_ids), np.int64), grid.id, grid.species
    places = np.empty(4096, np.int64)
    for k in range(len(start) - 1):
        ids, rows = all_ids[start[k] : start[k + 1]], all_rows[start[k] : start[k + 1]]
        table, missing = build_table(ids), len(ids)
        for i in range(len(ids)):
            rows[i] = -1
        radius = radii[k] if radii[k] > 0 else grid.box / grid.cells
        while missing:
            runs = sphere_runs(grid, centers[k, 0], centers[k, 1], centers[k, 2], radius)
            for run in range(len(runs)):
                for first in range(runs[run, 0], runs[run, 1], len(places)):
                    count = min(len(places), runs[run, 1] - first)
                    for i in range(count):
                        places[i] = grid_ids[first + i]
                    replace_by_places(table, ids, places[:count])
                    for i in range(count):
                        if places[i] >= 0 and is_dark(species, first + i):
                            rows[places[i]] = first + i
            missing = 0
            for i in range(len(ids)):
                if rows[i] < 0:
                    rows[i] = rows[find(table, ids, ids[i])]
                    missing += rows[i] < 0
            if missing and radius > grid.box:
                raise ValueError("a particle ID of the previous snapshot is missing from this one")
            radius *= 1.6
    return all_rows
