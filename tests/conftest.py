import os
import tempfile
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # As the command does; numpy reads it on import.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Or each command would compile our source anew.

import pytest
from hypothesis import HealthCheck, settings

from tests.support.broker import Broker

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Start the longest test first, so that the other workers do not end up waiting for it."""
    items.sort(key=lambda item: item.get_closest_marker("longest") is None)


@pytest.fixture(autouse=True)
def runtime_folder(monkeypatch):
    """Keep each test's live snapshots in memory, and apart from any real service's."""
    with tempfile.TemporaryDirectory(dir="/dev/shm" if os.path.isdir("/dev/shm") else None) as name:
        monkeypatch.setenv("WINDMAST_RUNTIME_DIR", name)
        yield Path(name)


@pytest.fixture
def broker(tmp_path_factory):
    with Broker(tmp_path_factory.mktemp("broker")) as running:
        yield running
