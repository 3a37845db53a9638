"""An open database."""

import os
from typing import TYPE_CHECKING, Self, cast

import duckdb

from halodb.query.location import locate
from halodb.query.selection import choose_simulation, choose_snapshot
from halodb.query.session import Parameters, Session
from halodb.sql.text import literal

if TYPE_CHECKING:
    import polars as pl

    from halodb.query.tree import Tree


class Database:
    """Made by `halodb.open`. Opening and querying never write to the database."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._session = Session(locate(os.fspath(path)))

    @property
    def path(self) -> str:
        return self._session.location.root

    @property
    def simulations(self) -> list[str]:
        return sorted(self._session.manifest.simulations)

    @property
    def connection(self) -> duckdb.DuckDBPyConnection:
        """DuckDB, with every view and macro."""
        return self._session.connection

    def sql(self, query: str, parameters: Parameters = None) -> "pl.DataFrame":
        """Run SQL, with values for its `?` or `$name` placeholders."""
        import polars as pl

        def run(connection: duckdb.DuckDBPyConnection) -> pl.DataFrame:
            relation = connection.sql(query, params=parameters)
            return pl.DataFrame() if relation is None else cast(pl.DataFrame, relation.pl())

        return self._session.run(query, run)

    def scan(self, view: str) -> "pl.LazyFrame":
        """A view for polars. Filters and column choices reach the files."""
        from halodb.query.scan import scan_view

        return scan_view(self._session, view)

    def catalog(
        self,
        definition: str,
        *,
        simulation: str | None = None,
        snapshot: int | None = None,
        redshift: float | None = None,
        scale_factor: float | None = None,
    ) -> "pl.DataFrame":
        """Halos with their boundary and relations: all, or those of the nearest snapshot."""
        manifest = self._session.manifest
        names = (
            self.simulations if simulation is None else [choose_simulation(manifest, simulation)]
        )
        self._session.rows("SELECT definition_name(?)", [definition])
        parts = []
        for name in names:
            number = choose_snapshot(manifest.simulations[name], snapshot, redshift, scale_factor)
            at = "" if number is None else f" AND snapshot = {number:d}"
            parts.append(
                f"FROM catalog({literal(definition)}) WHERE simulation = {literal(name)}{at}"
            )
        return self.sql(f"FROM ({' UNION ALL '.join(parts)}) ORDER BY simulation, snapshot, id")

    def tree(self, simulation: str | None = None) -> "Tree":
        """The merger tree. The name may be left out if the database holds one simulation."""
        from halodb.query.tree import Tree

        return Tree(self._session, choose_simulation(self._session.manifest, simulation))

    def close(self) -> None:
        self._session.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Database at {self.path}: {', '.join(self.simulations)}>"
