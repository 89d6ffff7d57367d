"""The wind of a typical year, from a campaign that saw some months more than others."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from edge.wind.calendar import DAY_S, MONTH_DAYS, month_number
from edge.wind.fits import fit_standard_deviation
from edge.wind.records import Floats, Integers
from edge.wind.summary import Summary
from edge.wind.sums import COARSE_MS, MONTH_STRIDE, SECONDS, Cells, V
from edge.wind.turbine import Turbine, mean_power_kw, power_kw
from edge.wind.weibull import Weibull, exceedance

COVERED_DAYS = 14
"""A calendar month is covered once it has this many days of records."""
_FULL_WEIGHT_DAYS = 7
_VARIATION_EXPONENT = -0.4


@dataclass(frozen=True, eq=False)
class Calendar:
    """The twelve calendar months. A month with no records has no summary and no weight."""

    months: dict[int, Summary]
    """By number, from 0 for January."""
    days: Floats
    """The days of records in each month, over all years."""

    @classmethod
    def of(cls, cells: Cells) -> "Calendar":
        bounds = np.searchsorted(cells.keys, np.arange(13) * MONTH_STRIDE).tolist()
        months = {
            month: Summary(Cells(cells.keys[a:b] % MONTH_STRIDE, cells.sums[a:b]), COARSE_MS)
            for month, (a, b) in enumerate(pairwise(bounds))
            if b > a
        }
        days = np.array([months[m].all.seconds / DAY_S if m in months else 0 for m in range(12)])
        return cls(months, days)

    @classmethod
    def of_periods(cls, times_s: Integers, seconds: Floats | int) -> "Calendar":
        """The days, without summaries, of periods at these times and of these lengths."""
        months = (month_number(times_s) % 12).astype(np.intp)
        return cls({}, np.bincount(months, np.broadcast_to(seconds, months.shape), 12) / DAY_S)

    @cached_property
    def weights(self) -> Floats:
        """Each month weighs its days, however often it was measured.

        A month reaches its full weight at a week of records (sooner in a very short campaign), so
        that one stormy night does not stand for thirty days.
        """
        full_days = min(_FULL_WEIGHT_DAYS, self.days.max() / 4)
        weights = MONTH_DAYS * np.minimum(self.days / full_days, 1)
        return np.asarray(weights / weights.sum())

    def extended(self, end: int, more_days: int) -> "Calendar":
        """The days and weights that there will be if a campaign runs on from the time `end`."""
        more = Calendar.of_periods(end + DAY_S * np.arange(more_days, dtype=np.int64), DAY_S)
        return Calendar(self.months, self.days + more.days)

    def missing(self) -> list[int]:
        """The months that are not yet covered, from 1 for January."""
        return [month + 1 for month in range(12) if self.days[month] < COVERED_DAYS]

    def year(self) -> Summary:
        """All the months together, each with its weight."""
        return Summary.pooled(list(self.months.values()), [self.weights[m] for m in self.months])

    @property
    def effective_days(self) -> float:
        """The effective sample size, in days, of the weighted months."""
        seen = self.days > 0
        return float(1 / (self.weights[seen] ** 2 / self.days[seen]).sum())

    @property
    def imbalance(self) -> float:
        """How much of a seasonal cycle of random phase is left in the weighted mean.

        It is 1 for one month, 0.87 for three in a row, 0.58 for six and 0 for twelve. A fifth of
        the cycle's variance is taken to recur twice a year, as with two rainy seasons.
        """
        excess = self.weights - MONTH_DAYS / MONTH_DAYS.sum()
        angle = 2 * math.pi * np.arange(12) / 12
        annual, twice = (abs(excess @ np.exp(1j * n * angle)) for n in (1, 2))
        return math.sqrt(0.8 * annual**2 + 0.2 * twice**2)


@dataclass(frozen=True, eq=False)
class FittedClimate:
    """The year as a mixture of Weibull distributions. The shares fall short of 1 by the calms."""

    winds: tuple[Weibull, ...]
    shares: Floats

    @classmethod
    def steady(cls, wind: Weibull, calm_fraction: float = 0) -> "FittedClimate":
        return cls((wind,), np.array([1 - calm_fraction]))

    @classmethod
    def of(
        cls, calendar: Calendar, fits: dict[int, Weibull | None], fallback: Weibull
    ) -> "FittedClimate":
        """One distribution a month; `fallback` serves a month with too few records to fit."""
        months = calendar.months
        shares = [calendar.weights[m] * (1 - months[m].all.calm_fraction) for m in months]
        return cls(tuple(fits[month] or fallback for month in months), np.array(shares))

    def transformed(self, change: Callable[[Weibull], Weibull]) -> "FittedClimate":
        """Return the climate after a change of distribution, such as a height rule."""
        return FittedClimate(tuple(map(change, self.winds)), self.shares)

    @property
    def mean_ms(self) -> float:
        return float(self.shares @ [wind.mean_ms for wind in self.winds])

    def exceedance(self, speed_ms: float) -> float:
        return float(self.shares @ exceedance(speed_ms, *np.array(self.winds).T))

    def power_density_wm2(self, density_kgm3: float) -> float:
        return float(self.shares @ [wind.power_density_wm2(density_kgm3) for wind in self.winds])

    def mean_power_kw(self, turbine: Turbine, curve: str, density_kgm3: float) -> float:
        return float(self.shares @ mean_power_kw(turbine, curve, self.winds, density_kgm3))


@dataclass(frozen=True, eq=False)
class MeasuredClimate:
    """The year as a histogram of speeds. The shares fall short of 1 by the calms."""

    speeds_ms: Floats
    shares: Floats
    fit: Weibull
    """A fit to these speeds, through which height rules act on them."""

    @classmethod
    def of(cls, summary: Summary, fit: Weibull) -> "MeasuredClimate":
        seconds = summary.bins[:, SECONDS]
        return cls(summary.bins[:, V] / seconds, seconds / summary.all.seconds, fit)

    def transformed(self, change: Callable[[Weibull], Weibull]) -> "MeasuredClimate":
        """Move each speed to the same quantile of the changed fit: v' = c' (v/c)^(k/k')."""
        old, new = self.fit, change(self.fit)
        speeds_ms = new.c_ms * (self.speeds_ms / old.c_ms) ** (old.k / new.k)
        return MeasuredClimate(speeds_ms, self.shares, new)

    def with_spread(self, variation: float) -> "MeasuredClimate":
        """Replace each speed by a Weibull distribution with that mean.

        `variation` is the sd over mean at the average speed. Windier periods are steadier.
        """
        relative = self.speeds_ms / np.average(self.speeds_ms, weights=self.shares)
        variations = np.minimum(variation * relative**_VARIATION_EXPONENT, 1)
        k, c_ms = fit_standard_deviation(self.speeds_ms, variations * self.speeds_ms)
        edges = self.speeds_ms.max() * np.geomspace(0.002, 4, 300)
        shares = -np.diff(exceedance(edges[:, None], k, c_ms) @ self.shares)
        speeds_ms = np.sqrt(edges[:-1] * edges[1:])
        mean_ms = np.average(speeds_ms, weights=shares)
        sd_ms = np.average((speeds_ms - mean_ms) ** 2, weights=shares) ** 0.5
        return MeasuredClimate(speeds_ms, shares, fit_standard_deviation(mean_ms, sd_ms))

    @property
    def mean_ms(self) -> float:
        return float(self.shares @ self.speeds_ms)

    def exceedance(self, speed_ms: float) -> float:
        return float(self.shares @ (self.speeds_ms > speed_ms))

    def power_density_wm2(self, density_kgm3: float) -> float:
        return 0.5 * density_kgm3 * float(self.shares @ self.speeds_ms**3)

    def mean_power_kw(self, turbine: Turbine, curve: str, density_kgm3: float) -> float:
        return float(
            self.shares @ power_kw(turbine, curve, self.speeds_ms, density_kgm3, self.fit.k)
        )


Climate = FittedClimate | MeasuredClimate
