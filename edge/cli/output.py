"""Rows of values as aligned columns of text."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from edge.printable import printable


class Column(NamedTuple):
    """`style` is a format specification or a function; "s" is text, which aligns left."""

    heading: str
    key: str
    style: str | Callable[[Any], str]

    def cell(self, row: Mapping[str, Any]) -> str:
        value = row.get(self.key)
        if value is None:
            return "-"
        text = self.style(value) if callable(self.style) else format(value, self.style)
        return printable(text)


def columns(rows: Iterable[Mapping[str, Any]], wanted: Sequence[Column]) -> list[str]:
    """A line of headings and one for each row. A column with no values at all is left out."""
    rows = list(rows)
    padded = []
    for column in wanted:
        if any(row.get(column.key) is not None for row in rows):
            cells = [column.heading, *map(column.cell, rows)]
            align = str.ljust if column.style == "s" else str.rjust
            width = max(map(len, cells))
            padded.append([align(cell, width) for cell in cells])
    return ["  ".join(cells).rstrip() for cells in zip(*padded, strict=True)]
