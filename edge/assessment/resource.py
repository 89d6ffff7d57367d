"""The speeds that give the energy: as measured, with their spread restored, or as fitted."""

from dataclasses import dataclass, replace

from edge.assessment.distribution import Distribution
from edge.assessment.uncertainty import Uncertainties
from edge.study.study import Study
from edge.wind.climate import Climate, FittedClimate, MeasuredClimate
from edge.wind.weibull import Weibull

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
