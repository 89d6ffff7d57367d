"""The options that change a study, laid over the configuration's or the store's own."""

from typing import Any

import click

from drivers.options import usual_name
from edge.study.overrides import RANGES
from edge.study.settings import ATLAS_RANGES, MODEL_CHOICES
from edge.study.turbine_file import HUB_HEIGHTS_M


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
    """A model's name, or a synonym of it."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return super().convert(usual_name(value, self.choices) or value, param, ctx)


def _ranged(flag: str, key: str, metavar: str, help_: str) -> Any:
    return click.option(flag, key, type=Number(*RANGES[key]), metavar=metavar, help=help_)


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
