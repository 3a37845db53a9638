"""Particle counts in slabs through a halo's centre, for pictures."""

import numpy as np

from halodb.compute.arrays import Float32, Ints
from halodb.compute.shells.parameters import BATCH

WIDTH, THICKNESS = 5.0, 0.3  # in R200m; the thickness is that of Diemer (2020), figure 1
REACH = 0.71 * WIDTH  # beyond a slab's corners

# The horizontal and the vertical axis of the picture that is seen along x, y and z.
PICTURE_AXES = ((1, 2), (0, 2), (0, 1))


def slab_counts(offsets: Float32, pixels: int) -> Ints:
    """Counts `(3, pixels, pixels)` by line of sight, row from the bottom, and column."""
    counts = np.zeros((3, pixels * pixels), np.int64)
    for first in range(0, offsets.shape[1], 8 * BATCH):
        part = offsets[:, first : first + 8 * BATCH]
        for sight, axes in enumerate(PICTURE_AXES):
            slab = part[:, np.abs(part[sight]) <= THICKNESS / 2][list(axes)]
            place = np.floor((slab / WIDTH + 0.5) * pixels).astype(np.int64)
            column, row = place[:, ((place >= 0) & (place < pixels)).all(axis=0)]
            counts[sight] += np.bincount(row * pixels + column, minlength=pixels * pixels)
    return counts.reshape(3, pixels, pixels)
