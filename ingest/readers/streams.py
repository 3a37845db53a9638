"""Open a file that may be compressed, and cut text into blocks of whole lines."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path

import numpy as np

from halodb.compute.arrays import Bytes
from halodb.store.errors import InputError

BLOCK_SIZE = 8 << 20
MAX_LINE = 1 << 20


@contextmanager
def open_input(path: Path) -> Iterator[BufferedIOBase]:
    """The decompressed bytes. A failure to read them becomes an error that names the file."""
    try:
        with path.open("rb") as file:
            if file.peek(2)[:2] == b"\x1f\x8b":
                with gzip.GzipFile(fileobj=file) as unpacked:
                    yield unpacked
            else:
                yield file
    except EOFError:
        raise InputError(f"{path}: is truncated: the compressed data ends early") from None
    except (OSError, zlib.error) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None


def line_blocks(path: Path) -> Iterator[Bytes]:
    """Blocks of text that each end in a newline."""
    with open_input(path) as file:
        rest = file.read(3).removeprefix(b"\xef\xbb\xbf")
        while True:
            block = np.empty(len(rest) + BLOCK_SIZE + 1, np.uint8)
            block.data[: len(rest)] = rest
            end = len(rest) + file.readinto(block.data[len(rest) : -1])
            if end < len(block) - 1:
                block[end] = ord("\n")
                yield block[: end + 1]
                return
            tail = block[max(0, end - MAX_LINE) : end].tobytes()
            if b"\n" not in tail:
                raise InputError(f"{path}: has a line of more than {MAX_LINE:,} bytes")
            rest = tail[tail.rindex(b"\n") + 1 :]
            yield block[: end - len(rest)]
