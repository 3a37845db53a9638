"""The splashback definitions of one snapshot: measured, interpolated, or from the fit."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from halodb.compute.arrays import Floats, Ints
from halodb.compute.catalog.quality import CONTAMINATED, GOOD
from halodb.compute.splashback import completion
from halodb.compute.splashback.fit import Universe, fitted_ratios
from halodb.ingest.catalogs.records import Boundary
from halodb.ingest.measure.results import Result, write_result
from halodb.ingest.modules.splashback.lineage import Lineage, Moment
from halodb.store.cache import Staging
from halodb.store.files.arrays import Arrays
from halodb.store.files.arrow import Words, make_table
from halodb.store.tables.splashback import SPLASHBACK_ERRORS


@dataclass(frozen=True)
class Completion:
    """`measured` lists the snapshots that have averages. `span` is in dynamical times."""

    lineage: Lineage
    universe: Universe
    names: tuple[str, ...]
    percentiles: tuple[float, ...]
    measured: frozenset[int]
    span: float

    def fit(self, index: int, rows: Ints, scatter: bool = False) -> Floats:
        rates, a = self.lineage.load("rates", index), self.lineage.moments[index].scale_factor
        gamma, height = rates["gamma_dyn"][rows], rates["peak_height"][rows]
        return fitted_ratios(self.universe, gamma, height, a, self.percentiles, scatter)

    def neighbours(self, moment: Moment) -> list[int]:
        near = (
            m for m in self.lineage.moments if abs(m.time - moment.time) <= self.span * moment.t_dyn
        )
        return [m.index for m in near if m.index in self.measured]


def with_ratios(
    task: Completion, index: int, found: Arrays, particle_mass: float, limits: tuple[float, float]
) -> Arrays:
    """Add the values over R200m and M200m, and tell which may fill the gaps of other snapshots."""
    halos, rows = task.lineage.load("halos", index), found["rows"]
    unit = np.array([[1 / task.lineage.moments[index].scale_factor], [particle_mass]])
    ratio = found["value"] * unit / _scales(halos)[rows]
    quality = np.where(completion.holds_neighbour(ratio), CONTAMINATED, found["quality"][:, None])
    is_anchor = halos["is_host"][rows] & (quality != CONTAMINATED).all(axis=1)
    fit, scatter = task.fit(index, rows), task.fit(index, rows, scatter=True)
    is_anchor &= completion.is_plausible(ratio, fit, scatter, *limits)
    return found | {"unit": unit, "ratio": ratio, "is_anchor": is_anchor, "quality": quality}


def write_completed(staging: Staging, key: str, task: Completion, moment: Moment) -> None:
    halos = task.lineage.load("halos", moment.index)
    count, tables = len(halos["id"]), {}
    value = np.full((count, 2, len(task.names)), np.nan)
    status = np.full((count, len(task.names)), completion.MEASURED, np.uint8)
    quality = np.full(status.shape, GOOD, np.uint8)
    if moment.index in task.measured:
        found = task.lineage.load("measured", moment.index)
        value[found["rows"]] = found["value"] * found["unit"]
        quality[found["rows"]] = found["quality"]
        tables[SPLASHBACK_ERRORS.name] = _errors(found, halos["id"], task.names)
    gaps = np.flatnonzero(np.isnan(value[:, 0, 0]))
    near, shape = task.neighbours(moment), value[gaps].shape
    past, future = (
        completion.nearest_anchor(_anchors(task, walk(moment.index, gaps), indices), shape)
        for walk, indices in (
            (task.lineage.backward, [index for index in near[::-1] if index < moment.index]),
            (task.lineage.forward, [index for index in near if index > moment.index]),
        )
    )
    fit = task.fit(moment.index, gaps)
    ratio, status[gaps] = completion.fill_gaps(moment.time, past, future, fit)
    value[gaps] = ratio * _scales(halos)[gaps]
    status[gaps[~(halos["radius"][gaps] > 0)]] = completion.NO_RADIUS
    boundaries = {
        name: Boundary(
            value[:, 0, k],
            value[:, 1, k],
            Words(status[:, k], completion.STATUSES),
            quality=quality[:, k],
        )
        for k, name in enumerate(task.names)
    }
    with staging.draft(key) as draft:
        write_result(draft, moment.number, Result(boundaries, tables))


def _scales(halos: Arrays) -> Floats:
    scales = np.stack([halos["radius"], halos["mass"]], axis=1)[:, :, None]
    return np.where(scales > 0, scales, np.nan)


def _anchors(
    task: Completion, walk: Iterator[tuple[Moment, Ints, Arrays]], near: list[int]
) -> Iterator[tuple[float, Ints, Floats]]:
    for moment, rows, halos in walk if near else ():
        if moment.index in near:
            found = task.lineage.load("measured", moment.index)
            place = np.full(len(halos["id"]) + 1, -1)
            place[found["rows"][found["is_anchor"]]] = np.flatnonzero(found["is_anchor"])
            yield moment.time, place[rows], found["ratio"]
        if moment.index == near[-1]:
            break


def _errors(found: Arrays, ids: Ints, names: tuple[str, ...]) -> pa.Table:
    error, count = found["error"] * found["unit"], len(found["rows"])
    values = {
        "id": np.tile(ids[found["rows"]], len(names)),
        "definition": Words(np.repeat(np.arange(len(names)), count), names),
        "radius_error": error[:, 0].T.ravel(),
        "mass_error": error[:, 1].T.ravel(),
        "weight": np.tile(found["weight"], len(names)),
        "end_correction": np.tile(found["correction"], len(names)),
    }
    return make_table(SPLASHBACK_ERRORS, values)
