import numpy as np
import pytest
from mock_halos import directions
from scipy.signal import savgol_filter

from halodb.compute.shells import sight_lines
from halodb.compute.shells.parameters import ShellParameters, plane_axes
from halodb.compute.shells.steepest import NO_EDGE, steepest_bins


def densities(offsets, axes, parameters):
    spheres = sight_lines.prepare_spheres(offsets, parameters)
    return sight_lines.ring_densities(spheres, np.float32(axes), parameters)


def brute_force(offsets, axes, parameters):
    """Intersect every ray with every sphere in three dimensions, and overlap with every bin."""
    edges = np.linspace(np.log(parameters.r_min), np.log(parameters.r_max), parameters.bins + 1)
    rows = []
    for ray in parameters.ring.T @ axes:
        along = ray @ offsets
        room = parameters.r_kernel**2 - ((offsets - np.outer(ray, along)) ** 2).sum(axis=0)
        chord, along = np.sqrt(room[room > 0]), along[room > 0]
        enter, leave = np.log(np.maximum([along - chord, along + chord], 1e-9))[..., None]
        overlap = np.minimum(leave, edges[1:]) - np.maximum(enter, edges[:-1])
        rows.append(np.maximum(overlap, 0).sum(axis=0) / (edges[1] - edges[0]))
    return np.array(rows)


def scattered(count):
    random = np.random.default_rng(3)
    offsets = directions(random, count) * 3.5 * random.random(count) ** 2
    offsets[:, 0] = 0
    return np.float32(offsets)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"r_kernel": 0.5, "r_min": 0.1},  # Spheres cover the centre and the start of every line.
        {"r_kernel": 0.31, "sight_lines": 61, "bins": 130},
        {"r_kernel": 0.05, "sight_lines": 1000},
        {"sight_lines": 8, "r_max": 1.0},
    ],
)
def test_profiles_equal_brute_force(changes):
    parameters, offsets = ShellParameters(planes=2, **changes), scattered(2500)
    for axes in plane_axes(parameters):
        expected = brute_force(offsets, axes, parameters)
        error = np.abs(densities(offsets, axes, parameters) - expected)
        assert expected.max() > 3
        # In units of one particle. Single precision shows only where a ray grazes a sphere.
        assert error.max() < 0.05
        assert error.mean() < 5e-4


def test_profiles_ignore_particle_order_and_batches(monkeypatch):
    parameters, offsets = ShellParameters(), scattered(5000)
    axes = plane_axes(parameters)[0]
    whole = densities(offsets, axes, parameters)
    monkeypatch.setattr(sight_lines, "BATCH", 777)
    shuffled = np.random.default_rng(0).permutation(offsets, axis=1)
    assert np.array_equal(densities(shuffled, axes, parameters), whole)


def test_planes_are_orthonormal_isotropic_and_seeded():
    axes = plane_axes(ShellParameters())
    assert np.allclose(axes @ axes.transpose(0, 2, 1), np.eye(2))
    assert np.allclose(np.einsum("pai,paj->ij", axes, axes) / 200, np.eye(3) / 3, atol=0.01)
    assert np.array_equal(axes, plane_axes(ShellParameters()))
    assert not np.allclose(axes, plane_axes(ShellParameters(seed=7)))


def test_steepest_bins_follow_scipys_filter():
    parameters = ShellParameters()
    density = densities(scattered(5000), plane_axes(parameters)[0], parameters)
    logs = np.log(np.maximum(density, 0.5), dtype=float)
    value, slope = (savgol_filter(logs, 121, 4, deriv=d, mode="nearest") for d in (0, 1))
    allowed = (slope[:, 1:-1] < np.minimum(slope[:, :-2], slope[:, 2:])) & (slope[:, 1:-1] < 0)
    allowed &= value[:, 1:-1] < np.minimum.accumulate(value, axis=1)[:, :-2]
    expected = 1 + np.where(allowed, slope[:, 1:-1], np.inf).argmin(axis=1)
    expected[~allowed.any(axis=1)] = NO_EDGE
    assert np.array_equal(steepest_bins(density, parameters), expected)


def test_flat_and_rising_profiles_have_no_edge():
    density = np.float32([np.zeros(256), np.full(256, 7), np.geomspace(1, 100, 256)])
    assert (steepest_bins(density, ShellParameters()) == NO_EDGE).all()
