"""How the reader decides what a file means, and when it says that it is unsure."""

import gzip
import io
import math
import shlex
import zipfile
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.errors import InputError
from edge.files.read import FileOptions, read_files
from edge.wind.records import MEASURES, Flag
from tests.support.file_shapes import KMH, KNOT, MPH, SHAPES
from tests.support.files import START, assessed, doubted, invoke, read, said, starts, table, write

SPEEDS = (np.random.default_rng(4).weibull(2, 200) * 7).round(2) + 0.01
DAY = 86400


def main(dataset):
    return dataset.series[0].take(dataset.series[0].usable())


def test_a_file_that_states_its_facts_has_no_doubt(tmp_path):
    assert read(tmp_path, table(SPEEDS, "wind speed at 10 m (m/s)")).doubts == []


@pytest.mark.parametrize(
    ("heading", "separator"),
    [("date,wdsp", ","), ("time,wind_speed", ";"), ("ob_time,wind_speed", ",")],
)
def test_an_unstated_unit_is_a_doubt_with_the_mean_in_each_unit(tmp_path, heading, separator):
    text = table([9, 11.5, 9.5], "x").replace("time,x", heading).replace(",", separator)
    dataset = read(tmp_path, text)
    assert (main(dataset).mean_ms.mean(), doubted(dataset)) == (10, ["unit"])
    for mean in ("10.00 m/s if in m/s", "5.14 m/s if in knots", "2.78 m/s if in km/h", "4.47 m/s"):
        assert mean in said(dataset)
    assert read(tmp_path, text, unit="knots").doubts == []


def test_a_format_known_by_its_headings_only_suggests_its_facts(tmp_path):
    text = SHAPES["midas"].text
    assert sorted(doubted(read(tmp_path, text))) == ["height", "time", "unit"]
    confirmed = read(tmp_path, f"Conventions,G,BADC-CSV,1\n{text}")
    assert (main(confirmed).mean_ms[0], confirmed.doubts) == (pytest.approx(5 * KNOT), [])


def test_the_file_s_own_words_overrule_its_format(tmp_path):
    text = "wspd: wind speed (m/s)\n" + table(["5,9", "6,9"], "wspd,wpgt")
    assert main(read(tmp_path, text.replace("wspd: wind speed (m/s)\n", ""))).mean_ms[0] == 5 * KMH
    assert main(read(tmp_path, text)).mean_ms[0] == 5


@pytest.mark.parametrize(
    ("step", "decimals", "factor"), [(KNOT, 1, 1), (1.852, 1, KMH), (0.36, 1, KMH), (MPH, 2, 1)]
)
def test_a_conversion_leaves_its_steps_in_the_numbers(tmp_path, step, decimals, factor):
    values = (np.arange(1, 26) * step).round(decimals)
    dataset = read(tmp_path, table(values, "wind speed"))
    assert (main(dataset).mean_ms, dataset.doubts) == (pytest.approx(values * factor), [])


@pytest.mark.parametrize("step", [1, 0.5, 0.25, 0.1, 0.01, 0.765])
def test_other_steps_show_no_unit(tmp_path, step):
    assert doubted(read(tmp_path, table((np.arange(30) * step).round(3), "wind speed"))) == ["unit"]


@pytest.mark.parametrize("step_s", [300, 3600])
def test_months_of_gales_are_refused_at_any_step(tmp_path, step_s):
    speeds = np.resize((SPEEDS * 3.6).round(0), 62 * DAY // step_s)
    with pytest.raises(InputError, match="too high to take for m/s"):
        read(tmp_path, table(speeds, "wind speed", step_s=step_s))


def test_import_stores_nothing_until_the_unit_is_settled(tmp_path):
    store, path = tmp_path / "mast.db", write(tmp_path, table(SPEEDS, "wind speed"))
    assert "Give --unit" in invoke("import", path, "--store", store, fails=True).stderr
    assert not store.exists()
    assert "Added 200" in invoke("import", path, "--store", store, "--unit", "knots").stdout


@pytest.mark.parametrize("accuracy", ["+/-0.1", "± 0.1", "resolution 0.1"])
def test_an_accuracy_is_not_a_scale(tmp_path, accuracy):
    series = main(read(tmp_path, table(SPEEDS, f"Wind speed [m/s] {accuracy}")))
    assert series.mean_ms == pytest.approx(SPEEDS)


def test_right_aligned_headings_on_two_lines(tmp_path):
    text = (
        "                  Temp  Wind  Wind    Hi    Hi\n"
        "  Date    Time     Out Speed   Dir Speed   Dir\n"
        "----------------------------------------------\n"
        "20/03/24   0:30   18.0   8.0    SW  16.1    SW\n"
        "20/03/24   1:00   18.2  14.5     W  22.5     W\n"
        "20/03/24   1:30   18.1   4.8     W  12.9    NW\n"
    )
    [series] = read(tmp_path, text).series
    assert series.mean_ms == pytest.approx(np.array([8, 14.5, 4.8]) * KMH)
    assert (series.gust_ms[0], series.direction_deg[0]) == pytest.approx((16.1 * KMH, 225))


@pytest.mark.parametrize("heading", ["windrun", "Wind run (km)"])
def test_a_wind_run_is_a_distance(tmp_path, heading):
    text = table([172.8, 432], heading, step_s=DAY)
    for unit in (None, "kmh"):
        with pytest.raises(InputError, match="run is a distance"):
            read(tmp_path, text, unit=unit)
    series = main(read(tmp_path, text, unit="km/day", speed_column=heading))
    assert series.mean_ms == pytest.approx([2, 5])


def test_air_that_contradicts_its_stated_units(tmp_path):
    text = table(["5,1013.25,15", "6,1013.25,15"], "speed (m/s),pressure (Pa),temperature (K)")
    dataset = read(tmp_path, text)
    assert main(dataset).air_density_kgm3[0] == pytest.approx(1.22123, abs=1e-5)
    assert "in Pa, but its values fit only hPa" in dataset.doubts[0]["text"]
    assert "in K, but its values fit only °C" in dataset.doubts[1]["text"]


@pytest.mark.parametrize(("legend", "doubts"), [("sm_wd: - Soil (mm)\n", []), ("", ["direction"])])
def test_soil_moisture_is_not_a_direction(tmp_path, legend, doubts):
    text = legend + table((f"{v},{n / 3:.1f}" for n, v in enumerate(SPEEDS)), "wind (m/s),sm_wd")
    dataset = read(tmp_path, text)
    assert (np.isnan(main(dataset).direction_deg).all(), doubted(dataset)) == (True, doubts)
    assert main(read(tmp_path, text, columns={"direction": "sm_wd"})).direction_deg[3] == 1


def test_signed_directions(tmp_path):
    series = main(read(tmp_path, table(["5,-120", "6,-45", "7,90", "5,-999"], "speed,direction")))
    assert series.direction_deg == pytest.approx([240, 315, 90, np.nan], nan_ok=True)
    series = main(read(tmp_path, table(["5,-1.5708", "6,-3.1415"], "speed,direction (rad)")))
    assert series.direction_deg == pytest.approx([270, 180], abs=0.01)


def test_calm_samples_have_no_vote_in_the_direction(tmp_path):
    rows = ["0,0"] * 100 + ["6,200"] * 20 + ["0,0"] * 120
    series = read(tmp_path, table(rows, "speed,direction", step_s=5)).series[0]
    assert series.direction_deg == pytest.approx([200, np.nan], nan_ok=True)


def test_components_must_share_a_height(tmp_path):
    with pytest.raises(InputError, match=r'"u100" is one component .* same height'):
        read(tmp_path, table(["3,4", "3,-4"], "u100,v10"))
    [series] = read(tmp_path, table(["9,3,4", "9,6,8"], "u100,u10,v10")).series
    assert (series.height_m, series.mean_ms.tolist()) == (10, [5, 10])


@pytest.mark.parametrize("heading", ["v_wind", "Current wind speed (m/s)"])
def test_speeds_whose_headings_resemble_something_else(tmp_path, heading):
    assert main(read(tmp_path, table([5, 6], heading))).mean_ms.tolist() == [5, 6]


def test_a_lone_component_that_goes_negative_is_no_speed(tmp_path):
    with pytest.raises(InputError, match="one component"):
        read(tmp_path, table([5, -6], "v_wind"))
    with pytest.raises(InputError, match="one component"):
        read(tmp_path, table((SPEEDS - 6).round(2), "wind (m/s)"))
    assert main(read(tmp_path, table(["12.5,5", "12.6,6"], "V,Avg (m/s)"))).mean_ms[0] == 5


@pytest.mark.parametrize("nothing", ["", "-999", "0"])
def test_a_side_column_with_no_usable_value_displaces_nothing(tmp_path, nothing):
    heading = "speed (m/s),sd,direction,air density,TI,vane 2,temperature,pressure"
    rows = (f"{v},{nothing},{nothing},{nothing},0.1,250,15,1013.25" for v in SPEEDS)
    first = next(main(read(tmp_path, table(rows, heading))).records())
    found = first.sd_ms, first.direction_deg, first.air_density_kgm3
    assert found == pytest.approx((SPEEDS[0] / 10, 250, 1.22123), abs=1e-5)


def test_an_empty_mean_gives_way_to_a_plain_speed(tmp_path):
    series = main(read(tmp_path, table([",5", ",6"], "mean wind speed,wind speed")))
    assert series.mean_ms.tolist() == [5, 6]


@pytest.mark.parametrize("rows", [30, 400])
def test_repeated_times_mean_several_stations(tmp_path, rows):
    heading = "element,value,unit,source"
    first = table((f"wind_speed,{v},m/s,A1" for v in np.resize(SPEEDS, rows)), heading)
    second = table((f"wind_speed,{v},m/s,B2" for v in (1, 2, 3, 4, 1)), heading, step_s=3600)
    text = first + second.partition("\n")[2] + second.partition("\n")[2].replace(":00:", ":10:")
    with pytest.raises(InputError, match='--station from "A1", "B2"'):
        read(tmp_path, text)
    assert main(read(tmp_path, text, station="A1")).mean_ms == pytest.approx(
        np.resize(SPEEDS, rows)
    )


@pytest.mark.parametrize("rows", [10, 3000])
@pytest.mark.parametrize(
    "trailer",
    [
        "[Cup;wind_speed]\nunit=km/h\nsensor_height=42\n\n[Vane;wind_direction]\nsensor_height=39",
        "Anemometer height: 42 m\nSpeeds are in km/h",
    ],
)
def test_a_trailer_is_read_under_a_table_of_any_length(tmp_path, rows, trailer):
    dataset = read(tmp_path, f"{table(np.resize(SPEEDS, rows), 'Cup;wind_speed;Avg')}\n{trailer}\n")
    series = main(dataset)
    assert (series.height_m, series.mean_ms[0], dataset.doubts) == (42, SPEEDS[0] * KMH, [])


def test_facts_in_columns_are_read_to_the_last_row(tmp_path):
    rows = [f"{v},knots,hPa,24" for v in np.resize(SPEEDS, 400)]
    series = main(read(tmp_path, table(rows, "speed,unit,pressure unit,sensor height")))
    assert (series.height_m, series.mean_ms[0]) == (24, pytest.approx(SPEEDS[0] * KNOT))
    assert doubted(read(tmp_path, table(rows, "speed,unit,pressure unit,height"))) == ["height"]
    with pytest.raises(InputError, match="several units"):
        read(tmp_path, table([*rows, "5,m/s,hPa,24"], "speed,unit,pressure unit,sensor height"))


def on_change(heading):
    """Each hour has 20 minutes of calm in one row, and 40 of wind at 6 m/s."""
    minutes = [(0, 0), *((m, 5.5 + m % 2) for m in range(20, 60))]
    rows = (
        f"sensor.gw2000_wind_speed,{speed},{START + timedelta(hours=hour, minutes=minute)}Z"
        for hour in range(6)
        for minute, speed in minutes
    )
    return "\n".join([heading, f"sensor.gw2000_temperature,21,{START}Z", *rows]) + "\n"


def test_a_row_at_each_change_holds_until_the_next(tmp_path):
    named = read(tmp_path, on_change("entity_id,state,last_changed"), unit="ms")
    unnamed = on_change("entity_id,state,time")
    assert doubted(read(tmp_path, unnamed, unit="ms")) == ["averaging"]
    for dataset in (named, read(tmp_path, unnamed, unit="ms", stamp="change")):
        assert main(dataset).mean_ms == pytest.approx([0, 0, 6, 6, 6, 6] * 6)


def test_a_sparse_series_keeps_its_logger_s_step(tmp_path):
    heading, *rows = table(np.resize(SPEEDS, 3000)).splitlines()
    kept = np.array(rows)[np.random.default_rng(1).random(3000) < 0.1]
    series = main(read(tmp_path, "\n".join([heading, *kept]) + "\n"))
    assert set(series.end - series.start) == {600}


@pytest.mark.parametrize("full", [10, 2000])
def test_rows_that_omit_their_empty_last_cell(tmp_path, full):
    speeds = np.resize(SPEEDS, full + 500)
    rows = (f"{v},{n % 360}" if n < full else v for n, v in enumerate(speeds))
    series = main(read(tmp_path, gzip.compress(table(rows, "speed,direction").encode())))
    assert (series.mean_ms.tolist(), np.isfinite(series.direction_deg).sum()) == (
        list(speeds),
        full,
    )


def test_many_unreadable_rows_are_a_doubt(tmp_path):
    rows = [*SPEEDS, *["5,1,2"] * 50]
    assert "50 lines could not be read" in read(tmp_path, table(rows)).doubts[0]["text"]


@pytest.mark.parametrize(
    ("dates", "years"),
    [
        ("30-Dec-49 31-Dec-49 01-Jan-50", "1949 1949 1950"),
        ("30-Dec-99 31-Dec-99 01-Jan-00", "1999 1999 2000"),
        ("29-Dec-45 30-Dec-45 31-Dec-45", "1945 1945 1945"),
        ("30-Dec-23 31-Dec-23 01-Jan-70", "2023 2023 2070"),
    ],
)
def test_two_digit_years_lie_together_and_in_the_past(tmp_path, dates, years):
    text = "date,speed\n" + "".join(f"{date},5\n" for date in dates.split())
    series = read(tmp_path, text, date_order="dmy").series[0]
    assert [start[:4] for start in starts(series)] == years.split()


def test_a_row_s_number_is_not_a_buddhist_year(tmp_path):
    text = "n,time,speed\n2560,1710288000,5\n2561,1710288600,6\n"
    assert main(read(tmp_path, text)).mean_ms.tolist() == [5, 6]


def test_a_row_dated_2099_is_in_the_future(tmp_path):
    series = read(tmp_path, table([5, 6]) + "2099-01-01 00:00,7\n").series[0]
    assert (starts(series)[-1][:4], series.flags[-1]) == ("2099", Flag.FUTURE)


def test_times_that_the_clocks_skip_are_named(tmp_path):
    text = table([1, 2, 11, 12, 3, 4], start=START.replace(day=31, hour=1), step_s=1800)
    dataset = read(tmp_path, text, timezone="Europe/Berlin")
    assert main(dataset).mean_ms.tolist() == [1, 2, 3, 4]
    assert "lines 4-5: skipped, as the clocks of Europe/Berlin jump" in said(dataset)


def test_an_epw_with_four_rows_an_hour(tmp_path):
    top, *rows = SHAPES["epw"].text.replace("PERIODS,1,1", "PERIODS,1,4").rsplit("\n", 3)[:3]
    rows = [row.replace(",60,", f",{minute},") for row in rows for minute in (15, 30, 45, 60)]
    series = main(read(tmp_path, "\n".join([top, *rows]) + "\n"))
    assert (series.mean_ms.tolist(), set(series.end - series.start)) == ([5] * 4 + [7.5] * 4, {900})
    assert starts(series)[0] == "1999-03-12T23:00:00Z"


def test_a_typical_year_needs_no_date(tmp_path):
    series = main(read(tmp_path, "1,a,b,c,year??\n\nSpeed,Direction\nm/s,deg\n50,50\n5,9\n6,9\n"))
    assert (series.height_m, series.mean_ms.tolist()) == (50, [5, 6])


ATLAS = "A point\n2 2 2\n0.0 0.03\n10 40\n50 50\n8 8\n2 2\n9 9\n2 2\n75 25\n4 6\n2 2\n6 8\n2 2\n"


@pytest.mark.parametrize(
    ("height_m", "roughness_m", "scale_ms"),
    [(10, 0.03, 4.5), (40, 0.03, 6.5), (20, 0.03, 5.5), (10, 0.0002, 8)],
)
def test_an_atlas_at_a_height_and_roughness(tmp_path, height_m, roughness_m, scale_ms):
    dataset = read(tmp_path, ATLAS, height_m=height_m, roughness_m=roughness_m)
    climate = dataset.frequencies
    mean_ms = climate.weights.sum(axis=1) @ climate.speeds_ms
    assert mean_ms == pytest.approx(scale_ms * math.gamma(1.5), rel=1e-4)
    assert (climate.height_m, dataset.doubts) == (height_m, [])


def test_an_atlas_says_what_it_lacks(tmp_path):
    assert (
        "read at 10 m over a roughness of 0.03 m" in invoke("assess", write(tmp_path, ATLAS)).stdout
    )
    with pytest.raises(InputError, match="--height must be from 10 to 40 m"):
        read(tmp_path, ATLAS, height_m=80)
    with pytest.raises(InputError, match="incomplete"):
        read(tmp_path, ATLAS[:-4])


def test_a_power_curve_may_list_its_cut_out_twice(tmp_path):
    curve = write(tmp_path, "speed_ms,power_kw\n3,0\n11,2\n20,2\n20,0\n")
    [turbine] = assessed("--k", 2, "--c", 9, "--turbine", curve, "--hub-height", 10)["turbines"]
    speeds = np.arange(0.0005, 20, 0.001)
    density = 2 * speeds / 81 * np.exp(-((speeds / 9) ** 2))
    energy_kwh = 8760 * 0.001 * np.sum(density * np.interp(speeds, [3, 11], [0, 2]))
    assert turbine["annual_energy_kwh"] == pytest.approx(energy_kwh, rel=1e-3)


@pytest.mark.parametrize("packed", [False, True])
def test_a_folder_or_zip_is_read_but_for_the_files_that_it_names(tmp_path, packed):
    files = {
        "2024/b.csv.gz": gzip.compress(table([7, 8], start=START + timedelta(hours=1)).encode()),
        "a.csv": table([5, 6]).encode(),
        "raw.rld": np.random.default_rng(1).bytes(3000),
        "card.dat": b'"TOB3"',
        ".DS_Store": b"\0",
    }
    (tmp_path / "card/2024").mkdir(parents=True)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
            write(tmp_path / "card", content, name)
    path = write(tmp_path, buffer.getvalue(), "card.zip") if packed else tmp_path / "card"
    dataset = read_files([path], FileOptions())
    assert main(dataset).mean_ms.tolist() == [5, 6, 7, 8]
    assert all(words in said(dataset) for words in ('"raw.rld"', "card.dat: this is a binary"))
    assert "DS_Store" not in said(dataset)


def test_an_xls_workbook():
    series = main(read_files([Path(__file__).parent / "fixtures/mast.xls"], FileOptions()))
    assert series.mean_ms / KNOT == pytest.approx([10, 12.5, 8])
    assert (series.direction_deg[1], starts(series)[-1]) == (22.5, "2024-02-01T00:30:00Z")


def test_the_user_can_name_every_role(tmp_path):
    rows = [f"2025-01-01 00:00,{START + timedelta(hours=n)},{box},{5 + n},1,9,200,15,1000,700,7"
            for box in (7, 8) for n in range(2)]  # fmt: skip
    text = "\n".join(["exported,a,b,c,d,e,f,g,h,i,gust", *rows]) + "\n"
    roles = "time station speed sd gust direction temperature pressure irradiance"
    columns = dict(zip(roles.split(), "abcdefghi", strict=True))
    dataset = read(tmp_path, text, columns=columns, station="8", unit="ms")
    first = next(main(dataset).records())
    assert (first.start, first.mean_ms, first.sd_ms, first.gust_ms) == (1710288000, 5, 1, 9)
    assert (first.direction_deg, first.temperature_c) == (200, 15)
    assert first.air_density_kgm3 == pytest.approx(1e5 / 287.05 / 288.15, abs=0.005)
    assert dataset.irradiance.ghi_wm2.tolist() == [700, 700]


def test_a_role_can_be_dropped_and_a_bad_one_is_refused(tmp_path):
    path = write(tmp_path, table(["5,90", "6,90"], "speed (m/s),direction"))
    assert ",90," in invoke("export", path).stdout
    assert ",90," not in invoke("export", path, "--column", "direction=none").stdout
    assert "ROLE=NAME" in invoke("export", path, "--column", "colour=x", fails=True).stderr
    assert '"direction"' in invoke("export", path, "--column", "gust=x", fails=True).stderr


def test_unrecognised_columns_are_shown_with_the_command_to_run(tmp_path):
    path = write(tmp_path, table(["901,5.5", "902,6.5"], "Z9,Q one"))
    message = invoke("assess", path, fails=True).stderr
    assert '"Q one" (5.5, 6.5), "Z9" (901, 902)' in message
    assert assessed(*shlex.split(message.split("windmast assess")[1]))["speed"]["mean_ms"] == 6


@pytest.mark.parametrize(
    ("heading", "value", "step_s"),
    [
        ("GHI (W/m^2)", 250, 600),
        ("shortwave_radiation (W/m²)", 250, 3600),
        ("ALLSKY_SFC_SW_DWN (Wh/m^2)", 250, 3600),
        ("ALLSKY_SFC_SW_DWN (MJ/hr)", 0.9, 3600),
        ("ALLSKY_SFC_SW_DWN (kW-hr/m^2/day)", 6, DAY),
        ("shortwave_radiation_sum (MJ/m²)", 21.6, DAY),
    ],
)
def test_irradiance(tmp_path, heading, value, step_s):
    text = table([f"5,{value}", "6,-999", f"7,{value}"], f"speed,{heading}", step_s=step_s)
    start, end, ghi_wm2 = read(tmp_path, text).irradiance
    assert (set(end - start), ghi_wm2) == ({step_s}, pytest.approx([250, 250]))


def rows_of(count):
    """A mast whose vane starts late and whose thermometer warms, so that its top misleads."""
    rng = np.random.default_rng(count)
    speeds = (rng.weibull(2, count) * 20).round(1) + 0.1
    return {
        "Wind speed 20 m (km/h)": speeds,
        "Gust 20 m (km/h)": (1.5 * speeds).round(1),
        "Direction (deg)": np.where(
            np.arange(count) < count // 2, np.nan, rng.integers(1, 360, count)
        ),
        "Temperature": np.linspace(40, 90, count).round(1),
        "Pressure": np.full(count, 29.5),
    }


@settings(max_examples=15, derandomize=True, deadline=None)
@given(
    separator=st.sampled_from(",;\t|"),
    order=st.permutations(range(6)),
    step_s=st.sampled_from([60, 300, 600, 3600, DAY]),
    count=st.sampled_from([12, 299, 301, 1600, 3000]),
    files=st.integers(1, 3),
)
def test_a_table_gives_the_same_records_whatever_its_form(
    tmp_path, separator, order, step_s, count, files
):
    columns, first = rows_of(count), START.replace(year=2005)
    times = [first + timedelta(seconds=n * step_s) for n in range(count)]
    grid = [["Time", *columns], *zip(times, *columns.values(), strict=True)]
    heading, *lines = (
        separator.join(str(row[n]).replace("nan", "") for n in order) for row in grid
    )
    paths = [
        write(tmp_path, "\n".join([heading, *part, ""]), f"{n}.csv")
        for n, part in enumerate(np.array_split(lines, files))
    ]
    dataset = read_files(paths, FileOptions())
    [series], (speeds, gusts, directions, fahrenheit, _) = dataset.series, columns.values()
    expected = dict.fromkeys(MEASURES, np.full(count, np.nan)) | {
        "mean_ms": speeds / 3.6,
        "gust_ms": gusts / 3.6,
        "direction_deg": directions,
        "temperature_c": (fahrenheit - 32) / 1.8,
        "air_density_kgm3": 29.5 * 3386.389 / 287.05 / ((fahrenheit + 459.67) / 1.8),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(
            getattr(series, name), values, 0.01 if "density" in name else 1e-9
        )
    assert (series.height_m, set(series.end - series.start), dataset.doubts) == (20, {step_s}, [])
    assert starts(series)[0] == "2005-03-13T00:00:00Z"


@pytest.mark.parametrize(
    ("heading", "step_s", "first"),
    [
        ("shortwave_radiation (W/m²)", 3600, "2024-03-12T23:00:00Z"),
        ("shortwave_radiation_sum (MJ/m²)", DAY, "2024-03-13T00:00:00Z"),
    ],
)
def test_open_meteo_dates_hourly_irradiance_by_its_end(tmp_path, heading, step_s, first):
    top = "latitude,longitude,elevation,utc_offset_seconds\n9.0,7.5,480.0,0\n\n"
    rows = table(["5,20"] * 3, f"wind_speed_10m (m/s),{heading}", step_s=step_s)
    dataset = read(tmp_path, top + rows)
    assert starts(dataset.series[0])[0] == "2024-03-13T00:00:00Z"
    assert starts(dataset.irradiance)[0] == first


@pytest.mark.parametrize(
    ("title", "heading", "row"),
    [
        ("Gusts are given in km/h\n", "wind speed,gust", "5,25"),
        ("Harbour log; current in cm/s\n", "wind speed", "5"),
        ("", "wind speed,gust (km/h)", "5,25"),
        ("", "wind speed,uptime (ms)", "5,3"),
    ],
)
def test_another_quantitys_unit_does_not_settle_the_speeds(tmp_path, title, heading, row):
    dataset = read(tmp_path, title + table([row] * 3, heading))
    assert (doubted(dataset), dataset.series[0].mean_ms[0]) == (["unit"], 5)


@pytest.mark.parametrize(("speed", "days"), [(18, 70), (50, 2)])
def test_a_stated_unit_is_doubted_if_no_site_is_so_windy(tmp_path, speed, days):
    text = table([speed + day % 3 for day in range(days)], step_s=DAY)
    assert doubted(read(tmp_path, text)) == ["unit"]
    assert doubted(read(tmp_path, text, unit="ms")) == []


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("water speed (m/s),wind (m/s)", "1,5"),
        ("gps_speed (m/s),wind (m/s)", "12,5"),
        ("Wind speed (m/s; accuracy 0.1 m/s)", "5"),
        ("Cup116m_Mean,Cup116m_Stdv,Spd", "5,0.5,"),
    ],
)
def test_the_winds_own_speed_is_read(tmp_path, heading, row):
    assert read(tmp_path, table([row] * 3, heading)).series[0].mean_ms.tolist() == [5] * 3


@pytest.mark.parametrize(
    ("heading", "labels"),
    [("Automatic Weather Station", ("Pier", "Peak")), ("height (m)", ("10", "50"))],
)
def test_places_that_take_turns_are_not_joined_in_silence(tmp_path, heading, labels):
    text = table([f"{labels[n % 2]},{4 + n % 2}" for n in range(12)], f"{heading},speed (m/s)")
    assert doubted(read(tmp_path, text)) == ["station"]
    assert set(read(tmp_path, text, station=labels[1]).series[0].mean_ms) == {5}


def test_radians_headed_as_degrees_are_doubted(tmp_path):
    text = table([f"{5 + n % 3},{n / 10}" for n in range(63)], "speed (m/s),direction (deg)")
    assert doubted(read(tmp_path, text)) == ["direction"]


def test_the_suggested_speed_column_is_not_a_count(tmp_path):
    with pytest.raises(InputError, match=r"--speed-column V_46$"):
        read(tmp_path, table(["1,4.62", "2,4.44", "3,4.82"], "Lap,V_46"))
