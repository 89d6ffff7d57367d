"""From local dates and times to sorted, unique instants, and from instants to periods."""

import re
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import PurePath

import numpy as np

from drivers.errors import InputError
from edge.files.options import Fact, FileOptions, Remarks, first_known
from edge.files.parsing.dates import DAY_S, ORDERS, day_text, read_date
from edge.files.pipeline.scan import CLOCK, DATE, LINE, MAX_ROWS, OFFSET, VALUES, Scan
from edge.files.pipeline.sensors import Anemometer
from edge.printable import quoted
from edge.wind.records import Floats, Integers
from edge.zones import offset_name, parse_zone

MONTH_S = 28 * DAY_S
"""Any step from this to 31 days is a calendar month."""

_BLOCK_ROWS = 8192
_STEADY_STEPS = 12
_CENTURY_DAYS = 36525
_HELD_STEP_S, _SLOW_HELD_STEP_S = 10, 600
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_LONE_ROW_S = 600
_CLASHES_OF_A_MIXTURE = 0.25


def _settle_order(scans: Sequence[Scan], given: str | None, remarks: Remarks) -> str:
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
    orders = _likeliest(
        orders, days, scans[0].facts.date_order, dotted=all("." in t for t in open_)
    )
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


def _days_of(scan: Scan, order: str, remarks: Remarks, *, given: bool) -> Floats:
    """The day of each of a scan's dates; NaN where it is impossible.

    A spreadsheet in another locale swaps day and month wherever it can, so that 12 January is
    12/01 in one part of a month and 13 January is 01/13 in the rest. The rows' order shows it.
    """
    readings = list(map(read_date, scan.dates))
    days = np.array([found.get(order, np.nan) for found in readings], np.float64)
    other = "mdy" if order == "dmy" else "dmy"
    swapped = np.array([r.get(other, r.get(order, np.nan)) for r in readings], np.float64)
    plain, mended = (np.sum(np.abs(np.diff(choice)) == 1) for choice in (days, swapped))
    mixed = order != "ymd" and any(other not in found for found in readings)
    if given or not mixed or mended < plain + _STEADY_STEPS:
        return days
    remarks.warn(
        f"In {scan.file}, days 1 to 12 of each month follow on only if read {_ORDER_NAMES[other]}, "
        f"so they were; --date-order {order} reads them as the rest."
    )
    return swapped


def _in_likeliest_century(days: Floats) -> Floats:
    """Move dates with two-digit years so that they lie close together, and not in the future."""
    ordered = np.unique(days[np.isfinite(days)])
    if not len(ordered):
        return days
    widest = np.argmax(np.diff(ordered, append=ordered[0] + _CENTURY_DAYS))
    days = np.where(days <= ordered[widest], days + _CENTURY_DAYS, days)
    centuries_ahead = (np.nanmedian(days) - time.time() / DAY_S - 366) / _CENTURY_DAYS
    return np.asarray(days - np.ceil(centuries_ahead) * _CENTURY_DAYS)


def _instants(
    scan: Scan, days: Floats, zone: tzinfo, remarks: Remarks
) -> Iterator[tuple[Floats, Floats]]:
    """Blocks of spooled rows, each with its rows' Unix times: NaN where the date is impossible."""
    backwards = len(days) > 0 and bool(days[0] > days[-1])
    seen: set[float] = set()
    for rows in scan.blocks():
        local = days[rows[:, DATE].astype(np.intp)] * DAY_S + rows[:, CLOCK]
        problem = "skipped, as the date is not one in the order of the others"
        remarks.fault(scan.file, problem, map(int, rows[np.isnan(local), LINE]))
        offsets = rows[:, OFFSET].copy()
        naive = np.isnan(offsets) & np.isfinite(local)
        offsets[naive] = _offsets(local[naive], zone, seen, backwards=backwards)
        problem = f"skipped, as the clocks of {zone} jump over this time; check --timezone"
        remarks.fault(scan.file, problem, map(int, rows[naive & np.isnan(offsets), LINE]))
        yield rows, local - offsets


def _offsets(local: Floats, zone: tzinfo, seen: set[float], *, backwards: bool) -> Floats:
    """Seconds east of UTC; NaN for a time that the clocks skip. Repeated ones go by row order."""
    if (fixed := zone.utcoffset(None)) is not None:
        return np.full(len(local), fixed.total_seconds())

    def offset(seconds: float, fold: int = 0) -> float:
        moment = (_EPOCH + timedelta(seconds=seconds)).replace(tzinfo=zone, fold=fold)
        return (moment.utcoffset() or timedelta()).total_seconds()

    days, day_of_row = np.unique(local // DAY_S * DAY_S, return_inverse=True)
    offsets = np.array([offset(day - 1) for day in days], np.float64)[day_of_row]
    changing = np.array([offset(day - 1) != offset(day + DAY_S, 1) for day in days], bool)
    for row in np.flatnonzero(changing[day_of_row]):
        early, late = offset(local[row]), offset(local[row], 1)
        offsets[row] = late if early > late and (local[row] in seen) != backwards else early
        if early > late:
            seen.add(local[row])
        elif early < late:
            offsets[row] = np.nan
    return offsets


def usual_step(times: Floats) -> float:
    """The commonest gap; or in a sparse series, the one that divides the rest; or their median."""
    gaps = np.round(np.diff(times), 2)
    values, counts = np.unique(gaps, return_counts=True)
    if len(gaps) < 20 or 2 * counts.max() > len(gaps):
        return float(values[np.argmax(counts)])
    for step in values[(values >= 60) & (counts >= max(2, counts.max() / 4))]:
        if np.mean(gaps % step == 0) > 0.9:
            return float(step)
    return float(values[np.argmax(counts)] if 5 * counts.max() > len(gaps) else np.median(gaps))


def periods(times: Floats, stamp: str, step_s: float) -> tuple[Integers, Integers]:
    """The start and end of each row's period.

    A dozen equal gaps in a row set the step, so that a logger may change its interval. No period
    reaches into the next: reports between the regular ones share their time with them.
    """
    edges = np.round(times)
    if MONTH_S <= step_s <= 31 * DAY_S + 3600:
        return _months(edges)
    gaps = np.diff(edges)
    steps = np.full(len(times), max(1, round(step_s)), np.float64)
    firsts = np.flatnonzero(np.diff(gaps, prepend=-1))
    steady = firsts[np.diff(firsts, append=len(gaps)) >= _STEADY_STEPS]
    if len(steady) and step_s < MONTH_S:
        rows = np.arange(len(times)) - (stamp == "end")
        steps = gaps[steady][np.maximum(0, np.searchsorted(steady, rows, "right") - 1)]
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


class Timeline:
    """The rows of alike files in order of time. Only the times are held in memory."""

    def __init__(
        self, scans: list[Scan], sensors: list[Anemometer], options: FileOptions, remarks: Remarks
    ) -> None:
        self.scans = scans
        self.files = [scan.file for scan in scans]
        self._sensors = sensors
        self._remarks = remarks
        self._firsts = np.cumsum([0, *(scan.rows for scan in scans)])
        self._order: Integers | None = None
        self._clocks: set[float] = set()
        self.zone: str | None = None
        self.times = np.empty(self._firsts[-1])
        empty = self._read_times(options)
        in_order = np.all(self.times[1:] > self.times[:-1]) and np.isfinite(self.times[0])
        clashes = (0, 0) if in_order else self._sort(empty)
        if not len(self):
            raise InputError(f"{remarks.warnings[-1]} No row is left.")
        self.step_s = self._step()
        self._check_clashes(*clashes)
        self.stamp = self._stamp(options.stamp)
        if self.stamp == "middle" and self.step_s < MONTH_S:
            self.times -= self.step_s / 2
        if self.stamp == "change":
            self._hold_values()

    def __len__(self) -> int:
        return len(self.times)

    def rows(self, places: slice | Integers) -> tuple[Floats, Integers]:
        """Spooled rows by their place in time, and the scan that each came from."""
        if isinstance(places, slice):
            places = np.arange(*places.indices(len(self)))
        return self._fetch(places if self._order is None else self._order[places])

    def _fetch(self, places: Integers) -> tuple[Floats, Integers]:
        owners = np.searchsorted(self._firsts, places, "right") - 1
        rows = np.empty((len(places), VALUES + len(self.scans[0].columns)), order="F")
        for owner in np.flatnonzero(np.bincount(owners)).tolist():
            mine = np.flatnonzero(owners == owner)
            for part in np.array_split(mine, 1 + len(mine) // 2048):
                rows[part] = self.scans[owner].read(places[part] - self._firsts[owner])
        return rows, owners

    def _lacks_speed(self, rows: Floats) -> np.ndarray:
        speeds = [sensor.speed.in_si(rows[:, sensor.speed.slot]) for sensor in self._sensors]
        return np.asarray(np.isnan(speeds).all(axis=0))

    def _read_times(self, options: FileOptions) -> np.ndarray:
        """Fill in the times and the zone. Returns which rows have no speed."""
        remarks, known = self._remarks, self.scans[0].format
        order = _settle_order(self.scans, options.date_order, remarks)
        empty = np.empty(len(self.times), bool)
        offsets: Counter[float] = Counter()
        place = 0
        for scan in self.scans:
            stated = scan.facts.zone or known.zone
            own = Fact(stated, "stated" if scan.facts.zone else known.source)
            self.zone, source = first_known((options.timezone, "given"), own, default=None)
            days = _days_of(scan, order, remarks, given=bool(options.date_order))
            if scan.facts.short_years:
                days = _in_likeliest_century(days)
            for rows, times in _instants(scan, days, parse_zone(self.zone or "UTC"), remarks):
                span = slice(place, place := place + len(rows))
                self.times[span], empty[span] = times, self._lacks_speed(rows)
                offsets.update(rows[np.isfinite(rows[:, OFFSET]), OFFSET][::16].tolist())
                self._clocks |= {rows[:, CLOCK].min(), rows[:, CLOCK].max()}
        cure = "--timezone names the zone of its clock."
        if offsets:
            self.zone = self.zone or offset_name(offsets.most_common(1)[0][0])
        elif source == "assumed" and self._clocks != {0}:
            remarks.warn(
                f"The file gives no time zone, so it was taken as UTC; {cure}", routine=True
            )
        elif source == "suggested" and self._clocks != {0}:
            remarks.doubt("time", f"Only the file's headings suggest the zone {self.zone}; {cure}")
        elif stated and str(parse_zone(self.zone or stated)) != stated:
            remarks.warn(
                f"The file's times are in {stated}, but --timezone {self.zone} was obeyed."
            )
        return empty

    def _sort(self, empty: np.ndarray) -> tuple[int, int]:
        """Order by time. Of rows with one time, keep the first that has a speed.

        Returns how many differ from the row that was kept: in all, and within one file.
        """
        order = np.lexsort((empty, self.times))
        self.times.sort()
        dated = int(np.searchsorted(self.times, np.inf))
        order, self.times = order[:dated], self.times[:dated]
        repeats = np.flatnonzero(self.times[1:] == self.times[:-1]) + 1
        clashes: list[bool] = []
        for first in range(0, len(repeats), _BLOCK_ROWS):
            again = repeats[first : first + _BLOCK_ROWS]
            kept = np.searchsorted(self.times, self.times[again])
            clashes += self._report_repeats(order[again], order[kept])
        self._order, self.times = np.delete(order, repeats), np.delete(self.times, repeats)
        return len(clashes), sum(clashes)

    def _report_repeats(self, again: Integers, kept: Integers) -> list[bool]:
        """Report the repeats that differ from the rows kept, and whether each is in their file."""
        (rows, owners), (firsts, first_owners) = self._fetch(again), self._fetch(kept)
        slots = [column.slot for sensor in self._sensors for column in sensor.columns.values()]
        same = np.isclose(rows[:, slots], firsts[:, slots], equal_nan=True).all(axis=1)
        clash = ~same & ~self._lacks_speed(rows)
        if same.any():
            self._remarks.note("Rows that appear more than once were counted once.")
        for row in np.flatnonzero(clash):
            self._remarks.fault(
                self.files[owners[row]],
                "left out, in conflict with an earlier row of the same time (first, {}). If the "
                "clock kept summer time, give its --timezone",
                [int(rows[row, LINE])],
                f"line {firsts[row, LINE]:.0f} of {self.files[first_owners[row]]}",
            )
        return list((owners == first_owners)[clash].tolist())

    def _check_clashes(self, clashes: int, in_one_file: int) -> None:
        """Times that repeat more than the end of summer time explains mean several stations."""
        years = 1 + (self.times[-1] - self.times[0]) // (365 * DAY_S)
        unexplained = clashes > max(years * max(1, 3600 / self.step_s), len(self) / 1000)
        for scan in self.scans:
            if in_one_file and len(scan.stations) > 1 and (scan.has_stations or unexplained):
                raise InputError(
                    f"{scan.file}: holds several stations for the same times; choose one with "
                    f"--station from {quoted(sorted(scan.stations))}."
                )
        rows = self._firsts[-1]
        problem = (
            f"{self.files[0]}: {clashes} of {rows} rows repeat an earlier row's time with "
            "other values. Either the time of day is missing or cut short, or places or heights "
            "are mixed. Choose one with --station, or save one series with its full times."
        )
        if in_one_file > max(10, _CLASHES_OF_A_MIXTURE * rows):
            raise InputError(problem)
        if unexplained:
            self._remarks.doubt("station", problem)

    def _hold_values(self) -> None:
        """Resample rows written at each change. A value holds until the next, or for a day."""
        step_s = _HELD_STEP_S if self.step_s < _SLOW_HELD_STEP_S else _SLOW_HELD_STEP_S
        ticks = np.ceil(np.append(self.times, self.times[-1] + max(self.step_s, step_s)) / step_s)
        counts = np.minimum(np.diff(ticks), DAY_S / step_s).astype(np.intp)
        if counts.sum(dtype=np.int64) > MAX_ROWS:
            raise InputError(f"{self.files[0]}: spans too many years; split it.")
        rows = np.repeat(np.arange(len(self)), counts)
        since_change = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
        self.times, self.step_s = (ticks[rows] + since_change) * step_s, step_s
        self._order = rows if self._order is None else self._order[rows]

    def _step(self) -> float:
        if len(self) > 1:
            middle = max(0, len(self) // 2 - 4 * _BLOCK_ROWS)
            return max(0.01, usual_step(self.times[middle : middle + 8 * _BLOCK_ROWS]))
        step_s = DAY_S if self._clocks == {0} else _LONE_ROW_S
        self._remarks.warn(f"One row cannot show its own length, so it was taken as {step_s} s.")
        return step_s

    def _stamp(self, given: str | None) -> str:
        stated = given or self.scans[0].facts.stamp
        is_daily = self._clocks == {0} and self.step_s >= DAY_S - 3600
        if is_daily and not given and stated != "end":
            return "start"
        if stated or DAY_S in self._clocks:
            return stated or "end"
        self._remarks.warn(
            "The file does not say whether a time starts or ends its period, so the start was "
            "assumed; otherwise give --stamp end.",
            routine=True,
        )
        self._check_on_change()
        return "start"

    def _check_on_change(self) -> None:
        """A log that is written only when the speed changes has one row for each whole calm."""
        rows, _ = self.rows(slice(_BLOCK_ROWS))
        calm = rows[:, self._sensors[0].speed.slot] == 0
        calms_s = np.diff(self.times[:_BLOCK_ROWS])[calm[:-1]]
        is_single = len(calms_s) >= 5 and not np.any(calm[1:] & calm[:-1])
        if is_single and np.median(calms_s) > 3 * self.step_s:
            self._remarks.doubt(
                "averaging",
                "Each calm is one row before a gap, as if rows were written only when the speed "
                "changed. If so, the mean is too high; give --stamp change.",
            )
