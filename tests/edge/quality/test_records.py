"""The same limits for every way in, and side channels that cost only themselves."""

import numpy as np
import pytest

from drivers.base import Reading
from edge.analysis import assess_arrays, assess_files, assess_store
from edge.quality.limits import Checks
from edge.quality.records import spikes
from edge.quality.samples import SampleChecker
from edge.store.store import Store
from edge.wind.records import Flag
from tests.support.files import invoke, read, table, write
from tests.support.mast import query, write_config
from tests.support.wind import assessed, draws, series


@pytest.mark.parametrize("step_s", [1, 30, 600])
def test_a_mast_and_a_file_find_the_same_spikes(step_s):
    speeds = np.random.default_rng(1).uniform(4, 6, 60)
    speeds[[5, 10, 12, 20, 21, 22, 30]] = 45, 50, 50, 40, 40, 40, 25
    checker, times = SampleChecker("cups", Checks()), step_s * np.arange(60.0)
    readings = zip(map(Reading, speeds.tolist()), times.tolist(), strict=True)
    live = [one.flags for reading, time in readings for one in checker.check(reading, time, None)]
    expected = [5, 10, 12] + [30] * (step_s == 1)
    assert np.flatnonzero(live).tolist() == expected
    assert np.flatnonzero(spikes(times, speeds, Checks())).tolist() == expected


def test_the_configured_limits_hold_for_import_assess_export_and_arrays(tmp_path):
    speeds = [*draws(40, c=4).round(2), 1, 14, 1, 18, 19, 22, 19, 7, 7, 7, 6]
    spread = [0 if speed == 7 else 0.5 for speed in speeds]
    rows = [f"{speed},{sd}" for speed, sd in zip(speeds, spread, strict=True)]
    path, store = write(tmp_path, table(rows, "speed (m/s),speed sd")), tmp_path / "mast.db"
    config = write_config(tmp_path, checks={"max_speed_ms": 20, "spike_ms": 10, "stuck_s": 1800})
    expected = {41: "spike", 45: "range", 47: "stuck", 48: "stuck", 49: "stuck"}
    invoke("import", path, "--store", store, "--config", config)
    stored = query(store, "SELECT flags FROM records ORDER BY start")
    assert {row: one["flags"][0] for row, one in enumerate(stored) if one["flags"]} == expected
    lines = invoke("export", path, "--config", config).stdout.splitlines()[1:]
    assert {n: flag for n, line in enumerate(lines) if (flag := line.split(",")[-1])} == expected
    times = 1.7e9 + 600 * np.arange(len(speeds))
    arrays = assess_arrays(times, speeds, sd_ms=spread, config=config)
    counts = [arrays, assess_files([path], config=config), assess_files([path])]
    assert [result["period"]["records"] for result in counts] == [46, 46, 51]


def test_a_bad_gust_costs_only_the_gust(tmp_path):
    speeds = draws(200).round(1) + 1
    gusts = np.where(np.arange(200) % 10, 1.5 * speeds, speeds - 0.5)
    gusts[7] = 400
    rows = [f"{speed},{gust},{speed / 10}" for speed, gust in zip(speeds, gusts, strict=True)]
    text = table(rows, "speed (m/s),gust (m/s),speed sd (m/s)")
    (found,) = read(tmp_path, text).series
    bad = sorted([7, *range(0, 200, 10)])
    assert np.flatnonzero(found.flags == Flag.INCONSISTENT).tolist() == bad
    assert np.flatnonzero(np.isnan(found.without_faults().gust_ms)).tolist() == bad
    result = assessed(found)
    assert result["speed"]["mean_ms"] == pytest.approx(speeds.mean())
    assert sum(row["records"] for row in result["turbulence"]) == 200


@pytest.mark.parametrize(
    ("peaks", "flag"), [([2, 3, 5, 3], 0), ([1], Flag.DEAD), ([12, 15, 9], Flag.DEAD)]
)
def test_whole_number_means_are_alive_while_their_maxima_vary(tmp_path, peaks, flag):
    rows = ["2,4", "0,1", "3,7", "2,3"] * 2 + [f"1,{peak}" for peak in np.resize(peaks, 36)]
    text = table([*rows, "2,4"], "mean speed (m/s),maximum speed (m/s)", step_s=86400)
    assert read(tmp_path, text).series[0].flags.tolist() == [0] * 8 + [flag] * 36 + [0]


def test_a_density_that_was_stored_from_a_sea_level_pressure_is_corrected(tmp_path):
    air = {"air_density_kgm3": np.resize([1.221, 1.006], 100), "temperature_c": np.full(100, 15)}
    with Store.open(tmp_path / "old.db", create=True) as store:
        store.add_series([series(draws(100), **air)], send=False)
    result = assess_store(tmp_path / "old.db", elevation_m=1600)
    assert result["air_density_kgm3"] == pytest.approx(1.006, abs=0.001)
    assert "too high for an elevation of 1600 m" in " ".join(result["main_warnings"])
