import gzip
import json
import math

import numpy as np
import pytest

from drivers.errors import InputError
from edge.files.read import FileOptions, read_files
from edge.times import iso
from tests.support.file_shapes import MONTHS, MPH, SHAPES
from tests.support.files import assessed, read, write
from tests.support.tools import field_file


@pytest.mark.parametrize("name", SHAPES)
def test_each_shape_is_read_with_no_options(tmp_path, name):
    text, speeds_ms, first = SHAPES[name]
    dataset = read(tmp_path, gzip.compress(text.encode()))
    series = dataset.series[0].take(dataset.series[0].usable())
    assert series.mean_ms.tolist() == pytest.approx(speeds_ms)
    record = next(series.records())
    found = record._asdict() | {"start": iso(record.start)[:16], "step": record.end - record.start}
    assert {key: found[key] for key in first} == pytest.approx(first, abs=1e-4)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Date Time, Speed, Direction, Direction, Gust", "{},5.5,270,W,9"),
        ("name,datetime,windgust,windspeed,winddir,uvindex", "Town,{},9,5.5,270,0"),
        ("STATION,DATE,AWND", "USW1,{},5.5"),
    ],
)
def test_a_download_whose_unit_was_a_choice_is_refused_until_it_is_given(tmp_path, heading, cells):
    text = "\n".join([heading, cells.format("2024-03-13"), cells.format("2024-03-14")])
    with pytest.raises(InputError, match="Give --unit"):
        read(tmp_path, text)
    assert read(tmp_path, text, unit="kmh").series[0].mean_ms[0] == pytest.approx(5.5 / 3.6)


def test_a_grid_with_no_year_says_so(tmp_path):
    with pytest.raises(InputError, match="line 1: no year is given"):
        read(tmp_path, f"PARAMETER,{MONTHS}\nWS10M{',5' * 12}\n")


def test_daily_files_share_a_plan_only_while_their_header_stays_the_same(tmp_path):
    text = SHAPES["nrg sdr in feet"].text
    days = [text, text.replace("3/13", "3/14"), text.replace("3/13", "3/15").replace("mph", "m/s")]
    paths = [write(tmp_path, day, f"{n}.txt") for n, day in enumerate(days)]
    speeds_ms = read_files(paths, FileOptions()).series[0].mean_ms
    assert speeds_ms.tolist() == pytest.approx([5 * MPH, 7.5 * MPH] * 2 + [5, 7.5])


FIELD_FILES = {
    "mast/brightwind_windographer.txt": [],
    "toa5/brightwind_campbell.csv": [],
    "mast/brightwind_demo_data2.csv": ["--date-order", "dmy"],
    "mast/nrg_sdr_stmarys_006620090121022.txt": [],
    "mast/nrg_sdr_stmarys_006620090122023.txt": [],
    "mast/nrg_sdr_stmarys_006620071026008.txt": [],
    "mast/nrg_symphoniepro_004310_meas.txt": [],
    "mast/nrg_windexplorer_beresford.csv": [],
    "mast/nrel_m5_2012_September.csv.gz": ["--speed-column", "Speed (cup_ 80 m)"],
    "station/tmy3_sand_point_703165TY.csv": [],
    "station/isdlite_ohare_725300-2018.gz": [],
    "station/gsod_722874_2007.op.gz": [],
    "station/nasa_power_hourly_karachi.csv": [],
    "station/open-meteo_abuja.csv": [],
    "station/dwd_hourly_ff_04911.txt": [],
    "station/knmi_uurgeg_260.txt": [],
    "station/ndbc_44013.txt": [],
    "station/inmet_arraial_A606.csv": [],
}


def expected(name):
    entries = json.loads(field_file("expected.json").read_text())
    return next(entry for entry in entries if entry["file"] == name)


@pytest.mark.parametrize("name", FIELD_FILES)
def test_a_real_file_gives_its_known_figures_and_loses_nothing_to_the_checks(name):
    known, found = expected(name), assessed(field_file(name), *FIELD_FILES[name])
    assert found["sensor"] == known["speed_column"]
    assert (found["period"]["records"], found["period"]["step_s"]) == (known["n"], known["step_s"])
    assert found["speed"]["mean_ms"] == pytest.approx(known["mean"], abs=1e-5)
    assert found["speed"]["sd_ms"] == pytest.approx(known["sd"], abs=1e-5)
    assert found["speed"]["calm_fraction"] == pytest.approx(known["zeros"] / known["n"], abs=1e-5)
    if known["height_m"]:
        assert found["height_m"] == pytest.approx(known["height_m"])
    if known["k"] is None:
        assert found["weibull"] is None
    elif known["n"] >= 10:
        fit = found["weibull"]["k"], found["weibull"]["c_ms"]
        assert fit == pytest.approx((known["k"], known["c"]), rel=1e-3)


def test_a_real_one_second_file_keeps_its_mean_and_spread():
    name = "highrate/nrg_logr_onesecond.dat"
    known, series = expected(name), read_files([field_file(name)], FileOptions()).series[0]
    assert (series.sensor, series.samples.tolist()) == (known["speed_column"], [600, 600, 600, 570])
    mean = np.average(series.mean_ms, weights=series.samples)
    square = np.average(series.mean_ms**2 + series.sd_ms**2, weights=series.samples)
    assert (mean, math.sqrt(square - mean**2)) == pytest.approx((known["mean"], known["sd"]), 1e-5)


def test_a_real_tab_file():
    known, found = (
        expected("tab/foxes_winds100.tab"),
        assessed(field_file("tab/foxes_winds100.tab")),
    )
    assert found["height_m"] == known["height_m"]
    assert found["speed"]["mean_ms"] == pytest.approx(known["mean"], abs=1e-5)
    assert found["speed"]["sd_ms"] == pytest.approx(known["sd"], abs=1e-5)


def test_a_real_file_whose_wind_columns_are_empty():
    with pytest.raises(InputError, match="no wind data"):
        read_files([field_file("station/inmet_natal_A304_no_wind.csv")], FileOptions())
