"""The extreme wind of an assessment, and the class of turbine that it calls for."""

from collections.abc import Sequence

import numpy as np

from edge.assessment import result
from edge.assessment.energy import Yields
from edge.wind.calendar import DAY_S
from edge.wind.campaign import Campaign
from edge.wind.extremes import YearOfGusts, gust_50yr, gust_at_height, iec_class
from edge.wind.sums import YEAR_STRIDE


def yearly_gusts(campaign: Campaign, sensor: str) -> list[YearOfGusts]:
    """Each year's highest gust: the mean of its highest 0.1 m/s bin, which rarely holds two."""
    if (cells := campaign.tally.get((sensor, "gusts"))) is None:
        return []
    years = np.split(cells.sums.T, np.flatnonzero(np.diff(cells.keys // YEAR_STRIDE)) + 1, axis=1)
    return [
        YearOfGusts(float(gusts_ms[-1] / records[-1]), seconds.sum() / DAY_S)
        for records, seconds, gusts_ms in years
    ]


def extreme_wind(
    gusts: Sequence[YearOfGusts], yields: Yields, *, estimate: bool
) -> result.Extremes:
    """The class is for the highest of the user's hubs, or else for the anemometer's height."""
    site, resource = yields.site, yields.resource
    height_m = max(map(yields.hub_m, yields.study.candidates), default=site.height_m)
    extremes = result.blank(result.Extremes) | {
        "highest_gust_ms": max((year.highest_ms for year in gusts), default=None),
        "iec_height_m": height_m,
    }
    if resource is None or not estimate:
        return extremes
    gust = gust_50yr(gusts, resource.climate.mean_ms)
    mean_ms = resource.climate.transformed(lambda wind: site.at(height_m, wind)).mean_ms
    return extremes | {
        "gust_50yr_ms": gust.estimate_ms,
        "gust_50yr_low_ms": gust.low_ms,
        "gust_50yr_high_ms": gust.high_ms,
        "basis": gust.basis,
        "years": gust.years,
        "iec_class": iec_class(gust_at_height(gust.estimate_ms, site.height_m, height_m), mean_ms),
        "iec_class_high": iec_class(gust_at_height(gust.high_ms, site.height_m, height_m), mean_ms),
    }
