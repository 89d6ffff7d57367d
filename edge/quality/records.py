"""The checks on records that come from files. They set flags and alter nothing."""

from dataclasses import replace

import numpy as np

from edge.quality.stuck_sensor import run_flags
from edge.wind.records import Flag, Floats, Integers, Series

FASTEST_MEAN_MS = 75.0
FASTEST_GUST_MS = 115.0

_ROUNDING_MS = 0.11
_SPIKE_MS = 15.0
_SPIKE_NEIGHBOUR_S = 3600


def out_of_range(speeds_ms: Floats, fastest_ms: float) -> np.ndarray:
    return np.asarray((speeds_ms < 0) | (speeds_ms > fastest_ms))


def spikes(times: Floats | Integers, speeds_ms: Floats) -> np.ndarray:
    """Lone values 15 m/s above three times the larger of their two near neighbours."""
    found = np.zeros(len(times), bool)
    near = times[2:] - times[:-2] <= 2 * _SPIKE_NEIGHBOUR_S
    found[1:-1] = near & (
        speeds_ms[1:-1] > _SPIKE_MS + 3 * np.maximum(speeds_ms[2:], speeds_ms[:-2])
    )
    return found


def checked_flags(series: Series, now_s: float) -> Integers:
    """The series' flags, with those of every check added."""
    mean = series.mean_ms
    highest = np.fmax(series.max_ms, series.gust_ms)
    faults = {
        Flag.RANGE: out_of_range(mean, FASTEST_MEAN_MS) | (highest > FASTEST_GUST_MS),
        Flag.SPIKE: spikes(series.start, mean),
        Flag.INCONSISTENT: (np.fmin(series.max_ms, series.gust_ms) < mean - _ROUNDING_MS)
        | (series.min_ms > mean + _ROUNDING_MS)
        | (series.sd_ms < 0),
        Flag.FUTURE: series.start > now_s + 86400,
        Flag.BAD_DIRECTION: (series.direction_deg < 0) | (series.direction_deg > 360),
        Flag.BAD_AIR: (series.temperature_c < -80) | (series.temperature_c > 65),
    }
    flags = series.flags.copy()
    for flag, faulty in faults.items():
        flags[faulty] |= int(flag)
    return flags | run_flags(replace(series, flags=flags))
