"""One ingest from start to end: lock the database, build what is new, and commit it."""

import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from halodb.ingest.build import build_simulation
from halodb.ingest.executor import Executor
from halodb.ingest.report import Reporter, counted
from halodb.ingest.request import Request
from halodb.ingest.survey import survey_run
from halodb.sql.views import views_script
from halodb.store.cache import Cache, Staging, is_whole
from halodb.store.errors import DatabaseError, InputError
from halodb.store.manifest import StoredSimulation
from halodb.store.tables import describe_tables
from halodb.store.transaction import commit, writing

WORTH_KEEPING = 300.0  # seconds of work that are not thrown away when an input proves bad


@dataclass(frozen=True)
class IngestSummary:
    """What the database now holds of a simulation. `changed` is False if nothing was to do."""

    simulation: str
    snapshots: tuple[int, ...]
    definitions: tuple[str, ...]
    modules: tuple[str, ...]
    changed: bool


def ingest(request: Request, executor: Executor, report: Reporter) -> IngestSummary:
    root, name = request.database, request.name
    with writing(root, create=True) as manifest:
        if twin := next(
            (n for n in manifest.simulations if n != name and n.lower() == name.lower()), None
        ):
            raise DatabaseError(f"{root} holds {twin}, which differs from {name} only in case")
        stored = None if request.replace else manifest.simulations.get(name)
        survey = survey_run(request, stored, report)
        staging = Staging(root, name)
        if (
            stored
            and survey.is_stored(stored)
            and all(is_whole(root / file.path, file, read=False) for file in stored.files())
        ):
            shutil.rmtree(staging.folder, ignore_errors=True)
            report.say(f"{name} is up to date in {root}: nothing to do.")
            return _summary(name, stored, changed=False)
        with _staged_work(staging, stored, report) as cache, executor.attached(staging.scratch):
            simulation, contents = build_simulation(survey, stored, cache, executor, report)
            survey.check_unchanged()
            after = replace(manifest, simulations={**manifest.simulations, name: simulation})
            shutil.rmtree(staging.scratch, ignore_errors=True)
            commit(root, manifest, after, contents.staged, views_script(describe_tables(after)))
    if request.replace and name in manifest.simulations and manifest.user_tables:
        report.warn(f"Rows for {name} in {', '.join(manifest.user_tables)} belong to the old run.")
    definitions = counted(len(simulation.definitions), "definition")
    report.say(
        f"Stored {name} in {root}: {counted(len(simulation.snapshots), 'snapshot')}, {definitions}."
    )
    return _summary(name, simulation, changed=True)


def _summary(name: str, stored: StoredSimulation, changed: bool) -> IngestSummary:
    numbers = tuple(map(int, stored.snapshots))
    return IngestSummary(name, numbers, stored.definitions, stored.modules, changed)


@contextmanager
def _staged_work(
    staging: Staging, stored: StoredSimulation | None, report: Reporter
) -> Iterator[Cache]:
    """Finished work outlives a kill or a full disk. After bad input it does if it took long."""
    began, cache = time.monotonic(), Cache(staging, stored)
    if cache.left_over:
        report.say("Resuming an earlier ingest that did not finish.")
    try:
        yield cache
    except InputError:
        if not cache.left_over and time.monotonic() - began < WORTH_KEEPING:
            shutil.rmtree(staging.folder, ignore_errors=True)
        raise
    else:
        shutil.rmtree(staging.folder, ignore_errors=True)
    finally:
        shutil.rmtree(staging.scratch, ignore_errors=True)
