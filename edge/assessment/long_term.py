"""The resource and the figures of a campaign that is corrected to the long term."""

from dataclasses import replace
from typing import TYPE_CHECKING

from edge.assessment import result
from edge.assessment.distribution import Distribution
from edge.assessment.resource import Resource
from edge.assessment.uncertainty import corrected_uncertainty
from edge.study.study import Study
from edge.wind.climate import FittedClimate

if TYPE_CHECKING:  # A logger with no reference does not load the mathematics.
    from edge.wind.long_term import Correction


def long_term_resource(
    study: Study, campaign: Resource, whole: Distribution, correction: "Correction", hidden: float
) -> Resource:
    """Move the campaign's speeds to the long term. `hidden` is the spread that long means hide."""
    if not correction.applied:
        return campaign
    speeds = replace(whole, summary=whole.summary.mapped(correction.rescale))
    fit, calm_fraction = speeds.chosen[1] or campaign.fit, campaign.calm_fraction
    climate, uncertainty = (
        FittedClimate.steady(fit, calm_fraction),
        corrected_uncertainty(study, correction),
    )
    resource = Resource(fit, calm_fraction, climate, uncertainty, uncorrected=campaign)
    return resource.with_records(study, speeds, hidden)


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
