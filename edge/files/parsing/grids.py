"""Grids, such as years by months, rewritten with one row for each time."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import multimode
from typing import NamedTuple

from drivers.errors import InputError
from edge.files.options import NoWindError, Remarks
from edge.files.parsing import dates
from edge.files.parsing.headings import WORDS, fold, speed_units, words_of
from edge.files.parsing.numbers import FOOTNOTE, number
from edge.files.parsing.table import SEPARATORS, SPACES, split
from edge.files.parsing.text import Text
from edge.files.parsing.timestamps import YEAR
from edge.files.parsing.titles import Titles, dates_in, names_weather
from edge.printable import quoted

MAX_CELLS = 1_000_000

_SEARCHED_LINES = 100
_MIN_MONTHS = 6
_MONTHS_TO_PLACE_THE_REST = 3
_DOWN = {
    part: re.compile(rf"(?:{WORDS['time_parts'][part]}{more})\b")
    for part, more in {"year": "", "month": "", "day": "|days|date|fecha|data|datum"}.items()
}
_COUNT = r"(?:d|day|h|hr|hour|m|month|val|value)?[ _]?(\d{1,4})(?::00(?::00)?|h|\.0|[月월日])?"
_HOUR = re.compile(r"(?i)(\d\d?)((?::?00){0,2} ?(?:z|h|hrs|utc|gmt)?)")
_ACROSS = {(1, 12): "month", (1, 24): "hour", (0, 24): "hour"}
_ACROSS |= {(1, days): "day" for days in range(28, 32)}
"""By the first number and the count of a row of numbered headings."""
_INITIALS_AND_NUMERALS = "J F M A M J J A S O N D", "I II III IV V VI VII VIII IX X XI XII"
_PLACE = re.compile(r"sta(?!tis|tus)|stn|name|site|loc|city")
_LABELS, _UNITS = WORDS["long_tables"]["parameter"], WORDS["long_tables"]["unit"]


class _Grid(NamedTuple):
    separator: str
    across: str
    """What runs across the page: "month", "day", "hour" or "year"."""
    values: dict[int, int]
    """Which one each column holds."""
    names: list[str]
    line: str


def _months(cells: Sequence[str]) -> dict[int, int]:
    """The columns of months. A spelling that we do not know is read by its place among them."""
    for at, cell in enumerate(cells):
        if cell in ("J", "I") and " ".join(cells[at : at + 12]) in _INITIALS_AND_NUMERALS:
            return {at + n: n + 1 for n in range(12)}
    known = {i: month for i, cell in enumerate(cells) if (month := dates.named_month(cell))}
    starts = {index - month + 1 for index, month in known.items()}
    if len(known) < _MONTHS_TO_PLACE_THE_REST or len(starts) > 1:
        return known
    at, first, last = starts.pop(), min(known), max(known)
    initials = "".join(fold(cell)[:1] or " " for cell in cells[max(0, at) : at + 12])
    if re.fullmatch(r"[jeg][a-z]{10}d", initials):  # and not "Year" or "Annual" at an end
        first, last = at, at + 11
    return {index: index - at + 1 for index in range(first, last + 1)}


def _counted(cells: Sequence[str]) -> dict[int, int]:
    """The longest stretch of headings that count up by one, such as 1 to 31 or 00:00 to 23:00."""
    runs: list[dict[int, int]] = [{}]
    for index, match in enumerate(re.fullmatch(_COUNT, cell.lower()) for cell in cells):
        if match:
            if runs[-1].get(index - 1) != int(match[1]) - 1:
                runs.append({})
            runs[-1][index] = int(match[1])
    return max(runs, key=len)


def _some_hours(cells: Sequence[str]) -> dict[int, int]:
    """Headings such as 06:00, 12:00 and 18:00; or bare hours, if they part the day evenly."""
    found = {i: match for i, cell in enumerate(cells) if (match := _HOUR.fullmatch(cell))}
    hours = [int(match[1]) for match in found.values()]
    if len(hours) < 2 or max(found) - min(found) >= len(hours) or hours[-1] > 24:
        return {}
    steps = {later - hour for hour, later in pairwise(hours)}
    sure = all(match[2] for match in found.values()) or steps == {24 / len(hours)}
    return dict(zip(found, hours, strict=True)) if sure and min(steps) > 0 else {}


def _grid(line: str, separators: Sequence[str] = SEPARATORS) -> _Grid | None:
    """The grid that this line heads, if it heads one."""
    for separator in separators:
        cells = [cell.strip() for cell in split(line[:2000], separator)]
        if len(cells) < 3:
            continue
        months = _months(cells)
        if len(set(months.values())) == len(months) >= _MIN_MONTHS:
            corner = "" if names_weather(cells[0]) else cells[0]
            names = list(map(words_of, [corner, *cells[1:]]))
            return _Grid(separator, "month", months, names, line)
        values = _counted(cells)
        first = min(values.values(), default=0)
        across = "year" if first > 1800 and len(values) > 1 else _ACROSS.get((first, len(values)))
        if not across and cells[0] and (hours := _some_hours(cells)):
            across, values = "hour", hours
        margin = list(map(words_of, cells[: min(values)])) if across else []
        named = margin == [""] or any(p.match(n) for p in _DOWN.values() for n in margin)
        named = named or (across == "day" and margin == ["hour"])
        if across and named:
            return _Grid(separator, across, values, margin, line)
    return None


def grid_rows(text: Text, remarks: Remarks) -> Text | None:
    """The text's grids as one table, with a column for each parameter or title; None if none."""
    grids = ((index, _grid(line)) for index, line in enumerate(text.head[:_SEARCHED_LINES]))
    top, grid = next(((index, grid) for index, grid in grids if grid), (0, None))
    if grid is None:
        return None
    columns: dict[str, dict[tuple[str, str], str]] = defaultdict(dict)
    lines: dict[tuple[str, str], int] = {}
    for count, (line, label, key, cell) in enumerate(_cells(text, grid, remarks)):
        if count > MAX_CELLS or len(columns) > 100:
            raise InputError(f"{text.name}: over the limit of {MAX_CELLS:,} grid cells; split it.")
        if columns[label].setdefault(key, cell) != cell:
            raise InputError(
                f"{text.name}, line {line}: {key[1]} comes twice with different values. If the "
                "grids are of different places, save each in a file of its own."
            )
        lines.setdefault(key, line)
    if not lines:
        dates.refuse_buddhist_years(text.name, text.head)
        raise NoWindError(
            f"{text.name}, line {top + 1}: no year is given for this grid. Add a column "
            '"year", or name the year in a title above it.'
        )
    if "" in columns:
        columns["wind speed"] = columns.pop("")
        remarks.doubt(
            "column",
            f"{text.name} does not say what its grid holds, so it was taken as wind speed; if it "
            'is, write the title "Wind speed" above it.',
        )
    notes = [*text.head[:top], *filter(speed_units, text.head[line:])]
    rows = [(0, note) for note in notes] + [(0, "\t".join(["station", "date", *columns]))]
    rows += [
        (line, "\t".join([*key, *(column.get(key, "") for column in columns.values())]))
        for key, line in lines.items()
    ]
    remarks.note(f"{text.name} is a grid with one column for each {grid.across}.")
    return Text.of(text.name, lambda: rows, text.title)


def _cells(
    text: Text, grid: _Grid, remarks: Remarks
) -> Iterator[tuple[int, str, tuple[str, str], str]]:
    """Each cell with its line, the name of what it holds, and its station and time."""
    titles, station = Titles(text.title), ""
    when = dates_in(text.title, with_month=grid.across in ("day", "hour"))
    seen: set[frozenset[tuple[str, str]]] = set()
    widths = (len(split(line, grid.separator)) for line in text.head if line != grid.line)
    full_width = max(multimode(n for n in widths if n > max(grid.values)), default=0)  # with totals
    for line_number, line in text:
        where = f"{text.name}, line {line_number}"
        cells = [" ".join(cell.split()) for cell in split(line, grid.separator)]
        if heads := _grid(line, [grid.separator]):
            grid = heads
            if grid.across == "month" and (12, 1) in pairwise(grid.values.values()):
                raise InputError(
                    f"{where}: the months run on past December, so a row's year could be that of "
                    "its first month or its last. Give each calendar year a row, from January."
                )
            if unknown := titles.start_grid(cells[0]):
                remarks.warn(
                    f"{where}: the grid under {quoted([unknown])} was taken to go on from the one "
                    "before; if it holds something else, remove it."
                )
            continue
        values = (number(FOOTNOTE.sub("", cell)) for cell in cells[min(grid.values) :])
        if not titles.started or all(value is None for value in values):
            titles.read(cells, list(grid.values))
            when |= dates_in(" ".join(cells), with_month=grid.across in ("day", "hour"))
            continue
        is_short = grid.separator == SPACES and len(cells) < max(full_width, max(grid.values) + 1)
        if is_short and (placed := _aligned(line, grid.line)):
            cells, is_short = placed, False
        margin = dict(zip(grid.names[: min(grid.values)], cells, strict=False))
        if not _update_time(when, margin, grid.across):
            remarks.skip(text.name, 'as "{}" is not a time', line_number, cells[0])
            continue
        if doubt := titles.pass_row(is_new_time=frozenset(when.items()) not in seen):
            remarks.warn(f"{where}: {doubt}.")
        seen.add(frozenset(when.items()))
        if is_short and grid.across != "day":
            remarks.skip(text.name, "as it is short and its gaps cannot be placed", line_number)
            continue
        label, place = _row_labels(margin, titles.current)
        station = place or station
        for index, value in grid.values.items():
            stamp = _stamp(when | {grid.across: str(value)})
            if index < len(cells) and dates.is_stamp(stamp):
                yield line_number, label, (station, stamp), cells[index]


def _row_labels(margin: dict[str, str], title: str) -> tuple[str, str]:
    """What a row holds, with any unit, and the name or position of its station."""
    label = next((margin[name] for name in _LABELS if name in margin), title)
    position = ",".join(cell for name, cell in margin.items() if re.match("lat|lon", name))
    place = next((cell for name, cell in margin.items() if _PLACE.match(name)), position)
    return " ".join([label, *(margin[name] for name in _UNITS if name in margin)]), place


def _stamp(when: dict[str, str]) -> str:
    day = when.get("date") or f"{when.get('year')}-{when.get('month')}-{when.get('day', 1)}"
    return f"{day} {when['hour']}:00" if "hour" in when else f"{day} {when.get('time', '')}".strip()


def _aligned(line: str, headings: str) -> list[str] | None:
    """A row's cells, blanks included, if each word stands under one heading of its own."""
    spans = [heading.span() for heading in re.finditer(r"\S+", headings[:2000])]
    cells = [""] * len(spans)
    for word in re.finditer(r"\S+", line):
        over = [n for n, (a, b) in enumerate(spans) if a < word.end() and word.start() < b]
        if len(over) != 1 or cells[over[0]]:
            return None
        cells[over[0]] = word[0]
    return cells if "   " in line.strip() else None


def _update_time(when: dict[str, str], margin: dict[str, str], across: str) -> bool:
    """Take the year, month or day from a row's left margin. A blank repeats the one above."""
    found = {}
    for name, cell in margin.items():
        cell = FOOTNOTE.sub("", cell).removesuffix(".0")
        part = next((part for part in _DOWN if part != across and _DOWN[part].match(name)), None)
        if YEAR.fullmatch(cell) and (part or not name):
            found["year"] = cell
        elif name == "hour" and across == "day" and cell.isdecimal():
            found["hour"] = cell
        elif name in ("time", "hour") and across == "day" and cell and dates.read_clock(cell):
            found["time"] = cell
        elif month := dates.named_month(cell):
            found["month"] = str(month)
        elif part and cell.isdecimal() and len(cell) <= 2:
            found[part] = cell
        elif (part or not name) and across == "hour" and dates.read_date(cell):
            found["date"] = cell
        elif part and cell:
            return False
    when |= found
    return bool(found) and ("year" in when or "date" in when or across == "year")
