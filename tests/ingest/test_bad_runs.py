"""A missing, empty, truncated or mismatched input is named, and the database stays as it was."""

import gzip

import h5py
import pytest
from databases import contents, copy_box32, run_halodb

import halodb


def hlist(run, index):
    return sorted(run.glob("hlist_*"))[index]


def edited(path, change):
    path.write_bytes(change(path.read_bytes()))
    return path.name


def in_snapshot(run, change):
    with h5py.File(run / "snapshot_054.hdf5", "r+") as file:
        change(file)
    return "snapshot_054.hdf5"


def without_last_rows(text):
    return b"".join(text.splitlines(keepends=True)[:-30])


def missing_catalog(run):
    hlist(run, 2).unlink()
    return hlist(run, 1).name


def cut_gzip(run):
    path = hlist(run, 2)
    path.with_name(f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes())[:-2000])
    path.unlink()
    return path.name


def shift_particles(file):
    file["PartType1/Coordinates"][...] = (file["PartType1/Coordinates"][:] + 5) % 12


def ruin_particle(file):
    file["PartType1/Coordinates"][7] = float("nan")


CASES = {
    "empty catalog": (lambda run: edited(hlist(run, 2), lambda _: b""), "empty"),
    "catalog cut in a row": (lambda run: edited(hlist(run, 2), lambda b: b[:-300]), "truncated"),
    "descendant absent": (lambda run: edited(hlist(run, -1), without_last_rows), "descendant"),
    "first catalog cut": (lambda run: edited(hlist(run, 0), without_last_rows), "progenitors"),
    "catalog missing": (missing_catalog, "missing"),
    "gzip cut": (cut_gzip, "truncated"),
    "another box": (
        lambda run: edited(hlist(run, 2), lambda b: b.replace(b"= 12.0", b"= 20.0")),
        "another box",
    ),
    "another cosmology": (
        lambda run: edited(hlist(run, 2), lambda b: b.replace(b"M = 0.27", b"M = 0.31")),
        "omega_m",
    ),
    "repeated halo": (
        lambda run: edited(hlist(run, -1), lambda b: b + b.splitlines(keepends=True)[-1]),
        "twice",
    ),
    "empty snapshot": (lambda run: edited(run / "snapshot_054.hdf5", lambda _: b""), "empty"),
    "snapshot cut": (
        lambda run: edited(run / "snapshot_054.hdf5", lambda b: b[:99_999]),
        "truncated",
    ),
    "another run's particles": (lambda run: in_snapshot(run, shift_particles), "different runs"),
    "particle at NaN": (lambda run: in_snapshot(run, ruin_particle), "particle 7"),
}


@pytest.mark.parametrize("case", CASES)
def test_bad_input_is_named_and_changes_nothing(case, tmp_path):
    run, database = copy_box32(tmp_path / "run", first=51), tmp_path / "db"
    halodb.ingest_run(hlist(run, -1), database, "earlier", quiet=True)
    before = contents(database)
    spoil, cause = CASES[case]
    name = spoil(run)
    for target in (database, tmp_path / "new"):
        with pytest.raises(halodb.InputError) as error:
            halodb.ingest_run(run, target, compute="so", quiet=True)
        assert name in str(error.value)
        assert cause in str(error.value).replace(str(tmp_path), "")
    assert contents(database) == before
    assert not (tmp_path / "new").exists()


def test_catalogs_that_were_cut_on_purpose_are_taken_with_a_warning(tmp_path, capsys):
    run = copy_box32(tmp_path / "run", first=53, particles=False)
    edited(hlist(run, -1), without_last_rows)
    halodb.ingest_run(
        run, tmp_path / "db", settings={"catalogs.allow_incomplete": True}, quiet=True
    )
    assert "lacks the descendant" in capsys.readouterr().err
    assert halodb.verify(tmp_path / "db") == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"settings": {"so.definition": "200m"}}, "Did you mean so.definitions"),
        ({"settings": {"so.definitions": "200x"}}, "no density threshold"),
        ({"settings": {"simulation.softening": "-1"}}, "above 0"),
        ({"compute": "spashback"}, "no module spashback"),
        ({"memory": "lots"}, "no memory size"),
        ({"threads": 0}, "at least 1"),
    ],
)
def test_bad_options_are_refused(options, message, tmp_path):
    with pytest.raises(halodb.InputError, match=message):
        halodb.ingest_run(tmp_path, tmp_path / "db", **options)


def test_the_command_fails_without_a_traceback(tmp_path):
    done = run_halodb("ingest", tmp_path / "nowhere", tmp_path / "db")
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr == f"Error: {tmp_path / 'nowhere'}: does not exist\n"
