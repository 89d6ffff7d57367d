"""Formats that pack their values, or give no times, rewritten in plain columns."""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial
from itertools import islice

from drivers.errors import InputError
from edge.files.parsing.table import split
from edge.files.parsing.text import Text
from edge.files.parsing.timestamps import YEAR

Lines = Iterator[tuple[int, str]]

_ISD_HEADINGS = "station\tdate (UTC)\tdirection\tWND speed (0.1 m/s)\ttemperature (0.1 C)"
_ISD_WIND = re.compile(r"(\d{3}),?\w,?(\w),?(\d{4}),?(\w)")
_ISD_SUMMARIES = ("SOD", "SOM")
_HOURS_A_YEAR = 8760


def _isd_row(station: str, time: str, wind: str, temperature: str) -> str | None:
    """`wind` holds a direction, its quality, the kind of report, a speed and its quality."""
    match = _ISD_WIND.fullmatch(wind)
    if not match:
        return None
    direction, kind, speed, quality = match.groups()
    speed = "0" if kind == "C" else "" if quality in "37" else speed  # calm; judged erroneous
    return "\t".join([station, time, direction, speed, temperature[:5]])


def _isd_csv(text: Text) -> Lines:
    names = split(text.head[0], ",")
    yield 1, _ISD_HEADINGS
    for number, line in islice(text, 1, None):
        row = defaultdict(str, zip(names, split(line, ","), strict=False))
        if not row["REPORT_TYPE"].startswith(_ISD_SUMMARIES):
            yield number, _isd_row(row["STATION"], row["DATE"], row["WND"], row["TMP"]) or line


def _isd_full(text: Text) -> Lines:
    yield 0, _ISD_HEADINGS
    for number, line in text:
        if not line[41:].startswith(_ISD_SUMMARIES):
            yield number, _isd_row(line[4:15], line[15:27], line[60:70], line[87:92]) or line


def _isd_abbreviated(text: Text) -> Lines:
    """The columns of rain, further right, run together when one has a trace."""
    end = text.head[0].index(" DEWP")
    return ((number, line[:end]) for number, line in text)


def _dwd_before_2000(text: Text) -> Lines:
    """DWD's 10-minute data is stamped in MEZ until the end of 1999, and in UTC since."""
    return ((n, re.sub(r"(?<=;)19\d{10}(?=;)", r"\g<0>+01:00", line)) for n, line in text)


def _sam(text: Text) -> Lines:
    """Under a year, names, units and heights come that year's rows, most often with no leap day."""
    site, _, *headings = (split(line, ",") for line in text.head[:5])
    if not YEAR.fullmatch(year := "".join(site[4:5]).strip()):
        raise InputError(f"{text.name}, line 1: the fifth field is not a year; write one there.")
    count = sum(bool(line.strip(", ")) for _, line in islice(text, 5, None))
    step = timedelta(hours=1) / max(1, round(count / _HOURS_A_YEAR))
    keys = zip(("latitude", "longitude", "elevation"), site[5:], strict=False)
    yield 1, "SAM wind resource, " + "; ".join(f"{key}: {value}" for key, value in keys)
    yield (
        3,
        ",".join(["time", *(f"{n} at {h} m ({u})" for n, u, h in zip(*headings, strict=False))]),
    )
    time = datetime.fromisoformat(f"{year[:4]}-01-01")
    for number, line in islice(text, 5, None):
        if (time.month, time.day) == (2, 29) and count % _HOURS_A_YEAR == 0:
            time += timedelta(days=1)
        if line.strip(", "):
            yield number, f"{time},{line}"
            time += step


_REWRITERS = {
    r"(?=.*\bSTATION\b)(?=.*\bDATE\b)(?=.*\bTMP\b).*\bWND\b": _isd_csv,
    r"\d{4}\w{6}\d{17}\w[-+]\d{5}[-+]\d{6}": _isd_full,
    r" *USAF +WBAN YR--MODAHRMN .* DEWP": _isd_abbreviated,
    r"STATIONS_ID;MESS_DATUM;.*_10\b.*\n *\d+;19\d{10};": _dwd_before_2000,
    r"(?i).*\n.*\n((temperature|pressure|speed|direction),?)+\n.*m/s.*\n[\d.,]+$": _sam,
}
"""By a pattern for the start of the file."""


def in_plain_columns(text: Text) -> Text:
    """The text itself, unless it is in one of these formats."""
    top = "\n".join(line[:4000] for line in text.head[:5])
    for signature, lines in _REWRITERS.items():
        if re.match(signature, top):
            return Text.of(text.name, partial(lines, text))
    return text
