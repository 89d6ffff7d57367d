"""The library gives the answers of the command, from any array, and its manual is true."""

import re
import sqlite3
import subprocess
import sys
from datetime import UTC, date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from edge import InputError, analysis, wind
from edge.analysis import assess_arrays, assess_files, assess_statistics, assess_store, open_store
from edge.cli.commands.assess import command
from tests.support.pages import make_store
from tests.support.wind import assess_json, draws, series, unix

MANUAL = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")
SPEEDS = draws(24 * 60).round(2)
INDEX = pd.date_range("2025-01-01", periods=len(SPEEDS), freq="h", name="time")
UNIX = unix("2025-01-01") + 3600 * np.arange(len(SPEEDS))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("library")
    pd.DataFrame({"speed": SPEEDS, "direction": 20 * SPEEDS % 360}, INDEX).to_csv(path / "mast.csv")
    make_store(path / "windmast.db", series(SPEEDS, step_s=3600))
    return path


def test_the_manuals_examples_run(folder, monkeypatch):
    monkeypatch.chdir(folder)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL):
        exec(example, names)
    assert names["months"].loc["January", "mean_ms"] == pytest.approx(SPEEDS[:744].mean())
    assert names["from_files"]["speed"] == names["result"]["speed"]
    assert names["from_store"]["speed"]["mean_ms"] == pytest.approx(SPEEDS[744:].mean())
    assert names["records"]["mean_ms"].tolist() == SPEEDS.tolist()
    assert names["power_wm2"] == pytest.approx(0.5 * 1.1704 * np.mean(SPEEDS**3), rel=0.01)


def test_the_manual_names_all_that_is_public_and_a_keyword_mirrors_each_option():
    keywords = analysis.Keywords.__annotations__
    public = [*analysis.__all__, *wind.__all__, *keywords]
    assert [name for name in public if not re.search(rf"[`.]{name}[`(]", MANUAL)] == []
    other = {"no_quality": "quality", "sheet": "sheets", "column": "columns"}
    options = {other.get(param.name, param.name) for param in command.params}
    assert options - {"sources", "full", "as_json", "mean_ms", "sd_ms", "k", "c_ms"} == {*keywords}


def test_each_function_returns_the_commands_json_and_prints_nothing(folder, capsys):
    keywords = {"height_m": np.int64(12), "turbines": ["all"], "curve": "table", "losses": None}
    keywords |= {"hub_heights_m": np.array([40.0]), "atlas": (2, 6, 50)}
    options = ["--height", 12, "--turbine", "all", "--curve", "table", "--hub-height", 40]
    options += ["--atlas", 2, 6, 50]
    results = [
        assess_files(folder / "mast.csv", unit="knots", **keywords),
        assess_store(str(folder / "windmast.db"), end=date(2025, 2, 1), **keywords),
        assess_statistics(k=2, c_ms=7, **keywords),
    ]
    assert capsys.readouterr() == ("", "")
    assert results == [
        assess_json(folder / "mast.csv", "--unit", "knots", *options),
        assess_json(folder / "windmast.db", "--to", "2025-02-01", *options),
        assess_json("--k", 2, "--c", 7, *options),
    ]


TIMES = {
    **{f"naive {unit}": INDEX.as_unit(unit) for unit in ("s", "ms", "us", "ns")},
    "zoned": INDEX.tz_localize("UTC").tz_convert("Asia/Kolkata").as_unit("s"),
    "zoned column": pd.Series(INDEX.tz_localize("UTC").tz_convert("America/Chicago")),
    "numpy hours": INDEX.to_numpy().astype("datetime64[h]"),
    "datetimes": [datetime.fromtimestamp(time, ZoneInfo("Africa/Lagos")) for time in UNIX],
    "texts": INDEX.strftime("%Y-%m-%dT%H:%MZ"),
    "seconds": UNIX.tolist(),
}


@pytest.mark.parametrize("kind", TIMES)
def test_times_of_any_kind(kind):
    result = assess_arrays(TIMES[kind], SPEEDS, turbines="sd6")
    period = result["period"]
    assert (period["start"], period["end"]) == ("2025-01-01T00:00:00Z", "2025-03-02T00:00:00Z")
    assert result["hours"][5]["mean_ms"] == pytest.approx(SPEEDS[5::24].mean())


def test_directions_may_be_signed_but_not_radians():
    signed = np.resize([-90.0, -85.0, -95.0, 90.0], len(INDEX))
    sectors = assess_arrays(INDEX, SPEEDS + 1, direction_deg=signed)["sectors"]
    assert (sectors[9]["frequency"], sectors[3]["frequency"]) == pytest.approx((0.75, 0.25))


def doubts_about(result, name):
    return [doubt["about"] for doubt in result["doubts"] if f'"{name}"' in doubt["text"]]


@pytest.mark.parametrize(
    "directions", [np.radians(np.arange(1440) % 360), np.linspace(-3.14, 3.14, 1440), UNIX % 17]
)
def test_radians_and_sector_numbers_make_a_doubt_and_no_rose(directions):
    result = assess_arrays(INDEX, SPEEDS, direction_deg=directions)
    assert (doubts_about(result, "direction_deg"), result["sectors"]) == (["direction"], [])


@pytest.mark.parametrize(("given", "doubts"), [(15, []), (59, ["column"]), (288.15, ["column"])])
def test_fahrenheit_and_kelvin_are_converted_with_a_doubt(given, doubts):
    result = assess_arrays(INDEX, SPEEDS, temperature_c=np.full(1440, given), elevation_m=0)
    assert result["air_density_kgm3"] == pytest.approx(1.221, abs=0.001)  # 15 C, half saturated
    assert doubts_about(result, "temperature_c") == doubts


@pytest.mark.parametrize(("factor", "doubts"), [(1.8, []), (1.4 * 3600 / 1852, ["column"])])
def test_gusts_in_another_unit_are_doubted_in_arrays_and_files(tmp_path, factor, doubts):
    frame = pd.DataFrame({"speed (m/s)": SPEEDS, "gust": factor * SPEEDS}, INDEX)
    frame.to_csv(tmp_path / "mast.csv", index_label="time")
    assert doubts_about(analysis.assess_files(tmp_path / "mast.csv"), "gust") == doubts
    assert doubts_about(assess_arrays(INDEX, SPEEDS, gust_ms=frame["gust"]), "gust_ms") == doubts


def test_gusts_under_their_means_are_left_out_with_a_warning():
    result = assess_arrays(INDEX, SPEEDS, gust_ms=SPEEDS / 2)
    assert '"gust_ms" was not used, as it contradicts "speeds".' in result["warnings"]
    assert result["extremes"]["highest_gust_ms"] is None


def test_speeds_too_high_for_their_unit_are_doubted():
    year = pd.date_range("2025-01-01", periods=1440, freq="6h")
    assert doubts_about(assess_arrays(year, SPEEDS / np.median(SPEEDS) * 14), "speeds") == ["unit"]


def test_local_times_across_the_night_that_the_clocks_go_back():
    true = pd.date_range("2025-10-25", periods=72, freq="h", tz="UTC")
    local = true.tz_convert("Europe/Berlin").tz_localize(None)
    period = assess_arrays(local, SPEEDS[:72], timezone="Europe/Berlin", stamp="end")["period"]
    assert (period["start"], period["records"], period["coverage"]) == (
        "2025-10-24T23:00:00Z",
        72,
        1,
    )
    with pytest.raises(InputError, match="the right timezone"):
        assess_arrays(local, SPEEDS[:72])


@pytest.mark.parametrize("rule", ["MS", "ME"])
def test_monthly_means_fall_in_their_own_months(rule):
    months = assess_arrays(pd.date_range("2024-01-01", periods=12, freq=rule), range(1, 13))[
        "months"
    ]
    assert [(row["month"], row["mean_ms"]) for row in months] == [(n, n) for n in range(1, 13)]


@pytest.mark.parametrize(
    "speeds",
    [
        [4, None, 8],
        pd.Series([4, pd.NA, 8], dtype="Float64"),
        np.ma.masked_equal([4, 50, 8], 50),
        np.array([4, np.nan, 8], np.float32),
    ],
)
def test_missing_speeds_of_any_kind(speeds):
    result = assess_arrays(INDEX[:3][::-1], speeds)
    assert (result["period"]["records"], result["speed"]["mean_ms"]) == (2, 6)


def test_arrays_get_the_checks_of_a_file_and_are_not_altered():
    speeds = 3.6 * np.append(SPEEDS[:99], 999)
    result = assess_arrays(INDEX[:100], speeds, unit="kmh", direction_deg=20 * SPEEDS[:100] % 360)
    assert result["speed"]["mean_ms"] == pytest.approx(SPEEDS[:99].mean())
    assert "The checks flagged records: 1 range." in result["warnings"]
    assert sum(row["records"] for row in result["sectors"]) == 99
    assert assess_arrays(INDEX[:100], speeds, quality=False)["period"]["records"] == 100
    assert speeds[0] == 3.6 * SPEEDS[0]


def test_samples_become_ten_minute_records_and_a_row_with_no_time_is_dropped():
    times = pd.date_range("2025-01-01", periods=1200, freq="s").append(pd.DatetimeIndex([pd.NaT]))
    result = assess_arrays(times, SPEEDS[:1201] / 2)
    assert (result["period"]["step_s"], result["period"]["records"]) == (600, 2)
    assert result["speed"]["mean_ms"] == pytest.approx(SPEEDS[:1200].mean() / 2)


@pytest.mark.parametrize(
    ("times", "speeds", "message"),
    [
        (INDEX, SPEEDS[1:], "one value for each of the 1440 times"),
        (INDEX, np.ones((1440, 2)), "shape"),
        (INDEX[:2], ["4", "calm"], "speeds must be numbers"),
        (INDEX, INDEX, "speeds must be numbers"),
        (INDEX, None, "speeds has shape"),
        (["01/02/2025", "02/02/2025"], [4, 5], "ISO 8601"),
        (None, [4], "times must be a list"),
        ([], [], "at least two"),
        (pd.RangeIndex(1440), SPEEDS, "row numbers"),
        (1000 * UNIX, SPEEDS, "in seconds"),
        ([UNIX[0], np.inf], [4, 5], "in seconds"),
        (UNIX[[0, 1, 1]], [4, 5, 6], "2025-01-01T01:00:00Z"),
    ],
)
def test_bad_arrays(times, speeds, message):
    with pytest.raises(InputError, match=message):
        assess_arrays(times, speeds)


@pytest.mark.parametrize("value", [object(), float("nan"), -1e30, b"x", [None], {"a": 1}, "\0"])
def test_a_bad_value_of_any_keyword_is_an_input_error(value):
    for keyword in [*analysis.Keywords.__annotations__, "k"]:
        with pytest.raises(InputError):
            assess_statistics(**{"k": 2, "c_ms": 7, keyword: value})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: assess_statistics(k=2, c_ms=7, hub_height=30), 'Did you mean "hub_heights_m"'),
        (lambda: assess_statistics(k=2, sd_ms=7), "just one of"),
        (lambda: assess_statistics(k=2, c_ms=7, losses=15), "losses = 15 is out of range"),
        (lambda: assess_arrays(INDEX, SPEEDS, station="a"), "no use for --station"),
        (
            lambda: assess_arrays(INDEX, SPEEDS, start=datetime(2030, 1, 1, tzinfo=UTC)),
            "no records",
        ),
        (lambda: assess_arrays(INDEX, SPEEDS, stamp="change"), "resample"),
        (lambda: assess_files([]), "nothing to assess"),
        (lambda: assess_files(7), "paths must be text"),
        (lambda: assess_files("absent.csv"), "cannot be read"),
        (lambda: assess_files("x" * 5000), "cannot be read"),
        (lambda: assess_statistics(k=2, c_ms=7, turbines="a\0.csv"), "NUL"),
        (lambda: assess_store(__file__), "not a store"),
        (lambda: open_store("absent.db"), "no such store"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_notebook_cannot_write_to_the_store(folder):
    db = open_store(folder / "windmast.db")
    assert db["records"].count == len(SPEEDS)
    with pytest.raises(sqlite3.OperationalError, match="readonly"):
        db["notes"].insert({"text": "x"})
    db.close()


def test_the_library_needs_neither_pandas_nor_the_command_line():
    script = "import sys, edge.analysis; sys.exit(bool({'pandas', 'click'} & {*sys.modules}))"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_the_readers_doubts_reach_the_result_and_a_keyword_settles_them(folder):
    doubts = assess_files(folder / "mast.csv", height_m=10)["doubts"]
    assert [doubt["about"] for doubt in doubts] == ["unit"]
    result = assess_files(
        folder / "mast.csv", height_m=10, unit="ms", columns={"direction": "none"}
    )
    assert result["doubts"] == result["sectors"] == []
