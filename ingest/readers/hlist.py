"""Consistent Trees' hlists: one text catalog for each snapshot."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from halodb.ingest.inputs import (
    CatalogChunk,
    CatalogInput,
    FinderBoundary,
    Header,
    Layout,
    Probe,
    Reader,
)
from halodb.ingest.readers.finder_columns import THRESHOLD, FinderColumn, describe_columns
from halodb.ingest.readers.text_table import read_comments, read_rows
from halodb.ingest.settings import Settings, threshold
from halodb.store.arrow import to_numpy
from halodb.store.errors import InputError

_NUMBER = r"([-+]?[\d.]+(?:e[-+]?\d+)?)"
_PARAMETERS = {
    "omega_m": r"omega_m\s*=",
    "omega_lambda": r"omega_l\s*=",
    "h": r"h0\s*=",
    "box_size": r"full\s+box\s+size\s*=",
}
_NEEDED = ("scale", "id", "desc_id", "x", "y", "z", "vx", "vy", "vz", "vmax")


@dataclass(frozen=True, kw_only=True)
class Hlist(CatalogInput):
    columns: tuple[FinderColumn, ...]
    scale_factors: tuple[float]

    def read(self) -> Iterator[CatalogChunk]:
        (path,), (scale,) = self.paths, self.scale_factors
        for rows in read_rows(path, self.columns):
            scales = to_numpy(rows["scale"])
            if len(odd := scales[scales != scale]):
                raise InputError(f"{path}: mixes the scale factors {scale} and {odd[0]}")
            own = [name for name in ("snap_idx", "snap_num") if name in rows.schema.names]
            number = int(to_numpy(rows[own[0]][:1])[0]) if own and len(rows) else None
            yield CatalogChunk(scale, number, rows)


def _recognises(probe: Probe) -> bool:
    is_ours = re.match(rb"(\xef\xbb\xbf)?\s*#\s*scale(\(\d+\))?\s+id\b", probe.head, re.I)
    first_row = re.search(rb"^[ \t]*([^#\s\xef].*)\n", probe.head, re.M)
    return bool(is_ours) and not (first_row and len(first_row[1].split()) == 1)  # a tree count


def _open(paths: Sequence[Path], settings: Settings) -> list[Hlist]:
    return [_open_one(path) for path in paths]


def _open_one(path: Path) -> Hlist:
    comments, first_row = read_comments(path)
    text = "\n".join(comments).lower()
    try:
        columns, layout = _layout(comments[0], "strict spherical overdensit" in text)
        found = {k: re.search(rf"{p}\s*{_NUMBER}", text) for k, p in _PARAMETERS.items()}
        header = Header(**{name: float(match[1]) for name, match in found.items() if match})
        in_name = re.search(r"\d+\.\d+", path.name)
        if first_row is None and in_name is None:
            raise ValueError("it has no halos, and its name gives no scale factor")
        scale = float(first_row.split()[0] if first_row else in_name[0] if in_name else "")
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return Hlist(
        format="Consistent Trees hlist",
        paths=(path,),
        header=header,
        layout=layout,
        scale_factors=(scale,),
        columns=columns,
    )


@cache
def _layout(column_line: str, is_strict: bool) -> tuple[tuple[FinderColumn, ...], Layout]:
    columns = describe_columns(column_line.split())
    names = [column.record.name for column in columns]
    if absent := [name for name in _NEEDED if name not in names]:
        raise ValueError(f"the header lacks the columns {', '.join(absent)}")
    radius = next((name for name in names if re.fullmatch(f"r{THRESHOLD}", name)), None)
    masses = [name for name in names if re.fullmatch(rf"(orig_)?m{THRESHOLD}(_\d)?", name)]
    if not masses:
        raise ValueError("the header names no mass column, such as Mvir or M200b")
    main = next((name for name in masses if name.startswith("orig_")), masses[0])
    inclusive = next((name for name in names if re.fullmatch(f"m{THRESHOLD}_all", name)), None)
    boundaries = [FinderBoundary(main, radius=radius)]
    boundaries += [
        FinderBoundary(name, _threshold_of(name), "finder_all" if is_strict else "bound")
        for name in masses[masses.index(main) + 1 :]
    ]
    boundaries += [FinderBoundary(inclusive, kind="finder_all")] if inclusive else []
    roles = {
        "descendant": "desc_id",
        "descendant_scale": "desc_scale",
        "main_progenitor": "mmp",
        "progenitor_count": "num_prog",
        "parent": "upid",
        "direct_parent": "pid",
        "phantom": "phantom",
    }
    return columns, Layout(
        tuple(column.record for column in columns),
        tuple(boundaries),
        _threshold_of(inclusive or main),
        **{role: name for role, name in roles.items() if name in names},
    )


def _threshold_of(mass: str) -> str:
    return threshold(mass.removeprefix("orig_")[1:].split("_")[0])


READER = Reader(_recognises, _open)
