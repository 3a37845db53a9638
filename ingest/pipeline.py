"""One ingest from start to end: discover, parse, link, choose, measure, publish and commit."""

import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import cache as once
from functools import partial
from pathlib import Path

from halodb.ingest.catalogs import timeline
from halodb.ingest.catalogs.definitions import identify_finder
from halodb.ingest.catalogs.parsing import stage_catalogs
from halodb.ingest.catalogs.ranking import check_rank
from halodb.ingest.catalogs.trees import finder_link_files, link_catalogs
from halodb.ingest.measure.context import Context
from halodb.ingest.measure.results import Results
from halodb.ingest.measure.snapshot_pass import run_modules
from halodb.ingest.plan.choice import choose_modules
from halodb.ingest.plan.request import CORE_SETTINGS, Request
from halodb.ingest.plan.survey import VERSION, Survey, survey_run
from halodb.ingest.plan.updates import refusal
from halodb.ingest.publish.simulation import Contents, publish
from halodb.ingest.runtime.executor import Executor
from halodb.ingest.runtime.rehearsal import rehearsing
from halodb.ingest.runtime.report import Reporter, counted
from halodb.sql.views import views_script
from halodb.store.cache import Cache, Staging
from halodb.store.errors import DatabaseError, InputError
from halodb.store.facts import describe_tables
from halodb.store.files.digests import is_whole
from halodb.store.manifest import Manifest
from halodb.store.provenance import CORE
from halodb.store.records import StoredSimulation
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


@dataclass(frozen=True)
class Staged:
    """A simulation that waits for its commit. It has no `contents` if it is stored already."""

    name: str
    simulation: StoredSimulation
    contents: Contents | None

    @property
    def summary(self) -> IngestSummary:
        own, changed = self.simulation, self.contents is not None
        numbers = tuple(map(int, own.snapshots))
        return IngestSummary(self.name, numbers, own.definitions, own.modules, changed)


def ingest(request: Request, executor: Executor, report: Reporter) -> IngestSummary:
    with writing(request.database, create=True) as manifest:
        staged = stage(request, to_update(request, manifest, report), executor, report)
        store(request.database, manifest, [staged], report)
    return staged.summary


def to_update(request: Request, manifest: Manifest, report: Reporter) -> StoredSimulation | None:
    """The stored simulation that the request goes on from."""
    name = request.name
    if twin := next(
        (n for n in manifest.simulations if n != name and n.lower() == name.lower()), None
    ):
        raise DatabaseError(
            f"{request.database} holds {twin}, which differs from {name} only in case"
        )
    if request.replace and name in manifest.simulations and manifest.halo_tables:
        report.warn(f"Rows for {name} in {', '.join(manifest.halo_tables)} belong to the old run.")
    return None if request.replace else manifest.simulations.get(name)


def stage(
    request: Request, stored: StoredSimulation | None, executor: Executor, report: Reporter
) -> Staged:
    """Do all the work in the simulation's own staging folder, while someone holds the lock."""
    root, survey = request.database, survey_run(request, stored, report)
    if (
        stored
        and survey.is_stored(stored)
        and all(is_whole(root / file.path, file, read=False) for file in stored.files())
    ):
        return Staged(request.name, stored, None)
    staging = Staging(root, request.name)
    with (
        _staged_work(staging, stored, report) as cache,
        executor.attached(staging.scratch),
        rehearsing(survey.modules if survey.run.snapshots else (), executor, report),
    ):
        simulation, contents = _build(survey, stored, cache, executor, report)
        survey.check_unchanged()
    return Staged(request.name, simulation, contents)


def store(root: Path, before: Manifest, staged: Sequence[Staged], report: Reporter) -> Manifest:
    """Commit the simulations in one step, within `writing`, and return the new manifest."""
    new = {own.name: own.simulation for own in staged if own.contents}
    after = before.changed(new)
    if new:
        files = {k: v for own in staged if own.contents for k, v in own.contents.staged.items()}
        after = commit(root, before, after, files, views_script(describe_tables(after)))
    for own in staged:
        Staging(root, own.name).remove()
        report.say(_outcome(root, own))
    return after


def _outcome(root: Path, staged: Staged) -> str:
    simulation, contents = staged.simulation, staged.contents
    if contents is None:
        return f"{staged.name} is up to date in {root}: nothing to do."
    ghosts = f" and {counted(contents.ghosts, 'ghost')}" * bool(contents.ghosts)
    return (
        f"Stored {staged.name} in {root}: {counted(contents.halos, 'halo')}{ghosts} in "
        f"{counted(len(simulation.snapshots), 'snapshot')}, under "
        f"{counted(len(simulation.definitions), 'definition')}."
    )


def _build(
    survey: Survey,
    stored: StoredSimulation | None,
    cache: Cache,
    executor: Executor,
    report: Reporter,
) -> tuple[StoredSimulation, Contents]:
    """The stages between the survey and the commit."""
    run, header, settings, cosmology = survey.run, survey.header, survey.settings, survey.cosmology
    sources = [(source, survey.keys[id(source)]) for source in run.catalogs]
    catalogs = stage_catalogs(sources, survey.box, cache, stored, executor, report)
    epochs = timeline.pair_up(catalogs, run.snapshots, report)
    numbering, numbers = timeline.number_epochs(epochs, stored)
    snapshots = timeline.make_snapshots(epochs, numbers, survey.keys, cosmology)

    kinds = choose_modules(survey, stored, snapshots, report)
    names = tuple(kind.name for kind in kinds)
    if stored and (lost := [name for name in stored.modules if name not in names]):
        raise refusal(cache.staging.simulation, f"its {lost[0]} results would be lost")

    finder = (
        identify_finder(catalogs, cosmology, bool(header.is_zoom), report) if catalogs else None
    )
    check_rank(catalogs, settings)
    required = frozenset(name for kind in kinds for name in kind.requires)
    inputs = (header, cosmology, snapshots, finder, settings, names, required)
    links = finder_link_files(snapshots, cache.staging.scratch) if finder else ()
    context = Context(*inputs, cache, Results(cache), executor, report, links)

    linking = (header.particle_mass, settings, cache.staging.scratch, report)
    linked = once(partial(link_catalogs, snapshots, finder, *linking)) if finder else None
    if names:
        if linked:  # Without modules, the links are made while other tables are written.
            linked()
        report.say(f"Computing {', '.join(names)}.")
    modules = [kind(context) for kind in kinds]
    run_modules(context, modules)
    trees = linked
    if linked and any(map(context.results.ghost_entry, numbers)):
        trees = once(partial(linked().with_ghosts, context.results.ghosts))

    used = [s.name for s in (*CORE_SETTINGS, *(s for kind in kinds for s in kind.settings))]
    used = list(dict.fromkeys([*used, *settings.given]))
    definitions, contents = publish(context, modules, trees, used)
    simulation = StoredSimulation(
        key=survey.key,
        parameters=asdict(header),
        snapshots={str(snapshot.number): snapshot.scale_factor for snapshot in snapshots},
        numbering=numbering,
        definitions=definitions,
        modules=names,
        asked_modules=survey.modules,
        settings={name: settings[name] for name in used},
        given_settings=tuple(settings.given),
        inputs=tuple(map(asdict, survey.fingerprints)),
        tables=contents.tables,
        tree=contents.tree,
        state=contents.state,
        versions={CORE: VERSION} | {kind.name: kind.version for kind in kinds},
    )
    return simulation, contents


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
    finally:
        shutil.rmtree(staging.scratch, ignore_errors=True)
