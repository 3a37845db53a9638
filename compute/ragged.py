"""Lists of different lengths, one for each halo, in flat arrays."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from halodb.compute.arrays import Bytes, Ints, Mask
from halodb.compute.threads import kernel

Records = NDArray[Any]


class Ragged(NamedTuple):
    """List `i` is `values[start[i]:start[i + 1]]`."""

    values: Records
    start: Ints

    @property
    def lengths(self) -> Ints:
        return self.start[1:] - self.start[:-1]


def starts(lengths: Ints) -> Ints:
    start = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=start[1:])
    return start


def empty_lists(count: int, dtype: np.dtype[Any]) -> Ragged:
    return Ragged(np.empty(0, dtype), np.zeros(count + 1, np.int64))


def owners(lists: Ragged) -> Ints:
    """The list that each value belongs to."""
    return np.repeat(np.arange(len(lists.start) - 1), lists.lengths)


def keep(lists: Ragged, wanted: Mask) -> Ragged:
    """The same lists, with only the wanted values."""
    (kept,) = wanted.nonzero()
    return Ragged(lists.values.take(kept), kept.searchsorted(lists.start))


def spread(per_list: Records, lists: Ragged) -> Records:
    """For each value, the entry of `per_list` for its list."""
    return per_list.repeat(lists.lengths, axis=0)


def only(lists: Ragged, wanted: Mask) -> Ragged:
    """The same lists, with all but the wanted ones emptied."""
    start = starts(lists.lengths * wanted)
    values = np.empty(start[-1], lists.values.dtype)
    if len(values):
        offset = lists.start[:-1] * values.itemsize
        _copy_values(_bytes(lists.values), offset, values, start[:-1], start[1:])
    return Ragged(values, start)


def sort_lists(lists: Ragged) -> Ragged:
    return Ragged(lists.values[np.lexsort((lists.values, owners(lists)))], lists.start)


def without_repeats(lists: Ragged) -> Ragged:
    """The lists sorted, with each value once."""
    lists, is_first = sort_lists(lists), np.ones(len(lists.values), np.bool_)
    is_first[1:] = (np.diff(lists.values) != 0) | (np.diff(owners(lists)) != 0)
    return keep(lists, is_first)


def take(lists: Ragged, rows: Ints) -> Ragged:
    """The lists `rows`. A row of -1 gives an empty one."""
    start = starts(np.append(lists.lengths, 0)[rows])
    out = Ragged(np.empty(start[-1], lists.values.dtype), start)
    offset = lists.start[rows] * lists.values.itemsize
    copy_lists(_bytes(lists.values), offset, out, np.arange(len(rows)))
    return out


def copy_lists(source: Bytes, offset: Ints, out: Ragged, rows: Ints) -> None:
    """Fill the lists `rows` of `out` from the bytes of `source` that begin at `offset`."""
    _copy_values(source, offset, out.values, out.start[rows], out.start[rows + 1])


def merge(*parts: Ragged) -> Ragged:
    """For each halo, its lists from all parts end to end."""
    start = starts(np.sum([part.lengths for part in parts], axis=0))
    values, begin = np.empty(start[-1], parts[0].values.dtype), start[:-1]
    for part in parts:
        if part.start[-1] > part.start[0]:
            offset, end = part.start[:-1] * values.itemsize, begin + part.lengths
            _copy_values(_bytes(part.values), offset, values, begin, end)
            begin = end
    return Ragged(values, start)


def _bytes(values: Records) -> Bytes:
    return np.ascontiguousarray(values).view(np.uint8)


def _copy_values(source: Bytes, offset: Ints, out: Records, begin: Ints, end: Ints) -> None:
    source = source.view(np.ndarray)
    source.flags.writeable = False  # so that arrays and memory maps share one compiled kernel
    if not _copy(source, offset, out.view(np.uint8), begin, end, out.itemsize):
        raise ValueError("a list reaches past the end of its source")


@kernel
def _copy(source: Bytes, offset: Ints, out: Bytes, begin: Ints, end: Ints, size: int) -> bool:
    for i in range(len(offset)):
        piece, target = source[offset[i] :], out[begin[i] * size : end[i] * size]
        if offset[i] < 0 or offset[i] > len(source) or len(piece) < len(target):
            return False
        for j in range(len(target)):
            target[j] = piece[j]
    return True
