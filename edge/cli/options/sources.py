"""What `assess` and `report` share: their options, and the way from a source to an assessment."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import click
import numpy as np

from drivers.errors import InputError
from drivers.options import suggest
from edge.assessment.assess import assess
from edge.assessment.published import assess_frequencies, assess_mean_and_sd, assess_weibull
from edge.assessment.result import Assessment
from edge.cli.options.files import file_options, take_file_options
from edge.cli.options.study import STUDY_OPTIONS, Number, amended
from edge.files.options import FileOptions
from edge.files.parsing.headings import SPEED_UNITS
from edge.files.read import read_files
from edge.printable import printable
from edge.store.signature import is_store, was_logged_to
from edge.study.settings import default_study, load_study
from edge.study.study import Study
from edge.times import parse_period
from edge.wind.averaging import PERIODS, average
from edge.wind.campaign import Campaign
from edge.wind.fits import FROM_MEAN_AND_SD
from edge.wind.records import Series
from edge.wind.weibull import Weibull
from edge.zones import parse_zone

F = TypeVar("F", bound=Callable[..., Any])
Params = dict[str, Any]

_SPEED = Number(0.01, 60)
_SELECTION = {"sensor": "--sensor", "start": "--from", "end": "--to", "average": "--average"}
_OPTIONS = [
    click.argument("sources", nargs=-1, metavar="[SOURCE]...", type=click.Path(path_type=Path)),
    click.option("--mean", type=_SPEED, metavar="V", help="With --sd, in place of a source."),
    click.option("--sd", type=_SPEED, metavar="S", help="The standard deviation."),
    click.option("--k", type=Number(0.3, 100), metavar="K", help="With --c, in place of a source."),
    click.option("--c", type=_SPEED, metavar="C", help="The Weibull scale."),
    click.option(
        "--config",
        type=click.Path(path_type=Path),
        metavar="FILE",
        help="The site, turbines, costs and seasons; with no source, its store too.",
    ),
    click.option("--height", type=Number(0.1, 1000), metavar="M", help="Of the measurement."),
    click.option("--sensor", metavar="NAME", help="The anemometer to assess."),
    click.option("--from", "start", metavar="TIME", help="Leave out records that start earlier."),
    click.option("--to", "end", metavar="TIME", help="Leave out records from this time on."),
    click.option("--average", type=click.Choice(list(PERIODS)), help="Fit means of this length."),
    click.option("--no-quality", is_flag=True, help="Keep flagged values."),
    *STUDY_OPTIONS,
    file_options,
]


class Assessed(NamedTuple):
    """Statistics and frequency tables have no campaign."""

    campaign: Campaign | None
    study: Study
    assessment: Assessment
    origin: Sequence[Series] | Path | None = None
    """The records of the chosen period with their flags, or the store whose summaries served."""


def source_options(command: F) -> F:
    """Give a command the SOURCE argument and every option that `assess_sources` reads."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def assess_sources(params: Params) -> Assessed:
    """Assess what the command line names. What the file readers understood goes to stderr."""
    options = take_file_options(params)
    sources: Sequence[Path] = params["sources"]
    has_statistics = any(params[name] is not None for name in ("mean", "sd", "k", "c"))
    if not (sources or has_statistics or params["config"]):
        raise InputError(
            "nothing to assess; name a store or logger files, or give --mean and --sd, or --k "
            "and --c."
        )
    configured = None
    if params["config"]:
        from edge.config import load_config, load_study_file  # It brings in every driver.

        configured = load_study_file(params["config"])
        if not (sources or has_statistics):
            sources = [load_config(params["config"]).store_path]
            if not sources[0].exists():
                raise InputError(f"{sources[0]}: no store yet; `windmast run` makes it.")
    stores = [path for path in sources if is_store(path) or was_logged_to(path)]
    if has_statistics:
        assessed = _statistics(options, params, amended(configured or default_study(), params))
    elif not stores:
        assessed = _files(sources, options, params, amended(configured or default_study(), params))
    elif len(sources) == 1:
        assessed = _store(stores[0], options, params, configured)
    else:
        raise InputError(
            f"{stores[0]}: a store is assessed alone; `windmast import` adds files to it."
        )
    if params["shear"] == "measured" != assessed.assessment["assumptions"]["shear"]["rule"]:
        raise InputError(
            "--shear measured needs believable records from two heights at the same times, and "
            "this source has none; choose another rule, such as power-law."
        )
    return assessed


def _statistics(options: FileOptions, params: Params, study: Study) -> Assessed:
    given = {name for name in ("mean", "sd", "k", "c") if params[name] is not None}
    if params["sources"] or given not in ({"mean", "sd"}, {"k", "c"}):
        raise InputError("give just one of: a source, both --mean and --sd, or both --k and --c.")
    _refuse_selection(params, "statistics have")
    options.refuse("statistics have", "unit", "timezone")
    unit_ms = SPEED_UNITS[options.unit or "ms"]
    if "k" in given:
        if params["method"]:
            raise InputError("--k and --c are already a fit; leave out --method.")
        wind = Weibull(params["k"], params["c"] * unit_ms)
        return Assessed(None, study, assess_weibull(wind, params["height"], study))
    if params["method"] not in (None, *FROM_MEAN_AND_SD):
        raise InputError(
            f"--method {params['method']} needs records; from a mean and sd, choose one of "
            f"{', '.join(FROM_MEAN_AND_SD)}."
        )
    mean_ms, sd_ms = params["mean"] * unit_ms, params["sd"] * unit_ms
    if sd_ms > 3 * mean_ms:
        raise InputError("no wind has --sd over three times --mean; give both in one unit.")
    return Assessed(None, study, assess_mean_and_sd(mean_ms, sd_ms, params["height"], study))


def _refuse_selection(params: Params, subject: str) -> None:
    for key, flag in _SELECTION.items():
        if params[key]:
            raise InputError(f"{subject} no records for {flag} to work on; leave it out.")


def _store(path: Path, options: FileOptions, params: Params, configured: Study | None) -> Assessed:
    """From the summaries, unless the options call for other records or another zone."""
    options.refuse(f"{path}: a store has", "timezone")
    from edge.store.store import Store

    with Store.open(path, readonly=True) as store, store.reading():
        try:
            saved = configured or (load_study(store.study) if store.study else default_study())
        except InputError as error:
            raise InputError(f"{path}: {error} Or give --config.") from error
        timezone = options.timezone or (configured or store).timezone
        study = _in_zone(amended(saved, params), timezone)
        study = _with_sensor(study, params, store.sensors())
        reselected = any(params[key] for key in ("start", "end", "average", "no_quality"))
        if reselected or timezone != store.timezone:
            series = [store.series(name, *_period(params, study)) for name in store.sensors()]
            return _of_series(series, params, study, [])
        return _of_campaign(store.campaign(), params, study, [])._replace(origin=path)


def _files(paths: Sequence[Path], options: FileOptions, params: Params, study: Study) -> Assessed:
    main_height_m = None if params["sensor"] else params["height"]
    options = replace(options, height_m=main_height_m, elevation_m=study.elevation_m)
    dataset = read_files(paths, options)
    for note in dataset.notes:
        click.echo(printable(note), err=True)
    if study.timezone == "UTC":
        study = _in_zone(study, options.timezone or dataset.timezone or "UTC")
    elevation_m = dataset.elevation_m if study.elevation_m is None else study.elevation_m
    study = replace(study, site=study.site or dataset.site, elevation_m=elevation_m)
    if table := dataset.frequencies:
        _refuse_selection(params, f"{paths[0]}: a frequency table has")
        assessment = assess_frequencies(
            (np.reshape(table.speeds_ms, (-1, 1)), table.directions_deg, table.weights),
            params["height"] or table.height_m,
            study,
        )
        assessment["warnings"][:0] = dataset.warnings
        return Assessed(None, study, assessment)
    names = [one.sensor for one in dataset.series]
    study = replace(study, sensor=study.sensor if study.sensor in names else names[0])
    return _of_series(dataset.series, params, _with_sensor(study, params, names), dataset.warnings)


def _in_zone(study: Study, timezone: str) -> Study:
    return replace(study, timezone=timezone, zone=parse_zone(timezone))


def _with_sensor(study: Study, params: Params, names: Sequence[str]) -> Study:
    name = params["sensor"]
    if name is not None and name not in names:
        raise InputError(printable(f'--sensor "{name}" has no records. {suggest(name, names)}'))
    return replace(study, sensor=name or study.sensor)


def _period(params: Params, study: Study) -> tuple[int, int]:
    return parse_period(params["start"] or None, params["end"] or None, study.zone)


def _of_series(
    series: Sequence[Series], params: Params, study: Study, warnings: list[str]
) -> Assessed:
    def vouched(one: Series) -> Series:
        if not params["no_quality"]:
            return one
        return replace(one, flags=np.zeros_like(one.flags))

    if params["start"] or params["end"]:
        start, end = _period(params, study)
        series = [one.take((one.start >= start) & (one.start < end)) for one in series]
        if not any(len(one) for one in series if params["sensor"] in (None, one.sensor)):
            raise InputError("no records start between --from and --to; widen the period.")
    used = [vouched(one) for one in series]
    if period := params["average"]:
        used = [vouched(average(one, period, study.zone)) for one in used]
        if not all(one.usable().all() for one in used):
            warnings = [*warnings, f"Each {period} that is under half full is left out."]
    campaign = Campaign.from_series(used, study.zone, only=study.sensor)
    return _of_campaign(campaign, params, study, warnings)._replace(origin=series)


def _of_campaign(campaign: Campaign, params: Params, study: Study, warnings: list[str]) -> Assessed:
    if params["height"] and (sensor := campaign.choose_sensor(study.sensor)):
        span = campaign.spans[sensor]._replace(height_m=params["height"])
        campaign = replace(campaign, spans=campaign.spans | {sensor: span})
        study = replace(study, sensor=sensor)
    assessment = assess(campaign, study)
    assessment["warnings"][:0] = warnings
    return Assessed(campaign, study, assessment)
