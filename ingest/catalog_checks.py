"""Check a catalog's rows as they stream by, and note what later checks need."""

import math
from typing import Any

import numpy as np
import pyarrow as pa

from halodb.ingest.inputs import CatalogInput
from halodb.store.arrow import to_numpy
from halodb.store.errors import InputError


class RowSummary:
    """The rows that one input has at one scale factor."""

    def __init__(self, source: CatalogInput, scale_factor: float, box: float) -> None:
        self._source, self._scale_factor, self._box = source, scale_factor, box
        self._number: int | None = None
        self._count = 0
        self._densities: list[float] = []
        if not (scale_factor > 0 and math.isfinite(scale_factor)):
            raise InputError(f"{source.paths[0]}: has the scale factor {scale_factor}")

    def add(self, number: int | None, rows: pa.RecordBatch) -> None:
        self._number = self._number if number is None else number
        self._count += len(rows)
        if not len(rows):
            return
        path, ids = self._source.paths[0], to_numpy(rows["id"])
        if ids.min() < 0:
            raise InputError(f"{path}: a halo has no ID, or a negative one")
        for name in ("x", "y", "z", "vmax"):
            values = to_numpy(rows[name])
            # Finders let a centre stray over the edge, and some centre the box on the origin.
            low, high = (0, math.inf) if name == "vmax" else (-0.5 * self._box, 1.05 * self._box)
            if not (values.min() >= low and values.max() < high):
                row = np.argmin((values >= low) & (values < high))
                cause = "" if name == "vmax" else f", outside the box of {self._box:g} Mpc/h"
                raise InputError(f"{path}: halo {ids[row]} has {name} = {values[row]:g}{cause}")
        main = self._source.layout.boundaries[0]
        if main.mass and main.radius:
            mass, radius = (to_numpy(rows[name][:1000]) for name in (main.mass, main.radius))
            if (usable := (mass > 0) & (radius > 0)).any():
                densities = np.sort(mass[usable] / (4 / 3 * math.pi * radius[usable] ** 3))
                self._densities.append(float(densities[len(densities) // 2]))

    def value(self) -> dict[str, Any]:
        """`density` is the median comoving density within the main radius."""
        middle = sorted(self._densities)[len(self._densities) // 2] if self._densities else None
        return {
            "scale_factor": self._scale_factor,
            "number": self._number,
            "count": self._count,
            "density": middle,
        }
