"""Small runs and databases for tests."""

import gzip
import shutil
import subprocess
import sys

from shared_data import BOX32


def copy_box32(target, first=8, last=55, particles=True):
    """Snapshots `first` to `last` of box32, with plain hlists that a test may edit."""
    hlists = sorted((BOX32 / "rockstar" / "hlists").iterdir())
    target.mkdir(parents=True, exist_ok=True)
    for number in range(first, last + 1):
        source = hlists[number - 8]
        if not (target / source.stem).exists():
            (target / source.stem).write_bytes(gzip.decompress(source.read_bytes()))
        if particles and not (target / f"snapshot_{number:03d}.hdf5").exists():
            shutil.copy2(BOX32 / "output" / f"snapshot_{number:03d}.hdf5", target)
    return target


def contents(folder):
    """Every file below a folder, with its bytes."""
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def run_halodb(*arguments, **options):
    command = [sys.executable, "-m", "halodb", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, **options)
