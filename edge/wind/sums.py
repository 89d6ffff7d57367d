"""The incremental state: sums over records that add and subtract, in little space.

Each record falls in one cell of each table. Column 0 of every table counts records and column 1
sums their seconds; the other sums are weighted by those seconds.

| Table | Cell | Further columns |
|---|---|---|
| `speeds` | 0.01 m/s of speed, after a cell for calms | `moments` |
| `months` | calendar month and 0.1 m/s | `moments` |
| `dates` | year and month | `moments` |
| `hours` | hour of the local day | `moments` |
| `sectors` | direction sector and speed band | `moments` |
| `gusts` | year and 0.1 m/s of gust, or else of maximum | the gust, unweighted |
| `turbulence` | 1 m/s, centred on a whole number | intensity and its square |
| `air` | 0.5 kPa of pressure, after a cell for none | sea-level flag, temperature, density |
| `vane` | UTC day, in steady wind | the two vane flags; east and north of the direction |
| `steps` | length of the record | |
| `with <other sensor>` | light or steady wind | this sensor's speed, and the other's |
| `weeks with <other>` | week, and direction sector or none, in strong wind | the same |
| `sectors with <other>` | 10 degrees of direction or none, in strong wind | their squares |
"""

from collections.abc import Iterator, Sequence
from datetime import tzinfo
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from edge.wind.air import DRY_AIR
from edge.wind.calendar import DAY_S, local_seconds, month_number
from edge.wind.records import Flag, Floats, Integers, Series

TALLY_VERSION = 2
"""Raise this when a table's cells or columns change: stores then rebuild their sums."""

RECORDS, SECONDS, CALM, V, V2, V3, LN, LN2 = range(8)
"""The columns of the tables that hold moments."""
OWN, OTHER = 2, 3
"""The columns of a pair's two sensors."""

FINE_MS = 0.01
COARSE_MS = 0.1
PRESSURE_STEP_PA = 500
MONTH_STRIDE, YEAR_STRIDE = 1_000_000, 10_000
SECTORS, FINE_SECTORS = 12, 36
WEEK_S, MONDAY_S = 7 * DAY_S, 4 * DAY_S
"""Weeks are counted from the first Monday of 1970."""
BANDS_MS = (0, 3, 6, 9, 12)
"""Where each speed band of the wind rose begins."""
STEADY_MS = 3.0
"""Below this, cups lag and no turbine turns, so shear is measured above it where possible."""

_STRONG_MS = 4.0
"""Above this, the ratio of two sound anemometers hardly depends on the speed."""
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
            for kind, cells in _pair_tables(one, other):
                tables[one.sensor, pair_table(other.sensor, kind)] = cells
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
    """The records that enter the sums, without their faulty side channels."""
    wanted = series.usable() & (series.mean_ms < _ABSURD_MS) & (series.end > series.start)
    return (series if wanted.all() else series.take(wanted)).without_faults()


def pair_table(other_sensor: str, kind: str = "") -> str:
    """A table of concurrent speeds, which belongs to the sensor whose name sorts first."""
    return f"{kind} with {other_sensor}".lstrip()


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
    band = np.searchsorted(BANDS_MS[1:], speed_ms, side="right")
    return _sector(direction_deg, SECTORS) * len(BANDS_MS) + band


def _sector(direction_deg: Floats, count: int) -> Integers:
    """One of `count` sectors, or `count` itself where there is no possible direction."""
    known = (direction_deg >= 0) & (direction_deg <= 360)
    sector = (np.where(known, direction_deg, 0) * count / 360 + 0.5).astype(np.int64) % count
    return np.where(known, sector, count)


def gather(keys: Integers, columns: Sequence[Floats] | Floats, rows: Any = slice(None)) -> Cells:
    """Sum each column by key, over the chosen rows."""
    keys = keys[rows]
    if len(keys) <= 1:
        return Cells(keys, np.array([column[rows] for column in columns]).T)
    unique, cell = np.unique(keys, return_inverse=True)
    return Cells(unique, np.array([np.bincount(cell, column[rows]) for column in columns]).T)


def _tables(series: Series, zone: tzinfo, *, in_full: bool) -> Iterator[tuple[str, Cells]]:
    speed, direction = series.mean_ms, series.direction_deg
    length = series.end - series.start
    columns = moments(speed, length.astype(np.float64))
    ones, seconds = columns[:CALM]
    middle = local_seconds(series.start + (length - 1) // 2, zone)
    month = month_number(middle)

    yield "dates", gather(month, columns)
    yield "steps", gather(length, [ones, seconds])
    if not in_full:
        return
    yield "speeds", gather(speed_key(speed, FINE_MS), columns)
    yield "months", gather(month % 12 * MONTH_STRIDE + speed_key(speed, COARSE_MS), columns)
    yield "hours", gather(middle // 3600 % 24, columns, length <= _MAX_HOURLY_STEP_S)

    has_direction = series.has_direction() & (speed >= _CALM_MS)
    yield "sectors", gather(sector_key(speed, direction), columns, has_direction)
    yield "vane", _vane_table(series, seconds)
    yield "air", _air_table(series, seconds)

    gust = np.nan_to_num(np.where(np.isnan(series.gust_ms), series.max_ms, series.gust_ms), nan=-1)
    by_year = month // 12 * YEAR_STRIDE + speed_key(gust, COARSE_MS)
    yield "gusts", gather(by_year, [ones, seconds, gust], gust >= 0)

    has_sd = (speed >= 0.5) & (series.sd_ms >= 0) & (series.sd_ms < 100) & (series.samples != 1)
    intensity = np.where(has_sd, series.sd_ms, 0) / np.maximum(speed, 0.5)
    turbulence = [ones, seconds, seconds * intensity, seconds * intensity**2]
    yield "turbulence", gather((speed + 0.5).astype(np.int64), turbulence, has_sd)


def _flagged_s(series: Series, flag: Flag, seconds: Floats) -> Floats:
    return np.where(series.flags & int(flag), seconds, 0)


def _vane_table(series: Series, seconds: Floats) -> Cells:
    known, stuck_s = series.has_direction(), _flagged_s(series, Flag.STUCK_DIRECTION, seconds)
    angle = np.radians(np.where(known, series.direction_deg, 0))
    flags = [stuck_s, _flagged_s(series, Flag.OTHER_VANE, seconds)]
    vector = [known * seconds * np.sin(angle), known * seconds * np.cos(angle)]
    rows = (known | (stuck_s > 0)) & (series.mean_ms > STEADY_MS)
    return gather(series.start // DAY_S, [np.ones(len(series)), seconds, *flags, *vector], rows)


def _air_table(series: Series, seconds: Floats) -> Cells:
    """A record keeps no pressure, but its density and temperature give it."""
    known = (series.air_density_kgm3 > 0.3) & (series.air_density_kgm3 < 2)
    density = np.where(known, series.air_density_kgm3, 0)
    has_temperature = abs(series.temperature_c) < 100
    celsius = np.where(has_temperature, series.temperature_c, 0)
    pressure_pa = has_temperature * density * DRY_AIR * (celsius + 273.15)
    flagged_s = _flagged_s(series, Flag.SEA_LEVEL_PRESSURE, seconds)
    columns = [np.ones(len(series)), seconds, flagged_s, seconds * celsius, seconds * density]
    return gather(np.round(pressure_pa / PRESSURE_STEP_PA).astype(np.int64), columns, known)


def _pair_tables(one: Series, other: Series) -> Iterator[tuple[str, Cells]]:
    """Both sensors' speeds over the periods that both recorded, once each, with neither calm."""
    one, other = _without_repeats(one), _without_repeats(other)
    _, rows, other_rows = np.intersect1d(one.start, other.start, True, return_indices=True)
    speeds = np.array([one.mean_ms[rows], other.mean_ms[other_rows]])
    start, end = one.start[rows], one.end[rows]
    counts = [np.ones(len(rows)), (end - start).astype(np.float64)]
    slower = np.where(end == other.end[other_rows], speeds.min(axis=0), 0)
    sums = [*counts, *(counts[SECONDS] * speeds)]
    yield "", gather((slower >= STEADY_MS).astype(np.int64), sums, slower >= _CALM_MS)

    direction = one.direction_deg[rows]
    direction = np.where(np.isnan(direction), other.direction_deg[other_rows], direction)
    week, strong = (start - MONDAY_S) // WEEK_S, slower > _STRONG_MS
    yield "weeks", gather(week * (SECTORS + 1) + _sector(direction, SECTORS), sums, strong)
    squares = [*counts, *(counts[SECONDS] * speeds**2)]
    yield "sectors", gather(_sector(direction, FINE_SECTORS), squares, strong)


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
