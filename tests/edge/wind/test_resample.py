import numpy as np
import pytest

from edge.wind.resample import Grid, resample, year_shares
from tests.support.wind import series


def hourly(start_min, end_min, values, hours):
    opens = 3600 * np.arange(hours)
    start, end = 60 * np.array(start_min), 60 * np.array(end_min)
    return resample(start, end, np.array(values, float), opens, opens + 3600)


def test_records_weigh_their_time_in_each_period():
    assert hourly([0, 15, 90], [15, 90, 240], [4, 8, 2], 4) == pytest.approx([7, 5, 2, 2])


def test_a_period_under_half_known_has_no_mean():
    means = hourly([60, 120, 140], [90, 140, 180], [4, 8, np.nan], 4)
    assert means == pytest.approx([np.nan, 4, np.nan, np.nan], nan_ok=True)


def test_time_that_is_recorded_twice_counts_once():
    assert hourly([0, 0, 20], [30, 10, 60], [2, 100, 6], 1) == pytest.approx([4])


def test_daily_records_keep_their_own_midnight():
    lagos = series([1, 2], "2025-01-01T23:00", 86400)
    grid = Grid.of(lagos.start, lagos.end)
    assert grid == (86400, 23 * 3600)
    assert grid.starts(lagos.start, lagos.end).tolist() == lagos.start.tolist()


def test_a_month_that_was_seen_twice_weighs_its_days_once():
    days = series(np.ones(365 + 31), step_s=86400)
    shares = year_shares(days.start, np.full(len(days), 86400.0))
    assert 365 * shares[[0, 40, 370]] == pytest.approx([0.5, 1, 0.5])
