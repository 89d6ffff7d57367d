"""The rows of alike files in order of time, each time once, and the periods that they cover."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from drivers.errors import InputError
from edge.files.options import FileOptions, Remarks
from edge.files.pipeline.local_time import days_of, settle_order, utc_offsets
from edge.files.pipeline.scan import BLOCK_ROWS, CLOCK, DATE, LINE, MAX_ROWS, OFFSET, VALUES, Scan
from edge.files.pipeline.sensors import Anemometer
from edge.printable import quoted
from edge.wind.calendar import DAY_S, month_number, month_start
from edge.wind.records import Floats, Integers, Mask
from edge.zones import offset_name, parse_zone

MONTH_S = 28 * DAY_S
"""Any step from this to 31 days is a calendar month."""

_STEADY_STEPS = 12
_HELD_STEP_S, _SLOW_HELD_STEP_S = 10, 600
_LONE_ROW_S = 600
_CLASHES_OF_A_MIXTURE = 0.25


class Timeline:
    """Puts the rows in order. Only their times are held in memory; `rows` fetches the rest."""

    def __init__(
        self, scans: list[Scan], sensors: list[Anemometer], options: FileOptions, remarks: Remarks
    ) -> None:
        self.scans, self.files = scans, [scan.file for scan in scans]
        self.sensors, self.options, self.remarks = sensors, options, remarks
        self._firsts = np.cumsum([0, *(scan.rows for scan in scans)])
        self._order: Integers | None = None
        """For each time, its row among those of all the scans; None while that is its own place."""
        self._latest_clock_s = 0.0
        self._own_offsets = Counter[float]()
        order = settle_order(scans, options.date_order, remarks)
        self.times = np.concatenate([block for scan in scans for block in self._times(scan, order)])
        self.zone = self._zone()
        in_order = np.all(self.times[1:] > self.times[:-1]) and np.isfinite(self.times[0])
        clashes = [] if in_order else self._sort()
        if not len(self):
            raise InputError(f"{remarks.warnings[-1]} No row is left.")
        self.step_s = self._step()
        self._check_clashes(len(clashes), sum(clashes))
        self.stamp = options.stamp or self._stamp()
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
        places = places if self._order is None else self._order[places]
        owners = np.searchsorted(self._firsts, places, "right") - 1
        rows = np.empty((len(places), VALUES + len(self.scans[0].columns)), order="F")
        for owner in np.flatnonzero(np.bincount(owners)).tolist():
            mine = np.flatnonzero(owners == owner)
            for few in np.array_split(mine, 1 + len(mine) // 2048):  # to map few pages at once
                rows[few] = self.scans[owner].read(places[few] - self._firsts[owner])
        return rows, owners

    def _lacks_speed(self, rows: Floats) -> Mask:
        speeds = [sensor.speed.in_si(rows[:, sensor.speed.slot]) for sensor in self.sensors]
        return np.asarray(np.isnan(speeds).all(axis=0))

    def _times(self, scan: Scan, order: str) -> Iterator[Floats]:
        """The Unix times of a scan's rows, a block at a time: NaN where one is impossible."""
        options, remarks = self.options, self.remarks
        zone = parse_zone(options.timezone or scan.facts.zone or scan.format.zone or "UTC")
        days = days_of(scan, order, remarks, is_given=bool(options.date_order))
        seen: set[float] = set()
        for rows in scan.blocks():
            local_s = days[rows[:, DATE].astype(np.intp)] * DAY_S + rows[:, CLOCK]
            problem = "skipped, as the date is not one in the order of the others"
            remarks.fault(scan.file, problem, map(int, rows[np.isnan(local_s), LINE]))
            offsets = rows[:, OFFSET].copy()
            naive = np.isnan(offsets) & np.isfinite(local_s)
            offsets[naive] = utc_offsets(local_s[naive], zone, seen, backwards=days[0] > days[-1])
            problem = f"skipped, as the clocks of {zone} jump over this time; check --timezone"
            remarks.fault(scan.file, problem, map(int, rows[naive & np.isnan(offsets), LINE]))
            self._own_offsets.update(rows[np.isfinite(rows[:, OFFSET]), OFFSET][::16].tolist())
            self._latest_clock_s = max(self._latest_clock_s, rows[:, CLOCK].max())
            yield local_s - offsets

    def _zone(self) -> str | None:
        """The zone of the last file's clock, with a remark if it is unsure."""
        scan, given, remarks = self.scans[-1], self.options.timezone, self.remarks
        stated = scan.facts.zone or scan.format.zone
        if self._own_offsets:
            return given or stated or offset_name(self._own_offsets.most_common(1)[0][0])
        if given and stated and str(parse_zone(given)) != stated:
            remarks.warn(f"The file's times are in {stated}, but --timezone {given} was obeyed.")
        cure = "--timezone names the zone of its clock."
        is_open = self._latest_clock_s and not (given or scan.facts.zone)
        if is_open and not stated:
            assumed = f"The file gives no time zone, so it was taken as UTC; {cure}"
            remarks.warn(assumed, routine=True)
        elif is_open and scan.format.source == "suggested":
            remarks.doubt("time", f"Only the file's headings suggest the zone {stated}; {cure}")
        return given or stated

    def _sort(self) -> list[bool]:
        """Order by time. Of rows with one time, keep the first that has a speed.

        Returns, for each row that differs from the one kept, whether they are in the same file.
        """
        is_empty = [self._lacks_speed(rows) for scan in self.scans for rows in scan.blocks()]
        order = np.lexsort((np.concatenate(is_empty), self.times))
        self.times.sort()
        dated = np.searchsorted(self.times, np.inf)
        self._order, self.times = order[:dated], self.times[:dated]
        repeats = np.flatnonzero(self.times[1:] == self.times[:-1]) + 1
        clashes: list[bool] = []
        for first in range(0, len(repeats), BLOCK_ROWS):
            clashes += self._report_repeats(repeats[first : first + BLOCK_ROWS])
        self._order, self.times = np.delete(self._order, repeats), np.delete(self.times, repeats)
        return clashes

    def _report_repeats(self, repeats: Integers) -> list[bool]:
        rows, owners = self.rows(repeats)
        kept, keepers = self.rows(np.searchsorted(self.times, self.times[repeats]))
        slots = [column.slot for sensor in self.sensors for column in sensor.columns.values()]
        same = np.isclose(rows[:, slots], kept[:, slots], equal_nan=True).all(axis=1)
        clash = ~same & ~self._lacks_speed(rows)
        if same.any():
            self.remarks.note("Rows that appear more than once were counted once.")
        for row in np.flatnonzero(clash):
            self.remarks.fault(
                self.files[owners[row]],
                "left out, in conflict with an earlier row of the same time (first, {}). If the "
                "clock kept summer time, give its --timezone",
                [int(rows[row, LINE])],
                f"line {kept[row, LINE]:.0f} of {self.files[keepers[row]]}",
            )
        return list((owners == keepers)[clash].tolist())

    def _step(self) -> float:
        if len(self) > 1:
            first = max(0, len(self) // 2 - 4 * BLOCK_ROWS)
            return max(0.01, usual_step(self.times[first : first + 8 * BLOCK_ROWS]))
        step_s = _LONE_ROW_S if self._latest_clock_s else DAY_S
        self.remarks.warn(f"One row cannot show its own length, so it was taken as {step_s} s.")
        return step_s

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
            self.remarks.doubt("station", problem)

    def _stamp(self) -> str:
        """Which part of its period a row's time marks, if the user does not say."""
        stated = self.scans[0].facts.stamp
        if not self._latest_clock_s and self.step_s >= DAY_S - 3600 and stated != "end":
            return "start"
        if stated or self._latest_clock_s == DAY_S:
            return stated or "end"
        self.remarks.warn(
            "The file does not say whether a time starts or ends its period, so the start was "
            "assumed; otherwise give --stamp end.",
            routine=True,
        )
        calm = self.rows(slice(BLOCK_ROWS))[0][:, self.sensors[0].speed.slot] == 0
        calms_s = np.diff(self.times[:BLOCK_ROWS])[calm[:-1]]
        are_single = len(calms_s) >= 5 and not np.any(calm[1:] & calm[:-1])
        if are_single and np.median(calms_s) > 3 * self.step_s:
            self.remarks.doubt(
                "averaging",
                "Each calm is one row before a gap, as if rows were written only when the speed "
                "changed. If so, the mean is too high; give --stamp change.",
            )
        return "start"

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
    days = (times + DAY_S / 2 + 7200).astype(np.int64) // DAY_S * DAY_S
    offsets, months = times.astype(np.int64) - days, month_number(days)
    start, end = month_start(months) + offsets, month_start(months + 1) + offsets
    return start, np.maximum(start + 1, np.minimum(end, np.append(start[1:], end[-1])))
