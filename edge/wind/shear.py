"""Extrapolation of the wind to another height. A new rule is a function and a line in `RULES`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edge.wind.campaign import Campaign
from edge.wind.fits import straight_line
from edge.wind.summary import MIN_RECORDS
from edge.wind.sums import OTHER, OWN, RECORDS
from edge.wind.weibull import Weibull

STANDARD_HEIGHT_M = 10.0
DEFAULT_ALPHA = 1 / 7
ALPHA_SD = 0.06
"""How much the exponent differs between sites, as a standard deviation."""
DEFAULT_ROUGHNESS_M = 0.03
"""Open farmland."""

_ALPHA_CHANGE_SD = 0.04
"""How much the exponent between the anemometers differs from that up to the hub."""
_CLASS_LIMITS_WM2 = (100, 150, 200, 250, 300, 400)
_MIN_HEIGHT_RATIO = 1.1


class MeasuredShear(NamedTuple):
    """The regression of ln(speed) on x = ln(height), over anemometers of equal relative error."""

    alpha: float
    spread: float
    """The sum of squares of x about its mean."""
    offset: float
    """The assessed anemometer's x, less the mean."""
    error: float
    """Each anemometer's standard deviation, as a share of speed."""

    @property
    def weight(self) -> float:
        """The share of the measured exponent in its inverse-variance mean with 1/7."""
        return ALPHA_SD**2 / (ALPHA_SD**2 + self.error**2 / self.spread)

    @property
    def weighted_alpha(self) -> float:
        return DEFAULT_ALPHA + self.weight * (self.alpha - DEFAULT_ALPHA)

    def speed_sd(self, log_ratio: float) -> float:
        """The sd that extrapolation over ln(to/from) adds to ln(speed).

        Cups at the top that read high also steepen the exponent, so the two errors are correlated.
        """
        covariance = self.weight * self.error**2 * self.offset / self.spread
        variance = (1 - self.weight) * ALPHA_SD**2 + (self.weight * _ALPHA_CHANGE_SD) ** 2
        return math.sqrt(variance * log_ratio**2 + max(2 * covariance * log_ratio, 0))


@dataclass(frozen=True)
class Shear:
    """The chosen height rule, and the parameters of all the rules."""

    rule: str = "power-law"
    alpha: float = DEFAULT_ALPHA
    roughness_m: float = DEFAULT_ROUGHNESS_M
    measured: MeasuredShear | None = None
    best_rule: str = "power-law"
    """The rule that the data and the given parameters support, whichever one is chosen."""

    @property
    def exponent(self) -> float | None:
        """The exponent in use, if the rule has a fixed one."""
        if self.rule == "measured" and self.measured:
            return self.measured.weighted_alpha
        return self.alpha if self.rule == "power-law" else None

    def rules(self) -> list[str]:
        """The rules that can be used."""
        return [rule for rule in RULES if rule != "measured" or self.measured]

    def speed_sd(self, from_m: float, to_m: float) -> float:
        """The standard deviation of ln(speed) that extrapolation by the best rule adds."""
        log_ratio = math.log(to_m / from_m)
        if self.best_rule == "measured" and self.measured:
            return self.measured.speed_sd(log_ratio)
        return ALPHA_SD * abs(log_ratio)

    def extrapolate(
        self, wind: Weibull, from_m: float, to_m: float, rule: str | None = None
    ) -> Weibull:
        """The distribution at another height."""
        return RULES[rule or self.rule](wind, from_m, to_m, self)

    def extrapolate_speed(self, speed_ms: float, from_m: float, to_m: float) -> float:
        """One speed at another height: a distribution with no spread has that speed as its c."""
        if not speed_ms > 0:
            return 0.0
        return self.extrapolate(Weibull(math.inf, speed_ms), from_m, to_m).c_ms


def _height_term(height_m: float) -> float:
    return 1 - 0.088 * math.log(height_m / 10)


def _exponent(speed_ms: float, height_m: float) -> float:
    return (0.37 - 0.088 * math.log(speed_ms)) / _height_term(height_m)


def measured(wind: Weibull, from_m: float, to_m: float, shear: Shear) -> Weibull:
    """The power law, with the exponent found between the mast's heights, weighed against 1/7."""
    assert shear.measured is not None
    return wind.scaled((to_m / from_m) ** shear.measured.weighted_alpha)


def power_law(wind: Weibull, from_m: float, to_m: float, shear: Shear) -> Weibull:
    """c times (h/h0)^alpha."""
    return wind.scaled((to_m / from_m) ** shear.alpha)


def log_law(wind: Weibull, from_m: float, to_m: float, shear: Shear) -> Weibull:
    """c times ln(h/z0) / ln(h0/z0). The law fails near z0, so speed is constant below 2 z0."""
    lower, upper = (math.log(max(height / shear.roughness_m, 2)) for height in (from_m, to_m))
    return wind.scaled(upper / lower)


def speed_dependent(wind: Weibull, from_m: float, to_m: float, shear: Shear) -> Weibull:
    """The power law, with an exponent that falls as the mean speed rises (Omirinde 2015)."""
    return wind.scaled((to_m / from_m) ** _exponent(wind.mean_ms, from_m))


def _justus(wind: Weibull, from_m: float, to_m: float, exponent: float) -> Weibull:
    return Weibull(
        wind.k * _height_term(from_m) / _height_term(to_m), wind.c_ms * (to_m / from_m) ** exponent
    )


def justus(wind: Weibull, from_m: float, to_m: float, shear: Shear) -> Weibull:
    """Both k and c grow with height, the exponent being that of the measuring height."""
    return _justus(wind, from_m, to_m, _exponent(wind.c_ms, from_m))


def justus_hub(wind: Weibull, from_m: float, to_m: float, shear: Shear) -> Weibull:
    """The same with the exponent of the hub height, as four of the five studies compute it."""
    return _justus(wind, from_m, to_m, _exponent(wind.c_ms, to_m))


RULES: dict[str, Callable[[Weibull, float, float, Shear], Weibull]] = {
    "measured": measured,
    "power-law": power_law,
    "log-law": log_law,
    "speed-dependent": speed_dependent,
    "justus": justus,
    "justus-hub": justus_hub,
}


def known_height(height_m: float | None) -> float | None:
    """Loggers write 0 for a height that nobody entered."""
    return height_m if height_m is not None and 0.1 <= height_m <= 5000 else None


def measure_shear(campaign: Campaign, sensor: str, error: float) -> MeasuredShear | None:
    """Fit the exponent to the records made at the same times as `sensor`'s, at other heights."""
    heights = {name: known_height(span.height_m) for name, span in campaign.spans.items()}
    own_m = heights.pop(sensor, None)
    points = [(1.0, 1.0)]
    for other, height_m in heights.items():
        if own_m and height_m and (ratio := _speed_ratio(campaign, sensor, other)):
            points.append((height_m / own_m, ratio))
    x, y = np.log(points).T
    if np.ptp(x) < math.log(_MIN_HEIGHT_RATIO):
        return None
    return MeasuredShear(straight_line(x, y)[0], float(len(x) * x.var()), float(-x.mean()), error)


def _speed_ratio(campaign: Campaign, sensor: str, other: str) -> float | None:
    """The other sensor's mean speed over this one's: in steady wind, or failing that in any."""
    if (pairs := campaign.pair(sensor, other)) is None:
        return None
    for sums in (pairs.sums[pairs.keys == 1].sum(axis=0), pairs.sums.sum(axis=0)):
        if sums[RECORDS] >= MIN_RECORDS:
            return float(sums[OTHER] / sums[OWN])
    return None


def wind_class(power_density_wm2: float, height_m: float) -> int:
    """The class, 1 to 7, of the Wind Energy Resource Atlas of the United States (PNL 1986).

    Its limits at 50 m are twice those at 10 m; other heights follow the same power law.
    """
    at_10_m = power_density_wm2 / math.pow(height_m / 10, math.log(2, 5))
    return 1 + sum(round(at_10_m, 7) > limit for limit in _CLASS_LIMITS_WM2)
