"""The correction for apocentres that would lie after the end of the run (Diemer 2017, 4.7.3)."""

import math

import numpy as np

from halodb.compute.arrays import Floats
from halodb.compute.splashback.averages import Window


def end_correction(
    mean: Floats,
    earlier: Floats,
    earlier_times: Floats,
    window: Window,
    reach: float,
    max_weight: float = 0.5,
) -> Floats:
    """The factors by which to multiply a mean and its percentiles (equations 23 to 25).

    The window would extend `reach` either way, but its events stop at `window.end`. The missing
    ones are taken to follow the line through `earlier`, the corrected means of a few snapshots
    with time along the first axis, NaN where there is none. The extrapolation gets at most the
    share `max_weight`. Without two earlier means the factor is 1.
    """
    known = np.isfinite(earlier)
    time = np.reshape(earlier_times - window.time, (-1,) + (1,) * mean.ndim) * known
    values, count = np.where(known, earlier, 0), known.sum(axis=0)
    scale = math.sqrt(2) * window.sigma
    x0, x1 = max(window.end - window.time, -reach) / scale, reach / scale
    if x0 >= x1:
        return np.ones_like(mean)
    missing = math.erf(x1) - math.erf(x0)
    delay = scale / math.sqrt(math.pi) * (math.exp(-(x0**2)) - math.exp(-(x1**2))) / missing
    share = min(missing / (2 * math.erf(x1)), max_weight)
    with np.errstate(divide="ignore", invalid="ignore"):
        middle, level = time.sum(axis=0) / count, values.sum(axis=0) / count
        offset = (time - middle) * known
        slope = (offset * values).sum(axis=0) / (offset**2).sum(axis=0)
        future = np.maximum(level + slope * (delay - middle), 0)
        factor = 1 + share * (future / mean - 1)
    return np.where((count >= 2) & np.isfinite(factor), factor, 1.0)
