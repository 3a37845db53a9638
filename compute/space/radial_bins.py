"""Find the outermost radius within which a density is reached, without sorting all particles."""

import math
from typing import NamedTuple

import numpy as np

from halodb.compute.arrays import Float32, Floats, Ints
from halodb.compute.space.particles import accessor, weight_of
from halodb.compute.threads import kernel


class RadialBins(NamedTuple):
    """Squared radii in bins of equal `width`; bin `b` is `squares[start[b]:start[b + 1]]`.

    `weights` goes with `squares`, and `below[b]` is the weight inside bin `b`. Both are empty if
    the particles have one mass.
    """

    squares: Floats
    start: Ints
    width: float
    weights: Float32
    below: Floats


@kernel
def bin_radii(squares: Floats, radius: float, rows: Ints, weight: Float32) -> RadialBins:
    """Group the squared radii, up to `radius`, of these rows of `weight`."""
    # Only a few bins get sorted, so a large halo is best served by as few as stay in the cache.
    bins, is_mixed = 1 + min(len(squares) // 4, 512 + len(squares) // 2048), len(weight) > 0
    scale = bins / (radius * radius)
    start = np.zeros(bins + 2, np.int64)
    for square in squares:
        start[min(int(square * scale), bins - 1) + 2] += 1
    for b in range(bins):
        start[b + 2] += start[b + 1]
    grouped = np.empty(len(squares), np.float64)
    weights = np.empty(len(squares), np.float32) if is_mixed else weight
    below = np.zeros(bins + 1) if is_mixed else grouped[:0]
    for i in range(len(squares)):
        b = min(int(squares[i] * scale), bins - 1) + 1
        grouped[start[b]] = squares[i]
        if is_mixed:
            weights[start[b]] = weight[rows[i]]
            below[b] += weight[rows[i]]
        start[b] += 1
    for b in range(1, len(below)):
        below[b] += below[b - 1]
    return RadialBins(grouped, start[: bins + 1], 1 / scale, weights, below)


@kernel
def outermost_count(profile: RadialBins, density: float) -> int:
    """The largest i for which the weight of the i innermost particles reaches the density, or 0.

    Afterwards `profile.squares[i - 1]` belongs to the last of them.
    """
    squares, start, width, weights, below = profile
    factor = (4 / 3 * math.pi * density) ** 2  # The density holds if weight^2 >= factor r^6.
    for b in range(len(start) - 2, -1, -1):
        first, last = start[b], start[b + 1]
        enclosed = below[b + 1] if len(below) else float(last)
        if first == last or enclosed**2 < factor * (b * width) ** 3 * (1 - 1e-9):
            continue
        _sort(squares, weights, first, last)
        for count in range(last, first, -1):
            if enclosed**2 >= factor * squares[count - 1] ** 3:
                return count
            enclosed -= weight_of(weights, count - 1)
    return 0


@accessor
def _sort(values: Floats, weights: Float32, first: int, last: int) -> None:
    """Shell sort: a bin may hold a few values, or thousands."""
    gap = 1
    while gap < (last - first) // 3:
        gap = 3 * gap + 1
    while gap:
        for i in range(first + gap, last):
            value, j = values[i], i
            while j >= first + gap and values[j - gap] > value:
                values[j] = values[j - gap]
                if len(weights):
                    weights[j], weights[j - gap] = weights[j - gap], weights[j]
                j -= gap
            values[j] = value
        gap //= 3
