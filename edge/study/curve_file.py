"""A power curve from a CSV file, as people save it."""

import itertools
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from drivers.errors import InputError
from edge.files.parsing.headings import SPEED_UNITS, fold, meaning, speed_units
from edge.files.parsing.numbers import number, usual_suffix
from edge.files.parsing.table import SEPARATORS, SPACES, split
from edge.files.parsing.text import XLS_MARK, ZIP_MARK, decoded, unpacked
from edge.printable import printable, quoted

_Row = tuple[int, list[str]]
"""A line's number and its cells."""

_MAX_LINES = 5000
_EDGE_MS = 1e-6
_LARGEST_UNLABELLED_KW = 1000
_POWER_UNITS = {"kw": 1.0, "kilowatt": 1.0, "w": 1e-3, "watt": 1e-3, "mw": 1e3, "megawatt": 1e3}
_POWER_UNIT = re.compile(rf"(?<![a-z])({'|'.join(_POWER_UNITS)})s?(?![a-z])(?! ?/ ?m)")
_POWER = re.compile(r"power|output|leistung|potenc|potenz|puissance|vermogen|^p$")
_NOT_POWER = re.compile(r"coef|densit|beiwert|(?<![a-z])(c_?[pt]|thrust|[km]?wh)(?![a-z])|%")
_NUMERIC = re.compile(r"\s*[-+\N{MINUS SIGN}(]?[\d.,]*\d[\d.,' ]*(e[-+]?\d+)?\D{0,5}", re.I)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_CURE = "Give two columns, headed speed_ms and power_kw."


def read_curve(path: Path) -> tuple[list[float], list[float], list[str]]:
    """The speeds in m/s, the powers in kW, and the line of each point.

    The file's units are those unless its headings or its cells name others.
    """
    lines = _lines(path)
    separator = max(SEPARATORS, key=lambda s: sum(_is_point(split(text, s)) for _, text in lines))
    rows = [(line, [cell.strip() for cell in split(text, separator)]) for line, text in lines]
    above, body = _find_body(path, [(line, cells) for line, cells in rows if any(cells)])
    first = next(cells for _, cells in body if _is_point(cells))
    headings = _headings(above, len(first), separator)
    speed, power = _columns(path, headings, first)
    for line, cells in body:
        if headings and any(cell[:1].isdigit() for cell in cells[len(headings) :]):
            raise InputError(
                f"{path}, line {line}: more numbers than headings. If commas mark decimals, "
                "separate the columns with semicolons."
            )
    speeds, speed_suffix = _numbers(path, body, speed, "wind speed")
    powers, power_suffix = _numbers(path, body, power, "power")
    speed_unit = speed_units(f"{headings[speed] if headings else ''} {speed_suffix}") or ["ms"]
    power_unit = _POWER_UNIT.search(fold(f"{headings[power] if headings else ''} {power_suffix}"))
    if power_unit is None and max(powers) >= _LARGEST_UNLABELLED_KW:
        raise InputError(
            f"{path}: the power reaches {max(powers):g} with no unit, and could be W or kW. "
            "Head its column power_w or power_kw."
        )
    for index in range(1, len(speeds)):
        # A vertical edge at the cut-in or the cut-out lists its speed twice, once with no power.
        if speeds[index] == speeds[index - 1] and (powers[index] == 0) != (powers[index - 1] == 0):
            speeds[index] += _EDGE_MS
    return (
        [value * SPEED_UNITS[speed_unit[0]] for value in speeds],
        [value * _POWER_UNITS[power_unit[1] if power_unit else "kw"] for value in powers],
        [f"line {line}" for line, _ in body],
    )


def _lines(path: Path) -> list[tuple[int, str]]:
    with unpacked(path) as file:
        if file.read(4) in (XLS_MARK, ZIP_MARK):
            raise InputError(f"{path}: this is a workbook; save the power curve as CSV.")
        lines = list(itertools.islice(decoded(str(path), file), _MAX_LINES + 1))
    if len(lines) > _MAX_LINES:
        raise InputError(f"{path}: over {_MAX_LINES} lines, so not a power curve; check the path.")
    return [(line, unicodedata.normalize("NFKC", text)) for line, text in lines]


def _is_point(cells: Sequence[str]) -> bool:
    numeric = [bool(_NUMERIC.fullmatch(cell)) for cell in cells if cell.strip()]
    return sum(numeric) >= 2 and 2 * sum(numeric) >= len(numeric) and cells[0][:1] != "#"


def _find_body(path: Path, rows: list[_Row]) -> tuple[list[list[str]], list[_Row]]:
    """The rows above the points, and the points, with any damaged ones that touch them."""
    points = [index for index, (_, cells) in enumerate(rows) if _is_point(cells)]
    if not points:
        raise InputError(f"{path}: no rows of a wind speed and a power. {_CURE}")

    def has_number(index: int) -> bool:
        cells = rows[index][1]
        is_comment = re.match(r"#(?![A-Z/0]+[!?]?$)", cells[0])  # and not a spreadsheet's #N/A
        return not is_comment and any(map(_NUMERIC.fullmatch, cells))

    first, last = points[0], points[-1]
    while first > 0 and has_number(first - 1) and rows[first - 1][0] == rows[first][0] - 1:
        first -= 1
    while last + 1 < len(rows) and has_number(last + 1) and rows[last + 1][0] == rows[last][0] + 1:
        last += 1
    body = [rows[index] for index in range(first, last + 1) if has_number(index)]
    return [cells for _, cells in rows[:first]], body


def _headings(above: list[list[str]], width: int, separator: str) -> list[str]:
    """The row that names the power, joined to any row of units beside it."""
    rows = [row for row in above[-3:] if len(row) > 1 and not any(map(_NUMERIC.fullmatch, row))]
    if separator == SPACES:
        rows = [
            re.split(r" (?![(\[]|speed)", " ".join(row).lstrip("# "), flags=re.I) for row in rows
        ]
        rows = [row for row in rows if len(row) == width]
    rows = [row for row in rows if sum(map(bool, row)) > 1][-2:]
    return [" ".join(parts).strip() for parts in itertools.zip_longest(*rows, fillvalue="")]


def _columns(path: Path, headings: list[str], first: list[str]) -> tuple[int, int]:
    """Which column is the speed and which the power."""
    numeric = [index for index, cell in enumerate(first) if _NUMERIC.fullmatch(cell)]
    named = {index: fold(heading) for index, heading in enumerate(headings)}
    powers = [
        index
        for index, text in named.items()
        if (_POWER.search(text) or _POWER_UNIT.search(text)) and not _NOT_POWER.search(text)
    ]
    speeds = [i for i in named if i not in powers and meaning(headings[i]).quantity == "speed"]
    unnamed = [i for i in numeric if i not in powers + speeds]
    if len(numeric) == 2 and not any(_NOT_POWER.search(named.get(i, "")) for i in unnamed):
        speeds, powers = speeds or unnamed[:1], powers or unnamed[-1:]
    if len(speeds) != 1 or len(powers) != 1:
        among = f" among {quoted(headings)}" if headings else ""
        raise InputError(f"{path}: cannot tell the one wind speed and one power{among}. {_CURE}")
    return speeds[0], powers[0]


def _numbers(path: Path, body: list[_Row], column: int, what: str) -> tuple[list[float], str]:
    """A column's values, and the unit that its cells carry."""
    cells = ["".join(row[column : column + 1]) for _, row in body]
    suffix = usual_suffix(cells)
    marked = [cell for cell in cells if re.search("[.,]", cell)]
    if all(map(_THOUSANDS.fullmatch, marked)) and any(re.fullmatch(r"\d{3}", c) for c in cells):
        cells = [re.sub("[.,]", "", cell) for cell in cells]  # 850, then 1,200: not 1.2
    values = []
    for (line, _), cell in zip(body, cells, strict=True):
        if (value := number(cell, suffix)) is None:
            raise InputError(
                f'{path}, line {line}: the {what} "{printable(cell, 80)}" is not a number; '
                "correct it or remove the line."
            )
        values.append(value)
    return values, suffix
