"""Advance whole groups, each a host with its subhalos and ghosts, by one snapshot."""

from typing import NamedTuple

import numpy as np

from halodb.compute.arrays import Floats
from halodb.compute.ragged import (
    Ragged,
    Records,
    empty_lists,
    keep,
    merge,
    only,
    sort_lists,
    starts,
    without_repeats,
)
from halodb.compute.space.grid import Grid
from halodb.compute.sweep.membership import find_members, tags_by_host
from halodb.compute.sweep.plan import FALLS_IN, GHOST, HOST, MERGES_UNSEEN
from halodb.compute.sweep.state import DISTANCE_STEPS, TURNS_NOW, WAYPOINT, Epoch, Rules, State
from halodb.compute.sweep.subhalos import Tracking, blank_tracks, track_members
from halodb.compute.sweep.tracers import advance_tracers


class Outcome(NamedTuple):
    state: State
    events: Ragged
    turned: Ragged  # the IDs of the particles that orbit their host from this step on
    tracking: Tracking


def advance(
    grid: Grid, halos: Records, old: State, epoch: Epoch, rules: Rules, densities: Floats | None
) -> Outcome:
    """One step for `halos`, in which groups are contiguous and `host` is a place in `halos`.

    `old` holds the state of each halo's previous record. Subhalos are followed, and measured at
    `densities` (in the units of `Epoch`), unless that is None.
    """
    arrivals = find_members(grid, halos, old, epoch, rules)
    tags = tags_by_host(halos, arrivals)
    tracers, visitors, profiles, events = advance_tracers(grid, halos, old, tags, epoch, rules)
    if densities is None:
        nobody, masses = empty_lists(len(halos), np.dtype("i8")), np.zeros((len(halos), 0))
        tracking = Tracking(nobody, nobody, blank_tracks(len(halos)), masses)
    else:
        members = _members_to_track(halos, old, arrivals)
        tracking = track_members(grid, halos, members, densities, epoch, rules)
    state = State(tracers, visitors, profiles, _extend_paths(halos, old.path), tracking.members)
    turned = keep(visitors, visitors.values["phase"] == TURNS_NOW)
    return Outcome(state, events, Ragged(turned.values["id"].copy(), turned.start), tracking)


def _members_to_track(halos: Records, old: State, arrivals: Ragged) -> Ragged:
    """A subhalo gets its members once, at infall. A host needs them only while it is a phantom.

    A host that has taken over from a ghost keeps the ghost's, and adds to them at its next infall.
    """
    is_new = np.isin(halos["arrival"], (FALLS_IN, MERGES_UNSEEN))
    is_host = halos["host"] == np.arange(len(halos))
    is_phantom_host = (halos["role"] == HOST) & halos["is_phantom"]
    inherited = only(old.members, ~is_new & (~is_host | is_phantom_host) | halos["is_heir"])
    visitors = only(old.visitors, is_phantom_host & (np.diff(old.members.start) == 0))
    inside = keep(visitors, visitors.values["distance"] < DISTANCE_STEPS)
    ids = sort_lists(Ragged(inside.values["id"], inside.start))
    members = merge(only(arrivals, is_new), inherited, ids)
    has_both = is_new & halos["is_heir"]
    if has_both.any():
        members = merge(only(members, ~has_both), without_repeats(only(members, has_both)))
    return members


def _extend_paths(halos: Records, paths: Ragged) -> Ragged:
    is_found = halos["role"] != GHOST
    points = np.empty(np.count_nonzero(is_found), WAYPOINT)
    for name in ("x", "y", "z", "radius"):
        points[name] = halos[name][is_found]
    return merge(only(paths, is_found), Ragged(points, starts(is_found)))
