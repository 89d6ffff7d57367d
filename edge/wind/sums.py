"""The incremental state: sums over records that add and subtract, in bounded space.

Each record falls in one cell of each table. Column 0 of every table counts records and column 1
sums their seconds; the other sums are weighted by those seconds.

| Table | Cell | Further columns |
|---|---|---|
| `speeds` | 0.01 m/s of speed, after a cell for calms | `moments` |
| `months` | calendar month and 0.1 m/s | `moments` |
| `dates` | year and month | `moments` |
| `hours` | hour of the local day | `moments` |
| `sectors` | direction sector and speed band | `moments` |
| `turbulence` | 1 m/s, centred on a whole number | intensity and its square |
| `air` | the only one | density |
| `steps` | length of the record | |
| `with <other sensor>` | light or steady wind | this sensor's speed, and the other's |
"""

from collections.abc import Iterator, Sequence
from datetime import tzinfo
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from edge.wind.calendar import local_seconds, month_number
from edge.wind.records import Floats, Integers, Series

TALLY_VERSION = 1
"""Raise this when a table's cells or columns change: stores then rebuild their sums."""

RECORDS, SECONDS, CALM, V, V2, V3, LN, LN2 = range(8)
"""The columns of the tables that hold moments."""

FINE_MS = 0.01
COARSE_MS = 0.1
MONTH_STRIDE = 1_000_000
SECTORS = 12
BANDS_MS = (0, 3, 6, 9, 12)
"""Where each speed band of the wind rose begins."""
STEADY_MS = 3.0
"""Below this, cups lag and no turbine turns, so shear is measured above it where possible."""

_CALM_MS = 1e-5
"""Slower than any anemometer resolves: a zero, or the rounding error of one."""
_ABSURD_MS = 10_000
"""A faster value is left out even if unflagged: its cube would ruin the sums' precision."""
_MAX_HOURLY_STEP_S = 3 * 3600


class Cells(NamedTuple):
    """One table: a row of sums for each key. Keys are sorted and unique."""

    keys: Integers
    sums: Floats


Tally = dict[tuple[str, str], Cells]
"""Tables by sensor and table name."""


def tally(series: Sequence[Series], zone: tzinfo, only: str | None = None) -> Tally:
    """Sum the usable records. Tallies of records with different starts can be combined.

    With `only`, other sensors get no more than an assessment of that one needs of them.
    """
    usable = sorted(map(counted, series), key=lambda one: one.sensor)
    tables = {
        (one.sensor, name): cells
        for one in usable
        if len(one)
        for name, cells in _tables(one, zone, in_full=only in (None, one.sensor))
    }
    for one, other in combinations(usable, 2):
        if only in (None, one.sensor, other.sensor):
            tables[one.sensor, pair_table(other.sensor)] = _concurrent(one, other)
    return {name: cells for name, cells in tables.items() if len(cells.keys)}


def combine(a: Tally, b: Tally, sign: int = 1) -> Tally:
    """a + sign * b, without the cells and tables that no record is left in. Alters neither."""
    result = dict(a)
    for name, (keys, sums) in b.items():
        change = Cells(keys, sign * sums)
        result[name] = _add(a[name], change) if name in a else change
        if not len(result[name].keys):
            del result[name]
    return result


def counted(series: Series) -> Series:
    """The records that enter the sums."""
    wanted = series.usable() & (series.mean_ms < _ABSURD_MS) & (series.end > series.start)
    return series if wanted.all() else series.take(wanted)


def pair_table(other_sensor: str) -> str:
    """The table of concurrent speeds, which belongs to the sensor whose name sorts first."""
    return f"with {other_sensor}"


def moments(speed_ms: Floats, seconds: Floats) -> list[Floats]:
    """The columns from RECORDS to LN2. A calm adds only to the first three."""
    calm = speed_ms < _CALM_MS
    log = np.log(np.where(calm, 1, speed_ms))
    first = np.where(calm, 0, seconds * speed_ms)
    second = first * speed_ms
    powers = [first, second, second * speed_ms, seconds * log, seconds * log * log]
    return [np.ones(len(speed_ms)), seconds, seconds * calm, *powers]


def speed_key(speed_ms: Floats, width_ms: float) -> Integers:
    """0 for a calm, else 1 + the bin. The 1e-7 keeps 0.29 / 0.01 out of bin 28."""
    return np.where(speed_ms < _CALM_MS, 0, (speed_ms / width_ms + 1e-7).astype(np.int64) + 1)


def sector_key(speed_ms: Floats, direction_deg: Floats) -> Integers:
    """Sector 0 is centred on north."""
    sector = (direction_deg * SECTORS / 360 + 0.5).astype(np.int64) % SECTORS
    return sector * len(BANDS_MS) + np.searchsorted(BANDS_MS[1:], speed_ms, side="right")


def gather(keys: Integers, columns: Sequence[Floats] | Floats, rows: Any = slice(None)) -> Cells:
    """Sum each column by key, over the chosen rows."""
    keys = keys[rows]
    if len(keys) <= 1:
        return Cells(keys, np.array([column[rows] for column in columns]).T)
    unique, cell = np.unique(keys, return_inverse=True)
    return Cells(unique, np.array([np.bincount(cell, column[rows]) for column in columns]).T)


def _tables(series: Series, zone: tzinfo, *, in_full: bool) -> Iterator[tuple[str, Cells]]:
    speed, direction, density = series.mean_ms, series.direction_deg, series.air_density_kgm3
    length = series.end - series.start
    columns = moments(speed, length.astype(np.float64))
    ones, seconds = columns[:CALM]
    middle = local_seconds(series.start + (length - 1) // 2, zone)
    month = month_number(middle)
    non_calm = speed >= _CALM_MS

    yield "dates", gather(month, columns)
    yield "steps", gather(length, [ones, seconds])
    if not in_full:
        return
    yield "speeds", gather(speed_key(speed, FINE_MS), columns)
    yield "months", gather(month % 12 * MONTH_STRIDE + speed_key(speed, COARSE_MS), columns)
    yield "hours", gather(middle // 3600 % 24, columns, length <= _MAX_HOURLY_STEP_S)

    has_direction = non_calm & (direction >= 0) & (direction <= 360)
    yield (
        "sectors",
        gather(sector_key(speed, np.where(has_direction, direction, 0)), columns, has_direction),
    )

    has_density = (density > 0.3) & (density < 2)
    air = [ones, seconds, seconds * np.where(has_density, density, 0)]
    yield "air", gather(np.zeros_like(length), air, has_density)

    has_sd = (speed >= 0.5) & (series.sd_ms >= 0) & (series.sd_ms < 100) & (series.samples != 1)
    intensity = np.where(has_sd, series.sd_ms, 0) / np.maximum(speed, 0.5)
    turbulence = [ones, seconds, seconds * intensity, seconds * intensity**2]
    yield "turbulence", gather((speed + 0.5).astype(np.int64), turbulence, has_sd)


def _concurrent(one: Series, other: Series) -> Cells:
    """Both sensors' speeds over the periods that both recorded, once each, with neither calm."""
    one, other = _without_repeats(one), _without_repeats(other)
    _, rows, other_rows = np.intersect1d(one.start, other.start, True, return_indices=True)
    speed, other_speed = one.mean_ms[rows], other.mean_ms[other_rows]
    seconds = (one.end[rows] - one.start[rows]).astype(np.float64)
    slower = np.minimum(speed, other_speed)
    return gather(
        (slower >= STEADY_MS).astype(np.int64),
        [np.ones(len(rows)), seconds, seconds * speed, seconds * other_speed],
        (slower >= _CALM_MS) & (one.end[rows] == other.end[other_rows]),
    )


def _without_repeats(series: Series) -> Series:
    if (series.start[1:] > series.start[:-1]).all():
        return series
    _, rows, repeats = np.unique(series.start, return_index=True, return_counts=True)
    return series.take(rows[repeats == 1])


def _add(cells: Cells, change: Cells) -> Cells:
    keys, sums = cells
    at = np.searchsorted(keys, change.keys)
    new = keys.take(at, mode="clip") != change.keys
    if new.any():
        keys = np.insert(keys, at[new], change.keys[new])
        sums = np.insert(sums, at[new], 0, axis=0)
        at = np.searchsorted(keys, change.keys)
    else:
        sums = sums.copy()
    sums[at] += change.sums
    if sums[at, RECORDS].all():
        return Cells(keys, sums)
    occupied = sums[:, RECORDS] != 0
    return Cells(keys[occupied], sums[occupied])
