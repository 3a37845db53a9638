"""The settings of both modules. Radii are in units of R200m, and times in dynamical times."""

import math

from halodb.compute.sweep.state import Rules
from halodb.ingest.settings import (
    Parser,
    Setting,
    Settings,
    boolean,
    integer,
    list_of,
    number,
    positive,
)
from halodb.store.errors import InputError


def _rules(prefix: str, *records: tuple[str, Parser, str]) -> tuple[Setting, ...]:
    """Settings that are fields of `Rules`, and have its defaults."""
    defaults = {
        name: None if value == math.inf else value for name, value in Rules()._asdict().items()
    }
    return tuple(Setting(f"{prefix}.{name}", defaults[name], *rest) for name, *rest in records)  # type: ignore[arg-type]


_ORBIT_RULES = _rules(
    "splashback",
    ("create_radius", number(1, above=True), "The radius at which a particle gets a tracer"),
    ("delete_radius", number(1, 10, above=True), "The radius beyond which a tracer is dropped"),
    ("flyby_snapshots", integer(0), "The snapshots for which a subhalo keeps its tracers"),
    ("merit", number(0), "The merit at which a far maximum of the radius is the apocentre"),
    ("profile_bins", integer(2, 1000), "The radial bins of a mass profile"),
    ("profile_start", number(0, 0.9, above=True), "The radius of the innermost bin"),
    ("tag_age", number(0), "The time after its infall until which a particle can be tagged"),
    ("member_radius", number(0, 10, above=True), "The radius in which members are sought"),
    (
        "member_distance",
        number(0),
        "Members entered the subhalo this many host radii from the host",
    ),
    ("member_age", number(0), "If set, particles that entered this long ago are members too"),
    ("member_core", number(0, 1), "Bound particles within this radius are members too"),
    ("member_bound_factor", positive, "The ratio of potential to kinetic energy for that"),
)

_GHOST_RULES = _rules(
    "ghosts",
    ("removal_radius", number(1), "The radius beyond which a member is removed for good"),
    ("center_fraction", number(0, 1, above=True), "The most bound share that gives the centre"),
    ("center_min_particles", integer(1), "With fewer in that share, the most bound one is used"),
    ("center_max_particles", integer(1), "The most particles that give the centre"),
    ("min_particles", integer(1), "A ghost with fewer within R200m is disrupted"),
    ("sunk_radius", number(0), "The distance, in host radii, at which a ghost is at the centre"),
    ("sunk_time", number(0), "The time at the centre after which a ghost has merged"),
)

SWEEP_SETTINGS = (
    *_ORBIT_RULES,
    Setting("splashback.max_spacing", 0.75, positive, "Orbits begin anew after a longer gap"),
)

SPLASHBACK_SETTINGS = (
    Setting(
        "splashback.percentiles",
        [50, 70, 75, 80, 85, 90],
        list_of(number(0.1, 99.9), empty=True),
        "The percentiles that become definitions, beside `sp_mean`",
    ),
    Setting("splashback.events", False, boolean, "Store single events in `orbit_events`"),
    Setting("splashback.model", False, boolean, "Give values also at snapshots without orbits"),
    *SWEEP_SETTINGS,
    Setting(
        "splashback.max_mass_ratio", 0.01, number(0), "Larger subhalos' particles are left out"
    ),
    Setting("splashback.sigma", 0.2, positive, "The width of the Gaussian in time"),
    Setting("splashback.truncation", 3.0, number(1, 6), "The reach of the Gaussian, in widths"),
    Setting("splashback.min_weight", 10.0, number(0), "The least sum of weights for a measurement"),
    Setting(
        "splashback.min_duration",
        1.8,
        number(0),
        "How long halos that are large at the first particle snapshot are not measured",
    ),
    Setting("splashback.bootstrap_samples", 200, integer(2), "The samples for each percentile"),
    Setting("splashback.seed", 0, integer(0, 2**31), "The seed of the bootstrap"),
    Setting(
        "splashback.correction_weight",
        0.5,
        number(0, 0.9),
        "The largest weight of the correction at the last snapshots; 0 turns it off",
    ),
    Setting("splashback.correction_snapshots", 4, integer(2), "The snapshots that its line fits"),
    Setting("splashback.interpolation_span", 1.0, number(0), "How far to look to fill a gap"),
    Setting("splashback.outlier_factor", 2.0, number(1), "Values this near the fit may fill gaps"),
    Setting("splashback.outlier_sigmas", 5.0, number(0), "And so may those within this scatter"),
    Setting("splashback.min_interval", 0.25, number(0, 1), "The shortest interval of `gamma_dyn`"),
)

GHOST_SETTINGS = (
    *SWEEP_SETTINGS,
    *_GHOST_RULES,
    Setting(
        "ghosts.unbinding_radius", 1.0, number(0, 10, above=True), "Unbinding starts from this"
    ),
    Setting(
        "ghosts.bound_factor", 1.0, positive, "The ratio of potential to kinetic energy needed"
    ),
    Setting("ghosts.iterate", False, boolean, "Repeat unbinding until no particle leaves"),
)


def sweep_rules(settings: Settings, with_ghosts: bool) -> Rules:
    records = _ORBIT_RULES + (_GHOST_RULES if with_ghosts else ())
    values = {record.name.partition(".")[2]: settings[record.name] for record in records}
    rules = Rules(**{name: value for name, value in values.items() if value is not None})
    if rules.create_radius > rules.delete_radius:
        raise InputError(
            f"splashback.create_radius ({rules.create_radius:g}) must not exceed "
            f"splashback.delete_radius ({rules.delete_radius:g})"
        )
    return rules
