"""WAsP's wind climates, which are distributions with no times."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from drivers.errors import InputError
from edge.files.parsing.text import Text
from edge.wind.records import Floats, Series

_SECTORS = 12
_MAX_BINS = 1000


@dataclass(frozen=True, eq=False)
class Frequencies:
    """A distribution with no times."""

    height_m: float | None
    speeds_ms: Floats
    """The middle of each speed bin."""
    directions_deg: Floats
    """The centre of each sector."""
    weights: Floats
    """The share of the time, by speed bin and then by sector. They sum to 1."""


def _numbers(line: str) -> list[float]:
    cells = line.replace(",", ".").split() if re.search(r"\d\s+\S", line) else line.split(",")
    try:
        return [float(cell.rstrip(".")) for cell in cells]
    except ValueError:
        return []


def _numbered_rows(text: Text) -> Iterator[tuple[int, list[float]]]:
    """The numbers of each line after the title."""
    return ((number, _numbers(line)) for number, line in islice(text, 1, None) if line.strip())


def is_tab(text: Text) -> bool:
    """A title; a position; the sectors' count, a factor and an offset; and their frequencies."""
    rows = [_numbers(line) for line in text.head[1:10] if line.strip()]
    if len(rows) < 4 or len(rows[0]) != 3 or len(rows[1]) not in (3, 4):
        return False
    return rows[1][0] == len(rows[2]) == len(rows[3]) - 1


def read_tab(text: Text) -> Frequencies:
    """A row starts with its bin's upper edge, and each column has a scale of its own."""
    lines = _numbered_rows(text)
    position, layout, sectors = (row for _, row in islice(lines, 3))
    rows: list[list[float]] = []
    for number, row in lines:
        if len(row) != len(sectors) + 1 or len(rows) > _MAX_BINS:
            raise InputError(
                f"{text.name}, line {number}: a .tab row needs a speed and {len(sectors)} "
                "frequencies; mend it."
            )
        rows.append(row)
    table = np.array(rows)
    values = np.concatenate([table.ravel(), sectors, layout[:2]])
    if not (np.all((values >= 0) & (values < 1e9)) and abs(layout[2]) <= 360):
        raise InputError(
            f"{text.name}: a .tab file's numbers cannot be negative or endless; mend it."
        )
    edges, counts = np.append(0, table[:, 0] * layout[1]), table[:, 1:]
    totals = counts.sum(axis=0)
    # A fourth number of 1 on line 3 marks raw counts, in which the sector row plays no part.
    weights = counts if layout[3:] == [1] else counts * sectors / np.where(totals > 0, totals, 1)
    if np.any(np.diff(edges[1:]) <= 0) or edges[-1] > 200 or not weights.sum() > 0:
        raise InputError(
            f"{text.name}: a .tab file needs rising speeds in its first column, up to 200 m/s, "
            "and frequencies above zero; mend it."
        )
    centres = (layout[2] + np.arange(len(sectors)) * 360 / len(sectors)) % 360
    height_m = position[2] if 0 < position[2] <= 1000 else None
    return Frequencies(height_m, (edges[1:] + edges[:-1]) / 2, centres, weights / weights.sum())


def tab_lines(series: Series, title: str, position: tuple[float, float, float]) -> Iterator[str]:
    """12 sectors in percent, and 1 m/s bins in per mille of their sector, weighted by time.

    The series holds usable records only. `position` is latitude, longitude and height.
    Records with no direction are shared among the sectors as the others of their speed are, so
    that the speed distribution stays whole. With no directions at all there is one sector.
    """
    bins, seconds = np.floor(series.mean_ms + 1e-9).astype(np.int64), series.end - series.start
    pointed = (series.direction_deg >= 0) & (series.direction_deg <= 360) & (series.mean_ms > 0)
    count = _SECTORS if pointed.any() else 1
    table = np.zeros((bins.max() + 1, count))
    sectors = np.floor(series.direction_deg[pointed] * count / 360 + 0.5).astype(np.int64) % count
    np.add.at(table, (bins[pointed], sectors), seconds[pointed])
    rose = table.sum(axis=0) if pointed.any() else np.ones(1)
    shares = np.where(table.any(axis=1, keepdims=True), table, rose)
    table = shares / shares.sum(axis=1, keepdims=True) * np.bincount(bins, seconds)[:, None]
    totals = table.sum(axis=0)
    yield title + "\r\n"
    yield f"{position[0]:.5f} {position[1]:.5f} {position[2]:g}\r\n"
    yield f"{count} 1.00 0.00\r\n"
    yield " " * 6 + "".join(f"{share:9.3f}" for share in 100 * totals / totals.sum()) + "\r\n"
    for edge, row in enumerate(1000 * table / np.where(totals > 0, totals, 1), 1):
        yield f"{edge:6.1f}" + "".join(f"{share:9.3f}" for share in row) + "\r\n"
