"""Tables as people save them."""

import bz2
import io
import lzma
import re
import sqlite3
import zipfile
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import InputError
from edge.files.parsing.numbers import UNREADABLE
from edge.files.parsing.table import Rows
from edge.files.read import FileOptions, read_files
from tests.support.file_shapes import KMH, KNOT, MONTHS, MPH
from tests.support.files import START, read, said, starts, table, write

PLAIN = table(["5.5,270,-3", "7.5,280,4"], "speed (m/s),direction (°),temperature (°C)")


def zipped(*names):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, PLAIN)
    return buffer.getvalue()


SPELLINGS = {
    **{
        name: PLAIN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.strip(),
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", " | "),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "quotes": "\n".join('"' + line.replace(",", '", "') + '"' for line in PLAIN.splitlines()),
    "trailing separators": PLAIN.replace("\n", ",\n") + ",,,,\n",
    "titles": "sep=,\nMy mast,,,\nExported,2024-04-01,,\n\n" + PLAIN,
    "minus sign": PLAIN.replace("-3", "\N{MINUS SIGN}3"),
    "exponents": PLAIN.replace("5.5", "5.5E+00"),
    "newest first": "\n".join(np.array(PLAIN.splitlines())[[0, 2, 1]]),
    "joined files": PLAIN + PLAIN,
    "padding": PLAIN + "\0" * 50,
    "bzip2": bz2.compress(PLAIN.encode()),
    "xz": lzma.compress(PLAIN.encode()),
    "zip": zipped("wind.csv"),
    "dwd zip": zipped("Metadaten.txt", "produkt_ff.txt"),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_records(tmp_path, name):
    dataset = read(tmp_path, SPELLINGS[name])
    found = [(r.mean_ms, r.direction_deg, r.temperature_c) for r in dataset.series[0].records()]
    assert found == [(5.5, 270, -3), (7.5, 280, 4)]
    assert starts(dataset.series[0]) == ["2024-03-13T00:00:00Z", "2024-03-13T00:10:00Z"]
    assert not [warning for warning in dataset.warnings if "line" in warning.split(":")[0]]


@pytest.mark.parametrize(
    ("heading", "encoding"),
    [("Скорость ветра", "cp1251"), ("风速", "gbk"), ("風速", "cp932"), ("풍속", "cp949")],
)
def test_a_code_page_is_told_by_its_word_for_wind(tmp_path, heading, encoding):
    series = read(tmp_path, table(["1,5", "2,6"], f"x,{heading}").encode(encoding)).series[0]
    assert (series.sensor, series.mean_ms.tolist()) == (heading, [5, 6])


def test_semicolons_compass_points_and_rows_of_the_wrong_length(tmp_path):
    text = " Time ; Speed ; Dir \n2024-03-13 00:00;7,5;NNE\n2024-03-13 00:10;8\n"
    dataset = read(
        tmp_path, text + "2024-03-13 00:20;8,0;N;1\n2024-03-13 00:30;6;S\n2024-03-13 00:40;6,5;S\n"
    )
    assert dataset.series[0].mean_ms.tolist() == [7.5, 6, 6.5]
    assert dataset.series[0].direction_deg[0] == 22.5
    assert (
        "wind.csv, lines 3-4: skipped, for not having the table's 3 fields" in dataset.warnings[-1]
    )


@pytest.mark.parametrize(
    "code", ["9999", "-999", '"NAN"', "", "-7999", "999.9", "99.0", "n/a", "#N/A", "---", "9998"]
)
def test_codes_for_missing_are_never_speeds(tmp_path, code):
    series = read(tmp_path, table([code, 5, code, 0])).series[0]
    assert [record.mean_ms for record in series.records()] == [None, 5, None, 0]


def test_an_unreadable_cell_or_time_is_reported_by_line(tmp_path):
    text = table([5, "ca. 6", 7, "inf", 9]).replace("2024-03-13 00:20", "2024-02-30 00:20")
    dataset = read(tmp_path, text)
    assert dataset.series[0].mean_ms[dataset.series[0].usable()].tolist() == [5, 9]
    assert 'line 4: skipped, as "2024-02-30 00:20:00" is not a time' in dataset.warnings[-2]
    assert 'lines 3, 5: "speed (m/s)" is taken as missing, as "ca. 6"' in dataset.warnings[-1]


def test_unquoted_decimal_commas_between_commas_are_refused(tmp_path):
    with pytest.raises(InputError, match="2 headings stand over rows of 3 fields"):
        read(tmp_path, table(["7,5", "8,1"]))


def test_rows_under_other_headings_are_not_read_as_the_first_table(tmp_path):
    later = table(["200,9"] * 3, "direction,speed", START + timedelta(days=90))
    dataset = read(
        tmp_path, table([f"{n % 9},100" for n in range(9000)], "speed,direction") + later
    )
    assert len(dataset.series[0]) == 9000
    assert any("line 9002: a table with other headings" in warning for warning in dataset.warnings)


@pytest.mark.parametrize(
    "decoy",
    ["Gust", "WS_Max", "WindSpeed_SD", "wind_speed_min", "Wind Chill", "Wind Run", "Hi Speed",
     "Rotor speed", "Vertical wind speed (m/s)", "Wind speed flag", "Wind speed source",
     "Wind (MW)", "wind_kwh", "Global (vent) [W/m^2]", "Wind (%)", "Anemometer (V)", "Wind (°)",
     "Radial wind speed (m/s)", "Cut-in wind speed", "Wind speed^3"],
)  # fmt: skip
def test_only_a_mean_is_taken_as_the_speed(tmp_path, decoy):
    assert (
        read(tmp_path, table(["9,5", "9,6"], f"{decoy},Wind speed")).series[0].sensor
        == "Wind speed"
    )
    with pytest.raises(InputError, match=re.escape(f'--speed-column from "{decoy}"')):
        read(tmp_path, table([9, 8], decoy))
    assert read(tmp_path, table([9, 8], decoy), speed_column=decoy).series[0].mean_ms[0] == 9


@pytest.mark.parametrize(
    ("heading", "factor", "height_m"),
    [
        ("speed_kmh", KMH, None),
        ("WindSpeedMPH", MPH, None),
        ("wind_kts", KNOT, None),
        ("WS_80m_ms", 1, 80),
        ("Spd40mS", 1, 40),
        ("Wind speed 10 min avg [m s-1]", 1, None),
        ("Wind speed (0.1 m/s)", 0.1, None),
        ("Anemometer 33 ft (miles per hour)", MPH, 10.0584),
        ("WS_60", 1, 60),
        ("a80T_wind_speed_mean", 1, 80),
        ("WS_58_5m", 1, 58.5),
        ('"Wind speed 58,5 m"', 1, 58.5),
        ("Wind speed (m/s x 10)", 0.1, None),
        ("Vento (nós)", KNOT, None),
        ("windspeedMiles", MPH, None),
        ("Wind run (miles/day)", 1609.344 / 86400, None),
    ],
)
def test_unit_and_height_come_from_the_heading(tmp_path, heading, factor, height_m):
    series = read(tmp_path, table([10, 12], heading)).series[0]
    assert (series.mean_ms[0], series.height_m) == pytest.approx((10 * factor, height_m))


def test_each_assumption_names_the_option_that_settles_it(tmp_path):
    text = table(["5,6", "6,7"], "speed A,speed B")
    words = said(read(tmp_path, text))
    assert all(
        o in words for o in ("--unit", "--height", "--timezone", "--stamp", "--speed-column")
    )
    settled = read(
        tmp_path,
        text,
        speed_column="Speed b",
        unit="knots",
        height_m=12,
        timezone="+1",
        stamp="end",
    )
    assert said(settled) == ""
    [series] = settled.series
    assert (series.mean_ms[0], series.height_m) == pytest.approx((6 * KNOT, 12))
    assert starts(series)[0] == "2024-03-12T22:50:00Z"


def test_no_unit_beside_fahrenheit_is_refused(tmp_path):
    with pytest.raises(InputError, match="Give --unit"):
        read(tmp_path, table(["5,70", "6,72"], "wind speed,temp"))


def test_no_unit_with_speeds_too_high_for_metres_a_second_is_refused(tmp_path):
    text = table([12 + day % 11 for day in range(90)], "wind speed", step_s=86400)
    with pytest.raises(InputError, match="too high to take for m/s"):
        read(tmp_path, text)
    assert read(tmp_path, text, unit="ms").series[0].mean_ms[0] == 12


def test_the_main_sensor_is_the_highest_with_enough_live_data(tmp_path):
    rows = ["4,5,,0.4", "3,4,,0.4", "4,5,6,0.4"]
    dataset = read(tmp_path, table(rows, "ws 10m,ws 30m,ws 50m,ws 60m"))
    assert [series.height_m for series in dataset.series] == [30, 10, 60, 50]


def test_a_place_s_code_is_not_a_unit(tmp_path):
    assert read(tmp_path, "State: KN\n" + table([5, 6], "speed")).series[0].mean_ms[0] == 5


@pytest.mark.parametrize("pressure", ["1013.25", "101.325", "101325", "29.9213", '"1,013.25"'])
def test_air_density_from_pressure_in_any_unit(tmp_path, pressure):
    text = table([f"5,15,{pressure}", f"6,15,{pressure}"], "speed,temperature,pressure")
    assert read(tmp_path, text).series[0].air_density_kgm3[0] == pytest.approx(1.22123, abs=1e-5)


def test_a_sea_level_pressure_is_not_taken_for_a_mountain_site(tmp_path):
    text = table(["5,15,1013", "6,15,1013"], "speed,temperature,pressure")
    dataset = read(tmp_path, text, elevation_m=2000)
    assert dataset.series[0].air_density_kgm3[0] == pytest.approx(
        79495 / 287.05 / 288.15, abs=0.005
    )
    assert any("reduced to sea level" in warning for warning in dataset.warnings)


def test_several_stations_need_a_choice(tmp_path):
    text = table(["A,5", "A,6"], "station,speed") + table(["B,8", "B,9"], "station,speed")
    with pytest.raises(InputError, match='--station from "A", "B"'):
        read(tmp_path, text)
    assert read(tmp_path, text, station="B").series[0].mean_ms.tolist() == [8, 9]
    with pytest.raises(InputError, match='no rows are of --station "C"'):
        read(tmp_path, text, station="C")


@pytest.mark.parametrize("by_time", [False, True])
def test_stations_under_an_unknown_heading(tmp_path, by_time):
    speeds = {"north": range(20), "south": range(20, 40)}
    tables = [table([f"{v},{name}" for v in own], "speed,Box") for name, own in speeds.items()]
    rows = [row for text in tables for row in text.splitlines()[1:]]
    text = "\n".join(["time,speed,Box", *(sorted(rows) if by_time else rows)])
    with pytest.raises(InputError, match="--station"):
        read(tmp_path, text)
    assert read(tmp_path, text, station="south").series[0].mean_ms.tolist() == [*range(20, 40)]


def test_a_station_is_found_far_down_a_table(tmp_path):
    text = table(["5,north"] * 400, "speed,Box") + "2024-03-13 00:00,8,south\n"
    assert read(tmp_path, text, station="south").series[0].mean_ms.tolist() == [8]


def test_a_row_for_each_height(tmp_path):
    rows = [f"2024-03-13 00:{n}0,{h},{h / 10 + n}" for n in range(2) for h in (40, 80)]
    text = "\n".join(["time,height,speed", *rows])
    with pytest.raises(InputError, match='--station from "40", "80"'):
        read(tmp_path, text)
    [series] = read(tmp_path, text, station="80").series
    assert (series.height_m, series.mean_ms.tolist()) == (80, [8, 9])


@pytest.mark.parametrize(
    ("margin", "places", "wanted"),
    [("Station", ["A", "", "B", ""], "B"), ("LAT,LON", ["1,2", "1,2", "1,3", "1,3"], "1,3")],
)
def test_a_grid_of_several_places(tmp_path, margin, places, wanted):
    rows = [f"{place},{2023 + n % 2}{f',{n}' * 12}" for n, place in enumerate(places)]
    dataset = read(tmp_path, "\n".join([f"{margin},Year,{MONTHS}", *rows]), station=wanted)
    assert dataset.series[0].mean_ms.tolist() == [2] * 12 + [3] * 12


def test_a_grid_under_an_unknown_title_is_not_joined_silently(tmp_path):
    text = f"Wind\nYear,{MONTHS}\n2023{',5' * 12}\nQXZ\nYear,{MONTHS}\n2024{',6' * 12}\n"
    assert 'line 5: the grid under "QXZ"' in read(tmp_path, text).warnings[0]
    assert "the grid under" not in " ".join(read(tmp_path, text.replace("QXZ", "")).warnings)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"Year,{MONTHS[24:]},{MONTHS[:23]}\n2023{',5' * 12}", "run on past December"),
        (table(["5,knots", "6,m/s"], "speed,unit"), '"unit" gives several units'),
        ("Terms of use\n   Issue 2, 13 March 2024\nRead them.", "no rows of wind data"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize("hours", [8760, 8784])
def test_a_sam_file_fills_its_year_with_or_without_the_leap_day(tmp_path, hours):
    text = "1,a,b,c,2024\n\nSpeed,Direction\nm/s,deg\n80,80\n" + "5,270\n" * hours
    assert starts(read(tmp_path, text).series[0])[-1] == "2024-12-31T23:00:00Z"


def test_two_digit_years_in_columns(tmp_path):
    series = read(tmp_path, "Yr Mo Dy Speed\n75 3 13 5.5\n75 3 14 7.5\n").series[0]
    assert starts(series) == ["1975-03-13T00:00:00Z", "1975-03-14T00:00:00Z"]


def test_files_with_different_headings_join_into_one_series(tmp_path):
    later = table([18, 36, 54], "Wind (km/h)", START + timedelta(minutes=10))
    paths = [write(tmp_path, later, "b.csv"), write(tmp_path, table([4, 5, 6]), "a.csv")]
    dataset = read_files(paths, FileOptions())
    assert [series.mean_ms.tolist() for series in dataset.series] == [pytest.approx([4, 5, 10, 15])]
    assert "a.csv, line 4: left out, in conflict" in dataset.warnings[-1]


def test_a_grid_of_rainfall_is_not_wind(tmp_path):
    with pytest.raises(InputError, match="no column is named as a mean wind speed"):
        read(tmp_path, f"Monthly rainfall (mm)\nYEAR,{MONTHS}\n2023{',5' * 12}\n2024{',6' * 12}\n")


def test_an_untitled_grid_is_read_with_a_warning(tmp_path):
    dataset = read(tmp_path, f"YEAR,{MONTHS}\n2023{',5' * 12}\n2024{',6' * 12}\n")
    series = dataset.series[0]
    assert series.mean_ms.tolist() == [5] * 12 + [6] * 12
    assert ((series.end - series.start) // 86400).tolist()[12:15] == [31, 29, 31]
    assert "taken as wind speed" in dataset.doubts[0]["text"]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def test_a_workbook_is_read_from_its_first_sheet_with_wind(tmp_path):
    def sheet(day):
        date = datetime.fromisoformat(f"2024-02-0{day}")
        rows = [
            [date, time(0, 0), 5, "NNE"],
            [date, time(0, 10), 7.5],
            [date, time(0, 20), None, "N"],
        ]
        return [
            ["Mast 1"],
            [],
            ["Date", "Time", "Speed", "Direction"],
            [None, None, "knots"],
            *rows,
        ]

    content = workbook(Notes=[["Read me"]], First=sheet(1), Second=sheet(2))
    dataset = read(tmp_path, content)
    assert dataset.series[0].mean_ms[:2].tolist() == pytest.approx([5 * KNOT, 7.5 * KNOT])
    assert starts(dataset.series[0])[1] == "2024-02-01T00:10:00Z"
    assert 'sheet "First" was read; --sheet' in dataset.warnings[0]
    assert len(read(tmp_path, content, sheets=("First", "Second")).series[0]) == 6
    with pytest.raises(InputError, match='choose from "Notes", "First", "Second"'):
        read(tmp_path, content, sheets=("Third",))


def test_a_weewx_database_with_a_change_of_units_and_interval(tmp_path):
    path = tmp_path / "weewx.sdb"
    with sqlite3.connect(path) as db:
        db.execute(
            "CREATE TABLE archive (dateTime INTEGER PRIMARY KEY, usUnits, `interval`, barometer, "
            "pressure, outTemp, windSpeed, windDir, windGust)"
        )
        rows = [
            (1710288300, 1, 5, 31, 29.9213, 59, 10, 270, 15),
            (1710288600, 1, 5, 31, 29.9213, 59, None, None, None),
            (1710290400, 16, 30, 1050, 1013.25, 15, 18, 90, 36),
            (1710291000, 17, 10, 1050, 1013.25, 15, 0, None, 0),
        ]
        db.executemany("INSERT INTO archive VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
    db.close()
    [series] = read_files([path], FileOptions()).series
    series = series.take(series.usable())
    assert series.mean_ms.tolist() == pytest.approx([10 * MPH, 5, 0])
    assert series.gust_ms.tolist() == pytest.approx([15 * MPH, 10, 0])
    assert (series.start[0], (series.end - series.start).tolist()) == (1710288000, [300, 1800, 600])
    assert series.air_density_kgm3.tolist() == pytest.approx([1.22123] * 3, abs=1e-5)


DIGITS = st.text("0123456789", min_size=1, max_size=9)
FRACTIONS = st.sampled_from(["", "."]) | DIGITS.map(".{}".format)


@given(st.lists(st.tuples(st.sampled_from(["", "-"]), DIGITS, FRACTIONS).map("".join), min_size=1))
def test_the_quick_way_to_read_decimals_is_exact(cells):
    values = Rows(range(len(cells)), cells, ";", 1).decimals([0])[:, 0].tolist()
    assert values == [float(cell) if len(cell) <= 15 else UNREADABLE for cell in cells]


def test_the_quick_way_takes_nothing_else_for_a_number():
    cells = ["1.2.3", "-", ".", "1-", "1 2", "1e3", "--1", "é1", "1:"]
    assert set(Rows([1], [";".join(cells)], ";", 9).decimals(range(9))[0]) == {UNREADABLE}
