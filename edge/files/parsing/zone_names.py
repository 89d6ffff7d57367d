"""Time zones as files name them."""

import re
from contextlib import suppress

from drivers.errors import InputError
from edge.files.parsing.headings import fold
from edge.zones import offset_name, parse_zone

# fmt: off
_HOURS_EAST = {
    "WAT": 1, "CAT": 2, "SAST": 2, "EAT": 3, "MSK": 3, "PKT": 5, "NPT": 5.75, "ICT": 7, "WIB": 7,
    "WITA": 8, "WIT": 9, "PHT": 8, "SGT": 8, "HKT": 8, "MYT": 8, "JST": 9, "KST": 9,
    "AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
    "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3,
    "EST": -5, "EDT": -4, "AKST": -9, "AKDT": -8, "BRT": -3, "BRST": -2,
}
"""A summer time is here only with its standard time. CST, IST, PST and others mean several."""
# fmt: on
_ALSO_SAID_OF_SUMMER = ("CET", "EET")
_NAMED_ZONE = re.compile(r"(?<![a-z])(?:utc|gmt|universal)(?![a-z])(?: ?([+-]\d\d?(?::?\d\d)?))?")


def abbreviated_offset(clock: str) -> float | None:
    """Seconds east of UTC for a time of day such as "14:00 EAT"."""
    hours = _HOURS_EAST.get(clock.strip().rpartition(" ")[2])
    return None if hours is None else 3600 * hours


def zone_name(text: str) -> str | None:
    """The zone that a file means by a name, by hours from UTC, or by seconds from it."""
    if text in _HOURS_EAST and text not in _ALSO_SAID_OF_SUMMER:
        return offset_name(3600 * _HOURS_EAST[text])
    with suppress(InputError, ValueError):
        if re.fullmatch(r"[-+]?([1-9]\d{0,4}|0|0\d)(\.\d+)?", text):
            offset = float(text)
            text = offset_name(offset if abs(offset) >= 1800 else offset * 3600)
        return str(parse_zone(text))
    return None


def zone_in_heading(heading: str) -> str | None:
    """The zone of "Time (UTC)", "Date Time, GMT-05:00" or "Time (EAT)"."""
    if match := _NAMED_ZONE.search(fold(heading)):
        return zone_name(f"UTC{match[1] or ''}")
    names = set(re.findall("[A-Za-z]+", heading)) & _HOURS_EAST.keys() - {*_ALSO_SAID_OF_SUMMER}
    return zone_name(names.pop()) if len(names) == 1 else None
