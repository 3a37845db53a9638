"""Gadget's binary snapshots, format 1."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from halodb.compute.grid import Particles
from halodb.ingest.inputs import Header, Probe, Reader, SnapshotInput
from halodb.ingest.readers import snapshot_parts
from halodb.ingest.settings import Settings
from halodb.store.errors import InputError

_HEADER = struct.Struct("<I6I6d2d2i6I2i4d")
_MARKER = struct.pack("<I", 256)


class Block(NamedTuple):
    offset: int
    dtype: str


class Part(NamedTuple):
    particles: int
    parts: int
    shared: tuple[float, ...]  # a, mass, box, Omega_m, Omega_Lambda, h
    blocks: tuple[Block, ...]


@dataclass(frozen=True, kw_only=True)
class GadgetSnapshot(SnapshotInput):
    blocks: tuple[tuple[Block, ...], ...]
    length_unit: float

    def read(self, part: int, begin: int, end: int, velocity: bool, ids: bool) -> Particles:
        def load(index: int, width: int, wanted: bool) -> NDArray[Any]:
            offset, dtype = self.blocks[part][index]
            offset += begin * width * np.dtype(dtype).itemsize
            return np.fromfile(
                self.paths[part], dtype, (end - begin) * width * wanted, offset=offset
            )

        position, speed = load(0, 3, True), load(1, 3, velocity)
        if self.length_unit != 1:
            position = position * np.float64(self.length_unit)
        speed *= math.sqrt(self.scale_factor)
        return Particles(
            position.astype(np.float32, copy=False).reshape(-1, 3),
            speed.astype(np.float32, copy=False).reshape(-1, 3),
            load(2, 1, ids).astype(np.int64),
        )


def _recognises(probe: Probe) -> bool:
    return probe.head[:4] == probe.head[260:264] == _MARKER


def _read_part(path: Path) -> Part:
    size = path.stat().st_size
    with path.open("rb") as file:
        if not _recognises(Probe(path, head := file.read(264))):
            raise InputError(f"{path}: is empty, truncated or no Gadget snapshot")
        values = _HEADER.unpack_from(head)
        counts, masses = values[1:7], values[7:13]
        if sum(counts) != counts[1] or masses[1] <= 0:
            raise InputError(f"{path}: holds other particles than dark matter of one mass")
        blocks, offset = [], 264
        for name, width, letter in (("positions", 3, "f"), ("velocities", 3, "f"), ("IDs", 1, "u")):
            file.seek(offset)
            length = int.from_bytes(file.read(4), "little")
            if offset + 8 + length > size:
                raise InputError(f"{path}: is truncated: it ends within the {name}")
            sizes = [n for n in (4, 8) if n * width * counts[1] == length]
            if not sizes:
                raise InputError(f"{path}: the block of {name} does not fit {counts[1]} particles")
            blocks.append(Block(offset + 4, f"<{letter}{sizes[0]}"))
            offset += 8 + length
    return Part(
        counts[1], values[24], (values[13], masses[1] * 1e10, *values[25:29]), tuple(blocks)
    )


def _open_one(found: Sequence[Path]) -> GadgetSnapshot:
    paths = snapshot_parts.complete_parts(found, _read_part(found[0]).parts)
    parts = [_read_part(path) for path in paths]
    for path, part in zip(paths, parts, strict=True):
        if part.shared != parts[0].shared:
            raise InputError(f"{path}: its time or cosmology differs from {paths[0].name}'s")
    a, mass, box, omega_m, omega_lambda, h = parts[0].shared
    if not min(a, box, omega_m, h) > 0:
        raise InputError(f"{paths[0]}: has no box size or cosmology: it is no cosmological run")
    counts = tuple(part.particles for part in parts)
    unit = snapshot_parts.infer_length_unit(paths[0], box, mass * sum(counts), omega_m)
    return GadgetSnapshot(
        format="Gadget format 1",
        paths=tuple(paths),
        header=Header(box * unit, mass, omega_m, omega_lambda, h),
        notes=(f"The snapshots' mean density shows lengths in {'M' if unit == 1 else 'k'}pc/h.",),
        scale_factor=a,
        number=snapshot_parts.snapshot_number(paths[0]),
        part_counts=counts,
        blocks=tuple(part.blocks for part in parts),
        length_unit=unit,
    )


def _open(paths: Sequence[Path], settings: Settings) -> list[GadgetSnapshot]:
    return [_open_one(group) for group in snapshot_parts.group_parts(paths)]


READER = Reader(_recognises, _open)
