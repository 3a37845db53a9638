"""What modules produce, and how it is kept until the tables are written."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from halodb.compute.arrays import Floats
from halodb.compute.catalog.halos import Ghosts
from halodb.ingest.catalogs.records import OPTIONAL, Boundary
from halodb.store.cache import Cache, Draft, Entry
from halodb.store.files.arrow import Words
from halodb.store.sizes import SIZES, size_arrays, size_rows


@dataclass(frozen=True)
class Result:
    """A module's output for one snapshot. It may give several, with different content.

    `halo_columns` fill the columns that its job declares, by row as for a `Boundary`. `tables` are
    made by `make_table`. `arrays` and the JSON `value` are for the module's own later use.
    In a zoom run, `clean_radius` is each halo's distance to the nearest coarse particle.
    """

    boundaries: Mapping[str, Boundary] = field(default_factory=dict)
    tables: Mapping[str, pa.Table] = field(default_factory=dict)
    ghosts: Ghosts | None = None
    halo_columns: Mapping[str, NDArray[Any] | Words] = field(default_factory=dict)
    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    value: Any = None
    clean_radius: Floats | None = None


def write_result(draft: Draft, snapshot: int | None, result: Result) -> None:
    """Fill a draft. A worker may call this, so that large tables never pass through the client."""
    arrays, words = dict(result.arrays), {}
    for name, boundary in result.boundaries.items():
        status, pairs = boundary.status, boundary.pairs
        arrays[f"{name}/status"], words[name] = status.codes.astype(np.uint8), list(status.words)
        if pairs is not None:
            arrays[f"{name}/child"], arrays[f"{name}/parent"] = pairs
        optional = {f"{name}/{field}": getattr(boundary, field) for field in OPTIONAL}
        arrays |= {label: values for label, values in optional.items() if values is not None}
    if result.ghosts is not None:
        arrays |= {f"ghosts/{name}": values for name, values in result.ghosts._asdict().items()}
    columns: dict[str, list[str] | None] = {}
    for name, values in result.halo_columns.items():
        arrays[f"halos/{name}"] = values.codes if isinstance(values, Words) else values
        columns[name] = list(values.words) if isinstance(values, Words) else None
    for name, table in result.tables.items():
        draft.add_table(name, snapshot, [table])
    if result.clean_radius is not None:
        arrays["clean_radius"] = result.clean_radius
    if arrays:
        draft.add_arrays(arrays)
    has_ghosts = result.ghosts is not None
    draft.value = {"statuses": words, "ghosts": has_ghosts, "columns": columns, "own": result.value}
    draft.value["is_zoom"] = result.clean_radius is not None
    if sizes := {name: (own.radius, own.mass) for name, own in result.boundaries.items()}:
        draft.add_arrays(size_arrays(sizes), SIZES)
        draft.value[SIZES] = size_rows(snapshot, sizes)


def read_boundaries(entry: Entry) -> dict[str, Boundary]:
    arrays, boundaries = entry.arrays(), {}
    if SIZES in entry.files:  # In format 1 they are among the others.
        arrays |= entry.arrays(SIZES)
    for name, words in entry.value["statuses"].items():
        has_pairs = f"{name}/child" in arrays
        pairs = (arrays[f"{name}/child"], arrays[f"{name}/parent"]) if has_pairs else None
        status = Words(arrays[f"{name}/status"], words)
        optional = [arrays.get(f"{name}/{field}") for field in OPTIONAL]
        radius, mass = arrays[f"{name}/radius"], arrays[f"{name}/mass"]
        boundaries[name] = Boundary(radius, mass, status, pairs, *optional)
    return boundaries


def read_ghosts(entry: Entry) -> Ghosts:
    arrays = entry.arrays()
    return Ghosts(*(arrays[f"ghosts/{name}"] for name in Ghosts._fields))


def read_halo_columns(entry: Entry) -> Iterator[tuple[str, NDArray[Any] | Words]]:
    arrays = entry.arrays()
    for name, words in entry.value["columns"].items():
        values = arrays[f"halos/{name}"]
        yield name, values if words is None else Words(values, words)


class Results:
    """The entries that the modules have given so far. `entry.value["own"]` is `Result.value`."""

    def __init__(self, cache: Cache) -> None:
        self._cache = cache
        self._entries: dict[int | None, dict[str, Entry]] = defaultdict(dict)

    def produce(self, snapshot: int | None, key: str, make: Callable[[], Result]) -> Entry:
        """Give a result, calling `make` only if no earlier run left one under this key.

        The key must digest all that the result depends on, and the snapshot's number. A snapshot
        of None is for tables that are not partitioned by snapshot.
        """
        entry = self._cache.get(key)
        if entry is None:
            result = make()
            with self._cache.staging.draft(key) as draft:
                write_result(draft, snapshot, result)
            entry = self._cache.require(key)
        return self.add(snapshot, entry)

    def add(self, snapshot: int | None, entry: Entry) -> Entry:
        """Give an entry of the cache that `write_result` filled."""
        self._entries[snapshot][entry.key] = entry
        return entry

    def at(self, snapshot: int) -> list[Entry]:
        return list(self._entries[snapshot].values())

    def holder(self, snapshot: int, definition: str) -> Entry | None:
        return next((e for e in self.at(snapshot) if definition in e.value["statuses"]), None)

    def boundary(self, snapshot: int, definition: str) -> Boundary | None:
        """What a module has measured, such as `200m_all`."""
        entry = self.holder(snapshot, definition)
        return read_boundaries(entry)[definition] if entry else None

    def ghost_entry(self, snapshot: int) -> Entry | None:
        return next((entry for entry in self.at(snapshot) if entry.value["ghosts"]), None)

    def zoom_entry(self, snapshot: int) -> Entry | None:
        """The one with `clean_radius` among its arrays."""
        return next((entry for entry in self.at(snapshot) if entry.value.get("is_zoom")), None)

    def ghosts(self, snapshot: int) -> Ghosts | None:
        entry = self.ghost_entry(snapshot)
        return read_ghosts(entry) if entry else None
