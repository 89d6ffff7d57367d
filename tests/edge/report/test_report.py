"""`windmast report`, as its reader and its user meet it."""

import re
import sys

import numpy as np
import pytest

from edge.wind.records import Flag
from tests.support.pages import Page, make_store, priced_study, windy
from tests.support.tools import field_file
from tests.support.wind import assess_json, refusal, run, series

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

HOURS = 8760
FLAGS = np.zeros(HOURS, int)
FLAGS[:30], FLAGS[30:34], FLAGS[34:41] = Flag.ICING, Flag.ICING | Flag.RESTORED, Flag.CLOCK_STEP
WEIBULL = ("--k", 2, "--c", 7, "--height", 10, "--turbine", "sd6")


def report(*arguments):
    result = run("report", *arguments, "-o", "-")
    assert result.exit_code == 0, result.stderr
    return Page(result.stdout)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    year = windy(HOURS, step_s=3600, flags=FLAGS)
    return make_store(tmp_path_factory.mktemp("year") / "mast.db", year, study=priced_study())


@pytest.fixture(scope="module")
def year(store):
    return report(store)


@pytest.fixture
def empty(tmp_path):
    return make_store(tmp_path / "empty.db")


def test_it_leads_with_the_same_verdict_as_assess(store, year):
    assessment = assess_json(store)
    [turbine] = assessment["turbines"]
    opening = year.text[: year.text.index("Wind speed distribution")]
    for words in (
        "kano-1 Measured at 10 m from 1 January 2025 to 31 December 2025",
        "All twelve months measured",
        f"class {assessment['annual']['power_density']['wind_class']} of 7",
        "Turbine bergey-excel-10 8.9 kW, on a 30 m tower",
        f"(P50) {round(turbine['p50_kwh'], -2):,.0f} kWh a year",
        f"(P90) {round(turbine['p90_kwh'], -2):,.0f} kWh a year",
        f"Cost of energy {turbine['cost_per_kwh']:.3f} USD per kWh",
    ):
        assert words in opening
    assert "provisional" not in opening.lower()


def test_a_full_year_has_every_chart_in_order_with_its_units(year):
    units = {
        "Wind speed distribution": "Wind speed (m/s)",
        "Monthly speed and power density": "Power density (W/m²)",
        "Daily pattern": "Wind speed (m/s)",
        "Wind rose": "m/s",
        "Height profile": "Height above ground (m)",
        "Turbulence": "Turbulence intensity (%)",
        "Power curve over the wind at the hub": "Output (kW)",
        "Cost against hub height": "Cost of energy (USD per kWh)",
        "Data coverage": "Share of each month with usable records (%)",
    }
    assert list(year.charts) == list(units)
    assert all(unit in year.charts[title] for title, unit in units.items())
    assert "Left out, and why" not in year.text


def test_it_ends_with_assumptions_flags_and_methods(store, year):
    ending = re.search("Assumptions (.*) Quality flags (.*) Methods (.*)", year.text)
    assumptions, flags, methods = ending.groups()
    assert "5,000 USD per kW" in assumptions
    for warning in assess_json(store)["warnings"]:
        assert warning.replace("/m3", "/m³") in assumptions
    assert "Of 8,760 records, 41 bear one or more flags" in flags
    assert "icing 34 30" in flags
    assert "clock_step 7 0" in flags
    assert "maximum likelihood" in methods


def test_it_refers_to_nothing_outside_itself(year):
    ids = year.values("id")
    assert len(ids) == len(set(ids))
    links = year.values("href") + [url[4:-1] for url in year.values("clip-path")]
    assert {link.removeprefix("#") for link in links} - set(ids) == {"data:,"}
    assert not year.values("src")
    assert "script" not in dict(year.tags)


def test_a_few_days_are_provisional_and_ignored_flags_are_owned_up_to(store):
    page = report(store, "--to", "2025-01-04", "--no-quality")
    assert "These figures are provisional: 3 days of records" in page.text
    assert "Monthly speed and power density. It takes a day or more" in page.text
    assert "Monthly speed and power density" not in page.charts
    assert "Of 72 records, 41 bear one or more flags. The flags were ignored" in page.text
    assert "icing 34 0" in page.text
    assert "too little data for a yield" in page.text
    assert "P90, kWh" not in page.text


def test_a_row_with_no_speed_is_not_counted_as_a_record(tmp_path):
    rows = [f"2025-01-01 {hour:02}:00,{hour % 7 or ''}" for hour in range(24)]
    (tmp_path / "day.csv").write_text("\n".join(["time,wind speed (m/s)", *rows]))
    assert "No flags in 20 records" in report(tmp_path / "day.csv").text


def test_published_figures_get_only_the_charts_that_they_support():
    page = report(*WEIBULL, "--hub-height", 12, "--hub-height", 24)
    assert list(page.charts) == [
        "Wind speed distribution",
        "Height profile",
        "Power curve over the wind at the hub",
        "Energy against hub height",
    ]
    assert "Daily pattern; Turbulence; Data coverage. Summary figures do not show" in page.text
    assert "Cost against hub height. It takes the turbine's price" in page.text
    assert "Quality flags" not in page.text


def test_the_betz_bound_is_not_passed_off_as_a_yield():
    page = report(*WEIBULL, "--curve", "betz")
    assert "which no turbine reaches" in page.text
    assert "Likely yield" not in page.text


@pytest.mark.parametrize(
    ("records", "words"),
    [
        (series([]), "There are no usable wind records yet"),
        (series([5.0] * 20, flags=[Flag.STUCK] * 20), "stuck 20 20"),
        (series([0.0] * 20), "no Weibull fit"),
        (series([6.5], height_m=None), "no Weibull fit"),
    ],
)
def test_a_store_with_nothing_to_fit_gets_a_page_that_says_so(tmp_path, records, words):
    page = report(make_store(tmp_path / "mast.db", records))
    assert words in page.text
    assert not page.charts
    assert not re.search(r"None\b(?! of)|\bnan\b", page.text)


def test_a_real_year_from_a_logger_file():
    page = report(field_file("station/tmy3_sand_point_703165TY.csv"), "--turbine", "sd6")
    assert "Mean speed 5.07 m/s" in page.text
    assert "Turbulence. The records do not give the spread" in page.text


def test_the_page_replaces_an_earlier_one_and_leaves_nothing_else(empty, tmp_path):
    output = tmp_path / "out" / "report.html"
    output.parent.mkdir()
    output.write_text("old")
    assert run("report", empty, "--site", "Kōgā 風", "-o", output).exit_code == 0
    assert "<h1>Kōgā 風</h1>" in output.read_text("utf-8")
    assert list(output.parent.iterdir()) == [output]


@pytest.mark.parametrize(
    ("name", "cure"),
    [("empty.db", "another name"), ("data.csv", "another name"), (".", "Name a file"),
     ("absent/report.html", "folder exists")],
)  # fmt: skip
def test_a_bad_output_is_refused_and_no_data_is_overwritten(empty, tmp_path, name, cure):
    (tmp_path / "data.csv").write_text("time,speed")
    before = empty.read_bytes()
    assert cure in refusal("report", empty, "-o", tmp_path / name)
    assert (empty.read_bytes(), (tmp_path / "data.csv").read_text()) == (before, "time,speed")


@pytest.mark.parametrize("command", ["report", "web"])
def test_without_the_extra_the_command_says_how_to_install_it(empty, monkeypatch, command):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    message = refusal(command, empty)
    assert "needs matplotlib" in message
    assert "pip install '.[report]'" in message


def test_doubts_come_before_the_verdict_and_a_poor_site_has_no_best_turbine():
    text = report("--k", 2, "--c", 3.5, "--turbine", "sd6").text
    assert text.index("1 doubt to settle") < text.index("10 m is assumed") < text.index("is poor")
    text = report("--k", 2, "--c", 3.5, "--height", 10).text
    assert "too poor" in text
    assert not re.search("doubt|best", text, re.IGNORECASE)
