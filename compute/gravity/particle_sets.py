"""The particles of many halos at once, as lists of the grid's rows."""

import math

import numpy as np

from halodb.compute.arrays import Float32, Floats, Ints, Mask
from halodb.compute.ragged import Ragged, keep
from halodb.compute.space.grid import Grid, gather_sphere, nearest_image, rows_in, sphere_runs
from halodb.compute.space.particles import DARK, weight_of
from halodb.compute.threads import kernel


def weights_of(grid: Grid, rows: Ints) -> Float32:
    """Empty if all particles have one mass."""
    return grid.weight[rows if len(grid.weight) else rows[:0]]


def are_dark(grid: Grid, rows: Ints) -> Mask:
    """Whether each is fine dark matter."""
    return grid.species[rows] == DARK if len(grid.species) else np.ones(len(rows), np.bool_)


def other_species_within(grid: Grid, centers: Floats, radii: Floats) -> Ragged:
    """The particles in each sphere that are no fine dark matter."""
    rows = Ragged(*rows_within(grid, centers, radii))
    return keep(rows, ~are_dark(grid, rows.values))


def squares_from(grid: Grid, rows: Ragged, centers: Floats) -> Floats:
    return _squares_from(grid.position, grid.box, *rows, centers)


@kernel
def _squares_from(
    position: Float32, box: float, rows: Ints, start: Ints, centers: Floats
) -> Floats:
    squares = np.empty(len(rows))
    for k in range(len(centers)):
        x, y, z = centers[k, 0], centers[k, 1], centers[k, 2]
        for i in range(np.uint64(start[k]), np.uint64(start[k + 1])):
            row = np.uint64(rows[i])
            dx = nearest_image(position[row, 0] - x, box)
            dy = nearest_image(position[row, 1] - y, box)
            dz = nearest_image(position[row, 2] - z, box)
            squares[i] = dx * dx + dy * dy + dz * dz
    return squares


@kernel
def rows_within(grid: Grid, centers: Floats, radii: Floats) -> tuple[Ints, Ints]:
    """The rows in each sphere end to end, and where each sphere's begin."""
    most = 0
    for k in range(len(radii)):
        runs = sphere_runs(grid, centers[k, 0], centers[k, 1], centers[k, 2], radii[k])
        most += rows_in(runs)
    rows, start = np.empty(most, np.int64), np.empty(len(radii) + 1, np.int64)
    start[0] = count = 0
    for k in range(len(radii)):
        for row in gather_sphere(grid, centers[k, 0], centers[k, 1], centers[k, 2], radii[k])[0]:
            rows[count] = row
            count += 1
        start[k + 1] = count
    return rows[:count], start


@kernel
def offsets_from(grid: Grid, rows: Ints, start: Ints, centers: Floats) -> Floats:
    position, box, offsets = grid.position, grid.box, np.empty((len(rows), 3))
    for k in range(len(centers)):
        center = centers[k, 0], centers[k, 1], centers[k, 2]
        for i in range(np.uint64(start[k]), np.uint64(start[k + 1])):
            row = np.uint64(rows[i])
            for axis in range(3):
                offsets[i, axis] = nearest_image(position[row, axis] - center[axis], box)
    return offsets


@kernel
def masses_above(all_squares: Floats, start: Ints, weight: Float32, densities: Floats) -> Floats:
    """For each list and density, the largest mass of innermost particles that reaches it.

    If the sphere that a mass M would fill holds only M' < M, no mass above M' can do.
    """
    masses = np.empty((len(start) - 1, len(densities)))
    for h in range(len(masses)):
        squares, weights = all_squares[start[h] : start[h + 1]], weight[start[h] : start[h + 1]]
        for k in range(len(densities)):
            mass, inside = np.inf, _mass_within(squares, weights, np.inf)
            while inside < mass:
                limit = (inside / (4 / 3 * math.pi * densities[k])) ** (2 / 3)
                mass, inside = inside, _mass_within(squares, weights, limit)
            masses[h, k] = mass
    return masses


@kernel
def _mass_within(squares: Floats, weights: Float32, limit: float) -> float:
    count, mass = 0, 0.0
    if len(weights):
        for i in range(len(squares)):
            mass += weight_of(weights, i) * (squares[i] <= limit)
    else:
        for i in range(len(squares)):
            count += squares[i] <= limit
    return mass + count
