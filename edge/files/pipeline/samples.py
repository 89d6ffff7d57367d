"""Averaging fast samples into 10-minute records."""

import numpy as np

from edge.quality.limits import Checks
from edge.quality.records import spikes
from edge.wind.records import Flag, Floats

RECORD_S = 600
SLOWEST_SAMPLE_S = 50
"""Rows further apart than this are records already."""

_GUST_S = 3


def average_samples(
    times: Floats, step_s: float, samples: dict[str, Floats], checks: Checks
) -> dict[str, Floats]:
    """The records that these samples fall in. Both are columns, named as a record's fields."""
    slots, firsts, period_of = np.unique(times // RECORD_S, return_index=True, return_inverse=True)
    speeds = samples["mean_ms"]
    rejected = checks.is_out_of_range(speeds) | spikes(times, speeds, checks)
    speeds = np.where(rejected, np.nan, speeds)

    def count(values: Floats) -> Floats:
        return np.add.reduceat(np.isfinite(values), firsts, dtype=np.float64)

    def mean(values: Floats) -> Floats:
        counts = count(values)
        return np.add.reduceat(np.nan_to_num(values), firsts) / np.where(counts, counts, np.nan)

    def accepted(name: str) -> Floats:
        return np.where(np.isnan(speeds), np.nan, samples.get(name, speeds))

    air = samples.keys() & {"temperature_c", "air_density_kgm3"}
    records = {name: mean(samples[name]) for name in air}
    records["start"], records["end"] = slots * RECORD_S, (slots + 1) * RECORD_S
    records["mean_ms"], records["samples"] = mean(speeds), count(speeds)
    records["sd_ms"] = np.sqrt(mean((speeds - records["mean_ms"][period_of]) ** 2))
    records["min_ms"] = np.fmin.reduceat(accepted("min_ms"), firsts)
    records["max_ms"] = np.fmax.reduceat(accepted("max_ms"), firsts)
    gusts = accepted("gust_ms") if "gust_ms" in samples else _running_means(times, step_s, speeds)
    records["gust_ms"] = np.fmax.reduceat(gusts, firsts)
    if (degrees := samples.get("direction_deg")) is not None:
        votes = (degrees >= 0) & (degrees <= 360) & (speeds != 0)  # a calm has no direction
        angles = np.radians(np.where(votes, degrees, np.nan))
        sine, cosine = mean(np.sin(angles)), mean(np.cos(angles))
        records["direction_deg"] = np.degrees(np.arctan2(sine, cosine)).round(6) % 360
        e = np.sqrt(np.maximum(0, 1 - sine**2 - cosine**2))  # Yamartino (1984)
        records["direction_sd_deg"] = np.degrees(np.arcsin(e) * (1 + (2 / np.sqrt(3) - 1) * e**3))
    sparse = records["samples"] * step_s < checks.min_coverage * RECORD_S
    spoilt = np.logical_or.reduceat(rejected, firsts)
    records["flags"] = sparse * float(Flag.LOW_COVERAGE) + spoilt * float(Flag.SAMPLES_REJECTED)
    return records


def _running_means(times: Floats, step_s: float, speeds: Floats) -> Floats:
    """The mean of the 3 s up to each sample; NaN across a gap or the edge of a record."""
    means = np.full(len(times), np.nan)
    width = round(_GUST_S / step_s)
    if step_s <= _GUST_S and len(times) >= width:
        first, last = times[: len(times) - width + 1], times[width - 1 :]
        whole = (last - first < _GUST_S - step_s / 2) & (first // RECORD_S == last // RECORD_S)
        sums = np.convolve(speeds, np.ones(width), "valid")
        means[width - 1 :] = np.where(whole, sums / width, np.nan)
    return means
