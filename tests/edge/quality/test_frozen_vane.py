"""Frozen vanes in files, in stores and on the mast, and sound vanes of every resolution."""

import json
from datetime import timedelta

import numpy as np
import pytest
from matplotlib.figure import Figure

from edge.analysis import assess_files, assess_store
from edge.assessment.assess import Findings
from edge.files.options import FileOptions
from edge.files.read import read_files
from edge.quality.frozen_vane import VaneWatch, frozen_rows
from edge.report.charts import wind_charts
from edge.store.store import Store
from edge.study.settings import default_study
from edge.wind.records import Flag
from tests.support.files import START, invoke, read, table, write
from tests.support.mast import query
from tests.support.tools import field_file
from tests.support.wind import series

COUNT = 4000
RANDOM = np.random.default_rng(2)
SPEEDS = RANDOM.uniform(4, 12, COUNT).round(2)
WESTERLY = RANDOM.uniform(230, 310, COUNT).round(1)
HEADING = "speed 30 m (m/s),direction 30 m"


def frozen(directions, first, count, at_deg=73.4):
    directions = directions.copy()
    directions[first : first + count] = at_deg
    return directions


def rows(*columns):
    return [",".join(map(str, row)) for row in zip(*columns, strict=True)]


def rose(result):
    return {row["direction_deg"] for row in result["sectors"] if row["frequency"]}


def doubts(result):
    return [doubt["text"] for doubt in result["doubts"] if doubt["about"] == "direction"]


def watched(directions, speeds, *, is_still):
    """Whether the mast takes the vane for frozen after each record, if it restarts at each."""
    state, verdicts = None, []
    for row, (direction, speed) in enumerate(zip(directions, speeds, strict=False)):
        watch = VaneWatch(3600, state)
        watch.add(range(600 * row, 600 * row + 600), direction, direction, speed, is_still=is_still)
        state = json.loads(json.dumps(watch.state))
        verdicts.append(watch.is_frozen)
    assert len(json.dumps(state)) < 1500
    return verdicts


@pytest.mark.parametrize(
    ("count", "speed_ms", "is_frozen"), [(6, 5, True), (5, 5, False), (60, 2.9, False)]
)
def test_six_records_of_one_direction_in_wind_are_a_frozen_vane(count, speed_ms, is_frozen):
    directions, speeds = (
        frozen(WESTERLY[:400], 300, count),
        frozen(SPEEDS[:400], 300, count, speed_ms),
    )
    found = frozen_rows(series(speeds, direction_deg=directions), 3600)
    assert np.flatnonzero(found).tolist() == list(range(300, 300 + count)) * is_frozen
    live = watched(directions.tolist(), speeds.tolist(), is_still=False)
    assert np.flatnonzero(live).tolist() == [305] * is_frozen


def test_noise_in_a_frozen_vanes_signal_and_calms_do_not_hide_it():
    directions = frozen(WESTERLY, 300, 50, RANDOM.normal(73.4, 0.01, 50))
    speeds, sd_deg = SPEEDS.copy(), frozen(np.full(COUNT, 8.0), 300, 50, 0.3)
    speeds[303:350:4] = directions[303:350:4] = 0
    found = frozen_rows(series(speeds, direction_deg=directions, direction_sd_deg=sd_deg), 3600)
    assert found[300:350].tolist() == (speeds[300:350] > 0).tolist()


@pytest.mark.parametrize("offset_deg", [0, 7])
@pytest.mark.parametrize("step_deg", [10, 22.5, 45])
def test_a_coarse_vane_in_steady_wind_is_sound_until_it_stays_for_weeks(step_deg, offset_deg):
    wandering = np.cumsum(np.random.default_rng(4).normal(0, 2, COUNT))
    points = (np.round(np.round(wandering / step_deg) * step_deg) + offset_deg) % 360
    assert np.diff(np.flatnonzero(np.diff(points))).max() > 40
    assert not frozen_rows(series(SPEEDS, direction_deg=points), 3600).any()
    first_turn = np.flatnonzero(np.diff(points))[0]
    assert not any(watched(points[first_turn:1500].tolist(), SPEEDS.tolist(), is_still=False))
    stuck = series(SPEEDS, direction_deg=frozen(points, 2000, 2000, points[2000]))
    assert frozen_rows(stuck, 3600)[2000:].all()


def test_a_frozen_vane_costs_no_speed_and_leaves_the_rose_with_a_doubt(tmp_path):
    directions = frozen(np.round(WESTERLY[:240] / 30) * 30, 80, 160, 0)
    path = write(tmp_path, table(rows(SPEEDS[:240], directions), HEADING, step_s=3600))
    result = assess_files([path])
    assert result["speed"]["mean_ms"] == pytest.approx(SPEEDS[:240].mean())
    assert rose(result) == {240, 270, 300}
    (text,) = doubts(result)
    assert f"67 % of the wind, between {START + timedelta(hours=80):%Y-%m-%d} and" in text
    caption = wind_charts.rose(Figure(), Findings(result, default_study()))
    assert "directions are in doubt" in caption
    assert "side clear" not in caption


@pytest.mark.parametrize("step_s", [600, 20])
def test_the_next_vane_that_works_stands_in(tmp_path, step_s):
    vanes = frozen(WESTERLY, 1200, 2800), frozen(WESTERLY + 1, 3000, 1000, 99.9), WESTERLY + 2
    heading = f"{HEADING},direction 20 m,direction 10 m"
    (found,) = read(tmp_path, table(rows(SPEEDS, *vanes), heading, step_s=step_s)).series
    row = np.arange(COUNT)
    expected = WESTERLY + (row >= 1200) + (row >= 3000)
    per_record = 600 // step_s
    whole = COUNT // per_record
    means = expected[: whole * per_record].reshape(whole, -1).mean(axis=1)
    assert found.direction_deg[:whole] == pytest.approx(means, abs=0.8)
    assert (
        found.flags[:whole].tolist()
        == (Flag.OTHER_VANE * (row >= 1200))[::per_record][:whole].tolist()
    )


def test_a_run_that_two_imports_share_is_flagged_whole(tmp_path):
    lines, store = rows(SPEEDS[:400], frozen(WESTERLY[:400], 196, 8)), tmp_path / "mast.db"
    for first in (0, 200):
        text = table(lines[first : first + 200], HEADING, START + timedelta(minutes=10 * first))
        invoke("import", write(tmp_path, text), "--store", store)
    flags = [record["flags"] for record in query(store, "SELECT flags FROM records ORDER BY start")]
    assert flags == [[]] * 196 + [["stuck_direction"]] * 8 + [[]] * 196


def test_records_that_no_check_has_seen_get_the_doubt_and_check_mends_them(tmp_path):
    path, lower = tmp_path / "old.db", frozen(WESTERLY, 3900, 100, np.nan)
    high = series(SPEEDS, sensor="high", height_m=20, direction_deg=frozen(WESTERLY, 2000, 2000))
    with Store.open(path, create=True) as store:
        store.add_series([high, series(0.9 * SPEEDS, sensor="low", direction_deg=lower)], send=True)
    (text,) = doubts(assess_store(path))
    assert "--recheck" in text
    assert "Corrected 2,000 records" in invoke("check", path, "--recheck").stdout
    assert "Corrected 0 records" in invoke("check", path, "--recheck").stdout
    result = assess_store(path)
    assert rose(result) == {240, 270, 300}
    assert ["next vane" in text for text in doubts(result)] == [True]
    flagged = query(path, "SELECT flags, count(*) AS n FROM records WHERE revision = 2 GROUP BY 1")
    assert flagged == [
        {"flags": ["other_vane"], "n": 1900},
        {"flags": ["stuck_direction"], "n": 100},
    ]


@pytest.mark.parametrize(
    "name",
    [
        "mast/nrg_windexplorer_beresford.csv",
        "station/ndbc_44013.txt",
        "toa5/brightwind_campbell.csv",
        "../wind-series/ie_cork_airport_2017.csv.gz",
    ],
)
def test_the_longest_runs_of_sound_vanes_are_kept(name):
    for one in read_files([field_file(name)], FileOptions()).series:
        assert one.has_direction().any()
        assert not (one.flags & int(Flag.STUCK_DIRECTION | Flag.OTHER_VANE)).any()
