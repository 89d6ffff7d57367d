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
from edge.files.csv_export import HEADER
from edge.files.formats.registry import UNREADABLE_KINDS, Format, recognise
from edge.files.formats.rewriters import database_texts, own_sensors, unwrapped
from edge.files.formats.wasp import Frequencies, read_climate
from edge.files.options import TIME_ROLES, FileOptions, NoWindError, Remarks
from edge.files.parsing.headings import RUN_ADVICE, WIND_RUN, WORDS, words_of
from edge.files.parsing.layout import find_tables
from edge.files.parsing.numbers import compass_o, number
from edge.files.parsing.reshape import as_rows
from edge.files.parsing.table import Table, split
from edge.files.parsing.text import XLS_MARK, ZIP_MARK, Text, decoded
from edge.files.parsing.timestamps import Stamps, find_stamps, holds_times
from edge.files.parsing.workbook import sheets
from edge.files.pipeline.columns import Column, find_column, having, read_columns
from edge.printable import printable, quoted

_BUDDHIST_YEAR = re.compile(r"\b\d\d?[-/.]\d\d?[-/.](25\d\d)\b|^\W?(25\d\d)[-/,;\t ]", re.M)
_COMMON_YEAR = re.compile(r"(?<![\d.])(19|20)\d\d")
_BEAUFORT = re.compile(r"\b(bft|beaufort)\b")
_MAX_LABEL_COLUMNS = 4
_STATION = re.compile(WORDS["headings"]["station"])
_NUMBERED = re.compile(r"\b(id|no|nr|number|code|height|level)\b")


@dataclass(frozen=True)
class Plan:
    format: Format
    table: Table
    stamps: Stamps
    columns: list[Column]
    stations: list[int]
    """The column that tells stations apart, or else those that might."""
    has_stations: bool
    sensor: str | None = None
    """The sensor's name, if the table gives one apart from its headings."""

    def for_sequel(self, text: Text) -> "Plan | None":
        """The plan for a later file of the same logger, if this is one."""
        header = slice(self.table.first_row)
        if self.format.shares_plan and text.head[header] == self.table.text.head[header]:
            return replace(self, table=replace(self.table, text=text))
        return None


def open_tables(
    name: str, file: IO[bytes], options: FileOptions, remarks: Remarks, last: Plan | None = None
) -> list[Plan] | Frequencies:
    """Recognise a file by its content, and plan its tables. `last` is the previous file's plan."""
    start, plan = file.read(16), partial(_plan_text, options=options, remarks=remarks)
    for mark, kind in UNREADABLE_KINDS.items():
        if start.startswith(mark):
            raise InputError(f"{name}: this is {kind}.")
    if start.startswith((ZIP_MARK, XLS_MARK)):
        texts = sheets(name, file, options.sheets)
        return list(map(plan, texts)) if options.sheets else [_first_sheet(texts, options, remarks)]
    if start == b"SQLite format 3\0":
        return list(map(plan, database_texts(name, Path(file.name))))
    text = decoded(name, file)
    if climate := read_climate(text, options, remarks):
        return climate
    if last and (sequel := last.for_sequel(text)):
        return [sequel]
    if text.head[:1] == [HEADER] and (sensors := own_sensors(text)):
        return [replace(plan(own), sensor=printable(sensor)) for sensor, own in sensors.items()]
    return [plan(unwrapped(text))]


def _first_sheet(texts: list[Text], options: FileOptions, remarks: Remarks) -> Plan:
    """Plan the first sheet with wind in it."""
    errors = []
    for index, text in enumerate(texts):
        try:
            plan = _plan_text(text, options, remarks)
        except NoWindError as error:
            errors.append((len(text.head), error))
            continue
        if any(line.strip() for later in texts[index + 1 :] for line in later.head):
            remarks.warn(
                f"Only {text.name} was read; --sheet, which can be repeated, names others."
            )
        return plan
    if not errors:
        raise InputError("The workbook has no sheets; save it again.")
    _, of_longest = max(errors, key=lambda error: error[0])
    others = " No other sheet has wind either." if len(errors) > 1 else ""
    raise NoWindError(f"{of_longest}{others}", of_longest.cure)


def _plan_text(text: Text, options: FileOptions, remarks: Remarks) -> Plan:
    try:
        return _first_table(text, options, remarks)
    except NoWindError as error:
        rows = "\n".join(line[:40] for line in text.head[-5:])
        if (year := _BUDDHIST_YEAR.search(rows)) and not _COMMON_YEAR.search(rows):
            raise InputError(
                f"{text.name}: {year[1] or year[2]} looks like a year of the Buddhist era, which "
                "is not read. Subtract 543 from each year."
            ) from error
        raise


def _first_table(text: Text, options: FileOptions, remarks: Remarks) -> Plan:
    """Plan the first table with wind in it, passing over one of a single row if others follow."""
    known = recognise(text.head)
    if known.rewrite:
        text = Text.of(text.name, partial(known.rewrite, text))
    else:
        text = as_rows(text, remarks)
    errors: list[tuple[int, NoWindError]] = []
    for table in sorted(find_tables(text, known.names), key=lambda table: len(table.sample) == 1):
        try:
            return _plan_table(known, table, options, remarks)
        except NoWindError as error:
            errors.append((len(table.sample), error))
    if errors:
        raise max(errors, key=lambda error: error[0])[1]
    if not any(line.strip() for line in text.head):
        raise NoWindError(f"{text.name}: the file is empty; export it again.")
    raise NoWindError(
        f"{text.name}: no rows of wind data were found. A table needs a row for each time, with "
        "a date (year included) and a speed, under a line of headings."
    )


def _plan_table(known: Format, table: Table, options: FileOptions, remarks: Remarks) -> Plan:
    roles = options.roles
    given = {find_column(table, role, roles[role]): role for role in TIME_ROLES if role in roles}
    chosen = {index: role for index, role in given.items() if index is not None}
    stamps = find_stamps(chosen, table.sample_column)
    stamps = stamps or find_stamps(dict(enumerate(table.names)) | chosen, table.sample_column)
    if stamps is None:
        raise NoWindError(
            f"{table.text.name}, line {table.first_row + 1}: no dates were found under "
            f"{quoted(table.names)}. Write them like 2026-03-01 14:30, or name their columns with "
            "--column time=NAME, or year=NAME, month=NAME, day=NAME and hour=NAME."
        )
    columns = read_columns(known, table, stamps.columns, roles)
    if not any(having(columns, quantity) for quantity in ("speed", "east", "north")):
        raise _no_speed_error(table.text.name, columns)
    for vane in having(columns, "direction"):
        if compass_o(vane.cells, vane.meaning.words) is None:
            remarks.doubt(
                "direction",
                f'O in "{vane.label}" was taken as west (ouest, oeste); if it is east, head the '
                'column "Windrichtung".',
            )
    for column in (c for c in columns if re.search(r"\btoward", c.meaning.words)):
        if not having(columns, "direction"):
            remarks.warn(
                f'"{column.label}" was not used: a wind\'s direction is where it blows from. '
                "Turn it by 180° and rename it."
            )
    _check_headings_reach(table, remarks)
    _check_one_time(table, stamps, columns, remarks)
    if known.is_modelled:
        remarks.warn("These winds come from a weather model and were not measured at the site.")
    return Plan(known, table, stamps, columns, *_station_columns(table, stamps, columns, options))


def _no_speed_error(file: str, columns: Sequence[Column]) -> NoWindError:
    """List the columns that could be the speed, the likeliest first, with a few values each."""
    if forces := [column.label for column in columns if _BEAUFORT.search(column.meaning.words)]:
        return NoWindError(
            f'{file}: "{forces[0]}" holds Beaufort forces, which are too coarse to fit. Ask for '
            "the measured speeds, in m/s, knots, km/h or mph."
        )

    def rank(column: Column) -> tuple[object, ...]:
        values = replace(column, raw=column.reader().read(column.cells)).values
        is_windlike = len(set(values)) > 1 and min(values) >= 0 and np.median(values) < 60
        is_run, said = bool(WIND_RUN.search(column.meaning.words)), column.meaning
        are_whole = not any(values % 1)
        return not is_run, -said.certainty, bool(said.quantity), not is_windlike, are_whole

    def shown(column: Column) -> str:
        cells = dict.fromkeys(printable(cell.strip(), 12) for cell in column.cells if cell.strip())
        return f'"{column.label}" ({", ".join(list(cells)[:4])})'

    problem = f"{file}: no column is named as a mean wind speed."
    if not (likely := sorted((c for c in columns if c.is_readable()), key=rank)[:12]):
        return NoWindError(f"{problem} No other column holds numbers; check the file.")
    problem += f" Choose one with --speed-column from {', '.join(map(shown, likely))}."
    cure = ["--speed-column", likely[0].label]
    if WIND_RUN.search(likely[0].meaning.words):
        return NoWindError(f"{problem} {RUN_ADVICE}", [*cure, "--unit", "km/day"])
    return NoWindError(problem, cure)


def _check_headings_reach(table: Table, remarks: Remarks) -> None:
    """A spreadsheet pads a short line of headings, which hides that they may have slipped."""
    pairs = enumerate(zip(table.names, table.details, strict=True), 1)
    named = max((count for count, (name, detail) in pairs if name or detail.strip()), default=0)
    cells = table.sample_column(named)
    if named < table.width and 2 * sum(number(cell) is not None for cell in cells) > len(cells):
        remarks.doubt(
            "column",
            f"{table.text.name}: the headings stop at field {named}, but the numbers go on. Check "
            "that each heading stands over its own column, and name the rest.",
        )


def _check_one_time(
    table: Table, stamps: Stamps, columns: Sequence[Column], remarks: Remarks
) -> None:
    """Tables side by side each have their own times, but only the first are read."""
    last_speed = max((column.index for column in having(columns, "speed")), default=0)
    first_speed = min((column.index for column in having(columns, "speed")), default=0)
    own = [table.sample_column(index) for index in stamps.columns]
    for column in (column for column in columns if first_speed < column.index < last_speed):
        if column.cells not in own and holds_times(column.meaning.words, column.cells):
            remarks.doubt(
                "time",
                f"{table.text.name}: field {column.index + 1} holds other times than those that "
                "were used. If tables stand side by side, save each as a file of its own.",
            )
            return


def _station_columns(
    table: Table, stamps: Stamps, columns: Sequence[Column], options: FileOptions
) -> tuple[list[int], bool]:
    """The column of stations, turbines or heights, and True; or some candidates, and False."""
    if "station" in options.roles:
        index = find_column(table, "station", options.roles["station"])
        return ([], False) if index is None else ([index], True)
    for index, name in enumerate(table.names):
        if _STATION.fullmatch(words_of(name)):
            return [index], True
    times = list(zip(*map(table.sample_column, stamps.columns), strict=True))
    repeats, candidates = len(times) - len(set(times)), []
    for column in (column for column in columns if not column.meaning.quantity):
        cells = column.cells
        # Other numbers that take turns are more likely hours, under a heading we do not know.
        is_label = number(cells[0]) is None or _NUMBERED.search(column.meaning.words)
        if is_label and cells[0].strip() and 3 * len(set(cells)) <= 2 * len(cells):
            in_blocks = len(list(groupby(cells))) == len(set(cells))
            separates = repeats and len(set(zip(times, cells, strict=True))) == len(times)
            are_heights = column.meaning.words in ("height", "height m") and len(set(cells)) > 1
            if are_heights or (separates and (in_blocks or 3 * repeats >= len(times))):
                return [column.index], True
            if in_blocks:
                candidates.append(column.index)
    if wanted := options.station:
        for line in (line for _, line in table.text if wanted in line):
            row = [cell.strip() for cell in split(line, table.separator)]
            # A number could be any column's value.
            possible = range(len(row)) if number(wanted) is None else candidates
            found = [index for index in possible if row[index : index + 1] == [wanted]]
            if found and len(row) in table.widths:
                return found[:1], True
    return candidates[:_MAX_LABEL_COLUMNS], False
