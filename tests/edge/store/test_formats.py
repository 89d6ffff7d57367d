"""A store of each released format opens whole. A new format adds a dump of its own here."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from edge.store.schema import FORMAT_VERSION
from tests.support.clock import START, SimulatedClock
from tests.support.mast import Mast, query
from tests.support.wind import assess_json, run

SPEEDS_MS = list(range(3, 15))
"""Of each dump's twelve records. The first was excluded, and a thirteenth is still open."""


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def path(request, tmp_path):
    with closing(sqlite3.connect(tmp_path / "windmast.db")) as db:
        db.executescript(Path(__file__).with_name(f"format_{request.param}.sql").read_text())
    return tmp_path / "windmast.db"


def test_it_is_assessed_with_its_own_settings_and_passes_the_check(path):
    found = assess_json(path)
    assert (found["site"], found["turbines"][0]["model"]) == ("kano-1", "jacobs-29-20")
    assert (found["period"]["records"], found["speed"]["mean_ms"]) == (11, 9)
    assert "raising the mast" in run("flag", path, "--list").stdout
    assert run("check", path).exit_code == 0


def test_the_service_logs_on_in_it_and_sends_what_was_waiting(path, broker):
    subscriber = broker.subscribe()
    tables = {"site": {"id": "kano-1"}, "mqtt": {"url": broker.url}}
    with Mast(path.parent, SimulatedClock(START + 86400), **tables) as mast:
        mast.until(lambda: len(subscriber.on("record")) == 13, "the waiting records")
    records = subscriber.payloads("record")
    assert [(r["seq"], r["mean_ms"]) for r in records] == [*enumerate(SPEEDS_MS, 1), (1, 15)]
    assert len({record["store"] for record in records}) == 2
    assert (records[0]["revision"], records[0]["flags"]) == (2, ["excluded"])
    samples = query(path, "SELECT speed_ms FROM samples WHERE time < ?", START + 7200)
    assert [row["speed_ms"] for row in samples] == sorted(2 * SPEEDS_MS)
