"""HDF5 snapshots of Gadget-4."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from halodb.compute.grid import Particles
from halodb.ingest.inputs import Header, Probe, Reader, SnapshotInput
from halodb.ingest.readers import snapshot_parts
from halodb.ingest.settings import Settings
from halodb.store.errors import InputError


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import h5py

    try:
        with h5py.File(path, "r") as file:
            yield file
    except (OSError, KeyError) as error:
        raise InputError(f"{path}: is truncated, damaged or incomplete: {error}") from None


@dataclass(frozen=True, kw_only=True)
class Hdf5Snapshot(SnapshotInput):
    length_unit: float
    velocity_unit: float

    def read(self, part: int, begin: int, end: int, velocity: bool, ids: bool) -> Particles:
        with _opened(self.paths[part]) as file:
            group = file["PartType1"]
            position = group["Coordinates"][begin:end] * np.float64(self.length_unit)
            speed = group["Velocities"][begin : end if velocity else begin] * self.velocity_unit
            numbers = group["ParticleIDs"][begin : end if ids else begin]
        return Particles(
            position.astype(np.float32), speed.astype(np.float32), numbers.astype(np.int64)
        )


def _recognises(probe: Probe) -> bool:
    if not probe.head.startswith(b"\x89HDF\r\n\x1a\n"):
        return False
    with _opened(probe.path) as file:
        return "Header" in file and "NumPart_ThisFile" in file["Header"].attrs


def _attributes(path: Path) -> dict[str, Any]:
    with _opened(path) as file:
        return {**file["Parameters"].attrs, **file["Header"].attrs}


def _open_one(found: Sequence[Path]) -> Hdf5Snapshot:
    first = _attributes(found[0])
    paths = snapshot_parts.complete_parts(found, int(first["NumFilesPerSnapshot"]))
    parts = [first if path == found[0] else _attributes(path) for path in paths]
    counts = tuple(int(part["NumPart_ThisFile"][1]) for part in parts)
    if sum(counts) != sum(first["NumPart_Total"]) or first["MassTable"][1] <= 0:
        raise InputError(f"{paths[0]}: the parts do not hold dark matter of one mass alone")
    length = float(f"{first['UnitLength_in_cm'] / 3.085678e24:.4g}")
    mass = float(f"{first['UnitMass_in_g'] / 1.989e33:.3g}")
    names = ("Omega0", "OmegaLambda", "HubbleParam", "OmegaBaryon", "Sigma8")
    omega_m, omega_lambda, h, omega_b, sigma_8 = (first.get(name) for name in names)
    softening = first.get(f"SofteningComovingClass{first.get('SofteningClassOfPartType1', 0)}")
    return Hdf5Snapshot(
        format="Gadget-4 HDF5",
        paths=tuple(paths),
        header=Header(
            float(first["BoxSize"] * length),
            float(first["MassTable"][1] * mass),
            omega_m,
            omega_lambda,
            h,
            omega_b or None,
            sigma_8 or None,
            softening=softening * length if softening else None,
        ),
        scale_factor=float(first["Time"]),
        number=snapshot_parts.snapshot_number(paths[0]),
        part_counts=counts,
        length_unit=length,
        velocity_unit=float(first["UnitVelocity_in_cm_per_s"] / 1e5 * math.sqrt(first["Time"])),
    )


def _open(paths: Sequence[Path], settings: Settings) -> list[Hdf5Snapshot]:
    return [_open_one(group) for group in snapshot_parts.group_parts(paths)]


READER = Reader(_recognises, _open)
