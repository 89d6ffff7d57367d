"""The source and options that `assess` and `report` share."""

from typing import Any

import click

from drivers.errors import InputError
from drivers.options import Options, usual_name
from edge.assessment.assess import Findings
from edge.cli.options.common import FILE, Decorator, Number, combined
from edge.cli.options.files import file_options, take_file_options
from edge.printable import printable
from edge.sources import HEIGHTS_M, STATISTICS, Request, from_paths, from_statistics
from edge.study.overrides import RANGES
from edge.study.settings import ATLAS_RANGES, MODEL_CHOICES
from edge.study.turbine_file import HUB_HEIGHTS_M
from edge.wind.averaging import PERIODS

_RANGES = {**RANGES, **STATISTICS, "height_m": HEIGHTS_M}


class _Name(click.Choice[str]):
    """A model's name, or a synonym of it."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return super().convert(usual_name(value, self.choices) or value, param, ctx)


def _ranged(flag: str, key: str, metavar: str, help_: str) -> Decorator:
    return click.option(flag, key, type=Number(*_RANGES[key]), metavar=metavar, help=help_)


def _chosen(key: str, help_: str) -> Decorator:
    choices = _Name(MODEL_CHOICES[key], case_sensitive=False)
    help_ = f"{help_} One of {', '.join(MODEL_CHOICES[key])}."
    return click.option(f"--{key}", type=choices, metavar="NAME", help=help_)


source_options = combined(
    click.argument("sources", nargs=-1, metavar="[SOURCE]...", type=FILE),
    _ranged("--mean", "mean_ms", "V", "With --sd, in place of a source."),
    _ranged("--sd", "sd_ms", "S", "The standard deviation."),
    _ranged("--k", "k", "K", "With --c, in place of a source."),
    _ranged("--c", "c_ms", "C", "The Weibull scale."),
    click.option(
        "--config",
        type=click.Path(),
        metavar="FILE",
        help="The site, turbines, costs and seasons; with no source, its store too.",
    ),
    click.option(
        "--reference",
        type=click.Path(),
        multiple=True,
        metavar="FILE",
        help="A long series nearby, to correct to the long term. Repeatable, for its parts.",
    ),
    _ranged("--height", "height_m", "M", "Of the measurement."),
    click.option("--sensor", metavar="NAME", help="The anemometer to assess."),
    click.option("--from", "start", metavar="TIME", help="Leave out records that start earlier."),
    click.option("--to", "end", metavar="TIME", help="Leave out records from this time on."),
    click.option("--average", type=click.Choice(list(PERIODS)), help="Fit means of this length."),
    click.option("--no-quality", is_flag=True, help="Keep flagged values."),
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
    file_options,
)


def assess_sources(params: dict[str, Any], *, count_flags: bool = False) -> Findings:
    """Assess what the command line names, and say on stderr how its files were understood."""
    files, paths = take_file_options(params), params.pop("sources")
    params["quality"] = not params.pop("no_quality")
    given = {
        key: list(value) if isinstance(value, tuple) else value
        for key, value in params.items()
        if value not in (None, (), "")
    }
    request = Request.read(Options(given, "the options"), files, count_flags=count_flags)
    if not given.keys() & STATISTICS:
        findings = from_paths(paths, request)
    elif paths:
        raise InputError("give just one of: a source, or published statistics.")
    else:
        findings = from_statistics(request)
    for note in findings.notes:
        click.echo(printable(note), err=True)
    return findings
