"""Lists of many halos in files. Each job writes one shard, and reads from any number of them."""

import mmap
import os
import threading
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from halodb.compute.arrays import Ints
from halodb.compute.ragged import Ragged, Records, copy_lists, merge, starts
from halodb.store.cache import STATE, Draft, Entry
from halodb.store.files.arrays import Arrays

_LONG_LIST = 1 << 17  # bytes, from which reading is faster than mapping


class ShardWriter:
    """Threads append the lists of some `rows` each, so that no shard is ever whole in memory."""

    def __init__(self, draft: Draft, rows: Ints, kinds: int, spare: Path | None = None) -> None:
        """Writing over a `spare` file is faster than filling a new one: its pages are there."""
        self._draft, self._rows, self._lock, self._size = draft, rows, threading.Lock(), 0
        place = f"{STATE}/simulation={draft.simulation}/{draft.key[:20]}.lists"
        self._path = draft.file("lists", place)
        if spare:
            with suppress(FileNotFoundError):
                spare.rename(self._path)
        self._path.touch()
        self._spans = np.zeros((len(rows), kinds, 2), np.int64)  # byte offset and length

    def append(self, places: slice, lists: Sequence[Ragged]) -> None:
        with self._lock:
            offset = self._size
            self._size += sum(values.nbytes for values, _ in lists)
        with self._path.open("r+b") as file:
            file.seek(offset)
            for kind, (values, start) in enumerate(lists):
                self._spans[places, kind, 0] = offset + start[:-1] * values.itemsize
                self._spans[places, kind, 1] = np.diff(start)
                offset += file.write(np.ascontiguousarray(values).view(np.uint8).data)

    def finish(self, arrays: Mapping[str, Records] | None = None) -> None:
        os.truncate(self._path, self._size)
        self._draft.value = {"last_row": int(self._rows.max(initial=-1))}
        used = self._spans[:, :, 1].any(axis=1)
        self._draft.add_arrays(
            {"rows": self._rows[used], "spans": self._spans[used], **(arrays or {})}
        )


def find_lists(
    indices: Iterable[Arrays], last_rows: Sequence[int], rows: Ints, kinds: int
) -> tuple[Ints, Ints]:
    """`Shelf.shard` and `Shelf.spans`, from the arrays and the last row of each shard."""
    size = 2 + max([rows.max(initial=-1), *last_rows])
    shard, spans = np.full(size, -1), np.zeros((size, kinds, 2), np.int64)
    for number, index in enumerate(indices):
        shard[index["rows"]], spans[index["rows"]] = number, index["spans"][:, :kinds]
    return shard[rows], spans[rows]


@dataclass(frozen=True)
class Shelf:
    """Where the lists of some halos lie: a file for each, and its spans in that file."""

    paths: tuple[Path, ...]
    shard: Ints  # -1 for a halo without lists
    spans: Ints

    @classmethod
    def of(cls, shards: Sequence[Entry], rows: Ints, kinds: int) -> "Shelf":
        """For the halos `rows` of the step that wrote `shards`. A row may be -1."""
        last_rows = [entry.value["last_row"] for entry in shards]
        found = find_lists(map(Entry.arrays, shards), last_rows, rows, kinds)
        return cls(tuple(entry.path("lists") for entry in shards), *found)

    def __getitem__(self, places: slice) -> "Shelf":
        return Shelf(self.paths, self.shard[places], self.spans[places])

    def read(self, kind: int, dtype: np.dtype[Any]) -> Ragged:
        offset, length = self.spans[:, kind].T
        start = starts(length)
        lists = Ragged(np.empty(start[-1], dtype), start)
        for index in np.flatnonzero(np.bincount(self.shard[length > 0])):
            places = np.flatnonzero((self.shard == index) & (length > 0))
            is_long = length[places] * dtype.itemsize >= _LONG_LIST
            with self.paths[index].open("rb") as file:  # The pages go when the map does.
                for place in places[is_long]:
                    file.seek(offset[place])
                    target = lists.values[start[place] : start[place + 1]].view(np.uint8)
                    if file.readinto(target.data) != len(target):
                        raise ValueError("a list reaches past the end of its source")
                source = np.frombuffer(
                    mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), np.uint8
                )
            copy_lists(source, offset[places[~is_long]], lists, places[~is_long])
        return lists


@dataclass(frozen=True)
class ParticleLists:
    """The IDs of some particles for each of some halos, unread. It can be sent to a worker."""

    shelves: Sequence[Shelf]
    kind: int

    def __getitem__(self, places: slice) -> "ParticleLists":
        return ParticleLists([shelf[places] for shelf in self.shelves], self.kind)

    def read(self) -> Ragged:
        return merge(*(shelf.read(self.kind, np.dtype("i8")) for shelf in self.shelves))
