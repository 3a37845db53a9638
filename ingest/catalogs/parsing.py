"""Parse each catalog once, into Arrow files that the later stages map column by column."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import xxhash

from halodb.ingest.catalogs.catalog import Catalog
from halodb.ingest.catalogs.row_checks import RowSummary
from halodb.ingest.readers.inputs.catalog import CatalogInput
from halodb.ingest.runtime.executor import Executor
from halodb.ingest.runtime.report import Reporter
from halodb.store.cache import Cache, Entry, Staging
from halodb.store.errors import InputError
from halodb.store.files.digests import digest, is_whole
from halodb.store.records import StoredSimulation

PARSER_MEMORY = 80 << 20
_BUFFER = 2 << 20  # A few large writes cost the system less than one for each column.


def parse_input(staging: Staging, key: str, source: CatalogInput, box: float) -> None:
    """Stage the rows of each scale factor in a file of their own."""
    writers: dict[float, tuple[pa.ipc.RecordBatchFileWriter, pa.NativeFile, RowSummary, Any]] = {}
    with staging.draft(key) as draft:
        try:
            for scale, number, rows in source.read():
                if scale not in writers:
                    sink = pa.output_stream(
                        draft.transient_file(f"{len(writers)}.rows"), None, _BUFFER
                    )
                    summary = RowSummary(source, scale, box)
                    writers[scale] = (
                        pa.ipc.new_file(sink, rows.schema),
                        sink,
                        summary,
                        xxhash.xxh3_128(),
                    )
                writer, _, summary, hasher = writers[scale]
                summary.add(number, rows)
                writer.write_batch(rows)
                for column in rows.columns:
                    for buffer in column.buffers():
                        hasher.update(buffer or b"")
        finally:
            for writer, sink, _, _ in writers.values():
                with sink:
                    writer.close()
        draft.value = [
            {**summary.value(), "digest": hasher.hexdigest()}
            for _, _, summary, hasher in writers.values()
        ]


def stage_catalogs(
    sources: Sequence[tuple[CatalogInput, str]],
    box: float,
    cache: Cache,
    stored: StoredSimulation | None,
    executor: Executor,
    report: Reporter,
) -> list[Catalog]:
    """The catalogs in time order. `sources` pairs each input with the key of its files."""
    for source, _ in sources:
        if source.layout != sources[0][0].layout:
            raise InputError(
                f"{source.paths[0]}: has other columns than {sources[0][0].paths[0]}. "
                "The catalogs of one simulation must come from one run of the finder."
            )
    keys: dict[str, CatalogInput] = {}
    for source, key in sources:
        if (twin := keys.setdefault(digest("catalog", key, box), source)) is not source:
            raise InputError(f"{source.paths[0]}: is a copy of {twin.paths[0]}")
    entries = {key: cache.get(key) for key in keys}
    wanted = [key for key, entry in entries.items() if not _has_rows(entry, stored)]
    if any(keys[key].is_partial for key in wanted):  # Stored rows no longer tell their file.
        wanted = [key for key, entry in entries.items() if not (entry and entry.staged)]
    jobs = [(cache.staging, key, keys[key].prepared(cache.staging.scratch), box) for key in wanted]
    jobs.sort(key=lambda job: -sum(path.stat().st_size for path in job[2].paths))
    with report.progress("Reading catalogs", len(jobs)) as advance:
        executor.run_all(parse_input, jobs, PARSER_MEMORY, advance)
    for key in wanted:
        cache.require(key)
    shares = sorted(
        (summary["scale_factor"], order, index, key)
        for order, key in enumerate(keys)
        for index, summary in enumerate(cache.kept[key].value)
    )
    groups: list[list[tuple[CatalogInput, Entry, int]]] = []
    for position, (scale, _, index, key) in enumerate(shares):
        if not position or scale - shares[position - 1][0] > 1e-7:
            groups.append([])
        groups[-1].append((keys[key], cache.kept[key], index))
    return [_join(group, stored) for group in groups]


def _join(
    shares: list[tuple[CatalogInput, Entry, int]], stored: StoredSimulation | None
) -> Catalog:
    summaries = tuple(entry.value[index] for _, entry, index in shares)
    (source, entry, _), scale = shares[0], summaries[0]["scale_factor"]
    if len(shares) > 1 and not source.is_partial:
        raise InputError(
            f"{shares[1][0].paths[0]}: has the scale factor {scale:g}, as has {source.paths[0]}. "
            "Choose one set of catalogs with --catalogs."
        )
    files = [e.path(f"{index}.rows") for _, e, index in shares if e.staged]
    return Catalog(
        source.paths[0],
        source.layout,
        scale,
        next((s["number"] for s in summaries if s["number"] is not None), None),
        sum(s["count"] for s in summaries),
        digest([s["digest"] for s in summaries], source.layout),
        summaries,
        tuple(files or filter(None, [_stored_rows(entry.root, stored, scale)])),
    )


def _has_rows(entry: Entry | None, stored: StoredSimulation | None) -> bool:
    if entry is None or entry.staged:
        return entry is not None
    return all(
        s["count"] and _stored_rows(entry.root, stored, s["scale_factor"]) for s in entry.value
    )


def _stored_rows(root: Path, stored: StoredSimulation | None, scale: float) -> Path | None:
    if stored is None or "halos" not in stored.tables:
        return None
    number = min(stored.snapshots, key=lambda n: abs(stored.snapshots[n] - scale))
    files = (file for file in stored.tables["halos"].files if file.snapshot == int(number))
    return next((root / f.path for f in files if is_whole(root / f.path, f, read=False)), None)
