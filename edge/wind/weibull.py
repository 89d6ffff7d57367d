"""The Weibull and Gumbel distributions of wind speed."""

import math
from typing import Any, NamedTuple

import numpy as np

from edge.wind.records import Floats

EULER = 0.5772


def exceedance(speed_ms: Any, k: Any, c_ms: Any) -> Floats:
    """The Weibull chance of a wind above `speed_ms`, exp(-(v/c)^k). The arguments broadcast."""
    with np.errstate(over="ignore", under="ignore"):
        return np.asarray(np.exp(-np.power(speed_ms / c_ms, k)))


class Weibull(NamedTuple):
    """Shape `k` and scale `c_ms`. It describes the wind while it blows: calms are apart."""

    k: float
    c_ms: float

    @property
    def mean_ms(self) -> float:
        return self.c_ms * math.gamma(1 + 1 / self.k)

    @property
    def sd_ms(self) -> float:
        return math.sqrt(max(self.c_ms**2 * math.gamma(1 + 2 / self.k) - self.mean_ms**2, 0))

    @property
    def most_probable_ms(self) -> float:
        return self.c_ms * math.pow(max(self.k - 1, 0) / self.k, 1 / self.k)

    @property
    def max_energy_ms(self) -> float:
        """The speed that carries the most energy."""
        return self.c_ms * math.pow((self.k + 2) / self.k, 1 / self.k)

    def scaled(self, factor: float) -> "Weibull":
        """The distribution with every speed multiplied by `factor`."""
        return Weibull(self.k, self.c_ms * factor)

    def exceedance(self, speed_ms: Any) -> Floats:
        """The chance of a wind above `speed_ms`, which may be an array."""
        return exceedance(speed_ms, self.k, self.c_ms)

    def power_density_wm2(self, air_density_kgm3: float) -> float:
        """0.5 rho c^3 Gamma(1 + 3/k)."""
        return 0.5 * air_density_kgm3 * self.c_ms**3 * math.gamma(1 + 3 / self.k)


class Gumbel(NamedTuple):
    """F = exp(-exp(-(v - location) / scale)), as in Okeniyi and others (2015)."""

    location_ms: float
    scale_ms: float

    @property
    def mean_ms(self) -> float:
        return self.location_ms + EULER * self.scale_ms

    def exceedance(self, speed_ms: Any) -> Floats:
        with np.errstate(over="ignore", under="ignore"):
            return np.asarray(1 - np.exp(-np.exp((self.location_ms - speed_ms) / self.scale_ms)))

    def power_density_wm2(self, air_density_kgm3: float) -> float:
        """0.5 rho times the third moment, from the mean, variance and third cumulant."""
        variance = (math.pi * self.scale_ms) ** 2 / 6
        cube = self.mean_ms**3 + 3 * self.mean_ms * variance + 2.4041138 * self.scale_ms**3
        return 0.5 * air_density_kgm3 * cube
