"""Checks on single samples. They set flags, and alter nothing."""

from drivers.base import Reading
from edge.quality.limits import NEAR_S, Checks
from edge.store.samples import Sample, Segment
from edge.wind.air import NO_AIR, impossible_air
from edge.wind.records import Flag

_RANGE, _SPIKE = int(Flag.RANGE), int(Flag.SPIKE)


class SampleChecker:
    """Turns one sensor's readings into flagged samples.

    A spike is a lone sample far from both its neighbours. So a sample that jumps is held until the
    next one shows whether the wind stayed there.
    """

    def __init__(self, sensor: str, checks: Checks) -> None:
        self._sensor = sensor
        self._checks = checks
        self._last_ms = 0.0
        self._last_time = float("-inf")
        self._held: Sample | None = None

    def check(self, reading: Reading, time: float, segment: Segment) -> tuple[Sample, ...]:
        """Return the samples whose flags are now final: usually just this one."""
        flags, speed_ms = self._flags(reading), reading.speed_ms
        values = speed_ms, reading.direction_deg, *reading.air, reading.span_s
        sample = Sample(segment, self._sensor, time, *values, flags)
        if speed_ms is None or flags & _RANGE:
            return (sample,) if speed_ms is None else (*self.release(), sample)
        settled = self.release(speed_ms) if self._held else ()
        last_ms, gap_s = self._last_ms, abs(time - self._last_time)
        jumps = abs(speed_ms - last_ms) > self._checks.spike_ms and not settled
        if jumps and self._checks.is_spike(last_ms, speed_ms, last_ms, gap_s):
            self._held = sample
            return ()
        self._last_ms, self._last_time = speed_ms, time
        return (*settled, sample)

    def release(self, next_ms: float | None = None) -> tuple[Sample, ...]:
        """Return any held sample. With no next speed, a sudden jump is taken for a spike."""
        held, self._held = self._held, None
        if held is None:
            return ()
        gap_s = abs(held.time - self._last_time)
        if next_ms is None:
            is_spike = gap_s <= NEAR_S
        else:
            is_spike = self._checks.is_spike(self._last_ms, held.speed_ms, next_ms, gap_s)
        return (held._replace(flags=held.flags | _SPIKE) if is_spike else held,)

    def _flags(self, reading: Reading) -> int:
        speed_ms, direction_deg, air = reading.speed_ms, reading.direction_deg, reading.air
        flags = 0
        if speed_ms is not None and self._checks.is_out_of_range(speed_ms):
            flags |= _RANGE
        if direction_deg is not None and not 0 <= direction_deg <= 360:
            flags |= int(Flag.BAD_DIRECTION)
        if air != NO_AIR and impossible_air(air):
            flags |= int(Flag.BAD_AIR)
        if reading.fault is not None:
            flags |= int(Flag.SENSOR_ERROR)
        return flags
