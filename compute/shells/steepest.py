"""The point of steepest slope on each smoothed sight line."""

import numpy as np

from halodb.compute.arrays import Float32, Ints
from halodb.compute.shells.parameters import ShellParameters
from halodb.compute.shells.savitzky_golay import savitzky_golay
from halodb.compute.shells.vector_math import log2
from halodb.compute.threads import kernel

NO_EDGE = -1


def steepest_bins(density: Float32, parameters: ShellParameters) -> Ints:
    """The bin of steepest logarithmic slope in each row, or `NO_EDGE` (section 2.2.2).

    It is the lowest negative local minimum of the slope at which the smoothed density is lower
    than anywhere further in. Profiles are extended with their end values.
    """
    half = parameters.window // 2
    weights = np.ascontiguousarray(savitzky_golay(parameters.window)[:, half:], np.float32)
    found = np.empty(len(density), np.int64)
    _steepest(density, np.float32(parameters.background), weights, found)
    return found


@kernel
def _steepest(density: Float32, background: np.float32, weights: Float32, found: Ints) -> None:
    bins, half = density.shape[1], weights.shape[1] - 1
    padded = np.empty(bins + 2 * half, np.float32)
    value, slope = np.empty(bins, np.float32), np.empty(bins, np.float32)
    logs = padded[half:]
    for line in range(len(density)):
        for i in range(bins):
            logs[i] = log2(max(density[line, i], background))
        for i in range(half):
            padded[i], logs[bins + i] = logs[0], logs[bins - 1]
        for i in range(bins):
            value[i], slope[i] = weights[0, 0] * logs[i], 0
        for lag in range(1, half + 1):
            even, odd = weights[0, lag], weights[1, lag]
            inner, outer = padded[half - lag :], padded[half + lag :]
            for i in range(bins):
                ahead, behind = outer[i], inner[i]
                value[i] += even * (ahead + behind)
                slope[i] += odd * (ahead - behind)
        best, steepest, lowest = NO_EDGE, np.float32(0), value[0]
        for i in range(1, bins - 1):
            if value[i] < lowest:
                lowest = value[i]
                if slope[i] < steepest and slope[i] < slope[i - 1] and slope[i] <= slope[i + 1]:
                    best, steepest = i, slope[i]
        found[line] = best
