"""From the top of a file to a plan for reading each table: its format, times and columns."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

from drivers.errors import InputError
from edge.files.csv_export import HEADER
from edge.files.formats.loggers import with_vaisala_names
from edge.files.formats.registry import Format, recognise
from edge.files.formats.rewriters import in_plain_columns, own_sensors, unwrapped, weewx_archive
from edge.files.formats.wasp import Frequencies, is_tab, read_tab
from edge.files.options import FileOptions, NoWindError, Progress, Remarks
from edge.files.parsing.dates import zone_in_heading, zone_name
from edge.files.parsing.headings import fold, meaning, speed_units, without_altitude, words_of
from edge.files.parsing.layout import find_tables
from edge.files.parsing.numbers import number
from edge.files.parsing.preamble import Facts, legend, read_facts
from edge.files.parsing.reshape import VALUES, as_rows
from edge.files.parsing.table import Table, split
from edge.files.parsing.text import Text, decoded
from edge.files.parsing.timestamps import Stamps, find_stamps
from edge.files.parsing.workbook import has_bare_formulas, sheets
from edge.files.pipeline.columns import Column, understand
from edge.files.pipeline.sensors import Anemometer, find_sensors
from edge.printable import printable, quoted

_UNREADABLE_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook; save it as .xlsx or CSV",
    b"%PDF": "a PDF; ask for the data as CSV or .xlsx",
    b"CDF\x01": "NetCDF; export it as CSV",
    b"CDF\x02": "NetCDF; export it as CSV",
    b"\x89HDF": "NetCDF or HDF; export it as CSV",
    b'"TOB': "a binary Campbell file; convert it to TOA5 with CardConvert",
}
_BUDDHIST_YEAR = re.compile(r"\b\d\d?[-/.]\d\d?[-/.](25\d\d)\b|^\W?(25\d\d)[-/,;\t ]", re.M)
_COMMON_YEAR = re.compile(r"(?<![\d.])(19|20)\d\d")
_SAYS_NOTHING = re.compile(rf"{'|'.join(VALUES)}|[\d.]+ m|")
_ORDER_HINTS = {"dmy": r"dd\W?mm\W?(yy|aa|jj)", "mdy": r"mm\W?dd\W?yy", "ymd": r"yy\W?mm\W?dd"}
_DATE_FORMAT = re.compile(r"(?i)\W*date\W?(time\W?)?format")
_STATION = re.compile(
    r"(?:(?:wind )?turbine|turb|wtg|stations?|stn|site|location|city|sensor|device|estacion)"
    r"(?: (?:id|name|number|no|code|abbr))?"
    r"|estacao|airport|origin|num poste|numer sta|indicativo|climate id|havaintoasema|stasjon"
    r"|stn id|codigo estacion"
)
_NUMBERED = re.compile(r"\b(id|no|nr|number|code|height|level)\b")


@dataclass(frozen=True)
class Plan:
    format: Format
    table: Table
    facts: Facts
    stamps: Stamps
    sensors: list[Anemometer]
    station_column: int | None
    date_order: str | None

    def for_sequel(self, text: Text) -> "Plan | None":
        """The plan for a later file of the same logger, if this is one."""
        header = slice(self.table.first_row)
        if self.format.shares_plan and text.head[header] == self.table.text.head[header]:
            return replace(self, table=replace(self.table, text=text))
        return None


def open_tables(
    path: Path,
    file: IO[bytes],
    options: FileOptions,
    remarks: Remarks,
    progress: Progress,
    last: Plan | None,
) -> Iterator[Plan | Frequencies]:
    """The tables of a file. `last` is the plan of the file before it."""
    name, start = str(path), file.read(16)
    for mark, kind in _UNREADABLE_KINDS.items():
        if start.startswith(mark):
            raise InputError(f"{name}: this is {kind}.")
    if start.startswith(b"PK\x03\x04"):
        yield from _workbook(name, file, options, remarks, progress)
    elif start == b"SQLite format 3\0":
        for text in weewx_archive(name, Path(file.name), progress):
            yield make_plan(text, options, remarks)
    elif is_tab(text := decoded(name, file, progress)):
        yield read_tab(text)
    elif last and (sequel := last.for_sequel(text)):
        yield sequel
    elif text.head[:1] == [HEADER] and (sensors := own_sensors(text)):
        for sensor, own in sensors.items():
            plan = make_plan(own, options, remarks)
            yield replace(plan, sensors=[replace(plan.sensors[0], name=printable(sensor, 64))])
    else:
        yield _plan_text(in_plain_columns(unwrapped(text)), options, remarks)


def _plan_text(text: Text, options: FileOptions, remarks: Remarks) -> Plan:
    try:
        return make_plan(as_rows(text, remarks), options, remarks)
    except NoWindError as error:
        rows = "\n".join(line[:40] for line in text.head[-5:])
        if (year := _BUDDHIST_YEAR.search(rows)) and not _COMMON_YEAR.search(rows):
            raise InputError(
                f"{text.name}: {year[1] or year[2]} looks like a year of the Buddhist era, which "
                "is not read. Subtract 543 from each year."
            ) from error
        raise


def _workbook(
    name: str, file: IO[bytes], options: FileOptions, remarks: Remarks, progress: Progress
) -> list[Plan]:
    """The sheets that were asked for, or else the first with wind in it."""
    texts = sheets(name, file, options.sheets, progress)
    if options.sheets:
        plans = [_plan_text(text, options, remarks) for text in texts]
    else:
        plans = [_first_with_wind(texts, options, remarks)]
    blank = any(not any(plan.sensors[0].speed.sample) for plan in plans)
    if blank and has_bare_formulas(name, file):
        raise InputError(
            f"{name}: its formulas were saved without their results. Open it in a spreadsheet "
            "program and save it again."
        )
    return plans


def _first_with_wind(texts: list[Text], options: FileOptions, remarks: Remarks) -> Plan:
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
    raise NoWindError(f"{of_longest}{others}")


def make_plan(text: Text, options: FileOptions, remarks: Remarks) -> Plan:
    """Plan the first table with wind in it, passing over one of a single row if others follow."""
    known = recognise(text.head)
    errors: list[tuple[int, NoWindError]] = []
    for table in sorted(find_tables(text, known.names), key=lambda table: len(table.sample) == 1):
        try:
            return _plan(known, table, options, remarks)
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


def _plan(known: Format, table: Table, options: FileOptions, remarks: Remarks) -> Plan:
    file = table.text.name
    stamps = find_stamps(table.names, table.sample_column)
    if stamps is None:
        raise NoWindError(
            f"{file}, line {table.first_row + 1}: no dates were found under {quoted(table.names)}. "
            'Write them like 2026-03-01 14:30, or in columns "year", "month", "day" and "hour".'
        )
    facts = read_facts(table)
    if known.learn:
        known.learn(table, facts)
    time_headings = " ".join(
        f"{table.names[i]} {table.details[i]} {legend(table, table.names[i])}"
        for i in stamps.columns
        if i < len(table.names)
    )
    facts.zone = zone_in_heading(time_headings) or facts.zone or _zone_column(table) or known.zone
    facts.stamp = facts.stamp or stamps.stamp or known.stamp
    facts.site = printable(facts.site, 64) if facts.site else None
    columns = _columns(known, table, facts, stamps.columns)
    if known.units_vary and not (options.unit or any(c.meaning.unit for c in columns)):
        raise InputError(
            f"{file}: {known.name} gives speeds in the unit that was chosen at download, and does "
            "not name it. Give --unit ms, knots, kmh or mph."
        )
    unit = known.unit or _unit_column(table, options) or facts.unit
    sensors = find_sensors(file, columns, unit, options, remarks)
    stations = station_column(table, stamps, columns, options.station)
    if stations is not None and words_of(table.names[stations]) in ("height", "height m"):
        facts.height_m = number(options.station or "")
    if len(sensors) == 1 and sensors[0].height_m is None:
        sensors = [replace(sensors[0], height_m=facts.height_m)]
    _check_headings_reach(table, remarks)
    if known.caveat:
        remarks.warn(known.caveat)
    stated = fold(" ".join([time_headings, *filter(_DATE_FORMAT.match, table.preamble)]))
    hints = (order for order, hint in _ORDER_HINTS.items() if re.search(hint, stated))
    date_order = next(hints, facts.date_order or known.date_order)
    return Plan(known, table, facts, stamps, sensors, stations, date_order)


def _check_headings_reach(table: Table, remarks: Remarks) -> None:
    """A spreadsheet pads a short line of headings, which hides that they may have slipped."""
    pairs = enumerate(zip(table.names, table.details, strict=True), 1)
    named = max((count for count, (name, detail) in pairs if name or detail.strip()), default=0)
    cells = table.sample_column(named)
    if named < table.width and 2 * sum(number(cell) is not None for cell in cells) > len(cells):
        remarks.warn(
            f"{table.text.name}: the headings stop at field {named}, but the numbers go on. Check "
            "that each heading stands over its own column, and name the rest."
        )


def _columns(known: Format, table: Table, facts: Facts, times: Sequence[int]) -> list[Column]:
    headings = _with_title(with_vaisala_names(known.headings(table)), table)
    stated = () if facts.missing is None else (facts.missing,)
    columns = (
        understand(index, name, headings, table.sample_column(index))
        for index, name in enumerate(table.names)
        if index not in times
    )
    return [
        replace(column, missing=(*stated, *known.missing.get(column.meaning.quantity or "", ())))
        for column in (map(_in_tenths, columns) if facts.in_tenths else columns)
    ]


def _in_tenths(column: Column) -> Column:
    """A title's "in 0.1 m/s" holds for the speeds that have no unit of their own."""
    if column.meaning.quantity != "speed" or column.meaning.unit:
        return column
    return replace(column, meaning=replace(column.meaning, scale=0.1))


def _with_title(headings: list[str], table: Table) -> list[str]:
    """Where only a title names the wind, it goes with headings such as "Value" and "30 m"."""
    if any(meaning(heading).quantity == "speed" for heading in headings):
        return headings
    lines = (
        [cell for cell in split(line, table.separator) if cell] for line in table.preamble[-9:]
    )
    titles = [table.text.title]
    titles += [" ".join(cells) for cells in lines if len(cells) == 1 or table.separator == " "]
    title = next((title for title in reversed(titles) if meaning(title).certainty == 3), "")
    return [
        f"{heading} {without_altitude(title)}"
        if title and words_of(heading) and _SAYS_NOTHING.fullmatch(meaning(heading).instrument)
        else heading
        for heading in headings
    ]


def _unit_column(table: Table, options: FileOptions) -> str | None:
    """The unit of speed that a column repeats in every row."""
    for index, name in enumerate(table.names):
        if re.search(r"\b(units?|unidade?|einheit)$", words_of(name)):
            units = speed_units(" | ".join(set(table.sample_column(index))))
            if len(units) > 1 and not options.unit:
                raise InputError(
                    f"{table.text.name}: {quoted([name])} gives several units, {quoted(units)}; "
                    "save the rows of each in a file of their own."
                )
            if units:
                return units[0]
    return None


def _zone_column(table: Table) -> str | None:
    """The zone that a column repeats in every row."""
    for index, name in enumerate(table.names):
        if words_of(name) in ("time zone", "timezone", "tz", "aikavyohyke"):
            zones = {cell.strip() for cell in table.sample_column(index)}
            if "dt" in table.names:  # Unix times, beside the offset that summer time changes
                return None
            if len(zones) > 1:
                raise InputError(
                    f"{table.text.name}: its rows are in several time zones, "
                    f"{quoted(sorted(zones))}; export it in one."
                )
            return zone_name(zones.pop())
    return None


def station_column(
    table: Table, stamps: Stamps, columns: Sequence[Column], wanted: str | None
) -> int | None:
    """Known by its heading; else by taking turns within each time; else by holding `wanted`."""
    for index, name in enumerate(table.names):
        if _STATION.fullmatch(words_of(name)):
            return index
    times = list(zip(*map(table.sample_column, stamps.columns), strict=True))
    if 3 * len(set(times)) <= 2 * len(times):
        for column in columns:
            distinct = len(set(zip(times, column.sample, strict=True))) == len(times)
            recurs = 3 * len(set(column.sample)) <= 2 * len(times)
            # Other numbers that take turns are more likely hours, under a heading we do not know.
            is_label = number(column.sample[0]) is None or _NUMBERED.search(column.meaning.words)
            if distinct and recurs and is_label and not column.meaning.quantity:
                return column.index
    if wanted and number(wanted) is None:  # a number could be any column's value
        for line in (line for _, line in table.text if wanted in line):
            cells = [cell.strip() for cell in split(line, table.separator)]
            if len(cells) in table.widths and wanted in cells:
                return cells.index(wanted)
    return None
