"""Find the snapshots and catalogs of a run by their content."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from halodb.ingest.inputs import CatalogInput, Input, Probe, Reader, SnapshotInput
from halodb.ingest.readers import CATALOG_READERS, SNAPSHOT_READERS
from halodb.ingest.readers.streams import open_input
from halodb.ingest.settings import Settings
from halodb.store.errors import InputError
from halodb.store.manifest import MANIFEST, VIEWS

_HEAD = 16_384
# Content decides what a file is. These names only keep a ruined input from being passed over.
_CATALOG_NAME = re.compile(r"hlist_[\d.]+list(\.gz)?")
_SNAPSHOT_NAME = re.compile(r"snap(shot)?_\d+(\.\d+)?(\.hdf5)?")


@dataclass(frozen=True)
class Run:
    """`passed_over` says, in a sentence each, what was recognised and will not be read."""

    catalogs: tuple[CatalogInput, ...]
    snapshots: tuple[SnapshotInput, ...]
    passed_over: tuple[str, ...] = ()

    @property
    def inputs(self) -> tuple[Input, ...]:
        return (*self.snapshots, *self.catalogs)


def discover(run: Path, snapshots: Path | None, catalogs: Path | None, settings: Settings) -> Run:
    """Search `run`, or the place that is given for one kind of input."""
    if not run.exists():
        raise InputError(f"{run}: does not exist")
    found_catalogs = _find(catalogs or run, CATALOG_READERS, _CATALOG_NAME, settings)
    found_snapshots = _find(snapshots or run, SNAPSHOT_READERS, _SNAPSHOT_NAME, settings)
    for place, found, kind in (
        (catalogs, found_catalogs, "halo catalog"),
        (snapshots, found_snapshots, "snapshot"),
        (run, found_catalogs + found_snapshots, "snapshot or halo catalog"),
    ):
        if place and not found:
            is_empty = place.is_file() and place.stat().st_size == 0
            cause = "is empty" if is_empty else f"holds no {kind} in a format that halodb reads"
            raise InputError(f"{place}: {cause}")
    return Run(
        tuple(item for item in found_catalogs if isinstance(item, CatalogInput)),
        tuple(item for item in found_snapshots if isinstance(item, SnapshotInput)),
    )


def _find(
    place: Path, readers: Sequence[Reader], usual_name: re.Pattern[str], settings: Settings
) -> list[Input]:
    claimed: dict[Reader, list[Path]] = {reader: [] for reader in readers}
    for path in _files(place):
        try:
            with open_input(path) as file:
                probe = Probe(path, file.read(_HEAD))
            reader = next((reader for reader in readers if reader.recognises(probe)), None)
        except InputError:
            if path == place or usual_name.fullmatch(path.name):
                raise
            continue
        if reader:
            claimed[reader].append(path)
        elif usual_name.fullmatch(path.name):
            cause = "is truncated, or in a format that halodb does not read"
            raise InputError(f"{path}: {cause if probe.head else 'is empty'}")
    return [item for reader, paths in claimed.items() for item in reader.open(paths, settings)]


def _files(place: Path) -> Iterator[Path]:
    """Every file below a place, through links, but not in hidden folders or in databases."""
    if not place.is_dir():
        if not place.exists():
            raise InputError(f"{place}: does not exist")
        yield place
        return
    seen = set()
    for folder, folders, names in os.walk(place, followlinks=True):
        real = Path(folder).resolve()
        if real in seen or {MANIFEST, VIEWS} <= set(names):
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        paths = (Path(folder, name) for name in sorted(names) if not name.startswith("."))
        yield from (path for path in paths if path.is_file() or not path.exists())
