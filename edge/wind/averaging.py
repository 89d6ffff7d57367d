"""Hourly, daily and monthly means, and the spread of speeds that such means hide."""

import math
from datetime import tzinfo

import numpy as np

from edge.wind.calendar import DAY_S, local_seconds
from edge.wind.records import Flag, Floats, Series
from edge.wind.sums import SECONDS, V2, Cells, V, counted

COARSE_STEP_S = 23 * 3600
"""Records this long are daily means or coarser. A day when the clocks change has 23 hours."""
PERIODS = {"hour": "datetime64[h]", "day": "datetime64[D]", "month": "datetime64[M]"}

_MIN_COVERAGE = 0.5
_MONTH_VARIATION = 0.48
"""sd over mean of the hourly speeds in a month. It is a Weibull k of 2.2."""
_MIN_VARIATION = 0.1


def average(series: Series, period: str, zone: tzinfo) -> Series:
    """Means of the usable records over local periods. One under half full is flagged."""
    series = counted(series)
    if not len(series):
        return series
    middle = (series.start + series.end - 1) // 2
    local = local_seconds(middle, zone)
    offset = local - middle
    periods = local.astype("datetime64[s]").astype(PERIODS[period])
    opens, closes = np.array([periods, periods + 1], "datetime64[s]").astype(np.int64)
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

    angle = series.direction_rad()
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


def hidden_variation(steps: Cells, dates: Cells) -> float:
    """Estimate the sd over mean of the hourly speeds within a campaign's records.

    It is 0 unless a good part of the time is in daily or coarser means. A day's variation is
    larger where the daily means vary more within their months, and so smaller in steady climates.
    """
    seconds, first, second = dates.sums[:, [SECONDS, V, V2]].T
    if steps.keys[-1] < COARSE_STEP_S or not first.any():
        return 0.0
    within_months = max(float((second - first**2 / seconds).sum() / seconds.sum()), 0)
    between_days = math.sqrt(within_months) * seconds.sum() / first.sum()
    in_a_day = min(0.3 + 0.15 * between_days, _MONTH_VARIATION)
    by_step = np.interp(np.log(steps.keys / DAY_S), [0, math.log(28)], [in_a_day, _MONTH_VARIATION])
    variances = np.where(steps.keys < COARSE_STEP_S, 0, by_step**2)
    variation = math.sqrt(np.average(variances, weights=steps.sums[:, SECONDS]))
    return variation if variation >= _MIN_VARIATION else 0.0
