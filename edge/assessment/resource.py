"""The speeds that give the energy: measured, restored or fitted, and corrected to the long term."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from edge.assessment import result
from edge.assessment.distribution import Distribution
from edge.assessment.uncertainty import Uncertainties, corrected_uncertainty
from edge.study.study import Study
from edge.wind.climate import Climate, FittedClimate, MeasuredClimate
from edge.wind.weibull import Weibull

if TYPE_CHECKING:  # A logger with no reference does not load the mathematics.
    from edge.wind.long_term import Correction

_MIN_MEASURED_RECORDS = 500
"""With fewer non-calm records the energy comes from the fit, which smooths their histogram."""
_STEADIER = 0.8
"""An estimate of the spread that long means hide, less one standard deviation, as a share of it."""


@dataclass(frozen=True)
class Resource:
    """The wind at the anemometer, as the yields need it."""

    fit: Weibull
    """Of the whole campaign, or of its speeds as corrected to the long term."""
    calm_fraction: float
    climate: Climate
    """The best estimate of a year's speeds, which gives the energy."""
    uncertainty: Uncertainties
    measured: MeasuredClimate | None = None
    """The year's histogram, if it has enough records to give the energy."""
    steadier: MeasuredClimate | None = None
    """Where the climate's spread is an estimate: the climate with less of it."""
    uncorrected: "Resource | None" = None
    """The campaign's own, where this one is for the long term."""

    @property
    def basis(self) -> str:
        if isinstance(self.climate, FittedClimate):
            return "fit"
        return "restored" if self.steadier else "measured"

    def scaled(self, gain: float) -> "Resource":
        """Multiply the speeds that give the energy. The fit stays."""

        def faster(wind: Weibull) -> Weibull:
            return wind.scaled(gain)

        return replace(
            self,
            climate=self.climate.transformed(faster),
            measured=self.measured and self.measured.transformed(faster),
            steadier=self.steadier and self.steadier.transformed(faster),
            uncorrected=self.uncorrected and self.uncorrected.scaled(gain),
        )

    def with_histogram(self, study: Study, measured: MeasuredClimate) -> "Resource":
        """Take the energy from a histogram, unless the user has asked for a fit."""
        return replace(self, climate=self.climate if study.method else measured, measured=measured)

    def with_records(self, study: Study, year: Distribution, hidden_variation: float) -> "Resource":
        """Take the energy from a year's records if they suffice, restoring any hidden spread."""
        measured = MeasuredClimate.of(year.summary, year.chosen[1] or self.fit)
        if hidden_variation and not study.method:
            steadier = measured.with_spread(_STEADIER * hidden_variation)
            return replace(self, climate=measured.with_spread(hidden_variation), steadier=steadier)
        if not hidden_variation and year.summary.non_calm.records >= _MIN_MEASURED_RECORDS:
            return self.with_histogram(study, measured)
        return self

    def for_long_term(
        self, study: Study, whole: Distribution, correction: "Correction", hidden_variation: float
    ) -> "Resource":
        """Move all the campaign's speeds, `whole`, to the long term."""
        speeds = replace(whole, summary=whole.summary.mapped(correction.rescale))
        fit, calm = speeds.chosen[1] or self.fit, self.calm_fraction
        uncertainty = corrected_uncertainty(study, correction)
        fitted = Resource(fit, calm, FittedClimate.steady(fit, calm), uncertainty, uncorrected=self)
        return fitted.with_records(study, speeds, hidden_variation)


def long_term_figures(
    correction: "Correction | None", resource: Resource | None, density_kgm3: float
) -> result.LongTerm | None:
    if correction is None:
        return None
    wind = resource if resource and resource.uncorrected else None
    return {
        "applied": wind is not None,
        "concurrent_days": correction.concurrent_days,
        "years": correction.years,
        "correlation": correction.correlation,
        "mean_ms": correction.mean_ms if wind else None,
        "sd_ms": correction.sd_ms if wind else None,
        "k": wind.fit.k if wind else None,
        "c_ms": wind.fit.c_ms if wind else None,
        "power_density_wm2": wind.climate.power_density_wm2(density_kgm3) if wind else None,
    }
