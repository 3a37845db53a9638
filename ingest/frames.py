"""Ingest a catalog that is in memory."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from halodb.ingest.api import AnyPath, ingest_run
from halodb.ingest.pipeline import IngestSummary
from halodb.store.digests import file_digest
from halodb.store.errors import InputError

if TYPE_CHECKING:
    import polars as pl


def ingest_frame(
    frame: "pl.DataFrame | pl.LazyFrame",
    database: AnyPath,
    name: str,
    *,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    settings: Mapping[str, Any] | None = None,
    **options: Any,
) -> IngestSummary:
    """Store any finder's catalog, of one or many snapshots, from a polars frame.

    `columns` and `units` are the settings `catalogs.columns` and `catalogs.units`, as in
    `{"id": "HaloID", "mass_200c_bound": "M200"}` and `{"mass": "1e10 Msun/h"}`. `settings` must
    give the box and the cosmology, unless the option `snapshots` names particle files that do.
    The other options are those of `ingest_run`. The frame passes through a temporary Parquet file.
    """
    import polars as pl

    if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        raise InputError(f"ingest_frame takes a polars frame, not a {type(frame).__name__}")
    maps = {"catalogs.columns": columns, "catalogs.units": units}
    given = {key: [f"{k}={v}" for k, v in own.items()] for key, own in maps.items() if own}
    # Dask workers see the database's file system, and the temporary one may be too small.
    parent = next(folder for folder in Path(database).absolute().parents if folder.is_dir())
    beside = parent if os.access(parent, os.W_OK) else None
    with tempfile.TemporaryDirectory(prefix=".halodb-", dir=beside) as folder:
        path = Path(folder, "frame")
        try:
            frame.lazy().sink_parquet(path, compression="lz4")
        except pl.exceptions.PolarsError as error:
            raise InputError(f"The frame cannot be read: {error}") from None
        # An input counts as changed if its time is, so the time is made to follow the content.
        stamp = int(file_digest(path)[:7], 16)
        os.utime(path, (stamp, stamp))
        try:
            return ingest_run(
                path, database, name, settings={**(settings or {}), **given}, **options
            )
        except InputError as error:
            raise InputError(str(error).replace(str(path), "The frame")) from None
