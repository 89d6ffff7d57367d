"""The `simulated` driver: synthetic wind that follows the service's clock, however fast."""

import cmath
import math
import random
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial

from drivers.base import Attachment, Reading, Sensor, Timing
from drivers.options import Options

_WEATHER_S = 6 * 3600.0
_GUST_S = 10.0
_PREVAILING_DEG = 240.0
_ROOT_HALF = math.sqrt(0.5)
_REFERENCE_HEIGHT_M = 10.0
_SHEAR = 1 / 7


@lru_cache(maxsize=8)
def _decay(step_s: float, memory_s: float) -> tuple[float, float]:
    """The weights of the previous value and of new noise after a time step.

    This Ornstein-Uhlenbeck update is exact, so the statistics do not depend on the step.
    """
    kept = math.exp(-step_s / memory_s)
    return kept, math.sqrt(1 - kept * kept)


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
        kept, fresh = _decay(step_s, _WEATHER_S)
        weather = self._weather = kept * self._weather + fresh * self._draw()
        kept, fresh = _decay(step_s, _GUST_S)
        gusts = self._gusts = kept * self._gusts + fresh * self._draw()
        exceedance = math.erfc(weather.real * _ROOT_HALF) / 2
        mean_ms = self._c_ms * (-math.log(exceedance)) ** (1 / self._k)
        speed_ms = mean_ms * max(0.0, 1 + self._turbulence * gusts.real)
        return speed_ms, (_PREVAILING_DEG + 60 * weather.imag + 8 * gusts.imag) % 360

    def _draw(self) -> complex:
        """Two independent standard normal values (Box and Muller 1958)."""
        angle = math.tau * self._random()
        return cmath.rect(math.sqrt(-2 * math.log(1 - self._random())), angle)


def attach_simulated(options: Options) -> Attachment:
    options.text("port", None)  # Allowed, so that changing `driver` alone tries a configuration.
    options.text("profile", None)
    make_model = partial(
        WindModel,
        options.integer("seed", 0),
        k=options.number("k", 2.0, minimum=1, maximum=10),
        c_ms=options.number("c_ms", 7.0, minimum=0.1, maximum=20),
        turbulence=options.number("turbulence", 0.12, minimum=0, maximum=0.5),
    )
    return Attachment("simulated", False, make_model, _SimulatedLine)


class _SimulatedLine:
    """Sensors with one seed share one wind, which grows with height by the 1/7 power law."""

    def __init__(self, sensors: Sequence[Sensor], timing: Timing) -> None:
        self._monotonic = timing.monotonic
        self._winds: list[tuple[str, WindModel, float]] = [
            (sensor.name, sensor.device(), (sensor.height_m / _REFERENCE_HEIGHT_M) ** _SHEAR)
            for sensor in sensors
        ]

    def read(self) -> Iterator[tuple[str, Reading]]:
        now = self._monotonic()
        for name, model, gain in self._winds:
            speed_ms, direction_deg = model.at(now)
            yield name, Reading(round(speed_ms * gain, 2), round(direction_deg, 1) % 360)

    def close(self) -> None:
        """There is no port to close."""
