import shutil

import duckdb
import numpy as np
import polars as pl
import pytest
from databases import contents
from query_runs import two_runs_path

import halodb
from halodb import QueryError

KEY = {"simulation": "gaps", "snapshot": 47}


@pytest.fixture
def db(tmp_path_factory, tmp_path):
    with halodb.open(shutil.copytree(two_runs_path(tmp_path_factory), tmp_path / "db")) as database:
        yield database


def test_a_table_is_a_view_like_the_others(db, tmp_path, monkeypatch):
    halos = db.catalog("finder", **KEY)
    rows = {"id": halos["id"].to_numpy(), "size": np.arange(len(halos)), "odd name": np.nan}
    db.add_table("order", rows, simulation="gaps", units={"size": "Mpc/h"})
    query = 'SELECT size, "odd name", vmax FROM halos JOIN "order" USING (simulation, snapshot, id)'
    expected = [(i, None, vmax) for i, vmax in enumerate(halos["vmax"])]
    assert sorted(db.sql(f"{query} WHERE simulation = 'gaps'").rows()) == expected
    assert db.scan("order").collect().equals(db.sql('FROM "order"'))
    assert np.allclose(db.in_units("order", h_free=True)["size"], rows["size"] / 0.7)
    assert db.sql("FROM column_info WHERE view = 'order' AND name = 'size'")["unit"][0] == "Mpc/h"
    assert len(db.neighbors(sample="order")) == len(halos)
    halodb.remove_simulation(db.path, "other")
    assert halodb.verify(db.path) == []
    monkeypatch.chdir(db.path)
    with duckdb.connect() as plain:
        plain.execute((tmp_path / "db" / "views.sql").read_text("utf-8"))
        assert sorted(plain.sql(query).fetchall()) == expected


def test_replace_and_drop(db, tmp_path):
    before = contents(tmp_path / "db")
    db.add_table("mine", {"id": [4226], "mark": ["a"]}, **KEY)
    with pytest.raises(QueryError, match="mine exists"):
        db.add_table("mine", {"id": [4226]}, **KEY)
    for _ in range(2):
        db.add_table("mine", pl.LazyFrame({"id": [4226], "mark": ["b"]} | KEY), replace=True)
        assert db.sql("FROM mine").rows() == [("gaps", 47, 4226, "b")]
    with pytest.raises(QueryError, match="Did you mean mine"):
        db.drop_table("mien")
    db.drop_table("mine")
    assert contents(tmp_path / "db") == before
    with pytest.raises(QueryError, match="mine does not exist"):
        db.sql("FROM mine")


@pytest.mark.parametrize(
    ("name", "rows", "options", "message"),
    [
        ("halos", {"id": [4226]}, KEY, "halodb's own"),
        ("../up", {"id": [4226]}, KEY, "cannot name a table"),
        ("t", {"halo": [4226]}, KEY, "needs a column id"),
        ("t", {"id": [4226.0]}, KEY, "must hold integers"),
        ("t", {"id": [4226]}, {}, "Name a simulation"),
        ("t", {"id": [4226]} | KEY, KEY, "given twice"),
        ("t", {"id": [4226, 4226]}, KEY, "repeat a halo: 1, the first with id 4226"),
        ("t", {"id": [4226, 5, None]}, KEY, "name no halo: 2, the first with id 5 at snapshot 47"),
        ("t", {"id": [4226]}, {"simulation": "other"}, "name no halo"),
        ("t", {"id": [4226], "r": [1]}, KEY | {"units": {"R": "Mpc"}}, "names no column"),
        ("t", {"id": [4226], "r": [1]}, KEY | {"units": {"r": "h^-1 Mpc"}}, "must stand as in"),
    ],
)
def test_bad_tables_change_nothing(db, tmp_path, name, rows, options, message):
    before = contents(tmp_path / "db")
    with pytest.raises(QueryError, match=message):
        db.add_table(name, rows, **options)
    assert contents(tmp_path / "db") == before
