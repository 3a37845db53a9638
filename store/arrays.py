"""Named NumPy arrays in one file that maps into memory: for checkpoints and scratch data.

The file is the length of a JSON index as 8 little-endian bytes, the index, and the raw arrays,
each at a multiple of 64 bytes. The index gives each array's name, dtype, shape and offset from
the first of them.
"""

import json
import math
import mmap
import os
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib.format import descr_to_dtype, dtype_to_descr
from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]
Shapes = Mapping[str, tuple[np.dtype[Any], tuple[int, ...]]]


def _aligned(size: int) -> int:
    return -(-size // 64) * 64


def lay_out(file: BinaryIO, shapes: Shapes) -> dict[str, int]:
    """Write the index of an array file and size it. Return the byte offset of each array."""
    index, offsets, size = [], {}, 0
    for name, (dtype, shape) in shapes.items():
        index.append([name, dtype_to_descr(dtype), [int(n) for n in shape], size])
        offsets[name] = size
        size += _aligned(dtype.itemsize * int(math.prod(shape)))
    text = json.dumps(index).encode()
    first = _aligned(8 + len(text))
    file.write(len(text).to_bytes(8, "little") + text)
    file.truncate(first + size)
    return {name: first + offset for name, offset in offsets.items()}


def write_arrays(path: Path, arrays: Mapping[str, NDArray[Any]]) -> None:
    with path.open("wb") as file:
        offsets = lay_out(file, {name: (a.dtype, a.shape) for name, a in arrays.items()})
        for name, array in arrays.items():
            file.seek(offsets[name])
            file.write(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)


def read_arrays(path: Path) -> Arrays:
    """Map the arrays. They can be changed in memory; the file never is."""
    with path.open("rb", buffering=0) as file:
        # A small file is read whole, because each map holds a file descriptor.
        if os.fstat(file.fileno()).st_size < 1 << 18:
            data: Any = bytearray(file.read())
        else:
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
    index = _parse_index(bytes(data[8 : 8 + int.from_bytes(data[:8], "little")]))
    return {name: np.ndarray(shape, dtype, data, offset) for name, dtype, shape, offset in index}


@lru_cache(512)
def _parse_index(text: bytes) -> list[tuple[str, np.dtype[Any], list[int], int]]:
    first = _aligned(8 + len(text))
    return [(name, descr_to_dtype(t), shape, first + at) for name, t, shape, at in json.loads(text)]
