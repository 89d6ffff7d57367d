"""The off-grid balance, through the commands, the library and the dashboard."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import edge.demo
from edge.analysis import assess_arrays, assess_store
from edge.config import load_study_file
from edge.dashboard.site_view import SiteView
from edge.study.settings import dump_for_office, dump_study, load_study
from tests.support.mast import write_config
from tests.support.pages import Page, make_store
from tests.support.released import unpack_release
from tests.support.tools import field_file
from tests.support.wind import assess_json, refusal, run, series
from tests.support.wind_series import weather

SAND_POINT = np.loadtxt(Path(edge.demo.__file__).with_name("sand-point.csv.gz"), delimiter=",")
SPEEDS, GHI = SAND_POINT[:, 0], SAND_POINT[:, 3]
LOAD, GENERATOR = "[load]\nkwh_per_day = 24\n", "[generator]\nkw = 2\nfuel_price = 1.1\n"
BATTERY, SOLAR, PUMP = "[battery]\nkwh = 24\n", "[solar]\nkwp = 3\n", "[pump]\nhead_m = 30\n"
VILLAGE = LOAD + GENERATOR + BATTERY
BERGEY = '[[turbine]]\nmodel = "bergey-excel-10"\nhub_height_m = 30\nprice = 60000\n'
MANUAL = (Path(__file__).parents[3] / "docs" / "off-grid.md").read_text(encoding="utf-8")


@pytest.fixture
def config(tmp_path):
    def write(tables, turbines=BERGEY):
        path = tmp_path / "site.toml"
        path.write_text(f'[site]\nid = "sand"\nair_density_kgm3 = 1.225\n{turbines}{tables}')
        return path

    return write


def write_csv(path, speeds, ghi=None, start="2025-01-01", step_s=3600):
    times = series(speeds, start, step_s).start.astype("datetime64[s]")
    columns = [[f"{time}Z" for time in times], np.round(speeds, 2), *([] if ghi is None else [ghi])]
    lines = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    heading = "time,speed_10m_ms" + ("" if ghi is None else ",GHI (W/m2)")
    path.write_text("\n".join([heading, *lines]))
    return path


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    return write_csv(tmp_path_factory.mktemp("sand") / "year.csv", SPEEDS, GHI)


@pytest.mark.parametrize("source", ["demo", "tmy3"])
@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ("", (3448.3, 1611.6, 15606.5)),
        (BATTERY, (1818.8, 827.5, 13794.2)),
        (BATTERY + SOLAR, (961.6, 460.4, 14912.0)),
    ],
)
def test_sand_point(year, config, source, tables, expected):
    path = year if source == "demo" else field_file("station/tmy3_sand_point_703165TY.csv")
    [row] = assess_json(path, "--config", config(LOAD + GENERATOR + tables))["turbines"]
    keys = ("wind_kwh", "served_share", "longest_lull_h", "generator_kwh", "fuel_l", "spilled_kwh")
    found = [row["off_grid"][key] for key in keys]
    assert found == pytest.approx([20_918, 1, 88, *expected], rel=0.001)


def test_only_what_is_useful_counts(year, config):
    result = assess_json(year, "--config", config(VILLAGE))
    [row], system = result["turbines"], result["assumptions"]["off_grid"]
    expected = {
        "wind_used_kwh": 20_918 - 13_794,
        "useful_kwh": 8760 - 1819,
        "fuel_saved_l": 3582 - 827.5,
        "co2_saved_kg": 2.7 * (3582 - 827.5),
        "cost_per_useful_kwh": row["cost_per_kwh"] * 20_918 / (8760 - 1819),
        "diesel_cost_per_kwh": 1.1 * 3582 / 8760,
    }
    assert {key: row["off_grid"][key] for key in expected} == pytest.approx(expected, rel=0.002)
    assert row["co2_avoided_kg"] == row["off_grid"]["co2_saved_kg"]
    assert system["without_turbine"]["fuel_l"] == pytest.approx(3582, rel=0.001)
    assert [key for key in (*row["off_grid"], *system) if f"`{key}`" not in MANUAL] == []

    text = " ".join(run("assess", year, "--config", config(VILLAGE), "--full").stdout.split())
    assert "Wind would supply 79 % of the load" in text
    page = Page(run("report", year, "--config", config(VILLAGE + PUMP), "-o", "-").stdout)
    assert {"Each month's supply", "The worst week", "Water pumped"} < page.charts.keys()
    assert "Yours" in page.charts["Load served against battery size"]
    for shown in (text, page.text):
        assert f"useful kWh would cost about {expected['cost_per_useful_kwh']:.2f}" in shown
        assert f"{row['cost_per_kwh']:.3f}" not in shown
        assert not re.search(r"26,[56]\d0", shown)


def test_a_load_ranks_by_what_is_useful_and_changes_no_yield(year, config):
    def turbines(tables, *options):
        return assess_json(year, "--config", config(tables, ""), *options)["turbines"]

    plain, priced = turbines("", "--price-per-kw", 6000), turbines(VILLAGE, "--price-per-kw", 6000)
    assert [row["off_grid"] for row in plain] == [None] * 3
    assert (plain[0]["model"], priced[0]["model"]) == ("nps-100c-24", "skystream-3.7")
    assert [row["p50_kwh"] for row in plain] == [row["p50_kwh"] for row in priced[::-1]]
    assert [row["rank"] for row in priced] == [1, 2, 3]
    assert turbines(VILLAGE)[0]["model"] == "skystream-3.7"


@pytest.mark.parametrize("shear", ["justus", "log-law", "speed-dependent"])
def test_the_balance_has_the_wind_of_p50(year, config, shear):
    options = ("--shear", shear, "--air-density", 1.0, "--losses", 0.3)
    [row] = assess_json(year, "--config", config(LOAD), *options)["turbines"]
    assert row["off_grid"]["wind_kwh"] == pytest.approx(row["p50_kwh"], rel=0.002)


def test_a_pump_alone_takes_all_the_wind(config):
    hours = 1_735_689_600 + 3600 * np.arange(744)
    result = assess_arrays(hours, SPEEDS[:744], height_m=10, config=config(PUMP))
    [row] = result["turbines"]
    joules_a_day = 0.5 * 3.6e6 * row["p50_kwh"] / 365
    expected = [pytest.approx(joules_a_day / (1000 * 9.81 * 30), rel=0.005), *[None] * 11]
    assert (row["off_grid"], row["water_m3_per_day"]) == (None, expected)
    assert any("covers only January," in text for text in result["main_warnings"])


def test_a_solar_pump_is_shown_without_the_turbine_too(year, config):
    result = assess_json(year, "--config", config(PUMP + SOLAR))
    january_kwh = 0.8 * 3 * GHI[:744].sum() / 1000
    alone = result["assumptions"]["off_grid"]["solar_water_m3_per_day"][0]
    assert alone == pytest.approx(367 * 0.5 / 30 * january_kwh / 31)
    assert result["turbines"][0]["water_m3_per_day"][0] > alone


def test_a_store_gives_the_answer_of_its_settings_and_panels_are_not_dropped_in_silence(
    tmp_path, config
):
    path = config(VILLAGE + SOLAR)
    records = series(SPEEDS[:1000], step_s=3600)
    store = make_store(tmp_path / "mast.db", records, study=load_study_file(path))
    result = assess_store(store)
    assert result == assess_store(store, config=path)
    assert result["assumptions"]["off_grid"]["solar_kwp"] == 0
    [doubt] = result["doubts"]
    assert "`windmast reference` downloads it" in doubt["text"]
    assert "The worst week" in Page(SiteView(store).report()).charts


def test_a_reference_gives_the_seasons_and_the_irradiance(tmp_path, config):
    speeds, ghi = weather(3).mean_ms[: 3 * 8760], np.tile(GHI, 3)
    whole = write_csv(tmp_path / "whole.csv", speeds, ghi, "2021-01-01")
    winter = write_csv(tmp_path / "winter.csv", speeds[:2160], start="2021-01-01")
    settings = ("--config", config(VILLAGE + SOLAR))
    [truth] = assess_json(whole, *settings)["turbines"]
    result = assess_json(winter, *settings, "--reference", whole)
    [row], system = result["turbines"], result["assumptions"]["off_grid"]
    assert (system["long_series"], system["days"], system["solar_kwp"]) == (True, 1095, 3)
    assert row["off_grid"]["wind_kwh"] == pytest.approx(row["p50_kwh"], rel=0.03)
    shares = [one["off_grid"]["renewable_share"] for one in (row, truth)]
    assert shares[0] == pytest.approx(shares[1], abs=0.03)


def test_long_means_and_statistics_get_the_reason_and_the_rest(tmp_path, year, config):
    daily = write_csv(tmp_path / "days.csv", SPEEDS.reshape(-1, 24).mean(axis=1), step_s=86400)
    for source in ([daily], [year, "--average", "month"], ["--k", 2, "--c", 6]):
        result = assess_json(*source, "--config", config(VILLAGE))
        [row] = result["turbines"]
        assert (row["off_grid"], row["p50_kwh"] > 0) == (None, True)
        assert any("no off-grid balance: " in doubt["text"] for doubt in result["doubts"])


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (BATTERY, "[battery] has no load to serve"),
        (GENERATOR + PUMP, "[generator] has no load to serve"),
        (SOLAR, "[solar] has no load to serve"),
        ("[load]", '"kwh_per_day" is missing'),
        (LOAD + "profile = [1, 2]", "needs 24 shares"),
        (LOAD + f"profile = {[0] * 24}", "every share of the profile is 0"),
        (LOAD + 'profile = "vilage"', 'Did you mean "village"'),
        (VILLAGE + "efficiency = 90", "out of range"),
        (VILLAGE + "volts = 48", 'unknown key "volts"'),
    ],
)
def test_bad_tables_are_refused(config, tables, message):
    assert message in refusal("assess", "--k", 2, "--c", 6, "--config", config(tables))


def test_the_manuals_settings_are_stored_whole_and_a_released_office_reads_the_rest(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1])
    study = load_study_file(path)
    assert load_study(json.loads(json.dumps(dump_study(study)))) == study
    script = f"from edge.study._settings import load_study; load_study({dump_for_office(study)})"
    subprocess.run([sys.executable, "-c", script], cwd=unpack_release(tmp_path), check=True)


def test_the_logger_accepts_the_tables_and_loads_no_balance(tmp_path):
    script = """
import pathlib, sys
from edge.config import load_config
from edge.service.clock import SystemClock
from edge.service.main_loop import Service
import edge.reference.read
Service(load_config(pathlib.Path(sys.argv[1])), SystemClock())
print(*sys.modules)
"""
    path = write_config(tmp_path)
    path.write_text(f"{path.read_text()}\n{VILLAGE}{SOLAR}{PUMP}")
    loaded = subprocess.check_output([sys.executable, "-c", script, path], text=True)
    assert "edge.assessment.assess" in loaded
    assert "off_grid" not in loaded
