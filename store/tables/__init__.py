"""The records of all tables. Each module here lists its own in `TABLES`."""

import importlib
import pkgutil
from functools import cache
from typing import Any

from halodb.store.columns import Table
from halodb.store.facts import describe_facts
from halodb.store.manifest import Manifest, StoredTable


@cache
def all_tables() -> dict[str, Table]:
    modules = (
        importlib.import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)
    )
    return {table.name: table for module in modules for table in module.TABLES}


def describe_tables(manifest: Manifest) -> dict[str, Any]:
    """A database's tables as plain data, in the form that `halodb.sql.views` takes."""
    tables, projections = {}, {}
    for name, record in all_tables().items():
        if record.stored:
            stored = {
                n: s.tables[name] for n, s in manifest.simulations.items() if name in s.tables
            }
            tables[name] = {
                "partition": [column.name for column in record.partition],
                "columns": {
                    c.name: c.type for c in (*record.partition, *record.columns, *record.hidden)
                },
                "simulations": {n: _files(table) for n, table in sorted(stored.items())},
            }
        if record.hidden or record.part_of:
            shown = [column.name for column in (*record.partition, *record.columns)]
            projections[name] = (record.part_of or name, shown)
    definitions = (name for s in manifest.simulations.values() for name in s.definitions)
    return {
        "tables": tables,
        "projections": projections,
        "user_tables": {name: _files(table) for name, table in manifest.user_tables.items()},
        "definitions": list(dict.fromkeys(definitions)),
        **describe_facts(
            manifest, {n: (*t.partition, *t.columns) for n, t in all_tables().items()}
        ),
    }


def _files(table: StoredTable) -> dict[str, Any]:
    return {"columns": dict(table.columns), "files": [file.path for file in table.files]}
