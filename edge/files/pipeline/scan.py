"""One pass over a table, which leaves its numbers in a temporary file and little in memory."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import IO, Any

import numpy as np

from drivers.errors import InputError
from edge.files.formats.registry import Format, own_words
from edge.files.options import FileOptions, Remarks
from edge.files.parsing.dates import (
    abbreviated_offset,
    read_clock,
    read_date,
    zone_in_heading,
    zone_name,
)
from edge.files.parsing.headings import fold, metres_in, speed_units, words_of
from edge.files.parsing.numbers import FOOTNOTE, number
from edge.files.parsing.preamble import Facts
from edge.files.parsing.table import Rows, without_cut_line
from edge.files.pipeline.columns import Column, read_columns
from edge.files.pipeline.plan import Plan
from edge.printable import printable, quoted
from edge.wind.records import Floats

MAX_ROWS = 40_000_000

DATE, CLOCK, OFFSET, LINE, VALUES = range(5)
"""A spooled row: the date's place in `Scan.dates`, seconds of the day, the stamp's own offset from
UTC, the line, and from VALUES on the columns' numbers as they were written."""

_BLOCK_ROWS = 8192
_SAMPLE_ROWS = 8192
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


@dataclass
class Scan:
    """A table that has been read. Its dates and columns are interpreted once every file is."""

    file: str
    format: Format
    sensor: str | None
    has_stations: bool
    """Whether `stations` come from a column that is known to hold stations."""
    columns: tuple[Column, ...]
    spool: IO[bytes]
    position: int
    rows: int = 0
    facts: Facts = field(default_factory=Facts)
    dates: dict[str, int] = field(default_factory=dict)
    stations: set[str] = field(default_factory=set)
    cell_faults: dict[int, Remarks] = field(default_factory=lambda: defaultdict(Remarks))
    """By column, to be reported if the column is used."""

    def read(self, rows: Any) -> Floats:
        """The spooled rows chosen by a slice or by indices."""
        shape = (self.rows, VALUES + len(self.columns))
        return np.array(np.memmap(self.spool, np.float64, "r", self.position, shape)[rows])

    def blocks(self, stride: int = 1) -> Iterator[Floats]:
        for first in range(0, self.rows, _BLOCK_ROWS):
            yield self.read(slice(first, first + _BLOCK_ROWS, stride))


def sampled_columns(scans: Sequence[Scan]) -> list[Column]:
    """The columns that these scans share, each with numbers drawn evenly from all their rows."""
    stride = 1 + sum(scan.rows for scan in scans) // _SAMPLE_ROWS
    none = np.empty((0, VALUES + len(scans[0].columns)))
    rows = np.concatenate([none, *(block for scan in scans for block in scan.blocks(stride))])
    return [replace(column, raw=rows[:, column.slot]) for column in scans[0].columns]


def scan_table(
    plan: Plan, options: FileOptions, remarks: Remarks, spool: IO[bytes], tick: Callable[[], None]
) -> Scan:
    """Spool every column that could be of use. `tick` is called after each block."""
    table, file = plan.table, plan.table.text.name
    columns = tuple(column for column in plan.columns if column.meaning.quantity)
    scan = Scan(file, plan.format, plan.sensor, plan.has_stations, columns, spool, spool.tell())
    readers = {column.index: column.reader() for column in columns}
    stated: dict[str, set[str]] = defaultdict(set)
    labels = {
        index: stated[fact]
        for index, name in enumerate(table.names)
        for fact, heading in _FACT_COLUMNS.items()
        if heading.fullmatch(words_of(name))
    }
    labels |= {index: set() for index in plan.stations if index not in labels}
    stations: set[str] = set()
    skipped_before = remarks.skipped
    for rows in table.rows(remarks):
        rows = without_cut_line(rows, table, readers, remarks)
        if options.station is not None:
            rows = _of_station(rows, plan, options.station, stations)
        if not rows.lines:
            continue
        block = np.empty((len(rows.lines), VALUES + len(columns)), order="F")
        block[:, LINE] = rows.numbers
        dated = _read_times(plan, rows, block, scan, options, remarks)
        block[:, VALUES:] = rows.decimals(list(readers))
        for column, values in zip(columns, block.T[VALUES:], strict=True):
            if np.isinf(values).any():
                values[:] = readers[column.index].read(rows.column(column.index))
                _report_cells(scan, column, rows, np.isinf(values) & dated)
        for index, seen in labels.items():
            if len(seen) < _MAX_LABELS:
                seen.update(filter(None, map(str.strip, set(compress(rows.column(index), dated)))))
        spool.write(block[dated].tobytes())
        scan.rows += int(dated.sum())
        _check_limits(scan, remarks.skipped - skipped_before, remarks)
        tick()
    spool.flush()
    if options.station is not None and not scan.rows:
        raise InputError(
            f'{file}: no rows are of --station "{options.station}"; it has '
            f"{quoted(sorted(stations)) or 'no column of stations'}."
        )
    skipped = remarks.skipped - skipped_before - len(table.footer)
    if skipped > max(10, _MAX_SKIPPED_SHARE * scan.rows):
        remarks.doubt(
            "time",
            f"{file}: {skipped:,} lines could not be read, against {scan.rows:,} that were. The "
            "warnings list them; correct them, or export the file again.",
        )
    scan.stations = max((labels[index] for index in plan.stations), key=len, default=set())
    scan.facts = _facts(plan, stated, options)
    scan.columns = _final_columns(plan, scan, options)
    return scan


def _facts(plan: Plan, stated: Mapping[str, set[str]], options: FileOptions) -> Facts:
    """What a table says of itself: above its rows, below them, and in the `stated` columns."""
    table, known, times = plan.table, plan.format, plan.stamps.columns
    facts = known.facts(table)
    units, zones = speed_units(" | ".join(stated["unit"])), sorted(stated["zone"])
    if len(units) > 1 and not options.unit:
        raise InputError(
            f'{table.text.name}: its column "unit" gives several units, {quoted(units)}; save the '
            "rows of each in a file of their own."
        )
    if plan.stamps.is_absolute:
        zones = []
    if len(zones) > 1:
        raise InputError(
            f"{table.text.name}: its rows are in the time zones {quoted(zones)}; export it in one."
        )
    heights = [number(cell) or 0 for cell in stated["height"]]
    names = [words_of(name) for name in table.names]
    may_be_ground = {"height", "height m", "height ft"} & set(names) and not options.station
    is_ground = may_be_ground and (known.usual_height_m or {"lat", "latitude"} & set(names))
    if len(heights) == 1 and 0 < heights[0] <= 300 and not (is_ground or facts.height_m):
        facts.height_m = heights[0] * metres_in("ft" if "height ft" in " ".join(names) else None)
        facts.height_source = "suggested" if may_be_ground else "stated"
    headings = " ".join(words for index, words in enumerate(own_words(table)) if index in times)
    pattern = fold(" ".join([headings, *filter(_DATE_FORMAT.match, table.preamble)]))
    orders = (order for order, hint in _ORDER_HINTS.items() if re.search(hint, pattern))
    facts.date_order = next(orders, facts.date_order or known.date_order)
    facts.short_years = not re.search(r"\d{4}", "".join(table.sample_column(times[0])[:1]))
    facts.zone = zone_in_heading(headings) or facts.zone or next(map(zone_name, zones), None)
    facts.unit = units[0] if units else facts.unit
    facts.stamp = facts.stamp or plan.stamps.stamp or known.stamp
    facts.site = printable(facts.site.strip(), 64) if facts.site else None
    return facts


def _final_columns(plan: Plan, scan: Scan, options: FileOptions) -> tuple[Column, ...]:
    """The spooled columns, with what the notes around the table add, and without their cells."""
    columns, spooled = plan.columns, {column.index for column in scan.columns}
    if any(plan.table.footer):
        columns = read_columns(plan.format, plan.table, plan.stamps.columns, options.roles)
    final = []
    for slot, column in enumerate((c for c in columns if c.index in spooled), VALUES):
        said = column.meaning
        if scan.facts.in_tenths and said.quantity == "speed" and not said.unit:
            column = column.meaning_that(scale=0.1)
        codes = scan.facts.missing, *plan.format.missing.get(said.quantity or "", ())
        missing = tuple(code for code in codes if code is not None)
        final.append(replace(column, cells=(), slot=slot, missing=missing))
    return tuple(final)


def _check_limits(scan: Scan, skipped: int, remarks: Remarks) -> None:
    if scan.rows > MAX_ROWS or len(scan.dates) > _MAX_DATES:
        raise InputError(f"{scan.file}: over the limit of {MAX_ROWS:,} rows; split it.")
    if skipped > max(_ROWS_BEFORE_GIVING_UP, scan.rows):
        raise InputError(f"{remarks.warnings[-1]} Most of the file is unreadable; export it again.")


def _of_station(rows: Rows, plan: Plan, station: str, seen: set[str]) -> Rows:
    """The rows of one station. The names of all are added to `seen`."""
    if not plan.stations:
        return rows
    cells = [cell.strip() for cell in rows.column(plan.stations[0])]
    if len(seen) < _MAX_LABELS:
        seen.update(cells)
    wanted = [cell == station for cell in cells]
    numbers, lines = list(compress(rows.numbers, wanted)), list(compress(rows.lines, wanted))
    return replace(rows, numbers=numbers, lines=lines)


def _read_times(
    plan: Plan, rows: Rows, block: Floats, scan: Scan, options: FileOptions, remarks: Remarks
) -> Any:
    """Fill in the block's times, and say which rows have one."""
    dates, clocks = plan.stamps.texts(rows.column)
    places = {
        text: scan.dates.setdefault(text, len(scan.dates)) if read_date(text) else math.nan
        for text in dict.fromkeys(dates)
    }
    block[:, DATE] = list(map(places.__getitem__, dates))
    turns = {text: turn for turn, text in enumerate(dict.fromkeys(clocks))}
    times = np.array([read_clock(text) or (None, None) for text in turns], np.float64)
    if clocks[0].rstrip().endswith("T") and not options.timezone:
        named = np.array(list(map(abbreviated_offset, turns)), np.float64)
        times[:, 1] = np.where(np.isnan(named), times[:, 1], named)
    block[:, [CLOCK, OFFSET]] = times[list(map(turns.__getitem__, clocks))]
    dated = np.isfinite(block[:, DATE] + block[:, CLOCK])
    for row in np.flatnonzero(~dated).tolist():
        if any(map(str.isalnum, rows.lines[row])):
            example = f"{dates[row]} {clocks[row]}".strip()
            remarks.skip(scan.file, 'as "{}" is not a time', rows.numbers[row], example)
    return dated


def _report_cells(scan: Scan, column: Column, rows: Rows, unreadable: Any) -> None:
    cells, remarks = rows.column(column.index), scan.cell_faults[column.index]
    name = quoted([column.name]).replace("{}", "")
    problems = {f'{name} is taken as missing, as "{{}}" is not a value': unreadable.tolist()}
    if re.search("[*†‡]", "".join(cells)):
        marked = list(map(FOOTNOTE.search, cells))
        problems[f'{name} is used, though marked for a footnote ("{{}}")'] = marked
    for problem, faulty in problems.items():
        example = next(compress(cells, faulty), "").strip()
        remarks.fault(scan.file, problem, compress(rows.numbers, faulty), example)
