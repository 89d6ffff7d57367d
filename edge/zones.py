"""Time zones as users and files write them."""

import difflib
import re
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from drivers.errors import InputError

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-]?)([0-9]{1,2})(?::?([0-5][0-9]))?", re.IGNORECASE)
_LARGEST_OFFSET_S = 14 * 3600


def offset_name(offset_s: float) -> str:
    """The name of a fixed offset east of Greenwich, such as UTC+05:30."""
    return timezone(timedelta(minutes=round(offset_s / 60))).tzname(None)


def parse_zone(text: str) -> tzinfo:
    """An IANA name, "UTC", or hours east of Greenwich: "UTC+05:30", "-0300", "+1"."""
    name = text.strip().replace("\N{MINUS SIGN}", "-")
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if match := _OFFSET.fullmatch(name):
        offset_s = int(match[2]) * 3600 + int(match[3] or 0) * 60
        if offset_s > _LARGEST_OFFSET_S:
            raise InputError(f'time zone "{text}" is more than 14 hours from UTC; check it.')
        return timezone(timedelta(seconds=-offset_s if match[1] == "-" else offset_s))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError, RecursionError) as error:
        known = {zone.lower(): zone for zone in available_timezones()}
        if name.lower() in known:
            return ZoneInfo(known[name.lower()])
        nearest = difflib.get_close_matches(name[:80].lower(), list(known), n=1)
        hint = f' Did you mean "{known[nearest[0]]}"?' if nearest else ""
        raise InputError(
            f'time zone "{text}" is not known; write a name such as "Africa/Lagos", or an offset '
            f'such as "UTC+01:00".{hint}'
        ) from error
