"""Times as users and payloads write them."""

import re
from datetime import datetime, tzinfo

from drivers.errors import InputError
from edge.wind.calendar import moment

EARLIEST, LATEST = -(2**62), 2**62
"""The ends of a period that is left open."""

_UNITS_S = {"d": 86400, "h": 3600, "m": 60, "s": 1}


def iso(unix_s: float, *, milliseconds: bool = False) -> str:
    """ISO 8601 in UTC, ending in Z."""
    text = moment(unix_s).isoformat(timespec="milliseconds" if milliseconds else "seconds")
    return text.replace("+00:00", "Z")


def parse_period(start: str | None, end: str | None, zone: tzinfo) -> tuple[int, int]:
    """Unix seconds of --from and --to."""
    start_s = EARLIEST if start is None else parse_time(start, zone, "--from")
    end_s = LATEST if end is None else parse_time(end, zone, "--to")
    if start_s >= end_s:
        raise InputError("--to must be later than --from; a date alone means its first moment.")
    return start_s, end_s


def parse_time(text: str, zone: tzinfo, what: str) -> int:
    """Unix seconds of an ISO date or time, which is in `zone` unless it gives an offset."""
    try:
        given = datetime.fromisoformat(text.strip())
        return int(given.replace(tzinfo=given.tzinfo or zone).timestamp())
    except (ValueError, OverflowError) as error:
        raise InputError(
            f'{what}: "{text}" is not a time; write 2026-03-01 or 2026-03-01T14:30Z.'
        ) from error


def parse_duration(text: str, what: str) -> float:
    """Signed seconds of a text such as 400d, -2h30m or +90s."""
    part = r"(\d{1,12}(?:\.\d+)?) ?([dhms]) ?"
    if not re.fullmatch(rf"[+-]?({part})+", text.strip()):
        raise InputError(f'{what}: "{text}" is not a length of time; write 400d, -2h30m or 600s.')
    seconds = sum(float(number) * _UNITS_S[unit] for number, unit in re.findall(part, text))
    return -seconds if text.strip().startswith("-") else seconds


def duration_text(seconds: int) -> str:
    """The reverse of `parse_duration`, always with a sign."""
    text, rest = "", abs(seconds)
    for unit, size_s in _UNITS_S.items():
        count, rest = divmod(rest, size_s)
        text += f"{count}{unit}" if count else ""
    return ("-" if seconds < 0 else "+") + (text or "0s")
