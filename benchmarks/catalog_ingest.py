"""A whole catalog ingest beside halotools' TabularAsciiReader, which only reads the columns."""

import contextlib
import io
import shutil
import tempfile
from pathlib import Path

from common import best_time, parser, report, run_python, unpacked

import halodb


def read_with_halotools(hlists: list[Path], types: list[str]) -> None:
    from halotools.sim_manager import TabularAsciiReader

    columns = {f"c{index}": (index, kind) for index, kind in enumerate(types)}
    for path in hlists:
        with contextlib.redirect_stdout(io.StringIO()):
            TabularAsciiReader(str(path), columns).read_ascii()


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--tile", type=int, default=3)
    arguments = options.parse_args()
    run = unpacked(arguments.data, arguments.tile, particles=False)
    hlists = sorted(run.rglob("hlist_*"))
    with tempfile.TemporaryDirectory(dir=arguments.data) as folder:
        database, runs = Path(folder, "db"), []
        for _ in range(4):
            shutil.rmtree(database, ignore_errors=True)
            runs.append(run_python("-m", "halodb", "ingest", run, database, "--quiet"))
        with halodb.open(database) as db:
            rows = db.sql("SELECT count(*) FROM halos").item()
            query = "SELECT original, type FROM column_info WHERE view = 'halos'"
            kinds = dict(db.sql(query).rows())
    with hlists[0].open() as file:
        names = [name.rpartition("(")[0] for name in file.readline()[1:].split()]
    types = ["i8" if kinds[name] == "BIGINT" else "f8" for name in names]
    read_with_halotools(hlists[:1], types)  # So that its import is not timed.
    theirs, ours = best_time(lambda: read_with_halotools(hlists, types), 1), min(runs)
    size = sum(path.stat().st_size for path in hlists)
    report(
        "Catalog ingest, times as fast as halotools",
        theirs / ours.seconds,
        "at least 5",
        theirs / ours.seconds >= 5,
        f"{rows:,} rows, {size / 1e6:.0f} MB: {ours.seconds:.2f} s with start-up against "
        f"{theirs:.1f} s. Peak memory {ours.peak_bytes / 1e6:.0f} MB.",
    )


if __name__ == "__main__":
    main()
