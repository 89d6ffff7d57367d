"""Assessment without records: from a mean and sd, from k and c, or from a frequency table."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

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
from edge.assessment.energy import Yields
from edge.assessment.resource import Resource
from edge.assessment.result import Assessment
from edge.assessment.site import describe_site
from edge.assessment.uncertainty import statistics_uncertainty
from edge.doubts import Remark
from edge.printable import kwh
from edge.study.study import Study
from edge.wind.climate import FittedClimate, MeasuredClimate
from edge.wind.fits import FROM_MEAN_AND_SD
from edge.wind.summary import Summary
from edge.wind.sums import gather, moments, sector_key
from edge.wind.weibull import Weibull

_ORDINARY_K, _MAX_ORDINARY_K = 2.0, 3.5
_ONE_YEAR = Remark("The figures given are taken to describe one whole year.")
_NO_RECORDS = Remark(
    "With no records there is no period, measured power density, Gumbel fit or measure of fit, and "
    "calms are taken to be absent."
)


class MeanAndSd(NamedTuple):
    mean_ms: float
    sd_ms: float


def assess_published(
    given: Weibull | MeanAndSd, height_m: float | None, study: Study, remarks: Iterable[Remark] = ()
) -> Assessment:
    """A mean and sd are fitted by the study's method if they suffice for it, or else by `stdm`."""
    if isinstance(given, Weibull):
        fits, method = {"given": given}, "given"
    else:
        fits = {name: fit(*given) for name, fit in FROM_MEAN_AND_SD.items()}
        method = study.method if study.method and study.method in fits else "stdm"
    site, weibull = describe_site(study, height_m), fits[method]
    density, figures = site.density_kgm3, weibull_figures(method, weibull)
    fitted_wm2 = weibull.power_density_wm2(density)
    outline: result.Outline = {
        "speed": {"mean_ms": given.mean_ms, "sd_ms": given.sd_ms, "calm_fraction": None},
        "weibull": figures,
        "power_density": power_densities(site, given.mean_ms, fitted_wm2),
    }
    outline["power_density"]["weibull_wm2"] = fitted_wm2
    rows = {
        name: result.blank(result.RankedFit)
        | {"k": one.k, "c_ms": one.c_ms, "power_density_wm2": one.power_density_wm2(density)}
        for name, one in fits.items()
    }
    resource = Resource(weibull, 0, FittedClimate.steady(weibull), statistics_uncertainty(study))
    yields = Yields(study, site, resource)
    remarks = [*remarks, *site.remarks, *_steadiness_doubts(weibull, yields)]
    return assemble(
        {**unknown_wind(), **outline, "weibull": {**figures, "fits": rows}, "annual": outline},
        no_tables(),
        yields,
        [*remarks, _ONE_YEAR, _NO_RECORDS, *stdm_remarks(fits.get("stdm"))],
    )


def _steadiness_doubts(weibull: Weibull, yields: Yields) -> Iterator[Remark]:
    """Doubt a k that is usual only for long means, and give the yield at an ordinary one."""
    if weibull.k <= _MAX_ORDINARY_K or yields.resource is None:
        return
    text = (
        f"k = {weibull.k:.3g} is steadier than nearly any wind, as if fitted to daily or monthly "
        "means, which hide the strong winds. Hourly or 10-minute figures would settle it."
    )
    climate = FittedClimate.steady(Weibull.with_mean(_ORDINARY_K, weibull.mean_ms))
    ordinary = replace(yields, resource=replace(yields.resource, climate=climate)).ranked()
    by_pair = {(row["model"], row["hub_height_m"]): row for row in ordinary}
    for given in yields.ranked()[:1]:
        row = by_pair[given["model"], given["hub_height_m"]]
        text += (
            f" With the same mean and an ordinary k of {_ORDINARY_K:g}, the {row['model']} would "
            f"give {kwh(row['annual_energy_kwh'])} kWh a year before losses, not "
            f"{kwh(given['annual_energy_kwh'])}."
        )
        if row["p50_kwh"] is not None:
            text += f" Its P50 would be {kwh(row['p50_kwh'])} kWh."
    yield Remark(text, "averaging")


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
        climate = FittedClimate.steady(weibull, calm)
        resource = Resource(weibull, calm, climate, statistics_uncertainty(study))
        resource = resource.with_histogram(study, MeasuredClimate.of(summary, weibull))
    outline, annual = whole.outline(every_fit=True), whole.outline()
    return assemble(
        {**unknown_wind(), **outline, "gumbel": whole.gumbel(), "annual": annual},
        {**no_tables(), "histogram": whole.histogram(), "sectors": sectors},
        Yields(study, site, resource),
        [*remarks, *site.remarks, _ONE_YEAR, *whole.remarks()],
    )
