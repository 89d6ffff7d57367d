"""The sheets of an .xlsx or .xls workbook, as texts that the table reader can take."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import IO, Any, NamedTuple

from drivers.errors import InputError
from edge.files.parsing.headings import meaning, speed_units
from edge.files.parsing.table import MAX_COLUMNS
from edge.files.parsing.text import MAX_LINE, XLS_MARK, Text, check_size
from edge.files.parsing.titles import is_of_extremes, names_weather
from edge.printable import quoted

_MAX_LOADED_BYTES = 64 << 20
_MAX_SHEET_ROWS = 1 << 20
_ROWS_TO_PROBE = 50


class _Sheet(NamedTuple):
    is_hidden: bool
    rows: Callable[[], Iterable[Sequence[object]]]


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
            f"{name}: a damaged workbook ({type(error).__name__}); save it as .xlsx or CSV."
        ) from error


def sheets(name: str, file: IO[bytes], chosen: Sequence[str]) -> list[Text]:
    """The chosen sheets of a workbook, or all of them with the least likely last."""
    file.seek(0)
    with _workbook_errors(name):
        found = _xls_sheets(file) if file.read(4) == XLS_MARK else _xlsx_sheets(name, file)
    if not found:
        raise InputError("The workbook has no sheets; save it again.")
    for title in chosen:
        if title not in found:
            raise InputError(f'{name}: has no --sheet "{title}"; choose from {quoted(found)}.')

    def rank(title: str) -> tuple[bool, bool]:
        other_weather = names_weather(title) and meaning(title).certainty == 0
        return found[title].is_hidden, other_weather or is_of_extremes(title)

    return [
        Text.of(f"{name}, sheet {quoted([title])}", partial(_lines, name, found[title]), title)
        for title in chosen or sorted(found, key=rank)
    ]


def _xls_sheets(file: IO[bytes]) -> dict[str, _Sheet]:
    import xlrd

    file.seek(0)
    book = xlrd.open_workbook(file_contents=file.read(), logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE and cell.value <= 1:
            return datetime.timedelta(days=cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return repr(cell.value).removesuffix(".0")
        return None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def rows(sheet: Any) -> Iterator[Sequence[object]]:
        return (list(map(value, row)) for row in sheet.get_rows())

    return {sheet.name: _Sheet(sheet.visibility != 0, partial(rows, sheet)) for sheet in book}


def _xlsx_sheets(name: str, file: IO[bytes]) -> dict[str, _Sheet]:
    import openpyxl

    members = zipfile.ZipFile(file).infolist()
    check_size(name, sum(m.file_size for m in members), sum(m.compress_size for m in members))
    if any(m.file_size > _MAX_LOADED_BYTES for m in members if "/worksheets/" not in m.filename):
        raise InputError(f"{name}: its text is over the limit of 64 MiB; save it as CSV.")
    book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    return {
        sheet.title: _Sheet(sheet.sheet_state != "visible", partial(_xlsx_rows, sheet))
        for sheet in book.worksheets
    }


def _xlsx_rows(sheet: Any) -> Iterator[Sequence[object]]:
    """A sheet's values, with any unit of speed that their number format shows after them."""
    sheet.reset_dimensions()  # writers get them wrong

    def unit(cell: Any) -> object:
        return isinstance(cell.value, int | float) and _unit_in_format(cell.number_format)

    def shown(cell: Any) -> object:
        return f"{cell.value} {suffix}" if (suffix := unit(cell)) else cell.value

    top = (cell for row in sheet.iter_rows(max_row=_ROWS_TO_PROBE) for cell in row[:MAX_COLUMNS])
    if any(map(unit, top)):
        yield from (list(map(shown, row[:MAX_COLUMNS])) for row in sheet.iter_rows())
    else:
        yield from sheet.iter_rows(values_only=True)


@lru_cache(maxsize=64)
def _unit_in_format(number_format: str) -> str:
    letters = "".join(map("".join, re.findall(r'"([^"]*)"|\\(.)', number_format.split(";")[0])))
    return letters.strip() if speed_units(letters) else ""


def _lines(name: str, sheet: _Sheet) -> Iterator[tuple[int, str]]:
    width = 0
    with _workbook_errors(name):
        for number, row in enumerate(sheet.rows(), 1):
            cells = [cell_text(value) for value in row[:MAX_COLUMNS]]
            while cells and not cells[-1]:
                cells.pop()
            width = max(width, len(cells))
            line = "\t".join(cells + [""] * (width - len(cells)))
            if len(line) > MAX_LINE or number > _MAX_SHEET_ROWS:
                raise InputError(
                    f"{name}, row {number}: past the limits of a table; check the file."
                )
            yield number, line


def cell_text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime.datetime):  # a day's fraction is seldom a whole second
        value = (value + datetime.timedelta(seconds=0.5)).replace(microsecond=0)
        return "24:00" if value.date() == datetime.date(1900, 1, 1) else str(value)
    return "" if value is None else " ".join(str(value).replace('"', "").split())
