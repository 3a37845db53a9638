"""Where the tests find simulations: box32 ships in the package, the rest lies in ../shared."""

import fcntl
import os
import subprocess
import sys
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).resolve().parents[2]
SHARED = REPOSITORY.parent / "shared"
BOX32 = REPOSITORY / "app" / "demo_data" / "box32"


def shared(relative):
    """A path under ../shared. Skips the calling test where it is absent."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"needs ../shared/{relative}")
    return path


def unpack_box64(out, *options):
    script = shared("boxes/unpack.py")
    subprocess.run([sys.executable, script, "box64", out, *options], check=True)
    return out


def once_per_run(tmp_path_factory, name, make):
    """Call `make(path)` once in a test run, however many worker processes it has."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with (base / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (base / f"{name}.done").exists():
            make(base / name)
            (base / f"{name}.done").touch()
    return base / name
