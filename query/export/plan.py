"""The columns of an export: how each is computed, and how it is read back."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from halodb.query.export.source import OURS, PER_DEFINITION, Source
from halodb.store.columns import LENGTH, Column
from halodb.store.exchange import Description, ExportedDefinition, Field, is_sphere, moria_stem

UNKNOWN_PARENT = -2  # where a definition was not computed, since -1 means a host
SCALE = Column("scale", "DOUBLE", "", "The scale factor")

# The names under which the links come back, since `halos` makes its own from them.
_LINKS = {
    "descendant": ("descendant_id", "tree_desc_id"),
    "finder_descendant": ("finder_descendant_id", "tree_finder_desc_id"),
    "main_progenitor": ("is_main_progenitor", "tree_mmp"),
    "ghost": ("is_ghost", "tree_ghost"),
}
# A finder's column of such a name may well be another one than ours.
_COMMON = ("id", "x", "y", "z", "vx", "vy", "vz", "vmax", "mass", "scale")


@dataclass(frozen=True)
class Output:
    """`value` works on a frame of `Source.pieces`, with `*scale` and `*rank` of its snapshot.

    One without a `field` is not read back. `role` is its part in the readers' layout.
    """

    label: str
    value: pl.Expr
    field: Field | None = None
    role: str | None = None


def needs(outputs: Iterable[Output]) -> tuple[list[str], dict[str, list[str]]]:
    """The stored columns of `halos`, and those of each definition, that the outputs use."""
    columns: list[str] = []
    definitions: dict[str, list[str]] = {}
    for name in dict.fromkeys(n for output in outputs for n in output.value.meta.root_names()):
        column, slash, definition = name.partition("/")
        if not name.startswith("*"):
            (definitions.setdefault(definition, []) if slash else columns).append(column)
    return columns, definitions


def with_time(source: Source, snapshot: int, frame: pl.DataFrame) -> pl.DataFrame:
    rank = list(source.stored.snapshots).index(str(snapshot))
    return frame.with_columns(
        pl.lit(source.stored.snapshots[str(snapshot)], pl.Float64).alias("*scale"),
        pl.lit(rank, pl.Int64).alias("*rank"),
    )


def unique_id(source: Source, name: str, step: int = 0) -> pl.Expr:
    """An ID of this snapshot or a later one, made unique in the run. A ghost's already is."""
    if not (stride := source.id_stride):
        return pl.col(name)
    offset = (pl.col("*rank") + step) * stride
    return pl.when(pl.col(name) < stride).then(pl.col(name) + offset).otherwise(pl.col(name))


def link(role: str, value: pl.Expr | None = None, label: str | None = None) -> Output:
    ours, name = _LINKS[role]
    field = Field(replace(OURS[ours], name=name))
    return Output(label or ours, pl.col(ours) if value is None else value, field, role)


def parent_field(label: str, definition: str) -> Field:
    return Field(Column(label, "BIGINT", "", f"A parent under {definition}", link=True))


def boundary_field(label: str, column: str, definition: str) -> Field:
    record = PER_DEFINITION[column]
    kind = "BIGINT" if column == "status" else record.type
    text = f"The {column} of {definition}{', as a code' * (column == 'status')}"
    return Field(replace(record, name=label, type=kind, description=text))


def in_kpc(value: pl.Expr) -> pl.Expr:
    return (value * 1000).round(10)


def finder_links(source: Source, labels: Sequence[str], is_unique: bool) -> list[Output]:
    """The finder's own parent and direct parent, if it names them."""
    outputs = []
    for role, label in zip(("parent", "direct_parent"), labels, strict=True):
        stored = f"{role}_id/finder"
        value = unique_id(source, stored) if is_unique else pl.col(stored)
        outputs.append(Output(label, value, parent_field(label, "finder"), role))
    return outputs if source.has_finder_links else []


def moria_definition(source: Source, name: str) -> tuple[ExportedDefinition, list[Output]]:
    """Under MORIA's names, with radii in physical kpc/h."""
    stem, words = moria_stem(name), source.statuses[name]
    radius, mass, status = f"R{stem}", f"M{stem}", f"status_R{stem}"
    codes = pl.col(f"status/{name}").replace_strict(words, range(len(words)), return_dtype=pl.Int8)
    outputs = [
        Output(
            radius,
            in_kpc(pl.col(f"radius/{name}") * pl.col("*scale")),
            replace(boundary_field(radius, "radius", name), exponent=-3, is_physical=True),
        ),
        Output(mass, pl.col(f"mass/{name}"), boundary_field(mass, "mass", name)),
        Output(status, codes, boundary_field(status, "status", name)),
    ]
    parents = [f"parent_id_{radius}", f"direct_parent_id_{radius}"][: 2 - is_sphere(name)]
    for label, column in zip(parents, ("parent_id", "direct_parent_id"), strict=False):
        is_unknown = pl.col(f"is_subhalo/{name}").is_null()
        value = (
            pl.when(is_unknown)
            .then(UNKNOWN_PARENT)
            .otherwise(unique_id(source, f"{column}/{name}"))
        )
        outputs.append(Output(label, value, None if is_sphere(name) else parent_field(label, name)))
    own = () if is_sphere(name) else tuple(parents)
    return ExportedDefinition(
        name, source.descriptions[name], radius, mass, status, words, own
    ), outputs


def finder_columns(
    source: Source, written: Iterable[Output], replaced: Collection[str], reserved: Collection[str]
) -> list[Output]:
    """The other numbers of `halos`, under the finder's names and with lengths in comoving kpc/h.

    Left out are those that are `replaced`, and those that an earlier export or MORIA made and that
    are `written` anew.
    """
    labels = {output.label.lower() for output in written}
    taken, outputs = labels | set(reserved), []
    for column in source.other_columns:
        label = re.sub(r"[\s#]+", "_", column.original or column.name)
        is_copy = label.lower() in labels and label.lower() not in _COMMON
        if column.type == "VARCHAR" or column.name in replaced or is_copy:
            continue
        label = re.sub(r"[/\\]", "", label) if "config" in reserved else label
        if label.lower() in taken or not re.match(r"\w", label):
            label = column.name
        while label.lower() in taken:
            label += "_"
        taken.add(label.lower())
        is_length, value = column.unit == LENGTH, pl.col(column.name)
        field = Field(column, -3 * is_length, has_nulls=column.name in source.nullable)
        role = "phantom" if column.name == "phantom" else None
        outputs.append(Output(label, in_kpc(value) if is_length else value, field, role))
    if source.id_stride and "orig_halo_id" not in taken:
        record = Column("orig_halo_id", "BIGINT", "", "The ID within its snapshot")
        outputs.append(Output("Orig_halo_ID", pl.col("id"), Field(record)))
    return outputs


def as_numbers(frame: pl.DataFrame) -> pl.DataFrame:
    """For a format without NULL and flags: NaN or -1, and 0 or 1."""
    frame = frame.with_columns(pl.selectors.boolean().cast(pl.Int8))
    return frame.with_columns(
        pl.selectors.integer().fill_null(-1), pl.selectors.float().fill_null(float("nan"))
    )


def describe(
    source: Source,
    outputs: Sequence[Output],
    definitions: Iterable[ExportedDefinition],
    derived: Iterable[str] = (),
) -> Description:
    fields: Mapping[str, Field] = {o.label: o.field for o in outputs if o.field}
    return Description(
        source.stored.parameters,
        source.snapshots,
        fields,
        tuple(definitions),
        {output.role: output.label for output in outputs if output.role},
        (*(output.label for output in outputs if not output.field), *derived),
    )
