"""Queries on 2.5 million rows: pruning, a join across definitions, and one halo's tree."""

import shutil
import tempfile
from pathlib import Path

import duckdb
from common import best_time, parser, report, unpacked

import halodb

BY_HAND = """
    SELECT a.snapshot, count(*), avg(b.radius / a.radius), avg(b.mass / a.mass),
           count(*) FILTER (b.is_subhalo AND NOT a.is_subhalo)
    FROM read_parquet('{files}', hive_partitioning = true) a
    JOIN read_parquet('{files}', hive_partitioning = true) b USING (simulation, snapshot, id)
    WHERE a.definition = '500c_bound' AND b.definition = '200m_bound' {both}
    GROUP BY 1 ORDER BY 1"""
BY_MACRO = """
    SELECT snapshot, count(*), avg(radius_ratio), avg(mass_ratio),
           count(*) FILTER (change = 'becomes_subhalo')
    FROM compare_definitions('500c_bound', '200m_bound') WHERE true {one}
    GROUP BY 1 ORDER BY 1"""
ONE_SNAPSHOT = (
    "SELECT max(vmax) FROM halos WHERE snapshot = {number}",
    "SELECT max(vmax) FROM halos WHERE snapshot = snapshot_at(0.5)",
    "SELECT max(mass * vmax) FROM catalog('200m_bound') WHERE snapshot = {number}",
    "SELECT max(mass * vmax) FROM catalog('R200m_bnd_cat', redshift := 0.5)",
    "SELECT max(mass_200m_bound) FROM catalog_wide WHERE snapshot = {number}",
    "SELECT max(separation) FROM subhalos('200m_bound') WHERE snapshot = {number}",
    "FROM compare_definitions('500c_bound', '200m_bound', redshift := 0.5)",
    "FROM mass_function() WHERE snapshot = {number}",
)


def ingested(data: Path, tile: int) -> Path:
    """Kept beside the unpacked runs. An ingest that finds it current does no work."""
    database = data / f"box64-tile{tile}-queries"
    run = unpacked(data, tile, particles=False)
    halodb.ingest_run(run, database, "box64", compute="none", quiet=True)
    return database


def pruning(database: Path) -> None:
    """In a copy of links, every other snapshot's files are unreadable."""
    with tempfile.TemporaryDirectory(dir=database.parent) as folder:
        copy = shutil.copytree(
            database, Path(folder, "db"), copy_function=lambda a, b: Path(b).hardlink_to(a)
        )
        with halodb.open(copy) as db, halodb.open(database) as whole:
            number = db.snapshot_at(0.5)
            first = db.sql("SELECT min(snapshot) FROM snapshots").item()
            for path in copy.glob("*/*/snapshot=*/*.parquet"):
                # DuckDB takes the names of the columns from the footer of the first file.
                if path.parent.name not in (f"snapshot={number}", f"snapshot={first}"):
                    path.unlink()
                    path.write_text("not Parquet")
            failed = []
            for query in (text.format(number=number) for text in ONE_SNAPSHOT):
                try:
                    if len(db.sql(query)) != len(whole.sql(query)):
                        failed.append(query)
                except halodb.HalodbError:
                    failed.append(query)
    detail = "; ".join(failed) or f"{len(ONE_SNAPSHOT)} queries ran without the other files."
    report("One-snapshot queries that read another snapshot", len(failed), "0", not failed, detail)


def join(database: Path, snapshot: int | None) -> None:
    folder = "*" if snapshot is None else f"snapshot={snapshot}"
    both = "" if snapshot is None else f"AND a.snapshot = {snapshot} AND b.snapshot = {snapshot}"
    theirs = BY_HAND.format(files=database / "boundaries/*/*/*.parquet", both=both)
    ours = BY_MACRO.format(one="" if snapshot is None else f"AND snapshot = {snapshot}")
    with halodb.open(database) as db, duckdb.connect() as plain:
        if not db.sql(ours)[:, [0, 1, 4]].rows() == plain.sql(theirs).pl()[:, [0, 1, 4]].rows():
            raise SystemExit("The two joins disagree.")
        macro = best_time(lambda: db.sql(ours), 7)
        hand = best_time(lambda: plain.sql(theirs).pl(), 7)
    what = f"Join of two definitions ({folder.replace('*', 'all snapshots')}), over one by hand"
    detail = f"{macro * 1e3:.0f} ms against {hand * 1e3:.0f} ms."
    report(what, macro / hand, "at most 1.5", macro / hand <= 1.5, detail)


def tree_time(database: Path, definition: str | None) -> tuple[float, int]:
    with halodb.open(database) as db:
        query = "SELECT id FROM halos WHERE snapshot = snapshot_at(0) ORDER BY vmax DESC, id DESC"
        halo = db.sql(f"{query} LIMIT 1").item()
        rows = len(db.progenitors(halo, definition, redshift=0))
        return best_time(lambda: db.progenitors(halo, definition, redshift=0), 7), rows


def main() -> None:
    arguments = parser(__doc__).parse_args()
    small, large = ingested(arguments.data, 1), ingested(arguments.data, 4)
    pruning(large)
    with halodb.open(large) as db:
        last = db.snapshot_at(0)
    join(large, None)
    join(large, last)
    for definition in (None, "200c_bound"):
        (one, rows), (four, same) = tree_time(small, definition), tree_time(large, definition)
        if rows != same:
            raise SystemExit("The two trees differ.")
        what = f"The largest halo's progenitors{f' under {definition}' if definition else ''}"
        detail = f"{rows:,} rows: {four * 1e3:.0f} ms against {one * 1e3:.0f} ms."
        report(f"{what}, tile 4 over tile 1", four / one, "at most 2", four / one <= 2, detail)


if __name__ == "__main__":
    main()
