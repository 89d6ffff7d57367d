"""Long-term figures in the fleet."""

import json
import time

import pytest

from edge.analysis import assess_arrays
from edge.collector.fleet import read_fleet
from edge.dashboard.app import fleet_app
from edge.dashboard.fleet_view import FleetView
from edge.store.identity import Stored
from tests.support.pages import Page
from tests.support.wind import run
from tests.support.wind_series import weather, write_csv


def test_the_office_applies_a_reference_and_keeps_a_masts_own(target, to, tmp_path):
    years = weather(2)
    winter, reference = years.take(slice(1440)), write_csv(tmp_path / "kano.csv", years)
    records = [Stored("card", seq, 1, one) for seq, one in enumerate(winter.records(), 1)]
    target.add("kano", records, None)
    target.note({"kano": {"last_heard": time.time(), "supply_v": 12.34}}, {})
    [plain] = read_fleet(to)
    [row] = json.loads(run("fleet", to, "--references", reference.parent, "--json").stdout)
    truth = assess_arrays(winter.start, winter.mean_ms, height_m=10, reference=reference)
    assert (plain["long_term"], row["long_term"]) == (False, True)
    assert row["p50_kwh"] == pytest.approx(truth["turbines"][0]["p50_kwh"])
    page = fleet_app(FleetView(to, reference.parent)).test_client().get("/").text
    assert "P50 is long-term" in Page(page).text
    assert "12.3" in Page(page).text

    own = {"mean_ms": 1.0, "p50_kwh": 1234.0, "long_term": True, "doubts": []}
    target.note({"kano": {"figures": own, "holdings": {"new-card": [1, 0]}}}, {})
    [row] = read_fleet(to)
    assert (row["p50_kwh"], row["mean_ms"]) == (1234, plain["mean_ms"])
    assert "Doubt: The long-term yield is the mast's own" in Page(FleetView(to).page()).text
