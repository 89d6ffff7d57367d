"""Running statistics of one sensor over one period, in constant space."""

import math
from collections import deque
from collections.abc import Sequence

from edge.wind.air import is_reduced, measured_density

GUST_S = 3.0


class Speeds:
    """Weighted mean and population sd (West 1979, after Welford), the extremes, and the gust."""

    def __init__(self) -> None:
        self.count = 0
        self.mean_ms = 0.0
        self.min_ms = math.inf
        self.max_ms = -math.inf
        self.gust_ms: float | None = None
        """The highest 3 s running mean (WMO). No window spans a gap."""
        self._weight = 0.0
        self._squares = 0.0
        self._window: deque[tuple[float, float]] = deque()
        self._window_sum = 0.0
        self._unbroken_since = 0.0
        self._shows_gusts = False

    @property
    def gust_so_far_ms(self) -> float | None:
        """Until there are 3 s of samples, the mean of those that there are."""
        return self.mean_ms if self.gust_ms is None and self._shows_gusts else self.gust_ms

    @property
    def sd_ms(self) -> float:
        return math.sqrt(max(0.0, self._squares) / self._weight)

    def add(self, speed_ms: float, weight: float) -> None:
        self.count += 1
        self._weight += weight
        deviation = speed_ms - self.mean_ms
        self.mean_ms += deviation * (weight / self._weight)
        self._squares += weight * deviation * (speed_ms - self.mean_ms)
        if speed_ms < self.min_ms:
            self.min_ms = speed_ms
        if speed_ms > self.max_ms:
            self.max_ms = speed_ms

    def add_to_gust(self, speed_ms: float, time: float, interval_s: float) -> None:
        """`interval_s` is the usual time between samples. Past 3 s there can be no gust."""
        window = self._window
        if not window or time - window[-1][0] > max(1.5 * interval_s, interval_s + 0.3):
            self.break_gust()
            self._unbroken_since = time
        window.append((time, speed_ms))
        self._window_sum += speed_ms
        while len(window) > 1 and time - window[0][0] >= GUST_S - interval_s / 2:
            self._window_sum -= window.popleft()[1]
        self._shows_gusts = interval_s <= 1.1 * GUST_S
        if self._shows_gusts and time - self._unbroken_since >= GUST_S - 1.5 * interval_s:
            mean_ms = self._window_sum / len(window)
            if self.gust_ms is None or mean_ms > self.gust_ms:
                self.gust_ms = mean_ms

    def break_gust(self) -> None:
        self._window.clear()
        self._window_sum = 0.0


class Directions:
    """The mean of unit vectors, and its spread by Yamartino (1984)."""

    def __init__(self) -> None:
        self.count = 0
        self.last_deg = 0.0
        self._east = 0.0
        self._north = 0.0

    def add(self, direction_deg: float) -> None:
        self.count += 1
        self.last_deg = direction_deg
        angle = math.radians(direction_deg)
        self._east += math.sin(angle)
        self._north += math.cos(angle)

    @property
    def mean_deg(self) -> float | None:
        """From 0 up to but not including 360. None when the directions cancel."""
        if math.hypot(self._east, self._north) < 1e-9 * self.count:
            return None
        return round(math.degrees(math.atan2(self._east, self._north)) % 360, 4) % 360

    @property
    def sd_deg(self) -> float:
        length = math.hypot(self._east, self._north) / self.count
        e = math.sqrt(max(0.0, 1 - length * length))
        return round(math.degrees(math.asin(e) * (1 + (2 / math.sqrt(3) - 1) * e**3)), 3)


class Air:
    """The means of temperature, pressure and humidity, each of which may be absent."""

    def __init__(self, elevation_m: float | None) -> None:
        self._elevation_m = elevation_m
        self._sums = [0.0, 0.0, 0.0]
        self._counts = [0, 0, 0]

    def add(self, values: Sequence[float | None]) -> None:
        for place, value in enumerate(values):
            if value is not None:
                self._sums[place] += value
                self._counts[place] += 1

    @property
    def means(self) -> list[float | None]:
        pairs = zip(self._sums, self._counts, strict=True)
        return [total / count if count else None for total, count in pairs]

    @property
    def has_sea_level_pressure(self) -> bool:
        _, pressure_pa, _ = self.means
        return pressure_pa is not None and is_reduced(pressure_pa, self._elevation_m)

    @property
    def density_kgm3(self) -> float | None:
        temperature_c, pressure_pa, humidity = self.means
        local_pa = None if self.has_sea_level_pressure else pressure_pa
        return measured_density(temperature_c, local_pa, humidity, self._elevation_m)
