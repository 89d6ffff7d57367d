"""Formats that are not plain tables, rewritten as text that the table reader accepts."""

import re
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from edge.files.csv_export import HEADER, sensor_name
from edge.files.options import MAX_SENSORS
from edge.files.parsing.headings import LIKELY, SURE, WORDS, meaning, words_of
from edge.files.parsing.table import SEPARATORS, split
from edge.files.parsing.text import NumberedLine, Text
from edge.files.parsing.timestamps import YEAR
from edge.files.parsing.workbook import cell_text
from edge.printable import printable
from edge.wind.records import flags_from_names

_ISD_HEADINGS = "station\tdate (UTC)\tdirection\tWND speed (0.1 m/s)\ttemperature (0.1 C)"
_ISD_WIND = re.compile(r"(\d{3}),?\w,?(\w),?(\d{4}),?(\w)")
_ISD_SUMMARIES = ("SOD", "SOM")
_HOURS_A_YEAR = 8760
_WRAPPED = re.compile(r'"[^",]*+,(?:[^"]|"")*+"')
_MAX_PARAMETERS = 100
_LABELS, _UNITS, _VALUES = (WORDS["long_tables"][kind] for kind in ("parameter", "unit", "value"))
_WEEWX_UNITS = {1: ("mph", "F"), 16: ("km/h", "C"), 17: ("m/s", "C")}
"""By `usUnits`: US, METRIC and METRICWX."""


def _isd_row(station: str, time: str, wind: str, temperature: str) -> str | None:
    """`wind` holds a direction, its quality, the kind of report, a speed and its quality."""
    match = _ISD_WIND.fullmatch(wind)
    if not match:
        return None
    direction, kind, speed, quality = match.groups()
    speed = "0" if kind == "C" else "" if quality in "37" else speed  # calm; judged erroneous
    return "\t".join([station, time, direction, speed, temperature[:5]])


def isd_csv(text: Text) -> Iterator[NumberedLine]:
    names = split(text.head[0], ",")
    yield 1, _ISD_HEADINGS
    for number, line in islice(text, 1, None):
        row = defaultdict(str, zip(names, split(line, ","), strict=False))
        if not row["REPORT_TYPE"].startswith(_ISD_SUMMARIES):
            yield number, _isd_row(row["STATION"], row["DATE"], row["WND"], row["TMP"]) or line


def isd_full(text: Text) -> Iterator[NumberedLine]:
    yield 0, _ISD_HEADINGS
    for number, line in text:
        if not line[41:].startswith(_ISD_SUMMARIES):
            yield number, _isd_row(line[4:15], line[15:27], line[60:70], line[87:92]) or line


def isd_abbreviated(text: Text) -> Iterator[NumberedLine]:
    """The columns of rain, further right, run together when one has a trace."""
    end = text.head[0].find(" DEWP")
    return ((number, line[:end] if end > 0 else line) for number, line in text)


def dwd_before_2000(text: Text) -> Iterator[NumberedLine]:
    """DWD's 10-minute data is stamped in MEZ until the end of 1999, and in UTC since."""
    return ((n, re.sub(r"(?<=;)19\d{10}(?=;)", r"\g<0>+01:00", line)) for n, line in text)


def epw_minutes(text: Text) -> Iterator[NumberedLine]:
    """With several rows an hour, "hour 1, minute 15" is the period that ends at 00:15."""
    for number, line in text:
        cells = line.split(",")
        if len(cells) > 5 and (cells[0] + cells[3] + cells[4]).isdecimal():
            with suppress(ValueError):
                cells[3:5] = map(str, divmod(60 * (int(cells[3]) - 1) + (int(cells[4]) or 60), 60))
        yield number, ",".join(cells)


def sam(text: Text) -> Iterator[NumberedLine]:
    """Under a year, names, units and heights come that year's rows, most often with no leap day."""
    site, _, *headings = (split(line, ",") for line in text.head[:5])
    if not YEAR.fullmatch(year := "".join(site[4:5]).strip()):
        year = "2001"  # a typical year has no date; this one has no leap day
    count = sum(bool(line.strip(", ")) for _, line in islice(text, 5, None))
    step = timedelta(hours=1) / max(1, round(count / _HOURS_A_YEAR))
    position = map("{}: {}".format, ("latitude", "longitude", "elevation"), site[5:])
    yield 1, f"SAM wind resource, {'; '.join(position)}"
    yield 3, ",".join(["time", *map("{0} at {2} m ({1})".format, *headings)])
    time = datetime.fromisoformat(f"{year[:4]}-01-01")
    for number, line in islice(text, 5, None):
        if (time.month, time.day) == (2, 29) and count % _HOURS_A_YEAR == 0:
            time += timedelta(days=1)
        if line.strip(", "):
            yield number, f"{time},{line}"
            time += step


def database_texts(name: str, path: Path) -> list[Text]:
    """The `archive` table of a WeeWX database: one text for each system of units in it."""

    def query(sql: str, *values: object) -> Iterator[Any]:
        try:
            with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as db:
                yield from db.execute(sql, values)
        except (sqlite3.Error, UnicodeError) as error:
            raise InputError(
                f"{name}: cannot be read as a WeeWX database ({error}); check the file."
            ) from error

    def lines(system: int) -> Iterator[NumberedLine]:
        speed, degrees = _WEEWX_UNITS[system]
        units = {"windSpeed": speed, "windGust": speed, "windDir": "deg", "outTemp": degrees}
        units |= {"pressure": "", "outHumidity": "%"}
        units = {column: unit for column, unit in units.items() if column in held}
        yield 0, "\t".join(["dateTime", "period length", *units])
        yield 0, "\t".join(["", "", *units.values()])
        fields = ", ".join(["dateTime", "60 * interval", *units])
        rows = query(f"SELECT {fields} FROM archive WHERE usUnits = ?", system)
        for number, row in enumerate(rows, 1):
            yield number, "\t".join(map(cell_text, row))

    if not list(query("SELECT 1 FROM sqlite_master WHERE name = 'archive' AND type = 'table'")):
        raise InputError(
            f"{name}: a database, but not WeeWX's. If it is a windmast store, name it alone, or "
            "export it as CSV."
        )
    held = {row[1] for row in query("PRAGMA table_info(archive)")}
    systems = [row[0] for row in query("SELECT DISTINCT usUnits FROM archive ORDER BY 1")]
    if not systems or not set(systems) <= _WEEWX_UNITS.keys():
        raise InputError(f"{name}: its archive is empty, or in unknown units; check the file.")
    return [Text.of(name, partial(lines, system)) for system in systems]


def unwrapped(text: Text) -> Text:
    """A spreadsheet that took each line for one cell saves it inside a further pair of quotes."""
    if not all(_WRAPPED.fullmatch(line) for line in text.head[-3:] if line):
        return text
    return Text.of(text.name, lambda: ((n, ",".join(split(line, ","))) for n, line in text))


def wind_rows(text: Text) -> Text | None:
    """Of a table with a row for each parameter, the rows of wind speed. None for any other."""
    heading = "".join(text.head[:1])
    separator = max(SEPARATORS[:-1], key=heading.count)
    headings = split(heading, separator)
    names = [words_of(name) for name in headings]
    value = next((names.index(name) for name in _VALUES if name in names), None)
    if value is None or any(meaning(name).certainty == SURE for name in headings):
        return None
    rows = [row for line in text.head[1:] if len(row := split(line, separator)) == len(names)]
    labels = [names.index(name) for name in _LABELS if name in names][:1] or [
        index
        for index, cells in enumerate(map(set, zip(*rows, strict=True)))
        if len(cells) < _MAX_PARAMETERS and any(meaning(cell).certainty == SURE for cell in cells)
    ]
    units = [index for index, name in enumerate(names) if name in _UNITS]

    def holds(line: str) -> str:
        cells = split(line, separator)
        return " ".join(cells[n] for n in (*labels, *units) if n < len(cells))

    kinds = {kind: meaning(kind) for kind in {holds(line) for _, line in islice(text, 1, None)}}
    speeds = [k for k, said in kinds.items() if said.is_of("speed") and said.certainty >= LIKELY]
    if len(speeds) != 1:
        return None
    headings[value] = speeds[0].replace(separator, " ")

    def lines() -> Iterator[NumberedLine]:
        yield 1, separator.join(headings)
        yield from (pair for pair in text if holds(pair[1]) == speeds[0])

    return Text.of(text.name, lines)


def own_sensors(text: Text) -> list[Text]:
    """Our CSV export holds all sensors in one table. This gives a text for each, or none."""

    def sensor_of(cells: list[str]) -> str:
        return sensor_name(cells[2]) if len(cells) == HEADER.count(",") + 1 else ""

    def lines(sensor: str) -> Iterator[NumberedLine]:
        yield 1, f"{HEADER},period length"
        for number, line in islice(text, 1, None):
            if sensor_of(cells := split(line, ",")) in (sensor, ""):
                with suppress(KeyError, ValueError, TypeError, IndexError):
                    start, end = map(datetime.fromisoformat, cells[:2])
                    flags = flags_from_names(cells[-1].split())
                    length_s = (end - start).total_seconds()
                    line = ",".join([*cells[:2], "", *cells[3:-1], str(flags), str(length_s)])
                yield number, line

    texts: dict[str, Text] = {}
    for _, line in islice(text, 1, None) if text.head[:1] == [HEADER] else ():
        if (name := sensor_of(split(line, ","))) and name not in texts:
            texts[name] = replace(Text.of(text.name, partial(lines, name)), sensor=printable(name))
        if len(texts) > MAX_SENSORS:
            raise InputError(f"{text.name}: over the limit of {MAX_SENSORS} sensors; split it.")
    return list(texts.values())
