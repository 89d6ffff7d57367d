"""The parts of an assessment that describe one set of speeds: fits and power densities."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from edge.assessment.site import Site
from edge.assessment.tables import speed_figures, weibull_figures
from edge.wind.calendar import YEAR_H
from edge.wind.fits import FITS, fit, fit_gumbel, measures_of_fit, observed_frequencies
from edge.wind.records import Floats
from edge.wind.shear import wind_class
from edge.wind.summary import MIN_RECORDS, Summary
from edge.wind.weibull import Gumbel, Weibull

Row = dict[str, Any]


def power_densities(
    site: Site, mean_ms: float | None, measured_wm2: float | None, weibull_wm2: float | None
) -> Row:
    """Energy and class follow the measured power density where there is one."""
    best = weibull_wm2 if measured_wm2 is None else measured_wm2
    return {
        "measured_wm2": measured_wm2,
        "weibull_wm2": weibull_wm2,
        "mean_speed_wm2": None if mean_ms is None else 0.5 * site.density_kgm3 * mean_ms**3,
        "energy_kwh_m2_yr": None if best is None else best * YEAR_H / 1000,
        "wind_class": None if best is None else wind_class(best, site.height_m),
    }


def range_warning(method: str, weibull: Weibull) -> Iterator[str]:
    if not 1 <= weibull.k <= 10:
        yield f"The {method} fit has k = {weibull.k:.3g}, outside the 1 to 10 for which it holds."


def _why_no_fit(summary: Summary) -> str:
    count = int(summary.non_calm.records)
    if count < MIN_RECORDS:
        return f"a fit needs {MIN_RECORDS} records that are not calm, and there are {count}"
    if not summary.non_calm.sd_ms:
        return f"every speed that is not calm is the same, {summary.non_calm.mean_ms:.4g} m/s"
    return "the speeds are too scattered"


@dataclass(frozen=True)
class Distribution:
    """A summary with at least one record, seen through the chosen method."""

    summary: Summary
    wanted: str
    site: Site

    @cached_property
    def chosen(self) -> tuple[str, Weibull | None]:
        """The method wanted; or maximum likelihood, for speeds on which only that one fails."""
        weibull = fit(self.summary, self.wanted)
        return (self.wanted, weibull) if weibull else ("mlm", fit(self.summary, "mlm"))

    @cached_property
    def observed(self) -> Floats:
        return observed_frequencies(self.summary)

    @property
    def measured_wm2(self) -> float:
        return 0.5 * self.site.density_kgm3 * self.summary.all.mean_cube

    def fitted_wm2(self, fitted: Weibull | Gumbel) -> float:
        non_calm = 1 - self.summary.all.calm_fraction
        return non_calm * fitted.power_density_wm2(self.site.density_kgm3)

    def outline(self) -> Row:
        """`speed`, `weibull` with only the chosen fit, and `power_density`."""
        method, weibull = self.chosen
        wind, weibull_wm2 = self.summary.all, self.fitted_wm2(weibull) if weibull else None
        return {
            "speed": speed_figures(wind),
            "weibull": {"method": method} | weibull_figures(weibull) if weibull else None,
            "power_density": power_densities(
                self.site, wind.mean_ms, self.measured_wm2, weibull_wm2
            ),
        }

    def in_full(self) -> Row:
        """The outline with every fit, `gumbel` and the `histogram`."""
        parts = self.outline()
        if parts["weibull"]:
            parts["weibull"]["fits"] = self._ranked_fits()
        if gumbel := fit_gumbel(self.summary):
            parts["gumbel"] = gumbel._asdict() | {"mean_ms": gumbel.mean_ms} | self._judged(gumbel)
        parts["histogram"] = [
            {"from_ms": speed, "to_ms": speed + 1, "frequency": frequency}
            for speed, frequency in enumerate(self.observed.tolist())
        ]
        return parts

    def warnings(self) -> Iterator[str]:
        method, weibull = self.chosen
        if weibull is None:
            yield f"There is no Weibull fit, and so no yield: {_why_no_fit(self.summary)}."
            return
        if method != self.wanted:
            yield f"The {self.wanted} method finds no fit to these speeds, so {method} is used."
        if stdm := fit(self.summary, "stdm"):
            yield from range_warning("stdm", stdm)
        error = self.fitted_wm2(weibull) / self.measured_wm2 - 1
        if abs(error) > 0.1:
            yield (
                f"The {method} fit misses the measured power density by {100 * error:+.0f} %; "
                "the wasp method keeps it."
            )

    def _judged(self, fitted: Weibull | Gumbel) -> Row:
        power_density = self.fitted_wm2(fitted)
        return {
            "power_density_wm2": power_density,
            "power_density_error": round(power_density / self.measured_wm2 - 1, 5),
        } | measures_of_fit(self.observed, fitted)

    def _ranked_fits(self) -> dict[str, Row]:
        """In order of RMSE, which is also the order of R^2 and chi^2."""
        method, chosen = self.chosen
        fits = {name: chosen if name == method else fit(self.summary, name) for name in FITS}
        rows = {name: one._asdict() | self._judged(one) for name, one in fits.items() if one}
        by_fit = sorted(rows, key=lambda name: rows[name]["rmse"])
        by_power = sorted(rows, key=lambda name: abs(rows[name]["power_density_error"]))
        return {
            name: rows[name] | {"rank": rank, "power_density_rank": by_power.index(name) + 1}
            for rank, name in enumerate(by_fit, 1)
        }
