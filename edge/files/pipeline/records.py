"""A timeline's rows as checked records, a part at a time. Fast samples are averaged first."""

import re
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edge.files.options import Remarks
from edge.files.pipeline.scan import LINE
from edge.files.pipeline.sensors import Anemometer
from edge.files.pipeline.timeline import Timeline, periods
from edge.quality.limits import Checks
from edge.quality.records import (
    UNKNOWN_ELEVATION_WARNING,
    checked,
    reduced_pressure_warning,
    spikes,
)
from edge.wind.air import is_reduced, may_be_reduced, measured_densities
from edge.wind.records import MEASURES, Flag, Floats, Integers, Series

_PART_ROWS = 12_288
_MARGIN_ROWS = 1500
"""Rows on each side that a part's checks also see: over a day, even of one-minute records."""
_FIELDS = {
    "direction": "direction_deg",
    "direction_sd": "direction_sd_deg",
    "density": "air_density_kgm3",
    "temperature": "temperature_c",
}
RECORD_S = 600
SLOWEST_SAMPLE_S = 50
"""Rows further apart than this are records already."""

_GUST_S = 3
_JOULES = {"mj": 1e6, "k ?j": 1e3, "k ?w ?hr?": 3.6e6, "w ?hr?": 3600, "j cm": 1e4}
"""Units of irradiation, in J/m². Irradiance with none of these words is in W/m²."""


class Part(NamedTuple):
    """The same periods for each sensor, and where in which file each period begins."""

    series: list[Series]
    files: Sequence[str]
    file_of_row: Integers
    lines: Integers
    layout_rows: int
    """The rows in this part and the others of its timeline."""


class Irradiance(NamedTuple):
    """Global horizontal irradiance, averaged over each period."""

    start: Integers
    end: Integers
    ghi_wm2: Floats


@dataclass
class Layout:
    """Files with the same columns, and the records of their sensors."""

    timeline: Timeline
    sensors: list[Anemometer]
    elevation_m: float | None
    checks: Checks
    remarks: Remarks

    @property
    def is_averaged(self) -> bool:
        timed = "length_s" in self.sensors[0].columns
        return self.timeline.step_s < SLOWEST_SAMPLE_S and not timed

    def parts(self) -> Iterator[Part]:
        if self.is_averaged:
            yield self._averaged()
            return
        for first in range(0, len(self.timeline), _PART_ROWS):
            before = min(first, _MARGIN_ROWS)
            span = slice(first - before, first + _PART_ROWS + _MARGIN_ROWS)
            yield self._part(span, slice(before, before + _PART_ROWS))

    def irradiance(self) -> Irradiance | None:
        column, timeline = self.sensors[0].columns.get("irradiance"), self.timeline
        if column is None:
            return None
        words, stamp = column.meaning.words, timeline.stamp
        if timeline.step_s <= 3600 and "instant" not in words:
            stamp = timeline.scans[0].format.irradiance_stamp or stamp
        start, end = periods(timeline.times, stamp, timeline.step_s)
        spans = (slice(first, first + _PART_ROWS) for first in range(0, len(start), _PART_ROWS))
        values = np.concatenate([column.in_si(timeline.rows(s)[0][:, column.slot]) for s in spans])
        if unit := next((unit for unit in _JOULES if re.search(rf"\b{unit}\b", words)), None):
            values *= _JOULES[unit] / (86400 if "day" in words else np.maximum(1, end - start))
        known = np.isfinite(values) & (end > start)
        return Irradiance(start[known], end[known], np.maximum(0, values[known]))

    def _part(self, span: slice, own: slice) -> Part:
        timeline = self.timeline
        rows, owners = timeline.rows(span)
        start, end = periods(timeline.times[span], timeline.stamp, timeline.step_s)

        def unchecked(sensor: Anemometer) -> Series:
            columns, opens, closes = self._columns(sensor, rows), start, end
            if "length_s" in columns:
                stated = np.nan_to_num(columns.pop("length_s"), nan=timeline.step_s)
                length = np.clip(stated, 1, 366 * 86400).astype(np.int64)
                opens = end - length if timeline.stamp == "end" else start
                closes = opens + length
            return Series.of(sensor.name, sensor.height.value, opens, closes, **columns)

        series = [self._checked(sensor, unchecked).take(own) for sensor in self.sensors]
        return Part(series, timeline.files, owners[own], rows[own, LINE].astype(int), len(timeline))

    def _averaged(self) -> Part:
        """Records are so much fewer than samples that they make one part."""
        timeline = self.timeline
        shift_s = timeline.step_s / 2 if timeline.stamp == "end" else 0
        edges = np.unique((timeline.times[_PART_ROWS::_PART_ROWS] - shift_s) // RECORD_S) * RECORD_S
        cuts = np.unique([0, *np.searchsorted(timeline.times, edges + shift_s), len(timeline)])

        def unchecked(sensor: Anemometer) -> Series:
            pieces = []
            for span in map(slice, cuts, cuts[1:]):
                times = timeline.times[span] - shift_s
                samples = self._columns(sensor, timeline.rows(span)[0])
                pieces.append(average(times, timeline.step_s, samples, self.checks))
            starts, records = zip(*pieces, strict=True)
            start = np.concatenate(starts)
            columns = {name: np.concatenate([own[name] for own in records]) for name in records[0]}
            return Series.of(sensor.name, sensor.height.value, start, start + RECORD_S, **columns)

        series = [self._checked(sensor, unchecked) for sensor in self.sensors]
        rows, owners = timeline.rows(np.searchsorted(timeline.times, series[0].start + shift_s))
        return Part(series, timeline.files, owners, rows[:, LINE].astype(int), len(rows))

    def _columns(self, sensor: Anemometer, rows: Floats) -> dict[str, Floats]:
        """A sensor's columns under the names of a record's fields."""
        found = {
            _FIELDS.get(role, role): c.in_si(rows[:, c.slot]) for role, c in sensor.columns.items()
        }
        if not sensor.speed.is_exact:
            self._derive(found, sensor)
        if "flags" in found:
            found["flags"] = np.clip(np.nan_to_num(found["flags"]), 0, sum(Flag))
        return {name: found[name] for name in (*MEASURES, "flags", "length_s") if name in found}

    def _derive(self, found: dict[str, Floats], sensor: Anemometer) -> None:
        """Add the fields that follow from other columns."""
        if "east" in found:
            found["mean_ms"] = np.hypot(found["east"], found["north"])
            found["direction_deg"] = np.degrees(np.arctan2(-found["east"], -found["north"])) % 360
        if "turbulence" in found:
            found["sd_ms"] = found["turbulence"] * found["mean_ms"]
        for name in found.keys() & {"gust_ms", "max_ms"}:  # stations write 0 for "no gust"
            found[name] = np.where((found[name] == 0) & (found["mean_ms"] > 0), np.nan, found[name])
        if "air_density_kgm3" in found:
            density = found["air_density_kgm3"]
            found["air_density_kgm3"] = np.where((density > 0.4) & (density < 1.7), density, np.nan)
        elif "temperature_c" in found and ("pressure" in found or self.elevation_m is not None):
            is_local = "pressure" in found and self._is_local(sensor.columns["pressure"].values)
            found["air_density_kgm3"] = measured_densities(
                found["temperature_c"],
                found["pressure"] if is_local else None,
                found.get("humidity"),
                self.elevation_m,
            )

    def _is_local(self, pressures_pa: Floats) -> bool:
        """Whether pressures are the site's own, and not reduced to sea level."""
        usual_pa = np.median(pressures_pa)
        if self.elevation_m is None and may_be_reduced(usual_pa):
            self.remarks.warn(UNKNOWN_ELEVATION_WARNING)
        elif self.elevation_m is not None and is_reduced(usual_pa, self.elevation_m):
            self.remarks.warn(reduced_pressure_warning(self.elevation_m))
            return False
        return True

    def _checked(self, sensor: Anemometer, unchecked: Callable[[Anemometer], Series]) -> Series:
        other_vanes = map(unchecked, sensor.with_other_vanes())
        return checked(unchecked(sensor), self.checks, time.time(), other_vanes)


def average(
    times: Floats,
    step_s: float,
    samples: dict[str, Floats],
    checks: Checks = Checks(),  # noqa: B008
) -> tuple[Integers, dict[str, Floats]]:
    """The starts and the columns of the records that these samples fall in."""
    slots, firsts, period_of = np.unique(times // RECORD_S, return_index=True, return_inverse=True)
    speeds = samples["mean_ms"]
    rejected = checks.is_out_of_range(speeds) | spikes(times, speeds, checks)
    speeds = np.where(rejected, np.nan, speeds)

    def count(values: Floats) -> Floats:
        return np.add.reduceat(np.isfinite(values), firsts, dtype=np.float64)

    def mean(values: Floats) -> Floats:
        counts = count(values)
        return np.add.reduceat(np.nan_to_num(values), firsts) / np.where(counts, counts, np.nan)

    def joined(name: str) -> Floats:
        return np.where(np.isnan(speeds), np.nan, samples.get(name, speeds))

    air = samples.keys() & {"temperature_c", "air_density_kgm3"}
    records = {name: mean(samples[name]) for name in air}
    records["mean_ms"], records["samples"] = mean(speeds), count(speeds)
    records["sd_ms"] = np.sqrt(mean((speeds - records["mean_ms"][period_of]) ** 2))
    records["min_ms"] = np.fmin.reduceat(joined("min_ms"), firsts)
    records["max_ms"] = np.fmax.reduceat(joined("max_ms"), firsts)
    gusts = joined("gust_ms") if "gust_ms" in samples else _running_means(times, step_s, speeds)
    records["gust_ms"] = np.fmax.reduceat(gusts, firsts)
    if "direction_deg" in samples:
        degrees = samples["direction_deg"]
        votes = (degrees >= 0) & (degrees <= 360) & (speeds != 0)  # a calm has no direction
        angles = np.radians(np.where(votes, degrees, np.nan))
        records |= _yamartino(mean(np.sin(angles)), mean(np.cos(angles)))
    sparse = records["samples"] * step_s < checks.min_coverage * RECORD_S
    flags = np.where(sparse, Flag.LOW_COVERAGE, 0)
    flags |= np.where(np.logical_or.reduceat(rejected, firsts), Flag.SAMPLES_REJECTED, 0)
    records["flags"] = flags.astype(np.float64)
    return (slots * RECORD_S).astype(np.int64), records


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


def _yamartino(sine: Floats, cosine: Floats) -> dict[str, Floats]:
    """The mean direction and its spread, from the mean sine and cosine (Yamartino 1984)."""
    e = np.sqrt(np.maximum(0, 1 - sine**2 - cosine**2))
    return {
        "direction_deg": np.round(np.degrees(np.arctan2(sine, cosine)), 6) % 360,
        "direction_sd_deg": np.degrees(np.arcsin(e) * (1 + (2 / np.sqrt(3) - 1) * e**3)),
    }
