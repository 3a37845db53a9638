"""What the columns of Rockstar and Consistent Trees mean, and the rule that renames them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from halodb.compute.arrays import Mask
from halodb.store.columns import LENGTH, MASS, TIME, UNKNOWN_UNIT, VELOCITY, Column
from halodb.store.tables.halos import is_reserved

Missing = Literal["never", "zero", "negative"]
THRESHOLD = r"(?:vir|\d+[bmc])"


class Meaning(NamedTuple):
    pattern: str
    unit: str  # or "integer", "link" for an ID that is -1 when absent, or "kpc/h"
    description: str
    missing: Missing = "never"


MEANINGS = (
    Meaning("id", "integer", "The finder's halo ID"),
    Meaning("scale", "", "The scale factor"),
    Meaning("desc_scale", "", "The scale factor of the descendant", "zero"),
    Meaning("desc_?id", "link", "The descendant, even if it lies past the last catalog"),
    Meaning("num_prog", "integer", "The number of progenitors"),
    Meaning("pid", "link", "The finder's smallest enclosing halo"),
    Meaning("upid", "link", "The finder's largest enclosing halo"),
    Meaning("desc_pid", "link", "The pid of the descendant"),
    Meaning("phantom", "integer", "Above 0 for a halo that was interpolated across snapshots"),
    Meaning("mmp", "integer", "1 for the most massive progenitor of its descendant"),
    Meaning("snap_(idx|num)", "integer", "The place in the finder's list of snapshots"),
    Meaning("(breadth|depth)_first_id", "link", "The rank in an ordering of the tree"),
    Meaning(r"\w+_depthfirst_id", "link", "The depth-first ID of a relative"),
    Meaning("tree_root_id", "link", "The last halo of the tree"),
    Meaning("orig_halo_id", "link", "Rockstar's ID; invented for a phantom"),
    Meaning("tidal_id", "link", "The halo that exerts the strongest tidal force"),
    Meaning(
        "future_merger_mmp_id", "link", "The present progenitor of the halo it will merge into"
    ),
    Meaning("np|num_p", "integer", "Rockstar's count of particles, which is not its mass"),
    Meaning("[xyz]", LENGTH, "The position"),
    Meaning("v[xyz]", VELOCITY, "The peculiar velocity"),
    Meaning("vmax", VELOCITY, "The largest circular velocity"),
    Meaning("vrms", VELOCITY, "The three-dimensional velocity dispersion"),
    Meaning("voff", VELOCITY, "The offset of the density peak from the mean velocity"),
    Meaning("vacc", VELOCITY, "The vmax at the last infall"),
    Meaning("vpeak", VELOCITY, "The largest vmax so far"),
    Meaning("first_acc_vmax", VELOCITY, "The vmax at the first infall"),
    Meaning("vmax_mpeak", VELOCITY, "The vmax when the mass peaked"),
    Meaning(f"sam_m{THRESHOLD}", MASS, "The mass, smoothed along the history"),
    Meaning(f"m{THRESHOLD}_all", MASS, "The SO mass with unbound particles", "zero"),
    Meaning(f"(orig_)?m{THRESHOLD}", MASS, "An SO mass", "zero"),
    Meaning(r"m_pe_\w+", MASS, "The mass, corrected for pseudo-evolution"),
    Meaning("macc", MASS, "The mass at the last infall"),
    Meaning("mpeak", MASS, "The largest mass so far"),
    Meaning(f"first_acc_m{THRESHOLD}", MASS, "The mass at the first infall"),
    Meaning(f"r{THRESHOLD}", "kpc/h", "The SO radius", "zero"),
    Meaning("rs", "kpc/h", "The NFW scale radius", "zero"),
    Meaning("rs_klypin", "kpc/h", "The scale radius that follows from vmax and the mass", "zero"),
    Meaning("rvmax", "kpc/h", "The radius of the largest circular velocity", "zero"),
    Meaning("halfmass_radius", "kpc/h", "The radius that holds half of the mass", "zero"),
    Meaning("xoff", "kpc/h", "The offset of the density peak from the mean position"),
    Meaning(f"a_[xyz](_{THRESHOLD})?", "kpc/h", "The longest axis of the shape ellipsoid"),
    Meaning(f"[bc]_to_a(_{THRESHOLD})?", "", "An axis ratio of the shape ellipsoid", "zero"),
    Meaning("j[xyz]", "(Msun/h)(Mpc/h)(km/s)", "The angular momentum, in physical units"),
    Meaning("spin", "", "The Peebles spin parameter"),
    Meaning("spin_bullock", "", "The Bullock spin parameter"),
    Meaning("spin_at_mpeak_scale", "", "The spin when the mass peaked"),
    Meaning("t_u", "", "Kinetic over potential energy"),
    Meaning("tidal_force(_tdyn)?", "", "The strongest tidal force, as radius over Hill radius"),
    Meaning("scale_of_last_mm", "", "The scale factor of the last major merger", "zero"),
    Meaning("halfmass_scale", "", "The scale factor at half of the peak mass"),
    Meaning("mpeak_scale", "", "The scale factor at which the mass peaked"),
    Meaning("acc_scale", "", "The scale factor of the last epoch as a host"),
    Meaning("first_acc_scale", "", "The scale factor of the first infall"),
    Meaning(r"acc_rate_\w+", "Msun/h/yr", "A mass accretion rate"),
    Meaning(r"acc_log_vmax_\w+", "dex/yr", "A growth rate of vmax"),
    Meaning(r"log_vmax_vmax_max\w+", "", "The logarithm of vmax over its earlier value"),
    Meaning("time_to_future_merger", TIME, "The time until it merges", "negative"),
    Meaning(r"(\w+_)?p?id(_\w+)?", "integer", "An ID that halodb does not know"),
)


@dataclass(frozen=True)
class FinderColumn:
    """A column's record, and how to get there from the file: times `10 ** exponent`."""

    record: Column
    exponent: int
    missing: Missing

    def present(self, values: NDArray[Any]) -> Mask | None:
        if self.missing != "never":
            return values > 0 if self.missing == "zero" else values >= 0
        return ~np.isnan(values) if values.dtype.kind == "f" else None


def snake_case(original: str) -> str:
    """Drop one trailing `(digits)`, and join runs of letters and digits by `_`, in lower case."""
    return "_".join(re.findall("[a-z0-9]+", re.sub(r"\(\d+\)$", "", original).lower()))


def plain_names(originals: Iterable[str]) -> list[str]:
    """Snake case, with `finder_` before a name that is ours or empty, and `_2` after a repeat."""
    wanted = [
        f"finder_{name}".rstrip("_") if not name[:1].isalpha() or is_reserved(name) else name
        for name in map(snake_case, originals)
    ]
    names: dict[str, None] = {}
    for base in wanted:
        name, copy = base, 1
        while name in names or is_reserved(name) or (copy > 1 and name in wanted):
            copy += 1
            name = f"{base}_{copy}"
        names[name] = None
    return list(names)


def describe_columns(originals: Sequence[str]) -> tuple[FinderColumn, ...]:
    unknown = Meaning("", UNKNOWN_UNIT, "A finder column that halodb does not know")
    columns = []
    for name, original in zip(plain_names(originals), originals, strict=True):
        key = snake_case(original)
        _, unit, text, missing = next(
            (m for m in MEANINGS if re.fullmatch(m.pattern, key)), unknown
        )
        kind = "BIGINT" if unit in ("integer", "link") else "DOUBLE"
        stored_unit = {"integer": "", "link": "", "kpc/h": LENGTH}.get(unit, unit)
        label = re.sub(r"\(\d+\)$", "", original)
        record = Column(name, kind, stored_unit, text, unit == "link", "finder", label)
        exponent = -3 if unit == "kpc/h" else 0
        columns.append(FinderColumn(record, exponent, "negative" if unit == "link" else missing))
    return tuple(columns)
