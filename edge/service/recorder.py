"""Samples to records: one for each speed sensor in each period."""

import math
from collections import deque
from collections.abc import Mapping, Sequence

from edge.config import Config
from edge.quality.frozen_vane import STILL_DEG, VaneWatch
from edge.service.statistics import Air, Directions, Speeds
from edge.store.samples import Sample
from edge.wind.air import AIR_LIMITS, NO_AIR, impossible_air
from edge.wind.records import INVALID, Flag, Record

_BAD_DIRECTION, _BAD_AIR = int(Flag.BAD_DIRECTION), int(Flag.BAD_AIR)
_SLOWEST_STREAM_S = 10
_BURST_S = 0.01
"""Samples this close together were buffered on their way."""


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 6)


def _possible(air: Sequence[float | None]) -> list[float | None]:
    bad = impossible_air(air)
    return [None if name in bad else value for name, value in zip(AIR_LIMITS, air, strict=True)]


class _Channel:
    """One sensor's share of the open period, and its cadence."""

    def __init__(self, height_m: float | None, sample_s: float, *, streaming: bool) -> None:
        self.height_m = height_m
        self._sample_s = sample_s
        self._gaps: deque[float] | None = deque(maxlen=9) if streaming else None
        self._last_time: float | None = None
        self.last_ms: float | None = None
        """Its latest valid speed, unless a whole period has passed without one."""
        self.clear()

    def clear(self) -> None:
        self.speeds = Speeds()
        self.directions = Directions()
        self.covered_s = 0.0
        self.flags = 0
        """Every flag that any sample bore."""

    def add_speed(self, sample: Sample, speed_ms: float) -> None:
        time, interval_s = sample.time, self._sample_s
        gap_s = interval_s if self._last_time is None else abs(time - self._last_time)
        if self._gaps is not None and self._last_time is not None:
            # A stream sets its own pace: the median gap between its recent deliveries.
            if gap_s > _BURST_S:
                self._gaps.append(gap_s)
            usual_s = sorted(self._gaps)[len(self._gaps) // 2] if self._gaps else interval_s
            interval_s = min(usual_s, max(interval_s, _SLOWEST_STREAM_S))
        self._last_time = time
        if sample.flags & INVALID:
            self.speeds.break_gust()
            return
        longest_s = max(1.25 * interval_s, 1.25 * self._sample_s, 0.25)
        self.covered_s += sample.span_s or min(gap_s, longest_s)
        self.last_ms = speed_ms
        self.speeds.add(speed_ms, sample.span_s or 1.0)
        self.speeds.add_to_gust(speed_ms, time, interval_s)


class Recorder:
    """Gathers the samples of one period, aligned to UTC. The caller says when it closes."""

    def __init__(self, config: Config, vanes: Mapping[str, VaneWatch]) -> None:
        self._config = config
        self._vanes = vanes
        self._channels = {
            sensor.name: _Channel(sensor.height_m, config.sample_s, streaming=sensor.streaming)
            for sensor in config.sensors
        }
        self.air = Air(config.study.elevation_m)
        self.end = math.inf
        """When the open period ends; infinite while none is open."""
        self.flags = 0
        """Flags for all of the open period's records."""

    def admit(self, sensor: str, height_m: float | None) -> None:
        """Add a sensor of the last run that is no longer configured."""
        self._channels.setdefault(sensor, _Channel(height_m, self._config.sample_s, streaming=True))

    def holds(self, time: float) -> bool:
        """Whether an instant is in the open period."""
        return self.end - self._config.record_s <= time < self.end

    def open(self, time: float) -> None:
        self.end = (time // self._config.record_s + 1) * self._config.record_s

    def add(self, sample: Sample) -> None:
        channel = self._channels[sample.sensor]
        channel.flags |= sample.flags
        if sample.speed_ms is not None:
            channel.add_speed(sample, sample.speed_ms)
        if sample.direction_deg is not None and not sample.flags & _BAD_DIRECTION:
            is_calm = self._is_calm() if sample.speed_ms is None else sample.speed_ms == 0
            if not is_calm:
                channel.directions.add(sample.direction_deg)
        if (air := sample.air) != NO_AIR:
            self.air.add(_possible(air) if sample.flags & _BAD_AIR else air)

    def speeds(self, sensor: str) -> Speeds:
        return self._channels[sensor].speeds

    def is_frozen(self, vane: str) -> bool:
        return vane in self._vanes and self._vanes[vane].is_frozen

    def close(self) -> list[Record]:
        """The open period's records. A sensor that gave no speed has none: missing is not zero."""
        self._watch_vanes()
        records = [
            self._record(sensor, channel)
            for sensor, channel in self._channels.items()
            if channel.speeds.count or channel.flags & INVALID
        ]
        for channel in self._channels.values():
            if not channel.speeds.count:
                channel.last_ms = None
            channel.clear()
        self.air, self.end, self.flags = Air(self._config.study.elevation_m), math.inf, 0
        return records

    def _record(self, sensor: str, channel: _Channel) -> Record:
        speeds, flags = channel.speeds, channel.flags
        if flags & INVALID and speeds.count:
            flags = (flags & ~INVALID) | int(Flag.SAMPLES_REJECTED)
        if channel.covered_s < self._config.checks.min_coverage * self._config.record_s:
            flags |= int(Flag.LOW_COVERAGE)
        if self.air.has_sea_level_pressure:
            flags |= int(Flag.SEA_LEVEL_PRESSURE)
        vane, vane_flag = self._choose_vane(channel)
        return Record(
            sensor,
            channel.height_m,
            start=int(self.end) - self._config.record_s,
            end=int(self.end),
            samples=speeds.count,
            mean_ms=_rounded(speeds.mean_ms) if speeds.count else None,
            sd_ms=_rounded(speeds.sd_ms) if speeds.count else None,
            min_ms=_rounded(speeds.min_ms) if speeds.count else None,
            max_ms=_rounded(speeds.max_ms) if speeds.count else None,
            gust_ms=_rounded(speeds.gust_ms),
            direction_deg=vane.mean_deg if vane else None,
            direction_sd_deg=vane.sd_deg if vane else None,
            air_density_kgm3=_rounded(self.air.density_kgm3),
            temperature_c=_rounded(self.air.means[0]),
            flags=flags | self.flags | vane_flag,
        )

    def _is_calm(self) -> bool:
        """Whether every anemometer last read zero. A vane then points anywhere."""
        latest_ms = [channel.last_ms for channel in self._channels.values()]
        return not any(latest_ms) and 0 in latest_ms

    def _by_distance(self, to: _Channel) -> list[tuple[str, _Channel]]:
        def distance(item: tuple[str, _Channel]) -> tuple[float, bool]:
            return abs((item[1].height_m or 0) - (to.height_m or 0)), item[1] is not to

        return sorted(self._channels.items(), key=distance)

    def _watch_vanes(self) -> None:
        for name, channel in self._channels.items():
            vane, watch = channel.directions, self._vanes.get(name)
            if watch and vane.count and (mean_deg := vane.mean_deg) is not None:
                cups = (other.speeds for _, other in self._by_distance(channel))
                wind_ms = next((speeds.mean_ms for speeds in cups if speeds.count), 0)
                period = range(int(self.end) - self._config.record_s, int(self.end))
                is_still = vane.count > 1 and vane.sd_deg < STILL_DEG
                watch.add(period, mean_deg, vane.last_deg, wind_ms, is_still=is_still)

    def _choose_vane(self, cups: _Channel) -> tuple[Directions | None, int]:
        """The nearest vane that works, or else the nearest; and the flag that says which."""
        vanes = {name: c.directions for name, c in self._by_distance(cups) if c.directions.count}
        if not vanes or (cups.speeds.count and cups.speeds.max_ms == 0):
            return None, 0
        nearest = next(iter(vanes))
        working = next((name for name in vanes if not self.is_frozen(name)), None)
        if working is None:
            return vanes[nearest], int(Flag.STUCK_DIRECTION)
        return vanes[working], 0 if working == nearest else int(Flag.OTHER_VANE)
