"""The Weibull and Gumbel distributions of wind speed."""

import math
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from edge.wind.records import Floats, as_numbers

EULER = 0.5772


def exceedance(speed_ms: Any, k: Any, c_ms: Any) -> Floats:
    """The Weibull chance of a wind above `speed_ms`, exp(-(v/c)^k). The arguments broadcast."""
    with np.errstate(over="ignore", under="ignore"):
        return np.asarray(np.exp(-np.power(speed_ms / c_ms, k)))


def _gamma(x: Any) -> Any:
    if isinstance(x, float):
        return math.gamma(x)
    return np.vectorize(math.gamma, otypes=[float])(x)[()]


class Weibull(NamedTuple):
    """The Weibull distribution, of shape `k` and scale `c_ms`. It leaves out calms.

    The methods take numbers or arrays. `k` and `c_ms` may be arrays too, and they broadcast.
    """

    k: float
    c_ms: float

    @classmethod
    def with_mean(cls, k: float, mean_ms: float) -> "Weibull":
        return cls(k, mean_ms / _gamma(1 + 1 / k))

    def _moment(self, order: int) -> float:
        moment: float = self.c_ms**order * _gamma(1 + order / self.k)
        return moment

    @property
    def mean_ms(self) -> float:
        """c Gamma(1 + 1/k)."""
        return self._moment(1)

    @property
    def sd_ms(self) -> float:
        return cast(float, abs(self._moment(2) - self.mean_ms**2) ** 0.5)

    @property
    def most_probable_ms(self) -> float:
        """c ((k - 1)/k)^(1/k), or 0 where k <= 1."""
        ratio = as_numbers(np.maximum(self.k - 1, 0)) / self.k
        return cast(float, self.c_ms * ratio ** (1 / self.k))

    @property
    def max_energy_ms(self) -> float:
        """The speed that carries the most energy, c ((k + 2)/k)^(1/k)."""
        return cast(float, self.c_ms * ((self.k + 2) / self.k) ** (1 / self.k))

    def scaled(self, factor: float) -> "Weibull":
        """The distribution with every speed multiplied by `factor`."""
        return Weibull(self.k, self.c_ms * factor)

    def pdf(self, speed_ms: ArrayLike) -> Floats:
        """The probability density per m/s, (k/c) (v/c)^(k - 1) exp(-(v/c)^k)."""
        speed = np.asarray(speed_ms, np.float64)
        above = self.exceedance(speed)
        with np.errstate(all="ignore"):
            density = self.k / self.c_ms * (speed / self.c_ms) ** (self.k - 1) * above
        return np.where((speed < 0) | (above == 0), 0, density)[()]

    def cdf(self, speed_ms: ArrayLike) -> Floats:
        """The probability of a wind at or below `speed_ms`, 1 - exp(-(v/c)^k)."""
        return 1 - self.exceedance(speed_ms)

    def exceedance(self, speed_ms: ArrayLike) -> Floats:
        """The probability of a wind above `speed_ms`, exp(-(v/c)^k)."""
        return exceedance(np.maximum(np.asarray(speed_ms, np.float64), 0), self.k, self.c_ms)

    def power_density_wm2(self, air_density_kgm3: float, calm_fraction: float = 0) -> float:
        """0.5 rho c^3 Gamma(1 + 3/k), times the share of the time that is not calm."""
        density, calm = as_numbers(air_density_kgm3), as_numbers(calm_fraction)
        if np.any((calm < 0) | (calm > 1)):
            raise ValueError("calm_fraction is a share from 0 to 1, not a percentage")
        return cast(float, 0.5 * density * self._moment(3) * (1 - calm))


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
