"""The parameters of the analysis, and the default sizes of its meshes."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    persistence: float = 10.0
    thresholds: tuple[float, ...] = (80.0,)
    min_particles: int = 100
    profile_bins_per_dex: int = 5
    concentration_densities: tuple[float, float] = (80.0, 800.0)
    web_thresholds: tuple[float, ...] = (3.0, 4.0, 5.0, 6.0)
    web_cells: int | None = None


def web_cells(particles: int) -> int:
    """The default mesh for distances: about two particle spacings a cell, as in the paper."""
    return min(max(round(math.cbrt(particles) / 2), 64), 1024)


def bias_cells(box: float, particles: int, inner: float) -> int:
    """The default mesh: cells of a sixth of the inner radius, or half if particles are sparse."""
    import scipy.fft  # Every ingest loads this file, and few need it.

    cells = min(max(math.cbrt(particles), 2 * box / inner), 6 * box / inner, 512)
    return int(scipy.fft.next_fast_len(math.ceil(cells - 1e-9), real=True))
