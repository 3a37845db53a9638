"""What the macros must know about a database as constants, so that their filters prune scans."""

from typing import Any

from halodb.store.columns import Column
from halodb.store.manifest import Manifest


def describe_facts(manifest: Manifest, columns: dict[str, tuple[Column, ...]]) -> dict[str, Any]:
    """`columns` holds the records of each view. `units` lists a view, a column and its unit."""
    from halodb.store.macro_columns import MACRO_COLUMNS

    recorded = {**columns, **MACRO_COLUMNS}
    stored = [
        *(("halos", s.tables["halos"]) for s in manifest.simulations.values() if s.tree),
        *manifest.user_tables.items(),
    ]
    units = [
        *((view, column.name, column.unit) for view, own in recorded.items() for column in own),
        *((view, name, unit) for view, table in stored for name, unit in table.units.items()),
    ]
    return {
        "simulations": {
            name: {"snapshots": dict(s.snapshots), "definitions": list(s.definitions)}
            | dict(s.parameters)
            for name, s in sorted(manifest.simulations.items())
        },
        "units": list(dict.fromkeys(units)),
    }
