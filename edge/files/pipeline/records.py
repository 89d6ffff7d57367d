"""A timeline's rows as checked records, a part at a time."""

import re
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from edge.files.options import Remarks
from edge.files.pipeline.samples import RECORD_S, SLOWEST_SAMPLE_S, average_samples
from edge.files.pipeline.scan import LINE
from edge.files.pipeline.sensors import Anemometer
from edge.files.pipeline.timeline import MONTH_S, Timeline, periods
from edge.files.pipeline.units import doubt_gusts, unit_doubt
from edge.printable import quoted
from edge.quality.records import UNKNOWN_ELEVATION_WARNING, checked, reduced_pressure_warning
from edge.wind.air import is_reduced, may_be_reduced, measured_densities
from edge.wind.calendar import DAY_S
from edge.wind.records import Flag, Floats, Integers, Irradiance, Mask, Series

_PART_ROWS = 12_288
_MARGIN_ROWS = 1500
"""Rows on each side that a part's checks also see: over a day, even of one-minute records."""
_FIELD_OF_ROLE = {
    **{role: f"{role}_ms" for role in ("sd", "min", "max", "gust")},
    **{role: f"{role}_deg" for role in ("direction", "direction_sd")},
    **{role: role for role in ("samples", "flags", "length_s")},
    "speed": "mean_ms",
    "density": "air_density_kgm3",
    "temperature": "temperature_c",
}
_JOULES = {"mj": 1e6, "k ?j": 1e3, "k ?w ?hr?": 3.6e6, "w ?hr?": 3600, "j cm": 1e4}
"""Units of irradiation, in J/m². Irradiance with none of these words is in W/m²."""
_STEP_NAMES = {DAY_S: "day", 3600: "hour", 60: "minute", 1: "second"}


class Part(NamedTuple):
    """The same periods for each sensor of a group, and where in which file each period begins."""

    series: list[Series]
    files: list[str]
    file_of_row: Integers
    lines: Integers
    first: int
    total: int
    """The group has so many records, and this part's begin at `first`."""

    def report(self, rows: Mask, problem: str, remarks: Remarks) -> None:
        for file in np.unique(self.file_of_row[rows]):
            lines = self.lines[rows & (self.file_of_row == file)]
            remarks.fault(self.files[file], problem, lines.tolist())


class FileGroup(Timeline):
    """Files with the same columns, and the records that their rows make for each sensor."""

    @property
    def is_averaged(self) -> bool:
        return self.step_s < SLOWEST_SAMPLE_S and "length_s" not in self.sensors[0].columns

    def describe(self, main: str) -> None:
        """Note what was understood, and doubt any unit that is unsettled."""
        note = self.remarks.note
        first, *others = self.scans
        files = f"{first.file} and {len(others)} more" if others else first.file
        zone = f" in {self.zone}" if self.zone else ""
        rows = f"{len(self):,} rows, one every {_step_name(self.step_s)}"
        if self.stamp == "change":
            rows = f"{sum(scan.rows for scan in self.scans):,} rows, each held until the next"
        note(f"{files}: {first.format.name}, {rows}, stamped at the {self.stamp}{zone}.")
        if self.is_averaged:
            note("The samples were averaged into 10-minute records.")
        sensors = sorted(self.sensors, key=lambda sensor: sensor.name != main)
        if sensors[0].name == main:
            note(f"Speed {sensors[0]}.")
        if rest := [sensor.name for sensor in sensors if sensor.name != main]:
            note(f"Other speeds: {quoted(rest)}.")
        if gust := sensors[0].columns.get("gust") or sensors[0].columns.get("max"):
            doubt_gusts(gust, sensors[0].speed, self.step_s, self.remarks)
        for sensor in sensors:
            if text := unit_doubt(sensor.speed, sensor.speeds_ms, len(self), self.step_s):
                self.remarks.doubt("unit", text)
                break

    def parts(self) -> Iterator[Part]:
        if self.is_averaged:
            return iter([self._averaged()])
        return map(self._part, range(0, len(self), _PART_ROWS))

    def irradiance(self) -> Irradiance | None:
        if not (column := self.sensors[0].columns.get("irradiance")):
            return None
        words, stamp = column.words, self.stamp
        if self.step_s <= 3600 and "instant" not in words:
            stamp = self.scans[0].format.irradiance_stamp or stamp
        start, end = periods(self.times, stamp, self.step_s)
        spans = (slice(first, first + _PART_ROWS) for first in range(0, len(start), _PART_ROWS))
        values = np.concatenate([column.in_si(self.rows(s)[0][:, column.slot]) for s in spans])
        if unit := next((unit for unit in _JOULES if re.search(rf"\b{unit}\b", words)), None):
            values *= _JOULES[unit] / (DAY_S if "day" in words else np.maximum(1, end - start))
        known = np.isfinite(values) & (end > start)
        return Irradiance(start[known], end[known], np.maximum(0, values[known]))

    def _part(self, first: int) -> Part:
        before = min(first, _MARGIN_ROWS)
        span = slice(first - before, first + _PART_ROWS + _MARGIN_ROWS)
        own = slice(before, before + _PART_ROWS)
        rows, owners = self.rows(span)
        start, end = periods(self.times[span], self.stamp, self.step_s)

        def unchecked(sensor: Anemometer) -> Series:
            fields, opens, closes = self._fields(sensor, rows), start, end
            if "length_s" in fields:
                stated = np.nan_to_num(fields.pop("length_s"), nan=self.step_s)
                length = np.clip(stated, 1, 366 * DAY_S).astype(np.int64)
                opens = end - length if self.stamp == "end" else start
                closes = opens + length
            return Series.of(sensor.name, sensor.height.value, opens, closes, **fields)

        series = [one.take(own) for one in self._checked(unchecked)]
        lines = rows[own, LINE].astype(int)
        return Part(series, self.files, owners[own], lines, first, len(self))

    def _averaged(self) -> Part:
        """Records are so much fewer than samples that they make one part."""
        shift_s = self.step_s / 2 if self.stamp == "end" else 0
        edges = np.unique((self.times[_PART_ROWS::_PART_ROWS] - shift_s) // RECORD_S) * RECORD_S
        cuts = np.unique([0, *np.searchsorted(self.times, edges + shift_s), len(self)])

        def unchecked(sensor: Anemometer) -> Series:
            pieces = []
            for span in map(slice, cuts, cuts[1:]):
                times = self.times[span] - shift_s
                samples = self._fields(sensor, self.rows(span)[0])
                pieces.append(average_samples(times, self.step_s, samples, self.options.checks))
            fields = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
            return Series.of(sensor.name, sensor.height.value, **fields)

        series = list(self._checked(unchecked))
        rows, owners = self.rows(np.searchsorted(self.times, series[0].start + shift_s))
        return Part(series, self.files, owners, rows[:, LINE].astype(int), 0, len(rows))

    def _checked(self, unchecked: Callable[[Anemometer], Series]) -> Iterator[Series]:
        for sensor in self.sensors:
            other_vanes = map(unchecked, sensor.with_other_vanes())
            yield checked(unchecked(sensor), self.options.checks, time.time(), other_vanes)

    def _fields(self, sensor: Anemometer, rows: Floats) -> dict[str, Floats]:
        """A sensor's values in these rows, under the names of a record's fields."""
        found = {role: c.in_si(rows[:, c.slot]) for role, c in sensor.columns.items()}
        if not sensor.speed.is_exact:
            self._derive(found, sensor)
        if "flags" in found:
            found["flags"] = np.clip(np.nan_to_num(found["flags"]), 0, sum(Flag))
        return {name: found[role] for role, name in _FIELD_OF_ROLE.items() if role in found}

    def _derive(self, found: dict[str, Floats], sensor: Anemometer) -> None:
        """Add the values that follow from other columns."""
        elevation_m = self.options.elevation_m
        if "east" in found:
            found["speed"] = np.hypot(found["east"], found["north"])
            found["direction"] = np.degrees(np.arctan2(-found["east"], -found["north"])) % 360
        if "turbulence" in found:
            found["sd"] = found["turbulence"] * found["speed"]
        for role in found.keys() & {"gust", "max"}:  # stations write 0 for "no gust"
            found[role][(found[role] == 0) & (found["speed"] > 0)] = np.nan
        if "density" in found:
            found["density"][(found["density"] <= 0.4) | (found["density"] >= 1.7)] = np.nan
        elif "temperature" in found and ("pressure" in found or elevation_m is not None):
            is_local = "pressure" in found and self._is_local(sensor.columns["pressure"].values)
            air = found["temperature"], found["pressure"] if is_local else None
            found["density"] = measured_densities(*air, found.get("humidity"), elevation_m)

    def _is_local(self, pressures_pa: Floats) -> bool:
        """Whether pressures are the site's own, and not reduced to sea level."""
        usual_pa, elevation_m = np.median(pressures_pa), self.options.elevation_m
        if elevation_m is None and may_be_reduced(usual_pa):
            self.remarks.warn(UNKNOWN_ELEVATION_WARNING)
        elif elevation_m is not None and is_reduced(usual_pa, elevation_m):
            self.remarks.warn(reduced_pressure_warning(elevation_m))
            return False
        return True


def _step_name(step_s: float) -> str:
    if MONTH_S <= step_s < 32 * DAY_S:
        return "month"
    size = next((size for size in _STEP_NAMES if step_s % size == 0), 1)
    return _STEP_NAMES[size] if step_s == size else f"{step_s / size:g} {_STEP_NAMES[size]}s"
