"""A DuckDB connection that creates views when a query first names them.

Creating a view reads a Parquet footer for each simulation, which a short query should not wait for.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import duckdb

from halodb.query.location import Location
from halodb.sql.text import identifier
from halodb.sql.views import all_statements, in_order
from halodb.store.errors import DatabaseError, QueryError
from halodb.store.manifest import Manifest
from halodb.store.tables import describe_tables

Parameters = Sequence[Any] | Mapping[str, Any] | None
Value = TypeVar("Value")

_LOOKS_AT_CATALOG = re.compile(
    r"\b(show|pragma\w*|information_schema|duckdb_\w+|sqlite_\w+|pg_\w+)\b"
)


class Session:
    """It follows the database: after an ingest, the next query sees the new state."""

    def __init__(self, location: Location) -> None:
        self.location = location
        self._duckdb = duckdb.connect()
        location.prepare(self._duckdb)
        self._created: list[str] = []
        self._wants_all = False
        self._load()

    def _load(self) -> None:
        self._stamp = self.location.stamp()
        self._manifest = self.location.manifest()
        self.location.check_partition_keys(self._manifest)
        self.statements = all_statements(describe_tables(self._manifest), self.location.pattern)

    def refresh(self) -> bool:
        """Catch up with the database. Return whether it had changed."""
        if self.location.stamp() == self._stamp:
            return False
        self._load()
        before, self._created = self._created, []
        for name in set(before) - set(self.statements):
            self._duckdb.execute(f"DROP VIEW IF EXISTS {identifier(name)}")
        self._create(self.statements if self._wants_all else before)
        return True

    @property
    def manifest(self) -> Manifest:
        self.refresh()
        return self._manifest

    @property
    def connection(self) -> duckdb.DuckDBPyConnection:
        """With every view and macro."""
        self._wants_all = True
        self.run("", lambda connection: self._create(self.statements))
        return self._duckdb

    def run(self, query: str, action: Callable[[duckdb.DuckDBPyConnection], Value]) -> Value:
        """Call `action` once the views that `query` names exist, and turn its errors into ours.

        It is called again if an ingest takes away a file that it was about to read.
        """
        self._duckdb.abort()  # A result that was left unread would block the connection.
        while True:
            try:
                self.refresh()
                text = query.lower()
                self._create(
                    self.statements if _LOOKS_AT_CATALOG.search(text) else re.findall(r"\w+", text)
                )
                return action(self._duckdb)
            except duckdb.Error as error:
                if self.location.stamp() != self._stamp:
                    continue
                if isinstance(error, duckdb.CatalogException) and len(self._created) < len(
                    self.statements
                ):
                    self._create(self.statements)  # So that DuckDB can suggest the nearest name.
                    continue
                raise self._explained(error) from None

    def rows(self, query: str, parameters: Parameters = None) -> list[tuple[Any, ...]]:
        return self.run(query, lambda connection: connection.execute(query, parameters).fetchall())

    def close(self) -> None:
        self._duckdb.close()

    def _create(self, names: Iterable[str]) -> None:
        for name in in_order(self.statements, names, self._created):
            self._duckdb.execute(self.statements[name])
            self._created.append(name)

    def _explained(self, error: duckdb.Error) -> Exception:
        message = str(error).removeprefix("Invalid Input Error: ")
        if isinstance(error, duckdb.IOException) and "simulation=" in message:
            return DatabaseError(
                f"{message}\nCheck the database with: halodb verify {self.location.root}"
            )
        return QueryError(message)
