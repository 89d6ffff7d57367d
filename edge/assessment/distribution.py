"""The parts of an assessment that describe one set of speeds: fits and power densities."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from edge.assessment import result
from edge.assessment.site import Site
from edge.assessment.tables import speed_figures
from edge.doubts import Remark
from edge.wind.calendar import YEAR_H
from edge.wind.fits import FITS, fit, fit_gumbel, goodness_of_fit, observed_frequencies
from edge.wind.records import Floats
from edge.wind.shear import wind_class
from edge.wind.summary import MIN_RECORDS, Summary
from edge.wind.weibull import Gumbel, Weibull


def power_densities(site: Site, mean_ms: float, best_wm2: float) -> result.PowerDensity:
    """What follows from the mean speed, and from the best estimate of the power density."""
    return result.blank(result.PowerDensity) | {
        "mean_speed_wm2": 0.5 * site.density_kgm3 * mean_ms**3,
        "energy_kwh_m2_yr": best_wm2 * YEAR_H / 1000,
        "wind_class": wind_class(best_wm2, site.height_m),
    }


def weibull_figures(method: str, weibull: Weibull) -> result.WeibullFit:
    return {
        "method": method,
        "k": weibull.k,
        "c_ms": weibull.c_ms,
        "most_probable_ms": weibull.most_probable_ms,
        "max_energy_ms": weibull.max_energy_ms,
    }


def stdm_remarks(stdm: Weibull | None) -> Iterator[Remark]:
    if stdm and not 1 <= stdm.k <= 10:
        yield Remark(f"The stdm fit has k = {stdm.k:.3g}, outside the 1 to 10 for which it holds.")


def _why_no_fit(summary: Summary) -> str:
    count = int(summary.non_calm.records)
    if count < MIN_RECORDS:
        return f"a fit needs {MIN_RECORDS} records that are not calm, and there are {count}"
    if not summary.non_calm.sd_ms:
        return f"every speed that is not calm is the same, {summary.non_calm.mean_ms:.4g} m/s"
    return "the speeds are too scattered"


@dataclass(frozen=True)
class Distribution:
    """The fits and figures of a summary with at least one record."""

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

    def outline(self, *, every_fit: bool = False, best_wm2: float | None = None) -> result.Outline:
        (method, weibull), wind = self.chosen, self.summary.all
        power_density = power_densities(self.site, wind.mean_ms, best_wm2 or self.measured_wm2)
        power_density["measured_wm2"] = self.measured_wm2
        power_density["weibull_wm2"] = self.fitted_wm2(weibull) if weibull else None
        figures = weibull_figures(method, weibull) if weibull else None
        if figures and every_fit:
            figures["fits"] = self._ranked_fits()
        return {"speed": speed_figures(wind), "weibull": figures, "power_density": power_density}

    def gumbel(self) -> result.GumbelFit | None:
        gumbel = fit_gumbel(self.summary)
        if gumbel is None:
            return None
        return {
            "location_ms": gumbel.location_ms,
            "scale_ms": gumbel.scale_ms,
            "mean_ms": gumbel.mean_ms,
            **self._quality(gumbel),
        }

    def histogram(self) -> list[result.Bin]:
        return [
            {"from_ms": speed, "to_ms": speed + 1, "frequency": frequency}
            for speed, frequency in enumerate(self.observed.tolist())
        ]

    def remarks(self) -> Iterator[Remark]:
        method, weibull = self.chosen
        if weibull is None:
            text = f"There is no Weibull fit, and so no yield: {_why_no_fit(self.summary)}."
            yield Remark(text, major=True)
            return
        if method != self.wanted:
            text = f"The {self.wanted} method finds no fit to these speeds, so {method} is used."
            yield Remark(text, major=True)
        yield from stdm_remarks(fit(self.summary, "stdm"))
        error = self.fitted_wm2(weibull) / self.measured_wm2 - 1
        if abs(error) > 0.1:
            yield Remark(
                f"The {method} fit misses the measured power density by {100 * error:+.0f} %."
            )

    def _quality(self, fitted: Weibull | Gumbel) -> result.FitQuality:
        power_density, goodness = self.fitted_wm2(fitted), goodness_of_fit(self.observed, fitted)
        return {
            "power_density_wm2": power_density,
            "power_density_error": round(power_density / self.measured_wm2 - 1, 5),
            **goodness,
        }

    def _ranked_fits(self) -> dict[str, result.RankedFit]:
        """In order of RMSE, which is also the order of R^2 and chi^2."""
        method, chosen = self.chosen
        tried = {name: chosen if name == method else fit(self.summary, name) for name in FITS}
        fits = {name: one for name, one in tried.items() if one}
        quality = {name: self._quality(one) for name, one in fits.items()}
        by_fit = sorted(fits, key=lambda name: quality[name]["rmse"] or 0)
        by_power = sorted(fits, key=lambda name: abs(quality[name]["power_density_error"] or 0))
        return {
            name: {
                "k": fits[name].k,
                "c_ms": fits[name].c_ms,
                **quality[name],
                "rank": rank,
                "power_density_rank": by_power.index(name) + 1,
            }
            for rank, name in enumerate(by_fit, 1)
        }
