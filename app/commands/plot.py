"""`halodb plot DB PICTURE`. A picture is a command of `pictures`; DB is its `context.obj`."""

import typer

from halodb.commands import DatabaseArgument

pictures = typer.Typer(no_args_is_help=True)


@pictures.callback()
def plot(context: typer.Context, database: DatabaseArgument) -> None:
    """Draw a picture from a database."""
    context.obj = database


def register(app: typer.Typer) -> None:
    app.add_typer(pictures, name="plot")
