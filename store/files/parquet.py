"""Write and read single Parquet files."""

import base64
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from halodb.store.files.arrow import to_numpy

ROW_GROUP = 122_880  # DuckDB's own unit of parallel work
_FEW_ROWS = 2_000  # Beside the work for each column, compressing so few harder costs little.


def write_parquet(
    path: Path,
    tables: Iterable[pa.Table],
    row_group: int = ROW_GROUP,
    statistics: Sequence[str] | None = None,
    steps: Sequence[str] = (),
) -> None:
    """Write one or more tables of one schema to one file. Each begins a new row group.

    `statistics` names the columns whose ranges are recorded for pruning; by default, all.
    `steps` names columns of integers that are stored as the difference from each to the next.
    """
    remaining = iter(tables)
    first = next(remaining)
    plain = pa.schema(
        f.with_type(pa.string()) if pa.types.is_dictionary(f.type) else f for f in first.schema
    )
    with pq.ParquetWriter(
        path,
        first.schema,
        compression="zstd",
        compression_level=6 if len(first) < _FEW_ROWS else 1,
        use_dictionary=[f.name for f in plain if f.type == pa.string()],
        column_encoding=dict.fromkeys(steps, "DELTA_BINARY_PACKED"),
        write_statistics=True if statistics is None else list(statistics),
        write_batch_size=16_384,
        store_schema=False,
    ) as writer:
        # Readers get the field metadata from this schema, and plain text where we held codes.
        writer.add_key_value_metadata({"ARROW:schema": base64.b64encode(plain.serialize())})
        writer.write_table(first, row_group)
        for table in remaining:
            writer.write_table(table, row_group)


def read_parquet(path: Path, columns: Sequence[str] | None = None) -> pa.Table:
    """One file's own columns, without those of its partition path."""
    with pq.ParquetFile(path) as file:
        return file.read(columns, use_threads=False)


def definition_range(file: pq.ParquetFile, group: int) -> tuple[str, str]:
    """The first and the last name in a row group, by the alphabet. Both are "" if it is empty."""
    known = file.metadata.row_group(group).column(file.schema.names.index("definition")).statistics
    return (known.min, known.max) if known and known.has_min_max else ("", "")


def row_groups(
    file: pq.ParquetFile, columns: Sequence[str], definition: str | None = None
) -> Iterator[pa.Table]:
    """Some columns, group by group. With a `definition` only its rows, which lie together."""
    import pyarrow.compute as pc  # An ingest should not wait for it.

    for group in range(file.num_row_groups):
        rows = slice(None)
        if definition:
            low, high = definition_range(file, group)
            if not low <= definition <= high:
                continue
            if low != high:
                names = file.read_row_group(group, ["definition"], use_threads=False)[0]
                (found,) = np.nonzero(to_numpy(pc.equal(names, definition)))
                if not len(found):
                    continue
                rows = slice(found[0], found[-1] + 1)
        yield file.read_row_group(group, columns, use_threads=False).select(columns)[rows]
