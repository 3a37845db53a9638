"""Choose a simulation by name, and a snapshot by number, redshift or scale factor."""

import math
from typing import TypedDict

from halodb.store.errors import QueryError, suggestion
from halodb.store.manifest import Manifest, StoredSimulation


class Time(TypedDict, total=False):
    """At most one of these. The nearest snapshot is taken; with none of them, every snapshot."""

    snapshot: int | None
    redshift: float | None
    scale_factor: float | None


class Selection(Time, total=False):
    """By default all simulations, each in rows of its own, and with ghosts."""

    simulation: str | None
    ghosts: bool


class SelectionAndUnits(Selection, total=False):
    """`physical` multiplies comoving lengths by the scale factor, and `h_free` takes out h."""

    physical: bool
    h_free: bool


def choose_simulation(manifest: Manifest, name: str | None) -> str:
    """The name may be left out if the database holds one simulation."""
    names = list(manifest.simulations)
    if name is None and len(names) == 1:
        return names[0]
    if name is None or name not in names:
        problem = (
            "Name a simulation."
            if name is None
            else f"There is no simulation {name}.{suggestion(name, names)}"
        )
        raise QueryError(f"{problem} The database holds: {', '.join(names) or 'none'}")
    return name


def choose_snapshot(
    simulation: StoredSimulation,
    snapshot: int | None = None,
    redshift: float | None = None,
    scale_factor: float | None = None,
) -> int | None:
    """The nearest snapshot, or None if nothing is asked. A time far outside the run is an error."""
    scales = {int(number): a for number, a in simulation.snapshots.items()}
    if sum(value is not None for value in (snapshot, redshift, scale_factor)) > 1:
        raise QueryError("Give only one of snapshot, redshift and scale_factor")
    if snapshot is not None and snapshot not in scales:
        raise QueryError(
            f"There is no snapshot {snapshot}; they run from {min(scales)} to {max(scales)}"
        )
    if redshift is not None:
        scale_factor = 1 / (1 + redshift) if redshift > -1 else math.inf
    if scale_factor is None:
        return snapshot
    low, high = min(scales.values()), max(scales.values())
    if not low / 1.05 <= scale_factor <= high * 1.05:
        raise QueryError(
            f"No snapshot is near a = {scale_factor:g}; they run from a = {low:g} "
            f"(z = {1 / low - 1:.3g}) to a = {high:g} (z = {1 / high - 1:.3g})"
        )
    return min(scales, key=lambda number: abs(scales[number] - scale_factor))
