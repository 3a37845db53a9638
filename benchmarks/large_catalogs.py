"""`neighbors` beside scipy, and every macro's cost on catalogs of two sizes."""

import statistics
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import duckdb
import numpy as np
import polars as pl
from common import best_time, parser, report, run_python
from scipy.spatial import cKDTree

import halodb

DENSITY = 0.08  # halos per (Mpc/h)^3, as in box64
MASS = "'200m_bound'"
ONE_SNAPSHOT = (
    *(f"{name}({MASS})" for name in ("catalog", "subhalos", "mass_function", "subhalo_fraction")),
    f"subhalo_mass_function({MASS}, min_particles := 20)",
    f"compare_definitions({MASS}, '200c_bound')",
    *("in_sphere([1, 2, 3], 20)", "in_box([0, 0, 0], [20, 20, 20])", "nearest([1, 2, 3], 10)"),
    "correlation_function([0.1, 0.3, 1])",
    "match_halos('mock', 'mock')",
)
TREE = (
    *(f"{name}(0)" for name in ("main_branch", "progenitors", "descendants")),
    f"orbit(1, {MASS}, host := 0)",
    f"trace({MASS}, to_redshift := 1, redshift := 0)",
    f"mergers({MASS})",
    f"infall_histories({MASS})",
    *(
        f"{name}({MASS}, redshift := 0)"
        for name in ("peak_mass", "formation_time", "infall", "backsplash", "mass_loss")
    ),
)
PROFILES = f"""
    CREATE TABLE mock_profiles AS
    SELECT
        b.simulation, b.snapshot, b.id, b.radius * pow(10, k / 10) AS radius,
        b.radius * pow(10, (k - 1) / 10) AS inner_radius, b.mass * pow(10, k / 10) AS enclosed_mass,
        b.mass / (4 * pi() * pow(b.radius, 3) * pow(10, k / 5)) AS density,
        0.8 * density AS orbiting_density, -10.0 * k AS radial_velocity,
        200.0 AS radial_dispersion, true AS is_converged
    FROM boundaries AS b, range(-20, 10) AS bins(k)
    WHERE b.definition = {MASS} AND b.mass > 6e11;
    CREATE OR REPLACE VIEW _stored_profiles AS FROM mock_profiles"""
ASK = "import halodb, sys; halodb.open(sys.argv[1]).sql(sys.argv[2])"


def mock(data: Path, count: int, snapshots: int) -> Path:
    """A quarter of the halos lie in groups. They drift, and one in a hundred merges each time."""
    path = data / f"mock-{count}-{snapshots}"
    if path.exists():
        return path
    random, box, rows = np.random.default_rng(0), (count / DENSITY) ** (1 / 3), np.arange(count)
    mass = 5e10 / random.uniform(1e-4, 1, count)
    position, velocity = random.uniform(0, box, (count, 3)), random.normal(0, 300, (count, 3))
    host = np.where(rows % 4 == 1, random.choice(rows, count, p=mass / mass.sum()), rows)
    position = position[host] + random.normal(0, 6e-6, (count, 3)) * np.cbrt(mass[host, None])
    frames = []
    for number, a in enumerate(np.linspace(1, 0.4, snapshots)[::-1]):
        heir = np.where(random.random(count) < 0.01, host, rows) + (number + 1) * count
        columns = dict(zip(["x", "y", "z"], position.T % box, strict=True))
        columns |= dict(zip(["vx", "vy", "vz"], velocity.T, strict=True))
        columns |= {"id": rows + number * count, "descendant_id": heir if a < 1 else 0 * rows - 1}
        columns |= {"mass_200m_bound": a * mass, "mass_200c_bound": 0.7 * a * mass}
        frames.append(pl.DataFrame(columns | {"vmax": np.cbrt(mass / 2e5), "scale_factor": a}))
        position = position + random.normal(0, 0.01, (count, 3))
    run = {"box_size": box, "omega_m": 0.3, "omega_lambda": 0.7, "h": 0.7, "particle_mass": 2e9}
    halodb.ingest_frame(pl.concat(frames), path, "mock", settings={"simulation": run}, quiet=True)
    return path


def neighbors(data: Path) -> None:
    with halodb.open(mock(data, 625_000, 1)) as db:
        box = db.sql("SELECT box_size FROM simulations").item()
        points = db.sql("SELECT x, y, z FROM halos ORDER BY id").to_numpy() % box

        def theirs() -> np.ndarray:
            return cKDTree(points, boxsize=box).query(points, 2, workers=-1)[0][:, 1]

        if not np.allclose(db.neighbors()["distance"], theirs()):
            raise SystemExit("The neighbours differ from scipy's.")
        ratios = [best_time(db.neighbors, 1) / best_time(theirs, 1) for _ in range(3)]
    ratio, detail = statistics.median(ratios), f"From {min(ratios):.2f} to {max(ratios):.2f}."
    report("db.neighbors on 625,000 halos, over scipy", ratio, "at most 1.5", ratio <= 1.5, detail)
    query = "SELECT count(*), sum(distance) FROM neighbors()"
    used = run_python("-c", ASK, mock(data, 2_500_000, 1), query)
    size, detail = used.peak_bytes / 1e9, f"{used.seconds:.1f} s."
    report("neighbors in SQL on 2.5 million halos, in GB", size, "at most 1", size <= 1, detail)


@contextmanager
def with_profiles(path: Path) -> Iterator[SimpleNamespace]:
    """The mock has no particles, so plain DuckDB gets isothermal profiles for its large halos."""
    with duckdb.connect(config={"file_search_path": str(path)}) as connection:
        connection.execute((path / "views.sql").read_text())
        connection.execute(PROFILES)
        yield SimpleNamespace(sql=lambda query: connection.sql(query).pl())


def growth(calls: tuple[str, ...], small: Path, large: Path, opener: Any = halodb.open) -> None:
    """Every column is computed, but no row is sent to Python."""
    with opener(small) as first, opener(large) as second:
        for call in calls:
            seconds = []
            for db in (first, second):
                db.sql(f"DESCRIBE FROM {call}")
                began = time.perf_counter()
                db.sql(f"SELECT max(COLUMNS(*)) FROM {call}")
                seconds.append(time.perf_counter() - began)
            ratio, detail = seconds[1] / seconds[0], f"{seconds[1]:.2f} s."
            report(f"{call}, on four times the rows", ratio, "at most 6", ratio <= 6, detail)


def main() -> None:
    options = parser(__doc__)
    options.add_argument(
        "--parts", nargs="*", default=["neighbors", "snapshot", "profiles", "tree"]
    )
    arguments = options.parse_args()
    data, parts = arguments.data, arguments.parts
    data.mkdir(parents=True, exist_ok=True)
    if "neighbors" in parts:
        neighbors(data)
    if "snapshot" in parts:
        growth(ONE_SNAPSHOT, mock(data, 625_000, 1), mock(data, 2_500_000, 1))
    if "profiles" in parts:
        sizes = mock(data, 625_000, 1), mock(data, 2_500_000, 1)
        growth((f"stacked_profile({MASS})",), *sizes, with_profiles)
    if "tree" in parts:
        growth(TREE, mock(data, 62_500, 40), mock(data, 250_000, 40))


if __name__ == "__main__":
    main()
