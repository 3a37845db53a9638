"""The science modules. Each file or package here lists its own in `MODULES`."""

import importlib
import pkgutil
from collections.abc import Collection, Sequence
from functools import cache

from halodb.ingest.module import Module
from halodb.ingest.readers.own_results import held_results
from halodb.ingest.report import Reporter
from halodb.ingest.settings import Settings
from halodb.ingest.timeline import Snapshot


@cache
def all_modules() -> dict[str, type[Module]]:
    files = (
        importlib.import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)
    )
    found = sorted((module for file in files for module in file.MODULES), key=lambda m: m.order)
    return {module.name: module for module in found}


def choose_modules(
    asked: Collection[str] | None,
    stored: Collection[str],
    snapshots: Sequence[Snapshot],
    settings: Settings,
    report: Reporter,
) -> list[type[Module]]:
    """Those that were asked for, or all, with what they require, as far as the inputs allow."""
    chosen: list[type[Module]] = []
    required: set[str] = set()
    skipped: dict[str, list[str]] = {}
    for name, module in reversed(all_modules().items()):
        if asked is None or name in asked or name in required:
            obstacle = module.obstacle(snapshots, settings)
            if catalog := snapshots[-1].catalog:
                obstacle = obstacle or held_results(name, module.requires, catalog.layout)
            if asked is None and name not in stored:
                obstacle = obstacle or module.reluctance(snapshots, settings)
            if obstacle:
                if asked is None or name in asked:
                    skipped.setdefault(obstacle, []).insert(0, name)
            else:
                chosen.insert(0, module)
                required.update(module.requires)
    for obstacle, names in skipped.items():
        (report.say if asked is None else report.warn)(f"Skipping {', '.join(names)}: {obstacle}.")
    return chosen
