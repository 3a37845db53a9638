"""What the snapshot formats share: numbered parts, and units that a header does not record."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from halodb.compute.cosmology import CRITICAL_DENSITY
from halodb.store.errors import InputError

_PART = re.compile(r"(.*)\.(\d+)(\.hdf5|\.h5)?")


def group_parts(paths: Sequence[Path]) -> list[list[Path]]:
    """Group `name.0`, `name.1` and so on, in numeric order."""
    groups: dict[Path, list[tuple[int, Path]]] = defaultdict(list)
    for path in paths:
        match = _PART.fullmatch(path.name)
        groups[path.with_name(f"{match[1]}.*") if match else path].append(
            (int(match[2]) if match else 0, path)
        )
    return [[path for _, path in sorted(parts)] for parts in groups.values()]


def complete_parts(found: Sequence[Path], expected: int) -> list[Path]:
    """All `expected` parts of the snapshot that some parts were found of."""
    match = _PART.fullmatch(found[0].name)
    if match is None or (expected <= 1 and len(found) == 1):
        if expected > 1:
            raise InputError(f"{found[0]}: is one of {expected} parts, but has no part number")
        return list(found)
    parts = []
    for index in range(expected if expected > 0 else len(found)):
        parts.append(found[0].with_name(f"{match[1]}.{index}{match[3] or ''}"))
        if not parts[-1].exists():
            raise InputError(f"{parts[-1]}: is missing; {found[0].name} counts {expected} parts")
    if extra := set(found) - set(parts):
        raise InputError(f"{min(extra)}: is one part too many; the header counts {expected}")
    return parts


def snapshot_number(path: Path) -> int | None:
    match = _PART.fullmatch(path.name)
    digits = re.findall(r"\d+", match[1] if match else re.sub(r"\.(hdf5|h5)$", "", path.name))
    return int(digits[-1]) if digits and len(digits[-1]) < 10 else None


def infer_length_unit(path: Path, box: float, total_mass: float, omega_m: float) -> float:
    """Mpc/h per stored length: the choice of Mpc/h and kpc/h that gives the mean density."""
    ratio = total_mass / (omega_m * CRITICAL_DENSITY * box**3)
    for unit in (1.0, 1e-3):
        if 0.7 < ratio / unit**3 < 1.05:
            return unit
    raise InputError(
        f"{path}: the particles' mass does not give the mean density of Omega_m = {omega_m:g} in a "
        f"box of {box:g}, in Mpc/h or in kpc/h"
    )
