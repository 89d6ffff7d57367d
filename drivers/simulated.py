"""The `simulated` driver: synthetic wind that follows the service's clock, however fast."""

import cmath
import math
import random
from collections.abc import Iterator, Sequence

from drivers.base import Reading, Sensor, Timing
from drivers.options import Options

_WEATHER_S = 6 * 3600.0
_GUST_S = 10.0
_PREVAILING_DEG = 240.0
_ROOT_HALF = math.sqrt(0.5)
_REFERENCE_HEIGHT_M = 10.0
_SHEAR = 1 / 7
_RANGES = {"k": (1, 10), "c_ms": (0.1, 20), "turbulence": (0, 0.5)}


class WindModel:
    """Slow weather with a Weibull distribution, plus gusts. Repeatable for one seed."""

    def __init__(
        self, seed: int = 0, *, k: float = 2.0, c_ms: float = 7.0, turbulence: float = 0.12
    ) -> None:
        self._random = random.Random(seed).random
        self._k, self._c_ms, self._turbulence = k, c_ms, turbulence
        # The real part of each moves the speed, and the imaginary part the direction.
        self._weather, self._gusts = self._draw(), self._draw()
        self._time_s: float | None = None

    def at(self, time_s: float) -> tuple[float, float]:
        """Speed in m/s and direction in degrees, at a time no earlier than the last."""
        step_s = 0.0 if self._time_s is None else max(0.0, time_s - self._time_s)
        self._time_s = time_s
        weather = self._weather = self._advance(self._weather, step_s / _WEATHER_S)
        gusts = self._gusts = self._advance(self._gusts, step_s / _GUST_S)
        exceedance = math.erfc(weather.real * _ROOT_HALF) / 2
        mean_ms = self._c_ms * (-math.log(exceedance)) ** (1 / self._k)
        speed_ms = mean_ms * max(0.0, 1 + self._turbulence * gusts.real)
        return speed_ms, (_PREVAILING_DEG + 60 * weather.imag + 8 * gusts.imag) % 360

    def _advance(self, value: complex, time_constants: float) -> complex:
        """An exact Ornstein-Uhlenbeck step, so the statistics do not depend on its length."""
        kept = math.exp(-time_constants)
        return kept * value + math.sqrt(1 - kept * kept) * self._draw()

    def _draw(self) -> complex:
        """Two independent standard normal values (Box and Muller 1958)."""
        angle = math.tau * self._random()
        return cmath.rect(math.sqrt(-2 * math.log(1 - self._random())), angle)


class SimulatedSensor(Sensor):
    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.port, self.line_type = "simulated", _SimulatedLine
        options.text("port", None)  # Allowed, so that changing `driver` alone tries a table.
        options.text("profile", None)
        self.seed = options.integer("seed", 0)
        self.climate = options.in_ranges(_RANGES)
        self.gain: float = (self.height_m / _REFERENCE_HEIGHT_M) ** _SHEAR


class _SimulatedLine:
    """Sensors with one seed share one wind, which grows with height by the 1/7 power law."""

    def __init__(self, sensors: Sequence[SimulatedSensor], timing: Timing) -> None:
        self._monotonic = timing.monotonic
        self._winds = [(each, WindModel(each.seed, **each.climate)) for each in sensors]

    def read(self) -> Iterator[tuple[str, Reading]]:
        now = self._monotonic()
        for sensor, model in self._winds:
            speed_ms, direction_deg = model.at(now)
            speed_ms *= sensor.gain
            yield sensor.name, Reading(round(speed_ms, 2), round(direction_deg, 1) % 360)

    def close(self) -> None:
        """There is no port to close."""
