"""Follow links between rows. A link of -1 leads nowhere."""

import numpy as np

from halodb.compute.arrays import Floats, Ints


def follow_links(links: Ints, rows: Ints) -> Ints:
    """`links[rows]`, where a row of -1 gives -1."""
    out = np.full(len(rows), -1, np.int64)
    out[rows >= 0] = links[rows[rows >= 0]]
    return out


def successors(progenitor: Ints, count: int) -> Ints:
    """For each of the `count` halos of the snapshot before, the one that continues it, or -1."""
    rows = np.full(count + 1, -1)
    rows[progenitor] = np.arange(len(progenitor))
    return rows[:count]


def pick(values: Floats, rows: Ints) -> Floats:
    """`values[rows]`, where a row of -1 gives NaN."""
    out = np.full((len(rows), *values.shape[1:]), np.nan)
    out[rows >= 0] = values[rows[rows >= 0]]
    return out


def chain_ends(link: Ints) -> Ints:
    """For each row, the row at which following `link` meets -1."""
    end = np.arange(len(link))
    linked = np.flatnonzero(link >= 0)
    end[linked] = link[linked]
    for _ in range(64):  # Each round doubles the steps taken.
        linked = linked[link[end[linked]] >= 0]
        if not len(linked):
            return end
        end[linked] = end[end[linked]]
    raise ValueError(f"the links from row {linked[0]} run in a circle")
