"""Small runs and databases for tests."""

import gzip
import shutil
import subprocess
import sys

import polars as pl
from polars.testing import assert_frame_equal
from shared_data import BOX32

import halodb
from halodb.store.manifest import read_manifest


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


def assert_same_tables(first, second, tolerance=1e-9):
    """Two databases hold the same rows: integers and text exactly, floats to rounding."""
    manifests = [read_manifest(path) for path in (first, second)]
    tables = [{n: set(s.tables) for n, s in m.simulations.items()} for m in manifests]
    assert tables[0] == tables[1]
    for table in sorted(set().union(*tables[0].values())):
        frames = []
        for path in (first, second):
            with halodb.open(path) as db:
                frame = db.sql(f"FROM _stored_{table}")
            exact = [n for n, t in frame.schema.items() if not (t.is_float() or t.is_nested())]
            frames.append(frame.sort(*exact, pl.selectors.float()))
        try:
            assert_frame_equal(*frames, rel_tol=tolerance, abs_tol=1e-12)
        except AssertionError as error:
            raise AssertionError(f"{table}: {error}") from None


def stored_files(path):
    """The inode of each data file. One that is written again gets another."""
    return {file.path: (path / file.path).stat().st_ino for file in read_manifest(path).files()}
