import os
from pathlib import Path

import pytest
from shared_data import once_per_run, unpack_box64


@pytest.fixture(scope="session")
def box64(tmp_path_factory):
    """The unpacked run. HALODB_BOX64 may name a copy that is unpacked already."""
    if "HALODB_BOX64" in os.environ:
        return Path(os.environ["HALODB_BOX64"])
    return once_per_run(tmp_path_factory, "box64", unpack_box64)
