"""DuckDB drops a filter once it has pruned the files by it. No rewrite may lose that pruning."""

import duckdb
import pytest

import halodb

NOW, THEN = (f"(SELECT * FROM halos WHERE snapshot = {number})" for number in (55, 40))
BY_KIND = "(SELECT is_ghost, count(*) AS n, max(vmax) AS v FROM {} GROUP BY is_ghost)"
QUERIES = [
    f"SELECT id, count(*) OVER (PARTITION BY is_ghost) FROM {NOW}",
    f"SELECT id FROM {NOW} QUALIFY vmax = max(vmax) OVER (PARTITION BY upid)",
    f"SELECT id, count(*) OVER () FROM {NOW}",
    f"SELECT id FROM {NOW} QUALIFY row_number() OVER (PARTITION BY upid ORDER BY vmax, id) = 1",
    f"SELECT * FROM {NOW} ORDER BY vmax DESC LIMIT 3",
    f"FROM {BY_KIND.format(NOW)} JOIN {BY_KIND.format(THEN)} USING (is_ghost)",
    f"FROM {BY_KIND.format(NOW)} UNION ALL FROM {BY_KIND.format(THEN)}",
    f"SELECT (SELECT count(*) FROM {NOW}), (SELECT count(*) FROM {THEN}), count(*) FROM halos",
    f"SELECT id FROM {NOW} a JOIN {BY_KIND.format(NOW)} b USING (is_ghost) WHERE vmax > v / 2",
    f"SELECT id FROM {NOW} a JOIN {BY_KIND.format(THEN)} b USING (is_ghost) WHERE vmax > v / 2",
    f"SELECT id FROM {NOW} a WHERE vmax > (SELECT min(vmax) FROM {THEN} WHERE mmp = a.mmp)",
    f"SELECT a.id, count(*) FROM {NOW} a JOIN {THEN} b USING (is_ghost) GROUP BY a.id",
    f"SELECT a.id, count(*) FROM {NOW} a JOIN {NOW} b USING (is_ghost) GROUP BY a.id",
    f"SELECT id FROM {NOW} a WHERE EXISTS (FROM {THEN} WHERE upid = a.upid AND id <> a.id)",
    f"SELECT id FROM {NOW} a WHERE EXISTS (FROM {NOW} WHERE mmp = a.mmp AND vmax > a.vmax)",
    f"WITH t AS NOT MATERIALIZED {NOW} SELECT count(*) FROM t a JOIN t b USING (is_ghost)",
    f"SELECT is_ghost, count(DISTINCT history), count(DISTINCT x) FROM {NOW} GROUP BY ROLLUP (1)",
    f"SELECT is_ghost, count(DISTINCT x), count(DISTINCT upid), count(*) FROM {NOW} GROUP BY 1",
    f"SELECT DISTINCT ON (is_ghost) id FROM {NOW} ORDER BY is_ghost, vmax, id",
]


@pytest.mark.parametrize("is_plain", [False, True])
def test_the_optimizer_changes_no_answer(demo_path, monkeypatch, is_plain):
    monkeypatch.chdir(demo_path)
    with duckdb.connect() as plain:
        if is_plain:
            plain.execute((demo_path / "views.sql").read_text("utf-8"))
        connection = plain if is_plain else halodb.open(demo_path).connection
        found = [sorted(connection.execute(query).fetchall(), key=repr) for query in QUERIES]
        connection.execute("CREATE TEMP TABLE in_memory AS FROM halos")
        for query, rows in zip(QUERIES, found, strict=True):
            expected = connection.execute(query.replace("halos", "in_memory")).fetchall()
            assert rows == sorted(expected, key=repr), query
