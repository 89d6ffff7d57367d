"""Dates, zones, steps and stamps."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from drivers.errors import InputError
from edge.files.read import FileOptions, read_files
from edge.wind.records import Flag
from tests.support.files import START, assessed, read, starts, table, write


def dated(*stamps):
    return "time;speed\n" + "".join(
        f"{stamp};{5 + n % 97 / 10}\n" for n, stamp in enumerate(stamps)
    )


@pytest.mark.parametrize(
    "stamp",
    ["2024-03-13T14:{}", "2024/3/13 14:{}:00", "13/03/2024 14:{}", "3/13/2024 2:{} PM",
     "13.03.24 14:{}", "13-Mar-24 14:{}", "March 13, 2024 2:{}pm", "Wed 13th Mar 2024 14:{}",
     "2024031314{}", "20240313T14{}00Z", "2024-03-13 19:{}:00+05:00", "2024-03-13 11:{} -0300",
     "2024-03-13 14:{}:00.000 UTC", "13 de marzo de 2024 14:{}", "2024-03-13_14:{}:00"],
)  # fmt: skip
def test_ways_to_write_a_time(tmp_path, stamp):
    series = read(tmp_path, dated(stamp.format(10), stamp.format(20))).series[0]
    assert starts(series) == ["2024-03-13T14:10:00Z", "2024-03-13T14:20:00Z"]


def test_dates_that_fit_two_orders_are_refused_until_one_is_given(tmp_path):
    text = dated("01/02/2024 23:40", "01/02/2024 23:50", "02/02/2024 00:00")
    with pytest.raises(InputError, match=r"2024-02-01 \(--date-order dmy\) or 2024-01-02"):
        read(tmp_path, text)
    assert starts(read(tmp_path, text, date_order="dmy").series[0])[0][:10] == "2024-02-01"
    assert starts(read(tmp_path, text, date_order="mdy").series[0])[0][:10] == "2024-01-02"


def test_one_late_row_settles_the_order_for_every_row(tmp_path):
    first = datetime.fromisoformat("2024-02-01")
    text = dated(*(f"{first + timedelta(minutes=n):%d/%m/%Y %H:%M}" for n in range(12 * 1440 + 1)))
    series = read(tmp_path, text).series[0]
    assert starts(series.take([0, -1])) == ["2024-02-01T00:00:00Z", "2024-02-13T00:00:00Z"]
    with pytest.raises(InputError, match='"13/02/2024" cannot be month first'):
        read(tmp_path, text, date_order="mdy")


def test_one_file_settles_the_order_for_the_others(tmp_path):
    paths = [write(tmp_path, dated(f"{day}/02/2024 00:00"), f"{day}.csv") for day in (12, 13)]
    assert [s[:10] for s in starts(read_files(paths, FileOptions()).series[0])] == [
        "2024-02-12",
        "2024-02-13",
    ]


@pytest.mark.parametrize("day", ["2024-01-02", "2024-02-01"])
def test_a_date_in_the_name_of_the_file_settles_the_order(tmp_path, day):
    path = write(tmp_path, dated("01/02/2024 00:00"), f"0066{day.replace('-', '')}003.txt")
    assert starts(read_files([path], FileOptions()).series[0])[0][:10] == day


def test_two_digit_years_written_first(tmp_path):
    series = read(tmp_path, dated("24/03/13", "24/03/14", "24/03/15")).series[0]
    assert starts(series)[0] == "2024-03-13T00:00:00Z"


def test_years_of_monthly_means_settle_their_order(tmp_path):
    text = dated(*(f"01/{month:02}/{year}" for year in (2022, 2023) for month in range(1, 13)))
    assert starts(read(tmp_path, text).series[0])[1] == "2022-02-01T00:00:00Z"


def test_the_time_of_an_event_does_not_date_a_daily_row(tmp_path):
    rows = [f"2024-03-{day:02},{day % 24}:10,2024-04-01 09:00,{day / 4}" for day in range(1, 31)]
    series = read(tmp_path, "\n".join(["date,heaviest rain,exported,speed", *rows])).series[0]
    assert (starts(series)[0], set(series.end - series.start)) == ("2024-03-01T00:00:00Z", {86400})


def test_24_00_shows_that_times_end_their_periods(tmp_path):
    series = read(tmp_path, dated("2024-03-13 23:00", "2024-03-13 24:00")).series[0]
    assert starts(series) == ["2024-03-13T22:00:00Z", "2024-03-13T23:00:00Z"]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
def test_a_clock_that_keeps_summer_time(tmp_path, day, order):
    instants = [
        datetime.fromisoformat(day).replace(tzinfo=UTC) + timedelta(minutes=30 * n)
        for n in range(96)
    ]
    rows = [
        f"{t.astimezone(ZoneInfo('Europe/Berlin')):%F %R},{n / 10}" for n, t in enumerate(instants)
    ]
    series = read(
        tmp_path, "\n".join(["time,speed", *rows[::order]]), timezone="Europe/Berlin"
    ).series[0]
    assert series.start.tolist() == [instant.timestamp() for instant in instants]
    assert series.mean_ms.tolist() == [n / 10 for n in range(96)]


def test_a_repeated_time_with_another_value_is_reported(tmp_path):
    dataset = read(tmp_path, table([5, 6, 7]) + "2024-03-13 00:10:00,9\n2024-03-13 00:20:00,7\n")
    assert dataset.series[0].mean_ms.tolist() == [5, 6, 7]
    assert "line 5: left out, in conflict with an earlier row" in dataset.warnings[-1]


def test_a_table_that_has_lost_its_time_of_day_is_refused(tmp_path):
    with pytest.raises(InputError, match="time of day is missing"):
        read(tmp_path, dated(*["2024-03-13"] * 24, *["2024-03-14"] * 24))


def test_a_change_of_interval_keeps_the_weights_right(tmp_path):
    slow = table([3.9, 4.1] * 72)
    fast = table([7.9, 8.1] * 720, start=START + timedelta(days=1), step_s=60)
    assert assessed(write(tmp_path, slow + fast))["speed"]["mean_ms"] == pytest.approx(6.0)


def test_gaps_and_special_reports_do_not_stretch_or_overlap_periods(tmp_path):
    clocks = ["00:00", "01:00", "01:20", "02:00", "03:00", "09:00", "10:00"]
    series = read(tmp_path, dated(*(f"2024-03-13 {clock}" for clock in clocks))).series[0]
    assert ((series.end - series.start) // 60).tolist() == [60, 20, 40, 60, 60, 60, 60]


def test_one_second_samples_become_records(tmp_path):
    speeds = np.full(1300, 6.0)
    speeds[[100, 700, 701, 702, 900]] = 558, 9, 12, 9, 13
    rows = [f"{speed},{(350, 10)[n % 2]}" for n, speed in enumerate(speeds)]
    first, second, third = read(tmp_path, table(rows, "speed,dir", step_s=1)).series[0].records()
    assert (first.samples, first.mean_ms, first.gust_ms) == (599, 6, 6)
    assert first.flags == Flag.SAMPLES_REJECTED
    assert (second.end - second.start, second.max_ms, second.gust_ms) == (
        600,
        13,
        pytest.approx(10),
    )
    assert (second.mean_ms, second.sd_ms) == pytest.approx(
        (speeds[600:1200].mean(), speeds[600:1200].std())
    )
    assert (second.direction_deg, second.direction_sd_deg) == pytest.approx((0, 10.008), abs=1e-3)
    assert third.flags == Flag.LOW_COVERAGE


@pytest.mark.parametrize(("stamp", "shift_s"), [("start", 0), ("end", 2)])
def test_samples_are_not_lost_between_blocks(tmp_path, stamp, shift_s):
    speeds = np.random.default_rng(1).uniform(3, 9, 15_000).round(2)
    text = table(speeds, start=START + timedelta(seconds=shift_s), step_s=2)
    series = read(tmp_path, text, stamp=stamp).series[0]
    assert series.mean_ms == pytest.approx(speeds.reshape(-1, 300).mean(axis=1))


def test_the_checks_flag_and_alter_nothing(tmp_path):
    rows = ["5,8,90", "-2,8,90", "80,90,90", "9,4,90", "5,8,400", "45,50,90", "5,0,90", "6,9,90"]
    dataset = read(tmp_path, table(rows, "speed,gust,dir") + "2199-01-01 00:00:00,5,8,90\n")
    series = dataset.series[0]
    assert series.mean_ms.tolist() == [5, -2, 80, 9, 5, 45, 5, 6, 5]
    assert series.flags.tolist() == [
        *(0, Flag.RANGE, Flag.RANGE, Flag.INCONSISTENT, Flag.BAD_DIRECTION),
        *(Flag.SPIKE, 0, 0, Flag.FUTURE),
    ]
    assert "2 range, 1 spike, 1 inconsistent, 1 future" in dataset.warnings[-1]


def test_a_run_is_flagged_whole_across_blocks(tmp_path):
    speeds = np.random.default_rng(2).uniform(3, 9, 13_000).round(2)
    speeds[12_200:12_400] = 0
    flags = read(tmp_path, table(speeds)).series[0].flags
    assert np.flatnonzero(flags == Flag.DEAD).tolist() == list(range(12_200, 12_400))


def test_dates_that_a_spreadsheet_swapped_in_part_are_put_back(tmp_path):
    days = [START + timedelta(days=n) for n in range(90)]
    text = dated(*(day.strftime("%m-%d-%Y" if day.day <= 12 else "%d-%m-%Y") for day in days))
    dataset = read(tmp_path, text)
    assert dataset.series[0].mean_ms.tolist() == [5 + n / 10 for n in range(90)]
    assert any("days 1 to 12" in warning for warning in dataset.warnings)
    assert starts(read(tmp_path, text, date_order="dmy").series[0])[0][:10] == "2024-01-04"


@pytest.mark.parametrize(
    ("headings", "cells", "first"),
    [
        ("utc,local time", "{serial},2024-03-13 {local}:00", "12:00"),
        ("time_utc,date,time", "{serial},13/03/2024,{local}:00", "12:00"),
        ("year,month,day,hour,utc", "2024,3,13,{local},{serial}", "12:00"),
        ("utc,local time", "{serial},{local_serial}", "12:00"),
        ("utc,date,time", "{seconds},13/03/2024,{local}:00", "15:00"),
    ],
)
def test_serial_dates_in_utc_are_preferred_to_local_times(tmp_path, headings, cells, first):
    rows = [
        cells.format(
            serial=45364 + hour / 24,
            local=hour + 3,
            local_serial=45364 + (hour + 3) / 24,
            seconds=3600 * hour,
        )
        for hour in (12, 13)
    ]
    dataset = read(tmp_path, f"{headings},speed\n{rows[0]},5\n{rows[1]},6\n")
    assert starts(dataset.series[0])[0] == f"2024-03-13T{first}:00Z"
