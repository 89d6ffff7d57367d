"""How far a yield may be from the truth. Each part is the standard deviation of a logarithm.

The constants are round judgements, checked on real records: see docs/validation.md.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from edge.study.study import Study
from edge.wind.calendar import DAY_S, FULL_YEAR_DAYS
from edge.wind.climate import Calendar
from edge.wind.records import Series
from edge.wind.summary import Moments

if TYPE_CHECKING:
    from edge.wind.long_term import Correction

Z_90 = 1.2816
"""Standard deviations from the median to the value that is exceeded nine times in ten."""

_DAYS_PER_SAMPLE = 3.0
"""Weather persists: daily means carry one independent value in this many days."""
_TYPICAL_DAILY_SHARE = 0.6
_MIN_DAILY_SHARE = 0.3
_TYPICAL_VARIATION = 0.5
_PRIOR_DAYS = 10
_SEASONAL_SD = 0.10
"""The standard deviation of the twelve long-term monthly means, over the annual mean."""
_MIN_SENSITIVITY = 0.5
_THREE_MONTHS_DAYS = 91


class SpeedUncertainty(NamedTuple):
    """The uncertainty of the long-term mean speed at the anemometer, by cause."""

    campaign_length: float
    unseen_months: float
    year_to_year: float
    anemometer: float
    long_term: float = 0.0
    """Of the correction against a reference. It takes the place of the first two."""


class Uncertainties(NamedTuple):
    """The uncertainty now, and what it will be if the campaign runs on."""

    now: SpeedUncertainty
    in_3_months: SpeedUncertainty | None = None
    at_full_year: SpeedUncertainty | None = None

    @classmethod
    def of(cls, after: Callable[[int], SpeedUncertainty], days: float) -> "Uncertainties":
        """`after` gives it some days on, and the campaign has `days` so far."""
        full_year = after(round(365 - days)) if days <= FULL_YEAR_DAYS else None
        return cls(after(0), after(_THREE_MONTHS_DAYS), full_year)


def statistics_uncertainty(study: Study) -> Uncertainties:
    """Published figures do not say how long the campaign was: take one whole year."""
    year_to_year = _year_to_year(study, 1)
    return Uncertainties(SpeedUncertainty(0, 0, year_to_year, study.anemometer_uncertainty))


def corrected_uncertainty(study: Study, correction: "Correction") -> Uncertainties:
    """The years that have been measured are now the reference's."""
    others = _year_to_year(study, max(correction.years, 1)), study.anemometer_uncertainty
    return Uncertainties.of(
        lambda more_days: SpeedUncertainty(0, 0, *others, correction.uncertainty(more_days)),
        correction.concurrent_days,
    )


def campaign_uncertainty(
    study: Study, calendar: Calendar, wind: Moments, recent: Series, end: int
) -> Uncertainties:
    variation = wind.sd_ms / wind.mean_ms if wind.mean_ms > 0 else 0
    daily_variance = variation**2 * _daily_share(recent)
    return Uncertainties.of(
        lambda more_days: _uncorrected(study, calendar.extended(end, more_days), daily_variance),
        calendar.days.sum(),
    )


def _uncorrected(study: Study, calendar: Calendar, daily_variance: float) -> SpeedUncertainty:
    """The first two parts separate the campaign from its own year, and vanish with a whole one."""
    days = calendar.effective_days
    weight = days / (days + _PRIOR_DAYS)
    variance = weight * daily_variance + (1 - weight) * _TYPICAL_VARIATION**2 * _TYPICAL_DAILY_SHARE
    samples = max(days / _DAYS_PER_SAMPLE, 1)
    return SpeedUncertainty(
        campaign_length=math.sqrt(variance / samples * max(1 - days / 365, 0)),
        unseen_months=_SEASONAL_SD * calendar.imbalance,
        year_to_year=_year_to_year(study, max(days / 365, 1)),
        anemometer=study.anemometer_uncertainty,
    )


def _year_to_year(study: Study, years: float) -> float:
    """Neither the years measured nor the years of the turbine's life are the long-term mean."""
    return study.year_to_year * math.sqrt(1 / years + 1 / study.finance.lifetime_years)


def _daily_share(recent: Series) -> float:
    """The share of the variance that lies between days, and so does not average out within one."""
    speeds = recent.mean_ms
    _, day = np.unique(recent.start // DAY_S, return_inverse=True)
    counts = np.bincount(day)
    if len(counts) < _PRIOR_DAYS or np.ptp(speeds) == 0:
        return _TYPICAL_DAILY_SHARE
    daily = np.bincount(day, speeds) / counts
    return max(float(daily[day].var() / speeds.var()), _MIN_DAILY_SHARE)


def one_year_sd(study: Study) -> float:
    """How much the mean speed of any one year differs from that of the turbine's life."""
    return study.year_to_year * math.sqrt(1 - 1 / study.finance.lifetime_years)


class YieldUncertainty(NamedTuple):
    """How one turbine's yield follows the speed, and what else makes it uncertain."""

    sensitivity: float
    """d ln(yield) / d ln(speed)."""
    height_sd: float
    """What extrapolation to the hub adds to the speed's uncertainty."""
    rule_bias: float
    averaging: float
    """These two are already in ln(yield)."""

    def parts(self, speed: SpeedUncertainty, other_sd: float = 0) -> dict[str, float]:
        """Each cause as it bears on the yield, and their total as independent errors.

        `other_sd` is a further uncertainty of the speed, which counts in the total alone.
        """
        slope = max(abs(self.sensitivity), _MIN_SENSITIVITY)
        parts = {name: slope * value for name, value in speed._asdict().items()}
        parts["height_rule"] = math.hypot(slope * self.height_sd, self.rule_bias)
        parts["averaging"] = self.averaging
        return parts | {"total": math.hypot(*parts.values(), slope * other_sd)}

    def p90_share(self, speed: SpeedUncertainty, other_sd: float = 0) -> float:
        """P90 over P50. Errors multiply, so the yield is log-normal and P90 is never negative."""
        return math.exp(-Z_90 * self.parts(speed, other_sd)["total"])
