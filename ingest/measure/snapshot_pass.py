"""The one pass over the snapshots, which all modules share."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from threading import Event

import numpy as np

from halodb.compute.threads import Stopped, stopped_by, thread_count, use_threads
from halodb.compute.turns import in_turns
from halodb.ingest.catalogs.timeline import Snapshot
from halodb.ingest.measure.clean_radius import measure_clean_radius
from halodb.ingest.measure.context import Context
from halodb.ingest.measure.frame import Frame
from halodb.ingest.measure.module import Module
from halodb.ingest.measure.particles import ParticleSource
from halodb.ingest.runtime.executor import Executor
from halodb.ingest.runtime.heap import keeping_large_arrays

AnyModule = Module | type[Module]

SMALL_SNAPSHOT = 1_000_000  # particles, on which NumPy's calls are short


def particle_source(
    snapshot: Snapshot, modules: Sequence[AnyModule], box: float
) -> ParticleSource | None:
    if snapshot.particles is None:
        return None
    velocity, ids = any(m.needs_velocity for m in modules), any(m.needs_ids for m in modules)
    return ParticleSource(snapshot.particles, box, velocity, ids)


def whole_box_memory(source: ParticleSource, modules: Sequence[AnyModule]) -> float:
    """The bytes that a snapshot takes in one piece. Only a sweep's state outlasts its turn."""
    lasting = sum(m.bytes_per_particle for m in modules if m.is_sequential)
    passing = max((m.bytes_per_particle for m in modules if not m.is_sequential), default=0)
    grid = source.bytes_per_particle
    return source.snapshot.count * (grid + lasting + max(grid, passing))


def run_modules(context: Context, modules: Sequence[Module]) -> None:
    if not modules:
        return
    _check_precision(context)
    sources = (particle_source(snapshot, modules, context.box) for snapshot in context.snapshots)
    needs = [whole_box_memory(source, modules) for source in sources if source]
    with context.report.progress("Measuring halos", len(context.snapshots)) as advance:
        if context.executor.is_remote:
            # Each snapshot in flight has its grid in the scratch folder, which limits their number.
            _run_overlapped(context, modules, advance, min(2 * context.executor.workers + 1, 8))
        elif _may_overlap(context, needs):
            halved = replace(context, executor=Executor(context.executor.memory // 2))
            both = 2 * max(needs)
            with keeping_large_arrays(both if 4 * both <= context.executor.memory else 0):
                _run_overlapped(halved, modules, advance, 2)
        else:
            for snapshot in context.snapshots:
                _visit(context, snapshot, modules, lambda module, frame: module.measure(frame))
                advance()
    with in_turns(context.has_small_catalogs):
        for module in modules:
            module.finish()


def _may_overlap(context: Context, needs: Sequence[float]) -> bool:
    """Threads idle while a step reads, writes or ends its largest halo. The next can use them."""
    return thread_count() > 1 and len(needs) > 1 and 4 * max(needs) <= context.executor.memory


def _check_precision(context: Context) -> None:
    """Positions are held in single precision, which a deep zoom in a large box can outrun."""
    step, softening = float(np.spacing(np.float32(context.box))), context.header.softening
    if softening and step > softening / 4:
        context.report.warn(
            f"Particle positions are rounded to {1e3 * step:.2g} kpc/h in a box of this size, and "
            f"the softening is {1e3 * softening:.2g} kpc/h. Do not trust the centres of halos, or "
            f"halos whose radius is below {30e3 * step:.2g} kpc/h."
        )


def _visit(
    context: Context,
    snapshot: Snapshot,
    modules: Sequence[Module],
    step: Callable[[Module, Frame], None],
) -> None:
    source, executor = particle_source(snapshot, modules, context.box), context.executor
    is_large = source is not None and whole_box_memory(source, modules) > executor.memory
    frame = Frame(context, snapshot, source, is_large or executor.is_remote)
    try:
        for module in modules:
            step(module, frame)
        for module in modules:
            module.measure_apart(frame)
        if context.is_zoom and snapshot.particles and snapshot.catalog:
            measure_clean_radius(frame)
    finally:
        frame.close()


def _run_overlapped(
    context: Context, modules: Sequence[Module], advance: Callable[[], None], at_once: int
) -> None:
    """Work on several snapshots, each driven by a thread of this process."""
    done = {(m.name, s.index): Event() for m in modules for s in context.snapshots}
    failed, threads = Event(), thread_count()

    def step(module: Module, frame: Frame) -> None:
        index = frame.snapshot.index
        if module.is_sequential and index and not done[module.name, index - 1].is_set():
            with in_turns(False):
                done[module.name, index - 1].wait()
        if failed.is_set():
            raise Stopped
        module.measure(frame)
        done[module.name, index].set()

    def drive(snapshot: Snapshot) -> None:
        count = snapshot.particles.count if snapshot.particles else 0
        is_small = context.has_small_catalogs and count < SMALL_SNAPSHOT
        try:
            if not failed.is_set():
                with use_threads(threads), stopped_by(failed), in_turns(is_small):
                    _visit(context, snapshot, modules, step)
                advance()
        except Stopped:  # Another snapshot has failed, and the user must see that error.
            pass
        except BaseException:
            stop()
            raise

    def stop() -> None:
        failed.set()
        for event in done.values():
            event.set()

    with ThreadPoolExecutor(at_once) as pool:
        try:
            list(pool.map(drive, context.snapshots))
        finally:
            stop()
