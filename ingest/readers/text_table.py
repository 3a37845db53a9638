"""Stream a text file of whitespace-separated numbers as Arrow record batches."""

from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa

from halodb.compute.arrays import Bytes
from halodb.compute.threads import thread_count, thread_map
from halodb.ingest.readers import number_parser as parser
from halodb.ingest.readers.finder_columns import FinderColumn
from halodb.ingest.readers.streams import MAX_LINE, line_blocks, open_input
from halodb.store.arrow import from_numpy
from halodb.store.errors import InputError


def read_comments(path: Path) -> tuple[list[str], str | None]:
    """The comment lines at the top, without their #, and the first line that is none."""
    comments = []
    with open_input(path) as file:
        while raw := file.readline(MAX_LINE):
            line = raw.decode("utf-8-sig", "replace").strip()
            if line.startswith("#"):
                comments.append(line[1:].strip())
            elif line:
                return comments, line
    return comments, None


def read_rows(path: Path, columns: Sequence[FinderColumn]) -> Iterator[pa.RecordBatch]:
    """At least one batch, in halodb's units and with NULL for each column's missing values."""
    is_integer = np.array([c.record.type == "BIGINT" for c in columns], np.uint8)
    exponents = np.array([c.exponent for c in columns], np.int64)
    names = [c.record.name for c in columns]

    def parse(text: Bytes) -> tuple[int, pa.RecordBatch | tuple[int, int, int]]:
        lines = parser.count_lines(text)
        values = np.empty((len(columns), 1 + min(lines, len(text) // (2 * len(columns)))))
        integers = values.view(np.int64)
        rows, fault, offset, index = parser.parse_rows(
            text, is_integer, exponents, values, integers
        )
        if fault != parser.OK:
            return lines, (fault, offset, index)
        arrays = []
        for index, column in enumerate(columns):
            numbers = (integers if is_integer[index] else values)[index, :rows]
            arrays.append(from_numpy(numbers, column.present(numbers)))
        return lines, pa.RecordBatch.from_arrays(arrays, names)

    blocks, lines_before = line_blocks(path), 0
    while texts := list(islice(blocks, min(thread_count(), 8))):
        for text, (lines, result) in zip(texts, thread_map(parse, texts), strict=True):
            if isinstance(result, tuple):
                raise _describe(path, columns, text, lines_before, *result)
            lines_before += lines
            yield result


def _describe(
    path: Path,
    columns: Sequence[FinderColumn],
    text: Bytes,
    lines_before: int,
    fault: int,
    offset: int,
    index: int,
) -> InputError:
    content = text.tobytes()
    line = 1 + lines_before + content.count(b"\n", 0, offset)
    fields = content[content.rfind(b"\n", 0, offset) + 1 : content.index(b"\n", offset)].split()
    if fault in (parser.TOO_FEW, parser.TOO_MANY) or len(fields) != len(columns):
        cause = f"it has {len(fields)} values, but the header names {len(columns)} columns"
        if len(fields) < len(columns) and not content[offset:].partition(b"\n")[2].strip():
            cause += ". The file looks truncated"
    else:
        kind = "a 64-bit integer" if fault == parser.NOT_AN_INTEGER else "a number"
        value = fields[index][:40].decode(errors="replace")
        cause = f"{value!r} in the column {columns[index].record.original} is not {kind}"
    return InputError(f"{path}, line {line}: {cause}")
