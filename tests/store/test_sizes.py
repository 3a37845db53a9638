"""The radii and masses of the state come back from `boundaries`, or else are measured again."""

import pytest
from databases import copy_box32

import halodb
from halodb.ingest.modules.so import SphericalOverdensity
from halodb.ingest.publish import boundaries


@pytest.mark.parametrize("few_halos", [0, 2_000])
def test_an_update_measures_only_where_the_table_is_lost(few_halos, tmp_path, monkeypatch):
    def ingest(least):
        settings = {"quality.min_particles": least}
        halodb.ingest_run(run, path, compute="so", settings=settings, quiet=True)
        with halodb.open(path) as db:
            return db.sql("SELECT * EXCLUDE quality FROM boundaries ORDER BY ALL")

    def noted(module, frame, *arguments):
        measured.append(frame.snapshot.number)
        return measure(module, frame, *arguments)

    monkeypatch.setattr(boundaries, "FEW_HALOS", few_halos)
    run, path = copy_box32(tmp_path / "run", 53), tmp_path / "db"
    first, measured, measure = ingest(10), [], SphericalOverdensity._result
    monkeypatch.setattr(SphericalOverdensity, "_result", noted)
    assert ingest(20).equals(first) and measured == []
    for file in path.glob("boundaries/*/snapshot=54/*"):
        file.write_bytes(bytes(file.stat().st_size))
    assert ingest(30).equals(first) and measured == [54]
