"""The periodic spatial index that all modules share: particles sorted by the cells of a grid.

Cells are numbered `(x * cells + y) * cells + z`, so a run of cells along z is one slice of the
particle arrays. The arrays may be memory maps. A kernel then sees the whole box, and only the
pages of its own region and margin are ever loaded.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from halodb.compute.arrays import NO_WEIGHTS, Bytes, Float32, Floats, Ints
from halodb.compute.space.axes import EVEN, Axes, cell_along, cells_for, choose_axes, sample_step
from halodb.compute.space.cell_sort import group_by_plane, sort_planes
from halodb.compute.space.particles import NO_SPECIES, accessor
from halodb.compute.space.particles import Particles as Particles
from halodb.compute.threads import kernel, split_range, thread_count

# In box lengths: more than a coordinate in single precision can lie beyond the box.
_ROUNDING = 2e-7


class Grid(NamedTuple):
    """Cell `c` holds rows `start[c]:start[c + 1]`, which keep the order that they came in.

    The arrays of the particles are those of `Particles`, and `edges` is that of `Axes`.
    """

    position: Float32
    velocity: Float32
    id: Ints
    start: Ints
    cells: int
    box: float
    weight: Float32 = NO_WEIGHTS
    species: Bytes = NO_SPECIES
    edges: Floats = EVEN


def grid_of(particles: Particles, start: Ints, axes: Axes) -> Grid:
    """The grid of particles that are sorted by cell already."""
    return Grid(start=start, **particles._asdict(), **axes._asdict())


def axes_of(grid: Grid) -> Axes:
    return Axes(grid.cells, grid.box, grid.edges)


def build_grid(
    position: Float32,
    box: float,
    velocity: Float32 | None = None,
    ids: Ints | None = None,
    cells: int | None = None,
    weight: Float32 | None = None,
    species: Bytes | None = None,
) -> Grid:
    """Index particles whose positions lie in `[0, box)`. The input is left as it is.

    Give both `weight` and `species`, or neither.
    """
    particles = Particles(
        np.ascontiguousarray(position, np.float32),
        np.ascontiguousarray(np.empty((0, 3)) if velocity is None else velocity, np.float32),
        np.ascontiguousarray(np.empty(0) if ids is None else ids, np.int64),
        np.ascontiguousarray(NO_WEIGHTS if weight is None else weight, np.float32),
        np.ascontiguousarray(NO_SPECIES if species is None else species, np.uint8),
    )
    count = len(particles.position)
    if particles.position.shape != (count, 3) or particles.velocity.shape[1:] != (3,):
        raise ValueError("positions and velocities must have the shape (n, 3)")
    if {len(array) for array in particles} - {0, count}:
        raise ValueError("positions, velocities, IDs, weights and species differ in length")
    spans = split_range(count, min(thread_count(), 1 + count // 100_000)) or [(0, 0)]
    sample = particles.position[:: sample_step(count)]
    axes = choose_axes(sample, float(box), cells or cells_for(count))
    return index_blocks([particles.rows(begin, end) for begin, end in spans], axes)


def index_blocks(blocks: Sequence[Particles], axes: Axes) -> Grid:
    """Index particles that were read in blocks, without joining the blocks first."""
    particles, plane_start = group_by_plane(blocks, axes)
    return grid_of(particles, sort_planes(particles, plane_start, axes), axes)


@kernel
def nearest_image(offset: float, box: float) -> float:
    """The shortest periodic form of the difference of two coordinates in `[0, box]`."""
    if offset > 0.5 * box:
        return offset - box
    if offset < -0.5 * box:
        return offset + box
    return offset


@kernel
def cell_width(grid: Grid, x: float, y: float, z: float) -> float:
    """The shortest side of the cell at a point: a small positive length to begin a search with."""
    cells, box, edges = grid.cells, grid.box, grid.edges
    width = box / cells
    if edges.shape[1]:
        for axis, coordinate in enumerate((x, y, z)):
            cell = cell_along(coordinate, axis, box, cells, edges)
            width = min(width, max(edges[axis, cell + 1] - edges[axis, cell], _ROUNDING * box))
    return width


@accessor
def _cell_span(
    center: float, reach: float, axis: int, box: float, cells: int, edges: Floats
) -> tuple[int, int]:
    """The unwrapped first and last cell within `reach` of `center`, no cell twice."""
    if edges.shape[1] == 0:
        first = math.floor((center - reach) * (cells / box) - 1e-6)
        last = math.floor((center + reach) * (cells / box) + 1e-6)
    else:
        low, high = center - reach - _ROUNDING * box, center + reach + _ROUNDING * box
        first = cell_along(low + box * (low < 0), axis, box, cells, edges) - cells * (low < 0)
        last = cell_along(high - box * (high > box), axis, box, cells, edges) + cells * (high > box)
    return (0, cells - 1) if last - first >= cells else (first, last)


@accessor
def _wrapped(cell: int, cells: int) -> int:
    return cell if 0 <= cell < cells else cell % cells  # Dividing is slow.


@accessor
def _gap(center: float, cell: int, axis: int, box: float, cells: int, edges: Floats) -> float:
    """The periodic distance from `center` to a cell, along one axis."""
    if edges.shape[1] == 0:
        width = box / cells
        middle, half = (cell + 0.5) * width, 0.500001 * width
    else:
        middle = 0.5 * (edges[axis, cell] + edges[axis, cell + 1])
        half = middle - edges[axis, cell] + _ROUNDING * box
    return max(0.0, abs(nearest_image(middle - center, box)) - half)


@kernel
def sphere_runs(grid: Grid, x: float, y: float, z: float, radius: float) -> Ints:
    """Row ranges `(begin, end)` that hold every particle of a sphere once, and some outside it.

    The centre lies in `[0, box]`. Measure distances with `nearest_image`.
    """
    start, cells, box, edges = grid.start, grid.cells, grid.box, grid.edges
    x_first, x_last = _cell_span(x, radius, 0, box, cells, edges)
    y_first, y_last = _cell_span(y, radius, 1, box, cells, edges)
    runs = np.empty((2 * (x_last - x_first + 1) * (y_last - y_first + 1), 2), np.int64)
    count = 0
    for unwrapped_x in range(x_first, x_last + 1):
        i = _wrapped(unwrapped_x, cells)
        room = radius**2 - _gap(x, i, 0, box, cells, edges) ** 2
        for unwrapped_y in range(y_first, y_last + 1):
            j = _wrapped(unwrapped_y, cells)
            left = room - _gap(y, j, 1, box, cells, edges) ** 2
            if left < 0:
                continue
            z_first, z_last = _cell_span(z, math.sqrt(left), 2, box, cells, edges)
            column = (i * cells + j) * cells
            low = _wrapped(z_first, cells)
            high = low + z_last - z_first + 1
            runs[count, 0], runs[count, 1] = start[column + low], start[column + min(high, cells)]
            count += runs[count, 1] > runs[count, 0]
            if high > cells:
                runs[count, 0], runs[count, 1] = start[column], start[column + high - cells]
                count += runs[count, 1] > runs[count, 0]
    return runs[:count]


@accessor
def rows_in(runs: Ints) -> int:
    """How many rows these ranges hold."""
    total = 0
    for run in range(len(runs)):
        total += runs[run, 1] - runs[run, 0]
    return total


@kernel
def gather_sphere(grid: Grid, x: float, y: float, z: float, radius: float) -> tuple[Ints, Floats]:
    """The rows within `radius` of a centre in `[0, box]`, and their squared distances."""
    runs = sphere_runs(grid, x, y, z, radius)
    position, box = grid.position, grid.box
    most = 1 + rows_in(runs)
    rows = np.empty(most, np.int64)
    squares = np.empty(most, np.float64)
    count = 0
    for run in range(len(runs)):
        for row in range(runs[run, 0], runs[run, 1]):
            dx = nearest_image(position[row, 0] - x, box)
            dy = nearest_image(position[row, 1] - y, box)
            dz = nearest_image(position[row, 2] - z, box)
            rows[count] = row
            squares[count] = dx * dx + dy * dy + dz * dz
            count += squares[count] <= radius * radius
    return rows[:count], squares[:count]
