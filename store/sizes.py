"""The radii and masses that modules have measured, which the state does not store a second time.

They are a file of a module's entry in the cache, and a later ingest makes that file anew from the
table `boundaries`. The entry's checksum tells whether it has come out the same.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from halodb.store.errors import DatabaseError
from halodb.store.files.arrays import Arrays, write_arrays
from halodb.store.files.arrow import to_numpy
from halodb.store.files.digests import is_whole
from halodb.store.files.parquet import definition_range
from halodb.store.records import StoredFile, StoredSimulation

SIZES = "sizes"  # the name of the file, and of the `rows` in the entry's value
_COLUMNS = ("radius", "mass")

Sizes = Mapping[str, tuple[NDArray[Any], NDArray[Any]]]  # by definition


def size_arrays(sizes: Sizes) -> Arrays:
    """The content of the file. NaN has several forms, of which the table keeps none."""
    return {
        f"{name}/{column}": np.where(np.isnan(values), np.nan, values.astype(np.float64))
        for name, pair in sorted(sizes.items())
        for column, values in zip(_COLUMNS, pair, strict=True)
    }


def size_rows(snapshot: int | None, sizes: Sizes) -> dict[str, Any]:
    """Which rows of `boundaries` will hold them: the first so many of each definition."""
    return {"snapshot": snapshot, "counts": {name: len(pair[0]) for name, pair in sizes.items()}}


def restore_sizes(root: Path, stored: StoredSimulation, value: Any, path: Path) -> None:
    """Write the file of the entry with this value."""
    try:
        snapshot, counts = value[SIZES]["snapshot"], dict(value[SIZES]["counts"])
        found: dict[str, list[pa.Table]] = {name: [] for name in counts}
        for file in stored.tables["boundaries"].files:
            if file.snapshot == snapshot:
                _collect(root, file, found)
        tables = {name: pa.concat_tables(parts)[: counts[name]] for name, parts in found.items()}
        sizes = {name: (to_numpy(t["radius"]), to_numpy(t["mass"])) for name, t in tables.items()}
    except (pa.ArrowException, OSError, LookupError, TypeError, ValueError) as error:
        raise DatabaseError(f"{root}: its boundaries or its state are damaged: {error}") from None
    write_arrays(path, size_arrays(sizes))


def _collect(root: Path, stored: StoredFile, found: dict[str, list[pa.Table]]) -> None:
    if not is_whole(root / stored.path, stored, read=False):
        return
    with pq.ParquetFile(root / stored.path, read_dictionary=["definition"]) as file:
        for group in range(file.num_row_groups):
            low, high = definition_range(file, group)
            if any(low <= name <= high for name in found):
                table = file.read_row_group(group, ["definition", *_COLUMNS], use_threads=False)
                for chunk in table.to_batches():
                    codes, names = to_numpy(chunk[0].indices), chunk[0].dictionary.to_pylist()
                    for code, name in enumerate(names):
                        if name in found and len(rows := np.flatnonzero(codes == code)):
                            own = chunk.select(_COLUMNS)[rows[0] : rows[-1] + 1]
                            found[name].append(pa.Table.from_batches([own]))
