"""The parts that a catalog's columns play, from their names or from an export's description."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from halodb.ingest.inputs import FinderBoundary, Layout
from halodb.ingest.readers.finder_columns import FinderColumn
from halodb.ingest.readers.meanings import THRESHOLD
from halodb.ingest.settings import threshold
from halodb.store.exchange import SO_DEFINITION, Description

NEEDED = ("id", "x", "y", "z", "vx", "vy", "vz", "vmax")
_EXPORTED_ROLES = (
    *("descendant", "descendant_scale", "finder_descendant", "main_progenitor"),
    *("progenitor_count", "parent", "direct_parent", "phantom", "ghost"),
)


def make_layout(
    columns: Sequence[FinderColumn],
    boundaries: Sequence[FinderBoundary],
    main_threshold: str | None,
    **roles: Any,
) -> Layout:
    """A role is dropped if there is no such column."""
    records = {column.name: column.record for column in columns}
    if absent := [name for name in NEEDED if name not in records]:
        raise ValueError(f"it lacks the columns {', '.join(absent)}")
    if not boundaries:
        raise ValueError("it names no mass column, such as Mvir or M200b")
    roles = {role: name for role, name in roles.items() if name in records or name is True}
    integers = ["id", *(roles.get(role) for role in ("descendant", "parent", "direct_parent"))]
    floats = [*NEEDED[1:], *(name for b in boundaries for name in (b.mass, b.radius))]
    for names, kind, word in ((integers, "BIGINT", "integers"), (floats, "DOUBLE", "floats")):
        if odd := [name for name in names if name and records[name].type != kind]:
            raise ValueError(f"the column {records[odd[0]].original} must hold {word}")
    return Layout(tuple(records.values()), tuple(boundaries), main_threshold, **roles)


def rockstar_boundaries(
    columns: Sequence[FinderColumn], header_text: str
) -> tuple[list[FinderBoundary], str | None]:
    """The boundaries in the columns of Rockstar or Consistent Trees, and the main threshold.

    The first mass is the main one, unless there is an `Orig_Mvir` or, as in `halos_*.ascii`, an
    `mbound_vir`. The name of the mass with unbound particles is the best witness of the threshold.
    """
    names = [column.name for column in columns]

    def first(pattern: str) -> str | None:
        return next((name for name in names if re.fullmatch(pattern, name)), None)

    masses = [name for name in names if re.fullmatch(rf"m{THRESHOLD}(_\d)?", name)]
    bound = first(f"mbound_{THRESHOLD}")
    main = bound or first(f"orig_m{THRESHOLD}") or next(iter(masses), None)
    if main is None:
        return [], None
    inclusive = masses[0] if bound and masses else first(f"m{THRESHOLD}_all")
    kind = (
        "finder_all" if "strict spherical overdensit" in " ".join(header_text.split()) else "bound"
    )
    boundaries = [FinderBoundary(main, radius=first(f"r{THRESHOLD}"))]
    boundaries += [FinderBoundary(name, _threshold_of(name), kind) for name in masses[1:]]
    boundaries += [FinderBoundary(inclusive, kind="finder_all")] if inclusive else []
    return boundaries, _threshold_of(bound or inclusive or main)


def _threshold_of(mass: str) -> str:
    match = re.search(THRESHOLD, mass)
    assert match is not None
    return threshold(match[0])


def named_boundary(name: str, mass: str | None, radius: str | None, **rest: Any) -> FinderBoundary:
    match = SO_DEFINITION.fullmatch(name)
    return FinderBoundary(mass, match[1] if match else None, radius=radius, name=name, **rest)


def exported_boundaries(exported: Description, names: Mapping[str, str]) -> list[FinderBoundary]:
    """`names` gives the final name of each label. A definition needs all its columns."""
    return [
        named_boundary(
            d.name,
            names[d.mass],
            names[d.radius],
            description=d.description,
            status=names.get(d.status),
            statuses=d.statuses,
            parents=tuple(names[label] for label in d.parents),
        )
        for d in exported.definitions
        if {d.mass, d.radius, *d.parents} <= set(names)
    ]


def exported_layout(exported: Description, columns: Sequence[FinderColumn], **roles: Any) -> Layout:
    kept = [column for column in columns if column.label not in exported.derived]
    names = {column.label: column.name for column in kept}
    roles |= {r: names.get(exported.roles[r]) for r in _EXPORTED_ROLES if r in exported.roles}
    return make_layout(kept, exported_boundaries(exported, names), None, **roles)


def exported_number(exported: Description, scale: float) -> int | None:
    near = (number for number, a in exported.snapshots.items() if abs(a - scale) < 1e-9)
    return next(near, None)
