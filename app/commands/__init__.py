"""The commands of the `halodb` program.

All modules here are imported on every call, so they import anything heavy inside their commands.
"""

from typing import Annotated

import typer

DatabaseArgument = Annotated[str, typer.Argument(metavar="DB", help="The database directory.")]
SimulationOption = Annotated[
    str | None, typer.Option(help="The simulation, if the database holds several.")
]
