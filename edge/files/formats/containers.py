"""Files that are not plain tables, rewritten as texts that the table reader can take."""

import datetime
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from edge.files.options import Progress
from edge.files.parsing.table import split
from edge.files.parsing.text import Text
from edge.files.parsing.workbook import cell_text
from edge.wind.records import flags_from_names

_MOST_OWN_SENSORS = 64
_WRAPPED = re.compile(r'"[^",]*+,(?:[^"]|"")*+"')
_WEEWX_UNITS = {1: ("mph", "F"), 16: ("km/h", "C"), 17: ("m/s", "C")}
"""By `usUnits`: US, METRIC and METRICWX."""


def weewx_archive(name: str, path: Path, progress: Progress) -> list[Text]:
    """The `archive` table of a WeeWX database: one text for each system of units in it."""

    def query(sql: str, *values: object) -> Iterator[Any]:
        try:
            with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as db:
                yield from db.execute(sql, values)
        except (sqlite3.Error, UnicodeError) as error:
            raise InputError(
                f"{name}: cannot be read as a WeeWX database ({error}); check the file."
            ) from error

    def lines(system: int, count: int, held: set[str]) -> Iterator[tuple[int, str]]:
        speed, degrees = _WEEWX_UNITS[system]
        units = {"windSpeed": speed, "windGust": speed, "windDir": "deg", "outTemp": degrees}
        units = {
            k: v for k, v in (units | {"pressure": "", "outHumidity": "%"}).items() if k in held
        }
        yield 0, "\t".join(["dateTime", "period length", *units])
        yield 0, "\t".join(["", "", *units.values()])
        fields = ", ".join(["dateTime", "60 * interval", *units])
        for number, row in enumerate(
            query(f"SELECT {fields} FROM archive WHERE usUnits = ?", system), 1
        ):
            progress(number / count)
            yield number, "\t".join(map(cell_text, row))

    if not list(query("SELECT 1 FROM sqlite_master WHERE name = 'archive' AND type = 'table'")):
        raise InputError(
            f"{name}: a database, but not WeeWX's. If it is a windmast store, name it alone, or "
            "export it as CSV."
        )
    held = {row[1] for row in query("PRAGMA table_info(archive)")}
    counts = dict(query("SELECT usUnits, count(*) FROM archive GROUP BY usUnits"))
    if not counts or not counts.keys() <= _WEEWX_UNITS.keys():
        raise InputError(f"{name}: its archive is empty, or in unknown units; check the file.")
    return [Text.of(name, partial(lines, system, count, held)) for system, count in counts.items()]


def unwrapped(text: Text) -> Text:
    """A spreadsheet that took each line for one cell saves it inside a further pair of quotes."""
    if not all(_WRAPPED.fullmatch(line) for line in text.head[-3:] if line):
        return text
    return Text.of(text.name, lambda: ((n, ",".join(split(line, ","))) for n, line in text))


def own_sensors(text: Text) -> dict[str, Text]:
    """Our CSV export holds all sensors in one table. This gives a table for each."""
    names = split(text.head[0], ",")

    def sensor_of(cells: list[str]) -> str:
        return cells[2].removeprefix("'") if len(cells) == len(names) else ""

    def lines(sensor: str) -> Iterator[tuple[int, str]]:
        yield 1, f"{text.head[0]},period length"
        for number, line in text:
            cells = split(line, ",")
            if number > 1 and sensor_of(cells) in (sensor, ""):
                with suppress(KeyError, ValueError, TypeError, IndexError):
                    start, end = map(datetime.datetime.fromisoformat, cells[:2])
                    flags, length_s = (
                        flags_from_names(cells[-1].split()),
                        (end - start).total_seconds(),
                    )
                    line = ",".join([*cells[:2], "", *cells[3:-1], str(flags), str(length_s)])
                yield number, line

    sensors: dict[str, Text] = {}
    for number, line in text:
        if number > 1 and (sensor := sensor_of(split(line, ","))) and sensor not in sensors:
            sensors[sensor] = Text.of(text.name, partial(lines, sensor))
        if len(sensors) > _MOST_OWN_SENSORS:
            raise InputError(
                f"{text.name}: over the limit of {_MOST_OWN_SENSORS} sensors; split it."
            )
    return sensors
