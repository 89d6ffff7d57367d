"""A table in a text, and the cells of its rows."""

import csv
import re
from collections import defaultdict, deque
from collections.abc import Collection, Container, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, compress, takewhile, zip_longest

import numpy as np

from edge.files.options import Remarks
from edge.files.parsing.headings import TIME_AND_QUANTITY, TIME_HEADING, heading_score
from edge.files.parsing.numbers import plain_decimals
from edge.files.parsing.text import Block, NumberedLine, Text
from edge.files.parsing.timestamps import looks_like_time
from edge.wind.records import Floats

SPACES = " "
SEPARATORS = ("\t", ";", "|", ",", SPACES)
MAX_COLUMNS = 2000

_NUMERIC = re.compile(r"\s*[-+]?(\d[\d.,:]*|[.,]\d+)([eE][-+]?\d+|\s?[^\d\s]{1,4})?\s*")
_SHORT_DATE = re.compile(r"[5-9]\d (0?[1-9]|1[0-2]) [0-3]?\d")
RULE = re.compile(r"[-=_+*#`:|;,\s\"]*")
_UNIT_SEPARATOR = "\x1f"
_CELLS_WORTH_SPLITTING_OFF = 2
_FOOTER_LINES = 1500
_ROWS_OF_A_HABIT = 5
"""Fewer short rows of one length are damage; more are a writer that omits empty last cells."""
_DECIMALS = re.compile(r"\s*[-+]?\d+[.,]?(\d*)\s*")
_ROWS_TO_SUSPECT, _ROWS_TO_BE_SURE = 5, 20
"""Where 7.0 is written as 7, a few rows may all have decimals by chance."""

ShortRows = dict[int, list[tuple[int, str, list[str]]]]
"""Each one's number, line and cells, by its length, until that proves to be the file's habit."""


def split(line: str, separator: str) -> list[str]:
    """One line's cells, without their quotes."""
    if '"' not in line:
        return line.split() if separator == SPACES else line.split(separator)
    try:
        text = line.strip() if separator == SPACES else line
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def is_data(cells: Sequence[str]) -> bool:
    """A row of data has a time, and a number or a gap where one would be."""
    if len(cells) < 2:
        return False
    times = (index for index, cell in enumerate(cells[:MAX_COLUMNS]) if looks_like_time(cell))
    if (time := next(times, None)) is None:
        short_year = _SHORT_DATE.fullmatch(" ".join(cell.strip() for cell in cells[:3]))
        whole = len(cells) > 5 and all(cell.strip().isdecimal() for cell in cells[:4])
        return whole or (len(cells) > 3 and bool(short_year))
    gap = time + 1 < len(cells) and len(cells[-1].strip()) < 5
    return gap or any(map(_NUMERIC.fullmatch, [*cells[:time], *cells[time + 1 :]]))


@dataclass
class Rows:
    """Lines that each have `width` cells, with no quotes and no separator inside a cell."""

    numbers: Sequence[int]
    lines: list[str]
    separator: str
    width: int

    def decimals(self, columns: Sequence[int]) -> Floats:
        """Parse these columns in bulk. Cells that are not plain decimals are UNREADABLE."""
        text = self.separator.join([*self.lines, ""])
        letters = np.frombuffer(text.encode(errors="replace"), np.uint8)
        ends = np.flatnonzero(letters == ord(self.separator))
        starts = np.append(0, ends[:-1] + 1)
        starts, ends = (edges.reshape(-1, self.width)[:, columns] for edges in (starts, ends))
        return plain_decimals(letters, starts, ends - starts)

    def column(self, index: int) -> list[str]:
        if index < _CELLS_WORTH_SPLITTING_OFF:
            return [line.split(self.separator, index + 1)[index] for line in self.lines]
        return self._cells[index :: self.width]

    def where(self, wanted: Sequence[bool]) -> "Rows":
        numbers, lines = list(compress(self.numbers, wanted)), list(compress(self.lines, wanted))
        return replace(self, numbers=numbers, lines=lines)

    @cached_property
    def _cells(self) -> list[str]:
        return self.separator.join(self.lines).split(self.separator)


@dataclass
class Table:
    text: Text
    separator: str
    names: list[str]
    details: list[str]
    """What the rows under the names add: units and statistics."""
    preamble: list[str]
    first_row: int
    """Counted from 0 in the text."""
    widths: Collection[int]
    """The numbers of cells that a valid row may have."""
    width: int
    sample: list[list[str]] = field(repr=False)
    footer: list[str] = field(repr=False)
    """The notes under the table. Those of a long one are known once `rows` has ended."""

    def sample_column(self, index: int) -> Sequence[str]:
        return self._columns[index] if index < len(self._columns) else [""] * len(self.sample)

    @cached_property
    def _columns(self) -> list[Sequence[str]]:
        return list(zip_longest(*self.sample, fillvalue=""))

    def has_header_of(self, text: Text) -> bool:
        return text.head[: self.first_row] == self.text.head[: self.first_row]

    def rows(self, used: Container[int], remarks: Remarks) -> Iterator[Rows]:
        """The valid rows, a block at a time. The rest are reported. `used` columns are checked."""
        skip, has_ended = self.first_row, False
        short: ShortRows = defaultdict(list)
        tail: deque[str] = deque(maxlen=_FOOTER_LINES)
        for numbers, lines in self.text.blocks():
            numbers, lines, skip = numbers[skip:], lines[skip:], max(0, skip - len(lines))
            tail.extend(lines)
            if not (rows := self._split_at_once(numbers, lines)):
                rows, has_ended = self._split_each((numbers, lines), short, remarks)
            if rows.lines and self._is_cut_off(rows, used, remarks):
                rows = rows.where([number != rows.numbers[-1] for number in rows.numbers])
            if rows.lines:
                yield rows
            if has_ended:
                break
        else:
            notes = takewhile(lambda line: not is_data(split(line, self.separator)), reversed(tail))
            self.footer = list(notes)[::-1]
        for number, line, _ in sorted(chain.from_iterable(short.values())):
            self._report_width(number, line, remarks)

    def _split_at_once(self, numbers: Sequence[int], lines: list[str]) -> Rows | None:
        """The quick way, for a block whose lines all have the usual number of separators."""
        separator, joined = self.separator, "\n".join(lines)
        if separator == SPACES or self.width < len(self.names):
            return None
        if {line.count(separator) for line in lines} != {self.width - 1}:
            return None
        if any(name in joined for name in self.names if TIME_HEADING.search(name)):
            return None
        lines = [line.replace('"', "") for line in lines] if '"' in joined else lines
        return Rows(numbers, lines, separator, self.width)

    def _split_each(self, block: Block, short: ShortRows, remarks: Remarks) -> tuple[Rows, bool]:
        """The valid rows, and whether another table follows them."""
        numbers: list[int] = []
        rows = Rows(numbers, [], _UNIT_SEPARATOR, max(self.width, len(self.names)))

        def keep(number: int, row: list[str]) -> None:
            numbers.append(number)
            rows.lines.append(_UNIT_SEPARATOR.join(row + [""] * (rows.width - len(row))))

        for number, line in _whole_lines(*block):
            row = split(line.replace(_UNIT_SEPARATOR, " "), self.separator)
            if not any(map(_NUMERIC.fullmatch, row)):
                if RULE.fullmatch(line) or line in self.text.head[: self.first_row]:
                    continue  # the header comes again where files were joined end to end
                if self._is_heading(line, row):
                    remarks.warn(
                        f"{self.text.name}, line {number}: a table with other headings starts "
                        "here and was not read; save it as a file of its own."
                    )
                    return rows, True
            if len(row) in self.widths:
                keep(number, row)
            elif len(row) > rows.width or self.separator == SPACES or not is_data(row):
                self._report_width(number, line, remarks)
            else:
                short[len(row)].append((number, line, row))
            if len(short[len(row)]) == _ROWS_OF_A_HABIT:
                self.widths = {*self.widths, len(row)}
                remarks.warn(f"{self.text.name}: short rows were taken to omit empty last cells.")
                for earlier, _, cells in short.pop(len(row)):
                    keep(earlier, cells)
        return rows, False

    def _report_width(self, number: int, line: str, remarks: Remarks) -> None:
        reason = f'for not having the table\'s {self.width} fields ("{{}}")'
        remarks.skip(self.text.name, reason, number, line)

    def _is_heading(self, line: str, cells: list[str]) -> bool:
        if not TIME_HEADING.search(line) or is_data(cells):
            return False
        return cells[0].strip() == self.names[0] != "" or heading_score(cells) >= TIME_AND_QUANTITY

    def _is_cut_off(self, rows: Rows, used: Container[int], remarks: Remarks) -> bool:
        """Whether the last of these rows ends the file inside a cell of the `used` columns."""
        number, line = self.text.unended or (None, "")
        cells = split(line, self.separator)
        if number != rows.numbers[-1] or (index := len(cells) - 1) not in used:
            return False
        above = max(self.sample_column(index), rows.column(index), key=len)[:-1]
        decimals = [len(match[1]) for cell in above if (match := _DECIMALS.fullmatch(cell))]
        last = _DECIMALS.fullmatch(cells[index])
        evidence = len(decimals) if last and len(last[1]) < min(decimals, default=0) else 0
        if line.count('"') % 2 or evidence >= _ROWS_TO_BE_SURE:
            reason = 'as the file seems cut off inside "{}". If it is whole, end the line'
            remarks.skip(self.text.name, reason, number, cells[index])
            return True
        if evidence >= _ROWS_TO_SUSPECT:
            problem = 'kept, but the file may be cut off inside "{}". If so, remove the line'
            remarks.fault(self.text.name, problem, [number], cells[index])
        return False


def _whole_lines(numbers: Sequence[int], lines: list[str]) -> Iterator[NumberedLine]:
    """The lines, with a quoted cell that holds a line break put together again."""
    triples = zip(numbers, lines, [*lines[1:], ""], strict=False)
    for number, line, following in triples:
        is_broken = line.count('"') % 2 and following.count('"') % 2
        yield number, f"{line} {next(triples)[1]}" if is_broken else line
