"""The 50-year gust, and the IEC 61400-2 class of turbine that withstands it.

docs/long-term.md gives the sources of the constants, and how well the ranges hold.
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from edge.wind.calendar import FULL_YEAR_DAYS

CLASSES_VREF_MS = {"IV": 30.0, "III": 37.5, "II": 42.5, "I": 50.0}
"""The reference speed of each class, weakest first. Class S is for anything stronger."""
GUMBEL_YEARS = 10

_GUST_SHEAR = 0.11
_K_50 = 2.592
"""Standard deviations from a Gumbel distribution's mean to its 50-year value."""
_Z_95 = 1.645
_USUAL_VARIATION = 0.12
"""The sd of yearly highest gusts over their mean."""
_GROWTH_UNCERTAINTY = 0.08
"""How much the ratio of the 50-year gust to the mean yearly highest varies between climates."""
_TIMES_MEAN = (8.5, 6.0, 11.0)
"""The 50-year gust over the mean speed: usual, low and high."""


class YearOfGusts(NamedTuple):
    """The highest gust in twelve months, and for how long gusts were recorded in them."""

    highest_ms: float
    days: float


class Gust50(NamedTuple):
    """The gust that is exceeded once in 50 years, with a range meant to hold 9 times in 10."""

    estimate_ms: float
    low_ms: float
    high_ms: float
    basis: Literal["gumbel", "yearly_gusts", "mean_speed"]
    """A fit to `GUMBEL_YEARS` or more yearly highest gusts; fewer of them; or the mean speed."""
    years: int
    """How many complete years of gusts there were."""


def gust_50yr(years: Sequence[YearOfGusts], mean_ms: float) -> Gust50:
    """Estimate at the anemometer's height. `years` is empty if no gusts were recorded.

    An incomplete year may have missed the storms, so it can raise an estimate but not lower it.
    """
    complete = np.array([year.highest_ms for year in years if year.days > FULL_YEAR_DAYS])
    count = len(complete)
    if count >= GUMBEL_YEARS:
        sd = float(complete.std(ddof=1))
        estimate = float(complete.mean()) + _K_50 * sd
        # A record that chanced to miss the worst storms has too small an sd.
        spread = max(sd, _USUAL_VARIATION * float(complete.mean()))
        margin = _Z_95 * spread * math.sqrt((1 + 1.1396 * _K_50 + 1.1 * _K_50**2) / count)
        return Gust50(estimate, estimate - margin, estimate + margin, "gumbel", count)

    highest = max((year.highest_ms for year in years), default=0.0)
    if count:
        estimate, low, high = _from_yearly_highest(float(complete.mean()), count)
        high = max(high, _from_yearly_highest(highest, count)[0])
        return Gust50(max(estimate, highest), low, high, "yearly_gusts", count)
    by_gust = _from_yearly_highest(highest, 1)
    estimate, low, high = np.maximum(by_gust, np.multiply(mean_ms, _TIMES_MEAN)).tolist()
    return Gust50(estimate, low, high, "mean_speed", 0)


def _from_yearly_highest(mean_highest_ms: float, years: int) -> tuple[float, float, float]:
    estimate = mean_highest_ms * (1 + _K_50 * _USUAL_VARIATION)
    factor = math.exp(_Z_95 * math.hypot(_USUAL_VARIATION / math.sqrt(years), _GROWTH_UNCERTAINTY))
    return estimate, estimate / factor, estimate * factor


def gust_at_height(gust_ms: float, height_m: float, hub_height_m: float) -> float:
    """Extrapolate an extreme gust by the profile of IEC 61400's extreme wind model."""
    return gust_ms * math.pow(hub_height_m / height_m, _GUST_SHEAR)


def iec_class(gust_50yr_ms: float, mean_ms: float) -> str:
    """The weakest class that is designed for both this gust and this mean, at hub height."""
    for name, vref_ms in CLASSES_VREF_MS.items():
        if gust_50yr_ms <= vref_ms * 7 / 5 and mean_ms <= vref_ms / 5:
            return name
    return "S"
