"""Finding the tables in a text: their separator, their headings and their first rows."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from statistics import mode

from drivers.errors import InputError
from edge.files.parsing.dates import is_stamp
from edge.files.parsing.headings import TIME_AND_QUANTITY, heading_score, meaning, words_of
from edge.files.parsing.table import MAX_COLUMNS, RULE, SEPARATORS, SPACES, Table, is_data, split
from edge.files.parsing.text import Text
from edge.printable import printable

_HEADING_ROWS = 6
_SAMPLE_ROWS = 300
_TIME_OF_DAY = re.compile(r"\d{1,4}(:\d\d){0,2}( ?[AP]M)?")


def _separator(lines: Sequence[str]) -> str | None:
    """The separator that makes the most rows of data. The rarer ones win a near tie."""
    probes = [*lines[:: max(1, len(lines) // 40)], *lines[-10:]]
    for candidates in (probes, lines):
        counts = {s: sum(is_data(split(line, s)) for line in candidates) for s in SEPARATORS}
        if (most := max(counts.values())) > (3 if candidates is probes else 0):
            return next(separator for separator, count in counts.items() if 2 * count > most)
    return None


def find_tables(text: Text, names: Sequence[str] = ()) -> Iterator[Table]:
    """Each stretch of data near the top of the text, with the headings above it.

    `names` stands in for the headings of a format that has none.
    """
    if not (separator := _separator(text.head)):
        return
    rows = [split(line, separator) for line in text.head]
    top, start, found = 0, None, 0
    for index, row in enumerate(rows):
        if found > _SAMPLE_ROWS:
            break
        if is_data(row):
            start, found = index if start is None else start, found + 1
        elif start is not None and heading_score(row) >= 2 and row not in rows[:index]:
            yield from _table(text, separator, rows, range(top, start), index, names)
            top, start, found = index, None, 0
    if start is not None:
        yield from _table(text, separator, rows, range(top, start), len(rows), names)


def _table(
    text: Text, separator: str, rows: list[list[str]], above: range, end: int, given: Sequence[str]
) -> Iterator[Table]:
    """Yield the table that runs from under the lines `above` to `end`, unless it is prose.

    Of the lines of headings, one has the names. That above it may group them, and those below it
    add details.
    """
    sample = list(filter(_is_row, rows[above.stop : end][:_SAMPLE_ROWS]))
    width, filled = mode(map(len, sample)), mode(map(filled_length, sample))
    if width > MAX_COLUMNS:
        raise InputError(f"{text.name}: over the limit of {MAX_COLUMNS} columns; remove some.")
    nearest = [index for index in above if not RULE.fullmatch(text.head[index])][-_HEADING_ROWS:]
    lines = {index: _heading_cells(text.head[index], separator, sample[0]) for index in nearest}
    headings = {index: cells for index, cells in lines.items() if not _has_values(cells)}
    if not headings or 0 < len(given) <= width:
        names = [*given, *(f"field {n + 1}" for n in range(len(given), width))][:width]
        names_line = first_row = above.stop
        headings = {}
    else:
        names_line = max(headings, key=lambda index: _rank(headings[index], index, width, filled))
        groups = headings.get(names_line - 1, [])
        if separator == SPACES and groups and len(groups) != len(headings[names_line]):
            groups = _stacked(text.head[names_line - 1], text.head[names_line])
        names = _with_groups(headings[names_line], groups)
        first_row = max(headings) + 1
        if separator != SPACES:  # a sheet's line ends at the first cell of a merged heading
            names += [""] * (filled_length(headings[first_row - 1]) - len(names))
    if filled > len(names):
        if not any(map(heading_score, rows[above.start : above.stop])):
            return
        raise InputError(
            f"{text.name}, line {names_line + 1}: {len(names)} headings stand over rows of {width} "
            f'fields ("{printable(text.head[above.stop], 80)}"). Name every column, and if commas '
            "mark decimals, separate the fields with semicolons."
        )
    below = [
        _by_position(text.head[index], text.head[names_line])
        if separator == SPACES and len(cells) != len(names) == len(rows[names_line])
        else cells
        for index, cells in headings.items()
        if index > names_line
    ]
    details = [" ".join(cells[n] for cells in below if n < len(cells)) for n in range(len(names))]
    names = _with_statistics(names, details)
    margin = names.index("", 2) if "" in names[2:] else len(names)  # rows may stop before notes
    needed = len(names) if any(meaning(name).quantity for name in names[margin:]) else margin
    widths = range(min(width, needed), max(width, len(names)) + 1)
    last = next(index for index in range(end - 1, -1, -1) if is_data(rows[index]))
    preamble, footer = text.head[:names_line], text.head[last + 1 : end]
    yield Table(text, separator, names, details, preamble, first_row, widths, width, sample, footer)


def _is_row(cells: Sequence[str]) -> bool:
    """Whether cells are data, or a time of day and a value under a date that is written once."""
    return is_data(cells) or bool(cells[2:] and not cells[0] and _TIME_OF_DAY.fullmatch(cells[1]))


def _by_position(line: str, names: str) -> list[str]:
    """A line of units with gaps in it: each word belongs to the name that it stands under."""
    middles = [sum(name.span()) for name in re.finditer(r"\S+", names)]
    cells = [""] * len(middles)
    for word in islice(re.finditer(r"\S+", line), len(middles)):
        cells[min(range(len(cells)), key=lambda n: abs(middles[n] - sum(word.span())))] += word[0]
    return cells


def _stacked(line: str, names: str) -> list[str]:
    """The first words of right-aligned headings that take two lines; none if they do not align."""
    above, below = ({word.end() for word in re.finditer(r"\S+", text)} for text in (line, names))
    return _by_position(line, names) if len(above & below) >= max(2, 0.8 * len(above)) else []


def filled_length(cells: Sequence[str]) -> int:
    """The number of cells up to the last that is not blank."""
    return next((count for count in range(len(cells), 0, -1) if cells[count - 1].strip()), 0)


def _rank(cells: list[str], index: int, width: int, filled: int) -> tuple[int, ...]:
    """How surely a line names the columns: as against a title above it, or units below it."""
    fills_table = width - 1 <= len(cells) and 2 * filled_length(cells) > filled
    score = min(heading_score(cells), TIME_AND_QUANTITY)
    last_or_first = index if score == TIME_AND_QUANTITY else -index
    return fills_table, score, -abs(len(cells) - width), last_or_first


def _has_values(cells: Sequence[str]) -> bool:
    numbers = sum(bool(re.fullmatch(r"-?[\d.,]+", cell)) for cell in cells)
    return 3 * numbers >= max(1, sum(map(bool, cells))) or any(map(is_stamp, cells[:3]))


def _heading_cells(line: str, separator: str, row: Sequence[str]) -> list[str]:
    line = line.lstrip("# ")
    cells = [cell.strip() for cell in split(line, separator)]
    if cells and words_of(cells[0]) in ("height", "height m"):  # a row of heights under the names
        return [f"{cell} m" if cell[:1].isdecimal() else cell for cell in cells]
    # Headings that abbreviate the date's parts are single words, even over rows that stop short.
    if separator != SPACES or len(cells) == len(row) or cells[1:4] == ["MM", "DD", "hh"]:
        return cells
    has_clock = len(row) > 1 and ":" in row[1]
    for names in (
        split(re.sub(r"(?<!\s)\s++(?=[(\[])", "_", line), SPACES),
        re.split(r"\s{2,}", line.strip()),
    ):
        if len(names) == len(row):
            return names
        if has_clock and len(names) == len(row) - 1:
            return [names[0], "time", *names[1:]]
    return cells[: len(row) - 1]


def _with_groups(names: list[str], groups: list[str]) -> list[str]:
    """Join a row of group names to the names under it, as "Wind" over "Speed" and "Dir"."""
    repeated = {name for name, count in Counter(names).items() if name and count > 1}
    if not any(groups[1:]) or (groups[0] and not repeated):
        return names
    joined, last = [], ""
    for name, group in zip(names, groups + [""] * len(names), strict=False):
        last = group or last
        joined.append(f"{last if name in repeated else group} {name}".strip())
    return joined


def _with_statistics(names: list[str], details: list[str]) -> list[str]:
    """Spread a merged heading over the "Max" and "Mean", or "10 m" and "30 m", under it."""
    spread, first = list(names), 0
    for index, (name, detail) in enumerate(zip(names, details, strict=True)):
        if name or not (names[first] and details[first].strip()):
            first = index
            continue
        said = meaning(detail)
        if said.quantity in ("", "speed") and (said.statistic or said.height_m or said.unit):
            for member in (first, index):
                spread[member] = f"{names[first]} {details[member].strip()}"
    return spread
