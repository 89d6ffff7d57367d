"""One pass over a table, which leaves its numbers in a temporary file and little in memory."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import IO

import numpy as np

from drivers.errors import InputError
from edge.files.formats.registry import own_headings
from edge.files.options import Remarks
from edge.files.parsing import dates
from edge.files.parsing.headings import fold, metres_in, speed_units, words_of
from edge.files.parsing.numbers import FOOTNOTE, cell_reader, number
from edge.files.parsing.preamble import Facts
from edge.files.parsing.table import Rows
from edge.files.pipeline.columns import Column, read_columns
from edge.files.pipeline.plan import Plan
from edge.printable import printable, quoted
from edge.wind.records import Floats, Integers, Mask

MAX_ROWS = 40_000_000
BLOCK_ROWS = 8192
DATE, CLOCK, OFFSET, LINE, VALUES = range(5)
"""A spooled row: the date's place in `Scan.dates`, seconds of the day, the stamp's own offset from
UTC, the line, and from VALUES on the columns' numbers as they were written."""

_ROWS_BEFORE_GIVING_UP = 10_000
_MAX_SKIPPED_SHARE = 0.05
_MAX_LABELS = 100
_MAX_DATES = 200_000
_FACT_COLUMNS = {
    "unit": re.compile(r"(.* )?(units?|unidade?|einheit)"),
    "zone": re.compile(r"time ?zone|tz|aikavyohyke"),
    "height": re.compile(r"((anemometer|measurement|sensor|mast|hub|wind) )?height( m| ft| agl)*"),
}
_ORDER_HINTS = {"dmy": r"dd\W?mm\W?(yy|aa|jj)", "mdy": r"mm\W?dd\W?yy", "ymd": r"yy\W?mm\W?dd"}
_DATE_FORMAT = re.compile(r"(?i)\W*date\W?(time\W?)?format")

Labels = dict[int, set[str]]
"""The different cells of each column that names stations or states a fact."""


class Scan:
    """A table whose useful columns are spooled, to be interpreted once every file's are."""

    def __init__(self, plan: Plan, spool: IO[bytes], tick: Callable[[], None]) -> None:
        self.file, self.sensor = plan.table.text.name, plan.table.text.sensor
        self.format, self.has_stations = plan.format, plan.has_stations
        self.columns = tuple(column for column in plan.columns if column.quantity)
        self.rows = 0
        self.dates: dict[str, int] = {}
        self.cell_faults: dict[int, Remarks] = defaultdict(Remarks)
        """By column, to be reported if the column is used."""
        self._spool, self._position = spool, spool.tell()
        labels = self._spool_rows(plan, tick)
        self.stations = max((labels[index] for index in plan.stations), key=len, default=set())
        self.facts = _facts(plan, labels)
        self.columns = tuple(self._final_columns(plan))

    def read(self, rows: slice | Integers) -> Floats:
        shape = self.rows, VALUES + len(self.columns)
        return np.array(np.memmap(self._spool, np.float64, "r", self._position, shape)[rows])

    def blocks(self, stride: int = 1) -> Iterator[Floats]:
        for first in range(0, self.rows, BLOCK_ROWS):
            yield self.read(slice(first, first + BLOCK_ROWS, stride))

    def _spool_rows(self, plan: Plan, tick: Callable[[], None]) -> Labels:
        """`tick` is called after each block."""
        remarks, skipped_before = plan.remarks, plan.remarks.skipped
        readers = {column.index: cell_reader(column, column.cells) for column in self.columns}
        labels: Labels = {index: set() for index in (*plan.stations, *_fact_columns(plan))}
        for rows in _of_station(plan, plan.table.rows(readers, remarks)):
            block = np.empty((len(rows.lines), VALUES + len(readers)), order="F")
            block[:, LINE], block[:, VALUES:] = rows.numbers, rows.decimals(list(readers))
            dated = self._read_times(plan, rows, block)
            for column, values in zip(self.columns, block.T[VALUES:], strict=True):
                if np.isinf(values).any():
                    values[:] = readers[column.index](rows.column(column.index))
                    self._report_cells(column, rows, np.isinf(values) & dated)
            for index, seen in labels.items():
                if len(seen) < _MAX_LABELS:
                    seen |= {c.strip() for c in set(compress(rows.column(index), dated))} - {""}
            self._spool.write(block[dated].tobytes())
            self.rows += int(dated.sum())
            if self.rows > MAX_ROWS or len(self.dates) > _MAX_DATES:
                raise InputError(f"{self.file}: over the limit of {MAX_ROWS:,} rows; split it.")
            if remarks.skipped - skipped_before > max(_ROWS_BEFORE_GIVING_UP, self.rows):
                cure = "Most of the file is unreadable; export it again."
                raise InputError(f"{remarks.warnings[-1]} {cure}")
            tick()
        self._spool.flush()
        skipped = remarks.skipped - skipped_before - len(plan.table.footer)
        if skipped > max(10, _MAX_SKIPPED_SHARE * self.rows):
            remarks.doubt(
                "time",
                f"{self.file}: {skipped:,} lines could not be read, against {self.rows:,} that "
                "were. The warnings list them; correct them, or export the file again.",
            )
        return labels

    def _read_times(self, plan: Plan, rows: Rows, block: Floats) -> Mask:
        """Fill in the block's times, reading each text once. Returns which rows have a time."""
        days, clocks = plan.stamps.read(rows.column)
        for day in filter(dates.read_date, dict.fromkeys(days)):
            self.dates.setdefault(day, len(self.dates))
        block[:, DATE] = np.array(list(map(self.dates.get, days)), np.float64)
        places = {clock: place for place, clock in enumerate(dict.fromkeys(clocks))}
        times = np.array([dates.read_clock(clock) or (None, None) for clock in places], np.float64)
        if clocks[0].rstrip().endswith("T") and not plan.options.timezone:
            named = np.array(list(map(dates.abbreviated_offset, places)), np.float64)
            times[:, 1] = np.where(np.isnan(named), times[:, 1], named)
        block[:, [CLOCK, OFFSET]] = times[list(map(places.__getitem__, clocks))]
        dated: Mask = np.isfinite(block[:, DATE] + block[:, CLOCK])
        for row in np.flatnonzero(~dated).tolist():
            if any(map(str.isalnum, rows.lines[row])):
                example = f"{days[row]} {clocks[row]}".strip()
                plan.remarks.skip(self.file, 'as "{}" is not a time', rows.numbers[row], example)
        return dated

    def _report_cells(self, column: Column, rows: Rows, unreadable: Mask) -> None:
        cells, remarks = rows.column(column.index), self.cell_faults[column.index]
        name = quoted([column.name]).replace("{}", "")
        problems = {f'{name} is taken as missing, as "{{}}" is not a value': unreadable.tolist()}
        if re.search("[*†‡]", "".join(cells)):
            marked = list(map(FOOTNOTE.search, cells))
            problems[f'{name} is used, though marked for a footnote ("{{}}")'] = marked
        for problem, faulty in problems.items():
            example = next(compress(cells, faulty), "").strip()
            remarks.fault(self.file, problem, compress(rows.numbers, faulty), example)

    def _final_columns(self, plan: Plan) -> Iterator[Column]:
        """The spooled columns, without their cells, and with what the table's notes add."""
        columns, spooled = plan.columns, {column.index for column in self.columns}
        if any(plan.table.footer):
            columns = read_columns(self.format, plan.table, plan.stamps.columns, plan.options.roles)
        for slot, column in enumerate((c for c in columns if c.index in spooled), VALUES):
            if self.facts.in_tenths and column.quantity == "speed" and not column.unit:
                column = replace(column, scale=0.1)
            missing = *self.facts.missing, *self.format.missing.get(column.quantity, ())
            yield replace(column, cells=(), slot=slot, missing=missing)


def sampled_columns(scans: Sequence[Scan]) -> list[Column]:
    """The columns that these scans share, each with a block's worth of numbers drawn evenly."""
    stride = 1 + sum(scan.rows for scan in scans) // BLOCK_ROWS
    none = np.empty((0, VALUES + len(scans[0].columns)))
    rows = np.concatenate([none, *(block for scan in scans for block in scan.blocks(stride))])
    return [replace(column, raw=rows[:, column.slot]) for column in scans[0].columns]


def _of_station(plan: Plan, blocks: Iterator[Rows]) -> Iterator[Rows]:
    """The rows of the station that the user names, if the table has stations; else all rows."""
    station, seen = plan.options.station, set[str]()
    if station is None or not plan.stations:
        yield from blocks
        return
    for rows in blocks:
        cells = [cell.strip() for cell in rows.column(plan.stations[0])]
        seen.update(cells if len(seen) < _MAX_LABELS else {station} & set(cells))
        if station in cells:
            yield rows.where([cell == station for cell in cells])
    if station not in seen:
        problem = f'no rows are of --station "{station}"; it has {quoted(sorted(seen))}'
        raise InputError(f"{plan.table.text.name}: {problem}.")


def _fact_columns(plan: Plan) -> dict[int, str]:
    return {
        index: fact
        for index, name in enumerate(map(words_of, plan.table.names))
        for fact, heading in _FACT_COLUMNS.items()
        if heading.fullmatch(name)
    }


def _facts(plan: Plan, labels: Labels) -> Facts:
    """What a table says of itself: above its rows, below them, and in columns such as "unit"."""
    table, known, times = plan.table, plan.format, plan.stamps.columns
    facts, stated = known.facts(table), defaultdict[str, set[str]](set)
    for index, fact in _fact_columns(plan).items():
        stated[fact] |= labels[index]
    units = speed_units(" | ".join(stated["unit"]))
    if len(units) > 1 and not plan.options.unit:
        raise InputError(
            f'{table.text.name}: its column "unit" gives several units, {quoted(units)}; save the '
            "rows of each in a file of their own."
        )
    zones = [] if plan.stamps.is_absolute else sorted(stated["zone"])
    if len(zones) > 1:
        raise InputError(
            f"{table.text.name}: its rows are in the time zones {quoted(zones)}; export it in one."
        )
    heights = [number(cell) or 0 for cell in stated["height"]]
    names = list(map(words_of, table.names))
    may_be_ground = {"height", "height m", "height ft"} & set(names) and not plan.options.station
    is_ground = may_be_ground and (known.usual_height_m or {"lat", "latitude"} & set(names))
    if len(heights) == 1 and 0 < heights[0] <= 300 and not (is_ground or facts.height_m):
        facts.height_m = heights[0] * metres_in("ft" if "height ft" in " ".join(names) else None)
        facts.height_source = "suggested" if may_be_ground else "stated"
    headings = " ".join(words for index, words in enumerate(own_headings(table)) if index in times)
    pattern = fold(" ".join([headings, *filter(_DATE_FORMAT.match, table.preamble)]))
    orders = (order for order, hint in _ORDER_HINTS.items() if re.search(hint, pattern))
    facts.date_order = next(orders, facts.date_order or known.date_order)
    facts.short_years = not re.search(r"\d{4}", table.sample_column(times[0])[0])
    facts.zone = dates.zone_in_heading(headings) or facts.zone or dates.zone_name("".join(zones))
    facts.unit = units[0] if units else facts.unit
    facts.stamp = facts.stamp or plan.stamps.stamp or known.stamp
    facts.site = printable(facts.site.strip(), 64) if facts.site else None
    return facts
