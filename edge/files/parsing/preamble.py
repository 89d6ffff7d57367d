"""What the titles and notes around a table say about the site, the clock and the columns."""

import re
from dataclasses import dataclass
from itertools import pairwise

from edge.files.options import FactSource
from edge.files.parsing.dates import zone_name
from edge.files.parsing.headings import fold, meaning, metres_in, speed_units
from edge.files.parsing.numbers import number
from edge.files.parsing.table import Table, split
from edge.files.parsing.titles import without_altitude

_KEY_END = r"[^\w\n+-]{1,12}"
_VALUE = r"([-+]?\d+(?:[.,]\d+)?)"
_UNIT = r"(?: {0,4}[(\[]([\w ]{1,30})[)\]])?"
_ELEVATION = re.compile(
    rf"(?:^|[\s,;])(?:elevation|elev|altitude|altitud|station height|hohe|hojd){_UNIT}{_KEY_END}"
    rf"(?:from [^=\n]{{0,90}}= )?{_VALUE} ?(ft|feet)?",
    re.MULTILINE,
)
_HEIGHT = re.compile(
    r"(?:^[^\w\n]*|  (?=hub))(?:(?:(?:anemometer|measurement|measuring|sensor|mast|hub|wind)[ -])?"
    r"height"
    rf"|mathojd|messhohe){_UNIT}{_KEY_END}{_VALUE} ?(ft|feet|cm)?",
    re.MULTILINE,
)
_BARE_HEIGHT = re.compile(r"^[^\w\n]*height", re.MULTILINE)
_INSTRUMENT = re.compile(r"channel|anemom|sensor|mast\b")
_SITE = re.compile(
    r"^[^\w\n]*(?:site desc\w*|site name|station name|estacao|stationsnamn|site|station)"
    r'[:;,=\t][:;,=\t ]*"?([^\W\d][^\t;,"\n]*)',
    re.MULTILINE | re.IGNORECASE,
)
_COORDINATE = (
    r"\b{0}\w*(?: \([\w ]+\))?[^\w\n+-]{{1,12}}([nsew] )?{1}(?:[°? ] ?([\d.]+)')? ?([nsew]\b)?"
)
_ZONE = re.compile(
    r"(?:(?:^[^\w\n]*|  )(?:data )?(?:time ?zone|time offset|utc[ _]offset(?:_seconds)?)"
    r"(?: [(\[]\w+[)\]])?"
    r"|\btimes? (?:is|are|in)(?: given| shown)?(?: in)?(?= utc| gmt| (?-i:[A-Z]{2,3}T|WIB)\b))"
    r"[:;,=\t \"]+\(?((?:utc|gmt) ?[+-] ?\d[\d:.]{0,4}|[\w/+:.-]{1,40})",
    re.MULTILINE | re.IGNORECASE,
)
_STAMP = re.compile(r"time ?stamps? (?:indicates?|marks?|(?:is|are) at) the (begin|start|end|mid)")
_MISSING = re.compile(
    r"(?:missing|no ?data|fill value)[^\n]{0,120}?(-\d{2,5}|9{2,5}(?:\.9+)?)\s*$", re.M
)
_AT_HEIGHT = re.compile(
    r"(?:(?:\bat|\ba|@|height(?: of)?) ?[1-9][\d.]* ?(?:c?m|met(?:er|re)s?|ft)\b"
    r"(?! ?/| ?a\.?m?\.?s)"
    r"|(?<![\d.])[1-9][\d.]* ?m (?:wind|height|agl|above ground))"
)
_ABOUT_SPEED = re.compile(r"wind|vent|viento|vind|speed|veloc|unit|knots|/|mph|kmh|kts")
_ABOUT_ANOTHER_SPEED = re.compile(r"(?m)(^\W*|[;.] )(gust|current)s? (?!and|wind)[^;,\n]*")
_IN_TENTHS = re.compile(
    r"\b(?:units?\W{1,4}|in )(?:0[.,]1 ?|tenths of (?:an? )?)([a-z/]+)\b(?! (?:step|incr|bin))"
)
_SECTION = re.compile(r"^\[(.+)\]\W*$((?:\n[^\[\n].*)*)", re.MULTILINE)
_SETTING_UNIT = re.compile(r"(?im)^units? ?= ?([^\s,;]+)")
_SETTING_HEIGHT = re.compile(r"(?im)^\w*height ?= ?(\d+(?:[.,]\d+)?)")
_WIND = re.compile(r"wind|vent|viento|vind|anemom")


@dataclass
class Facts:
    """What a file says of itself; None where it is silent."""

    site: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    elevation_m: float | None = None
    height_m: float | None = None
    height_source: FactSource = "stated"
    unit: str | None = None
    in_tenths: bool = False
    zone: str | None = None
    stamp: str | None = None
    missing: tuple[float, ...] = ()
    date_order: str | None = None
    short_years: bool = False
    heights_may_be_feet: bool = False


def read_facts(table: Table) -> Facts:
    """The facts in the lines above a table, or failing those in the lines below it."""
    header = "\n".join(line[:400] for line in (*_paired_rows(table), *table.preamble))
    footer = "\n".join(line[:400] for line in table.footer)
    text = f"{header}\n{footer}"
    folded = fold(text)
    site, stamp, missing = _SITE.search(text), _STAMP.search(folded), _MISSING.search(folded)
    units = _units(fold(header)) or _units(fold(footer)) or _units(fold(table.text.title))
    lines = (without_altitude(line) for line in folded.split("\n") if _WIND.search(line))
    titles = "\n".join(line for line in lines if "sea" not in line)
    heights = {meaning(phrase).height_m for phrase in _AT_HEIGHT.findall(titles)}
    elevation_m, latitude = _length(_ELEVATION, folded), _coordinate("lat", folded, 90)
    height_m = _length(_HEIGHT, _BARE_HEIGHT.sub("", folded))
    height_m = height_m or (heights.pop() if len(heights) == 1 else None)
    # A bare "height" may be the ground's, and is likely to be beside a position with no elevation.
    is_settled = height_m or elevation_m is not None or _INSTRUMENT.search(folded)
    if not (height_m or (latitude and elevation_m is None)):
        height_m = _length(_HEIGHT, folded)
    return Facts(
        site=site[1] if site else None,
        latitude=latitude,
        longitude=_coordinate("lon", folded, 180),
        elevation_m=elevation_m if elevation_m and -500 < elevation_m < 9000 else None,
        height_m=height_m if height_m and 0 < height_m <= 300 else None,
        height_source="stated" if is_settled or not height_m else "suggested",
        unit=units[0] if len(units) == 1 else None,
        in_tenths=any(map(speed_units, _IN_TENTHS.findall(folded))),
        zone=_zone(text, table.separator),
        stamp={"end": "end", "mid": "middle"}.get(stamp[1], "start") if stamp else None,
        missing=(float(missing[1]),) if missing else (),
    )


def _units(folded: str) -> list[str]:
    lines = _ABOUT_ANOTHER_SPEED.sub("", folded).split("\n")
    return speed_units(" | ".join(filter(_ABOUT_SPEED.search, lines)))


def _zone(text: str, separator: str) -> str | None:
    match = _ZONE.search(text if separator == "," else re.sub(r"(?<=\d),(?=\d)", ".", text))
    if match and "minutes" in match[0].lower() and (minutes := number(match[1])):
        return zone_name(f"{60 * minutes:g}")
    return zone_name(match[1].replace(" ", "").rstrip(".")) if match else None


def column_legend(table: Table, name: str) -> str:
    """What the notes around a table say of a column: in a line or in a [section] of its own."""
    if len(name) < 2:
        return ""
    entry = rf"[-#\s\"\d]*{re.escape(name)}(?:\s*[:=;\t]|\s{{2}}| - )(.*[a-zA-Z]{{3}}.*)"
    for line in (*table.preamble, *table.footer):
        if name in line and (match := re.fullmatch(entry, line)):
            return match[1]
    for title, settings in _SECTION.findall("\n".join(table.footer)):
        if re.match(rf"{re.escape(title)}(\W|$)", name):
            unit, height = _SETTING_UNIT.search(settings), _SETTING_HEIGHT.search(settings)
            return (f"({unit[1]})" if unit else "") + (f" at {height[1]} m" if height else "")
    return ""


def _paired_rows(table: Table) -> list[str]:
    """A row of keys over a row of values, as "key: value" lines."""
    rows = [split(line, table.separator) for line in table.preamble[:40] if "=" not in line]
    return [
        f"{key}: {value}"
        for keys, values in pairwise(rows)
        if len(keys) == len(values) > 2 and all(key and number(key) is None for key in keys[:3])
        for key, value in zip(keys, values, strict=True)
    ]


def _length(pattern: re.Pattern[str], text: str) -> float | None:
    if not (match := pattern.search(text)):
        return None
    unit = match[3] or ("ft" if re.search(r"units\W+english", text) else match[1])
    return round((number(match[2]) or 0) * metres_in(unit), 4)


def _coordinate(word: str, text: str, limit: float) -> float | None:
    if not (match := re.search(_COORDINATE.format(word, _VALUE), text)):
        return None
    degrees = (number(match[2]) or 0) + (number(match[3] or "0") or 0) / 60
    sign = -1 if (match[1] or match[4] or "").strip() in ("s", "w") and degrees > 0 else 1
    return sign * degrees if 0 < abs(degrees) <= limit else None
