"""Splashback radii and masses from particle orbits, and accretion rates."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from halodb.compute.threads import thread_count
from halodb.ingest.catalogs.records import Definition
from halodb.ingest.catalogs.timeline import Snapshot
from halodb.ingest.measure.context import Context
from halodb.ingest.measure.frame import Frame
from halodb.ingest.modules.splashback import accretion, averages
from halodb.ingest.modules.splashback.completion import Completion, with_ratios, write_completed
from halodb.ingest.modules.splashback.events import produce_events
from halodb.ingest.modules.splashback.lineage import Lineage, Moment
from halodb.ingest.modules.splashback.settings import SPLASHBACK_SETTINGS
from halodb.ingest.modules.sweep import runner
from halodb.ingest.modules.sweep.schedule import sweep_obstacle
from halodb.ingest.modules.sweep.settings import sweep_rules
from halodb.ingest.runtime.side_work import side_work
from halodb.ingest.settings.records import Settings
from halodb.store.files.digests import digest


class Splashback(runner.SweepingModule):
    name = "splashback"
    makes = r"sp_(mean|p[\d.]+)"
    settings = SPLASHBACK_SETTINGS
    seconds_per_particle = 1.6e-7
    stored_bytes_per_particle = 0.3

    @classmethod
    def obstacle(cls, snapshots: Sequence[Snapshot], settings: Settings) -> str | None:
        if not any(snapshot.catalog for snapshot in snapshots):
            return "it needs halo catalogs"
        if settings["splashback.model"] or not any(snapshot.particles for snapshot in snapshots):
            return None
        return sweep_obstacle(snapshots, settings)

    @classmethod
    def reluctance(cls, snapshots: Sequence[Snapshot], settings: Settings) -> str | None:
        if settings["splashback.model"] or any(snapshot.particles for snapshot in snapshots):
            return None
        return (
            "orbits need particle snapshots (--compute splashback gives the published fit instead)"
        )

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.percentiles = tuple(sorted(map(float, context.settings["splashback.percentiles"])))
        self.universe = accretion.universe_of(context)
        obstacle = sweep_obstacle(context.snapshots, context.settings)
        self.has_orbits = obstacle is None
        if obstacle:
            context.report.warn(
                f"Splashback values come from the fit of Diemer (2020) alone: {obstacle}."
            )
        is_first = self.has_orbits and "ghosts" not in context.modules
        self.sweep = runner.Sweep(context) if is_first else None
        moments = tuple(map(Moment.of, context.snapshots))
        self.lineage = Lineage(context.cache.staging.scratch / "splashback", moments)
        self.keys: list[str] = []  # of each snapshot's halos and rates, with all before them

    @property
    def definitions(self) -> Sequence[Definition]:
        return [
            Definition("sp_mean", "Splashback: the mean of the particles' first apocentres"),
            *(
                Definition(
                    f"sp_p{p:g}", f"Splashback: percentile {p:g} of the particles' first apocentres"
                )
                for p in self.percentiles
            ),
        ]

    def measure(self, frame: Frame) -> None:
        if self.sweep:
            self.sweep.measure(frame)
        self.lineage.add(frame)

    def finish(self) -> None:
        context, settings = self.context, self.context.settings
        with side_work(context.has_small_catalogs) as aside:
            aside(self._give_accretion)
            plans = self._average()
        self._complete(*self._correct(plans))
        if self.has_orbits and settings["splashback.events"]:
            produce_events(context, self.lineage, sweep_rules(settings, False))

    def _give_accretion(self) -> None:
        context, lineage, rates = self.context, self.lineage, None
        for snapshot in context.snapshots:
            rates = accretion.measure_accretion(context, snapshot, lineage, self.universe, rates)
            lineage.save("rates", snapshot.index, rates)
            halos = lineage.load("halos", snapshot.index)
            self.keys.append(
                digest(self.keys[-1:], snapshot.number, snapshot.scale_factor, halos, rates)
            )
            ghosts = context.results.ghosts(snapshot.number)
            ghost_ids = ghosts.id if ghosts else np.empty(0, np.int64)
            key = digest("accretion", self.version, self.keys[-1], ghost_ids)
            context.results.produce(
                snapshot.number, key, partial(accretion.accretion_result, rates, ghost_ids)
            )

    @property
    def _task_memory(self) -> int:
        return averages.BYTES_PER_HALO * self.context.most_halos

    def _average(self) -> list[averages.Averaging]:
        context, cache = self.context, self.context.cache
        plans = (
            averages.plan_averages(context, np.array(self.percentiles), self.version)
            if self.has_orbits
            else []
        )
        share = max(context.executor.memory // (2 * thread_count()), 1 << 20)
        jobs = [
            (cache.staging, self.lineage, plan, share) for plan in plans if not cache.get(plan.key)
        ]
        with context.report.progress("Averaging orbits", len(jobs)) as advance:
            context.executor.run_all(
                averages.write_averages, jobs[::-1], self._task_memory + share, advance
            )
        return plans

    def _correct(self, plans: list[averages.Averaging]) -> tuple[Completion, dict[int, str]]:
        """Save the corrected averages. Return their keys, by snapshot index."""
        context, settings, cache = self.context, self.context.settings, self.context.cache
        task = Completion(
            self.lineage,
            self.universe,
            tuple(definition.name for definition in self.definitions),
            self.percentiles,
            frozenset(plan.index for plan in plans),
            settings["splashback.interpolation_span"],
        )
        limits = settings["splashback.outlier_factor"], settings["splashback.outlier_sigmas"]
        keys: dict[int, str] = {}
        for plan in plans:
            cache.require(plan.key)
            found = averages.corrected(
                context, context.snapshots[plan.index], plan, self.lineage, list(keys)
            )
            found = with_ratios(task, plan.index, found, context.particle_mass, limits)
            self.lineage.save("measured", plan.index, found)
            keys[plan.index] = digest(self.keys[plan.index], found)
        return task, keys

    def _complete(self, task: Completion, measured: dict[int, str]) -> None:
        context, cache, keys = self.context, self.context.cache, {}
        everywhere = context.settings["splashback.model"] or not self.has_orbits
        for snapshot, moment in zip(context.snapshots, self.lineage.moments, strict=True):
            if everywhere or snapshot.particles:
                near = [measured[index] for index in task.neighbours(moment)]
                inputs = (self.keys[moment.index], near, self.universe, self.percentiles)
                keys[moment] = digest("splashback", self.version, inputs)
        jobs = [(cache.staging, key, task, m) for m, key in keys.items() if not cache.get(key)]
        with context.report.progress("Filling gaps", len(jobs)) as advance:
            context.executor.run_all(write_completed, jobs[::-1], self._task_memory, advance)
        for moment, key in keys.items():
            context.results.add(moment.number, cache.require(key))
