"""Bound particles, and the spherical overdensity masses that they make (Diemer 2020, 3.3).

Each function takes many halos at once, as lists of the grid's rows. Masses are in units of the fine
dark-matter particle's.
"""

from typing import NamedTuple

import numpy as np

from halodb.compute.arrays import Float32, Floats, Ints, Mask
from halodb.compute.gravity.particle_sets import (
    are_dark,
    masses_above,
    offsets_from,
    rows_within,
    squares_from,
    weights_of,
)
from halodb.compute.gravity.potential import potentials
from halodb.compute.gravity.potential_bound import least_potentials
from halodb.compute.ragged import Ragged, keep, merge, only
from halodb.compute.space.grid import Grid
from halodb.compute.space.particles import DARK
from halodb.compute.sweep.id_lists import is_among
from halodb.compute.sweep.state import Epoch
from halodb.compute.threads import kernel


class Members(NamedTuple):
    """The halos that `have` members are unbound among those, which `ids` lists."""

    have: Mask
    ids: Ragged


def bound_masses(
    grid: Grid,
    centers: Floats,
    velocities: Floats,
    radii: Floats,
    densities: Floats,
    epoch: Epoch,
    bound_factor: float = 1.0,
    iterate: bool = False,
    members: Members | None = None,
) -> Floats:
    """For each halo and density, the mass of the bound particles within the SO radius of theirs.

    Unbinding starts from the particles within `radii`, and with `iterate` it is repeated until
    none leaves.
    """
    centers, velocities, radii, densities = (
        np.array(values, np.float64, order="C")
        for values in (centers, velocities, radii, densities)
    )
    if len(grid.velocity) != len(grid.position):
        raise ValueError("unbinding needs the velocities of the particles")
    if not centers.shape == velocities.shape == (len(radii), 3):
        raise ValueError("each halo needs a centre, a velocity and a radius")
    if not (np.all((centers >= 0) & (centers <= grid.box)) and np.all(radii >= 0)):
        raise ValueError("centres must lie within the box, and radii must not be negative")
    rows, settled = Ragged(*rows_within(grid, centers, radii)), []
    if members is not None:
        rows = _own_particles(grid, rows, members, centers, velocities, epoch)
    while True:
        bound = keep(rows, is_bound(grid, rows, centers, velocities, epoch, bound_factor))
        shrank = iterate & (np.diff(bound.start) < np.diff(rows.start))
        if not shrank.any():
            break
        settled.append(only(bound, ~shrank))
        rows = only(bound, shrank)
    rows = merge(*settled, bound) if settled else bound
    squares = squares_from(grid, rows, centers)
    return masses_above(squares, rows.start, weights_of(grid, rows.values), densities)


def is_bound(
    grid: Grid,
    rows: Ragged,
    centers: Floats,
    velocities: Floats,
    epoch: Epoch,
    factor: float,
    weight: Float32 | None = None,
) -> Mask:
    """Whether each particle is bound to those of its list (equation 1), with Hubble flow.

    `weight` stands in for the particles' own. The thermal energy of gas is not counted.
    """
    offsets = offsets_from(grid, *rows, centers)
    squares = _squared_speeds(grid, *rows, offsets, velocities, epoch.hubble_flow)
    needed = 0.5 * factor / epoch.gravity * squares
    weight = weights_of(grid, rows.values) if weight is None else weight
    softening = epoch.softening[grid.species[rows.values] if len(grid.species) else DARK]
    each = np.full(len(offsets), softening)
    # The margin exceeds the tree's error, so the shortcut decides as the tree would.
    in_doubt = 0.99 * least_potentials(offsets, rows.start, each, weight) < needed
    return ~in_doubt | (potentials(offsets, rows.start, softening, in_doubt, weight) >= needed)


def with_companions(
    grid: Grid, members: Ragged, others: Ragged, centers: Floats, velocities: Floats, epoch: Epoch
) -> Ragged:
    """The members, which are fine dark matter, and those of the `others` that they bind.

    Only the members attract, so that a host's gas cannot bind itself to a subhalo.
    """
    rows = merge(members, others)
    is_member = are_dark(grid, rows.values)
    weight = weights_of(grid, rows.values) * is_member
    return keep(rows, is_member | is_bound(grid, rows, centers, velocities, epoch, 1.0, weight))


def _own_particles(
    grid: Grid, rows: Ragged, members: Members, centers: Floats, velocities: Floats, epoch: Epoch
) -> Ragged:
    near = only(rows, members.have)
    is_dark = are_dark(grid, near.values)
    own = keep(near, is_dark & is_among(grid.id[near.values], near.start, *members.ids))
    if len(grid.species):
        own = with_companions(grid, own, keep(near, ~is_dark), centers, velocities, epoch)
    return merge(only(rows, ~members.have), own)


@kernel
def _squared_speeds(
    grid: Grid, rows: Ints, start: Ints, offsets: Floats, velocities: Floats, hubble_flow: float
) -> Floats:
    velocity, squares = grid.velocity, np.empty(len(rows))
    for k in range(len(velocities)):
        for i in range(start[k], start[k + 1]):
            total = 0.0
            for axis in range(3):
                speed = (
                    velocity[rows[i], axis] - velocities[k, axis] + hubble_flow * offsets[i, axis]
                )
                total += speed * speed
            squares[i] = total
    return squares
