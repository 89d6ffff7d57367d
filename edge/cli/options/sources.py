"""The source and options that `assess` and `report` share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from drivers.errors import InputError
from drivers.options import Options
from edge.assessment.assess import Findings
from edge.cli.options.files import file_options, take_file_options
from edge.cli.options.study import STUDY_OPTIONS, Number
from edge.printable import printable
from edge.sources import HEIGHTS_M, STATISTICS, Request, from_paths, from_statistics
from edge.wind.averaging import PERIODS

F = TypeVar("F", bound=Callable[..., Any])


def _statistic(flag: str, key: str, metavar: str, help_: str) -> Any:
    return click.option(flag, key, type=Number(*STATISTICS[key]), metavar=metavar, help=help_)


_OPTIONS = [
    click.argument("sources", nargs=-1, metavar="[SOURCE]...", type=click.Path(path_type=Path)),
    _statistic("--mean", "mean_ms", "V", "With --sd, in place of a source."),
    _statistic("--sd", "sd_ms", "S", "The standard deviation."),
    _statistic("--k", "k", "K", "With --c, in place of a source."),
    _statistic("--c", "c_ms", "C", "The Weibull scale."),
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
    click.option(
        "--height", "height_m", type=Number(*HEIGHTS_M), metavar="M", help="Of the measurement."
    ),
    click.option("--sensor", metavar="NAME", help="The anemometer to assess."),
    click.option("--from", "start", metavar="TIME", help="Leave out records that start earlier."),
    click.option("--to", "end", metavar="TIME", help="Leave out records from this time on."),
    click.option("--average", type=click.Choice(list(PERIODS)), help="Fit means of this length."),
    click.option("--no-quality", is_flag=True, help="Keep flagged values."),
    *STUDY_OPTIONS,
    file_options,
]


def source_options(command: F) -> F:
    """Give a command the SOURCE argument and every option that `assess_sources` reads."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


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
