from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.wind.averaging import average
from edge.wind.calendar import local_seconds
from edge.wind.campaign import Campaign
from edge.wind.records import Flag, Record, Series
from edge.wind.sums import combine, tally
from tests.support.wind import draws, series, unix

PARIS = ZoneInfo("Europe/Paris")


@st.composite
def records(draw):
    start = unix("2025-03-30") + 43_200 * draw(st.integers(0, 6))
    return Record(
        sensor=draw(st.sampled_from("abc")),
        height_m=10,
        start=start,
        end=start + draw(st.sampled_from([60, 600])),
        mean_ms=draw(st.sampled_from([None, 0.0, 4.0, -1.0, 1e30]) | st.floats(0, 40)),
        sd_ms=draw(st.none() | st.floats(0, 5)),
        direction_deg=draw(st.none() | st.floats(-10, 370)),
        air_density_kgm3=draw(st.none() | st.floats(0.9, 1.3)),
        flags=draw(st.sampled_from([0, 0, Flag.STUCK, Flag.STUCK | Flag.RESTORED])),
    )


def tally_of(rows):
    rows = sorted(rows, key=lambda record: record.start)
    sensors = [[row for row in rows if row.sensor == name] for name in "cab"]
    return tally([Series.from_records(rows) for rows in sensors if rows], PARIS)


def assert_same(ours, theirs):
    assert ours.keys() == theirs.keys()
    for name in ours:
        assert ours[name].keys.tolist() == theirs[name].keys.tolist()
        assert ours[name].sums == pytest.approx(theirs[name].sums, rel=1e-9, abs=1e-6)


@given(st.lists(records(), max_size=30), st.randoms())
def test_adding_and_removing_in_any_order_equals_a_rebuild(rows, random):
    starts = sorted({row.start for row in rows})
    random.shuffle(starts)
    total = {}
    for start in starts:
        total = combine(total, tally_of(row for row in rows if row.start == start))
    assert_same(total, tally_of(rows))

    gone = starts[::2]
    rest = combine(total, tally_of(row for row in rows if row.start in gone), -1)
    assert_same(rest, tally_of(row for row in rows if row.start not in gone))
    assert_same(total, tally_of(rows))


def test_a_long_campaign_keeps_its_concurrent_records_together():
    low = series(draws(40_000), sensor="low")
    high = series(draws(35_000, seed=2), start="2025-02-01", sensor="high")
    assert_same(Campaign.from_series([low, high], PARIS).tally, tally([low, high], PARIS))


def test_the_sums_hardly_grow_with_the_years():
    def cells(years):
        tables = tally([series(draws(52_560 * years))], UTC)
        return sum(len(table.keys) for table in tables.values())

    assert cells(20) < 1.5 * cells(1)


def test_an_empty_series_has_no_tables():
    assert tally([series([]), series([np.nan], sensor="other")], UTC) == {}


@pytest.mark.parametrize("name", ["Europe/Paris", "Australia/Lord_Howe", "Asia/Kathmandu"])
def test_local_time_follows_the_zones_clock_changes(name):
    zone, times = ZoneInfo(name), np.arange(unix("2025-03-25"), unix("2025-04-10"), 900)
    wall = [datetime.fromtimestamp(time, zone).replace(tzinfo=UTC).timestamp() for time in times]
    assert local_seconds(times, zone).tolist() == wall


def test_daily_means_are_of_local_days():
    hourly = series(np.arange(71.0), "2025-03-28T23:00", 3600, direction_deg=[350, 10] * 35 + [0])
    daily = average(hourly, "day", PARIS)
    assert ((daily.end - daily.start) / 3600).tolist() == [24, 23, 24]
    assert daily.mean_ms == pytest.approx([11.5, 35, 58.5])
    assert np.cos(np.radians(daily.direction_deg)) == pytest.approx(1, abs=1e-3)


def test_the_hour_that_repeats_is_two_hours():
    hourly = average(series(np.repeat([1.0, 2, 3], 6), "2025-10-26"), "hour", PARIS)
    assert hourly.mean_ms.tolist() == [1, 2, 3]
    assert set(hourly.end - hourly.start) == {3600}


def test_averages_leave_out_flagged_records_and_flag_thin_periods():
    flags = np.where(np.arange(40) == 3, Flag.SPIKE, 0)
    speeds = np.where(flags, 500, 5.0)
    monthly = average(series(speeds, step_s=86_400, flags=flags), "month", UTC)
    assert monthly.mean_ms.tolist() == [5, 5]
    assert monthly.flags.tolist() == [0, Flag.LOW_COVERAGE]
