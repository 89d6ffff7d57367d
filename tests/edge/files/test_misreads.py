"""Files that invite a wrong reading, and say enough to prevent it."""

import numpy as np
import pytest

from drivers.errors import InputError
from tests.support.file_shapes import KMH, KNOT, MPH
from tests.support.files import read, said, starts, table


def warned(dataset, words):
    return words in said(dataset)


@pytest.mark.parametrize(
    ("unit", "factor"),
    [
        ("(m/s) converted from knots", 1),
        ("in m/s (1 m/s = 1.94 knots)", 1),
        ("in knots. To convert to m/s multiply by 0.514", KNOT),
        ("feet/second", 0.3048),
        ("(ft/min)", 0.00508),
        ("(m/min)", 1 / 60),
        ("in k.p.h.", KMH),
        ("(m.p.h.)", MPH),
        ("(km/sa)", KMH),
        ("(węzły)", KNOT),
        ("(en dixièmes de m/s)", 0.1),
    ],
)
def test_units(tmp_path, unit, factor):
    dataset = read(tmp_path, table([10, 20], f"Wind speed {unit}"))
    assert dataset.series[0].mean_ms / factor == pytest.approx([10, 20])
    assert not warned(dataset, "--unit")


@pytest.mark.parametrize(
    ("title", "factor"),
    [("Unit: 0.1 m/s", 0.1), ("Speeds are in tenths of a knot", KNOT / 10), ("Step 0.1 m/s", 1)],
)
def test_tenths_in_a_title(tmp_path, title, factor):
    (series,) = read(tmp_path, f"{title}\n{table([10, 20], 'Wind speed')}").series
    assert series.mean_ms / factor == pytest.approx([10, 20])


def test_two_units_with_nothing_to_choose_between_them(tmp_path):
    dataset = read(tmp_path, table([10, 20], "WS_ms_Avg knots"))
    assert warned(dataset, "more than one unit, and was read in knots")


@pytest.mark.parametrize("heading", ["Wind speed 200 cm (m/s)", "WS_200cm_Avg"])
def test_centimetres(tmp_path, heading):
    assert read(tmp_path, table([5, 6], heading)).series[0].height_m == 2


def test_statistics_under_a_merged_heading(tmp_path):
    text = table(["9,5,30,20"] * 2, "Wind speed (m/s),,Temperature (C),\n,Max,Mean,Max,Min")
    (series,) = read(tmp_path, text).series
    assert (series.mean_ms[0], series.max_ms[0]) == (5, 9)


def test_a_summary_beside_the_data(tmp_path):
    rows = ["5,,Jan,7", "6,,Feb,8", *["4,,,"] * 6]
    (series,) = read(tmp_path, table(rows, "Wind speed,,Month,Mean wind speed")).series
    assert series.mean_ms.tolist() == [5, 6, *[4] * 6]


def test_padded_headings_that_stop_short(tmp_path):
    assert warned(read(tmp_path, table(["5,5", "6,2"], "speed,")), "headings stop at field 2")


@pytest.mark.parametrize(
    ("rows", "last", "kept", "warning"),
    [
        (["12.5"] * 25, "1", False, "seems cut off"),
        (["12.5"] * 25, "12.", False, "seems cut off"),
        (['"12"'] * 2, '"1', False, "seems cut off"),
        (["12.5"] * 8, "1", True, "may be cut off"),
        (["12.5"] * 25, "1.5", True, None),
        (["12.5"] * 25, "1\n", True, None),
        (["12.5", "7"] * 15, "1", True, None),
        (["5,12.5"] * 25, "5,1", True, None),
    ],
)
def test_a_last_line_with_no_end(tmp_path, rows, last, kept, warning):
    heading = "speed,battery" if "," in last else "speed"
    dataset = read(tmp_path, table([*rows, last], heading).removesuffix("\n"))
    assert len(dataset.series[0]) == len(rows) + kept
    assert warned(dataset, warning or "cut off") == bool(warning)


@pytest.mark.parametrize(
    ("heading", "other", "degrees", "in_doubt"),
    [
        ("Windrichtung", "OSO", 90, False),
        ("Dirección", "OSO", 270, False),
        ("Direction", "SW", 90, False),
        ("Direction", "SE", 270, False),
        ("Direction", "OSO", 270, True),
    ],
)
def test_the_compass_point_o(tmp_path, heading, other, degrees, in_doubt):
    dataset = read(tmp_path, table(["5,O", f"6,{other}"], f"speed,{heading}"))
    assert dataset.series[0].direction_deg[0] == degrees
    assert warned(dataset, "taken as west") == in_doubt


@pytest.mark.parametrize(
    ("top", "suffix", "start"),
    [
        ("Time (EAT)", "", "09:00"),
        ("All times are GMT+1.\nTime", "", "11:00"),
        ("Times are in UTC +2\nTime", "", "10:00"),
        ("Time offset (hrs);5,5\nTime", "", "06:30"),
        ("Time", " EST", "17:00"),
        ("Time", " CST", "12:00"),
        ("Time (IST)", "", "12:00"),
        ("Time stamps indicate the middle of the time step.\nTime (UTC)", "", "11:30"),
    ],
)
def test_stated_clocks(tmp_path, top, suffix, start):
    rows = "".join(f"2024-03-13 {hour}:00{suffix};5\n" for hour in (12, 13))
    dataset = read(tmp_path, f"{top};speed\n{rows}")
    assert starts(dataset.series[0])[0] == f"2024-03-13T{start}:00Z"
    assert warned(dataset, "no time zone") == (start == "12:00")


def test_the_option_overrules_an_abbreviation(tmp_path):
    dataset = read(tmp_path, "time,speed\n2024-03-13 12:00 EST,5\n", timezone="UTC+10:00")
    assert starts(dataset.series[0]) == ["2024-03-13T02:00:00Z"]


GSOD = "STN---,WBAN,YEARMODA,TEMP,DEWP,SLP,STP,VISIB,WDSP,MXSPD,GUST,MAX,MIN,PRCP,SNDP,FRSHTT"
SHAPES = {
    "GSOD split by a spreadsheet": (
        f"{GSOD},,,,,,\n1,2,20240313,50,24,40,24,1010,24,1000,24,9,24,10,24,15,20,60,40,0,0,0",
        10 * KNOT,
        "2024-03-13T00",
    ),
    "GSOD without its counts": (
        f"{GSOD}\n1,2,20240313,50,40,1010,1000,9,10,15,20,60,40,0,0,0",
        10 * KNOT,
        "2024-03-13T00",
    ),
    "GSOD's wind alone": ("STATION,DATE,WDSP\n1,2024-03-13,10", 10 * KNOT, "2024-03-13T00"),
    "ISD-Lite split": ("2024,3,13,6,100,50,10100,270,55,2,0,-9999", 5.5, "2024-03-13T06"),
    "KNMI with no station": ("YYYYMMDD,HH,FH\n20240313,6,55\n20240313,7,9", 5.5, "2024-03-13T05"),
    "KNMI reordered": ("STN,YYYYMMDD,FH,HH\n1,20240313,55,6\n1,20240313,9,7", 5.5, "2024-03-13T05"),
    "POWER reordered": ("YEAR,MO,WS50M,HR,DY\n2024,3,5.5,6,13", 5.5, "2024-03-13T06"),
    "NDBC derived": ("#YY MM DD hh mm WSPD10 WSPD20\n2024 03 13 06 00 5 6", 6, "2024-03-13T06"),
    "Vaisala": ("time,Sn m/s,Sm m/s,Sx m/s\n2024-03-13 06:00,2,5,9", 5, "2024-03-13T06"),
    "TMY3 with semicolons": (
        "1;HILL;AK;-9;55,3;-160,5;7\nDate (MM/DD/YYYY);Time (HH:MM);ETR;Wspd (m/s)\n"
        "03/13/1997;01:00;0;5,5\n03/13/1997;02:00;0;6,5",
        5.5,
        "1997-03-13T09",
    ),
    "Wind Explorer dated by its header": (
        "Gust Time,12/29/05 22:35\n[Channel01],\nHeight,20\nUnits,m/s\n"
        "Time Stamp,Average Speed,Average Direction\n12/1/05 16:00,5,90\n12/1/05 16:10,6,90",
        5,
        "2005-12-01T16",
    ),
}


@pytest.mark.parametrize("name", SHAPES)
def test_formats_in_other_shapes(tmp_path, name):
    text, speed_ms, start = SHAPES[name]
    series = read(tmp_path, f"{text}\n").series[0]
    assert (series.mean_ms[0], starts(series)[0][:13]) == (pytest.approx(speed_ms), start)


def test_names_that_run_together(tmp_path):
    series = read(tmp_path, table(["60,120,5"] * 2, "Wdmin,Wdavg,Wsavg")).series[0]
    assert (series.mean_ms[0], series.direction_deg[0]) == (5, 120)


def test_dwd_changes_its_clock_in_2000(tmp_path):
    rows = "".join(f" 1;{time};5.0\n" for time in (199912312340, 199912312350, 200001010000))
    found = starts(read(tmp_path, f"STATIONS_ID;MESS_DATUM;FF_10\n{rows}").series[0])
    assert found[1:] == ["1999-12-31T22:50:00Z", "2000-01-01T00:00:00Z"]


def test_an_mph_logger_with_a_bare_height(tmp_path):
    text = "SDR\t7\nChannel #\t1\nHeight\t100\nUnits\tmph\n\nDate & Time Stamp\tCH1Avg\n"
    text += "2024-03-13 00:00\t5\n2024-03-13 00:10\t6\n"
    assert warned(read(tmp_path, text), "--height 30.5")
    assert not warned(read(tmp_path, text, height_m=30.5), "feet")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table([3, 4], "Wind speed (Bft)"), "Beaufort"),
        ("Date,speed\n13/03/2567 00:00,5\n13/03/2567 01:00,6\n", "Subtract 543"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def doubted(dataset):
    return [doubt["about"] for doubt in dataset.doubts]


@pytest.mark.parametrize(
    ("title", "doubts"),
    [("Height: 120 m", ["height"]), ("Mast height: 120 m", []), ("Sensor 1\nHeight: 120 m", [])],
)
def test_a_bare_height_in_a_title_may_be_the_grounds(tmp_path, title, doubts):
    dataset = read(tmp_path, f"{title}\n{table([4, 5], 'Wind speed (m/s)')}")
    assert (dataset.series[0].height_m, doubted(dataset)) == (120, doubts)


@pytest.mark.parametrize(
    ("heading", "day", "doubts"), [("Time", 20, ["time"]), ("Time", 13, []), ("Gust time", 20, [])]
)
def test_tables_side_by_side(tmp_path, heading, day, doubts):
    rows = "".join(f"2024-03-13 0{h}:00,4.{h},2024-03-{day} 0{h}:00,5.{h}\n" for h in range(4))
    text = f"Time,Wind speed 10 m (m/s),{heading},Wind speed 30 m (m/s)\n{rows}"
    assert doubted(read(tmp_path, text)) == doubts


def test_a_direction_that_the_wind_blows_towards(tmp_path):
    text = "Time,Wind speed (m/s),Wind direction (blowing towards)\n"
    dataset = read(tmp_path, f"{text}2024-03-13 00:00,4,90\n2024-03-13 01:00,5,270\n")
    assert warned(dataset, "where it blows from")
    assert not dataset.series[0].has_direction().any()


def test_99_in_kmh_is_a_code_unless_a_storm_leads_up_to_it(tmp_path):
    def speeds_kmh(*rows):
        dataset = read(tmp_path, table(rows, "speed (km/h),gust (km/h)"))
        series = dataset.series[0]
        return np.round(3.6 * np.array([series.mean_ms, series.gust_ms])), said(dataset)

    found, remarks = speeds_kmh("18,25", "99,99", "99,99", "20,31")
    np.testing.assert_equal(found, [[18, np.nan, np.nan, 20], [25, np.nan, np.nan, 31]])
    assert '99 stands apart in "speed (km/h)"' in remarks
    found, remarks = speeds_kmh("70,99", "85,110", "99,130", "90,115")
    np.testing.assert_equal(found, [[70, 85, 99, 90], [99, 110, 130, 115]])
    assert "stands apart" not in remarks


@pytest.mark.parametrize(("heading", "last_deg"), [("dir", np.nan), ("dir (rad)", 171.887)])
def test_signed_radians_are_not_taken_for_degrees(tmp_path, heading, last_deg):
    rows = [f"{5 + n % 7},{n / 10}" for n in range(-31, 31)]
    dataset = read(tmp_path, table(rows, f"speed (m/s),{heading}"))
    assert dataset.series[0].direction_deg[-1] == pytest.approx(last_deg, abs=1e-3, nan_ok=True)
    assert warned(dataset, '"dir" never passes 3,') == (heading == "dir")
