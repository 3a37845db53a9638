"""Infall and apocentre of subhalos, from the finder's positions (Diemer 2017, 4.4)."""

import math

import numpy as np

from halodb.compute.arrays import Floats, Ints, Mask
from halodb.compute.ragged import Ragged, Records
from halodb.compute.sweep import orbit
from halodb.compute.sweep.state import EVENT, Epoch, Rules
from halodb.compute.threads import kernel


def orbit_type(rules: Rules) -> np.dtype[np.void]:
    """A subhalo and its host. `bins` holds four radii, radial velocities and R200m of the host."""
    return np.dtype(
        [
            *((name, "i8") for name in ("subhalo", "host")),
            *((name, "f8") for name in ("mass_ratio", "pericenter")),
            ("bins", "f8", (3, 4)),
            ("profiles", "f4", (4, rules.profile_bins + 1)),
            ("has_fallen_in", "?"),
        ],
        align=True,
    )


def new_orbits(pairs: Ints, mass_ratio: Floats, rules: Rules) -> Records:
    """`pairs` holds the rows of the subhalos, then those of their hosts."""
    orbits = np.zeros(len(mass_ratio), orbit_type(rules))
    orbits["subhalo"], orbits["host"], orbits["mass_ratio"] = *pairs, mass_ratio
    orbits["pericenter"] = orbits["bins"] = orbits["profiles"] = np.nan
    return orbits


def advance_orbits(
    orbits: Records, offset: Floats, velocity: Floats, profiles: Ragged, epoch: Epoch, rules: Rules
) -> tuple[Records, Records]:
    """The orbits that go on, and the events, whose `id` is a place in `orbits`.

    `offset` and `velocity` are relative to the host. `profiles` holds the host's newest mass
    profile, or nothing if it has been a subhalo for too long to have tracers.
    """
    orbits, tracked = orbits.copy(), np.diff(profiles.start) > 0
    orbits["bins"] = np.roll(orbits["bins"], -1, axis=2)
    orbits["profiles"] = np.roll(orbits["profiles"], -1, axis=1)
    orbits["profiles"][:, 3] = np.nan
    orbits["profiles"][tracked, 3] = profiles.values.reshape(-1, rules.profile_bins + 1)
    distance = np.maximum(np.linalg.norm(offset, axis=1), 1e-30)
    outward = np.sum(offset * velocity, axis=1) / distance
    orbits["bins"][:, 0, 3] = distance * epoch.scale_factor
    orbits["bins"][:, 1, 3] = (outward + epoch.hubble_flow * distance) * epoch.speed_unit
    orbits["bins"][:, 2, 3] = orbits["profiles"][:, 3, 0]
    sideways = np.linalg.norm(np.cross(offset, velocity), axis=1) / distance
    events, ended = np.empty(2 * len(orbits), EVENT), np.zeros(len(orbits), np.bool_)
    bins, flat = orbits["bins"].copy(), orbits["profiles"].reshape(-1, 4 * (rules.profile_bins + 1))
    count = _examine(orbits, bins, flat.copy(), sideways, epoch, rules, events, ended)
    return orbits[~ended & (tracked | ~orbits["has_fallen_in"])], events[:count]


@kernel
def _examine(
    orbits: Records,
    bins: Floats,
    profiles: Records,
    sideways: Floats,
    epoch: Epoch,
    rules: Rules,
    events: Records,
    ended: Mask,
) -> int:
    t, count = orbit.last_four(epoch.times), 0
    for i in range(len(orbits)):
        own = orbits[i]
        r, v = orbit.last_four(bins[i, 0]), orbit.last_four(bins[i, 1])
        size = orbit.last_four(bins[i, 2])
        if not own["has_fallen_in"] and r[2] >= size[2] and r[3] < size[3]:
            own["has_fallen_in"] = True
            orbit.record_infall(events[count], t, r, v, size, sideways[i], epoch.speed_unit)
            events[count]["id"], events[count]["mass_ratio"] = i, own["mass_ratio"]
            count += 1
        if own["has_fallen_in"] and not math.isnan(size[3]):
            outcome, own["pericenter"] = orbit.follow(t, r, v, size, own["pericenter"])
            ended[i] = outcome != orbit.GOING
            if outcome == orbit.FOUND:
                event, count = events[count], count + 1
                orbit.record_apocenter(
                    event, t, r, v, size, profiles[i], epoch.dynamical_time, rules
                )
                event["id"], event["mass_ratio"] = i, own["mass_ratio"]
                event["pericenter"] = own["pericenter"]
                if max(r[1] / size[1], r[2] / size[2]) > rules.delete_radius:
                    event["enclosed"] = np.nan  # The profile ends there.
    return count
