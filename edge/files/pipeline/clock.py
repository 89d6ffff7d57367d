"""From the dates and times of day that files give to instants, and from instants to periods."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import PurePath

import numpy as np

from drivers.errors import InputError
from edge.files.options import Remarks
from edge.files.parsing.dates import DAY_S, ORDERS, day_text, read_date
from edge.files.pipeline.scan import CLOCK, DATE, LINE, OFFSET, Scan
from edge.wind.records import Floats, Integers

MONTH_S = 28 * DAY_S
"""Any step from this to 31 days is a calendar month."""

_BLOCK_ROWS = 8192
_STEADY_STEPS = 12
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def settle_order(scans: Sequence[Scan], given: str | None, remarks: Remarks) -> str:
    """The one order in which the dates of these files make sense."""
    readings = {text: read_date(text) for scan in scans for text in scan.dates}
    open_ = {t: days for t, days in readings.items() if len(days) < 3 or len({*days.values()}) > 1}
    if not open_:
        return "ymd"
    days = {order: [d[order] for d in open_.values() if order in d] for order in ORDERS}
    most = max(len(found) for found in days.values())
    orders = [order for order in ORDERS if len(days[order]) == most]
    if given:
        if 2 * len(days[given]) < most or (len(days[given]) < most and len(orders) == 1):
            text = next(text for text, found in open_.items() if given not in found)
            raise InputError(
                f'{scans[0].file}: "{text}" cannot be {_ORDER_NAMES[given]}; '
                f"give --date-order {orders[0]}."
            )
        return given
    orders = _likeliest(orders, days, scans[0].date_order, dotted=all("." in t for t in open_))
    names = " ".join(re.sub("[-_.]", "", PurePath(scan.file).name) for scan in scans)
    named = [o for o in orders if any(day_text(d).replace("-", "") in names for d in days[o])]
    if len(named) == 1:  # loggers put the day in the file's name, as in 006620090102003.txt
        orders = named
    if len(orders) > 1 and days[orders[0]] != days[orders[1]]:
        text = next(t for t, d in open_.items() if len({d.get(order) for order in orders}) > 1)
        choices = [
            f"{day_text(open_[text][o])} (--date-order {o})" for o in orders if o in open_[text]
        ]
        raise InputError(
            f'{scans[0].file}: the dates could be read in more than one order. Is "{text}" '
            f"{' or '.join(choices)}? Give the one that is right."
        )
    remarks.note(f"Dates are written {_ORDER_NAMES[orders[0]]}.")
    return orders[0]


def _likeliest(
    orders: list[str], days: dict[str, list[int]], stated: str | None, *, dotted: bool
) -> list[str]:
    if stated in orders:
        return [stated]
    if "ymd" in orders and len(orders) > 1:  # the wrong reading of 24/03/13 leaps a year a day
        spans = {order: max(days[order]) - min(days[order]) for order in orders}
        others = [order for order in orders if order != "ymd"]
        orders = ["ymd"] if 20 * spans["ymd"] < min(spans[o] for o in others) else others
    if dotted and "dmy" in orders:  # no country writes month.day.year
        return ["dmy"]
    monthly = [o for o in orders if all(day_text(day).endswith("-01") for day in days[o])]
    return monthly if monthly and len(days[monthly[0]]) > 12 else orders


def days_of(scan: Scan, order: str, remarks: Remarks, *, given: bool) -> Floats:
    """The day of each of a scan's dates; NaN where it is impossible.

    A spreadsheet in another locale swaps day and month wherever it can, so that 12 January is
    12/01 in one part of a month and 13 January is 01/13 in the rest. The rows' order shows it.
    """
    readings = list(map(read_date, scan.dates))
    days = np.array([found.get(order, np.nan) for found in readings])
    other = "mdy" if order == "dmy" else "dmy"
    swapped = np.array([found.get(other, found.get(order, np.nan)) for found in readings])
    plain, mended = (np.sum(np.abs(np.diff(choice)) == 1) for choice in (days, swapped))
    mixed = order != "ymd" and any(other not in found for found in readings)
    if given or not mixed or mended < plain + _STEADY_STEPS:
        return days
    remarks.warn(
        f"In {scan.file}, days 1 to 12 of each month follow on only if read {_ORDER_NAMES[other]}, "
        f"so they were; --date-order {order} reads them as the rest."
    )
    return swapped


def instants(
    scan: Scan, days: Floats, zone: tzinfo, remarks: Remarks
) -> Iterator[tuple[Floats, Floats]]:
    """Blocks of spooled rows, each with its rows' Unix times: NaN where the date is impossible."""
    backwards = bool(days[0] > days[-1])
    seen: set[float] = set()
    for first in range(0, scan.rows, _BLOCK_ROWS):
        rows = scan.read(slice(first, first + _BLOCK_ROWS))
        local = days[rows[:, DATE].astype(np.int64)] * DAY_S + rows[:, CLOCK]
        problem = "skipped, as the date is not one in the order of the others"
        remarks.fault(scan.file, problem, map(int, rows[np.isnan(local), LINE]))
        offsets = rows[:, OFFSET].copy()
        naive = np.isnan(offsets) & np.isfinite(local)
        offsets[naive] = _offsets(local[naive], zone, seen, backwards=backwards)
        yield rows, local - offsets


def _offsets(local: Floats, zone: tzinfo, seen: set[float], *, backwards: bool) -> Floats:
    """Seconds east of UTC. A time that comes twice as the clocks go back is told by its turn."""
    if (fixed := zone.utcoffset(None)) is not None:
        return np.full(len(local), fixed.total_seconds())

    def offset(seconds: float, fold: int = 0) -> float:
        moment = (_EPOCH + timedelta(seconds=seconds)).replace(tzinfo=zone, fold=fold)
        return (moment.utcoffset() or timedelta()).total_seconds()

    days, day_of_row = np.unique(local // DAY_S * DAY_S, return_inverse=True)
    offsets = np.array([offset(day - 1) for day in days])[day_of_row]
    changing = np.array([offset(day - 1) != offset(day + DAY_S, 1) for day in days], bool)
    for row in np.flatnonzero(changing[day_of_row]):
        early, late = offset(local[row]), offset(local[row], 1)
        offsets[row] = late if early > late and (local[row] in seen) != backwards else early
        if early > late:
            seen.add(local[row])
    return offsets


def usual_step(times: Floats) -> float:
    """The commonest gap between sorted instants, or their median if no gap is common."""
    gaps = np.round(np.diff(times), 2)
    values, counts = np.unique(gaps, return_counts=True)
    common = len(gaps) < 20 or 5 * counts.max() > len(gaps)
    return float(values[np.argmax(counts)] if common else np.median(gaps))


def periods(times: Floats, stamp: str, step_s: float) -> tuple[Integers, Integers]:
    """The start and end of each row's period.

    A dozen equal gaps in a row set the step, so that a logger may change its interval. No period
    reaches into the next: reports between the regular ones share their time with them.
    """
    gaps = np.diff(np.round(times))
    steps = np.full(len(times), max(1, round(step_s)), np.float64)
    firsts = np.flatnonzero(np.diff(gaps, prepend=-1))
    steady = firsts[np.diff(firsts, append=len(gaps)) >= _STEADY_STEPS]
    if len(steady) and step_s < MONTH_S:
        rows = np.arange(len(times)) - (stamp == "end")
        steps = gaps[steady][np.maximum(0, np.searchsorted(steady, rows, "right") - 1)]
    edges = np.round(times)
    if MONTH_S <= step_s <= 31 * DAY_S + 3600:
        return _months(edges)
    if stamp == "end":
        lengths = np.minimum(steps, np.append(np.inf, gaps))
        return (edges - lengths).astype(np.int64), edges.astype(np.int64)
    lengths = np.minimum(steps, np.append(gaps, np.inf))
    return edges.astype(np.int64), (edges + lengths).astype(np.int64)


def _months(times: Floats) -> tuple[Integers, Integers]:
    """The calendar months of stamps at local midnight, whichever day of the month they name."""
    days = ((times + DAY_S / 2 + 7200) // DAY_S).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    start, end = (
        times.astype(np.int64) + (first.astype("datetime64[D]") - days).astype(np.int64) * DAY_S
        for first in (months, months + np.timedelta64(1, "M"))
    )
    return start, np.maximum(start + 1, np.minimum(end, np.append(start[1:], end[-1])))
