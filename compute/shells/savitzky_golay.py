"""The weights of the fourth-order Savitzky-Golay filter."""

from functools import cache

import numpy as np

from halodb.compute.arrays import Floats
from halodb.compute.shells.parameters import SMOOTHING_ORDER


@cache
def savitzky_golay(window: int) -> Floats:
    """Two rows of weights, for the smoothed value and its slope per bin at a window's centre."""
    half = window // 2
    powers = np.vander(np.arange(-half, half + 1) / half, SMOOTHING_ORDER + 1, increasing=True)
    return np.asarray(np.linalg.pinv(powers)[:2] / [[1], [half]], np.float64)
