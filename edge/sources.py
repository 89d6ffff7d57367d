"""From a source of wind to its assessment: the work behind the library, commands and pages."""

import time
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from drivers.errors import InputError
from drivers.options import Options, suggest
from edge.assessment.assess import Findings, assess
from edge.assessment.off_grid import with_off_grid
from edge.assessment.published import MeanAndSd, assess_frequencies, assess_published
from edge.doubts import Remark
from edge.files.options import FileOptions, Remarks
from edge.files.parsing.headings import SPEED_UNITS
from edge.files.read import read_files
from edge.printable import printable
from edge.quality.records import checked
from edge.reference.doubts import correction_doubts, unreadable
from edge.reference.read import read_reference
from edge.store.disk import is_store, was_logged_to
from edge.study.overrides import override
from edge.study.settings import default_study, load_study
from edge.study.study import Study
from edge.times import parse_period
from edge.wind.air import measured_densities
from edge.wind.averaging import PERIODS, average
from edge.wind.campaign import Campaign
from edge.wind.fits import FROM_MEAN_AND_SD
from edge.wind.long_term import Overlap, correct
from edge.wind.records import INVALID, Irradiance, Series, flag_names
from edge.wind.weibull import Weibull

HEIGHTS_M = (0.1, 1000)
STATISTICS = {"mean_ms": (0.01, 60), "sd_ms": (0.01, 60), "k": (0.3, 100), "c_ms": (0.01, 60)}


@dataclass(frozen=True)
class Request:
    """What to do with a source. `options` are named as the keywords of `edge.analysis` are."""

    options: Options
    files: FileOptions
    config: Path | None
    configured: Study | None
    references: tuple[Path, ...]
    """Those of the options, or else the configuration's, or else the store's."""
    height_m: float | None
    sensor: str | None
    start: str | None
    end: str | None
    average: str | None
    quality: bool
    count_flags: bool
    """Whether to count a store's flags, which takes a pass over its records."""

    @classmethod
    def read(cls, options: Options, files: FileOptions, *, count_flags: bool = False) -> "Request":
        configured, own = None, None
        given = tuple(item.path("reference") for item in options.each("reference"))
        if config := options.path("config", None):
            from edge.config import load_checks, load_reference_path, load_study_file  # Slow.

            configured, files = load_study_file(config), replace(files, checks=load_checks(config))
            own = load_reference_path(config)
        return cls(
            options,
            files,
            config,
            configured,
            references=given or ((own,) if own else ()),
            height_m=options.in_ranges({"height_m": HEIGHTS_M}).get("height_m"),
            sensor=options.text("sensor", None),
            start=options.text("start", None),
            end=options.text("end", None),
            average=options.text("average", None, choices=PERIODS),
            quality=options.boolean("quality", True),
            count_flags=count_flags,
        )

    def study(self, saved: Study | None = None) -> tuple[Study, list[Remark]]:
        """The options, over the configuration, or else over a store's saved settings."""
        return override(self.configured or saved or default_study(), self.options)

    def refuse_selection(self, subject: str) -> None:
        given = {"sensor": self.sensor, "from": self.start, "to": self.end, "average": self.average}
        for flag, value in (given | {"reference": self.options.raw("reference", None)}).items():
            if value:
                raise InputError(f"{subject} no records for --{flag} to work on; leave it out.")


def from_paths(paths: Sequence[Path], request: Request) -> Findings:
    """Assess one store, or some logger files. With no path, assess the configuration's store."""
    if not paths and request.config:
        from edge.config import load_config

        paths = [load_config(request.config).store_path]
        if not paths[0].exists():
            raise InputError(f"{paths[0]}: no store yet; `windmast run` makes it.")
    if not paths:
        raise InputError(
            "nothing to assess; name a store or logger files, or give --mean and --sd, or --k "
            "and --c."
        )
    stores = [path for path in paths if is_store(path) or was_logged_to(path)]
    if stores and len(paths) > 1:
        raise InputError(
            f"{stores[0]}: a store is assessed alone; `windmast import` adds files to it."
        )
    findings = from_store(stores[0], request) if stores else _from_files(paths, request)
    return findings._replace(sources=tuple(path.name for path in paths))


def from_statistics(request: Request) -> Findings:
    given = request.options.in_ranges(STATISTICS)
    if given.keys() not in ({"mean_ms", "sd_ms"}, {"k", "c_ms"}):
        raise InputError("give just one of: a source, both --mean and --sd, or both --k and --c.")
    request.refuse_selection("statistics have")
    request.files.refuse("statistics have", "unit", "timezone")
    study, remarks = request.study()
    unit_ms, has_method = SPEED_UNITS[request.files.unit or "ms"], "method" in request.options
    if "k" in given:
        if has_method:
            raise InputError("--k and --c are already a fit; leave out --method.")
        wind = Weibull(given["k"], given["c_ms"] * unit_ms)
        assessment = assess_published(wind, request.height_m, study, remarks)
    else:
        if has_method and study.method not in FROM_MEAN_AND_SD:
            raise InputError(
                f"--method {study.method} needs records; from a mean and sd, choose one of "
                f"{', '.join(FROM_MEAN_AND_SD)}."
            )
        mean_ms, sd_ms = given["mean_ms"] * unit_ms, given["sd_ms"] * unit_ms
        if sd_ms > 3 * mean_ms:
            raise InputError("no wind has --sd over three times --mean; give both in one unit.")
        assessment = assess_published(MeanAndSd(mean_ms, sd_ms), request.height_m, study, remarks)
    return _checked(Findings(assessment, study), request)


def from_store(path: Path, request: Request) -> Findings:
    """Use the store's sums, unless the request needs other records or another time zone."""
    request.files.refuse(f"{path}: a store has", "timezone")
    from edge.store.overview import flag_counts  # Files and statistics need no SQLite.
    from edge.store.store import Store

    with Store.open(path, readonly=True) as store, store.reading():
        try:
            saved = load_study(store.study) if store.study and not request.configured else None
        except InputError as error:
            raise InputError(f"{path}: {error} Or give --config.") from error
        study, remarks = request.study(saved)
        if not (request.references or request.configured):
            request = replace(request, references=store.references)
        timezone = request.files.timezone or (request.configured or store).timezone
        study = _with_sensor(replace(study, timezone=timezone), request, store.sensors())
        reselected = request.start or request.end or request.average or not request.quality
        if reselected or timezone != store.timezone:
            period = parse_period(request.start, request.end, study.zone)
            series = [store.series(name, *period) for name in store.sensors()]
            return _from_series(series, request, study, remarks)
        findings = _as_requested(store.campaign(), store.series, request, study, remarks)
        if request.count_flags and (sensor := findings.assessment["sensor"]):
            return findings._replace(flags=flag_counts(store, sensor))
        return findings


def from_unchecked(series: Series, found: Remarks, request: Request) -> Findings:
    """Assess records that come from neither a store nor a file, after the checks that files get."""
    study, remarks = request.study()
    remarks += found.for_assessment()
    density = measured_densities(series.temperature_c, None, None, study.elevation_m)
    series = checked(replace(series, air_density_kgm3=density), request.files.checks, time.time())
    study = replace(study, timezone=request.files.timezone or study.timezone)
    flagged = Counter[str]()
    for flags, count in _flag_counts(series).items():
        flagged.update(dict.fromkeys(flag_names(flags & INVALID), count))
    if flagged:
        counts = ", ".join(f"{count} {name}" for name, count in flagged.items())
        remarks.append(Remark(f"The checks flagged records: {counts}.", major=True))
    return _from_series([series], request, _with_sensor(study, request, [series.sensor]), remarks)


def from_campaign(
    campaign: Campaign,
    records: Callable[[str], Series],
    study: Study,
    references: Sequence[Path],
    remarks: Sequence[Remark] = (),
    irradiance: Irradiance | None = None,
    *,
    required: bool = False,
) -> Findings:
    """Assess a campaign, corrected by any reference, and with the balance of any off-grid system.

    `records` gives a sensor's records, and `irradiance` is the source's own. A reference that
    cannot be read is a doubt, unless it is `required`.
    """
    sensor, records = campaign.choose_sensor(study.sensor), cache(records)
    reference, correction, far_irradiance = None, None, None
    notes: list[str] = []
    if references and sensor:
        since = None if study.system else campaign.spans[sensor].start
        try:
            reference, its_remarks, notes, far_irradiance = read_reference(references, since)
        except InputError as error:
            if required:
                raise InputError(f"--reference: {error}") from error
            remarks = [*remarks, unreadable(error)]
        else:
            correction = correct(Overlap.of(records(sensor), reference), reference)
            remarks = [*remarks, *its_remarks, *correction_doubts(correction)]
    assessment = assess(campaign, study, remarks, correction)
    findings = Findings(assessment, study, campaign, notes=notes, correction=correction)
    if not (study.system and sensor):
        return findings
    irradiances = [one for one in (irradiance, far_irradiance) if one]
    return with_off_grid(findings, study.system, records(sensor), reference, irradiances)


def _from_files(paths: Sequence[Path], request: Request) -> Findings:
    study, remarks = request.study()
    options = replace(
        request.files,
        height_m=None if request.sensor else request.height_m,
        elevation_m=study.elevation_m,
        roughness_m=study.roughness_m,
    )
    dataset = read_files(paths, options)
    remarks += dataset.for_assessment()
    if study.timezone == "UTC":
        study = replace(study, timezone=options.timezone or dataset.timezone or "UTC")
    elevation_m = dataset.elevation_m if study.elevation_m is None else study.elevation_m
    study = replace(study, site=study.site or dataset.site, elevation_m=elevation_m)
    if table := dataset.frequencies:
        request.refuse_selection(f"{paths[0]}: a frequency table has")
        cells = np.reshape(table.speeds_ms, (-1, 1)), table.directions_deg, table.weights
        assessment = assess_frequencies(cells, table.height_m, study, remarks)
        findings = _checked(Findings(assessment, study), request)
    else:
        names = [one.sensor for one in dataset.series]
        named = names[0] if "speed" in options.roles else None
        study = replace(study, sensor=study.sensor if study.sensor in names else named)
        study = _with_sensor(study, request, names)
        findings = _from_series(
            dataset.series, request, study, remarks, names[0], dataset.irradiance
        )
    return findings._replace(notes=[*dataset.notes, *findings.notes])


def _from_series(
    series: Sequence[Series],
    request: Request,
    study: Study,
    remarks: list[Remark],
    main: str | None = None,
    irradiance: Irradiance | None = None,
) -> Findings:
    def kept(one: Series) -> Series:
        return one if request.quality else replace(one, flags=np.zeros_like(one.flags))

    if request.start or request.end:
        start, end = parse_period(request.start, request.end, study.zone)
        series = [one.take((one.start >= start) & (one.start < end)) for one in series]
        if not any(len(one) for one in series if request.sensor in (None, one.sensor)):
            raise InputError("no records start between --from and --to; widen the period.")
    used = [kept(one) for one in series]
    if period := request.average:
        study = replace(study, method=study.method or "mlm")  # The energy is then the fit's.
        used = [kept(average(one, period, study.zone)) for one in used]
        if not all(one.usable().all() for one in used):
            remarks = [*remarks, Remark(f"Each {period} that is under half full is left out.")]
    campaign = Campaign.from_series(used, study.zone, only=study.sensor or main)
    by_name = {one.sensor: one for one in used}
    findings = _as_requested(campaign, by_name.__getitem__, request, study, remarks, irradiance)
    assessed = [one for one in series if one.sensor == findings.assessment["sensor"]]
    flags = _flag_counts(assessed[0]) if assessed else None
    return findings._replace(flags=flags, flags_ignored=not request.quality)


def _as_requested(
    campaign: Campaign,
    records: Callable[[str], Series],
    request: Request,
    study: Study,
    remarks: list[Remark],
    irradiance: Irradiance | None = None,
) -> Findings:
    if request.height_m and (sensor := campaign.choose_sensor(study.sensor)):
        span = campaign.spans[sensor]._replace(height_m=request.height_m)
        campaign = replace(campaign, spans=campaign.spans | {sensor: span}, main=sensor)
    required = "reference" in request.options
    findings = from_campaign(
        campaign, records, study, request.references, remarks, irradiance, required=required
    )
    return _checked(findings, request)


def _checked(findings: Findings, request: Request) -> Findings:
    """A mast falls back from measured shear, since it must go on. An explicit option does not."""
    rule = findings.assessment["assumptions"]["shear"]["rule"]
    if request.options.raw("shear", None) == "measured" and rule != "measured":
        raise InputError(
            "--shear measured needs believable records from two heights at the same times, and "
            "this source has none; choose another rule, such as power-law."
        )
    return findings


def _flag_counts(series: Series) -> dict[int, int]:
    recorded = np.isfinite(series.mean_ms) | (series.flags != 0)
    flags, counts = np.unique(series.flags[recorded], return_counts=True)
    return dict(zip(flags.tolist(), counts.tolist(), strict=True))


def _with_sensor(study: Study, request: Request, names: Collection[str]) -> Study:
    name = request.sensor
    if name is not None and name not in names:
        raise InputError(printable(f'--sensor "{name}" has no records. {suggest(name, names)}'))
    return replace(study, sensor=name or study.sensor)
