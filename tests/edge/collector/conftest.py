import pytest

from edge.collector.open_target import open_target
from tests.support.postgres import Postgres


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(params=["folder", "postgres"])
def to(request, tmp_path):
    """What `--to` takes, of each kind."""
    if request.param == "folder":
        return str(tmp_path / "office")
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def target(to):
    with open_target(to, writing=True) as opened:
        yield opened
