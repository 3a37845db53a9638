"""Finished pieces of work, each under a key that digests all that it depends on.

An entry is a few files and a small JSON value. It is staged under `.work/`, where a killed ingest
finds it again, and moves into the database at the commit, where a later ingest finds it.
"""

import json
import shutil
import threading
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pyarrow as pa
from numpy.typing import NDArray

from halodb.store.errors import DatabaseError
from halodb.store.files.arrays import Arrays, read_arrays, write_arrays
from halodb.store.files.digests import digest, file_digest, is_whole
from halodb.store.files.parquet import read_parquet, write_parquet
from halodb.store.manifest_checks import is_file_record
from halodb.store.paths import FILE_NAME, STORED_PATH
from halodb.store.paths import STATE as STATE
from halodb.store.records import StoredFile, StoredSimulation
from halodb.store.sizes import SIZES, restore_sizes
from halodb.store.state import INDEX, PACK, Map, StoredState, share_out, write_pack
from halodb.store.transaction import WORK

_RECORD = "entry.json"


def is_state(file: StoredFile) -> bool:
    return file.path.startswith(f"{STATE}/")


@dataclass(frozen=True)
class Entry:
    """`files` gives the place of each file in the database; an empty path marks a transient one.

    Those of the state are in packs there, and so a stored entry has a folder of `unpacked` ones.
    """

    key: str
    value: Any
    files: Mapping[str, StoredFile]
    root: Path
    staged: Path | None
    unpacked: Path

    @cached_property
    def digest(self) -> str:
        """Of the content. Work keyed by it is spared if a redone entry comes out equal."""
        return digest(self.value, {name: file.digest for name, file in self.files.items()})

    def path(self, name: str) -> Path:
        return self._paths[name]

    @cached_property
    def _paths(self) -> dict[str, Path]:
        if self.staged:
            return {name: self.staged / name for name in self.files}
        return {
            name: self.unpacked / file.name if is_state(file) else self.root / file.path
            for name, file in self.files.items()
        }

    def arrays(self, name: str = "arrays") -> Arrays:
        return read_arrays(self.path(name), self.files[name].digest)

    def table(self, name: str) -> pa.Table:
        return read_parquet(self.path(name))


@dataclass
class Draft:
    """An entry that is being written."""

    folder: Path
    simulation: str
    key: str
    value: Any = None
    places: dict[str, str] = field(default_factory=dict)

    def file(self, name: str, place: str) -> Path:
        self.places[name] = place
        return self.folder / name

    def transient_file(self, name: str) -> Path:
        """A file that lasts only until the commit."""
        return self.file(name, "")

    def table_file(self, table: str, snapshot: int | None, suffix: str = "parquet") -> Path:
        partition = "" if snapshot is None else f"/snapshot={snapshot}"
        folder = f"{table}/simulation={self.simulation}{partition}"
        return self.file(table, f"{folder}/{self.key[:20]}.{suffix}")

    def add_table(self, name: str, snapshot: int | None, tables: Iterable[pa.Table]) -> None:
        write_parquet(self.table_file(name, snapshot), tables)

    def add_arrays(self, arrays: Mapping[str, NDArray[Any]], name: str = "arrays") -> None:
        place = f"{STATE}/simulation={self.simulation}/{self.key[:20]}.{name}"
        write_arrays(self.file(name, place), arrays)


@dataclass(frozen=True)
class Staging:
    """Writes entries. It can be sent to a worker on a shared file system."""

    root: Path
    simulation: str

    @cached_property
    def folder(self) -> Path:
        return self.root / WORK / self.simulation

    @cached_property
    def scratch(self) -> Path:
        """For files that no later run needs."""
        return self.folder / "scratch"

    def remove(self) -> None:
        """On threads, since the system takes long to free large files."""
        with suppress(OSError), ThreadPoolExecutor(4) as pool:
            folders = sorted(self.folder.iterdir()) if not self.folder.is_symlink() else []
            list(pool.map(partial(shutil.rmtree, ignore_errors=True), folders))
        shutil.rmtree(self.folder, ignore_errors=True)

    @contextmanager
    def draft(self, key: str) -> Iterator[Draft]:
        """The entry appears, whole, when the block ends without an error."""
        draft = Draft(self.scratch / uuid.uuid4().hex, self.simulation, key)
        draft.folder.mkdir()
        try:
            yield draft
            files = {}
            for name, stored in draft.places.items():
                path = draft.folder / name
                files[name] = (stored, path.stat().st_size, file_digest(path) if stored else "")
            text = json.dumps({"value": draft.value, "files": files})
            (draft.folder / _RECORD).write_text(f"{text}\n{digest(text)}")
            if not (place := self.folder / key).exists():  # A worker given up on may have won.
                draft.folder.rename(place)
        finally:
            if draft.folder.exists():
                shutil.rmtree(draft.folder, ignore_errors=True)


class Cache:
    """Finds entries, and keeps those that this run got or put. Their tables are published."""

    def __init__(self, staging: Staging, stored: StoredSimulation | None) -> None:
        self.staging, self._simulation = staging, stored
        self.kept: dict[str, Entry] = {}
        shutil.rmtree(staging.scratch, ignore_errors=True)
        staging.scratch.mkdir(parents=True, exist_ok=True)
        self.left_over = {path.name for path in staging.folder.iterdir()} - {"scratch"}
        self._state = StoredState(staging.root, stored.state if stored else ())
        self._stored = self._state.index()
        self._listed = set(stored.files() if stored else ())
        self._unpacked: set[StoredFile] = set()
        self._folder = staging.scratch / STATE
        self._folder.mkdir()
        self._unpacking = threading.Lock()

    def peek(self, key: str) -> Entry | None:
        """Look an entry up without keeping it. A damaged one counts as absent, and is redone."""
        if key in self.kept:
            return self.kept[key]
        folder = self.staging.folder / key
        if folder.exists():
            if entry := self._staged_entry(key, folder):
                return entry
            self.drop(key)
        entry = self._entry(key, self._stored.get(key), None)
        if entry and all(self._is_stored(entry, name) for name in entry.files):
            return entry
        return None

    def _staged_entry(self, key: str, folder: Path) -> Entry | None:
        try:
            text, _, seal = (folder / _RECORD).read_text().partition("\n")
            entry = self._entry(key, json.loads(text), folder) if seal == digest(text) else None
            # What an earlier run staged was never synced, and a power cut may have torn it.
            if entry and key in self.left_over:
                files = entry.files.items()
                return entry if all(is_whole(folder / name, file) for name, file in files) else None
        except (OSError, ValueError, RecursionError):
            return None
        return entry

    def _is_stored(self, entry: Entry, name: str) -> bool:
        """Kernels take their indices from the state unchecked, so its content is compared too."""
        file, root = entry.files[name], self.staging.root
        if not is_state(file):
            return not file.path or (
                file in self._listed and is_whole(root / file.path, file, False)
            )
        with self._unpacking, suppress(DatabaseError):
            if file not in self._unpacked:
                if name == SIZES and self._simulation:
                    restore_sizes(root, self._simulation, entry.value, entry.path(name))
                elif self._state.has(file):
                    self._state.unpack(file, entry.path(name))
                if is_whole(entry.path(name), file):
                    self._unpacked.add(file)
        return file in self._unpacked

    def get(self, key: str) -> Entry | None:
        if entry := self.peek(key):
            self.kept[key] = entry
        return entry

    def require(self, key: str) -> Entry:
        """The entry that a draft has just made, here or on a worker."""
        self.left_over.discard(key)
        self.kept.pop(key, None)
        if not (self.staging.folder / key).exists():
            list(self.staging.folder.iterdir())  # Listing makes NFS forget that it was absent.
        entry = self.get(key)
        if entry is None:
            raise FileNotFoundError(
                f"{self.staging.folder / key} is missing. Do the workers share this file system?"
            )
        return entry

    def put(
        self, key: str, arrays: Mapping[str, NDArray[Any]] | None = None, value: Any = None
    ) -> Entry:
        with self.staging.draft(key) as draft:
            draft.value = value
            if arrays is not None:
                draft.add_arrays(arrays)
        return self.require(key)

    def drop(self, key: str, salvage: Mapping[str, Path] | None = None) -> None:
        """Give up an entry, such as a checkpoint that a later one replaces.

        `salvage` gives new places for some of its files. Any with a second link is not reused.
        """
        self.kept.pop(key, None)
        if (self.staging.folder / key).exists():
            trash = (self.staging.folder / key).rename(self.staging.scratch / uuid.uuid4().hex)
            for name, place in (salvage or {}).items():
                if (trash / name).stat().st_nlink == 1:
                    (trash / name).replace(place)
            shutil.rmtree(trash, ignore_errors=True)

    def pack(self, parallel: Map) -> tuple[StoredFile, ...]:
        """The `state` that holds what is kept, with the index first. New packs are kept too."""
        records = {k: {"value": e.value, "files": e.files} for k, e in sorted(self.kept.items())}
        sources, stored = {}, []
        for entry in self.kept.values():
            for name, file in entry.files.items():
                if is_state(file) and name != SIZES:
                    sources[file] = entry.path(name)
                    stored += [] if entry.staged else [file]
        lasting = self._state.packs_within(stored)
        held: set[str] = set().union(*lasting.values())
        index = self.staging.scratch / INDEX
        index.write_text(text := json.dumps(records))
        new = [self._pack(digest("index", text), [(INDEX, index)], parallel)]
        for files in share_out(file for file in sources if file.name not in held):
            named = [(file.name, sources[file]) for file in files]
            new.append(self._pack(digest("pack", files), named, parallel))
        return (new[0], *sorted([*lasting, *new[1:]]))

    def _pack(self, key: str, files: Sequence[tuple[str, Path]], parallel: Map) -> StoredFile:
        self.drop(key)
        with self.staging.draft(key) as draft:
            place = f"{STATE}/simulation={draft.simulation}/{key[:20]}{PACK}"
            write_pack(draft.file("pack", place), files, parallel)
        return self.require(key).files["pack"]

    def _entry(self, key: str, record: Any, staged: Path | None) -> Entry | None:
        """None unless the record is well formed, and its files have places in this simulation."""
        match record:
            case {"value": value, "files": dict(files)} if all(map(self._is_own, files.items())):
                own = {name: StoredFile(*file) for name, file in files.items()}
                return Entry(key, value, own, self.staging.root, staged, self._folder)
        return None

    def _is_own(self, named: tuple[str, Any]) -> bool:
        name, file = named
        if not (FILE_NAME.fullmatch(name) and is_file_record(file)):
            return False
        match = STORED_PATH.fullmatch(file[0])
        return match["simulation"] == self.staging.simulation if match else not file[0]
