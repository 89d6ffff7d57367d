"""Wind assessment from Python: files, stores, arrays or statistics in, an `Assessment` out.

Each function returns the object of `windmast assess --json`, prints nothing, and raises
`edge.InputError` for anything that it cannot use. docs/python.md has examples.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from drivers.errors import InputError
from drivers.options import Options, suggest
from edge import sources
from edge.arrays import series_from_arrays
from edge.assessment.result import Assessment
from edge.files.options import FileOptions, Remarks
from edge.files.parsing.headings import SPEED_UNITS
from edge.zones import parse_zone

if TYPE_CHECKING:
    from sqlite_utils import Database

__all__ = [
    "Assessment",
    "assess_arrays",
    "assess_files",
    "assess_statistics",
    "assess_store",
    "open_store",
]

PathLike = str | os.PathLike[str]


class Keywords(TypedDict, total=False):
    """The options of `windmast assess`. None is the same as leaving one out."""

    config: PathLike | None
    reference: PathLike | Sequence[PathLike] | None
    site: str | None
    height_m: float | None
    air_density_kgm3: float | None
    elevation_m: float | None
    sensor: str | None
    start: str | date | None
    end: str | date | None
    average: str | None
    quality: bool
    method: str | None
    shear: str | None
    alpha: float | None
    roughness_m: float | None
    curve: str | None
    losses: float | None
    turbines: Sequence[PathLike] | None
    hub_heights_m: Sequence[float] | None
    price_per_kw: float | None
    atlas: tuple[float, float, float] | None
    unit: str | None
    timezone: str | tzinfo | None
    stamp: str | None
    speed_column: str | None
    columns: Mapping[str, str] | None
    date_order: str | None
    station: str | None
    sheets: Sequence[str] | None


def assess_files(paths: PathLike | Iterable[PathLike], **keywords: Unpack[Keywords]) -> Assessment:
    """Assess logger files, which are joined into one campaign."""
    request = _request("assess_files", keywords)
    return sources.from_paths(_paths("assess_files", paths), request).assessment


def assess_store(path: PathLike, **keywords: Unpack[Keywords]) -> Assessment:
    """Assess a store, with the settings that it was logged with unless keywords change them."""
    request = _request("assess_store", keywords)
    return sources.from_store(_path("assess_store", path), request).assessment


def assess_arrays(
    times: ArrayLike,
    speeds: ArrayLike,
    *,
    direction_deg: ArrayLike | None = None,
    sd_ms: ArrayLike | None = None,
    gust_ms: ArrayLike | None = None,
    temperature_c: ArrayLike | None = None,
    **keywords: Unpack[Keywords],
) -> Assessment:
    """Assess one anemometer's mean speeds, in m/s unless `unit` says otherwise. NaN is missing.

    `times` are datetimes, ISO 8601 texts or Unix seconds. Each marks the start of its period,
    unless `stamp="end"`. Times with no zone are in `timezone`, or else in UTC.
    """
    request = _request("assess_arrays", keywords)
    request.files.refuse("arrays have", "unit", "timezone", "stamp")
    columns = {
        "mean_ms": speeds,
        "direction_deg": direction_deg,
        "sd_ms": sd_ms,
        "gust_ms": gust_ms,
        "temperature_c": temperature_c,
    }
    remarks = Remarks()
    series = series_from_arrays(request.sensor or "speed", times, columns, request.files, remarks)
    return sources.from_unchecked(series, remarks, request).assessment


def assess_statistics(
    *,
    mean_ms: float | None = None,
    sd_ms: float | None = None,
    k: float | None = None,
    c_ms: float | None = None,
    **keywords: Unpack[Keywords],
) -> Assessment:
    """Assess a published mean and standard deviation, or a Weibull k and c."""
    figures = {"mean_ms": mean_ms, "sd_ms": sd_ms, "k": k, "c_ms": c_ms}
    return sources.from_statistics(_request("assess_statistics", keywords, figures)).assessment


def open_store(path: PathLike) -> "Database":
    """Open a store read-only, even while it is logging. docs/store.md describes its tables."""
    from sqlite_utils import Database

    from edge.store.store import Store

    return Database(Store.open(_path("open_store", path), readonly=True).db)


def _request(
    function: str, keywords: Mapping[str, Any], figures: Mapping[str, Any] | None = None
) -> sources.Request:
    known = {*Keywords.__annotations__, *(figures or ())}
    for key in keywords.keys() - known:
        raise InputError(f'{function}: unknown keyword "{key}". {suggest(key, known)}')
    plain = {key: _plain(value) for key, value in {**keywords, **(figures or {})}.items()}
    options = Options({k: v for k, v in plain.items() if v is not None and v != []}, function)
    timezone, columns = options.text("timezone", None), options.raw("columns", {})
    if not isinstance(columns, dict):
        options.fail('columns must map roles to names, such as {"direction": "WD"}.')
    roles = Options(columns, f"{function}, columns")
    files = FileOptions(
        speed_column=options.text("speed_column", None),
        unit=options.text("unit", None, choices=SPEED_UNITS),
        timezone=timezone and str(parse_zone(timezone)),
        date_order=options.text("date_order", None, choices=("dmy", "mdy", "ymd")),
        stamp=options.text("stamp", None, choices=("start", "end", "change")),
        station=options.text("station", None),
        sheets=tuple(item.text("sheets") for item in options.each("sheets")),
        columns={role: roles.text(role) for role in columns},
    )
    return sources.Request.read(options, files)


def _plain(value: Any) -> Any:
    """Convert a Python value to the type that a configuration file would give it."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, np.datetime64 | tzinfo):
        return str(value)
    if isinstance(value, np.generic | np.ndarray):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return [_plain(item) for item in value]
    return value


def _path(function: str, path: PathLike) -> Path:
    return Options({"path": _plain(path)}, function).path("path")


def _paths(function: str, paths: PathLike | Iterable[PathLike]) -> list[Path]:
    return [
        item.path("paths") for item in Options({"paths": _plain(paths)}, function).each("paths")
    ]
