import numpy as np
import pytest
from mock_halos import directions, edged_halo

from halodb.compute.shells.profiles import (
    ProfileParameters,
    density_profiles,
    logarithmic_slope,
    segment_of,
    steepest_radius,
)
from halodb.compute.shells.slabs import slab_counts

DEFAULTS = ProfileParameters()
RADII = DEFAULTS.radii


def steepest(density):
    return steepest_radius(logarithmic_slope(density, DEFAULTS), DEFAULTS, 0.3, 3.0)


@pytest.mark.parametrize("segments", [2, 4, 8, 12, 50, 96])
def test_segments_have_equal_areas(segments):
    unit = np.hstack([directions(np.random.default_rng(0), 200_000), np.eye(3), -np.eye(3)])
    counts, mean = np.bincount(segment_of(unit, segments)), unit.shape[1] / segments
    assert len(counts) == segments
    assert np.abs(counts - mean).max() < 4.5 * np.sqrt(mean)


def test_the_median_ignores_a_subhalo_that_misleads_the_mean():
    clump = np.random.default_rng(1).normal([0.4, 0.3, 0.3], 0.04, (200_000, 3)).T
    offsets = np.float32(np.hstack([edged_halo(count=200_000), clump]))
    mean, median = density_profiles(offsets, DEFAULTS)
    expected = 200_000 / 1.3 / (4 * np.pi * RADII**2)
    inside = (RADII > 0.3) & (RADII < 1.2)
    assert median[inside] == pytest.approx(expected[inside], rel=0.08)
    assert mean[RADII < 0.3] == pytest.approx(expected[RADII < 0.3], rel=0.08)
    assert steepest(median) == pytest.approx(1.3, rel=0.03)
    assert steepest(mean) < 0.8


def test_slope_and_steepest_radius_of_an_analytic_profile():
    assert logarithmic_slope(RADII**-2.5, DEFAULTS)[5:-5] == pytest.approx(-2.5)
    step = RADII**-2 * np.exp(-np.tanh(np.log(RADII / 1.37) / 0.25))
    assert steepest(step) == pytest.approx(1.37, rel=0.003)


def test_no_radius_where_the_profile_does_not_show_one():
    assert np.isnan(steepest(np.exp(-RADII)))
    assert np.isnan(steepest(np.zeros_like(RADII)))
    noisy = RADII**-2 * np.random.default_rng(0).uniform(0.9, 1.1, len(RADII))
    assert np.isnan(steepest(np.where(RADII < 1.3, noisy, 0)))


def test_slabs_put_each_particle_in_its_pixel():
    offsets = np.float32([[0.1, 1.5, -0.5], [1.5, -1.5, 0.1], [0.0, 2.6, 0.0]]).T
    counts = slab_counts(offsets, pixels=4)
    assert np.argwhere(counts).tolist() == [[0, 1, 3], [2, 0, 3]]
