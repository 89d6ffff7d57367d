"""Runs of one unvarying speed: a stuck, iced or dead anemometer, told apart from a real calm."""

import math
from dataclasses import dataclass

import numpy as np

from edge.wind.air import AIR_LIMITS
from edge.wind.records import Flag, Floats, Integers, Record, Series

STANDSTILL_MS = 1.0
"""Cups at rest read their calibration offset, which is at most this."""
FREEZING_C = 1.0
ICING_S = 6 * 3600
"""A standstill with this much time in freezing air is ice."""
DEAD_S = 24 * 3600
"""A standstill this long is a dead sensor."""
LOOK_BACK_S = 2 * DEAD_S
"""The history that a restart replays, to take up a run where it stopped."""

_MAX_GAP_S = 6 * 3600
_SAME_MS = 1e-6
_CHANCE = 1e-10
_COARSE_MS = 0.25
"""Speeds in whole km/h, knots or m/s are at least this far apart."""


@dataclass
class _Run:
    speed_ms: float
    since: int
    end: int
    records: int = 0
    duration_s: int = 0
    freezing_s: int = 0
    flag: int = 0


class RunDetector:
    """Watches one sensor's records, in time order, for a speed that has stopped varying.

    A standard deviation of zero shows that nothing moved. Without one, equal means may be mere
    rounding, so the run also needs `repeats` records, or `calm_repeats` at a standstill.
    """

    def __init__(self, stuck_s: float, repeats: int = 6, calm_repeats: int = 6) -> None:
        self._stuck_s = stuck_s
        self._repeats = repeats
        self._calm_repeats = calm_repeats
        self._run: _Run | None = None

    def add(self, record: Record) -> tuple[int, int] | None:
        """If the record is in a faulty run: the flag, and the first start not yet reported."""
        if record.mean_ms is None:
            return None
        sd_ms = None if record.samples == 1 else record.sd_ms  # One sample has no spread.
        if (sd_ms or 0) > _SAME_MS:
            self._run = None
            return None
        run = self._run
        if (
            run is None
            or abs(record.mean_ms - run.speed_ms) > _SAME_MS
            or abs(record.start - run.end) > _MAX_GAP_S
        ):
            run = self._run = _Run(record.mean_ms, record.start, record.end)
        run.end = record.end
        run.records += 1
        run.duration_s += record.end - record.start
        if _is_freezing(record):
            run.freezing_s += record.end - record.start
        if run.flag:
            return run.flag, record.start
        run.flag = self._verdict(run, has_spread=sd_ms is not None)
        return (run.flag, run.since) if run.flag else None

    def _verdict(self, run: _Run, *, has_spread: bool) -> int:
        moving = run.speed_ms > STANDSTILL_MS
        if not has_spread and run.records < (self._repeats if moving else self._calm_repeats):
            return 0
        if moving:
            return int(Flag.STUCK) if run.duration_s >= self._stuck_s else 0
        if run.freezing_s >= ICING_S:
            return int(Flag.ICING)
        return int(Flag.DEAD) if run.duration_s >= DEAD_S else 0


def _is_freezing(record: Record) -> bool:
    coldest_c, celsius = AIR_LIMITS["temperature_c"][0], record.temperature_c
    return celsius is not None and coldest_c <= celsius <= FREEZING_C


def _is_rounding(run: Series, speeds_ms: Floats) -> bool:
    """Whether coarse means only look alike: their peaks keep changing, and are in proportion."""
    peaks_ms, mean_ms = np.fmax(run.max_ms, run.gust_ms), run.mean_ms[0]
    changes = (abs(np.diff(peaks_ms)) > _SAME_MS) & (peaks_ms[1:] <= 3 + 4 * mean_ms)
    if 4 * np.count_nonzero(changes & (peaks_ms[1:] >= mean_ms)) < len(run):
        return False
    steps_ms = np.diff(np.sort(speeds_ms))
    return bool(np.all(steps_ms[steps_ms > _SAME_MS] >= _COARSE_MS))


def run_flags(series: Series, stuck_s: float) -> Integers:
    """The stuck, icing and dead flags of a whole series, judged by its own statistics.

    Whole knots repeat for hours, and a station that reports light air as zero has long calms.
    So a run must be too long for chance, given how often this series repeats a value, and a
    standstill must be four times as long as 95 % of the series' standstills.
    """
    flags = np.zeros(len(series), np.int64)
    rows = np.flatnonzero(np.isfinite(series.mean_ms))
    speeds = series.mean_ms[rows]
    firsts = np.flatnonzero(np.abs(np.diff(speeds, prepend=np.inf)) > _SAME_MS)
    lengths = np.diff(firsts, append=len(speeds))
    moving = speeds[firsts] > STANDSTILL_MS
    repeat_chance = (np.sum(lengths[moving] > 1) + 1) / (np.sum(moving) + 2)
    repeats = 1 + math.ceil(math.log(_CHANCE) / math.log(min(repeat_chance, 0.8)))
    calms = np.sort(lengths[speeds[firsts] == 0])
    usual_calm = int(calms[len(calms) * 95 // 100 - 1]) if len(calms) >= 20 else 0
    calm_repeats = max(min(repeats, 36), 4 * usual_calm)
    lasting_s = series.end[rows[firsts + lengths - 1]] - series.start[rows[firsts]]
    suspect = lengths >= np.where(moving, repeats, calm_repeats)
    suspect |= series.sd_ms[rows[firsts + lengths // 2]] <= _SAME_MS
    suspect &= lasting_s >= np.where(moving, stuck_s, ICING_S)
    for first, length in zip(firsts[suspect], lengths[suspect], strict=True):
        run = rows[first : first + length]
        if _is_rounding(series.take(run), speeds):
            continue
        detector = RunDetector(stuck_s, repeats, calm_repeats)
        starts = series.start[run]
        for index, record in enumerate(series.take(run).records()):
            if found := detector.add(record):
                flag, since = found
                earliest = index if since == record.start else np.searchsorted(starts, since)
                flags[run[earliest : index + 1]] = flag
    return flags
