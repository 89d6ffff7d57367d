"""What the lines above a table say about the site, the clock and the columns."""

import re
from dataclasses import dataclass
from itertools import pairwise

from edge.files.parsing.headings import (
    fold,
    metres_in,
    speed_units,
    stated_height,
    without_altitude,
    words_of,
)
from edge.files.parsing.numbers import number
from edge.files.parsing.table import Table, split
from edge.files.parsing.zone_names import zone_name
from edge.printable import printable

_KEY_END = r"[^\w\n+-]{1,12}"
_VALUE = r"([-+]?\d+(?:[.,]\d+)?)"
_UNIT = r"(?: {0,4}[(\[]([\w ]{1,30})[)\]])?"
_ELEVATION = re.compile(
    rf"(?:^|[\s,;])(?:elevation|elev|altitude|altitud|station height|hohe|hojd){_UNIT}{_KEY_END}"
    rf"(?:from merra-2: [^=\n]{{0,80}}= )?{_VALUE} ?(ft|feet)?",
    re.MULTILINE,
)
_HEIGHT = re.compile(
    r"(?:^[^\w\n]*|  (?=hub))(?:(?:(?:anemometer|measurement|measuring|sensor|mast|hub|wind)[ -])?"
    r"height"
    rf"|mathojd|messhohe){_UNIT}{_KEY_END}{_VALUE} ?(ft|feet|cm)?",
    re.MULTILINE,
)
_BARE_HEIGHT = re.compile(r"^[^\w\n]*height", re.MULTILINE)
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
_IN_TENTHS = re.compile(
    r"\b(?:units?\W{1,4}|in )(?:0[.,]1 ?|tenths of (?:an? )?)([a-z/]+)\b(?! (?:step|incr|bin))"
)
_WIND = re.compile(r"wind|vent|viento|vind|anemom")


@dataclass
class Facts:
    """What a file says of itself; None where it is silent."""

    site: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    elevation_m: float | None = None
    height_m: float | None = None
    unit: str | None = None
    in_tenths: bool = False
    zone: str | None = None
    stamp: str | None = None
    missing: float | None = None
    date_order: str | None = None
    heights_may_be_feet: bool = False


def read_facts(table: Table) -> Facts:
    text = "\n".join(line[:400] for line in (*_paired_rows(table), *table.preamble))
    folded = fold(text)
    site, stamp, missing = _SITE.search(text), _STAMP.search(folded), _MISSING.search(folded)
    footer = "\n".join(line[:400] for line in table.footer)
    units = _units(folded) or _units(fold(footer)) or _units(fold(table.text.title))
    lines = (without_altitude(line) for line in folded.split("\n") if _WIND.search(line))
    titles = [line for line in lines if "sea" not in line]
    heights = {
        stated_height(words_of(match[0]))
        for title in titles
        for match in _AT_HEIGHT.finditer(title)
    }
    elevation_m, latitude = _length(_ELEVATION, folded), _coordinate("lat", folded, 90)
    # Beside a position with no elevation, a bare "height" is likely to be the ground's.
    keys = _BARE_HEIGHT.sub("", folded) if latitude and elevation_m is None else folded
    height_m = _length(_HEIGHT, keys) or (heights.pop() if len(heights) == 1 else None)
    return Facts(
        site=printable(site[1].strip(), 64) if site else None,
        latitude=latitude,
        longitude=_coordinate("lon", folded, 180),
        elevation_m=elevation_m if elevation_m and -500 < elevation_m < 9000 else None,
        height_m=height_m if height_m and 0 < height_m <= 300 else None,
        unit=units[0] if len(units) == 1 else None,
        in_tenths=any(map(speed_units, _IN_TENTHS.findall(f"{folded}\n{fold(footer)}"))),
        zone=_zone(text, table.separator) or _zone(footer, table.separator),
        stamp={"end": "end", "mid": "middle"}.get(stamp[1], "start") if stamp else None,
        missing=float(missing[1]) if missing else None,
    )


def _units(folded: str) -> list[str]:
    return speed_units(" | ".join(filter(_ABOUT_SPEED.search, folded.split("\n"))))


def _zone(text: str, separator: str) -> str | None:
    match = _ZONE.search(text if separator == "," else re.sub(r"(?<=\d),(?=\d)", ".", text))
    if match and "minutes" in match[0].lower() and (minutes := number(match[1])):
        return zone_name(f"{60 * minutes:g}")
    return zone_name(match[1].replace(" ", "").rstrip(".")) if match else None


def legend(table: Table, name: str) -> str:
    """What a line of the preamble that starts with a column's name says of it."""
    if len(name) < 2:
        return ""
    entry = rf"[-#\s\"\d]*{re.escape(name)}(?:\s*[:=;\t]|\s{{2}}| - )(.*[a-zA-Z]{{3}}.*)"
    lines = (line for line in table.preamble if name in line)
    return next((match[1] for line in lines if (match := re.fullmatch(entry, line))), "")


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
    match = pattern.search(text)
    if not match:
        return None
    unit = match[3] or ("ft" if re.search(r"units\W+english", text) else match[1])
    return round((number(match[2]) or 0) * metres_in(unit), 4)


def _coordinate(word: str, text: str, most: float) -> float | None:
    match = re.search(_COORDINATE.format(word, _VALUE), text)
    if not match:
        return None
    degrees = (number(match[2]) or 0) + (number(match[3] or "0") or 0) / 60
    sign = -1 if (match[1] or match[4] or "").strip() in ("s", "w") and degrees > 0 else 1
    return sign * degrees if 0 < abs(degrees) <= most else None
