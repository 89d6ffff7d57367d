"""The measuring height, air density and height rule that an assessment uses."""

from dataclasses import dataclass

from edge.doubts import Remark
from edge.study.study import Study
from edge.wind.air import STANDARD_KGM3, density_at_elevation
from edge.wind.shear import (
    DEFAULT_ALPHA,
    DEFAULT_ROUGHNESS_M,
    STANDARD_HEIGHT_M,
    MeasuredShear,
    Shear,
    known_height,
)
from edge.wind.weibull import Weibull

_PLAUSIBLE_ALPHA = (-0.2, 0.7)


@dataclass(frozen=True)
class Site:
    """Where the wind was measured, in what air, and how it changes with height."""

    height_m: float
    density_kgm3: float
    density_source: str
    shear: Shear
    height_is_known: bool
    remarks: tuple[Remark, ...]

    def at(self, height_m: float, wind: Weibull, rule: str | None = None) -> Weibull:
        """Extrapolate a distribution from the anemometer to another height."""
        return self.shear.extrapolate(wind, self.height_m, height_m, rule)


def describe_site(
    study: Study,
    height_m: float | None,
    measured_density: float | None = None,
    measured_shear: MeasuredShear | None = None,
) -> Site:
    remarks = []
    known_m = known_height(height_m)
    if known_m is None:
        text = "The measuring height is not known, so 10 m is assumed; give --height."
        remarks.append(Remark(text, "height"))
    source, density = choose_density(study, measured_density)
    if source == "standard":
        text = "Air density is taken as 1.225 kg/m3, that of sea level; give the site's elevation."
        remarks.append(Remark(text, major=True))
    shear, shear_remarks = choose_shear(study, measured_shear)
    remarks += shear_remarks
    height_m = known_m or STANDARD_HEIGHT_M
    if shear.rule == "log-law" and height_m < 2 * shear.roughness_m:
        text = "The log law does not hold this near the roughness length; check both."
        remarks.append(Remark(text, "height"))
    return Site(height_m, density, source, shear, known_m is not None, tuple(remarks))


def choose_shear(study: Study, measured: MeasuredShear | None) -> tuple[Shear, list[Remark]]:
    """The rule that is named, or implied by its parameter; else measured; else the power law."""
    remarks = []
    minimum, maximum = _PLAUSIBLE_ALPHA
    if measured and not minimum <= measured.alpha <= maximum:
        text = (
            f"The shear exponent between the mast's heights, {measured.alpha:.2f}, is not "
            "believable and is not used; check the heights, and for a sheltered or failing sensor."
        )
        remarks.append(Remark(text, "height"))
        measured = None
    implied = {"power-law": study.alpha, "log-law": study.roughness_m, "measured": measured}
    best_rule = next((rule for rule in implied if implied[rule] is not None), "power-law")
    rule = study.shear or best_rule
    if rule == "measured" and measured is None:
        text = (
            "Measured shear needs 10 records made at the same times at two heights, so the power "
            "law is used."
        )
        remarks.append(Remark(text, major=True))
        rule = "power-law"
    if implied.get(rule) is not None:
        best_rule = rule
    if study.alpha is not None and rule != "power-law":
        text = f"alpha belongs to the power law, so the {rule} rule does not use it."
        remarks.append(Remark(text, major=True))
    alpha = DEFAULT_ALPHA if study.alpha is None else study.alpha
    roughness_m = study.roughness_m or DEFAULT_ROUGHNESS_M
    return Shear(rule, alpha, roughness_m, measured, best_rule), remarks


def shear_assumption(study: Study, shear: Shear) -> str | None:
    """Describe what the extrapolation to the hub assumes."""
    if shear.rule == "power-law" and study.alpha is None:
        cure = "" if shear.measured else "; a second anemometer would measure it"
        return f"Wind at the hub follows the 1/7 power law{cure}."
    if shear.rule == "measured" and shear.measured:
        return (
            f"The shear exponent between the mast's heights is {shear.measured.alpha:.2f}. Weighed "
            f"by its error against the usual 1/7, {shear.exponent:.2f} is used up to the hub."
        )
    if shear.rule == "log-law" and study.roughness_m is None:
        return "The log law takes a roughness length of 0.03 m, that of open farmland."
    if shear.rule in ("justus", "justus-hub", "speed-dependent"):
        return f"The {shear.rule} height rule tends to overstate the wind at the hub."
    return None


def choose_density(study: Study, measured: float | None) -> tuple[str, float]:
    """The source and value of air density: configured, measured, by elevation, or standard."""
    if study.air_density_kgm3 is not None:
        return "configured", study.air_density_kgm3
    if measured is not None:
        return "measured", measured
    if study.elevation_m is not None:
        return "elevation", density_at_elevation(study.elevation_m)
    return "standard", STANDARD_KGM3


def site_density(study: Study, measured: float | None) -> float:
    """The air density in kg/m3 that `choose_density` picks."""
    return choose_density(study, measured)[1]
