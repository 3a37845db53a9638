"""Stage all files of one simulation: parse, link, measure, and write the tables."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace

from halodb.ingest import timeline
from halodb.ingest.context import Context
from halodb.ingest.executor import Executor
from halodb.ingest.finder import Finder, identify_finder
from halodb.ingest.link_checks import LinkChecker
from halodb.ingest.links import Links, link_snapshots
from halodb.ingest.module import Module
from halodb.ingest.modules import choose_modules
from halodb.ingest.parsing import stage_catalogs
from halodb.ingest.publish.about import publish_about
from halodb.ingest.publish.boundaries import publish_boundaries
from halodb.ingest.publish.branches import publish_branches
from halodb.ingest.publish.halos import halo_columns, publish_halos
from halodb.ingest.publish.record import Contents, gather_contents
from halodb.ingest.publish.tree import publish_tree
from halodb.ingest.report import Reporter
from halodb.ingest.request import CORE_SETTINGS
from halodb.ingest.results import Results
from halodb.ingest.snapshot_pass import run_modules
from halodb.ingest.survey import Survey
from halodb.ingest.updates import refusal
from halodb.store.cache import Cache
from halodb.store.errors import InputError
from halodb.store.manifest import StoredSimulation
from halodb.store.tables.halos import HALOS


def build_simulation(
    survey: Survey,
    stored: StoredSimulation | None,
    cache: Cache,
    executor: Executor,
    report: Reporter,
) -> tuple[StoredSimulation, Contents]:
    run, header, settings = survey.run, survey.header, survey.settings
    sources = [(source, survey.keys[id(source)]) for source in run.catalogs]
    catalogs = stage_catalogs(sources, survey.box, cache, stored, executor, report)
    epochs = timeline.pair_up(catalogs, run.snapshots, report)
    numbering, numbers = timeline.number_epochs(epochs, stored)
    snapshots = timeline.make_snapshots(epochs, numbers, survey.keys, survey.cosmology)
    kinds = choose_modules(
        survey.modules, stored.modules if stored else (), snapshots, settings, report
    )
    names = tuple(kind.name for kind in kinds)
    if stored and (lost := [name for name in stored.modules if name not in names]):
        raise refusal(cache.staging.simulation, f"its {lost[0]} results would be lost")
    survey.check_usable(snapshots, names)
    finder = (
        identify_finder(run.catalogs[0].layout, catalogs, survey.cosmology, report)
        if catalogs
        else None
    )
    context = Context(
        header,
        survey.cosmology,
        snapshots,
        finder,
        settings,
        names,
        cache,
        Results(cache),
        executor,
        report,
        (),
    )
    links = _link(context, finder, "finder") if finder else None
    context = replace(context, link_files=links.files if links else ())
    if names:
        report.say(f"Computing {', '.join(names)}.")
    modules = [kind(context) for kind in kinds]
    run_modules(context, modules)
    used = [s.name for s in (*CORE_SETTINGS, *(s for kind in kinds for s in kind.settings))]
    used = list(dict.fromkeys([*used, *settings.given]))
    definitions, contents = _publish(context, modules, links, used)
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
        inputs=tuple(file.record() for file in survey.fingerprints),
        tables=contents.tables,
        tree=contents.tree,
        state=contents.state,
    )
    return simulation, contents


def _link(context: Context, finder: Finder, stage: str) -> Links:
    """Link the finder's halos, with their checks, and whatever ghosts there are by now."""
    settings = context.settings
    checker = LinkChecker(finder.layout, settings["catalogs.allow_incomplete"], context.report)
    return link_snapshots(
        context.snapshots,
        finder,
        context.results.ghosts,
        settings["tree.min_particles"] * (context.header.particle_mass or math.inf),
        context.cache.staging.scratch / f"links-{stage}",
        checker if stage == "finder" else None,
    )


def _publish(
    context: Context, modules: Sequence[Module], links: Links | None, setting_names: Sequence[str]
) -> tuple[tuple[str, ...], Contents]:
    finder, columns, definitions = context.finder, HALOS.columns, {}
    if finder and links:
        if any(context.results.ghost_entry(snapshot.number) for snapshot in context.snapshots):
            links = _link(context, finder, "ghosts")
        definitions = {"finder": finder.definitions} | {
            m.name: list(m.definitions) for m in modules
        }
        names = [definition.name for own in definitions.values() for definition in own]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(
                f"The catalogs hold the definition {twice[0]} already, and it would be computed "
                "again. Leave its module out of --compute."
            )
        columns = halo_columns(
            finder.layout, [c for module in modules for c in module.halo_columns]
        )
        history = publish_tree(context, links)
        publish_branches(context, links, history)
        publish_halos(context, columns, links, history)
        publish_boundaries(context, {k: [d.name for d in own] for k, own in definitions.items()})
    publish_about(context, definitions, columns, setting_names)
    all_names = tuple(definition.name for own in definitions.values() for definition in own)
    return all_names, gather_contents(context.cache, columns)
