"""What the macros must know about a database as constants, so that their filters prune scans."""

from typing import Any

from halodb.store.columns import LENGTH, MASS, Column
from halodb.store.manifest import Manifest, StoredTable


def describe_facts(manifest: Manifest, columns: dict[str, tuple[Column, ...]]) -> dict[str, Any]:
    """`columns` holds the records of each view. `units` lists view, column, type and unit."""
    from halodb.store.macro_columns import MACROS

    records = columns | {name: macro.columns for name, macro in MACROS.items()}
    views = {view: [(c.name, c.type, c.unit) for c in own] for view, own in records.items()}
    views |= {name: _stored(table) for name, table in manifest.user_tables.items()}
    wide = [*views["halos"], *views["catalog"]]
    for simulation in manifest.simulations.values():
        wide += _stored(simulation.tables["halos"]) if "halos" in simulation.tables else []
    wide += [(f"host_{name}", kind, unit) for name, kind, unit in wide] + views["subhalos"]
    wide += [
        (f"{name}_{definition}", "DOUBLE", unit)
        for simulation in manifest.simulations.values()
        for definition in simulation.definitions
        for name, unit in (("radius", LENGTH), ("mass", MASS), ("parent_id", ""))
    ]
    views["halos"] = views["catalog_wide"] = list(dict.fromkeys(wide))
    return {
        "simulations": {
            name: {"snapshots": dict(s.snapshots), "definitions": list(s.definitions)}
            | dict(s.parameters)
            for name, s in sorted(manifest.simulations.items())
        },
        "units": [(view, *column) for view, own in views.items() for column in own],
    }


def _stored(table: StoredTable) -> list[tuple[str, str, str]]:
    return [(name, kind, table.units[name]) for name, kind in table.columns.items()]
