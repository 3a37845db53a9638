"""A database of format version 1 must open, whole, in every later halodb.

It holds the last seven snapshots of box32 with every module. Never make it, or its list of views,
anew: they stand for what users have stored and what their programs name.
"""

import json
import tarfile
from pathlib import Path

import pytest
from databases import copy_box32

import halodb

HERE = Path(__file__).parent


@pytest.fixture
def stored(tmp_path):
    with tarfile.open(HERE / "format_1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "db"


def check_whole(path):
    assert halodb.verify(path) == []
    with halodb.open(path) as db:
        for view, then in json.loads((HERE / "format_1.json").read_text()).items():
            rows = db.sql(f"FROM {view} WHERE simulation = 'box32'")
            assert rows.height == then["rows"], view
            assert set(then["columns"]) <= set(rows.columns), view
        largest = db.catalog("200m_all", simulation="box32", redshift=0).filter(id=4226)
        assert largest["mass"].item() == pytest.approx(2.183e13, rel=1e-3)
        assert db.tree("box32").matrix("vmax")[0, -1] == 439.34


def test_it_opens_whole(stored):
    check_whole(stored)


def test_it_takes_another_simulation(stored, tmp_path):
    halodb.ingest_run(copy_box32(tmp_path / "new", 55), stored, compute="so", quiet=True)
    check_whole(stored)
