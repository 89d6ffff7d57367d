"""How far a yield may be from the truth. Each part is the standard deviation of a logarithm.

The constants are round judgements, checked on real records: see "Uncertainty" in docs/methods.md.
"""

import math
from typing import NamedTuple

import numpy as np

from edge.study.study import Study
from edge.wind.calendar import DAY_S
from edge.wind.climate import Calendar
from edge.wind.records import Series
from edge.wind.summary import Moments

Z_90 = 1.2816
"""Standard deviations from the median to the value that is exceeded nine times in ten."""

_DAYS_PER_SPELL = 3.0
"""Weather persists: daily means carry one independent value in this many days."""
_USUAL_DAILY_SHARE = 0.6
_LEAST_DAILY_SHARE = 0.3
_USUAL_VARIATION = 0.5
_DAYS_TO_TRUST = 10
_SEASONAL_SWING = 0.10
"""The standard deviation of the twelve long-term monthly means, over the annual mean."""
_LEAST_SENSITIVITY = 0.5


class SpeedDoubt(NamedTuple):
    """The uncertainty of the long-term mean speed at the anemometer, by cause."""

    campaign_length: float
    unseen_months: float
    year_to_year: float
    anemometer: float


def doubt_of_statistics(study: Study) -> SpeedDoubt:
    """Published figures do not say how long the campaign was: take one whole year."""
    return SpeedDoubt(0, 0, _year_to_year(study, 1), study.anemometer_uncertainty)


def doubt_of_campaign(
    study: Study, calendar: Calendar, wind: Moments, recent: Series
) -> SpeedDoubt:
    """The first two parts separate the campaign from its own year, and vanish with a whole one."""
    days = calendar.effective_days
    trust = days / (days + _DAYS_TO_TRUST)
    seen = wind.sd_ms / wind.mean_ms if wind.mean_ms > 0 else 0
    variance = trust * seen**2 * _daily_share(recent)
    variance += (1 - trust) * _USUAL_VARIATION**2 * _USUAL_DAILY_SHARE
    spells = max(days / _DAYS_PER_SPELL, 1)
    return SpeedDoubt(
        campaign_length=math.sqrt(variance / spells * max(1 - days / 365, 0)),
        unseen_months=_SEASONAL_SWING * calendar.imbalance,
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
    if len(counts) < _DAYS_TO_TRUST or np.ptp(speeds) == 0:
        return _USUAL_DAILY_SHARE
    daily = np.bincount(day, speeds) / counts
    return max(float(daily[day].var() / speeds.var()), _LEAST_DAILY_SHARE)


def yield_doubt(doubt: SpeedDoubt, sensitivity: float, by_rule: list[float]) -> dict[str, float]:
    """Each part as it bears on the yield, and their total as independent errors.

    `sensitivity` is d ln(yield) / d ln(speed), and `by_rule` the yield under each height rule.
    """
    slope = max(abs(sensitivity), _LEAST_SENSITIVITY)
    parts = {name: slope * value for name, value in doubt._asdict().items()}
    parts["height_rule"] = float(np.std(np.log(np.maximum(by_rule, 1e-300))))
    return parts | {"total": math.hypot(*parts.values())}


def p90(p50: float, total: float) -> float:
    """Errors multiply, so the yield is log-normal and its P90 is never negative."""
    return p50 * math.exp(-Z_90 * total)
