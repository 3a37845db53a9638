"""Run the sweep one snapshot at a time, and keep its checkpoint.

A step's key chains those of all steps before it. Each step leaves a small lasting entry with its
event shards, and a checkpoint with its state shards that replaces the one before.
"""

import uuid
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from halodb.compute.arrays import Floats, Ints
from halodb.compute.ragged import Records
from halodb.compute.sweep import plan
from halodb.compute.sweep.particle_ids import Census
from halodb.compute.sweep.state import STATE_TYPES, Epoch, make_epoch
from halodb.compute.sweep.subhalos import blank_tracks
from halodb.ingest.context import Context
from halodb.ingest.frame import Frame
from halodb.ingest.halos import Halos
from halodb.ingest.modules.so import SphericalOverdensity
from halodb.ingest.modules.sweep.id_checks import check_ids
from halodb.ingest.modules.sweep.jobs import StepJob, run_step
from halodb.ingest.modules.sweep.schedule import beginnings, warn_of_spacing
from halodb.ingest.modules.sweep.settings import sweep_rules
from halodb.ingest.modules.sweep.shards import Shelf
from halodb.ingest.results import Result, write_result
from halodb.ingest.timeline import Snapshot
from halodb.store.arrays import Arrays, write_arrays
from halodb.store.cache import Entry
from halodb.store.digests import digest

VERSION = 2
BYTES_PER_PARTICLE = 20


def halos_key(halos: Halos) -> str:
    """Of all that the sweep takes from a catalog."""
    links = (halos.host, halos.main_progenitor, halos.descendant_of_previous)
    sizes = (halos.r200m, halos.m200m, halos.is_phantom)
    return digest(halos.id, halos.position, halos.velocity, sizes, links)


def step_of(context: Context, snapshot: Snapshot) -> Entry | None:
    """The lasting entry of a step that the sweep has passed."""
    entries = context.results.at(snapshot.number)
    return next(
        (e for e in entries if isinstance(e.value["own"], dict) and "events" in e.value["own"]),
        None,
    )


def event_shards(context: Context, step: Entry) -> list[Entry]:
    return [context.cache.kept[key] for key in step.value["own"]["events"]]


def epoch_of(context: Context, snapshot: Snapshot) -> Epoch:
    times = np.array([s.time for s in context.snapshots[: snapshot.index + 1] if s.particles])
    softening = context.parameter("softening")
    return make_epoch(
        context.cosmology, times, snapshot.scale_factor, context.particle_mass, softening
    )


def number_densities(context: Context, snapshot: Snapshot) -> Floats:
    thresholds, a = context.settings["so.definitions"], snapshot.scale_factor
    density = context.cosmology.threshold_density
    return np.array([density(name, a) / context.particle_mass for name in thresholds])


@dataclass(frozen=True)
class Checkpoint:
    snapshot: Snapshot
    entry: Entry
    shards: list[Entry]


class Sweep:
    def __init__(self, context: Context) -> None:
        self.context, settings = context, context.settings
        self.follows_subhalos = "ghosts" in context.modules
        self.keeps_events = "splashback" in context.modules and settings["splashback.events"]
        self.rules = sweep_rules(settings, self.follows_subhalos)
        self.began = beginnings(context.snapshots, settings)
        warn_of_spacing(context.snapshots, context.report)
        self.keys = self._chain_keys()
        self.checkpoint = self._find_checkpoint()

    def measure(self, frame: Frame) -> None:
        snapshot, cache = frame.snapshot, self.context.cache
        if snapshot.particles is None:
            return
        if self.checkpoint is None or snapshot.index > self.checkpoint.snapshot.index:
            before, self.checkpoint = self.checkpoint, self._advance(frame)
            for entry in (before.entry, *before.shards) if before else ():
                cache.drop(entry.key)
        else:
            step = cache.require(self.keys[snapshot.index])
            for key in self.context.results.add(snapshot.number, step).value["own"]["events"]:
                cache.require(key)

    def _chain_keys(self) -> dict[int, str]:
        context, settings = self.context, self.context.settings
        key = digest(
            ("sweep", VERSION, SphericalOverdensity.version, settings["so.search_radius"]),
            (context.cosmology, context.box, context.particle_mass, context.parameter("softening")),
            (self.rules, settings["splashback.max_spacing"], self.keeps_events),
            self.follows_subhalos and settings["so.definitions"],
        )
        keys = {}
        for s in context.snapshots:
            key = digest(
                key, s.number, s.scale_factor, s.particles_key, halos_key(context.halos(s))
            )
            if s.particles:
                keys[s.index] = key
        return keys

    def _find_checkpoint(self) -> Checkpoint | None:
        """The latest one that is whole, as are all steps up to it."""
        cache, found = self.context.cache, None
        for index, key in self.keys.items():
            step = cache.peek(key)
            if not step or not all(map(cache.peek, step.value["own"]["events"])):
                break
            entry = cache.peek(digest("checkpoint", key))
            if entry and all(map(cache.peek, entry.value["shards"])):
                found = index, entry
        if found is None:
            return None
        shards = [cache.require(key) for key in found[1].value["shards"]]
        snapshot = self.context.snapshots[found[0]]
        if found[0] < max(self.keys):
            self.context.report.say(
                f"The sweep goes on from its checkpoint at snapshot {snapshot.number}."
            )
        return Checkpoint(snapshot, cache.require(found[1].key), shards)

    def _advance(self, frame: Frame) -> Checkpoint:
        context, snapshot, last = self.context, frame.snapshot, self.checkpoint
        key, epoch = self.keys[snapshot.index], epoch_of(context, snapshot)
        saved = last.entry.arrays() if last else {"halos": np.zeros(0, plan.HALO)}
        earlier = (
            (last.snapshot, Census(last.entry.value["checksum"], saved["sample"])) if last else None
        )
        census = check_ids(frame, epoch, earlier)
        before = saved["halos"].astype(plan.HALO, copy=False)
        elapsed = (snapshot.time - self.began[snapshot.index]) / snapshot.t_dyn
        halos = plan.plan_step(before, self._catalog(frame), self.rules, elapsed)
        del before, saved

        order, jobs = self._jobs(frame, halos, epoch)
        list(frame.map(run_step, jobs))
        shards = [context.cache.require(job.state_key) for job in jobs]
        events = [context.cache.require(job.events_key).key for job in jobs]
        arrays = _arrivals(halos[: len(frame.halos)]) if self.keeps_events else {}
        if self.follows_subhalos:
            tracks = blank_tracks(len(halos))
            counts = np.zeros((len(halos), len(context.settings["so.definitions"])), np.int64)
            for job, found in zip(jobs, map(Entry.arrays, shards), strict=True):
                tracks[order[job.span]], counts[order[job.span]] = found["tracks"], found["counts"]
            halos = plan.settle_ghosts(halos, tracks, context.box, epoch, self.rules)
            arrays |= _tracking(halos, tracks, counts)
        else:
            halos = halos[: len(frame.halos)]

        context.cache.drop(key)  # An earlier attempt names other shards.
        with context.cache.staging.draft(key) as draft:
            write_result(draft, snapshot.number, Result(arrays=arrays, value={"events": events}))
        context.results.add(snapshot.number, context.cache.require(key))
        value = {"shards": [shard.key for shard in shards], "checksum": census.checksum}
        context.cache.drop(digest("checkpoint", key))
        entry = context.cache.put(
            digest("checkpoint", key), {"halos": halos, "sample": census.sample}, value
        )
        return Checkpoint(snapshot, entry, shards)

    def _catalog(self, frame: Frame) -> plan.Catalog:
        """With links that pass over the catalogs since the last step."""
        context, snapshot, halos = self.context, frame.snapshot, frame.halos
        progenitor, descendant = halos.main_progenitor, halos.descendant_of_previous
        if self.checkpoint is None:
            progenitor, descendant = np.full(len(halos), -1), np.empty(0, np.int64)
        else:
            for index in range(snapshot.index - 1, self.checkpoint.snapshot.index, -1):
                between = context.halos(context.snapshots[index])
                progenitor = plan.follow_links(between.main_progenitor, progenitor)
                descendant = plan.follow_links(descendant, between.descendant_of_previous)
        inclusive = context.results.boundary(snapshot.number, "200m_all")
        assert inclusive is not None
        return plan.Catalog(
            halos.position,
            halos.velocity,
            halos.r200m,
            halos.m200m,
            inclusive.radius,
            halos.host,
            halos.is_phantom,
            progenitor,
            descendant,
        )

    def _jobs(self, frame: Frame, halos: Records, epoch: Epoch) -> tuple[Ints, list[StepJob]]:
        """The rows of `halos` by region and group, and a job for each region."""
        context, snapshot, position = self.context, frame.snapshot, frame.halos.position
        hosts = np.flatnonzero(frame.halos.host == np.arange(len(position)))
        regions = [hosts[group] for group in frame.halo_groups(position[hosts], BYTES_PER_PARTICLE)]
        rank, edges = np.zeros(len(position), np.int64), [0]
        for region in regions:
            rank[region[nearby_order(position[region], context.box)]] = edges[-1] + np.arange(
                len(region)
            )
            edges.append(edges[-1] + len(region))
        order = np.flatnonzero(halos["host"] >= 0)
        order = order[np.argsort(rank[halos["host"][order]], kind="stable")]
        ordered, place = halos[order], np.empty(len(halos), np.int64)
        cuts = np.searchsorted(rank[ordered["host"]], edges)
        place[order] = np.arange(len(order))
        ordered["host"] = place[ordered["host"]]
        old = self.checkpoint.shards if self.checkpoint else []
        shelf = Shelf.of(old, ordered["previous"], len(STATE_TYPES))
        if self.began[snapshot.index] == snapshot.time:
            shelf.spans[:, 0] = 0  # No tracer outlives a long gap.
        path = frame.scratch / "sweep"
        write_arrays(
            path, {"halos": ordered, "rows": order, "shard": shelf.shard, "spans": shelf.spans}
        )
        densities = number_densities(context, snapshot) if self.follows_subhalos else None
        shared = (shelf.paths, epoch, self.rules, densities, self.keeps_events, frame.memory)
        jobs = []
        for span in (slice(int(begin), int(end)) for begin, end in pairwise(cuts)):
            keys = uuid.uuid4().hex, uuid.uuid4().hex  # A shard's layout differs from run to run.
            jobs.append(StepJob(path, span, *shared, context.cache.staging, *keys))
        return order, jobs


def nearby_order(position: Floats, box: float) -> Ints:
    """An order in which neighbours follow each other, and so share cached particles."""
    cell = (position * (32 / box)).astype(np.int64)
    return np.argsort(cell @ [33 * 33, 33, 1], kind="stable")


def _arrivals(halos: Records) -> Arrays:
    rows = np.flatnonzero(halos["arrival"] != plan.STAYS)
    return {"arrivals": rows, "arrival_mass_ratio": halos["mass_ratio"][rows]}


def _tracking(halos: Records, tracks: Records, counts: Ints) -> Arrays:
    """What the ghosts module needs: the lost halos' links, and the tracks that are not blank."""
    lost = halos[halos["role"] == plan.GHOST]
    is_subhalo = halos["host"] != np.arange(len(halos))
    rows = np.flatnonzero(is_subhalo | halos["is_phantom"])
    links = {f"lost_{name}": lost[name] for name in ("previous", "merges_into", "fate")}
    return links | {"tracked_rows": rows, "tracks": tracks[rows], "counts": counts[rows]}
