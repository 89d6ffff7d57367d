"""The long-term correction on a running mast."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from edge.analysis import assess_store
from edge.service.long_term import RunningOverlap
from edge.store.store import Store
from edge.wind.long_term import Overlap, Reference
from edge.wind.records import Flag
from tests.support.broker import strict_json
from tests.support.clock import START
from tests.support.mast import Mast, write_config
from tests.support.pages import make_store
from tests.support.wind_series import during, weather, write_csv

DAY_S = 86400
END = int(START) // DAY_S * DAY_S
YEARS = weather(2).take(slice(730 * 24))
YEARS = replace(YEARS, start=YEARS.start + END - YEARS.end[-1], end=YEARS.end + END - YEARS.end[-1])
SITE = replace(YEARS, sensor="cups", mean_ms=0.8 * YEARS.mean_ms)


def days(first, count):
    return during(SITE, END + first * DAY_S, count)


def test_a_mast_publishes_the_long_term_and_follows_its_file_and_its_records(tmp_path, broker):
    def published():
        return [strict_json(message.payload) for message in subscriber.on("assessment")]

    def shows(concurrent_days):
        def latest():
            return [(one["long_term"] or {}).get("concurrent_days") for one in published()[-1:]]

        mast.until(lambda: latest() == [concurrent_days], "the assessment", step_s=2)
        return published()[-1]

    file, subscriber = tmp_path / "reference.csv", broker.subscribe()
    make_store(tmp_path / "windmast.db", days(-60, 60))
    tables = {
        "reference": {"file": file.name},
        "mqtt": {"url": broker.url, "assessment_s": 1},
        "logging": {"sample_s": 60, "record_s": 86400},
    }
    with Mast(tmp_path, **tables) as mast:
        assert "reference.csv" in shows(None)["doubts"][0]["text"]
        assert "yields are uncorrected" in mast.health()["alarms"][0]

        write_csv(file, YEARS.take(slice(-240)))
        assert shows(50)["long_term"]["mean_ms"] == pytest.approx(SITE.mean_ms.mean(), rel=0.01)
        mast.until(lambda: mast.health()["ok"])
        write_csv(file, YEARS)
        shows(60)
        count = len(published())
        with Store.open(mast.store_path) as store:
            store.add(days(-100, 20).records(), send=False)
        assert shows(80)["long_term"] == pytest.approx(assess_store(mast.store_path)["long_term"])

        file.write_bytes(bytes(range(256)))
        mast.until(lambda: not mast.health()["ok"], step_s=2)
        assert "the copy read earlier is used" in mast.health()["alarms"][0]
        assert mast.health()["samples_lost"] == 0
    assert all(one["long_term"]["applied"] for one in published()[count:])


def test_running_sums_equal_a_recount_and_read_only_new_records(tmp_path):
    def reads():
        calls.clear()
        found = running.update(store, store.campaign(), "cups")
        whole = Overlap.of(store.series("cups"), reference)
        np.testing.assert_allclose(found.sectors, whole.sectors)
        np.testing.assert_allclose(found.days.sums, whole.days.sums)
        return len(calls)

    reference, calls = Reference.of(YEARS), []
    running = RunningOverlap(reference, lambda: calls.append(1))
    with Store.open(make_store(tmp_path / "mast.db", days(-90, 30), days(-50, 40))) as store:
        assert reads() > 8
        store.add(days(-10, 1.5).records())
        assert (reads(), reads()) == (2, 1)
        store.add(days(-58, 2).records(), send=False)
        assert reads() > 8
        for change in ({"flags": int(Flag.EXCLUDED)}, {"mean_ms": 3.0}):
            start = END - (80 if "flags" in change else 70) * DAY_S
            store.revise(lambda r, to=change: r._replace(**to), "cups", start, start + DAY_S)
            assert reads() > 8


def test_a_logger_without_a_reference_loads_none_of_its_code(tmp_path):
    script = """
import pathlib, sys
from edge.config import load_config
from edge.service.clock import SystemClock
from edge.service.main_loop import Service
Service(load_config(pathlib.Path(sys.argv[1])), SystemClock())
print(*sys.modules)
"""
    command = [sys.executable, "-c", script, write_config(tmp_path)]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "edge.assessment.assess" in loaded
    assert not {"edge.reference", "edge.wind.long_term", "edge.service.long_term"} & set(loaded)
