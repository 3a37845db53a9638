"""A Delaunay mesh that grows one point at a time (Bowyer 1981; Watson 1981).

Tetrahedron `t` takes eight entries of `tetra`. Its corner `k` has the code `8 t + k`:
`tetra[code]` is the vertex there, and `tetra[code + 4]` is the code of the far corner of the
tetrahedron across the opposite face. The corners `code, code ^ 1, code ^ 2, code ^ 3` are in
positive order, whichever comes first.
"""

import mmap
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from halodb.compute.arrays import Bytes, Floats, Ints
from halodb.compute.voronoi.exact import Vector
from halodb.compute.voronoi.geometry import in_sphere, inlined, internal, minus, orientation, point

Codes = NDArray[np.uint32]

# A tetrahedron's state.
NEW, FREE, OUTSIDE, FINAL = range(4)
# The entries of `Mesh.tally`.
POINTS, TETRAHEDRA, SPARE, LABELS, COSPHERICAL = range(5)

# The box spans less than 2^LATTICE_BITS steps of the integer lattice.
LATTICE_BITS = 40
_TABLE_SIDE = 64


class Mesh(NamedTuple):
    xyz: Floats  # three lattice coordinates a point; the last four points enclose all others
    tetra: Codes
    state: Bytes
    spare: Codes  # a stack of free tetrahedra
    queue: Codes
    rim: Codes  # the far corners of the tetrahedra around a cavity
    label: Ints  # numbers the vertices of the latest cavity
    edge: Codes
    tally: Ints


def _own_pages(count: int) -> Codes:
    """Outside the heap, where the unused end would take up memory and the rest would linger."""
    return np.frombuffer(mmap.mmap(-1, 4 * count, access=mmap.ACCESS_COPY), np.uint32)


def empty_mesh(xyz: Floats, room: int) -> Mesh:
    """One huge tetrahedron, with the points `xyz` not yet inserted and space for `room` in all."""
    tetrahedra = 8 * room
    if 8 * tetrahedra >= 2**32:
        raise ValueError(f"{len(xyz):,} particles are too crowded to be tessellated in one block")
    mesh = Mesh(
        xyz=np.empty(3 * (room + 4)),
        tetra=_own_pages(8 * tetrahedra),
        state=np.zeros(tetrahedra, np.uint8),
        spare=np.empty(2 * room, np.uint32),
        queue=np.empty(room, np.uint32),
        rim=np.empty(room, np.uint32),
        label=np.zeros(room + 4, np.int64),
        edge=np.empty(_TABLE_SIDE**2 + 5 * room, np.uint32),
        tally=np.array([len(xyz), 2, 0, 1, 0], np.int64),
    )
    mesh.xyz[: xyz.size] = xyz.ravel()
    mesh.xyz[-12:] = np.array([1, 1, 1, -1, 1, -1, 1, -1, -1, -1, -1, 1]) * 2.0 ** (
        LATTICE_BITS + 4
    )
    # Tetrahedron 0 is the mirror image of 1. It closes the mesh, and no point is ever inside it.
    mesh.tetra[:8] = room + 1, room, room + 2, room + 3, 9, 8, 10, 11
    mesh.tetra[8:16] = room, room + 1, room + 2, room + 3, 1, 0, 2, 3
    mesh.state[0] = OUTSIDE
    return mesh


@inlined
def conflict(xyz: Floats, tetra: Codes, code: int, p: Vector) -> float:
    """Positive if `p` is inside the circumsphere of the tetrahedron with this corner."""
    first = code & 0xFFFFFFF8
    return in_sphere(
        minus(point(xyz, tetra[first]), p),
        minus(point(xyz, tetra[first + 1]), p),
        minus(point(xyz, tetra[first + 2]), p),
        minus(point(xyz, tetra[first + 3]), p),
    )


@internal
def locate(mesh: Mesh, code: int, p: Vector) -> int:
    """Walk to a tetrahedron in conflict with `p`. If `p` is vertex `v` already, return `-1 - v`."""
    xyz, tetra = mesh.xyz, mesh.tetra
    while True:
        code &= 0xFFFFFFF8
        a, b = minus(point(xyz, tetra[code]), p), minus(point(xyz, tetra[code + 1]), p)
        c, d = minus(point(xyz, tetra[code + 2]), p), minus(point(xyz, tetra[code + 3]), p)
        if in_sphere(a, b, c, d) > 0:
            return code
        weights = (
            orientation(b, c, d),
            orientation(a, d, c),
            orientation(d, a, b),
            orientation(c, b, a),
        )
        least, most = 0, 0
        for corner in range(1, 4):
            least = corner if weights[corner] < weights[least] else least
            most = corner if weights[corner] > weights[most] else most
        if weights[least] >= 0:
            return -1 - int(tetra[code + most])
        code = int(tetra[code + least + 4])


@internal
def insert(mesh: Mesh, code: int, vertex: int) -> int:
    """Add a vertex that is in conflict with the tetrahedron `code`.

    Return a new tetrahedron's code, or -1 if the mesh has no room left, which spoils it. The loops
    avoid branches, since those on geometry cannot be predicted.
    """
    xyz, tetra, state, spare, queue, rim, label, edge, tally = mesh
    p = point(xyz, vertex)
    spares = np.uint64(tally[SPARE])
    one = np.uint64(1)
    spare[spares] = code
    spares += one
    state[code >> 3] = FREE
    for corner in range(4):
        queue[corner] = tetra[code + corner + 4]
    head, tail, faces = np.uint64(0), np.uint64(4), np.uint64(0)
    limit = np.uint64(min(len(queue), len(spare) - tally[SPARE]) - 8)
    while head < tail:
        far = queue[head]
        head += one
        power = conflict(xyz, tetra, far, p)
        if power == 0 or tail >= limit:
            if tail >= limit:
                return -1
            tally[COSPHERICAL] = 1
        before = state[far >> 3]
        fresh = np.uint64((power > 0) & (before != FREE))
        state[far >> 3] = FREE if power > 0 else before
        spare[spares] = far & 0xFFFFFFF8
        spares += fresh
        queue[tail] = tetra[(far ^ 1) + 4]
        queue[tail + one] = tetra[(far ^ 2) + 4]
        queue[tail + one + one] = tetra[(far ^ 3) + 4]
        tail += fresh + fresh + fresh
        rim[faces] = far
        faces += np.uint64(power <= 0)

    if tally[TETRAHEDRA] + np.int64(faces) > len(state):
        return -1
    while spares < faces:
        spare[spares] = 8 * tally[TETRAHEDRA]
        tally[TETRAHEDRA] += 1
        spares += one
    spares -= faces
    tally[SPARE] = spares

    # Join the vertex to each face of the rim, and note which new tetrahedron has which rim edge.
    first = following = tally[LABELS]
    mask = _TABLE_SIDE - 1
    for face in range(faces):
        far, new = rim[face], spare[spares + face]
        a, b, c = tetra[far ^ 1], tetra[far ^ 3], tetra[far ^ 2]
        tetra[new], tetra[new + 1], tetra[new + 2], tetra[new + 3] = vertex, a, b, c
        tetra[new + 4], tetra[far + 4] = far, new
        state[new >> 3] = NEW
        i, j, k = label[a], label[b], label[c]
        new_i, new_j, new_k = i < first, j < first, k < first
        i = following if new_i else i
        following += new_i
        j = following if new_j else j
        following += new_j
        k = following if new_k else k
        following += new_k
        label[a], label[b], label[c] = i, j, k
        i, j, k = (i - first) & mask, (j - first) & mask, (k - first) & mask
        edge[j * _TABLE_SIDE + k] = new + 1
        edge[k * _TABLE_SIDE + i] = new + 2
        edge[i * _TABLE_SIDE + j] = new + 3
        queue[face] = i + (j << 8) + (k << 16)
    tally[LABELS] = following
    if following - first > _TABLE_SIDE:
        _glue_many(mesh, np.int64(faces), first)
    else:
        for face in range(faces):
            new = spare[spares + face]
            i, j, k = queue[face] & mask, (queue[face] >> 8) & mask, (queue[face] >> 16) & mask
            tetra[new + 5] = edge[k * _TABLE_SIDE + j]
            tetra[new + 6] = edge[i * _TABLE_SIDE + k]
            tetra[new + 7] = edge[j * _TABLE_SIDE + i]
    return int(spare[spares])


@internal
def _glue_many(mesh: Mesh, faces: np.int64, first: int) -> None:
    """Join the new tetrahedra of a cavity too large for the table, by a list for each vertex."""
    tetra, label, head, following = mesh.tetra, mesh.label, mesh.queue, mesh.edge
    new = mesh.spare[mesh.tally[SPARE] :]
    for vertex in range(mesh.tally[LABELS] - first):
        head[vertex] = 0
    for entry in range(4 * faces):
        if entry & 3:
            start = label[tetra[new[entry >> 2] + (entry & 3) % 3 + 1]] - first
            following[entry], head[start] = head[start], entry
    for entry in range(4 * faces):
        if entry & 3:
            code, corner = new[entry >> 2], entry & 3
            other = int(head[label[tetra[code + (corner + 1) % 3 + 1]] - first])
            while (
                tetra[new[other >> 2] + ((other & 3) + 1) % 3 + 1] != tetra[code + corner % 3 + 1]
            ):
                other = int(following[other])
            tetra[code + corner + 4] = new[other >> 2] + (other & 3)
