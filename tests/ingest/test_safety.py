"""Kills, full disks, rival writers and odd names never harm what is stored."""

import errno
import os
import resource
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import duckdb
import pytest
from databases import assert_same_tables, contents, copy_box32, run_halodb, stored_files

import halodb
from halodb.store.transaction import writing

# Forks a real ingest for each line of its input, and kills it with SIGKILL at the numbered change
# to the file system. It prints how many changes an ingest made, or -1 if it was killed.
KILLER = """
import os, signal, sys, halodb
run, count, limit = sys.argv[1], 0, -1
halodb.ingest_run(run, sys.argv[2], compute="so", threads=1, quiet=True)
def hook(event, arguments):
    global count
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if writes or event in ("os.rename", "os.link", "os.remove", "os.mkdir", "os.rmdir"):
        count += 1
        if count == limit:
            os.kill(os.getpid(), signal.SIGKILL)
for line in sys.stdin:
    database, limit = line.split()[0], int(line.split()[1])
    if not (child := os.fork()):
        sys.addaudithook(hook)
        halodb.ingest_run(run, database, "new", compute="so", threads=1, quiet=True)
        print(count, flush=True)
        os._exit(0)
    if os.waitpid(child, 0)[1]:
        print(-1, flush=True)
"""


def ingest(run, database, name="new", **options):
    return halodb.ingest_run(run, database, name, compute="so", quiet=True, **options)


def counts_in_plain_duckdb(database, monkeypatch):
    with monkeypatch.context() as patch, duckdb.connect() as connection:
        patch.chdir(database)
        script = Path("views.sql").read_text()
        connection.execute(next(s for s in script.split(";\n") if 'VIEW "_stored_halos"' in s))
        return dict(
            connection.sql("SELECT simulation, count(*) FROM _stored_halos GROUP BY 1").fetchall()
        )


@pytest.mark.parametrize("start", ["nothing", "another simulation", "an earlier state"])
def test_a_kill_at_any_moment_harms_nothing_and_loses_no_work(start, tmp_path, monkeypatch):
    run, base, whole = copy_box32(tmp_path / "run", 53, 54), tmp_path / "base", tmp_path / "whole"
    base.mkdir()
    if start != "nothing":
        ingest(run, base, "old" if start == "another simulation" else "new")
    copy_box32(run, 55)
    command = [sys.executable, "-c", KILLER, run, tmp_path / "warm"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as killer:

        def ingest_until(database, change):
            shutil.copytree(base, database)
            print(database, change, file=killer.stdin, flush=True)
            return int(killer.stdout.readline())

        changes = ingest_until(whole, -1)
        states = [
            counts_in_plain_duckdb(d, monkeypatch) if any(d.iterdir()) else {}
            for d in (base, whole)
        ]
        reused = 0
        for change in range(2, changes, max(1, changes // 14)):
            database = tmp_path / f"killed-{change}"
            assert ingest_until(database, change) == -1
            if (database / "views.sql").exists():
                assert counts_in_plain_duckdb(database, monkeypatch) in states
            if (database / "manifest.json").exists():
                query = "SELECT simulation, count(*) FROM halos GROUP BY 1"
                assert dict(halodb.open(database).sql(query).rows()) in states
            is_committed = (database / "manifest.json").exists() and (
                database / "manifest.json"
            ).read_bytes() == (whole / "manifest.json").read_bytes()
            finished = {p.stat().st_ino for p in database.glob(".work/new/?????????*/boundaries")}
            ingest(run, database)
            assert contents(database) == contents(whole)
            if not is_committed:
                assert finished <= set(stored_files(database).values())
                reused += len(finished)
    assert reused


def test_a_file_size_limit_harms_nothing(tmp_path):
    run, database = copy_box32(tmp_path / "run", 53), tmp_path / "db"
    ingest(run, database, "old")
    before = contents(database)

    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    done = run_halodb("ingest", run, database, "--compute", "so", preexec_fn=limit)
    assert done.returncode == 1 and "Make room" in done.stderr and "Traceback" not in done.stderr
    assert {p: b for p, b in contents(database).items() if p.parts[0] != ".work"} == before
    ingest(run, database, "run")
    assert halodb.verify(database) == []


@pytest.mark.parametrize("function", ["fsync", "link", "rename", "replace"])
def test_a_disk_that_fills_at_any_step_harms_nothing(function, tmp_path, monkeypatch):
    run, base = copy_box32(tmp_path / "run", 54), tmp_path / "base"
    ingest(run, base, "old")
    original, calls, room = getattr(os, function), [], [10**9]

    def failing(*arguments, **options):
        calls.append(1)
        if len(calls) > room[0]:
            raise OSError(errno.ENOSPC, "No space left on device")
        return original(*arguments, **options)

    monkeypatch.setattr(os, function, failing)
    ingest(run, whole := shutil.copytree(base, tmp_path / "whole"))
    for allowed in sorted({0, len(calls) // 2, len(calls) - 2, len(calls) - 1}):
        database = shutil.copytree(base, tmp_path / f"full-{allowed}")
        calls.clear()
        room[0] = allowed
        if function == "link":  # Without links the files are copied.
            ingest(run, database)
        else:
            with pytest.raises(halodb.DatabaseError, match="Make room"):
                ingest(run, database)
        room[0] = 10**9
        assert "old" in halodb.open(database).simulations
        ingest(run, database)
        assert contents(database) == contents(whole)


def test_a_second_writer_is_refused(tmp_path):
    run, database = copy_box32(tmp_path / "run", 55), tmp_path / "db"
    ingest(run, database, "old")
    with writing(database):
        with pytest.raises(halodb.DatabaseError, match="another process"):
            ingest(run, database)
        assert run_halodb("remove", database, "old").returncode == 1
        assert halodb.open(database).simulations == ["old"]


def test_readers_see_only_whole_states_during_ingests(tmp_path):
    run, database = copy_box32(tmp_path / "run", 53), tmp_path / "db"
    ingest(run, database, settings={"so.definitions": "200m"})

    def write():
        for thresholds in ("200m,300m", "200m,300m,400m", "200m,500m"):
            ingest(run, database, settings={"so.definitions": thresholds})

    writer, seen = threading.Thread(target=write), set()
    query = """SELECT count(*) / (SELECT count(*) FROM halos), (SELECT count(*) FROM definitions)
               FROM boundaries WHERE id >= 0"""
    with halodb.open(database) as db:
        writer.start()
        while writer.is_alive():
            seen.add(db.sql(query).row(0))
        seen.add(db.sql(query).row(0))
    assert len(seen) > 1 and all(stored == listed for stored, listed in seen)


@pytest.mark.parametrize(
    "name", ["..", "a..b", "a/b", "a b", "it's", "a=b", "a*", "", "-x", "NULL"]
)
def test_an_unsafe_simulation_name_is_refused(name, tmp_path):
    with pytest.raises(halodb.DatabaseError, match="cannot name a simulation"):
        ingest(tmp_path, tmp_path / "db", name)
    assert not any(tmp_path.iterdir())


def test_odd_paths_stay_text(tmp_path):
    run = copy_box32(tmp_path / 'it\'s a "run" *=..', 55)
    database = tmp_path / "L=12" / 'd\'b [1]* "x"'
    assert halodb.ingest_run(run, database, compute="so", quiet=True).simulation == "it_s_a_run__"
    ingest(run, tmp_path / "L=12" / 'd\'b 1-decoy "x"', "it_s_a_run__")
    assert halodb.verify(database) == []
    assert_same_tables(database, tmp_path / "L=12" / 'd\'b 1-decoy "x"')
    assert halodb.open(database).scan("halos").collect().height == 81
    (tmp_path / "L=12").rename(tmp_path / "x=12")
    with pytest.raises(halodb.DatabaseError, match="'x='"):
        halodb.open(tmp_path / "x=12" / database.name).sql("FROM halos")


@pytest.mark.parametrize("name", ["notes.txt", "manifest.json", "halos/mine.parquet"])
def test_a_directory_that_is_no_database_is_left_alone(name, tmp_path):
    (tmp_path / "mine" / name).parent.mkdir(parents=True)
    (tmp_path / "mine" / name).write_text('{"format": "other"}')
    before = contents(tmp_path / "mine")
    with pytest.raises(halodb.DatabaseError, match=r"not a halodb database|no halodb manifest"):
        ingest(copy_box32(tmp_path / "run", 55), tmp_path / "mine")
    assert contents(tmp_path / "mine") == before
