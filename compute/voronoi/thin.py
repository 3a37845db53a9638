"""Volumes of needles and wafers, which floating point would lose among their cancelling parts."""

import numpy as np

from halodb.compute.arrays import Floats
from halodb.compute.voronoi.mesh import FINAL, TETRAHEDRA, Mesh

# The largest sum of cubed circumradii, in cell volumes, that is left to floating point. An ordinary
# cell has about 20.
_SLENDERNESS = 1e6
_FRACTION_BITS = 64


def mend_thin_cells(mesh: Mesh, volume: Floats, bulk: Floats) -> None:
    """Redo in place, with Python's integers, each volume that is tiny beside its `bulk`."""
    thin = np.flatnonzero(bulk > _SLENDERNESS * volume)
    if not len(thin):
        return
    final = np.flatnonzero(mesh.state[: mesh.tally[TETRAHEDRA]] == FINAL)
    codes = (8 * final[:, None] + np.arange(4)).ravel()
    codes = codes[np.isin(mesh.tetra[codes], thin)]
    vertices = mesh.tetra[codes[:, None] ^ np.arange(4)]
    points = mesh.xyz.reshape(-1, 3)[vertices].astype(np.int64).astype(object)
    edges = points[:, 1:] - points[:, :1]
    a, b = edges, np.roll(edges, -1, axis=1)
    normal, squares = np.cross(a, b), (edges * edges).sum(axis=2)
    # The sum of `geometry.face_shares`, with the circumcentre as `center / (2 determinant)`.
    center = (np.roll(squares, 1, axis=1)[:, :, None] * normal).sum(axis=1, keepdims=True)
    determinant = (edges[:, 2:] * normal[:, :1]).sum(axis=2)
    aa, bb, ab = squares, np.roll(squares, -1, axis=1), (a * b).sum(axis=2)
    numerator = (center * normal).sum(axis=2) * (aa * (bb - ab) + bb * (aa - ab))
    shares = (numerator << _FRACTION_BITS) // (48 * determinant * (normal * normal).sum(axis=2))
    sums = np.zeros(len(thin), object)
    np.add.at(sums, np.searchsorted(thin, vertices[:, 0]), shares.sum(axis=1))
    volume[thin] = sums.astype(np.float64) / 2.0**_FRACTION_BITS
