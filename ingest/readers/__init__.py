"""The input formats. A file goes to the first reader that recognises it."""

from halodb.ingest.inputs import Reader
from halodb.ingest.readers import (
    catalog_settings,
    gadget,
    hdf5_snapshot,
    hlist,
    moria_hdf5,
    rockstar,
    snapshot_units,
    table,
    tree_file,
)
from halodb.ingest.settings import Setting, choice

TABLE_READERS = (table.PARQUET_READER, table.CSV_READER)
# Where a run holds its halos in several formats, the earliest one here is read.
CATALOG_READERS: tuple[Reader, ...] = (
    hlist.READER,
    tree_file.READER,
    moria_hdf5.TREE_READER,
    hlist.MORIA_READER,
    moria_hdf5.CATALOG_READER,
    rockstar.LIST_READER,
    rockstar.CHUNK_READER,
    *TABLE_READERS,
)
SNAPSHOT_READERS: tuple[Reader, ...] = (gadget.READER, hdf5_snapshot.READER)

SETTINGS: tuple[Setting, ...] = (
    Setting(
        "catalogs.format",
        None,
        choice(*(reader.name for reader in CATALOG_READERS)),
        "The format to read, of a run that has its halos in several",
    ),
    *catalog_settings.SETTINGS,
    *snapshot_units.SETTINGS,
)
