"""Cut the halos into branches, by following their descendant links through time.

Each snapshot's links go to a scratch file, with one value per halo:

- `branch`, `first`, `history_id`, `peak_mass`, `was_fast`, `is_resolved` and `main_progenitor`
  look back;
- `descendant_id`, `descendant_time` (the rank of its snapshot), `descendant_branch` and
  `is_main_progenitor` look ahead;
- `id`, `is_ghost`, `vmax` and `main_mass` are there for the tree matrix.

`main_progenitor` is a row of the snapshot before, and `descendant` one of the next. Both are -1 for
a link that skips snapshots. `descendant_of_previous` is the `descendant` of the snapshot before.
Such a link waits in its file, so memory holds two snapshots and the rows of the waiting halos.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from halodb.compute.arrays import Ints
from halodb.compute.catalog.histories import Branches, main_progenitors
from halodb.ingest.catalogs.link_checks import LinkChecker
from halodb.ingest.catalogs.link_layers import ANY_TIME, Layer
from halodb.ingest.catalogs.timeline import Snapshot
from halodb.store.files.arrays import Arrays, read_arrays, write_arrays
from halodb.store.files.digests import digest

# A printed mass has four digits, so that of exactly 200 particles may read a little lower.
_ROUNDING = 1 - 6e-4


class Resolution(NamedTuple):
    """What a halo must have reached, now or earlier, to count as resolved."""

    mass: float
    vmax: float


@dataclass(frozen=True)
class Links:
    """One tree. `digests` covers each file."""

    files: tuple[Path, ...]
    digests: tuple[str, ...]
    branches: Branches


def link_files(snapshots: Sequence[Snapshot], folder: Path) -> tuple[Path, ...]:
    return tuple(folder / str(snapshot.number) for snapshot in snapshots)


class Linker:
    """Takes the snapshots in time order, each as a `Layer`."""

    def __init__(
        self,
        snapshots: Sequence[Snapshot],
        cut: Resolution,
        folder: Path,
        checker: LinkChecker | None = None,
    ) -> None:
        folder.mkdir(parents=True)
        self._snapshots, self._cut, self._checker = snapshots, cut, checker
        self._files = link_files(snapshots, folder)
        self._waiting: dict[int, Ints] = {}  # by time, the rows whose descendant has yet to come
        self._branch_count = 0

    def link(self, layers: Iterable[Layer]) -> Links:
        before: Arrays = {}
        for snapshot, layer in zip(self._snapshots, layers, strict=True):
            time = snapshot.index
            if self._checker:
                self._checker.check_catalog(snapshot, layer)
            if layer.index.repeated >= 0:
                raise ValueError(f"the ID {layer.links['id'][layer.index.repeated]} is taken")
            self._connect(time, before, layer)
            before = layer.links
        self._save(len(self._files) - 1, before)
        lost, self._waiting = self._waiting, {}
        for time, rows in lost.items():
            links = read_arrays(self._files[time])
            if self._checker:
                self._checker.check_lost(time, links, rows)
            self._save(time, links)
        return self._summary()

    def _connect(self, time: int, before: Arrays, layer: Layer) -> None:
        """Give the halos of `layer` their main progenitors, and each progenitor its descendant."""
        sources = {t: read_arrays(self._files[t]) for t in self._waiting}
        if time:
            layer.amend(before)
            sources[time - 1] = before
            self._waiting[time - 1] = np.flatnonzero(before["descendant_id"] >= 0)
        arrivals = {t: self._arrive(t, time, links, layer) for t, links in sources.items()}

        def gathered(name: str, empty: np.ndarray) -> np.ndarray:
            return np.concatenate(
                [empty[:0], *(sources[t][name][a[0]] for t, a in arrivals.items())]
            )

        own, count = layer.links, len(layer.links["id"])
        target = np.concatenate([own["id"][:0], *(found[1] for found in arrivals.values())])
        flagged, mass, ids, may_continue = (
            gathered(name, own[name])
            for name in ("is_main_progenitor", "main_mass", "id", "goes_on")
        )
        main = main_progenitors(np.where(may_continue, target, -1), flagged, mass, ids, count)
        is_new, old = main < 0, np.flatnonzero(main >= 0)
        own["branch"] = self._branch_count + np.cumsum(is_new) - 1
        self._branch_count += int(is_new.sum())
        own["history_id"], own["first"] = own["id"].copy(), np.full(count, time)
        for name in ("branch", "history_id", "first"):
            own[name][old] = gathered(name, own[name])[main[old]]
        peak = own["peak_mass"]
        peak[old] = np.fmax(peak[old], gathered("peak_mass", peak)[main[old]])
        was_fast = own["was_fast"] = ~(own["vmax"] < self._cut.vmax)
        was_fast[old] |= gathered("was_fast", was_fast)[main[old]]
        own["is_resolved"] = was_fast & (np.nan_to_num(peak) >= self._cut.mass * _ROUNDING)
        own["main_progenitor"], begin = np.full(count, -1), 0
        for t, (rows, into) in arrivals.items():
            is_main = main[into] == np.arange(begin, begin := begin + len(rows))
            links = sources[t]
            links["descendant_time"][rows], links["is_main_progenitor"][rows] = time, is_main
            links["descendant_branch"][rows] = own["branch"][into]
            if t == time - 1:
                links["descendant"][rows] = into
                own["main_progenitor"][into[is_main]] = rows[is_main]
            else:
                self._save(t, links)
        own["descendant_of_previous"] = before.get("descendant", np.empty(0, np.int64))
        if time:
            if self._checker:
                self._checker.check_progenitors(time, before, layer, target)
            self._save(time - 1, before)

    def _arrive(self, source: int, time: int, links: Arrays, layer: Layer) -> tuple[Ints, Ints]:
        """The waiting rows of `links` whose descendants are in `layer`, and those descendants."""
        rows = self._waiting.pop(source)
        due = links["descendant_time"][rows]
        if (due == ANY_TIME).any() and layer.repeats_ids_of(links):
            due[due == ANY_TIME] = time  # A later catalog's halo of that ID could be any halo.
        into = layer.index.rows(np.where(due > time, -1, links["descendant_id"][rows]))
        is_broken = (into < 0) & (due != ANY_TIME) & (due <= time)
        if self._checker and is_broken.any():
            self._checker.check_broken(source, time, links, rows[is_broken])
        if len(still := rows[(into < 0) & ~is_broken]):
            self._waiting[source] = still
        return rows[into >= 0], into[into >= 0]

    def _save(self, time: int, links: Arrays) -> None:
        """A link that leads nowhere, and does not wait, is dropped."""
        is_open = links["descendant_branch"] < 0
        if time in self._waiting:
            is_open[self._waiting[time]] = False
        links["descendant_id"][is_open] = links["descendant_time"][is_open] = -1
        links["is_main_progenitor"][is_open] = True  # It merges into no other history.
        draft = self._files[time].with_name("draft")  # The old file may still be mapped.
        write_arrays(draft, links)
        draft.replace(self._files[time])

    def _summary(self) -> Links:
        count, digests = self._branch_count, []
        first_id, first, last_id, last, into, into_id, into_time = np.empty((7, count), np.int64)
        peak, resolved = np.empty(count), np.full(count, -1)
        for time, links in enumerate(map(read_arrays, self._files)):
            digests.append(digest(links))
            large = links["branch"][links["is_resolved"]]
            resolved[large[resolved[large] < 0]] = time
            rows = np.flatnonzero(links["descendant_branch"] != links["branch"])
            ends = links["branch"][rows]
            last[ends], peak[ends] = time, links["peak_mass"][rows]
            names = (
                "history_id",
                "first",
                "id",
                "descendant_branch",
                "descendant_id",
                "descendant_time",
            )
            for out, name in zip(
                (first_id, first, last_id, into, into_id, into_time), names, strict=True
            ):
                out[ends] = links[name][rows]
        branches = Branches(
            first_id, first, last_id, last, peak, into, into_id, into_time, resolved
        )
        return Links(self._files, tuple(digests), branches)
