"""The options that change a study, laid over the configuration's or the store's own."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from drivers.options import Options, usual_name
from edge.printable import quoted
from edge.study.catalogue import catalogue_names, find_turbine, from_catalogue
from edge.study.settings import (
    ATLAS_RANGES,
    COST_RANGES,
    MODEL_CHOICES,
    MODEL_RANGES,
    SITE_RANGES,
    check_study,
)
from edge.study.study import Atlas, Candidate, Study, curve_problem
from edge.study.turbine_file import HUB_HEIGHTS_M
from edge.study.values import label
from edge.wind.turbine import Turbine


class Number(click.types.FloatParamType):
    """A number within limits. Unlike click's own range, it refuses NaN and keeps --help short."""

    name = "number"

    def __init__(self, minimum: float, maximum: float) -> None:
        self.minimum, self.maximum = minimum, maximum

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not self.minimum <= number <= self.maximum:
            self.fail(
                f"{value} is out of range; use {self.minimum:g} to {self.maximum:g}.", param, ctx
            )
        return number


class _Name(click.Choice[str]):
    """One of a model's names, or what other books call it."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return super().convert(usual_name(value, self.choices) or value, param, ctx)


def _ranged(flag: str, key: str, metavar: str, help_: str) -> Any:
    limits = (SITE_RANGES | MODEL_RANGES | COST_RANGES)[key]
    return click.option(flag, key, type=Number(*limits), metavar=metavar, help=help_)


def _chosen(key: str, help_: str) -> Any:
    choices = _Name(MODEL_CHOICES[key], case_sensitive=False)
    help_ = f"{help_} One of {', '.join(MODEL_CHOICES[key])}."
    return click.option(f"--{key}", type=choices, metavar="NAME", help=help_)


STUDY_OPTIONS = [
    click.option("--site", metavar="NAME", help="The site's name."),
    _ranged("--air-density", "air_density_kgm3", "RHO", "In kg/m3; overrides measured air."),
    _ranged("--elevation", "elevation_m", "M", "Above sea level; gives the air density."),
    _chosen("method", "The Weibull fit."),
    _chosen("shear", "The height rule."),
    _ranged("--alpha", "alpha", "A", "The power law's exponent; 1/7 by default."),
    _ranged("--roughness", "roughness_m", "M", "The log law's roughness length; 0.03 by default."),
    _chosen("curve", "The power curve's model."),
    _ranged("--losses", "losses", "FRACTION", "Taken off for P50 and P90; 0.15 by default."),
    click.option(
        "--turbine",
        "turbines",
        multiple=True,
        metavar="NAME_OR_FILE",
        help='From the catalogue, a TOML file, a CSV power curve, or "all". Repeatable.',
    ),
    click.option(
        "--hub-height",
        "hub_heights_m",
        multiple=True,
        type=Number(*HUB_HEIGHTS_M.values()),
        metavar="M",
        help="Repeatable; every turbine is assessed at every height.",
    ),
    _ranged("--price-per-kw", "price_per_kw", "PRICE", "Gives the cost of energy."),
    click.option(
        "--atlas",
        type=tuple(Number(*limits) for limits in ATLAS_RANGES.values()),
        metavar="K C HEIGHT",
        help="A wind atlas's figures, to compare the site with.",
    ),
]

_PLAIN = ("site", "air_density_kgm3", "elevation_m", "alpha", "roughness_m", "losses")


def amended(study: Study, params: dict[str, Any]) -> Study:
    """The study with whatever the command line gives in place of its own."""
    given = {key: params[key] for key in (*_PLAIN, *MODEL_CHOICES) if params[key] is not None}
    if "site" in given:
        label(Options(given, "--site"), "site", 200)
    if "elevation_m" in given and given.get("air_density_kgm3", study.air_density_kgm3):
        _warn("The air density is given, so --elevation does not change it.")
    for key, rule in (("alpha", "power-law"), ("roughness_m", "log-law")):
        if key in given:
            given.setdefault("shear", rule)
    if params["price_per_kw"] is not None:
        given["finance"] = replace(study.finance, price_per_kw=params["price_per_kw"])
    if params["atlas"]:
        given["atlas"] = Atlas(*params["atlas"])

    candidates: Iterable[Candidate] = study.candidates
    if params["turbines"]:
        turbines = _find(params["turbines"], given.get("curve", study.curve))
        candidates = [Candidate(one, one.hub_height_m) for one in turbines]
    if params["curve"]:
        candidates = [one._replace(curve=None) for one in candidates]
    heights_m = params["hub_heights_m"]
    study = replace(
        study,
        candidates=tuple(_priced(one, study) for one in _at_heights(candidates, heights_m)),
        examples=_at_heights(study.examples, heights_m),
        **given,
    )
    check_study(study)
    return study


def _warn(sentence: str) -> None:
    click.echo(f"Warning: {sentence}", err=True)


def _find(names: Iterable[str], curve: str | None) -> list[Turbine]:
    turbines: list[Turbine] = []
    for name in names:
        if name == "all":
            every = list(map(from_catalogue, catalogue_names()))
            if unfit := [one.name for one in every if curve and curve_problem(one, curve)]:
                _warn(f'The "{curve}" curve does not suit {quoted(unfit)}, which are left out.')
            turbines += [one for one in every if one.name not in unfit]
        else:
            turbines.append(find_turbine(name, Path(name)))
    return turbines


def _priced(candidate: Candidate, study: Study) -> Candidate:
    """At the price that the study sets for this model on the nearest tower."""
    alike = [one for one in study.candidates if one.turbine == candidate.turbine]
    if candidate in alike or not alike:
        return candidate
    hub_m = candidate.hub_height_m or 0
    nearest = min(alike, key=lambda one: abs((one.hub_height_m or 0) - hub_m))
    return candidate._replace(price=nearest.price)


def _at_heights(
    candidates: Iterable[Candidate], heights_m: tuple[float, ...]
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
