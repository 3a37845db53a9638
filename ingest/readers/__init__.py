"""The input formats. A file goes to the first reader that recognises it."""

from halodb.ingest.inputs import Reader
from halodb.ingest.readers import gadget, hdf5_snapshot, hlist
from halodb.ingest.settings import Setting

# Where a run holds its halos in several formats, the earliest one here is read.
CATALOG_READERS: tuple[Reader, ...] = (hlist.READER,)
SNAPSHOT_READERS: tuple[Reader, ...] = (gadget.READER, hdf5_snapshot.READER)

SETTINGS: tuple[Setting, ...] = ()
