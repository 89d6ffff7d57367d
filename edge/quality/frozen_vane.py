"""Runs of one unchanged direction in wind: a frozen vane, told apart from a coarse one."""

from collections import deque
from collections.abc import Iterable
from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from edge.wind.records import Flag, Series
from edge.wind.sums import STEADY_MS

STILL_DEG = 0.5
"""No wind keeps a free vane this steady. A frozen one's signal may have as much noise."""

_NOISE_DEG = 0.09
"""How far that noise may move a record's mean."""
_MIN_RECORDS = 6
_USUAL_RUN_FACTOR = 4
"""A run must also be this many times as long as 99 % of the vane's runs."""
_WAIT_FACTORS = {45: (120, 12), 22.5: (72, 4), 10: (48, 1), 0: (1, 1)}
"""By the vane's resolution in degrees, how long the wind must blow, in multiples of `stuck_s`:
if only the records' directions are known, and if their spread shows that no sample differed."""
_ROUNDING_DEG = 1
_REMEMBERED_RUNS, _REMEMBERED_READINGS = 200, 20


def angle_deg(one_deg: Any, other_deg: Any, period_deg: float = 360) -> Any:
    """The smaller angle between two directions."""
    return abs((one_deg - other_deg + period_deg / 2) % period_deg - period_deg / 2)


def unchanged(before_deg: Any, direction_deg: Any, is_still: Any) -> Any:
    """Whether a direction continues a run. It takes numbers or arrays."""
    turn_deg = angle_deg(before_deg, direction_deg)
    return (turn_deg < 1e-6) | (is_still & (turn_deg < _NOISE_DEG))


def _needed_records(run_lengths: ArrayLike) -> int:
    """How many records a frozen run needs. The three longest are ignored, as possible faults."""
    lengths = np.sort(run_lengths)
    place = min(len(lengths) * 99 // 100, len(lengths) - 4)
    return max(_MIN_RECORDS, _USUAL_RUN_FACTOR * int(lengths[place]) if place >= 0 else 0)


def _wait_factors(readings_deg: ArrayLike) -> tuple[int, int]:
    """Look up the vane's resolution: the coarsest step that 90 % of readings fit, at any offset."""
    readings = np.asarray(readings_deg)
    origins = [0, readings[-1]] if np.ptp(readings) > 2 * _ROUNDING_DEG else [0]
    for step_deg in filter(None, _WAIT_FACTORS):
        for origin_deg in origins:
            if np.mean(angle_deg(readings, origin_deg, step_deg) <= _ROUNDING_DEG) >= 0.9:
                return _WAIT_FACTORS[step_deg]
    return _WAIT_FACTORS[0]


def frozen_rows(series: Series, stuck_s: float) -> Any:
    """Return which records have their direction from a frozen vane."""
    frozen = np.zeros(len(series), bool)
    rows = np.flatnonzero(series.has_direction())
    if len(rows) < _MIN_RECORDS:
        return frozen
    direction = series.direction_deg[rows]
    still = (series.direction_sd_deg[rows] < STILL_DEG) & (series.samples[rows] != 1)
    begins = np.append(True, ~unchanged(direction[:-1], direction[1:], still[1:]))
    run_of, windy = np.cumsum(begins, dtype=np.intp) - 1, series.mean_ms[rows] > STEADY_MS
    lengths = np.bincount(run_of, windy)
    suspect = lengths >= _needed_records(lengths[lengths > 0])
    if suspect.any():
        is_still = np.bincount(run_of, still) > np.bincount(run_of) / 2
        # The mean of differing samples is no reading: it lies between a coarse vane's points.
        readings = direction[begins][is_still] if is_still[suspect].all() else direction[begins]
        with_spread, when_still = _wait_factors(readings)
        wind_s = np.bincount(run_of, windy * (series.end - series.start)[rows])
        suspect &= wind_s >= stuck_s * np.where(is_still, when_still, with_spread)
        frozen[rows] = suspect[run_of]
    return frozen


def with_working_vane(series: Series, others: Iterable[Series], stuck_s: float) -> Series:
    """Flag the directions of a frozen vane, or replace them by those of the next that works.

    `others` are the same records with each other vane's directions, the nearest vane first.
    """
    frozen = frozen_rows(series, stuck_s)
    if not frozen.any():
        return series
    flags = series.flags & ~np.where(frozen, int(Flag.STUCK_DIRECTION), 0)
    direction_deg, sd_deg = series.direction_deg.copy(), series.direction_sd_deg.copy()
    for other in others:
        rows = frozen & other.has_direction() & ~frozen_rows(other, stuck_s)
        direction_deg[rows], sd_deg[rows] = other.direction_deg[rows], other.direction_sd_deg[rows]
        flags[rows] |= int(Flag.OTHER_VANE)
        frozen &= ~rows
        if not frozen.any():
            break
    flags[frozen] |= int(Flag.STUCK_DIRECTION)
    return replace(series, direction_deg=direction_deg, direction_sd_deg=sd_deg, flags=flags)


@dataclass
class VaneRun:
    direction_deg: float
    since: int
    windy_records: int = 0
    wind_s: int = 0
    is_frozen: bool = False


class VaneWatch:
    """The rule of `frozen_rows`, a period at a time. It can resume from its `state`."""

    def __init__(self, stuck_s: float, state: Any = None) -> None:
        run, lengths, readings = state or (None, [], [])
        self.run = VaneRun(*run) if run else None
        self._stuck_s = stuck_s
        self._lengths: deque[int] = deque(lengths, _REMEMBERED_RUNS)
        self._readings: deque[float] = deque(readings, _REMEMBERED_READINGS)

    @property
    def state(self) -> Any:
        """A value for JSON, of about a kilobyte at most."""
        return astuple(self.run) if self.run else None, list(self._lengths), list(self._readings)

    @property
    def is_frozen(self) -> bool:
        return self.run is not None and self.run.is_frozen

    def add(
        self, period: range, mean_deg: float, reading_deg: float, wind_ms: float, *, is_still: bool
    ) -> None:
        """Take a period's mean direction, any one of its readings, and its mean speed."""
        if not self._readings or angle_deg(self._readings[-1], reading_deg) > 2 * _ROUNDING_DEG:
            self._readings.append(reading_deg)
        run = self.run
        if run is None or not unchanged(run.direction_deg, mean_deg, is_still):
            if run and run.windy_records and not run.is_frozen:
                self._lengths.append(run.windy_records)
            run = self.run = VaneRun(mean_deg, period.start)
        if wind_ms <= STEADY_MS or run.is_frozen:
            return
        run.windy_records += 1
        run.wind_s += len(period)
        if run.windy_records >= _needed_records([*self._lengths, run.windy_records]):
            with_spread, when_still = _wait_factors(self._readings)
            run.is_frozen = run.wind_s >= self._stuck_s * (when_still if is_still else with_spread)
