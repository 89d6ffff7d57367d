"""What a written date and time leave open: the order of its parts, its century and its offset."""

import re
import time
from collections.abc import Sequence
from datetime import timedelta, tzinfo
from pathlib import PurePath

import numpy as np

from drivers.errors import InputError
from edge.files.options import Remarks
from edge.files.parsing.dates import ORDERS, day_text, read_date
from edge.files.pipeline.scan import Scan
from edge.wind.calendar import DAY_S, moment
from edge.wind.records import Floats

_CENTURY_DAYS = 36525
_DAYS_TO_SHOW_A_SWAP = 12


def settle_order(scans: Sequence[Scan], given: str | None, remarks: Remarks) -> str:
    """The one order in which the dates of these files make sense."""
    readings = {text: read_date(text) for scan in scans for text in scan.dates}
    unsure = {text: r for text, r in readings.items() if len(set(map(r.get, ORDERS))) > 1}
    if not unsure:
        return "ymd"
    days = {order: [r[order] for r in unsure.values() if order in r] for order in ORDERS}
    most = max(map(len, days.values()))
    orders = [order for order in ORDERS if len(days[order]) == most]
    if given and len(days[given]) < (most if len(orders) == 1 else most / 2):
        text = next(text for text in unsure if given not in unsure[text])
        raise InputError(
            f'{scans[0].file}: "{text}" cannot be {ORDERS[given]}; give --date-order {orders[0]}.'
        )
    if given:
        return given
    orders = _likeliest(orders, days, scans, dotted=all("." in text for text in unsure))
    if len(orders) > 1 and days[orders[0]] != days[orders[1]]:
        text, read = next((t, r) for t, r in unsure.items() if len(set(map(r.get, orders))) > 1)
        choices = [f"{day_text(read[o])} (--date-order {o})" for o in orders if o in read]
        raise InputError(
            f'{scans[0].file}: the dates could be read in more than one order. Is "{text}" '
            f"{' or '.join(choices)}? Give the one that is right."
        )
    remarks.note(f"Dates are written {ORDERS[orders[0]]}.")
    return orders[0]


def _likeliest(
    orders: list[str], days: dict[str, list[int]], scans: Sequence[Scan], *, dotted: bool
) -> list[str]:
    """Narrow down the orders that fit the dates equally well."""
    if (stated := scans[0].facts.date_order) in orders:
        return [stated]
    if "ymd" in orders and (others := orders[:-1]):
        # The wrong reading of 24/03/13 leaps a year a day.
        spans = {order: max(days[order]) - min(days[order]) for order in orders}
        orders = ["ymd"] if 20 * spans["ymd"] < min(spans[o] for o in others) else others
    if dotted and "dmy" in orders:  # no country writes month.day.year
        return ["dmy"]
    monthly = [o for o in orders if all(day_text(day).endswith("-01") for day in days[o])]
    if monthly and len(days[monthly[0]]) > 12:
        orders = monthly
    # Loggers put the day in the file's name, as in 006620090102003.txt.
    names = " ".join(re.sub("[-_.]", "", PurePath(scan.file).name) for scan in scans)
    named = [o for o in orders if any(day_text(d).replace("-", "") in names for d in days[o])]
    return named if len(named) == 1 else orders


def days_of(scan: Scan, order: str, remarks: Remarks, *, is_given: bool) -> Floats:
    """The day since 1970 of each of a scan's dates; NaN where it is impossible.

    A spreadsheet in another locale swaps day and month wherever it can, so that 12 January is
    12/01 in one part of a month and 13 January is 01/13 in the rest. The rows' order shows it.
    """
    readings, other = list(map(read_date, scan.dates)), "mdy" if order == "dmy" else "dmy"
    days = np.array([r.get(order) for r in readings], np.float64)
    swapped = np.array([r.get(other, r.get(order)) for r in readings], np.float64)
    plain, mended = (np.sum(np.abs(np.diff(choice)) == 1) for choice in (days, swapped))
    is_mixed = order != "ymd" and any(other not in r for r in readings)
    if is_mixed and not is_given and mended >= plain + _DAYS_TO_SHOW_A_SWAP:
        days = swapped
        remarks.warn(
            f"In {scan.file}, days 1 to 12 of each month follow on only if read {ORDERS[other]}, "
            f"so they were; --date-order {order} reads them as the rest."
        )
    known = np.unique(days[np.isfinite(days)])
    if not (scan.facts.short_years and len(known)):
        return days
    # Two-digit years are placed close together, and not in the future.
    widest = np.argmax(np.diff(known, append=known[0] + _CENTURY_DAYS))
    days = np.where(days <= known[widest], days + _CENTURY_DAYS, days)
    centuries_ahead = (np.nanmedian(days) - time.time() / DAY_S - 366) / _CENTURY_DAYS
    return np.asarray(days - np.ceil(centuries_ahead) * _CENTURY_DAYS)


def utc_offsets(local_s: Floats, zone: tzinfo, seen: set[float], *, backwards: bool) -> Floats:
    """Seconds east of UTC; NaN for a time that the clocks skip.

    A time that they repeat goes by the order of the rows, and is remembered in `seen`.
    """
    if (fixed := zone.utcoffset(None)) is not None:
        return np.full(len(local_s), fixed.total_seconds())

    def offset(seconds: float, fold: int = 0) -> float:
        local = moment(int(seconds)).replace(tzinfo=zone, fold=fold)
        return (local.utcoffset() or timedelta()).total_seconds()

    days, day_of_row = np.unique(local_s // DAY_S * DAY_S, return_inverse=True)
    offsets = np.array([offset(day - 1) for day in days])[day_of_row]
    a_day_later = np.array([offset(day + DAY_S, 1) for day in days])[day_of_row]
    for row in np.flatnonzero(offsets != a_day_later):
        early, late = offset(local_s[row]), offset(local_s[row], 1)
        if early > late:
            offsets[row] = late if (local_s[row] in seen) != backwards else early
            seen.add(local_s[row])
        else:
            offsets[row] = early if early == late else np.nan
    return offsets
