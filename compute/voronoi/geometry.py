"""Predicates and measures of tetrahedra whose coordinates are integers held in doubles.

Each tries floating point first, and turns to exact arithmetic where rounding could matter. A
tetrahedron `(a, b, c, d)` is positive if `(b - a) . ((c - a) x (d - a))` is.
"""

import math

import numpy as np

from halodb.compute.arrays import Floats
from halodb.compute.threads import kernel_with
from halodb.compute.voronoi.exact import ALL_COLUMNS, LIFT, Vector, lifted_determinant

# Kernels that allocate nothing run faster without reference counts. Those that only other kernels
# call compile faster without an entry point for Python.
_BARE = {"_nrt": False, "fastmath": {"contract"}}
bare = kernel_with(**_BARE)
internal = kernel_with(**_BARE, no_cpython_wrapper=True)
inlined = kernel_with(**_BARE, no_cpython_wrapper=True, forceinline=True)

# The square of a safe bound on the rounding error, relative to the product of the rows' lengths.
ROUNDING = 1e-27
# Flatter than this (squared), a tetrahedron's circumcentre could be off by 1e-9 of its radius.
_SLIVER = 1e-12


@inlined
def point(xyz: Floats, vertex: int) -> Vector:
    return xyz[3 * vertex], xyz[3 * vertex + 1], xyz[3 * vertex + 2]


@inlined
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def orientation(a: Vector, b: Vector, c: Vector) -> float:
    """Six times the volume of the tetrahedron `(0, a, b, c)`, with an exact sign."""
    volume = dot(a, cross(b, c))
    error = ROUNDING * dot(a, a) * dot(b, b) * dot(c, c)
    if volume * volume > error:
        return volume
    return lifted_determinant(a, b, c, a, np.int64(LIFT), 2 * math.sqrt(error))


@inlined
def in_sphere(a: Vector, b: Vector, c: Vector, d: Vector) -> float:
    """Positive if the origin is inside the circumsphere of a positive tetrahedron, 0 if on it."""
    aa, bb, cc, dd = dot(a, a), dot(b, b), dot(c, c), dot(d, d)
    ab, cd = cross(a, b), cross(c, d)
    power = (aa * dot(b, cd) - bb * dot(a, cd)) + (cc * dot(d, ab) - dd * dot(c, ab))
    error = ROUNDING * ((aa * bb) * (cc * dd)) * ((aa + bb) + (cc + dd))
    if power * power > error:
        return power
    if error == 0:
        return 0.0
    return -lifted_determinant(a, b, c, d, np.int64(ALL_COLUMNS), 2 * math.sqrt(error))


@inlined
def circumcenter(a: Vector, b: Vector, c: Vector) -> Vector:
    """The centre of the sphere through the origin and three points, to 1e-9 of its radius."""
    aa, bb, cc = dot(a, a), dot(b, b), dot(c, c)
    bc, ca, ab = cross(b, c), cross(c, a), cross(a, b)
    volume = dot(a, bc)
    x = aa * bc[0] + bb * ca[0] + cc * ab[0]
    y = aa * bc[1] + bb * ca[1] + cc * ab[1]
    z = aa * bc[2] + bb * ca[2] + cc * ab[2]
    if volume * volume <= _SLIVER * aa * bb * cc:
        bound = 2 * math.sqrt(aa * bb * cc * (aa + bb + cc))
        volume = lifted_determinant(a, b, c, a, np.int64(LIFT), bound)
        x = lifted_determinant(a, b, c, a, np.int64(0), bound)
        y = -lifted_determinant(a, b, c, a, np.int64(1), bound)
        z = lifted_determinant(a, b, c, a, np.int64(2), bound)
    half = 0.5 / volume
    return x * half, y * half, z * half


@inlined
def face_shares(a: Vector, b: Vector, center: Vector) -> Vector:
    """The Voronoi volume that one face `(0, a, b)` of a tetrahedron gives to its three corners.

    It is the pyramid from the circumcentre to the part of the face's plane that is nearest to each
    corner. Parts may be negative; over all tetrahedra around a point they sum to its cell.
    `a x b` points into the tetrahedron.
    """
    normal, side = cross(a, b), minus(b, a)
    height = dot(center, normal) / (24 * dot(normal, normal))
    along_a = dot(a, a) * dot(b, side)
    along_b = dot(b, b) * -dot(a, side)
    across = dot(side, side) * dot(a, b)
    return height * (along_a + along_b), height * (along_a + across), height * (along_b + across)
