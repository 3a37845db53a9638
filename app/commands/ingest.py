"""`halodb ingest` and `halodb ingest-suite`."""

from pathlib import Path
from typing import Annotated

import typer

import halodb
from halodb.commands import DatabaseArgument, MemoryOption, QuietOption, SchedulerOption, assigned

Compute = Annotated[
    str | None,
    typer.Option(
        metavar="MODULES",
        help="Some of so,splashback,ghosts,tlt,shells,profiles, or none. "
        "Default: all that can run.",
    ),
]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A setting; may repeat.")
]
Config = Annotated[Path | None, typer.Option(help="Settings in a TOML file.")]
Threads = Annotated[int | None, typer.Option(help="Default: all cores.")]
Replace = Annotated[
    bool, typer.Option("--replace", help="Replace a stored simulation of this name.")
]


def ingest(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="The run's directory, or one file.")],
    database: DatabaseArgument,
    name: Annotated[str | None, typer.Option(help="The simulation's name. Default: RUN's.")] = None,
    snapshots: Annotated[Path | None, typer.Option(help="Look for particles only here.")] = None,
    catalogs: Annotated[Path | None, typer.Option(help="Look for catalogs only here.")] = None,
    compute: Compute = None,
    assignments: Assignments = None,
    config: Config = None,
    threads: Threads = None,
    memory: MemoryOption = None,
    scheduler: SchedulerOption = None,
    plan: Annotated[
        bool, typer.Option("--plan", help="Only say what would be done, and at what cost.")
    ] = False,
    replace: Replace = False,
    quiet: QuietOption = False,
) -> None:
    """Read a run, measure its halos, and store it in a database."""
    from halodb.ingest.runtime.heap import keep_freed_memory
    from halodb.ingest.runtime.memory import default_budget, parse_size

    keep_freed_memory(default_budget() if memory is None else parse_size(memory))
    halodb.ingest_run(
        run,
        database,
        name,
        snapshots=snapshots,
        catalogs=catalogs,
        compute=compute,
        settings=assigned(assignments, "--set", "KEY=VALUE"),
        config=config,
        threads=threads,
        memory=memory,
        scheduler=scheduler,
        plan=plan,
        replace=replace,
        quiet=quiet,
    )


def ingest_suite(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="A directory for each run.")],
    database: DatabaseArgument,
    compute: Compute = None,
    assignments: Assignments = None,
    config: Config = None,
    jobs: Annotated[
        int | None, typer.Option(help="How many runs to work on at once. Default: one a core.")
    ] = None,
    threads: Threads = None,
    memory: MemoryOption = None,
    scheduler: SchedulerOption = None,
    replace: Replace = False,
    quiet: QuietOption = False,
) -> None:
    """Ingest many runs side by side. One that fails does not stop the others."""
    summary = halodb.ingest_suite(
        runs,
        database,
        compute=compute,
        settings=assigned(assignments, "--set", "KEY=VALUE"),
        config=config,
        jobs=jobs,
        threads=threads,
        memory=memory,
        scheduler=scheduler,
        replace=replace,
        quiet=quiet,
    )
    if summary.failed:
        raise halodb.InputError(
            f"{len(summary.failed)} of {len(runs)} runs failed, for the reasons above: "
            f"{', '.join(summary.failed)}. The same command takes up only what is left to do."
        )


def register(app: typer.Typer) -> None:
    app.command()(ingest)
    app.command()(ingest_suite)
