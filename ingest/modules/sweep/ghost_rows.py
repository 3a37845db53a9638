"""Turn the lost halos of the sweep's steps into ghost rows and links, for every snapshot."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from halodb.compute.arrays import Floats, Ints
from halodb.compute.periodic import shortest
from halodb.compute.ragged import Records
from halodb.compute.sweep import plan
from halodb.compute.sweep.plan import POSITION, VELOCITY, follow_links, vectors
from halodb.compute.sweep.subhalos import MOTION
from halodb.ingest.context import Context
from halodb.ingest.frame import Frame
from halodb.ingest.halos import Halos
from halodb.ingest.modules.sweep.lineage import successors
from halodb.ingest.modules.sweep.steps import read_tracks, step_of
from halodb.ingest.results import Ghosts, Result
from halodb.ingest.timeline import Snapshot
from halodb.store.arrow import Words
from halodb.store.cache import Entry
from halodb.store.digests import digest

FIRST_GHOST_ID = 1 << 52  # A double still holds such IDs exactly.
ENDS = ("disrupted", "sunk", "host_lost", "no_particles")  # the fates of `plan` but the first
NO_PARTICLES = len(ENDS)


@dataclass(frozen=True)
class Layer:
    """One snapshot. Its rows are the finder's halos and then the ghosts."""

    snapshot: Snapshot
    halos: Halos
    ghosts: Ghosts
    tracks: Records | None
    merges_into: Ints  # for each ghost, a row of `halos`
    end: Ints  # for each row, a place in ENDS or -1; the next layer fills it in

    @property
    def ids(self) -> Ints:
        return np.append(self.halos.id, self.ghosts.id)

    @property
    def motion(self) -> Floats:
        sides = (self.halos, self.ghosts)
        return np.vstack([np.column_stack([s.position, s.velocity, s.vmax]) for s in sides])


@dataclass(frozen=True)
class Lost:
    """The halos that the next step finds lost: their rows so far, their fate, and their track."""

    rows: Ints
    fate: Ints
    merges_into: Ints
    motion: Floats
    time: float


class GhostRows:
    """Gives each snapshot's ghosts, and one snapshot later its columns, when the ends are known."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.layer: Layer | None = None

    def advance(self, frame: Frame) -> None:
        """Go on to a snapshot that the sweep has just passed."""
        self._go_to(frame.snapshot, frame.halos, step_of(self.context, frame.snapshot))

    def finish(self) -> None:
        last = self.context.snapshots[-1]
        if self.layer is None or self.layer.snapshot.index < last.index:
            self._go_to(last, self.context.halos(last), None)
        self._close()

    def _go_to(self, last: Snapshot, last_halos: Halos, step: Entry | None) -> None:
        context, layer = self.context, self.layer
        lost = _lost_after(context, layer, last, step) if layer else None
        for snapshot in context.snapshots[
            layer.snapshot.index + 1 if layer else 0 : last.index + 1
        ]:
            halos = last_halos if snapshot is last else context.halos(snapshot)
            tracks = read_tracks(step, len(halos))[0] if step and snapshot is last else None
            if layer and lost:
                layer, lost = _continue(layer, lost, snapshot, halos, tracks, context.box)
            else:
                nobody, nowhere = np.empty(0, np.int64), np.empty((0, 3))
                ghosts = Ghosts(nobody, nobody, nowhere, nowhere, np.empty(0), nobody, nobody)
                layer = Layer(snapshot, halos, ghosts, tracks, nobody, np.full(len(halos), -1))
            self._close()
            key = digest("ghost rows", snapshot.number, layer.ghosts)
            context.results.produce(snapshot.number, key, partial(Result, ghosts=layer.ghosts))
            self.layer = layer

    def _close(self) -> None:
        if layer := self.layer:
            columns: dict[str, Records | Words] = {"ghost_end": Words(layer.end, ENDS)}
            if layer.tracks is not None:
                columns["tracked_particles"] = layer.tracks["tracked"]
                columns |= {f"tracked_{name}": layer.tracks[name] for name in MOTION}
            key = digest("tracking", layer.snapshot.number, layer.tracks, layer.end)
            self.context.results.produce(
                layer.snapshot.number, key, partial(Result, halo_columns=columns)
            )


def _ghost_ids(snapshot: Snapshot, halos: Halos, count: int) -> Ints:
    """Far above any usual finder's IDs, and passing over any that the finder does use."""
    first = FIRST_GHOST_ID + (snapshot.number << 31)
    taken = halos.id[halos.id >= first]
    ids = first + np.arange(count + len(taken))
    return ids[~np.isin(ids, taken)][:count] if len(taken) else ids


def _lost_after(
    context: Context, layer: Layer, snapshot: Snapshot, following: Entry | None
) -> Lost:
    count, step = len(layer.halos), step_of(context, layer.snapshot)
    if following is None:
        rows = count + np.arange(len(layer.ghosts.id))
        fate, nowhere = np.full(len(rows), NO_PARTICLES), np.zeros((len(rows), 7))
        return Lost(rows, fate, np.full(len(rows), -1), nowhere, np.inf)
    assert step is not None and snapshot.catalog is not None
    saved = following.arrays()
    is_shown = np.append(np.ones(count, np.bool_), step.arrays()["lost_fate"] == plan.ALIVE)
    rows = (np.cumsum(is_shown) - 1)[saved["lost_previous"]]
    tracks = saved["tracks"][saved["tracked_rows"] >= snapshot.catalog.count]
    motion = vectors(tracks, (*POSITION, *VELOCITY, "vmax"))
    return Lost(rows, saved["lost_fate"], saved["lost_merges_into"], motion, snapshot.time)


def _continue(
    before: Layer, lost: Lost, snapshot: Snapshot, halos: Halos, tracks: Records | None, box: float
) -> tuple[Layer, Lost]:
    """The next layer. Without particles, its ghosts lie on the way to where the next step has them.

    A row of `lost` becomes -1 once its halo has ended.
    """
    count, links = len(before.halos), halos.descendant_of_previous
    was_ghost = lost.rows >= count
    rows = follow_links(
        successors(halos.main_progenitor, count), np.where(was_ghost, -1, lost.rows)
    )
    is_gone = (lost.rows >= 0) & (rows < 0)
    lives, ends = is_gone & (lost.fate == plan.ALIVE), is_gone & (lost.fate != plan.ALIVE)
    before.end[lost.rows[ends]] = lost.fate[ends] - 1
    rows[lives] = len(halos) + np.arange(np.count_nonzero(lives))

    partner = follow_links(np.append(np.arange(count), before.merges_into), lost.rows)
    target = follow_links(links, partner)
    target = np.where(
        target < 0, follow_links(links, follow_links(before.halos.host, partner)), target
    )
    motion = lost.motion[lives]
    if tracks is None:
        start = before.motion[lost.rows[lives]]
        change = motion - start
        change[:, :3] = shortest(change[:, :3], box)
        motion = start + change * (snapshot.time - before.snapshot.time) / (
            lost.time - before.snapshot.time
        )
    else:
        target = lost.merges_into
    ghosts = Ghosts(
        _ghost_ids(snapshot, halos, len(motion)),
        before.ids[lost.rows[lives]],
        motion[:, :3] % box,
        motion[:, 3:6],
        motion[:, 6],
        before.ids[lost.rows[ends & was_ghost]],
        follow_links(halos.id, target[ends & was_ghost]),
    )
    layer = Layer(
        snapshot, halos, ghosts, tracks, target[lives], np.full(len(halos) + len(motion), -1)
    )
    return layer, Lost(rows, lost.fate, lost.merges_into, lost.motion, lost.time)
