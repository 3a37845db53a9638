"""An open database."""

import os
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, cast

from halodb.query.hints import doubts_about
from halodb.query.location import locate
from halodb.query.questions.definitions import DefinitionQuestions
from halodb.query.questions.histories import HistoryQuestions
from halodb.query.questions.space import SpaceQuestions
from halodb.query.selection import choose_simulation
from halodb.query.session import Parameters, Session

if TYPE_CHECKING:
    import duckdb
    import polars as pl

    from halodb.query.shells import Shells
    from halodb.query.tlt import Tlt
    from halodb.query.tree import Tree


class Database(DefinitionQuestions, HistoryQuestions, SpaceQuestions):
    """Made by `halodb.open`. Only `add_table` and `drop_table` write to the database."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._session = Session(locate(os.fspath(path)))

    @property
    def path(self) -> str:
        return self._session.location.root

    @property
    def simulations(self) -> list[str]:
        return sorted(self._session.manifest.simulations)

    @property
    def connection(self) -> "duckdb.DuckDBPyConnection":
        """DuckDB, with every view and macro."""
        return self._session.connection

    def sql(self, query: str, parameters: Parameters = None) -> "pl.DataFrame":
        """Run SQL, with values for its `?` or `$name` placeholders."""
        import polars as pl

        def run(connection: "duckdb.DuckDBPyConnection") -> pl.DataFrame:
            relation = connection.sql(query, params=parameters)
            return pl.DataFrame() if relation is None else cast(pl.DataFrame, relation.pl())

        result = self._session.run(query, run)
        for doubt in doubts_about(self._session, query, result.columns):
            warnings.warn(doubt, stacklevel=2)
        return result

    def scan(self, view: str) -> "pl.LazyFrame":
        """A view for polars. Filters and column choices reach the files."""
        from halodb.query.scan import scan_view

        return scan_view(self._session, view)

    def snapshot_at(
        self,
        redshift: float | None = None,
        simulation: str | None = None,
        scale_factor: float | None = None,
    ) -> int:
        """The number of the nearest snapshot. A time far outside the run is an error."""
        query = "SELECT snapshot_at(?, ?, ?)"
        return int(self._session.rows(query, [redshift, simulation, scale_factor])[0][0])

    def tree(self, simulation: str | None = None) -> "Tree":
        """The merger tree. The name may be left out if the database holds one simulation."""
        from halodb.query.tree import Tree

        return Tree(self._session, choose_simulation(self._session.manifest, simulation))

    @cached_property
    def tlt(self) -> "Tlt":
        """Density peaks, the cosmic web and bias."""
        from halodb.query.tlt import Tlt

        return Tlt(self)

    @cached_property
    def shells(self) -> "Shells":
        """Splashback shells and their density profiles."""
        from halodb.query.shells import Shells

        return Shells(self)

    def add_table(
        self,
        name: str,
        rows: Any,
        *,
        simulation: str | None = None,
        snapshot: int | None = None,
        units: Mapping[str, str] | None = None,
        replace: bool = False,
    ) -> None:
        """Store a table with at most one row per halo, which is then a view like the others.

        `rows` is whatever `polars.DataFrame` takes, and needs the column `id`. `simulation` and
        `snapshot` are columns or arguments, unless the database leaves no doubt about them.
        """
        from halodb.query.user_tables import add_frame

        add_frame(self._session, name, rows, simulation, snapshot, units or {}, replace)

    def drop_table(self, name: str) -> None:
        """Delete a table that `add_table` stored."""
        from halodb.query.user_tables import drop_table

        drop_table(self._session.location, name)

    def close(self) -> None:
        self._session.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Database at {self.path}: {', '.join(self.simulations)}>"

    def _repr_html_(self) -> str:
        from halodb.query.notebook import database_html

        return database_html(self._session)
