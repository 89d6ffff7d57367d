"""The rows of files that share one layout, in order of time and with none twice."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from drivers.errors import InputError
from edge.files.options import FileOptions, Remarks
from edge.files.parsing.dates import DAY_S
from edge.files.pipeline.clock import MONTH_S, days_of, instants, settle_order, usual_step
from edge.files.pipeline.scan import CLOCK, EMPTY, LINE, OFFSET, VALUES, Scan
from edge.printable import quoted
from edge.wind.records import Floats, Integers
from edge.zones import offset_name, parse_zone

_BLOCK_ROWS = 8192
_LONE_ROW_S = 600
_CLASHES_OF_A_MIXTURE = 0.25


class Timeline:
    """Only the times are held in memory. `rows` fetches the rest from the spool."""

    def __init__(self, scans: Sequence[Scan], options: FileOptions, remarks: Remarks) -> None:
        self.scans = scans
        self._remarks = remarks
        self._firsts = np.cumsum([0, *(scan.rows for scan in scans)])
        self._order: Integers | None = None
        self._clocks: set[float] = set()
        self.zone: str | None = None
        self.times = np.empty(self._firsts[-1])
        empty = self._read_times(options)
        if not np.all(self.times[1:] > self.times[:-1]):
            self._sort(empty)
        self.step_s = self._step()
        self.stamp = self._stamp(options.stamp)
        if self.stamp == "middle" and self.step_s < MONTH_S:
            self.times -= self.step_s / 2

    def __len__(self) -> int:
        return len(self.times)

    def rows(self, span: slice) -> tuple[Floats, Integers]:
        """Spooled rows by their place in time, and the scan that each came from."""
        places = np.arange(*span.indices(len(self))) if self._order is None else self._order[span]
        return self._fetch(places)

    def _fetch(self, places: Integers) -> tuple[Floats, Integers]:
        owners = np.searchsorted(self._firsts, places, "right") - 1
        rows = np.empty((len(places), VALUES + len(self.scans[0].slots)), order="F")
        for owner in np.flatnonzero(np.bincount(owners)).tolist():
            mine = np.flatnonzero(owners == owner)
            for part in np.array_split(mine, 1 + len(mine) // 2048):
                rows[part] = self.scans[owner].read(places[part] - self._firsts[owner])
        return rows, owners

    def _read_times(self, options: FileOptions) -> np.ndarray:
        order = settle_order(self.scans, options.date_order, self._remarks)
        empty = np.empty(len(self.times), bool)
        offsets: Counter[float] = Counter()
        place = 0
        for scan in self.scans:
            self.zone = options.timezone or scan.facts.zone
            days = days_of(scan, order, self._remarks, given=bool(options.date_order))
            for rows, times in instants(scan, days, parse_zone(self.zone or "UTC"), self._remarks):
                span = slice(place, place := place + len(rows))
                self.times[span], empty[span] = times, rows[:, EMPTY]
                offsets.update(rows[np.isfinite(rows[:, OFFSET]), OFFSET][::16].tolist())
                self._clocks |= {rows[:, CLOCK].min(), rows[:, CLOCK].max()}
        stated = self.scans[-1].facts.zone
        if offsets:
            self.zone = self.zone or offset_name(offsets.most_common(1)[0][0])
        elif self.zone is None and self._clocks != {0}:
            self._remarks.warn(
                "The file gives no time zone, so its times were taken as UTC; --timezone names "
                "the zone of the logger's clock."
            )
        elif stated and str(parse_zone(self.zone or stated)) != stated:
            self._remarks.warn(
                f"The file's times are in {stated}, but --timezone {self.zone} was obeyed."
            )
        return empty

    def _sort(self, empty: np.ndarray) -> None:
        """Order by time. Of rows with one time, keep the first that has a speed."""
        order = np.lexsort((empty, self.times))
        self.times.sort()
        dated = int(np.searchsorted(self.times, np.inf))
        order, self.times = order[:dated], self.times[:dated]
        repeats = np.flatnonzero(self.times[1:] == self.times[:-1]) + 1
        if len(repeats):
            clashes = 0
            for first in range(0, len(repeats), _BLOCK_ROWS):
                again = repeats[first : first + _BLOCK_ROWS]
                kept = np.searchsorted(self.times, self.times[again])
                clashes += self._report_repeats(order[again], order[kept])
            self._refuse_mixture(clashes, dated)
            order, self.times = np.delete(order, repeats), np.delete(self.times, repeats)
        self._order = order

    def _report_repeats(self, again: Integers, kept: Integers) -> int:
        """Report the repeats that differ from the rows kept. Returns how many are in their file."""
        (rows, owners), (firsts, first_owners) = self._fetch(again), self._fetch(kept)
        same = np.isclose(rows[:, VALUES:], firsts[:, VALUES:], equal_nan=True).all(axis=1)
        clash = ~same & (rows[:, EMPTY] == 0)
        if same.any():
            self._remarks.note("Rows that appear more than once were counted once.")
        for row in np.flatnonzero(clash):
            self._remarks.fault(
                self.scans[owners[row]].file,
                "left out, in conflict with an earlier row of the same time (first, {}). If the "
                "clock kept summer time, give its --timezone",
                [int(rows[row, LINE])],
                f"line {firsts[row, LINE]:.0f} of {self.scans[first_owners[row]].file}",
            )
        return int(np.sum(clash & (owners == first_owners)))

    def _refuse_mixture(self, clashes: int, rows: int) -> None:
        for scan in self.scans:
            if clashes and len(scan.stations) > 1:
                raise InputError(
                    f"{scan.file}: holds several stations for the same times; choose one with "
                    f"--station from {quoted(sorted(scan.stations))}."
                )
        if clashes > max(10, _CLASHES_OF_A_MIXTURE * rows):
            raise InputError(
                f"{self.scans[0].file}: {clashes} of {rows} rows repeat an earlier row's time with "
                "other values. Either the time of day is missing or cut short, or the table mixes "
                "places or heights. Name one place with --station, or save one series with its "
                "full times."
            )

    def _step(self) -> float:
        if len(self) > 1:
            middle = max(0, len(self) // 2 - 4 * _BLOCK_ROWS)
            return max(0.01, usual_step(self.times[middle : middle + 8 * _BLOCK_ROWS]))
        step_s = DAY_S if self._clocks == {0} else _LONE_ROW_S
        self._remarks.warn(f"One row cannot show its own length, so it was taken as {step_s} s.")
        return step_s

    def _stamp(self, given: str | None) -> str:
        if given:
            return given
        if (
            self._clocks == {0}
            and self.step_s >= DAY_S - 3600
            and self.scans[0].facts.stamp != "end"
        ):
            return "start"
        if stated := self.scans[0].facts.stamp or ("end" if DAY_S in self._clocks else None):
            return stated
        self._remarks.warn(
            "The file does not say whether a time starts or ends its period, so the start was "
            "assumed; otherwise give --stamp end."
        )
        return "start"
