"""The volume, area and axes of a closed surface (Mansfield et al. 2017, 2.3 and appendix D)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from halodb.compute.arrays import Floats

LATITUDES = 40

Surface = Callable[[Floats], Floats]  # the radius along unit vectors of the shape (3, n)


@dataclass(frozen=True)
class Shape:
    volume: float
    area: float
    axes: Floats  # semi-axes: major, middle, minor
    directions: Floats  # their unit vectors as rows, each with its largest component positive

    @property
    def radius(self) -> float:
        """Equation 7."""
        return float(np.cbrt(3 * self.volume / (4 * np.pi)))

    @property
    def ellipticity(self) -> float:
        """Equation 10."""
        return float(self.axes[0] / self.axes[2] - 1)

    @property
    def asphericity(self) -> float:
        """Equation 11 with the opposite sign, so that it grows from zero for a sphere."""
        return max(0.0, float(self.area / np.cbrt(36 * np.pi * self.volume**2) - 1))


def _unit(theta: Floats, phi: Floats) -> Floats:
    return np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])


@cache
def _quadrature() -> tuple[Floats, Floats, Floats, Floats]:
    """Gauss-Legendre directions, their solid angles, and two tangents at each."""
    height, weight = np.polynomial.legendre.leggauss(LATITUDES)
    theta = np.repeat(np.arccos(height), 2 * LATITUDES)
    phi = np.tile((np.arange(2 * LATITUDES) + 0.5) * np.pi / LATITUDES, LATITUDES)
    unit, south = _unit(theta, phi), _unit(theta + np.pi / 2, phi)
    solid_angle = np.repeat(weight, 2 * LATITUDES) * np.pi / LATITUDES
    return unit, solid_angle, south, np.cross(unit, south, axis=0)


def radius_range(surface: Surface) -> tuple[float, float]:
    """The smallest and the largest radius: the extremes of a grid, refined on finer patches."""
    unit, _, south, east = _quadrature()
    radius = surface(unit)
    down, across = np.mgrid[-1:1:17j, -1:1:17j].reshape(2, -1)
    extremes = []
    for pick in (np.argmin, np.argmax):
        node = pick(radius)
        best, patch = (
            unit[:, node],
            np.outer(south[:, node], down) + np.outer(east[:, node], across),
        )
        for size in (0.2, 0.025, 0.003):
            trial = best[:, None] + size * patch
            trial /= np.linalg.norm(trial, axis=0)
            values = surface(trial)
            best = trial[:, pick(values)]
        extremes.append(float(values[pick(values)]))
    return extremes[0], extremes[1]


def measure_shape(surface: Surface) -> Shape:
    """Integrate over a surface whose radius is positive everywhere.

    The axes are those of the ellipsoid whose surface, at uniform density, has the same second
    moments about its centroid (equation D1).
    """
    unit, solid_angle, south, east = _quadrature()
    radius, step = surface(unit), 1e-4
    gradient = [
        surface(np.cos(step) * unit + np.sin(step) * tangent)
        - surface(np.cos(step) * unit - np.sin(step) * tangent)
        for tangent in (south, east)
    ]
    patches = solid_angle * radius * np.hypot(radius, np.hypot(*gradient) / (2 * step))
    area = float(patches.sum())
    points = radius * unit
    points -= np.einsum("in,n->i", points, patches / area)[:, None]
    moments, vectors = np.linalg.eigh(np.einsum("in,jn->ij", points, points * (patches / area)))
    directions = vectors.T[::-1]
    signs = np.sign(directions[np.arange(3), np.abs(directions).argmax(axis=1)])
    volume = float((solid_angle * radius**3).sum() / 3)
    return Shape(volume, area, _ellipsoid_axes(moments[::-1]), directions * signs[:, None])


def _ellipsoid_axes(moments: Floats) -> Floats:
    """Correct the axes of equation D2 until a uniform ellipsoidal surface has these moments."""
    unit, solid_angle, _, _ = _quadrature()
    squares, axes = unit**2, np.sqrt(3 * moments)
    for _ in range(100):
        patches = solid_angle * np.sqrt(np.einsum("in,i->n", squares, axes**-2))
        before, axes = (
            axes,
            np.sqrt(moments * patches.sum() / np.einsum("in,n->i", squares, patches)),
        )
        if np.abs(axes / before - 1).max() < 1e-9:
            break
    return axes
