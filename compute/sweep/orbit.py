"""Infall, pericentre and apocentre of one orbit, from four time bins (Diemer 2017, 4.5, 4.6).

Times `t`, radii `r`, radial velocities `v` and the halo's R200m `size` are physical, oldest first.
A bin that is not filled is NaN, and so fails every comparison.
"""

import math

import numpy as np

from halodb.compute.arrays import Float32, Floats
from halodb.compute.sweep.profiles import enclosed
from halodb.compute.sweep.state import APOCENTER, INFALL, Rules
from halodb.compute.threads import kernel

Bins = tuple[float, float, float, float]

GOING, FOUND, ABORTED = range(3)
DOUBTFUL = -1.0


@kernel
def between(bins: Bins, place: float) -> float:
    """Interpolate linearly, where `place` runs from 0 at the oldest bin to 3 at the newest."""
    low = min(int(place), 2)
    return bins[low] + (place - low) * (bins[low + 1] - bins[low])


@kernel
def last_four(values: Floats) -> Bins:
    """The first value stands in for those before it."""
    end = len(values)
    return (
        values[max(end - 4, 0)],
        values[max(end - 3, 0)],
        values[max(end - 2, 0)],
        values[end - 1],
    )


@kernel
def record_infall(
    event: np.void, t: Bins, r: Bins, v: Bins, size: Bins, sideways: float, speed_unit: float
) -> None:
    """For an orbit that is outside R200m at bin 2, and inside at bin 3 at the speed `sideways`."""
    outside, inside = max(r[2] - size[2], 0.0), max(size[3] - r[3], 1e-30)
    place = 2 + outside / (outside + inside)
    event["kind"], event["time"], event["radius"] = INFALL, between(t, place), between(size, place)
    event["radial_velocity"] = between(v, place) / speed_unit
    event["tangential_velocity"] = sideways * r[3] / event["radius"]  # at equal angular momentum
    event["enclosed"] = event["pericenter"] = np.nan


@kernel
def _tangents_meet(t: Bins, r: Bins, v: Bins) -> tuple[float, float]:
    """The place and radius at which the tangents at bins 1 and 2 cross (equations 9 to 12)."""
    span = t[2] - t[1]
    delay = (r[2] - r[1] - v[2] * span) / (v[1] - v[2])
    return 1 + delay / span, r[1] + v[1] * delay


@kernel
def _pericenter(t: Bins, r: Bins, v: Bins, size: Bins) -> float:
    place, radius = _tangents_meet(t, r, v)
    if not (min(r[1], r[2]) <= min(r[0], r[3]) and 1 < place < 2):
        place, radius = (1.0, r[1]) if r[1] < r[2] else (2.0, r[2])
    return max(radius, 0.0) / between(size, place)


@kernel
def _apocenter(
    t: Bins, r: Bins, v: Bins, dynamical_time: float, merit: float
) -> tuple[float, float]:
    """The place and radius of an apocentre between bins 1 and 2 (equations 11 to 15).

    Where radii and velocities agree, the time is that of the velocity's zero (equation 13). The
    tangents of a smooth orbit cross midway between the bins, wherever its apocentre lies.
    """
    crossing = 1 + v[1] / (v[1] - v[2])
    middle = max(r[1], r[2])
    if middle >= max(r[0], r[3]):
        place, radius = _tangents_meet(t, r, v)
        if 1 < place < 2:
            return crossing, radius
    else:
        far = 0 if r[0] > r[3] else 3
        if (r[far] / middle - 1) * dynamical_time > merit * abs(t[far] - between(t, crossing)):
            return float(far), r[far]
    return crossing, between(r, crossing)


@kernel
def record_apocenter(
    event: np.void,
    t: Bins,
    r: Bins,
    v: Bins,
    size: Bins,
    profiles: Float32,
    dynamical_time: float,
    rules: Rules,
) -> None:
    place, radius = _apocenter(t, r, v, dynamical_time, rules.merit)
    event["kind"], event["time"], event["radius"] = APOCENTER, between(t, place), radius
    event["enclosed"] = enclosed(profiles, place, radius / between(size, place), rules)
    event["radial_velocity"] = event["tangential_velocity"] = np.nan


@kernel
def follow(t: Bins, r: Bins, v: Bins, size: Bins, pericenter: float) -> tuple[int, float]:
    """Examine an orbit that has fallen in. Return its outcome, and its pericentre so far.

    A turning point needs two bins of the same sign on either side. The second upward crossing
    without them ends the orbit as unresolved, as does the first downward one after pericentre.
    """
    if pericenter >= 0:
        if v[1] > 0 and v[2] <= 0:
            return (FOUND if v[0] > 0 and v[3] < 0 else ABORTED), pericenter
    elif v[1] < 0 and v[2] >= 0 and not math.isnan(v[0]):
        if v[0] < 0 and v[3] > 0:
            return GOING, _pericenter(t, r, v, size)
        return (ABORTED if pericenter == DOUBTFUL else GOING), DOUBTFUL
    return GOING, pericenter
