"""Telling a last line that was cut off from one that only lacks its line end."""

import re
from collections.abc import Container
from dataclasses import replace

from edge.files.options import Remarks
from edge.files.parsing.table import Rows, Table, split

_DECIMALS = re.compile(r"\s*[-+]?\d+[.,]?(\d*)\s*")
_ROWS_TO_SUSPECT, _ROWS_TO_BE_SURE = 5, 20
"""Where 7.0 is written as 7, a few rows may all have decimals by chance."""


def without_cut_line(rows: Rows, table: Table, used: Container[int], remarks: Remarks) -> Rows:
    """The rows, less a last one that stops inside a cell of the `used` columns."""
    number, line = table.text.unended or (None, "")
    cells = split(line, table.separator)
    if number != rows.numbers[-1] or (index := len(cells) - 1) not in used:
        return rows
    above = max(table.sample_column(index), rows.column(index), key=len)[:-1]
    decimals = [len(match[1]) for cell in above if (match := _DECIMALS.fullmatch(cell))]
    last = _DECIMALS.fullmatch(cells[index])
    evidence = len(decimals) if last and len(last[1]) < min(decimals, default=0) else 0
    if line.count('"') % 2 or evidence >= _ROWS_TO_BE_SURE:
        problem = 'skipped, as the file seems cut off inside "{}". If it is whole, end the line'
        remarks.fault(table.text.name, problem, [number], cells[index])
        return replace(rows, numbers=rows.numbers[:-1], lines=rows.lines[:-1])
    if evidence >= _ROWS_TO_SUSPECT:
        problem = 'kept, but the file may be cut off inside "{}". If so, remove the line'
        remarks.fault(table.text.name, problem, [number], cells[index])
    return rows
