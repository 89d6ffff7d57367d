"""`windmast export`."""

import heapq
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import Any

import click
import numpy as np

from drivers.errors import InputError
from edge.cli.options.common import FILE, Number
from edge.cli.options.files import file_options, show_remarks, take_file_options
from edge.cli.options.scope import read_scope, scope_options, stored_scope
from edge.cli.options.store import config_option, find_store
from edge.cli.output import write_output
from edge.cli.samples_csv import is_samples_csv, sample_lines
from edge.config import load_checks, load_study_file
from edge.files.export import EXPORTS, FORMAT_OF_SUFFIX, Selection, is_export
from edge.files.options import FileOptions, Remarks
from edge.files.read import holds_wind, read_files
from edge.store.disk import is_store
from edge.store.samples import sample_rows
from edge.store.store import Store
from edge.study.settings import default_study, saved_study
from edge.zones import parse_zone

Params = dict[str, Any]


@click.command("export")
@click.argument("sources", nargs=-1, type=FILE, metavar="SOURCE...")
@click.option(
    "--format",
    "form",
    type=click.Choice(list(EXPORTS), case_sensitive=False),
    help="CSV, Campbell TOA5, a WAsP table, or IEA Wind Task 43 metadata. By default CSV, unless "
    "-o ends in .dat, .tab or .json.",
)
@click.option("-o", "--output", type=FILE, metavar="FILE", help="Standard output by default.")
@click.option("--samples", is_flag=True, help="A store's raw samples, as CSV, in place of records.")
@config_option
@scope_options
@click.option("--height", type=Number(0.1, 1000), metavar="M", help="Of the main sensor.")
@click.option("--latitude", type=Number(-90, 90), metavar="DEG", help="For tab and iea43.")
@click.option("--longitude", type=Number(-180, 180), metavar="DEG", help="East is positive.")
@file_options
def command(sources: Sequence[Path], form: str | None, output: Path | None, **params: Any) -> None:
    """Write the records of a store, or of logger files, for other tools."""
    options = replace(take_file_options(params), height_m=params["height"])
    sources = sources or [find_store(params)]
    if (params["latitude"] is None) != (params["longitude"] is None):
        raise InputError("give both --latitude and --longitude.")
    if output and output.is_file():
        _check_output(output, [path for path in (*sources, params["config"]) if path])
    form = form or FORMAT_OF_SUFFIX.get(output.suffix.lower() if output else "", "csv")
    from_store = len(sources) == 1 and is_store(sources[0])
    if params["samples"]:
        if not from_store or form != "csv":
            raise InputError(
                "--samples writes CSV, from one store; name the store, and no --format."
            )
        options.refuse(f"{sources[0]}: raw samples have")
        _export_samples(sources[0], params, output)
        return
    with (_of_store if from_store else _of_files)(sources, options, params) as source:
        if params["latitude"] is not None:
            source.position = params["latitude"], params["longitude"]
        write_output(EXPORTS[form](source), output)
    show_remarks(source.remarks)


def _check_output(output: Path, inputs: Sequence[Path]) -> None:
    """Refuse an -o that would overwrite a store, a source or a logger's own file."""
    if is_store(output) or any(path.exists() and output.samefile(path) for path in inputs):
        raise InputError(f"{output}: is a store or a source, and would be lost; choose another -o.")
    if not os.access(output, os.R_OK) or is_export(output) or is_samples_csv(output):
        return
    if holds_wind(output):
        raise InputError(
            f"{output}: is no earlier export, and its data would be lost; choose another -o."
        )


def _export_samples(path: Path, params: Params, output: Path | None) -> None:
    with Store.open(path, readonly=True) as store, store.reading():
        names = [row["name"] for row in store.tables["sensor"].rows]
        rows = sample_rows(store, *read_scope(params, names, store.zone))
        if (first := next(rows, None)) is None:
            raise InputError(
                f"{path}: no such samples. Only a mast's own store has any, and it keeps them for "
                "[store] keep_samples_days."
            )
        write_output(sample_lines(chain([first], rows)), output)


def _position(latitude: float | None, longitude: float | None) -> tuple[float, float] | None:
    return None if latitude is None or longitude is None else (latitude, longitude)


@contextmanager
def _of_store(paths: Sequence[Path], options: FileOptions, params: Params) -> Iterator[Selection]:
    options.refuse(f"{paths[0]}: a store has", "height_m")
    with Store.open(paths[0], readonly=True) as store, store.reading():
        study = saved_study(store.study)
        study = load_study_file(params["config"]) if params["config"] else study
        scope = stored_scope(params, store)
        main = scope.sensor or store.campaign().choose_sensor(study.sensor) or store.sensors()[0]
        names = [main] if scope.sensor else [main, *store.sensors()]
        heights = {name: store.height(name) for name in names}
        heights[main] = params["height"] or heights[main]
        yield Selection(
            heights,
            lambda sensor: store.series(sensor, scope.start, scope.end),
            lambda: (stored.record for stored in store.records(*scope)),
            study.site or paths[0].stem,
            _position(study.latitude_deg, study.longitude_deg),
            Remarks(),
        )


@contextmanager
def _of_files(paths: Sequence[Path], options: FileOptions, params: Params) -> Iterator[Selection]:
    study = load_study_file(params["config"]) if params["config"] else default_study()
    if params["config"]:
        options = replace(options, checks=load_checks(params["config"]))
    dataset = read_files(paths, replace(options, elevation_m=study.elevation_m))
    if dataset.frequencies:
        raise InputError(
            f"{paths[0]}: a .tab or .lib table has no records to export; `assess` reads it."
        )
    names = [one.sensor for one in dataset.series]
    scope = read_scope(params, names, parse_zone(dataset.timezone or "UTC"))
    series = {
        one.sensor: one.take(
            (one.start >= scope.start) & (one.start < scope.end) & np.isfinite(one.mean_ms)
        )
        for one in dataset.series
        if scope.sensor in (None, one.sensor)
    }
    if not any(map(len, series.values())):
        raise InputError("no records start between --from and --to; widen the period.")
    yield Selection(
        {name: one.height_m for name, one in series.items()},
        series.__getitem__,
        lambda: heapq.merge(*(one.records() for one in series.values()), key=attrgetter("start")),
        study.site or dataset.site or paths[0].stem,
        _position(study.latitude_deg, study.longitude_deg)
        or _position(dataset.latitude, dataset.longitude),
        Remarks(dataset.notes, dataset.warnings, doubts=dataset.doubts),
    )
