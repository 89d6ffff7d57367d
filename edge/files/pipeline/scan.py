"""One pass over a table, which leaves its numbers in a temporary file and little in memory."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import IO, Any

import numpy as np

from drivers.errors import InputError
from edge.files.formats.registry import Format
from edge.files.options import FileOptions, Remarks
from edge.files.parsing.dates import abbreviated_offset, read_clock, read_date
from edge.files.parsing.numbers import FOOTNOTE
from edge.files.parsing.preamble import Facts
from edge.files.parsing.table import Rows, without_cut_line
from edge.files.pipeline.columns import Column
from edge.files.pipeline.plan import Plan
from edge.files.pipeline.sensors import Anemometer
from edge.printable import quoted
from edge.wind.records import Floats

MAX_ROWS = 40_000_000

DATE, CLOCK, OFFSET, LINE, EMPTY, VALUES = range(6)
"""A spooled row: the date's place in `Scan.dates`, seconds of the day, the stamp's own offset from
UTC, the line, 1 if it has no speed, and from VALUES on the columns."""

_ROWS_BEFORE_GIVING_UP = 10_000
_MAX_STATIONS = 100
_MAX_DATES = 200_000


@dataclass
class Scan:
    """A table that has been read. Its dates stay text until every file has had its say."""

    file: str
    format: Format
    facts: Facts
    date_order: str | None
    sensors: list[Anemometer]
    slots: dict[int, int]
    """For each column that is used, its place in a spooled row."""
    spool: IO[bytes]
    position: int
    rows: int = 0
    dates: dict[str, int] = field(default_factory=dict)
    stations: set[str] = field(default_factory=set)
    speeds: Counter[str] = field(default_factory=Counter)
    """How many speeds each sensor has."""
    changes: Counter[str] = field(default_factory=Counter)
    """How often each sensor's speed differs from the one before: a dead channel's never does."""

    @property
    def is_named(self) -> bool:
        """Whether the sensors' names are identities, as in our own CSV, and not just headings."""
        return "flags" in self.sensors[0].columns

    def read(self, rows: Any) -> Floats:
        """The spooled rows chosen by a slice or by indices."""
        shape = (self.rows, VALUES + len(self.slots))
        return np.array(np.memmap(self.spool, np.float64, "r", self.position, shape)[rows])


def scan_table(plan: Plan, options: FileOptions, remarks: Remarks, spool: IO[bytes]) -> Scan:
    file = plan.table.text.name
    columns = {c.index: c for sensor in plan.sensors for c in sensor.columns.values()}
    slots = {index: VALUES + place for place, index in enumerate(columns)}
    scan = Scan(
        file, plan.format, plan.facts, plan.date_order, plan.sensors, slots, spool, spool.tell()
    )
    readers = {index: column.reader() for index, column in columns.items()}
    faults_before = _fault_count(remarks)
    for rows in plan.table.rows(remarks):
        rows = without_cut_line(rows, plan.table, columns, remarks)
        rows = _of_station(rows, plan.station_column, options.station, scan.stations)
        if not rows.lines:
            continue
        block = np.empty((len(rows.lines), VALUES + len(slots)), order="F")
        block[:, LINE] = rows.numbers
        dated = _read_times(plan, rows, block, scan, options, remarks)
        plain = rows.decimals(list(columns))
        for place, (index, column) in enumerate(columns.items()):
            values = plain[:, place]
            if np.isinf(values).any():
                values = readers[index].read(cells := rows.column(index))
                _report_footnotes(file, rows, cells, remarks)
                _report_cells(file, column, rows, np.isinf(values) & dated, remarks)
            block[:, slots[index]] = column.in_si(values)
        block = block[dated]
        speeds = block[:, [slots[sensor.speed.index] for sensor in plan.sensors]]
        block[:, EMPTY] = np.isnan(speeds).all(axis=1)
        for sensor, values in zip(plan.sensors, speeds.T, strict=True):
            known = values[np.isfinite(values)]
            scan.speeds[sensor.name] += len(known)
            scan.changes[sensor.name] += int(np.count_nonzero(np.diff(known, prepend=np.inf)))
        spool.write(block.tobytes())
        scan.rows += len(block)
        _check_limits(scan, _fault_count(remarks) - faults_before, remarks)
    spool.flush()
    scan.sensors = [sensor.without_samples() for sensor in scan.sensors]
    if options.station is not None and not scan.rows:
        raise InputError(
            f'{file}: no rows are of --station "{options.station}"; it has '
            f"{quoted(sorted(scan.stations)) or 'no column of stations'}."
        )
    if options.station is not None:
        scan.stations &= {options.station}
    return scan


def _fault_count(remarks: Remarks) -> int:
    return sum(
        lines.count for (_, problem), lines in remarks.faults.items() if "skipped" in problem
    )


def _check_limits(scan: Scan, skipped: int, remarks: Remarks) -> None:
    if scan.rows > MAX_ROWS or len(scan.dates) > _MAX_DATES:
        raise InputError(f"{scan.file}: over the limit of {MAX_ROWS:,} rows; split it.")
    if skipped > max(_ROWS_BEFORE_GIVING_UP, scan.rows):
        raise InputError(f"{remarks.warnings[-1]} Most of the file is unreadable; export it again.")


def _of_station(rows: Rows, column: int | None, station: str | None, seen: set[str]) -> Rows:
    if column is None:
        return rows
    cells = rows.column(column)
    if len(seen) < _MAX_STATIONS:
        seen |= {cell.strip() for cell in set(cells)}
    if station is None:
        return rows
    wanted = [cell.strip() == station for cell in cells]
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
            remarks.fault(scan.file, 'skipped, as "{}" is not a time', [rows.numbers[row]], example)
    return dated


def _report_footnotes(file: str, rows: Rows, cells: list[str], remarks: Remarks) -> None:
    joined = "".join(cells)
    if any(mark in joined for mark in "*†‡"):
        marked = list(compress(rows.numbers, map(FOOTNOTE.search, cells)))
        example = next(filter(FOOTNOTE.search, cells), "").strip()
        remarks.fault(file, 'used, though marked for a footnote ("{}")', marked, example)


def _report_cells(file: str, column: Column, rows: Rows, bad: Any, remarks: Remarks) -> None:
    if where := bad.nonzero()[0].tolist():
        name = quoted([column.name]).replace("{}", "")
        numbers = [rows.numbers[row] for row in where]
        example = rows.column(column.index)[where[0]].strip()
        remarks.fault(
            file, f'{name} is taken as missing, as "{{}}" is not a value', numbers, example
        )
