"""The records of the columns that the table macros add."""

from halodb.store.columns import Column

MACRO_COLUMNS: dict[str, tuple[Column, ...]] = {}
