import pytest
from query_runs import two_runs_path

import halodb


@pytest.fixture
def two_runs(tmp_path_factory):
    with halodb.open(two_runs_path(tmp_path_factory)) as database:
        yield database


@pytest.fixture(params=["demo", "box64_db"])
def db(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(
    params=[
        ("demo", "box32", "200m_tracer", True),
        ("demo", "box32", "sp_p75", False),
        ("box64_db", "box64", "200m_tracer", True),
        ("two_runs", "gaps", "200m_all", True),
    ],
    ids=lambda case: f"{case[1]}-{case[2]}",
)
def case(request):
    """A database, a definition and a selection: with and without ghosts, and with gaps."""
    fixture, simulation, definition, ghosts = request.param
    selection = {"simulation": simulation, "ghosts": ghosts}
    return request.getfixturevalue(fixture), definition, selection
