import math
from collections import Counter

import numpy as np
import polars as pl
import pytest
from query_runs import assert_rows, by_snapshot, plain_halos

from halodb import QueryError

CHANGES = {
    (False, False): "stays_host",
    (False, True): "becomes_subhalo",
    (True, False): "becomes_host",
    (True, True): "stays_subhalo",
}


def test_two_definitions_side_by_side(case):
    db, definition, selection = case
    first, second = (plain_halos(db, name, **selection) for name in ("vir_bound", definition))
    expected = {
        a.id: {
            "is_ghost": a.is_ghost,
            "radius_ratio": a.radius and b.radius and b.radius / a.radius,
            "mass_ratio": a.mass and b.mass and b.mass / a.mass,
            "parent_id_b": b.parent_id,
            "change": CHANGES.get((a.is_subhalo, b.is_subhalo)),
        }
        for a, b in ((first[halo], second[halo]) for halo in first)
    }
    found = db.compare_definitions("Rvir_bnd_cat", definition, **selection)
    assert_rows(found, expected)
    assert "becomes_subhalo" in found["change"]


@pytest.mark.parametrize("link", ["host", "direct_parent"])
def test_subhalos_beside_their_hosts(case, link):
    db, definition, selection = case
    query = "SELECT box_size, omega_m, omega_lambda FROM simulations WHERE simulation = ?"
    box, matter, dark_energy = db.sql(query, [selection["simulation"]]).row(0)
    halos, expected = plain_halos(db, definition, **selection), {}
    for sub in (halo for halo in halos.values() if halo.is_subhalo):
        host, a = halos[getattr(sub, f"{link}_id")], sub.scale_factor
        offset = np.array([sub.x - host.x, sub.y - host.y, sub.z - host.z])
        offset = (offset + box / 2) % box - box / 2
        flow = 100 * math.sqrt(matter / a**3 + dark_energy) * a * offset
        velocity = np.array([sub.vx - host.vx, sub.vy - host.vy, sub.vz - host.vz]) + flow
        distance = math.hypot(*offset)
        radial = velocity @ offset / distance
        expected[sub.id] = {
            "host_id": host.id,
            "host_mass": host.mass,
            "host_vmax": host.vmax,
            "separation": distance,
            "separation_over_radius": distance / host.radius,
            "dvy": velocity[1],
            "radial_velocity": radial,
            "tangential_velocity": math.hypot(*(velocity - radial * offset / distance)),
        }
    assert_rows(db.subhalos(definition, link, **selection), expected)


def test_some_subhalos_lie_across_the_edge(box64_db):
    pairs = box64_db.subhalos("200m_bound", "parent")
    apart = pl.max_horizontal((pl.col(axis) - pl.col(f"host_{axis}")).abs() for axis in "xyz")
    assert len(pairs.filter(apart > 10)) > 0
    assert pairs["separation_over_radius"].max() <= 1 + 1e-6


def _counts(halos, value, width):
    return Counter(
        (halo.snapshot, math.floor(math.log10(value(halo)) / width + 1e-9), halo.is_subhalo)
        for halo in halos.values()
        if halo.is_subhalo is not None and value(halo)
    )


def _found_counts(frame, low, width):
    return +Counter(
        {
            (row["snapshot"], round(math.log10(row[low]) / width), is_subhalo): row[name]
            for row in frame.iter_rows(named=True)
            for is_subhalo, name in ((False, "n_hosts"), (True, "n_subhalos"))
        }
    )


def test_mass_function(case):
    db, definition, selection = case
    halos = plain_halos(db, definition, **selection)
    found = db.mass_function(definition, 0.3, **selection)
    assert _found_counts(found, "mass_low", 0.3) == _counts(halos, lambda h: h.mass, 0.3)
    volume = db.sql("SELECT max(box_size) FROM simulations").item() ** 3
    now = by_snapshot(halos)[found["snapshot"].max()]
    hosts, subs = ([h for h in now if h.is_subhalo is flag] for flag in (False, True))
    real = [host for host in hosts if not host.is_ghost]
    for row in found.filter(pl.col("snapshot") == now[0].snapshot).iter_rows(named=True):
        inside = [h for h in now if h.mass and row["mass_low"] <= h.mass < row["mass_high"]]
        expected = {
            "n_ghosts": sum(halo.is_ghost for halo in inside),
            "hosts_per_dex": sum(not halo.is_subhalo for halo in inside) / volume / 0.3,
            "subhalos_above": sum((h.mass or 0) >= row["mass_low"] for h in subs) / volume,
            "hosts_with_radius": np.mean([host.radius is not None for host in real]),
            "subhalos_in_bins": np.mean([sub.mass is not None for sub in subs]),
        }
        assert {name: row[name] for name in expected} == pytest.approx(expected)


def test_subhalo_fraction(case):
    db, definition, selection = case
    halos, bound = (plain_halos(db, name, **selection) for name in (definition, "vir_bound"))
    found = db.subhalo_fraction(definition, **selection)
    assert _found_counts(found, "low", 0.1) == _counts(halos, lambda h: h.vmax, 0.1)
    total = found["n_hosts"] + found["n_subhalos"]
    assert np.allclose(found["fraction"] * total, found["n_subhalos"])
    found = db.subhalo_fraction(definition, "mass", mass_definition="vir_bound", **selection)
    assert _found_counts(found, "low", 0.25) == _counts(halos, lambda h: bound[h.id].mass, 0.25)


def test_all_definitions_at_once_skip_what_was_not_computed(demo):
    everything = set(demo.sql("SELECT definition FROM definitions")["definition"])
    assert set(demo.subhalo_fraction(redshift=0)["definition"]) == everything
    assert "tlt80" not in demo.mass_function(redshift=1)["definition"]
    listed = demo.mass_function(["sp-apr-p75", "M200c_bnd_cat"], redshift=0)
    assert set(listed["definition"]) == {"sp_p75", "200c_bound"}


def test_simulations_keep_their_own_rows(two_runs):
    both = two_runs.mass_function("vir_bound", scale_factor=0.9)
    for name in two_runs.simulations:
        alone = two_runs.mass_function("vir_bound", simulation=name, scale_factor=0.9)
        assert len(alone) > 0
        assert both.filter(simulation=name).equals(alone)


@pytest.mark.parametrize("method", ["subhalos", "mass_function", "subhalo_fraction", "backsplash"])
def test_not_computed_is_never_an_empty_answer(two_runs, method):
    with pytest.raises(QueryError, match="200m_all was not computed at the chosen snapshot"):
        getattr(two_runs, method)("200m_all", simulation="gaps", snapshot=46)
