"""A simulation's stored state: the files that only later ingests need, in compressed packs.

A pack is its files end to end, cut into blocks that are each a Zstandard frame. Then follow a JSON
index with the files' names and sizes and the frames' sizes, and its length as 8 little-endian
bytes. Format 1 has no packs, and lists each file by itself.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, groupby, islice, starmap
from pathlib import Path
from typing import Any

import pyarrow as pa

from halodb.store.errors import DatabaseError
from halodb.store.files.digests import is_whole
from halodb.store.records import StoredFile

PACK = ".pack"
INDEX = "index.json"
BLOCK = 4 << 20
_PACK_SIZE = 8 * BLOCK  # unpacked, unless one file is larger. An update rewrites whole packs.
_MOST_FOR_INDEX = 200  # times its packed size, so that a forged one cannot fill the memory

Pieces = list[tuple[Path, int, int]]  # each of a file, with its offset and length
Map = Callable[[Callable[[Pieces], Any], Iterable[Pieces]], Iterable[Any]]


def share_out(files: Iterable[StoredFile]) -> Iterator[list[StoredFile]]:
    """Among packs. Files of one kind and size are mostly of neighbouring snapshots, and alike."""
    ordered = sorted(files, key=lambda file: (file.name.partition(".")[2], file.size, file.name))
    ends = zip(ordered, accumulate(file.size for file in ordered), strict=True)
    for _, group in groupby(ends, lambda p: p[0] if p[0].size > _PACK_SIZE else p[1] // _PACK_SIZE):
        yield [file for file, _ in group]


def write_pack(path: Path, files: Sequence[tuple[str, Path]], parallel: Map = map) -> None:
    """Of these names and sources. `parallel` may compress a few blocks at once."""
    frames: list[int] = []
    blocks = _blocks(source for _, source in files)
    level = 3 if len(files) > 1 else 1  # The slower one gains only on what files have in common.

    def compressed(pieces: Pieces) -> pa.Buffer:
        return pa.Codec("zstd", level).compress(b"".join(starmap(_read_piece, pieces)))

    with path.open("wb") as out:
        while some := list(islice(blocks, 8)):
            frames += map(out.write, parallel(compressed, some))
        sizes = [(name, source.stat().st_size) for name, source in files]
        index = json.dumps({"files": sizes, "frames": frames}, separators=(",", ":")).encode()
        out.write(index + len(index).to_bytes(8, "little"))


def _blocks(sources: Iterable[Path]) -> Iterator[Pieces]:
    pieces, room = [], BLOCK
    for source in sources:
        begin, size = 0, source.stat().st_size
        while length := min(room, size - begin):
            pieces.append((source, begin, length))
            begin, room = begin + length, room - length
            if not room:
                yield pieces
                pieces, room = [], BLOCK
    if pieces:
        yield pieces


def _read_piece(path: Path, begin: int, length: int) -> bytes:
    with path.open("rb") as file:
        file.seek(begin)
        return file.read(length)


@dataclass(frozen=True, eq=False)
class _Pack:
    file: StoredFile
    spans: dict[str, range]  # of each file, among the unpacked bytes
    frames: list[int]  # where each begins, and the last one ends
    size: int  # unpacked


def _read_pack(root: Path, file: StoredFile) -> _Pack | None:
    try:
        if not is_whole(root / file.path, file, read=False):
            return None
        with (root / file.path).open("rb") as source:
            source.seek(-8, 2)
            end = source.seek(-8 - int.from_bytes(source.read(8), "little"), 2)
            index = json.loads(source.read()[:-8])
        names, sizes = zip(*index["files"], strict=True)
        if not all(type(n) is int and n >= 0 for n in (*sizes, *index["frames"])):
            return None
        edges, frames = [0, *accumulate(sizes)], [0, *accumulate(index["frames"])]
        spans = dict(zip(names, map(range, edges, edges[1:]), strict=True))
    except (OSError, ValueError, TypeError, LookupError, OverflowError, RecursionError):
        return None
    is_sound = frames[-1] == end and len(frames) - 1 == -(-edges[-1] // BLOCK)
    return _Pack(file, spans, frames, edges[-1]) if is_sound else None


class StoredState:
    """`files` are a simulation's `state`, of which the first holds the index of its entries."""

    def __init__(self, root: Path, files: Sequence[StoredFile]) -> None:
        self._root, self._files, self._loose = root, files, set(files)
        packs = (_read_pack(root, file) for file in files if file.path.endswith(PACK))
        self._packs = [pack for pack in packs if pack]
        self._holders = {name: pack for pack in self._packs for name in pack.spans}
        self._verdicts: dict[StoredFile, bool] = {}
        self._block = lru_cache(4)(self._read_block)  # Readers go to and fro between a few.

    def index(self) -> dict[str, Any]:
        """The record of each entry. It is empty if the state is damaged, or has been dropped."""
        try:
            if pack := self._holders.get(INDEX):
                is_sound = pack.size <= _MOST_FOR_INDEX * pack.file.size and self._is_whole(
                    pack.file
                )
                text = self._unpacked(pack, pack.spans[INDEX]) if is_sound else b""
            else:
                first = [file for file in self._files[:1] if self._is_whole(file)]
                text = (self._root / first[0].path).read_bytes() if first else b""
            index = json.loads(text)
        except (ValueError, RecursionError, DatabaseError):
            return {}
        return index if isinstance(index, dict) else {}

    def has(self, file: StoredFile) -> bool:
        """Whether it is there, in a file that matches its checksum."""
        if pack := self._holders.get(file.name):
            span = pack.spans[file.name]
            return span.stop - span.start == file.size and self._is_whole(pack.file)
        return file in self._loose and self._is_whole(file)

    def read(self, file: StoredFile, begin: int = 0, end: int | None = None) -> bytes:
        """Some bytes of a file that it `has`."""
        span = range(file.size)[begin:end]
        if pack := self._holders.get(file.name):
            return self._unpacked(pack, pack.spans[file.name][span.start : span.stop])
        return _read_piece(self._root / file.path, span.start, len(span))

    def unpack(self, file: StoredFile, path: Path) -> None:
        with path.open("wb") as out:
            for begin in range(0, file.size, BLOCK):
                out.write(self.read(file, begin, begin + BLOCK))

    def packs_within(self, files: Iterable[StoredFile]) -> dict[StoredFile, set[str]]:
        """The packs that hold nothing but some of these files, each with their names."""
        names = {file.name for file in files}
        return {pack.file: set(pack.spans) for pack in self._packs if names.issuperset(pack.spans)}

    def _is_whole(self, file: StoredFile) -> bool:
        if file not in self._verdicts:
            self._verdicts[file] = is_whole(self._root / file.path, file)
        return self._verdicts[file]

    def _unpacked(self, pack: _Pack, span: range) -> bytes:
        blocks = range(span.start // BLOCK, -(-span.stop // BLOCK)) if span else ()
        return b"".join(
            self._block(pack, n)[max(span.start - n * BLOCK, 0) : span.stop - n * BLOCK]
            for n in blocks
        )

    def _read_block(self, pack: _Pack, number: int) -> bytes:
        path, size = self._root / pack.file.path, min(BLOCK, pack.size - number * BLOCK)
        try:
            begin, end = pack.frames[number : number + 2]
            frame = _read_piece(path, begin, end - begin)
            return bytes(pa.decompress(frame, size, "zstd", asbytes=True))
        except (OSError, pa.ArrowException) as error:
            raise DatabaseError(f"{path}: is damaged: {error}") from None
