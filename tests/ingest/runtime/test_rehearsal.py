"""The helper of a first ingest fails in silence, so its script is tried here."""

import subprocess
import sys

import halodb
from halodb.ingest.runtime.rehearsal import _SCRIPT


def test_the_helper_reaches_the_kernels_of_its_modules(demo_path, tmp_path):
    for modules, view in (
        (["tlt"], "halo_peaks"),
        (["splashback", "profiles", "shells"], "shells"),
    ):
        folder = tmp_path / view
        done = subprocess.run(
            [sys.executable, "-c", _SCRIPT, folder, *modules], capture_output=True
        )
        assert done.returncode == 0, done.stderr
        with halodb.open(folder) as db:
            assert db.sql(f"FROM {view}").height
