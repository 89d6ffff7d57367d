"""The sheets of an .xlsx workbook, as texts that the table reader can take."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import IO, Any

from drivers.errors import InputError
from edge.files.options import Progress
from edge.files.parsing.headings import meaning, speed_units
from edge.files.parsing.preamble import is_of_extremes, names_weather
from edge.files.parsing.table import MAX_COLUMNS
from edge.files.parsing.text import MAX_LINE, Text, check_size
from edge.printable import quoted

MAX_SHARED_STRINGS_BYTES = 64 << 20

_MAX_SHEET_ROWS = 1 << 20
_ROWS_TO_PROBE = 50
_BYTES_TO_PROBE = 1 << 16
_BARE_FORMULA = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")


@contextmanager
def _workbook_errors(name: str) -> Iterator[None]:
    """Convert the arbitrary exceptions that a damaged workbook raises to InputError."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{name}: a damaged .xlsx workbook ({type(error).__name__}); save it again, or as CSV."
        ) from error


def sheets(name: str, file: IO[bytes], chosen: Sequence[str], progress: Progress) -> list[Text]:
    """The chosen sheets of a workbook, or all of them with the least likely last."""
    import openpyxl

    with _workbook_errors(name):
        members = zipfile.ZipFile(file).infolist()
        check_size(name, sum(m.file_size for m in members), sum(m.compress_size for m in members))
        if any(
            m.file_size > MAX_SHARED_STRINGS_BYTES
            for m in members
            if "/worksheets/" not in m.filename
        ):
            raise InputError(f"{name}: its text is over the limit of 64 MiB; save it as CSV.")
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        found = {sheet.title: sheet for sheet in book.worksheets}
    for title in chosen:
        if title not in found:
            raise InputError(f'{name}: has no --sheet "{title}"; choose from {quoted(found)}.')
    return [
        Text.of(
            f"{name}, sheet {quoted([title])}",
            partial(_sheet_lines, name, found[title], progress),
            title,
        )
        for title in chosen or sorted(found, key=lambda title: _sheet_rank(found[title]))
    ]


def _sheet_rank(sheet: Any) -> tuple[bool, bool]:
    """Whether a sheet is hidden, and whether its name is that of anything but the mean wind."""
    other = names_weather(sheet.title) and meaning(sheet.title).certainty == 0
    return sheet.sheet_state != "visible", other or is_of_extremes(sheet.title)


def has_bare_formulas(name: str, file: IO[bytes]) -> bool:
    """Whether the top of any sheet has a formula that was saved without its result."""
    with _workbook_errors(name):
        archive = zipfile.ZipFile(file)
        members = (member for member in archive.namelist() if "/worksheets/" in member)
        return any(_BARE_FORMULA.search(archive.open(m).read(_BYTES_TO_PROBE)) for m in members)


def _rows(sheet: Any) -> Iterator[Sequence[object]]:
    """A sheet's values, with any unit of speed that their number format shows after them."""

    def shown(cell: Any) -> object:
        unit = isinstance(cell.value, int | float) and _unit_in_format(cell.number_format)
        return f"{cell.value} {unit}" if unit else cell.value

    top = (cell for row in sheet.iter_rows(max_row=_ROWS_TO_PROBE) for cell in row[:MAX_COLUMNS])
    if any(shown(cell) is not cell.value for cell in top):
        yield from (list(map(shown, row[:MAX_COLUMNS])) for row in sheet.iter_rows())
    else:
        yield from sheet.iter_rows(values_only=True)


@lru_cache(maxsize=64)
def _unit_in_format(number_format: str) -> str:
    letters = "".join(map("".join, re.findall(r'"([^"]*)"|\\(.)', number_format.split(";")[0])))
    return letters.strip() if speed_units(letters) else ""


def _sheet_lines(name: str, sheet: Any, progress: Progress) -> Iterator[tuple[int, str]]:
    rows_declared, width = sheet.max_row or _MAX_SHEET_ROWS, 0
    sheet.reset_dimensions()  # writers get them wrong
    with _workbook_errors(name):
        for number, row in enumerate(_rows(sheet), 1):
            cells = [cell_text(value) for value in row[:MAX_COLUMNS]]
            while cells and not cells[-1]:
                cells.pop()
            width = max(width, len(cells))
            line = "\t".join(cells + [""] * (width - len(cells)))
            if len(line) > MAX_LINE or number > _MAX_SHEET_ROWS:
                raise InputError(
                    f"{name}, row {number}: past the limits of a table; check the file."
                )
            progress(min(1, number / rows_declared))
            yield number, line


def cell_text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime.datetime):  # a day's fraction is seldom a whole second
        value = (value + datetime.timedelta(seconds=0.5)).replace(microsecond=0)
        return "24:00" if value.date() == datetime.date(1900, 1, 1) else str(value)
    return "" if value is None else " ".join(str(value).replace('"', "").split())
