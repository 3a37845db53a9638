"""Advance the particle tracers of hosts by one snapshot (Diemer 2017, 4.3 to 4.6)."""

import math
from typing import NamedTuple

import numpy as np

from halodb.compute.arrays import Float32, Floats, Ints
from halodb.compute.catalog.lookup import places_of
from halodb.compute.prefetch import AHEAD, prefetch
from halodb.compute.ragged import Ragged, Records, starts
from halodb.compute.space.grid import Grid, gather_sphere, nearest_image, rows_in, sphere_runs
from halodb.compute.space.particles import accessor, is_dark
from halodb.compute.sweep import orbit
from halodb.compute.sweep.plan import FLYBY, GHOST, HOST
from halodb.compute.sweep.profiles import push_profile
from halodb.compute.sweep.state import (
    DISTANCE_STEPS,
    EVENT,
    FAR,
    INFALLING,
    LATE_TAG,
    ORBITING,
    TRACER,
    TURNS_NOW,
    VISITOR,
    Epoch,
    Rules,
    State,
)
from halodb.compute.threads import kernel


class Tags(NamedTuple):
    """For each host, the members of its new subhalos, those of the highest mass ratio first."""

    id: Ints
    mass_ratio: Float32
    start: Ints


def advance_tracers(
    grid: Grid, halos: Records, old: State, tags: Tags, epoch: Epoch, rules: Rules
) -> tuple[Ragged, Ragged, Ragged, Ragged]:
    """The new tracers, visitors and profiles of `halos`, and the events found at this snapshot."""
    active = halos["role"] <= FLYBY
    room = _most_particles(grid, halos, max(rules.create_radius, 1.0))
    had = len(old.tracers.values)
    tracers, visitors, events = (
        Ragged(np.empty(size, dtype), np.zeros(len(halos) + 1, np.int64))
        for size, dtype in (
            (had + room + len(tags.id), TRACER),
            (len(old.visitors.values) + _most_particles(grid, halos, 1.0), VISITOR),
            (2 * had, EVENT),
        )
    )
    start = starts(active * 4 * (rules.profile_bins + 1))
    profiles = Ragged(np.empty(start[-1], np.float32), start)
    _advance(grid, halos, old, tags, epoch, rules, tracers, visitors, profiles, events)
    tracers, visitors, events = (
        Ragged(lists.values[: lists.start[-1]], lists.start)
        for lists in (tracers, visitors, events)
    )
    return tracers, visitors, profiles, events


@kernel
def _most_particles(grid: Grid, halos: Records, reach: float) -> int:
    total = 0
    for halo in halos:
        if halo["role"] <= FLYBY:
            runs = sphere_runs(grid, halo["x"], halo["y"], halo["z"], reach * halo["radius"])
            total += rows_in(runs)
    return total


@kernel
def _advance(
    grid: Grid,
    halos: Records,
    old: State,
    tags: Tags,
    epoch: Epoch,
    rules: Rules,
    tracers: Ragged,
    visitors: Ragged,
    profiles: Ragged,
    events: Ragged,
) -> None:
    for h in range(len(halos)):
        halo = halos[h]
        known = visitors.values[visitors.start[h] :]
        counts = np.zeros(3, np.int64)  # of tracers, visitors and events
        if halo["role"] != GHOST:
            for i in range(old.visitors.start[h], old.visitors.start[h + 1]):
                known[counts[1]] = old.visitors.values[i]
                known[counts[1]]["distance"] = FAR
                known[counts[1]]["phase"] = min(known[counts[1]]["phase"], ORBITING)
                counts[1] += 1
        if halo["role"] <= FLYBY:
            reach = rules.delete_radius * halo["radius"]
            rows, squares = gather_sphere(grid, halo["x"], halo["y"], halo["z"], reach)
            profile = profiles.values[profiles.start[h] : profiles.start[h + 1]]
            before = old.profiles.values[old.profiles.start[h] : old.profiles.start[h + 1]]
            radius, a = halo["radius"], epoch.scale_factor
            push_profile(before, rows, squares, grid.weight, radius, a, rules, profile)
            _advance_host(
                grid,
                halo,
                rows,
                squares,
                profile,
                old.tracers.values[old.tracers.start[h] : old.tracers.start[h + 1]],
                tags.id[tags.start[h] : tags.start[h + 1]],
                tags.mass_ratio[tags.start[h] : tags.start[h + 1]],
                epoch,
                rules,
                tracers.values[tracers.start[h] :],
                known,
                events.values[events.start[h] :],
                counts,
            )
        tracers.start[h + 1] = tracers.start[h] + counts[0]
        visitors.start[h + 1] = visitors.start[h] + counts[1]
        events.start[h + 1] = events.start[h] + counts[2]


@kernel
def _advance_host(
    grid: Grid,
    halo: np.void,
    rows: Ints,
    squares: Floats,
    profile: Float32,
    old: Records,
    tag_ids: Ints,
    tag_ratios: Float32,
    epoch: Epoch,
    rules: Rules,
    tracers: Records,
    visitors: Records,
    events: Records,
    counts: Ints,
) -> None:
    """Only the fine dark matter in `rows` lives on, so all beyond the deletion radius drops out."""
    tracer_count, visitor_count, event_count = 0, counts[1], 0
    position, velocity, grid_ids, box = grid.position, grid.velocity, grid.id, grid.box
    places = places_of(grid_ids, rows, _known_ids(old, visitors[:visitor_count]))
    tag_places = places_of(grid_ids, rows[: len(rows) if len(tag_ids) else 0], tag_ids)
    t, step, width = orbit.last_four(epoch.times), len(epoch.times) - 1, rules.profile_bins + 1
    size = _bins(profile[0], profile[width], profile[2 * width], profile[3 * width])
    species, hubble_flow = grid.species, epoch.hubble_flow
    for i in range(len(rows)):
        if i + 2 * AHEAD < len(rows):
            far, near = places[i + 2 * AHEAD], places[i + AHEAD]
            if 0 <= far < len(old):
                prefetch(old, far)
                prefetch(old, far + 1)
            near = old[near]["visitor"] if 0 <= near < len(old) else near - len(old)
            if near >= 0:
                prefetch(visitors, near)
                prefetch(visitors, near + 1)  # A record may end in the next cache line.
            if len(tag_ids):
                prefetch(tag_ratios, tag_places[i + AHEAD])
        if not is_dark(species, rows[i]):
            continue
        row, distance = rows[i], math.sqrt(squares[i])
        scaled = distance / halo["radius"]
        particle, place = grid_ids[row], places[i]
        visitor = old[place]["visitor"] if 0 <= place < len(old) else place - len(old)
        falls_in = visitor < 0 and scaled < 1
        if falls_in and (place >= 0 or halo["role"] == HOST):
            visitor, visitor_count = visitor_count, visitor_count + 1
            new = visitors[visitor]
            new["id"], new["step"], new["phase"] = particle, step, INFALLING
            new["x"], new["y"], new["z"] = position[row, 0], position[row, 1], position[row, 2]
        if visitor >= 0:
            visitors[visitor]["distance"] = min(scaled * DISTANCE_STEPS, FAR)
            if visitors[visitor]["phase"] == INFALLING and (
                _motion(position, velocity, row, halo, box)[0] + hubble_flow * squares[i] > 0
            ):
                visitors[visitor]["phase"] = TURNS_NOW
        if place >= len(old) or (place < 0 and (falls_in or halo["role"] != HOST)):
            continue
        tag = tag_places[i] if len(tag_ids) else -1
        if place < 0 and tag < 0 and scaled >= rules.create_radius:
            continue

        tracer = tracers[tracer_count]
        if place >= 0:
            tracers[tracer_count] = old[place]
        else:
            tracer["id"], tracer["mass_ratio"] = particle, 0
            tracer["r0"] = tracer["r1"] = tracer["r2"] = tracer["infall_time"] = np.nan
            tracer["v0"] = tracer["v1"] = tracer["v2"] = tracer["pericenter"] = np.nan
        tracer["visitor"] = max(visitor, -1)
        age = t[3] - tracer["infall_time"]
        too_old = age > rules.tag_age * epoch.dynamical_time
        if tag >= 0 and tag_ratios[tag] > tracer["mass_ratio"] and not too_old:
            tracer["mass_ratio"] = tag_ratios[tag]
            if not math.isnan(age):
                event, event_count = events[event_count], event_count + 1
                event["id"], event["kind"] = particle, LATE_TAG
                event["mass_ratio"] = tag_ratios[tag]

        product, squared_speed = _motion(position, velocity, row, halo, box)
        outward = product / max(distance, 1e-30)
        speed = (outward + hubble_flow * distance) * epoch.speed_unit
        r = _bins(tracer["r0"], tracer["r1"], tracer["r2"], distance * epoch.scale_factor)
        v = _bins(tracer["v0"], tracer["v1"], tracer["v2"], speed)
        if falls_in:
            event, event_count = events[event_count], event_count + 1
            sideways = math.sqrt(max(squared_speed - outward * outward, 0.0))
            orbit.record_infall(event, t, r, v, size, sideways, epoch.speed_unit)
            event["id"], event["mass_ratio"] = particle, tracer["mass_ratio"]
            tracer["infall_time"] = event["time"]
        if visitor >= 0 and v[1] * v[2] <= 0:
            outcome, pericenter = orbit.follow(t, r, v, size, np.float64(tracer["pericenter"]))
            tracer["pericenter"] = pericenter
            if outcome == orbit.FOUND:
                event, event_count = events[event_count], event_count + 1
                orbit.record_apocenter(event, t, r, v, size, profile, epoch.dynamical_time, rules)
                event["id"], event["mass_ratio"] = particle, tracer["mass_ratio"]
                event["pericenter"] = pericenter
            if outcome != orbit.GOING:
                continue
        tracer["r0"], tracer["r1"], tracer["r2"] = r[1], r[2], r[3]
        tracer["v0"], tracer["v1"], tracer["v2"] = v[1], v[2], v[3]
        tracer_count += 1
    counts[0], counts[1], counts[2] = tracer_count, visitor_count, event_count


@kernel
def _known_ids(tracers: Records, visitors: Records) -> Ints:
    """The tracers' IDs, and then the visitors'.

    A visitor that has a tracer is found through that. In its place stands the ID before it once
    more, which costs a table no trip to memory.
    """
    ids = np.empty(len(tracers) + len(visitors), np.int64)
    has_tracer = np.zeros(len(visitors) + 1, np.uint8)
    for i in range(len(tracers)):
        ids[i], has_tracer[tracers[i]["visitor"] + 1] = tracers[i]["id"], 1
    for i in range(len(visitors)):
        place = len(tracers) + i
        ids[place] = ids[place - 1] if has_tracer[i + 1] else visitors[i]["id"]
    return ids


@accessor
def _motion(
    position: Float32, velocity: Float32, row: int, halo: np.void, box: float
) -> tuple[float, float]:
    """Relative to the halo: the peculiar velocity times the offset, and times itself."""
    vx, vy = velocity[row, 0] - halo["vx"], velocity[row, 1] - halo["vy"]
    vz = velocity[row, 2] - halo["vz"]
    product = (
        vx * nearest_image(position[row, 0] - halo["x"], box)
        + vy * nearest_image(position[row, 1] - halo["y"], box)
        + vz * nearest_image(position[row, 2] - halo["z"], box)
    )
    return product, vx * vx + vy * vy + vz * vz


@kernel
def _bins(first: float, second: float, third: float, fourth: float) -> orbit.Bins:
    return np.float64(first), np.float64(second), np.float64(third), np.float64(fourth)
