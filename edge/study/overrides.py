"""Options of one run, laid over the study that a configuration or a store gives."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from drivers.options import Options, usual_name
from edge.doubts import Remark
from edge.printable import quoted
from edge.study.catalogue import catalogue_names, find_turbine, from_catalogue
from edge.study.settings import (
    ATLAS_RANGES,
    COST_RANGES,
    MODEL_CHOICES,
    MODEL_RANGES,
    SITE_RANGES,
    check_study,
    read_atlas,
)
from edge.study.study import Candidate, Study, curve_problem
from edge.study.turbine_file import HUB_HEIGHTS_M
from edge.wind.turbine import Turbine

RANGES = {
    key: (SITE_RANGES | MODEL_RANGES | COST_RANGES)[key]
    for key in ("air_density_kgm3", "elevation_m", "alpha", "roughness_m", "losses", "price_per_kw")
}


def override(study: Study, options: Options) -> tuple[Study, list[Remark]]:
    """Apply the options, which are named as the keywords of `edge.analysis` are."""
    remarks: list[Remark] = []
    given = options.in_ranges(RANGES)
    for key, choices in MODEL_CHOICES.items():
        if key in options:
            name = usual_name(options.text(key), choices)
            given[key] = name or options.text(key, choices=choices)
    if "site" in options:
        given["site"] = options.label("site", 200)
    if "elevation_m" in given and given.get("air_density_kgm3", study.air_density_kgm3):
        text = "The air density is given, so --elevation does not change it."
        remarks.append(Remark(text, major=True))
    for key, rule in (("alpha", "power-law"), ("roughness_m", "log-law")):
        if key in given:
            given.setdefault("shear", rule)
    if "price_per_kw" in given:
        given["finance"] = replace(study.finance, price_per_kw=given.pop("price_per_kw"))
    if "atlas" in options:
        if len(figures := options.numbers("atlas")) != len(ATLAS_RANGES):
            options.fail("atlas takes three numbers: k, c in m/s and the height in m.")
        table = dict(zip(ATLAS_RANGES, figures, strict=True))
        given["atlas"] = read_atlas(Options(table, f"{options.where}, atlas"))

    candidates: Iterable[Candidate] = study.candidates
    if options.each("turbines"):
        turbines = _find(options, given.get("curve", study.curve), remarks)
        candidates = [Candidate(one, one.hub_height_m) for one in turbines]
    if "curve" in given:
        candidates = [one._replace(curve=None) for one in candidates]
    heights_m = []
    if "hub_heights_m" in options:
        heights_m = options.numbers("hub_heights_m", **HUB_HEIGHTS_M)
    study = replace(
        study,
        candidates=tuple(_priced(one, study) for one in _at_heights(candidates, heights_m)),
        examples=_at_heights(study.examples, heights_m),
        **given,
    )
    check_study(study)
    return study, remarks


def _find(options: Options, curve: str | None, remarks: list[Remark]) -> list[Turbine]:
    turbines: list[Turbine] = []
    for item in options.each("turbines"):
        if item.text("turbines") != "all":
            turbines.append(find_turbine(item, "turbines"))
            continue
        every = list(map(from_catalogue, catalogue_names()))
        if unsuited := [one.name for one in every if curve and curve_problem(one, curve)]:
            text = f'The "{curve}" curve does not suit {quoted(unsuited)}, which are left out.'
            remarks.append(Remark(text, major=True))
        turbines += [one for one in every if one.name not in unsuited]
    return turbines


def _priced(candidate: Candidate, study: Study) -> Candidate:
    """Give the candidate the price that the study sets for this model on the nearest tower."""
    alike = [one for one in study.candidates if one.turbine == candidate.turbine]
    if candidate in alike or not alike:
        return candidate
    hub_m = candidate.hub_height_m or 0
    nearest = min(alike, key=lambda one: abs((one.hub_height_m or 0) - hub_m))
    return candidate._replace(price=nearest.price)


def _at_heights(
    candidates: Iterable[Candidate], heights_m: Sequence[float]
) -> tuple[Candidate, ...]:
    """Each model at each height."""
    if not heights_m:
        return tuple(dict.fromkeys(candidates))
    known = {(one.turbine, one.hub_height_m): one for one in candidates}
    models = {one.turbine: one for one in candidates}
    return tuple(
        known.get((turbine, height_m), one)._replace(hub_height_m=height_m)
        for turbine, one in models.items()
        for height_m in dict.fromkeys(heights_m)
    )
