"""Hourly, daily and monthly means: the basis on which the studies fit their distributions."""

from collections.abc import Callable
from datetime import tzinfo

import numpy as np

from edge.wind.calendar import DAY_S, local_seconds, month_number, month_start
from edge.wind.records import Flag, Floats, Integers, Series
from edge.wind.sums import counted

_MIN_COVERAGE = 0.5


def _every(length_s: int) -> Callable[[Integers], tuple[Integers, Integers]]:
    return lambda local_s: (local_s // length_s * length_s, (local_s // length_s + 1) * length_s)


def _months(local_s: Integers) -> tuple[Integers, Integers]:
    month = month_number(local_s)
    return month_start(month), month_start(month + 1)


PERIODS = {"hour": _every(3600), "day": _every(DAY_S), "month": _months}
"""The start and end of the period around each time, all by the local clock."""


def average(series: Series, period: str, zone: tzinfo) -> Series:
    """Means of the usable records over local periods. One under half full is flagged."""
    series = counted(series)
    if not len(series):
        return series
    middle = (series.start + series.end - 1) // 2
    local = local_seconds(middle, zone)
    offset = local - middle
    opens, closes = PERIODS[period](local)
    # Hours are grouped in UTC, so the hour that repeats when the clocks go back counts twice.
    keys = opens - offset if period == "hour" else opens
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    last = len(group) - 1 - np.unique(group[::-1], return_index=True)[1]
    start, end = (opens - offset)[first], (closes - offset)[last]
    seconds = (series.end - series.start).astype(np.float64)

    def mean(values: Floats) -> Floats:
        known = np.isfinite(values)
        with np.errstate(invalid="ignore"):
            total = np.bincount(group, seconds * np.where(known, values, 0))
            return np.asarray(total / np.bincount(group, seconds * known))

    has_direction = (
        (series.mean_ms > 0) & (series.direction_deg >= 0) & (series.direction_deg <= 360)
    )
    angle = np.radians(np.where(has_direction, series.direction_deg, np.nan))
    sparse = np.bincount(group, seconds) < _MIN_COVERAGE * (end - start)
    return Series.of(
        series.sensor,
        series.height_m,
        start,
        end,
        mean_ms=mean(series.mean_ms),
        direction_deg=np.degrees(np.arctan2(mean(np.sin(angle)), mean(np.cos(angle)))) % 360,
        air_density_kgm3=mean(series.air_density_kgm3),
        flags=np.where(sparse, Flag.LOW_COVERAGE, 0),
    )
