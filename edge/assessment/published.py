"""Assessment without records: from a mean and sd, from k and c, or from a frequency table."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from edge.assessment import result, tables
from edge.assessment.assess import assemble, no_tables, unknown_wind
from edge.assessment.distribution import (
    Distribution,
    power_densities,
    stdm_remarks,
    weibull_figures,
)
from edge.assessment.energy import Resource, Yields
from edge.assessment.result import Assessment
from edge.assessment.site import describe_site
from edge.assessment.uncertainty import statistics_uncertainty
from edge.doubts import Remark
from edge.study.study import Study
from edge.wind.climate import Climate
from edge.wind.fits import FROM_MEAN_AND_SD
from edge.wind.summary import Summary
from edge.wind.sums import gather, moments, sector_key
from edge.wind.weibull import Weibull

_ONE_YEAR = Remark("The figures given are taken to describe one whole year.")
_NO_RECORDS = Remark(
    "With no records there is no period, measured power density, Gumbel fit or measure of fit, and "
    "calms are taken to be absent."
)


def assess_mean_and_sd(
    mean_ms: float,
    sd_ms: float,
    height_m: float | None,
    study: Study,
    remarks: Iterable[Remark] = (),
) -> Assessment:
    """Fit by the study's method if that needs only a mean and sd, and otherwise by `stdm`."""
    fits = {name: method(mean_ms, sd_ms) for name, method in FROM_MEAN_AND_SD.items()}
    method = study.method if study.method and study.method in fits else "stdm"
    return _assess_fits((mean_ms, sd_ms), fits, method, height_m, study, remarks)


def assess_weibull(
    wind: Weibull, height_m: float | None, study: Study, remarks: Iterable[Remark] = ()
) -> Assessment:
    speed = wind.mean_ms, wind.sd_ms
    return _assess_fits(speed, {"given": wind}, "given", height_m, study, remarks)


def _assess_fits(
    speed: tuple[float, float],
    fits: dict[str, Weibull],
    method: str,
    height_m: float | None,
    study: Study,
    remarks: Iterable[Remark],
) -> Assessment:
    site, weibull, (mean_ms, sd_ms) = describe_site(study, height_m), fits[method], speed
    density, figures = site.density_kgm3, weibull_figures(method, weibull)
    outline: result.Outline = {
        "speed": {"mean_ms": mean_ms, "sd_ms": sd_ms, "calm_fraction": None},
        "weibull": figures,
        "power_density": power_densities(site, mean_ms, None, weibull.power_density_wm2(density)),
    }
    rows = {name: _unranked(one, density) for name, one in fits.items()}
    resource = Resource(weibull, 0, Climate.steady(weibull), statistics_uncertainty(study))
    return assemble(
        {**unknown_wind(site), **outline, "weibull": {**figures, "fits": rows}, "annual": outline},
        no_tables(),
        Yields(study, site, resource),
        [*remarks, *site.remarks, _ONE_YEAR, _NO_RECORDS, *stdm_remarks(fits.get("stdm"))],
    )


def _unranked(weibull: Weibull, density: float) -> result.RankedFit:
    return {
        "k": weibull.k,
        "c_ms": weibull.c_ms,
        "power_density_wm2": weibull.power_density_wm2(density),
        "power_density_error": None,
        "rmse": None,
        "r2": None,
        "chi2": None,
        "r": None,
        "rank": None,
        "power_density_rank": None,
    }


def assess_frequencies(
    table: tuple[ArrayLike, ArrayLike, ArrayLike],
    height_m: float | None,
    study: Study,
    remarks: Iterable[Remark] = (),
) -> Assessment:
    """Assess a table of bin midpoints, sector centres and weights, which broadcast together."""
    grids = np.broadcast_arrays(*table)
    speeds, directions, shares = (grid[grids[2] > 0].astype(np.float64) for grid in grids)
    steps = np.diff(np.unique(table[0]))
    site = describe_site(study, height_m)
    summary = Summary.of(speeds, shares, float(np.median(steps)) if len(steps) else 1.0)
    whole = Distribution(summary, study.method or "mlm", site)
    by_sector = gather(sector_key(speeds, directions), moments(speeds, shares))
    sectors = tables.sectors(by_sector, site.density_kgm3)
    for row in sectors:
        row["records"] = None
    resource, calm = None, summary.all.calm_fraction
    if weibull := whole.chosen[1]:
        climate = Climate.steady(weibull, calm)
        resource = Resource(weibull, calm, climate, statistics_uncertainty(study))
    return assemble(
        {
            **unknown_wind(site),
            **whole.outline(every_fit=True),
            "gumbel": whole.gumbel(),
            "annual": whole.outline(),
        },
        {**no_tables(), "histogram": whole.histogram(), "sectors": sectors},
        Yields(study, site, resource),
        [*remarks, *site.remarks, _ONE_YEAR, *whole.remarks()],
    )
