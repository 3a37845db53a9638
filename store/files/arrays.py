"""Named NumPy arrays in one file that maps into memory: for checkpoints and scratch data.

The file is the length of a JSON index as 8 little-endian bytes, the index, and the raw arrays,
each at a multiple of 64 bytes. The index gives each array's name, dtype, shape and offset from
the first of them.
"""

import errno
import json
import math
import mmap
import os
import platform
import sys
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib.format import descr_to_dtype, dtype_to_descr
from numpy.typing import NDArray

from halodb.store.errors import DatabaseError

Arrays = dict[str, NDArray[Any]]
Shapes = Mapping[str, tuple[np.dtype[Any], tuple[int, ...]]]

# Linux sets memory aside for every page of a private, writable map, and refuses one that is larger
# than RAM and swap, unless it is given MAP_NORESERVE. Python names that flag only from 3.13 on.
_LINUX_NO_RESERVE = 0x40 if platform.machine().startswith(("ppc", "sparc")) else 0x4000
_NO_RESERVE = getattr(mmap, "MAP_NORESERVE", _LINUX_NO_RESERVE if sys.platform == "linux" else 0)
_describe = lru_cache(256)(dtype_to_descr)

_SMALL = 1 << 18  # bytes. Such a file is read whole, because each map holds a file descriptor.
_SMALL_FILES_HELD = 64


def _aligned(size: int) -> int:
    return -(-size // 64) * 64


def lay_out(file: BinaryIO, shapes: Shapes) -> dict[str, int]:
    """Write the index of an array file and size it. Return the byte offset of each array."""
    head, offsets, size = _layout(shapes)
    file.write(head)
    file.truncate(size)
    return offsets


def _layout(shapes: Shapes) -> tuple[bytes, dict[str, int], int]:
    """The bytes before the arrays, their offsets, and the size of the file."""
    index, offsets, size = [], {}, 0
    for name, (dtype, shape) in shapes.items():
        index.append([name, _describe(dtype), [int(n) for n in shape], size])
        offsets[name] = size
        size += _aligned(dtype.itemsize * int(math.prod(shape)))
    text = json.dumps(index).encode()
    first = _aligned(8 + len(text))
    head = len(text).to_bytes(8, "little") + text
    return head, {name: first + offset for name, offset in offsets.items()}, first + size


def write_arrays(path: Path, arrays: Mapping[str, NDArray[Any]]) -> None:
    head, offsets, size = _layout({name: (a.dtype, a.shape) for name, a in arrays.items()})
    with path.open("wb", buffering=_SMALL) as file:
        end = file.write(head)
        for name, array in arrays.items():
            end += file.write(bytes(offsets[name] - end))
            end += file.write(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
        file.write(bytes(size - end))


def read_arrays(path: Path, version: str | None = None) -> Arrays:
    """Map the arrays. They can be changed in memory; the file never is.

    A small file that is read with the same `version` again may come from memory.
    """
    content = _recent(path, version) if version else _read_small(path)
    if content is not None:
        return parse_arrays(bytearray(content), path)
    with path.open("rb", buffering=0) as file:
        return parse_arrays(_map(file.fileno()), path)


def _read_small(path: Path) -> bytes | None:
    with path.open("rb", buffering=0) as file:
        return file.read() if os.fstat(file.fileno()).st_size < _SMALL else None


@lru_cache(_SMALL_FILES_HELD)
def _recent(path: Path, version: str) -> bytes | None:
    return _read_small(path)


def parse_arrays(data: Any, where: object) -> Arrays:
    """The arrays of a file, as views of its bytes."""
    try:
        length = int.from_bytes(data[:8], "little")
        if 8 + length > len(data):
            raise ValueError("its index is cut short")
        index = _parse_index(bytes(data[8 : 8 + length]))
        return {name: np.ndarray(shape, dtype, data, at) for name, dtype, shape, at in index}
    except (
        ValueError,
        TypeError,
        LookupError,
        OverflowError,
        SyntaxError,
        RecursionError,
    ) as error:
        raise DatabaseError(f"{where}: is damaged, or no file of arrays: {error}") from None


def _map(descriptor: int) -> mmap.mmap:
    try:
        flags = mmap.MAP_PRIVATE | _NO_RESERVE
        return mmap.mmap(descriptor, 0, flags, mmap.PROT_READ | mmap.PROT_WRITE)
    except OSError as error:
        if error.errno != errno.ENOMEM:
            raise
    # A system that never overcommits ignores the flag. Files that large are only ever read.
    return mmap.mmap(descriptor, 0, access=mmap.ACCESS_READ)


@lru_cache(512)
def _parse_index(text: bytes) -> list[tuple[str, np.dtype[Any], list[int], int]]:
    """The arrays must follow each other as `lay_out` puts them, and hold no pointers."""
    index, first, size = [], _aligned(8 + len(text)), 0
    for name, description, shape, at in json.loads(text):
        dtype = descr_to_dtype(description)
        if dtype.hasobject or at != size or not all(type(n) is int and n >= 0 for n in shape):
            raise ValueError(f"the array {name!r} has an impossible type, shape or place")
        index.append((str(name), dtype, shape, first + size))
        size += _aligned(dtype.itemsize * math.prod(shape))
    return index
