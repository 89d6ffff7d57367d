"""Records as CSV that a spreadsheet can open without running anything in it."""

import math
from collections.abc import Iterable, Iterator
from operator import attrgetter

from edge.printable import printable
from edge.times import iso
from edge.wind.records import MEASURES, Record, flag_names

HEADER = ",".join(["start", "end", "sensor", "height_m", *MEASURES, "flags"])
_SEMICOLON = "\N{FULLWIDTH SEMICOLON}"
"""Stands in for the one at which some spreadsheets would split a quoted name."""
_measures = attrgetter(*MEASURES)


def escape_formula(text: str) -> str:
    """Text that no spreadsheet takes for a formula, whichever separator it expects."""
    text = printable(text, 200).replace(";", ",")
    return "'" + text if text.lstrip(' "').startswith(("=", "+", "-", "@", "'")) else text


def sensor_name(cell: str) -> str:
    """The name that `csv_lines` wrote as this cell."""
    return cell.removeprefix("'").replace(_SEMICOLON, ";")


def number_text(value: float | None, unknown: str = "") -> str:
    """The shortest text that reads back as exactly this number."""
    return unknown if value is None or not math.isfinite(value) else str(value).removesuffix(".0")


def csv_lines(records: Iterable[Record]) -> Iterator[str]:
    """The heading and a line for each record, with their line ends. Flagged records are kept."""
    yield HEADER + "\r\n"
    cells: dict[str, str] = {}
    for record in records:
        if record.sensor not in cells:
            name = escape_formula(record.sensor.replace(";", _SEMICOLON))
            plain = "," not in name and '"' not in name
            cells[record.sensor] = name if plain else '"' + name.replace('"', '""') + '"'
        values = ",".join(map(number_text, (record.height_m, *_measures(record))))
        flags = " ".join(flag_names(record.flags)) if record.flags else ""
        yield f"{iso(record.start)},{iso(record.end)},{cells[record.sensor]},{values},{flags}\r\n"
