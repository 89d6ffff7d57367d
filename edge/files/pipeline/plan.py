"""From the top of a file to a plan for reading each table: its format, times and columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import IO

import numpy as np

from drivers.errors import InputError
from edge.files.formats.registry import UNREADABLE_KINDS, Format, recognise
from edge.files.formats.rewriters import database_texts, own_sensors, unwrapped, wind_rows
from edge.files.formats.wasp import Frequencies, read_climate
from edge.files.options import TIME_ROLES, FileOptions, NoWindError, Remarks
from edge.files.parsing.dates import refuse_buddhist_years
from edge.files.parsing.grids import grid_rows
from edge.files.parsing.headings import RUN_ADVICE, WIND_RUN, WORDS, words_of
from edge.files.parsing.layout import filled_length, find_tables
from edge.files.parsing.numbers import compass_o, number
from edge.files.parsing.table import Table, split
from edge.files.parsing.text import XLS_MARK, ZIP_MARK, Text, decoded
from edge.files.parsing.timestamps import Stamps, find_stamps, holds_times
from edge.files.parsing.workbook import sheets
from edge.files.pipeline.columns import Column, find_column, having, read_columns
from edge.printable import printable, quoted
from edge.store.disk import SQLITE_MARK

_MAX_LABEL_COLUMNS = 4
_NUMBERED = re.compile(r"\b(id|no|nr|number|code|height|level)\b")


class Plan:
    """How to read one table. Raises NoWindError if it has no times or no speeds."""

    def __init__(self, known: Format, table: Table, options: FileOptions, remarks: Remarks) -> None:
        self.format, self.table = known, table
        self.options, self.remarks = options, remarks
        self.stamps = self._stamps()
        self.columns = read_columns(known, table, self.stamps.columns, options.roles)
        if not any(having(self.columns, quantity) for quantity in ("speed", "east", "north")):
            raise _no_speed_error(table.text.name, self.columns)
        self._check_directions()
        self._check_layout()
        if known.is_modelled:
            remarks.warn("These winds come from a weather model and were not measured at the site.")
        self.stations, self.has_stations = self._station_columns()

    def _stamps(self) -> Stamps:
        """The times: from the columns that the user names, and if need be from others."""
        table, roles = self.table, self.options.roles
        given = {find_column(table, r, roles[r]): r for r in TIME_ROLES if r in roles}
        chosen = {index: role for index, role in given.items() if index is not None}
        for headings in (chosen, dict(enumerate(table.names)) | chosen):
            if stamps := find_stamps(headings, table.sample_column):
                return stamps
        raise NoWindError(
            f"{table.text.name}, line {table.first_row + 1}: no dates were found under "
            f"{quoted(table.names)}. Write them like 2026-03-01 14:30, or name their columns with "
            "--column time=NAME, or year=NAME, month=NAME, day=NAME and hour=NAME."
        )

    def _check_directions(self) -> None:
        for column in self.columns:
            if column.is_of("direction") and compass_o(column.cells, column.words) is None:
                self.remarks.doubt(
                    "direction",
                    f'O in "{column.label}" was taken as west (ouest, oeste); if it is east, head '
                    'the column "Windrichtung".',
                )
            if re.search(r"\btoward", column.words) and not having(self.columns, "direction"):
                self.remarks.warn(
                    f'"{column.label}" was not used: a wind\'s direction is where it blows from. '
                    "Turn it by 180° and rename it."
                )

    def _check_layout(self) -> None:
        """Doubt headings that may have slipped, and tables side by side with their own times."""
        table, columns = self.table, self.columns
        named = filled_length(list(map(str.__add__, table.names, table.details)))
        cells = table.sample_column(named)
        if named < table.width and 2 * sum(number(cell) is not None for cell in cells) > len(cells):
            self.remarks.doubt(
                "column",
                f"{table.text.name}: the headings stop at field {named}, but the numbers go on. "
                "Check that each heading stands over its own column, and name the rest.",
            )
        speeds = [column.index for column in having(columns, "speed")] or [0]
        used = list(map(table.sample_column, self.stamps.columns))
        between = (c for c in columns if speeds[0] < c.index < speeds[-1] and c.cells not in used)
        if other := next((c for c in between if holds_times(c.words, c.cells)), None):
            self.remarks.doubt(
                "time",
                f"{table.text.name}: field {other.index + 1} holds other times than those that "
                "were used. If tables stand side by side, save each as a file of its own.",
            )

    def _station_columns(self) -> tuple[list[int], bool]:
        """The column of stations, turbines or heights, and True; or some candidates, and False."""
        table, wanted = self.table, self.options.station
        if given := self.options.roles.get("station"):
            index = find_column(table, "station", given)
            return ([], False) if index is None else ([index], True)
        for index, name in enumerate(table.names):
            if re.fullmatch(WORDS["headings"]["station"], words_of(name)):
                return [index], True
        times = list(zip(*map(table.sample_column, self.stamps.columns), strict=True))
        repeats, candidates = len(times) - len(set(times)), []
        for column in (column for column in self.columns if not column.quantity):
            cells, kinds = column.cells, len(set(column.cells))
            # Other numbers that take turns are more likely hours, under a heading we do not know.
            is_label = number(cells[0]) is None or _NUMBERED.search(column.words)
            if is_label and cells[0].strip() and 3 * kinds <= 2 * len(cells):
                in_blocks = len(list(groupby(cells))) == kinds
                separates = repeats and len(set(zip(times, cells, strict=True))) == len(times)
                are_heights = column.words in ("height", "height m") and kinds > 1
                if are_heights or (separates and (in_blocks or 3 * repeats >= len(times))):
                    return [column.index], True
                if in_blocks:
                    candidates.append(column.index)
        if wanted:
            for row in (split(line, table.separator) for _, line in table.text if wanted in line):
                found = [index for index, cell in enumerate(row) if cell.strip() == wanted]
                # A number could be any column's value.
                found = [index for index in found if index in candidates or number(wanted) is None]
                if found and len(row) in table.widths:
                    return found[:1], True
        return candidates[:_MAX_LABEL_COLUMNS], False


@dataclass
class Planner:
    """Plans the tables of one file after another."""

    options: FileOptions
    remarks: Remarks
    _last: Plan | None = None

    def open(self, name: str, file: IO[bytes]) -> list[Plan] | Frequencies:
        """Recognise a file by its content, and plan its tables. A wind climate is read at once."""
        start, chosen = file.read(16), self.options.sheets
        for mark, kind in UNREADABLE_KINDS.items():
            if start.startswith(mark):
                raise InputError(f"{name}: this is {kind}.")
        if start.startswith((ZIP_MARK, XLS_MARK)):
            texts = sheets(name, file, chosen)
            return list(map(self._first_table, texts)) if chosen else [self._first_sheet(texts)]
        if start == SQLITE_MARK:
            return list(map(self._first_table, database_texts(name, Path(file.name))))
        text = decoded(name, file)
        if climate := read_climate(text, self.options, self.remarks):
            return climate
        if (last := self._last) and last.format.shares_plan and last.table.has_header_of(text):
            last.table = replace(last.table, text=text)
            return [last]
        return list(map(self._first_table, own_sensors(text) or [unwrapped(text)]))

    def _first_sheet(self, texts: list[Text]) -> Plan:
        """Plan the first sheet with wind in it, or raise the error of the longest."""
        errors: dict[int, NoWindError] = {}
        for index, text in enumerate(texts):
            try:
                plan = self._first_table(text)
            except NoWindError as error:
                errors.setdefault(len(text.head), error)
                continue
            if any(line.strip() for later in texts[index + 1 :] for line in later.head):
                self.remarks.warn(
                    f"Only {text.name} was read; --sheet, which can be repeated, names others."
                )
            return plan
        others = " No other sheet has wind either." if len(texts) > 1 else ""
        raise NoWindError(f"{errors[max(errors)]}{others}", errors[max(errors)].cure)

    def _first_table(self, text: Text) -> Plan:
        """Plan the first table with wind in it, or raise the error of the longest."""
        known, errors = recognise(text.head), dict[int, NoWindError]()
        if known.rewrite:
            text = Text.of(text.name, partial(known.rewrite, text))
        else:
            text = grid_rows(text, self.remarks) or wind_rows(text) or text
        # A table of one row, such as a site's details, comes last.
        for table in sorted(find_tables(text, known.names), key=lambda t: len(t.sample) == 1):
            try:
                self._last = Plan(known, table, self.options, self.remarks)
                return self._last
            except NoWindError as error:
                errors.setdefault(len(table.sample), error)
        refuse_buddhist_years(text.name, text.head)
        if errors:
            raise errors[max(errors)]
        if not any(line.strip() for line in text.head):
            raise NoWindError(f"{text.name}: the file is empty; export it again.")
        raise NoWindError(
            f"{text.name}: no rows of wind data were found. A table needs a row for each time, "
            "with a date (year included) and a speed, under a line of headings."
        )


def _no_speed_error(file: str, columns: Sequence[Column]) -> NoWindError:
    """List the columns that could be the speed, the likeliest first, with a few values each."""
    if forces := [c.label for c in columns if re.search(r"\b(bft|beaufort)\b", c.words)]:
        return NoWindError(
            f'{file}: "{forces[0]}" holds Beaufort forces, which are too coarse to fit. Ask for '
            "the measured speeds, in m/s, knots, km/h or mph."
        )

    def rank(column: Column) -> tuple[object, ...]:
        values = replace(column, raw=column.first_numbers()).values
        is_windlike = len(set(values)) > 1 and min(values) >= 0 and np.median(values) < 60
        is_run, are_whole = WIND_RUN.search(column.words), not any(values % 1)
        return not is_run, -column.certainty, bool(column.quantity), not is_windlike, are_whole

    def shown(column: Column) -> str:
        cells = dict.fromkeys(printable(cell.strip(), 12) for cell in column.cells if cell.strip())
        return f'"{column.label}" ({", ".join(list(cells)[:4])})'

    problem = f"{file}: no column is named as a mean wind speed."
    if not (likely := sorted(filter(Column.is_readable, columns), key=rank)[:12]):
        return NoWindError(f"{problem} No other column holds numbers; check the file.")
    problem += f" Choose one with --speed-column from {', '.join(map(shown, likely))}."
    cure = ["--speed-column", likely[0].label]
    if WIND_RUN.search(likely[0].words):
        return NoWindError(f"{problem} {RUN_ADVICE}", [*cure, "--unit", "km/day"])
    return NoWindError(problem, cure)
