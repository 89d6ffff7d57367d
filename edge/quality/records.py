"""The checks on records. They set flags, and alter no speed."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from edge.quality.frozen_vane import with_working_vane
from edge.quality.limits import Checks
from edge.quality.stuck_sensor import run_flags
from edge.wind.air import AIR_LIMITS
from edge.wind.calendar import DAY_S
from edge.wind.records import Flag, Floats, Integers, Series


def spikes(times: Floats | Integers, speeds_ms: Floats, checks: Checks) -> Any:
    """Return which samples or means are spikes. Each is compared with the nearest possible ones."""
    found = np.zeros(len(times), bool)
    rows = np.flatnonzero(np.isfinite(speeds_ms) & ~checks.is_out_of_range(speeds_ms))
    speeds, gaps_s = speeds_ms[rows], np.diff(times[rows])
    lone = checks.is_spike(speeds[:-2], speeds[1:-1], speeds[2:], gaps_s[:-1])
    for place in np.flatnonzero(lone):
        found[rows[place + 1]] = not found[rows[place]]  # A spike's successor is not one.
    return found


def checked(
    series: Series, checks: Checks, now_s: float, other_vanes: Iterable[Series] = ()
) -> Series:
    """Return the series with the flags of every check. See `with_working_vane` for the vanes."""
    coldest_c, hottest_c = AIR_LIMITS["temperature_c"]
    faults = {
        Flag.RANGE: checks.is_out_of_range(series.mean_ms),
        Flag.SPIKE: spikes(series.start, series.mean_ms, checks),
        Flag.INCONSISTENT: np.any(list(series.contradictions().values()), axis=0),
        Flag.FUTURE: series.start > now_s + DAY_S,
        Flag.BAD_DIRECTION: (series.direction_deg < 0) | (series.direction_deg > 360),
        Flag.BAD_AIR: (series.temperature_c < coldest_c) | (series.temperature_c > hottest_c),
    }
    flags = series.flags | run_flags(series, checks.stuck_s)
    for flag, faulty in faults.items():
        flags[faulty] |= int(flag)
    return with_working_vane(replace(series, flags=flags), other_vanes, checks.stuck_s)


UNKNOWN_ELEVATION_WARNING = (
    "The pressures were taken as the site's own; if they were reduced to sea level, give "
    "--elevation."
)


def reduced_pressure_warning(elevation_m: float) -> str:
    return (
        f"The pressures are too high for an elevation of {elevation_m:g} m, as if reduced to sea "
        "level, so air density comes from the temperature and the elevation."
    )
