"""`halodb verify` and `halodb remove`."""

import sys
from typing import Annotated

import typer

import halodb
from halodb.commands import DatabaseArgument


def verify(database: DatabaseArgument) -> None:
    """Find missing, truncated or altered files, and broken links between tables."""
    if problems := halodb.verify(database):
        print("\n".join(problems))
        raise halodb.DatabaseError(
            f"{database} is damaged. Restore it from a copy, or ingest the simulations that are "
            "named above again with --replace."
        )
    print(f"{database} is whole.")


def remove(
    database: DatabaseArgument,
    simulation: Annotated[str, typer.Argument(help="The simulation to delete.")],
) -> None:
    """Delete one simulation from a database."""
    halodb.remove_simulation(database, simulation)
    print(f"Removed {simulation} from {database}.", file=sys.stderr)


def register(app: typer.Typer) -> None:
    app.command()(verify)
    app.command()(remove)
