"""`halodb sql`."""

import shutil
import sys
import tempfile
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from halodb.commands import DatabaseArgument
from halodb.sql.text import literal


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    PARQUET = "parquet"


def sql(
    database: DatabaseArgument,
    query: Annotated[str | None, typer.Argument(help="The SQL. Default: standard input.")] = None,
    output_format: Annotated[Format, typer.Option("--format")] = Format.TABLE,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Write to a file.")] = None,
) -> None:
    """Run a query."""
    from halodb.query.location import locate
    from halodb.query.session import Session

    session, text = Session(locate(database)), sys.stdin.read() if query is None else query
    if output_format == Format.TABLE:
        table = session.run(text, lambda connection: str(connection.sql(text)))
        output.write_text(table) if output else print(table.rstrip())
        return
    with tempfile.TemporaryDirectory() as folder:
        target = output or Path(folder, "result")
        options = f"FORMAT {output_format}" + (
            ", ARRAY true" if output_format == Format.JSON else ""
        )
        copy = f"COPY ({text.strip().rstrip(';')}\n) TO {literal(str(target))} ({options})"
        session.rows(copy)
        if output is None:
            with target.open("rb") as file:
                shutil.copyfileobj(file, sys.stdout.buffer)


def register(app: typer.Typer) -> None:
    app.command()(sql)
