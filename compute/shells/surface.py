"""Penna-Dines surfaces (Mansfield et al. 2017, equation 4).

For a unit vector (x, y, z) the radius is the sum of `c[i + P j + P^2 k] x^i y^j z^k`, with i and j
below the order P, and k either 0 or 1. Directions and offsets have the shape `(3, ...)`.
"""

import math

import numpy as np

from halodb.compute.arrays import Float32, Floats, Mask


def order_of(coefficients: int) -> int:
    """The order P of a surface with 2 P^2 coefficients."""
    order = math.isqrt(coefficients // 2)
    if order < 1 or 2 * order**2 != coefficients:
        raise ValueError(f"a shell has 2 P^2 coefficients, such as 18, not {coefficients}")
    return order


def surface_radius(coefficients: Floats, unit: Floats) -> Floats:
    """The radius along unit vectors. Further axes of `coefficients` broadcast against theirs."""
    order = order_of(len(coefficients))
    x, y, z = unit
    total = np.zeros(np.broadcast_shapes(x.shape, coefficients.shape[1:]))
    for j in reversed(range(order)):
        row = np.zeros_like(total)
        for i in reversed(range(order)):
            index = i + order * j
            row = row * x + (coefficients[index] + coefficients[index + order**2] * z)
        total = total * y + row
    return total


def contains(coefficients: Floats, offsets: Floats | Float32) -> Mask:
    """Which offsets from the centre lie within the surface."""
    x, y, z = vectors = np.asarray(offsets, np.float64)
    distance = np.sqrt(x * x + y * y + z * z)
    unit = vectors / np.where(distance > 0, distance, 1)
    return np.asarray(distance <= surface_radius(coefficients, unit))


def fit_surface(unit: Floats, radius: Floats, order: int) -> Floats | None:
    """Least squares in the radius. `None` if the points do not determine every coefficient."""
    x, y, z = unit
    basis = np.empty((2, order, order, len(radius)))
    basis[0, 0, 0] = 1
    for i in range(1, order):
        basis[0, 0, i] = basis[0, 0, i - 1] * x
    for j in range(1, order):
        basis[0, j] = basis[0, j - 1] * y
    basis[1] = basis[0] * z
    terms = basis.reshape(2 * order**2, len(radius))
    # Unlike a matrix product, einsum starts no threads of its own.
    normal, moments = np.einsum("in,jn->ij", terms, terms), np.einsum("in,n->i", terms, radius)
    coefficients, _, rank, _ = np.linalg.lstsq(normal, moments, rcond=1e-14)
    return np.asarray(coefficients, np.float64) if rank == len(terms) else None
