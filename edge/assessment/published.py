"""Assessment without records: from a mean and sd, from k and c, or from a frequency table."""

from typing import Any

import numpy as np

from edge.assessment import tables
from edge.assessment.assess import Assessment, blank, finish
from edge.assessment.distribution import Distribution, power_densities, range_warning
from edge.assessment.energy import Resource, Yields
from edge.assessment.site import describe_site
from edge.assessment.uncertainty import statistics_uncertainty
from edge.study.study import Study
from edge.wind.climate import Climate
from edge.wind.fits import FROM_MEAN_AND_SD, measures_of_fit
from edge.wind.summary import Summary
from edge.wind.sums import gather, moments, sector_key
from edge.wind.weibull import Weibull

_ONE_YEAR = "The figures given are taken to describe one whole year."


def assess_mean_and_sd(
    mean_ms: float, sd_ms: float, height_m: float | None, study: Study
) -> Assessment:
    """The study's method, if it is one of those that need no more; else `stdm`."""
    fits = {name: method(mean_ms, sd_ms) for name, method in FROM_MEAN_AND_SD.items()}
    method = study.method if study.method and study.method in fits else "stdm"
    return _assess_fits((mean_ms, sd_ms), fits, method, height_m, study)


def assess_weibull(wind: Weibull, height_m: float | None, study: Study) -> Assessment:
    return _assess_fits((wind.mean_ms, wind.sd_ms), {"given": wind}, "given", height_m, study)


def _assess_fits(
    speed: tuple[float, float],
    fits: dict[str, Weibull],
    method: str,
    height_m: float | None,
    study: Study,
) -> Assessment:
    site, wind, (mean_ms, sd_ms) = describe_site(study, height_m), fits[method], speed
    rows = {
        name: one._asdict()
        | {"power_density_wm2": one.power_density_wm2(site.density_kgm3)}
        | dict.fromkeys(("power_density_error", "rank", "power_density_rank"))
        | measures_of_fit(None, one)
        for name, one in fits.items()
    }
    outline: dict[str, Any] = {
        "speed": {"mean_ms": mean_ms, "sd_ms": sd_ms, "calm_fraction": None},
        "weibull": {"method": method} | tables.weibull_figures(wind),
        "power_density": power_densities(site, mean_ms, None, rows[method]["power_density_wm2"]),
    }
    result = blank(study, site, height_m) | outline | {"annual": outline}
    result["weibull"] = outline["weibull"] | {"fits": rows}
    result["warnings"] += [
        _ONE_YEAR,
        "With no records there is no period, measured power density, Gumbel fit or measure of "
        "fit, and calms are taken to be absent.",
    ]
    if "stdm" in fits:
        result["warnings"] += range_warning("stdm", fits["stdm"])
    resource = Resource(wind, Climate.steady(wind), statistics_uncertainty(study))
    return finish(result, Yields(study, site, resource))


def assess_frequencies(
    speeds_ms: Any, directions_deg: Any, weights: Any, height_m: float | None, study: Study
) -> Assessment:
    """From a weight for each pair of bin midpoint and sector centre; the three broadcast."""
    grids = np.broadcast_arrays(speeds_ms, directions_deg, weights)
    speeds, directions, shares = (grid[grids[2] > 0].astype(np.float64) for grid in grids)
    steps = np.diff(np.unique(speeds_ms))
    site = describe_site(study, height_m)
    summary = Summary.of(speeds, shares, float(np.median(steps)) if len(steps) else 1.0)
    whole = Distribution(summary, study.method or "mlm", site)
    result = blank(study, site, height_m) | whole.in_full() | {"annual": whole.outline()}
    by_sector = gather(sector_key(speeds, directions), moments(speeds, shares))
    result["sectors"] = [
        row | {"records": None} for row in tables.sectors(by_sector, site.density_kgm3)
    ]
    result["warnings"] += [_ONE_YEAR, *whole.warnings()]
    resource = None
    if wind := whole.chosen[1]:
        climate = Climate.steady(wind, summary.all.calm_fraction)
        resource = Resource(wind, climate, statistics_uncertainty(study))
    return finish(result, Yields(study, site, resource))
