"""What several commands write: tables, files, and the advice for a missing extra."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from drivers.errors import InputError
from edge.printable import printable
from edge.store.disk import replacing


class TextColumn(NamedTuple):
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


def columns(rows: Iterable[Mapping[str, Any]], wanted: Sequence[TextColumn]) -> list[str]:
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


def write_output(lines: Iterable[str], output: Path | None) -> None:
    """Replace a file only once the new one is whole. A pipe or a device is just written to."""
    data = (line.encode("utf-8", "replace") for line in lines)
    if output is None or str(output) == "-":
        sys.stdout.buffer.writelines(data)
        return
    is_device = output.exists() and not output.is_file()
    destination = nullcontext(output) if is_device else replacing(output.resolve())
    try:
        with destination as draft, draft.open("wb") as file:
            file.writelines(data)
    except OSError as error:
        raise InputError(
            f"{output}: cannot be written ({error.strerror}). Check -o: that its folder exists, is "
            "writable and has room."
        ) from error


def require_report_extra(command: str, *libraries: str) -> None:
    """Say how to install the `report` extra, if any of these libraries is absent."""
    if absent := [name for name in libraries if find_spec(name) is None]:
        raise InputError(
            f"`windmast {command}` needs {', '.join(absent)}, from the report extra. In the folder "
            f"of windmast's source, run: {sys.executable} -m pip install '.[report]'. On an "
            "installed mast, run `sudo deploy/install.sh --full`."
        )
