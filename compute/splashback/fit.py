"""Peak heights, and the fits of Diemer (2020, 5.6), from Colossus."""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from halodb.compute.arrays import Floats
from halodb.compute.background.cosmology import Cosmology, colossus_cosmology

MAX_GAMMA, MAX_PEAK_HEIGHT, MAX_REDSHIFT = 12.0, 5.0, 8.0  # Beyond these the fit stays level.
_lock = threading.RLock()


@dataclass(frozen=True)
class Universe:
    """In a self-similar universe `n_s` is the slope of the whole power spectrum, or NaN."""

    cosmology: Cosmology
    omega_b: float
    sigma_8: float
    n_s: float

    @property
    def is_self_similar(self) -> bool:
        return abs(self.cosmology.omega_m - 1) < 1e-6 and not self.n_s > 0


@cache
def _colossus(universe: Universe) -> Any:
    spectrum = universe.omega_b, universe.sigma_8, universe.n_s
    return colossus_cosmology(universe.cosmology, *spectrum, universe.is_self_similar)


@contextmanager
def as_current(universe: Universe) -> Iterator[None]:
    """Colossus has one global cosmology. Borrow it, and give the caller's back."""
    from colossus.cosmology import cosmology

    with _lock:
        before = cosmology.current_cosmo
        cosmology.setCurrent(_colossus(universe))
        try:
            yield
        finally:
            cosmology.setCurrent(before)


def peak_height(universe: Universe, mass: Floats, a: float) -> Floats:
    """delta_c / sigma(M, z), or NaN where the mass is not positive."""
    from colossus.lss import peaks

    height, known = np.full(len(mass), np.nan), mass > 0
    if not known.any() or math.isnan(universe.n_s):
        return height
    with as_current(universe):
        if universe.is_self_similar:  # exact at every scale, which Colossus' tables are not
            sigma = universe.sigma_8 * (peaks.lagrangianR(mass[known]) / 8) ** (
                -(universe.n_s + 3) / 2
            )
            height[known] = peaks.collapseOverdensity() / (a * sigma)
        else:
            height[known] = peaks.peakHeight(mass[known], 1 / a - 1)
    return height


def _redshift(a: float) -> float:
    return min(max(1 / a - 1, 0.0), MAX_REDSHIFT)


def median_gamma(universe: Universe, height: Floats, a: float) -> Floats:
    """The typical accretion rate at a peak height (equations 7 and 8)."""
    from colossus.halo import splashback

    if universe.is_self_similar:
        return np.full(len(height), np.nan)
    return np.asarray(
        splashback.modelDiemer20Gamma(np.minimum(height, MAX_PEAK_HEIGHT), _redshift(a))
    )


def fitted_ratios(
    universe: Universe,
    gamma: Floats,
    height: Floats,
    a: float,
    percentiles: Sequence[float],
    scatter: bool = False,
) -> Floats:
    """Rsp / R200m and Msp / M200m, or else their `scatter` in dex (equations 3 to 6).

    The shape is (halos, radius or mass, the mean and each percentile). Values are NaN where
    the fit does not apply: in self-similar universes, and outside the 50th to 90th percentile.
    """
    from colossus.halo.splashback import splashbackModel

    out = np.full((len(gamma), 2, 1 + len(percentiles)), np.nan)
    known = np.isfinite(gamma) & np.isfinite(height)
    if universe.is_self_similar or not known.any():
        return out
    inputs = np.clip(gamma[known], 0, MAX_GAMMA), np.minimum(height[known], MAX_PEAK_HEIGHT)

    def evaluate(name: str) -> Floats:
        values = np.full(out.shape[:-1], np.nan)
        for q, ratio in enumerate(("RspR200m", "MspM200m")):
            values[known, q] = splashbackModel(
                ratio + "-1s" * scatter, *inputs, _redshift(a), "diemer20", rspdef=name
            )[0]
        return values

    with as_current(universe):
        out[..., 0] = evaluate("sp-apr-mn")
        for k, percentile in enumerate(percentiles, 1):
            if 50 <= percentile <= 90:
                low = math.floor(percentile)
                out[..., k] = evaluate(f"sp-apr-p{low}")
                if percentile > low:
                    out[..., k] += (percentile - low) * (
                        evaluate(f"sp-apr-p{low + 1}") - out[..., k]
                    )
    return out
