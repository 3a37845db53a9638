"""The four steps from a halo's particles to its shell (Mansfield et al. 2017, section 2.2)."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from halodb.compute.arrays import Float32, Floats
from halodb.compute.shells.filtering import near_loop
from halodb.compute.shells.parameters import BATCH, ShellParameters, plane_axes
from halodb.compute.shells.shape import Shape, measure_shape, radius_range
from halodb.compute.shells.sight_lines import prepare_spheres, ring_densities
from halodb.compute.shells.steepest import steepest_bins
from halodb.compute.shells.surface import contains, fit_surface, surface_radius
from halodb.compute.threads import thread_map


@dataclass(frozen=True)
class Shell:
    """Lengths are in the unit of the `r200m` that the fit was given."""

    coefficients: Floats
    shape: Shape
    min_radius: float
    max_radius: float
    particles: int
    kept_fraction: float


@dataclass(frozen=True)
class FailedFit:
    status: str
    kept_fraction: float | None = None


def fit_shell(offsets: Float32, r200m: float, parameters: ShellParameters) -> Shell | FailedFit:
    """Fit a shell to offsets `(3, n)` in units of `r200m`, complete out to `parameters.reach`."""
    if offsets.ndim != 2 or len(offsets) != 3:
        raise ValueError("offsets must have the shape (3, n)")
    spheres, axes = prepare_spheres(offsets, parameters), plane_axes(parameters)
    found = np.array(
        thread_map(
            lambda plane: steepest_bins(ring_densities(spheres, plane, parameters), parameters),
            axes.astype(np.float32),
        )
    )
    kept = near_loop(found, parameters)
    kept_fraction = float(kept.mean())
    unit = np.einsum("pai,al->ipl", axes, parameters.ring)[:, kept]
    scaled = fit_surface(unit, parameters.bin_radii[found[kept]], parameters.order)
    if scaled is None:
        return FailedFit("no_edge", kept_fraction)
    smallest, largest = radius_range(partial(surface_radius, scaled))
    if smallest <= 0 or largest > parameters.reach:
        return FailedFit("bad_surface", kept_fraction)
    inside = thread_map(
        lambda first: int(contains(scaled, offsets[:, first : first + BATCH]).sum()),
        range(0, offsets.shape[1], BATCH),
    )
    coefficients = scaled * r200m
    shape = measure_shape(partial(surface_radius, coefficients))
    return Shell(coefficients, shape, smallest * r200m, largest * r200m, sum(inside), kept_fraction)
