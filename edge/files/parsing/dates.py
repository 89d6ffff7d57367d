"""Dates, times of day and time zones, as people and loggers write them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache

from drivers.errors import InputError
from edge.files.parsing.headings import WORDS, fold
from edge.wind.calendar import DAY_S
from edge.zones import offset_name, parse_zone

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_UNIX_EPOCH, _SPREADSHEET_EPOCH = map(datetime.fromisoformat, ("1970-01-01", "1899-12-30"))
_YEARS = range(1800, 2200)
_LAST_SHORT_YEAR = 49

_MONTHS = re.compile("|".join(rf"({names})\.?" for names in WORDS["dates"]["months"]))
_WEEKDAY = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(?:st|nd|rd|th)\b|\bde\b")
_DATE_PART = re.compile(r"\d+|[a-z]+")
_DATE_LETTERS = re.compile(r"[\w\-/., ]{5,40}")
_STAMP = re.compile(r"(.{5,40}?)(?:[ T_,]+|[-:](?=\d\d:\d\d:))(\d\d?[:h]\d\d?(?!\d).*)")
_COMPACT_STAMP = re.compile(
    r"((?:18|19|20|21)\d\d[01]\d[0-3]\d|\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4})"
    r"[ T:_-]?(\d\d?)[.:]?(\d\d)?\.?(\d\d)?(Z| ?UTC|[+-]\d\d:?\d\d)?"
)
_NO_DAY = re.compile(r"(?:1899-12-3[01]|12/3[01]/1899|3[01][./]12[./]1899)[ T]")
"""The date that spreadsheets and databases put before a bare time of day."""
_CLOCK_FIRST = re.compile(r"(?i)(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?)[ ,]+(\S{6,11})")
_YEAR_LAST = re.compile(r"([A-Za-z ]{3,20} \d\d?) (\d\d:\d\d:\d\d(?: [A-Z]{3,4})?) (\d{4})")
"""As C's ctime and Unix's date write it."""
DOTTED_MONTH = re.compile(r"(0[1-9]|1[0-2])\.(19|20)\d\d")
_BUDDHIST_YEAR = re.compile(r"\b\d\d?[-/.]\d\d?[-/.](25\d\d)\b|^\W?(25\d\d)[-/,;\t ]", re.M)
_CLOCK = re.compile(
    r"(\d\d?)[:h](\d\d?)(?::(\d\d?(?:[.,]\d+)?))? ?(?:([ap])\.? ?(?:m\.?)?)?"
    r" ?(?:(z|utc|gmt)? ?(?:([+-])(\d\d?):?(\d\d)?)?|[a-z]{1,3}t)(?: \([a-z ]+\))?"
)
_HOURS_EAST: dict[str, float] = WORDS["zones"]
_AMBIGUOUS_IN_SUMMER = ("CET", "EET")
_NAMED_ZONE = re.compile(r"(?<![a-z])(?:utc|gmt|universal)(?![a-z])(?: ?([+-]\d\d?(?::?\d\d)?))?")


def named_month(text: str) -> int | None:
    return match.lastindex if (match := _MONTHS.fullmatch(fold(text).strip())) else None


def split_stamps(texts: Sequence[str]) -> tuple[list[str], list[str]]:
    """`split_stamp` for many, quickly when all are like 2026-03-01 14:30 or 01/03/2026 14:30."""
    in_digits = "".join(texts[:1])[:1].isdecimal()
    if in_digits and all(text[10:11] + text[13:14] in (" :", "T:") for text in texts):
        return [text[:10] for text in texts], [text[11:] for text in texts]
    pairs = list(map(split_stamp, texts))
    return [day for day, _ in pairs], [clock for _, clock in pairs]


def split_stamp(text: str) -> tuple[str, str]:
    """A stamp's date and its time of day, which is empty if it has none."""
    text = text.strip()
    if match := _CLOCK_FIRST.fullmatch(text):
        return match[2], match[1]
    if match := _YEAR_LAST.fullmatch(text):
        return f"{match[1]} {match[3]}", match[2]
    if match := _STAMP.fullmatch(text):
        return match[1], match[2]
    if match := _COMPACT_STAMP.fullmatch(text):
        return match[1], f"{match[2]}:{match[3] or 0}:{match[4] or 0}{match[5] or ''}"
    return text, ""


def serial_stamp(text: str) -> str:
    """The stamp for Unix seconds or milliseconds, or a spreadsheet's days; else the same text."""
    with suppress(ValueError, OverflowError):
        value = float(text.replace(",", "."))
        if 10_000 < value < 80_000:  # The days of 1927 to 2119.
            return str(_SPREADSHEET_EPOCH + timedelta(seconds=round(value * DAY_S)))
        if value > 3e8:  # Seconds since 1979; or over 1e11, milliseconds.
            return f"{_UNIX_EPOCH + timedelta(seconds=value / 1000 if value > 1e11 else value)}Z"
    return text


@lru_cache(maxsize=2048)
def read_date(text: str) -> dict[str, int]:
    """Days since 1970 under each of ORDERS in which the text is a date."""
    folded = re.sub("[年月日]", "-", fold(text[:60])).strip()
    parts = _DATE_PART.findall(_WEEKDAY.sub("", folded)) if _DATE_LETTERS.fullmatch(folded) else []
    if len(folded) in (6, 8) and folded.isdecimal():
        year_last = len(folded) == 8 and folded[4:6] in ("19", "20")  # which no month is
        parts = [folded[:4], folded[4:6], folded[6:] or "1"]
        parts = [folded[:2], folded[2:4], folded[4:]] if year_last else parts
    is_number = re.fullmatch(r"[\d.,]+", folded) and not DOTTED_MONTH.fullmatch(folded)
    match parts:
        case [year, "doy", day]:
            first = _days(year, "1", "1") if day.isdecimal() and 1 <= int(day) <= 366 else None
            days = [None if first is None else first + int(day) - 1] * 3
        case [year, month, day] if len(year) == 4 and year.isdecimal():
            days = [_days(year, month, day)] * 3
        case [month, day, year] if month.isalpha():
            days = [_days(year, month, day)] * 3
        case [day, month, year] if month.isalpha() and len(year) == 4:
            days = [_days(year, month, day)] * 3
        case [a, b, c]:
            month_first = _days(c, b, a) if b.isalpha() else _days(c, a, b)
            days = [_days(c, b, a), month_first, _days(a, b, c)]
        case [a, b] if not is_number:  # a month of a year
            year, month = (a, b) if len(a) == 4 and a.isdecimal() else (b, a)
            days = [_days(year, month, "1") if len(year) == 4 or month.isalpha() else None] * 3
        case _:
            return {}
    return {order: n for order, n in zip(ORDERS, days, strict=True) if n is not None}


def _days(year: str, month: str, day: str) -> int | None:
    try:
        full_year = int(year)
        if len(year) == 2:
            full_year += 2000 if full_year <= _LAST_SHORT_YEAR else 1900
        month_of_year = (named_month(month) or 0) if month.isalpha() else int(month)
        found = date(full_year, month_of_year, int(day))
    except (ValueError, OverflowError):
        return None
    return (found - _UNIX_EPOCH.date()).days if full_year in _YEARS else None


def refuse_buddhist_years(name: str, lines: Sequence[str]) -> None:
    """Raise if such years are why no dates were found in these lines."""
    rows = "\n".join(line[:40] for line in lines[-5:])
    if (year := _BUDDHIST_YEAR.search(rows)) and not re.search(r"(?<![\d.])(19|20)\d\d", rows):
        raise InputError(
            f"{name}: {year[1] or year[2]} looks like a year of the Buddhist era, which is not "
            "read. Subtract 543 from each year."
        )


def day_text(days: float) -> str:
    return str(_UNIX_EPOCH.date() + timedelta(days))


@lru_cache(maxsize=4096)
def read_clock(text: str) -> tuple[float, int | None] | None:
    """Seconds since midnight, to 24:00, and the offset from UTC if the text gives one."""
    if not text:
        return 0.0, None
    if not (match := _CLOCK.fullmatch(" ".join(_NO_DAY.sub("", text).lower().split()))):
        return None
    hour, minute, second, am_pm, utc, sign, zone_hours, zone_minutes = match.groups("")
    hours = int(hour) % 12 + 12 * (am_pm == "p") if am_pm and int(hour) <= 12 else int(hour)
    seconds = float(second.replace(",", ".") or 0)
    total = hours * 3600 + int(minute) * 60 + seconds
    offset_s = int(zone_hours or 0) * 3600 + int(zone_minutes or 0) * 60
    if total > DAY_S or int(minute) > 59 or seconds >= 61 or offset_s > 14 * 3600:
        return None
    return total, (-offset_s if sign == "-" else offset_s) if utc or sign else None


def is_stamp(text: str) -> bool:
    day, clock = split_stamp(text)
    return bool(read_date(day)) and read_clock(clock) is not None


def abbreviated_offset(clock: str) -> float | None:
    """Seconds east of UTC for a time of day such as "14:00 EAT"."""
    hours = _HOURS_EAST.get(clock.strip().rpartition(" ")[2])
    return None if hours is None else 3600 * hours


def zone_name(text: str) -> str | None:
    """The zone that a file means by a name, by hours from UTC, or by seconds from it."""
    if text in _HOURS_EAST and text not in _AMBIGUOUS_IN_SUMMER:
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
    names = set(re.findall("[A-Za-z]+", heading)) & _HOURS_EAST.keys() - {*_AMBIGUOUS_IN_SUMMER}
    return zone_name(names.pop()) if len(names) == 1 else None
