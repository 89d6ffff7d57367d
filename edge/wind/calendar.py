"""Conversion from Unix time to the site's local hours, days and months."""

from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from edge.wind.records import Integers

HOUR_S, DAY_S = 3600, 86_400
YEAR_H = 8760
FULL_YEAR_DAYS = 330
"""A year with more days of records than this counts as complete."""
MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31], np.float64)
MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_YEARS_2_TO_9998 = (-62_104_060_800, 253_370_678_400)


def moment(unix_s: float) -> datetime:
    """Return the UTC datetime, clamped to the years that `datetime` supports."""
    earliest, latest = _YEARS_2_TO_9998
    if not earliest <= unix_s <= latest:
        unix_s = earliest if unix_s < 0 else latest
    return _EPOCH + timedelta(seconds=unix_s)


def _offsets_s(unix_s: Integers, zone: tzinfo) -> Integers:
    offsets = (moment(time).astimezone(zone).utcoffset() for time in unix_s.tolist())
    return np.array([offset.total_seconds() if offset else 0 for offset in offsets], np.int64)


def local_seconds(unix_s: Integers, zone: tzinfo) -> Integers:
    """Seconds since 1970 on the site's wall clock.

    The UTC offset is looked up once a day, and for each time only on days when it changes.
    """
    if len(unix_s) <= 2:
        return unix_s + _offsets_s(unix_s, zone)
    days, day_of = np.unique(unix_s // DAY_S, return_inverse=True)
    offsets = _offsets_s(days * DAY_S, zone)[day_of]
    changing = offsets != _offsets_s((days + 1) * DAY_S, zone)[day_of]
    offsets[changing] = _offsets_s(unix_s[changing], zone)
    return unix_s + offsets


def month_number(local_s: Integers) -> Integers:
    """Months since January 1970, so that the remainder by 12 is 0 in any January."""
    return local_s.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)


def month_start(months: Integers) -> Integers:
    """The wall-clock second at which each numbered month begins."""
    return months.astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)
