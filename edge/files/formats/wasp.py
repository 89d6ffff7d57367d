"""WAsP's wind climates, which are distributions with no times."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from drivers.errors import InputError
from edge.files.options import FileOptions, Remarks
from edge.files.parsing.text import Text
from edge.wind.records import Floats, Series

_SECTORS = 12
_MAX_BINS = 1000
_ATLAS_EDGES_MS = np.arange(0, 60.1, 0.25)
_ATLAS_HEIGHT_M, _ATLAS_ROUGHNESS_M = 10.0, 0.03
_NEGLIGIBLE_SHARE = 1e-9
_WATER_ROUGHNESS_M = 0.0002
"""What a .lib means by a roughness of 0."""
_Lines = Iterator[tuple[int, list[float]]]
"""Each line after the title: its own number, and the numbers in it."""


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


def read_climate(text: Text, options: FileOptions, remarks: Remarks) -> Frequencies | None:
    """The climate of a .tab or .lib file; None for any other text.

    Under its title, a .tab has a position; the sectors' count, a factor and an offset; and their
    frequencies. A .lib has the counts of roughnesses, heights and sectors, and rows so long.
    """
    lines = ((number, _numbers(line)) for number, line in islice(text, 1, None) if line.strip())
    rows = [_numbers(line) for line in text.head[1:10] if line.strip()]
    sizes = [len(row) for row in rows]
    if len(rows) >= 4 and sizes[:2] in ([3, 3], [3, 4]) and rows[1][0] == sizes[2] == sizes[3] - 1:
        return _read_tab(text.name, lines)
    if len(rows) >= 6 and rows[0] == sizes[1:4] and all(rows[0]):
        return _read_lib(text.name, lines, options, remarks)
    return None


def _read_tab(file: str, lines: _Lines) -> Frequencies:
    """A row starts with its bin's upper edge, and each column has a scale of its own."""
    position, layout, sectors = (row for _, row in islice(lines, 3))
    rows: list[list[float]] = []
    for number, row in lines:
        if len(row) != len(sectors) + 1 or len(rows) > _MAX_BINS:
            raise InputError(
                f"{file}, line {number}: a .tab row needs a speed and {len(sectors)} "
                "frequencies; mend it."
            )
        rows.append(row)
    table = np.array(rows)
    values = np.concatenate([table.ravel(), sectors, layout[:2]])
    if not (np.all((values >= 0) & (values < 1e9)) and abs(layout[2]) <= 360):
        raise InputError(f"{file}: a .tab file's numbers cannot be negative or endless; mend it.")
    edges, counts = np.append(0, table[:, 0] * layout[1]), table[:, 1:]
    totals = counts.sum(axis=0)
    # A fourth number of 1 on line 3 marks raw counts, in which the sector row plays no part.
    weights = counts if layout[3:] == [1] else counts * sectors / np.where(totals > 0, totals, 1)
    if np.any(np.diff(edges[1:]) <= 0) or edges[-1] > 200 or not weights.sum() > 0:
        raise InputError(
            f"{file}: a .tab file needs rising speeds in its first column, up to 200 m/s, "
            "and frequencies above zero; mend it."
        )
    centres = (layout[2] + np.arange(len(sectors)) * 360 / len(sectors)) % 360
    height_m = position[2] if 0 < position[2] <= 1000 else None
    return Frequencies(height_m, (edges[1:] + edges[:-1]) / 2, centres, weights / weights.sum())


def _read_lib(file: str, lines: _Lines, options: FileOptions, remarks: Remarks) -> Frequencies:
    """A generalised wind climate at one height and roughness, interpolated in their logarithms.

    Each roughness has a row of sector frequencies, and rows of Weibull A and k for each height.
    """
    _, roughnesses, heights, *rows = (row for _, row in islice(lines, _MAX_BINS))
    shape = len(roughnesses), 1 + 2 * len(heights), len(rows[0])
    numbers = [number for row in (heights, *rows) for number in row]
    if len(numbers) != len(heights) + np.prod(shape) or not all(0 <= n < 1e4 for n in numbers):
        raise InputError(f"{file}: a damaged or incomplete .lib file; download it again.")
    height_m = options.height_m or max(_ATLAS_HEIGHT_M, heights[0])
    roughness_m = options.roughness_m or _ATLAS_ROUGHNESS_M
    if not (options.height_m and options.roughness_m):
        remarks.doubt(
            "height",
            f"The atlas was read at {height_m:g} m over a roughness of {roughness_m:g} m. Give the "
            "hub's --height, and the --roughness of the land: 0.03 is open, 0.1 has hedges and "
            "0.4 many trees or houses.",
        )
    table = np.reshape(numbers[len(heights) :], shape)
    climate = _interpolate(table, roughnesses, roughness_m, f"{file}: --roughness")
    pairs = climate[1:].reshape(len(heights), 2, -1)
    scales, shapes = _interpolate(pairs, heights, height_m, f"{file}: --height")
    with np.errstate(all="ignore"):  # a sector with no wind may have an A of 0
        exceeded = np.exp(-((_ATLAS_EDGES_MS[:, None] / scales) ** shapes))
    weights = np.nan_to_num(-np.diff(exceeded, axis=0)) * climate[0]
    weights[weights < _NEGLIGIBLE_SHARE * weights.sum()] = 0
    if not weights.sum() > 0:
        raise InputError(f"{file}: this .lib file holds no wind; download it again.")
    remarks.warn("An atlas gives the wind over flat, even ground, without hills or obstacles.")
    speeds_ms = (_ATLAS_EDGES_MS[1:] + _ATLAS_EDGES_MS[:-1]) / 2
    centres = np.arange(shape[2]) * 360 / shape[2]
    return Frequencies(height_m, speeds_ms, centres, weights / weights.sum())


def _interpolate(table: Floats, lengths_m: list[float], wanted_m: float, option: str) -> Floats:
    """Interpolate along the table's first axis, which has an entry for each length."""
    *known, wanted = np.log(np.maximum([*lengths_m, wanted_m], _WATER_ROUGHNESS_M))
    if not (known[0] <= wanted <= known[-1] and known == sorted(known)):
        raise InputError(f"{option} must be from {lengths_m[0]:g} to {lengths_m[-1]:g} m.")
    return np.apply_along_axis(lambda values: np.interp(wanted, known, values), 0, table)


def tab_lines(series: Series, title: str, position: tuple[float, float, float]) -> Iterator[str]:
    """12 sectors in percent, and 1 m/s bins in per mille of their sector, weighted by time.

    The series holds usable records only. `position` is latitude, longitude and height.
    Records with no direction are shared among the sectors as the others of their speed are, so
    that the speed distribution stays whole. With no directions at all there is one sector.
    """
    bins, seconds = np.floor(series.mean_ms + 1e-9).astype(np.intp), series.end - series.start
    pointed = (series.direction_deg >= 0) & (series.direction_deg <= 360) & (series.mean_ms > 0)
    count = _SECTORS if pointed.any() else 1
    table = np.zeros((bins.max() + 1, count))
    sectors = np.floor(series.direction_deg[pointed] * count / 360 + 0.5).astype(np.intp) % count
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
