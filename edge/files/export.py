"""Records in the forms that other wind programs read."""

import itertools
import json
import re
import string
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from drivers.errors import InputError
from edge import __version__
from edge.files.csv_export import HEADER, csv_lines, escape_formula, number_text
from edge.files.formats.wasp import tab_lines
from edge.files.options import Remarks
from edge.times import iso
from edge.wind.records import INVALID, Flag, Record, Series

_ASSUMED_HEIGHT_M = 10.0
_IEA43_VERSION = "1.2.0-2023.01"


class _Column(NamedTuple):
    """A record's field in TOA5's terms, and then in IEA Wind Task 43's."""

    prefix: str
    unit: str
    processing: str
    measurement: str
    statistic: str


_COLUMNS = {
    "mean_ms": _Column("WS", "m/s", "Avg", "wind_speed", "avg"),
    "sd_ms": _Column("WS", "m/s", "Std", "wind_speed", "sd"),
    "min_ms": _Column("WS", "m/s", "Min", "wind_speed", "min"),
    "max_ms": _Column("WS", "m/s", "Max", "wind_speed", "max"),
    "gust_ms": _Column("WS_Gust", "m/s", "Max", "wind_speed", "gust"),
    "direction_deg": _Column("WindDir", "degrees", "Avg", "wind_direction", "avg"),
    "direction_sd_deg": _Column("WindDir", "degrees", "Std", "wind_direction", "sd"),
    "air_density_kgm3": _Column("AirDensity", "kg/m^3", "Avg", "air_density", "avg"),
    "temperature_c": _Column("AirTC", "Deg C", "Avg", "air_temperature", "avg"),
}
_IEA43_UNITS = {"wind_speed": "m/s", "wind_direction": "deg", "air_temperature": "deg_C"}
"""Air density's unit is left out, as version 1.0 of the schema has no kg/m^3."""
_INVALIDATED_BY = {
    "direction_deg": int(Flag.BAD_DIRECTION | Flag.STUCK_DIRECTION),
    "temperature_c": int(Flag.BAD_AIR),
    **dict.fromkeys(("sd_ms", "min_ms", "max_ms", "gust_ms"), int(Flag.INCONSISTENT)),
}


@dataclass
class Selection:
    """The sensors, records and site details to export."""

    heights: dict[str, float | None]
    """The sensors, the main one first."""
    series: Callable[[str], Series]
    records: Callable[[], Iterable[Record]]
    """Every sensor's, in order of start."""
    site: str
    position: tuple[float, float] | None
    remarks: Remarks

    def position_or_origin(self) -> tuple[float, float]:
        if self.position is None:
            self.remarks.warn(
                "The position is unknown, so 0, 0 was written; give --latitude and --longitude."
            )
        return self.position or (0.0, 0.0)


def _column_names(source: Selection, series: Series) -> dict[str, str]:
    """Names such as WS_10m_Avg for the fields that have data. Letters distinguish equal heights.

    Sensors' own names are left out, as words in them could pass for units or statistics.
    """
    height_m = source.heights[series.sensor]
    level = [other for other, other_m in source.heights.items() if other_m == height_m]
    laps, letter = divmod(level.index(series.sensor), 26)
    place = [f"{height_m:g}m"] if height_m else []
    place += [string.ascii_uppercase[letter] * (laps + 1)] if len(level) > 1 else []
    return {
        field: "_".join([column.prefix, *place, column.processing])
        for field, column in _COLUMNS.items()
        if np.isfinite(getattr(series, field)).any()
    }


def _quoted_line(*cells: str) -> str:
    return ",".join(f'"{cell}"' for cell in cells) + "\r\n"


def _periods(records: Iterable[Record]) -> Iterator[tuple[int, dict[str, Record]]]:
    """Each period's end and its records by sensor, without those that flags leave out."""
    usable = (r for r in records if not r.flags & INVALID or r.flags & Flag.RESTORED)
    by_end = attrgetter("end")
    for _, starting in itertools.groupby(usable, attrgetter("start")):
        for end, alike in itertools.groupby(sorted(starting, key=by_end), by_end):
            yield end, {record.sensor: record for record in alike}


def _toa5_cell(record: Record | None, field: str) -> str:
    valid = record and not record.flags & _INVALIDATED_BY.get(field, 0)
    return number_text(getattr(record, field) if valid else None, '"NAN"')


def toa5(source: Selection) -> Iterator[str]:
    """A TOA5 table: a row for each period, stamped at its end, in UTC. It has no flags."""
    names = {
        (sensor, field): name
        for sensor in source.heights
        for field, name in _column_names(source, source.series(sensor)).items()
    }
    station = escape_formula(source.site.replace('"', ""))
    yield _quoted_line("TOA5", station, "windmast", "0", __version__, "windmast", "0", "Wind_UTC")
    yield _quoted_line("TIMESTAMP", "RECORD", *names.values())
    yield _quoted_line("TS", "RN", *(_COLUMNS[field].unit for _, field in names))
    yield _quoted_line("", "", *(_COLUMNS[field].processing for _, field in names))
    for number, (end, records) in enumerate(_periods(source.records())):
        cells = ",".join(_toa5_cell(records.get(sensor), field) for sensor, field in names)
        yield f'"{iso(end)[:-1].replace("T", " ")}",{number},{cells}\r\n'


def tab(source: Selection) -> Iterator[str]:
    """The .tab frequency table of the main sensor."""
    sensor, height_m = next(iter(source.heights.items()))
    series = source.series(sensor)
    series = series.take(series.usable())
    if not len(series):
        raise InputError(f'"{sensor}" has no usable records to export; choose another --sensor.')
    if height_m is None:
        source.remarks.warn("The height is unknown, so 10 m was written; give --height.")
    if not np.isfinite(series.direction_deg).any():
        source.remarks.warn("There are no directions, so the table has one sector.")
    title = f"{source.site} | {sensor} | {iso(int(series.start[0]))} to {iso(int(series.end[-1]))}"
    position = (*source.position_or_origin(), height_m or _ASSUMED_HEIGHT_M)
    return tab_lines(series, escape_formula(title).encode("ascii", "replace").decode(), position)


def _measurement_points(source: Selection, series: Series) -> Iterator[dict[str, Any]]:
    names = _column_names(source, series)
    for kind, fields in itertools.groupby(names, lambda field: _COLUMNS[field].measurement):
        is_speed = kind == "wind_speed"
        unit = {"measurement_units_id": _IEA43_UNITS[kind]} if kind in _IEA43_UNITS else {}
        columns = [
            {"column_name": names[field], "statistic_type_id": _COLUMNS[field].statistic}
            for field in fields
        ]
        dates = _dates(series.start[0], series.end[-1])
        yield {
            "name": series.sensor if is_speed else f"{series.sensor} {kind}",
            "measurement_type_id": kind,
            "height_m": source.heights[series.sensor] if is_speed else None,
            "height_reference_id": "ground_level",
            "logger_measurement_config": [{**unit, "column_name": columns, **dates}],
        }


def _dates(start: int, end: int) -> dict[str, Any]:
    return {"date_from": iso(int(start)), "date_to": iso(int(end))}


def iea43(source: Selection) -> Iterator[str]:
    """IEA Wind Task 43's metadata, which describes the columns of the TOA5 export."""
    points: list[dict[str, Any]] = []
    edges, minutes = [], set()
    for series in filter(len, map(source.series, source.heights)):
        points += _measurement_points(source, series)
        edges += [series.start[0], series.end[-1]]
        minutes.add(float(np.median(series.end - series.start)) / 60)
    period = minutes.pop()
    logger = _dates(min(edges), max(edges)) | {
        "logger_oem_id": "Other",
        "logger_model_name": "windmast",
        "logger_serial_number": source.site,
        "offset_from_utc_hrs": 0,
        "averaging_period_minutes": int(period) if period.is_integer() and not minutes else None,
        "timestamp_is_end_of_period": True,
    }
    latitude, longitude = source.position_or_origin()
    location = {
        "name": source.site,
        "latitude_ddeg": latitude,
        "longitude_ddeg": longitude,
        "measurement_station_type_id": "mast",
        "notes": None if source.position else "The position is unknown; 0, 0 stands in for it.",
        "logger_main_config": [logger],
        "measurement_point": points,
    }
    model = {
        "author": f"windmast {__version__}",
        "organisation": source.site,
        "date": datetime.now(UTC).date().isoformat(),
        "version": _IEA43_VERSION,
        "plant_name": source.site,
        "plant_type": "onshore_wind",
        "measurement_location": [location],
    }
    yield json.dumps(model, indent=2) + "\n"


EXPORTS: dict[str, Callable[[Selection], Iterator[str]]] = {
    "csv": lambda source: csv_lines(source.records()),
    "toa5": toa5,
    "tab": tab,
    "iea43": iea43,
}
FORMAT_OF_SUFFIX = {".dat": "toa5", ".tab": "tab", ".json": "iea43"}

_OWN_START = re.compile(rf'{HEADER}|"TOA5",".*","windmast",|.* \| \S+Z to \S+Z\s')


def is_export(path: Path) -> bool:
    """Whether a file begins as the tables written here do."""
    with path.open(errors="replace") as file:
        return bool(_OWN_START.match(file.readline(1000)))
