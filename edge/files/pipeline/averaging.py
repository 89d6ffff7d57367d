"""Samples that come every few seconds or faster, brought to ten-minute records."""

import numpy as np

from edge.quality.records import FASTEST_GUST_MS, out_of_range, spikes
from edge.wind.records import Flag, Floats, Integers

RECORD_S = 600
SLOWEST_SAMPLE_S = 50
"""Rows further apart than this are records already."""

_GUST_S = 3
_LEAST_COVERAGE = 0.7


def average(
    times: Floats, step_s: float, samples: dict[str, Floats]
) -> tuple[Integers, dict[str, Floats]]:
    """The starts and the columns of the records that these samples fall in."""
    periods, firsts, period_of = np.unique(
        times // RECORD_S, return_index=True, return_inverse=True
    )
    speeds = samples["mean_ms"]
    rejected = out_of_range(speeds, FASTEST_GUST_MS) | spikes(times, speeds)
    speeds = np.where(rejected, np.nan, speeds)

    def count(values: Floats) -> Floats:
        return np.add.reduceat(np.isfinite(values), firsts, dtype=np.float64)

    def mean(values: Floats) -> Floats:
        counts = count(values)
        return np.add.reduceat(np.nan_to_num(values), firsts) / np.where(counts, counts, np.nan)

    def joined(name: str) -> Floats:
        return np.where(np.isnan(speeds), np.nan, samples.get(name, speeds))

    records: dict[str, Floats] = {
        name: mean(samples[name])
        for name in ("temperature_c", "air_density_kgm3")
        if name in samples
    }
    records["mean_ms"], records["samples"] = mean(speeds), count(speeds)
    records["sd_ms"] = np.sqrt(mean((speeds - records["mean_ms"][period_of]) ** 2))
    records["min_ms"] = np.fmin.reduceat(joined("min_ms"), firsts)
    records["max_ms"] = np.fmax.reduceat(joined("max_ms"), firsts)
    gusts = joined("gust_ms") if "gust_ms" in samples else _running_means(times, step_s, speeds)
    records["gust_ms"] = np.fmax.reduceat(gusts, firsts)
    if "direction_deg" in samples:
        degrees = samples["direction_deg"]
        angles = np.radians(np.where((degrees >= 0) & (degrees <= 360), degrees, np.nan))
        records |= _yamartino(mean(np.sin(angles)), mean(np.cos(angles)))
    sparse = records["samples"] * step_s < _LEAST_COVERAGE * RECORD_S
    flags = np.where(sparse, Flag.LOW_COVERAGE, 0)
    flags |= np.where(np.logical_or.reduceat(rejected, firsts), Flag.SAMPLES_REJECTED, 0)
    records["flags"] = flags.astype(np.float64)
    return (periods * RECORD_S).astype(np.int64), records


def _running_means(times: Floats, step_s: float, speeds: Floats) -> Floats:
    """The mean of the 3 s up to each sample; NaN across a gap or the edge of a record."""
    means = np.full(len(times), np.nan)
    width = round(_GUST_S / step_s)
    if step_s <= _GUST_S and len(times) >= width:
        first, last = times[: len(times) - width + 1], times[width - 1 :]
        whole = (last - first < _GUST_S - step_s / 2) & (first // RECORD_S == last // RECORD_S)
        means[width - 1 :] = np.where(
            whole, np.convolve(speeds, np.ones(width), "valid") / width, np.nan
        )
    return means


def _yamartino(sine: Floats, cosine: Floats) -> dict[str, Floats]:
    """The mean direction and its spread, from the mean sine and cosine (Yamartino 1984)."""
    e = np.sqrt(np.maximum(0, 1 - sine**2 - cosine**2))
    return {
        "direction_deg": np.round(np.degrees(np.arctan2(sine, cosine)), 6) % 360,
        "direction_sd_deg": np.degrees(np.arcsin(e) * (1 + (2 / np.sqrt(3) - 1) * e**3)),
    }
