"""One wide table, as Parquet or CSV, in halodb's names and units."""

from collections.abc import Callable, Iterator
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from halodb.query.export import plan
from halodb.query.export.plan import Output
from halodb.query.export.source import OURS, PER_DEFINITION, Source
from halodb.store.exchange import KEY, Description, ExportedDefinition, Field, is_sphere, sidecar

_ROLES = {
    "descendant_id": "descendant",
    "finder_descendant_id": "finder_descendant",
    "is_main_progenitor": "main_progenitor",
    "is_ghost": "ghost",
}
_DERIVED = ("history", "history_id", "is_resolved")


def _definition(source: Source, name: str) -> tuple[ExportedDefinition, list[Output]]:
    labels = {column: f"{column}_{name}" for column in PER_DEFINITION}
    parents = () if is_sphere(name) else (labels["parent_id"], labels["direct_parent_id"])
    fields = {
        labels[c]: plan.boundary_field(labels[c], c, name) for c in ("radius", "mass", "status")
    }
    fields |= {label: plan.parent_field(label, name) for label in parents}
    outputs = [
        Output(label, pl.col(f"{c}/{name}"), fields.get(label)) for c, label in labels.items()
    ]
    own = (labels["radius"], labels["mass"], labels["status"], source.statuses[name], parents)
    return ExportedDefinition(name, source.descriptions[name], *own), outputs


def _plan(source: Source) -> tuple[list[Output], Description]:
    ours = []
    for name, column in OURS.items():
        if name in _ROLES and (name != "is_ghost" or source.has_ghosts):
            ours.append(plan.link(_ROLES[name]))
        else:
            is_derived = name in (*_DERIVED, "is_ghost")
            ours.append(Output(name, pl.col(name), None if is_derived else Field(column)))
    definitions, groups = zip(
        *(_definition(source, name) for name in source.definitions), strict=True
    )
    added = plan.finder_links(source, ("parent_id_finder", "direct_parent_id_finder"), False)
    added += [output for group in groups for output in group]
    labels = {output.label for output in added} | set(_ROLES)
    others = [
        Output(
            f"finder_{c.name}" if c.name in labels or c.name == "scale_factor" else c.name,
            pl.col(c.name),
            Field(c),
            "phantom" if c.name == "phantom" else None,
        )
        for c in source.other_columns
        if c.original not in labels  # An earlier export made those.
    ]
    outputs = [*ours, *others, *added]
    return outputs, plan.describe(source, outputs, definitions, ["simulation"])


def _frames(
    source: Source, outputs: list[Output], advance: Callable[[], None]
) -> Iterator[pl.DataFrame]:
    for snapshot, a in source.snapshots.items():
        for frame in source.pieces(snapshot, *plan.needs(outputs)):
            yield frame.select(
                pl.lit(source.simulation).alias("simulation"),
                pl.lit(snapshot, pl.Int32).alias("snapshot"),
                pl.lit(a, pl.Float64).alias("scale_factor"),
                *(output.value.alias(output.label) for output in outputs),
            )
        advance()


def write_parquet(source: Source, path: Path, advance: Callable[[], None]) -> None:
    outputs, description = _plan(source)
    frames = _frames(source, outputs, advance)
    first = next(frames).to_arrow(compat_level=pl.CompatLevel.oldest())
    records = {label: field.column for label, field in description.fields.items()}
    schema = pa.schema(
        f.with_metadata({"unit": c.unit, "description": c.description})
        if (c := records.get(f.name))
        else f
        for f in first.schema
    )
    with pq.ParquetWriter(path, schema, compression="zstd", write_page_checksum=True) as writer:
        writer.add_key_value_metadata({KEY: description.to_json()})
        writer.write_table(first.cast(schema))
        for frame in frames:
            writer.write_table(frame.to_arrow(compat_level=pl.CompatLevel.oldest()).cast(schema))


def write_csv(source: Source, path: Path, advance: Callable[[], None]) -> None:
    outputs, description = _plan(source)
    with path.open("wb") as file:
        for index, frame in enumerate(_frames(source, outputs, advance)):
            frame.write_csv(file, include_header=index == 0)
    sidecar(path).write_text(description.to_json())
