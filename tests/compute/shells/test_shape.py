from functools import partial

import numpy as np
import pytest
from mock_halos import directions
from scipy.spatial.transform import Rotation
from scipy.special import elliprg

from halodb.compute.shells.shape import measure_shape, radius_range
from halodb.compute.shells.surface import contains, fit_surface, surface_radius

TURN = Rotation.from_rotvec([0.4, -0.9, 0.3]).as_matrix()


def ellipsoid(axes):
    return lambda unit: 1 / np.linalg.norm((TURN @ unit) / np.array(axes)[:, None], axis=0)


@pytest.mark.parametrize("axes", [(1.2, 1.1, 1.0), (2.0, 1.3, 1.0), (3.0, 2.5, 1.0)])
def test_ellipsoids_come_back(axes):
    shape = measure_shape(ellipsoid(axes))
    assert shape.axes == pytest.approx(axes, rel=1e-4)
    assert np.abs(shape.directions @ TURN.T) == pytest.approx(np.eye(3), abs=1e-4)
    assert shape.radius == pytest.approx(np.cbrt(np.prod(axes)), rel=1e-6)
    area = 4 * np.pi * np.prod(axes) * elliprg(*np.array(axes) ** -2)
    assert shape.area == pytest.approx(area, rel=1e-5)
    assert shape.asphericity == pytest.approx(area / (4 * np.pi * shape.radius**2) - 1, abs=1e-5)
    assert shape.ellipticity == pytest.approx(axes[0] / axes[2] - 1, abs=1e-3)
    assert radius_range(ellipsoid(axes)) == pytest.approx((axes[2], axes[0]), rel=1e-5)


def test_a_displaced_sphere_is_round():
    shape = measure_shape(lambda unit: 0.4 * unit[0] + np.sqrt(4 - 0.16 * (1 - unit[0] ** 2)))
    assert shape.axes == pytest.approx([2, 2, 2], rel=1e-6)
    assert shape.asphericity == pytest.approx(0, abs=1e-7)


def test_axes_survive_the_penna_dines_fit():
    axes, unit = (1.5, 1.2, 1.0), directions(np.random.default_rng(0), 5000)
    coefficients = fit_surface(unit, ellipsoid(axes)(unit), 3)
    assert measure_shape(partial(surface_radius, coefficients)).axes == pytest.approx(
        axes, rel=0.02
    )


@pytest.mark.parametrize("order", [1, 2, 3, 4, 6])
def test_surface_is_equation_4_and_the_fit_inverts_it(order):
    random = np.random.default_rng(order)
    coefficients, unit = random.normal(size=2 * order**2), directions(random, 2000)
    theta, phi = np.arccos(unit[2]), np.arctan2(unit[1], unit[0])
    radius = sum(
        c * np.sin(theta) ** (i + j) * np.cos(theta) ** k * np.sin(phi) ** j * np.cos(phi) ** i
        for (k, j, i), c in np.ndenumerate(coefficients.reshape(2, order, order))
    )
    assert surface_radius(coefficients, unit) == pytest.approx(radius)
    assert fit_surface(unit, radius, order) == pytest.approx(coefficients, abs=1e-4)


def test_points_in_one_plane_fix_no_surface():
    angle = np.linspace(0, 6, 200)
    assert fit_surface(TURN @ [np.cos(angle), np.sin(angle), 0 * angle], np.ones(200), 3) is None


def test_contains_uses_the_radius_in_each_direction():
    egg = np.array([1.0, 0.5])  # r = 1 + z / 2
    offsets = np.array([[0, 0, 0], [0, 0, 1.4], [0, 0, -0.6], [0.9, 0, 0], [1.1, 0, 0]]).T
    assert contains(egg, offsets).tolist() == [True, True, False, True, False]
