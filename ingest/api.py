"""The entry point for Python and for the command line."""

import errno
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any

from halodb.compute.threads import use_threads
from halodb.ingest.cluster import ClusterExecutor, connect
from halodb.ingest.executor import Executor
from halodb.ingest.memory import BASELINE, default_budget, format_size, parse_size, working_memory
from halodb.ingest.pipeline import IngestSummary, ingest
from halodb.ingest.plan import plan_ingest
from halodb.ingest.report import Reporter
from halodb.ingest.request import Request, default_name, given_settings, module_names
from halodb.store.errors import DatabaseError, InputError
from halodb.store.manifest import check_simulation_name

AnyPath = str | PathLike[str]


def ingest_run(
    run: AnyPath,
    database: AnyPath,
    name: str | None = None,
    *,
    snapshots: AnyPath | None = None,
    catalogs: AnyPath | None = None,
    compute: str | Iterable[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    config: AnyPath | None = None,
    threads: int | None = None,
    memory: str | int | None = None,
    scheduler: Any = None,
    plan: bool = False,
    replace: bool = False,
    quiet: bool = False,
) -> IngestSummary:
    """Read a run, measure its halos and store it in a database, which is made if need be.

    The arguments are the options of `halodb ingest`; `settings` stands for `--set`, as in
    `{"so.definitions": ["200m", "2500c"]}`. `scheduler` may also be a Dask client or cluster. Bad
    input raises `InputError`, and leaves the database as it was.
    """
    if "://" in str(database):
        raise DatabaseError(f"{database}: ingest into a directory, and then copy that there")
    request = Request(
        Path(run),
        Path(database).absolute(),
        default_name(Path(run)) if name is None else name,
        Path(snapshots) if snapshots else None,
        Path(catalogs) if catalogs else None,
        module_names(compute),
        given_settings(settings, Path(config) if config else None),
        None if memory is None else parse_size(memory),
        replace,
    )
    check_simulation_name(request.name)
    if threads is not None and threads < 1:
        raise InputError(f"The number of threads must be at least 1, not {threads}")
    report, budget = Reporter(quiet), request.memory or default_budget()
    if budget < BASELINE * 4 / 3:
        report.warn(
            f"halodb itself takes up to {format_size(BASELINE)}, so it may use more than "
            f"{format_size(budget)}. Its data stays within {format_size(working_memory(budget))}."
        )
    try:
        with use_threads(threads), ExitStack() as stack:
            if plan:
                text, modules = plan_ingest(request, budget, report)
                print(text)
                return IngestSummary(request.name, (), (), modules, changed=False)
            executor = Executor(working_memory(budget))
            if scheduler is not None:
                client = stack.enter_context(connect(scheduler))
                executor = ClusterExecutor(client, request.memory, threads, report)
            return ingest(request, executor, report)
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        advice = (
            " Make room and run the same ingest again: it goes on from here." if is_full else ""
        )
        raise DatabaseError(
            f"The ingest into {database} failed, and what it held is unharmed: {error}.{advice}"
        ) from error
