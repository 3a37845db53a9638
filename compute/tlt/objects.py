"""The properties of an object, from its sums (Busch & White 2020, equations 2 to 4, and 2.4)."""

from dataclasses import dataclass

import numpy as np

from halodb.compute.arrays import Float32, Floats
from halodb.compute.cosmology import GRAVITY
from halodb.compute.tlt.moments import COUNT, OFFSET, REACH, SPEED, SPIN, TENSOR, VELOCITY, VOLUME
from halodb.compute.tlt.workspace import Arrays

# Fewer points than this lie in a plane.
_FEWEST_FOR_SHAPE = 4


@dataclass(frozen=True)
class Scales:
    box: float
    particles: int
    particle_mass: float
    scale_factor: float

    @property
    def mean_volume(self) -> float:
        return self.box**3 / self.particles


def describe(moments: Floats, peak_position: Float32, scales: Scales) -> Arrays:
    """Columns for objects with these sums.

    An object that spans half the box or more has no centre, and so no shape or spin either.
    """
    count = moments[:, COUNT]
    mean = moments / count[:, None]
    mass, volume = count * scales.particle_mass, moments[:, VOLUME] * scales.mean_volume
    radius = np.cbrt(volume * (3 / (4 * np.pi)))
    extent = moments[:, REACH : REACH + 3] + moments[:, REACH + 3 :]
    spans_box = extent.max(axis=1) >= scales.box / 2
    offset = np.where(spans_box[:, None], np.nan, mean[:, OFFSET : OFFSET + 3])
    velocity = mean[:, VELOCITY : VELOCITY + 3]
    position = (peak_position + offset) % scales.box
    position[position >= scales.box] = 0

    shaped = ~spans_box & (count >= _FEWEST_FOR_SHAPE)
    tensor = mean[shaped][:, TENSOR + np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2]])]
    values, vectors = np.linalg.eigh(tensor - offset[shaped, :, None] * offset[shaped, None, :])
    axes, direction = np.full((2, len(count), 3), np.nan)
    axes[shaped] = np.sqrt(np.maximum(values, 0))
    direction[shaped] = vectors[:, :, 2] * np.where(vectors[:, 2:, 2] < 0, -1, 1)
    axes[axes[:, 2] == 0] = np.nan

    # The Hubble flow is radial, and adds nothing to the angular momentum.
    specific = scales.scale_factor * (mean[:, SPIN : SPIN + 3] - np.cross(offset, velocity))
    circular = np.sqrt(2 * GRAVITY * mass * radius * scales.scale_factor)
    variance = mean[:, SPEED] - (velocity**2).sum(axis=1)
    columns = {
        "n_particles": count.astype(np.int64),
        "mass": mass,
        "volume": volume,
        "mean_density": count / moments[:, VOLUME],
        "radius": radius,
        "velocity_dispersion": np.sqrt(np.maximum(variance, 0)),
        "b_to_a": axes[:, 1] / axes[:, 2],
        "c_to_a": axes[:, 0] / axes[:, 2],
        "spin": np.linalg.norm(specific, axis=1) / circular,
        "spans_box": spans_box,
    }
    for prefix, vector in (("", position), ("v", velocity), ("major_", direction), ("j", specific)):
        columns |= {prefix + axis: vector[:, index] for index, axis in enumerate("xyz")}
    return columns
