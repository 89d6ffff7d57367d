"""Records: the wind over one period, singly or as columns."""

import enum
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

_ROUNDING_MS = 0.11
_FASTEST_GUST_MS = 115


def as_numbers(values: ArrayLike) -> Any:
    """Return a number as a float, and anything else as an array of floats."""
    array = np.asarray(values, np.float64)
    return array if array.ndim else float(array)


class Flag(enum.IntFlag):
    """Quality flags of a sample or record. The values are stored, so they never change."""

    RANGE = 1, "A speed outside the plausible range"
    SPIKE = 2, "A lone value far from its neighbours"
    STUCK = 4, "A long run of one unvarying speed"
    LOW_COVERAGE = 8, "Too little of the period was sampled"
    ICING = 16, "A long standstill in freezing air"
    DEAD = 32, "A standstill longer than any calm"
    INCONSISTENT = 64, "A gust, maximum, minimum or spread that contradicts the mean"
    EXCLUDED = 128, "Excluded by the operator"
    FUTURE = 256, "Dated in the future"
    SENSOR_ERROR = 512, "The sensor sent its error value"
    TIME_UNCERTAIN = 1024, "Logged while the clock was not synchronised"
    CLOCK_STEP = 2048, "Cut short by a step of the clock"
    SAMPLES_REJECTED = 4096, "Some of its samples were rejected"
    BAD_DIRECTION = 8192, "An impossible direction"
    BAD_AIR = 16384, "An impossible temperature, pressure or humidity"
    RESTORED = 32768, "Restored by the operator"
    PAST = 65536, "Dated before records that were stored earlier"
    STUCK_DIRECTION = 131072, "The direction of a frozen vane"
    OTHER_VANE = 262144, "The direction of the next vane, as the nearest was frozen"
    SEA_LEVEL_PRESSURE = 524288, "A pressure too high for the elevation, which was not used"

    meaning: str

    def __new__(cls, value: int, meaning: str = "") -> "Flag":
        flag = int.__new__(cls, value)
        flag._value_, flag.meaning = value, meaning
        return flag


MISDATED = int(Flag.FUTURE | Flag.PAST)
"""The flags that keep a record out of its sensor's span."""

INVALID = int(
    Flag.RANGE
    | Flag.SPIKE
    | Flag.STUCK
    | Flag.LOW_COVERAGE
    | Flag.ICING
    | Flag.DEAD
    | Flag.EXCLUDED
    | MISDATED
)
"""The flags that keep a speed out of the statistics. The others only inform."""


def is_trusted(flags: Any) -> Any:
    """Whether flags let a record into the statistics. It takes a number or an array."""
    return (flags & INVALID == 0) | (flags & int(Flag.RESTORED) != 0)


def flag_names(flags: int) -> list[str]:
    """The names that payloads and tables give to a set of flags."""
    return [str(flag.name).lower() for flag in Flag(flags)]


def flags_from_names(names: Iterable[str]) -> int:
    """The reverse of `flag_names`. An unknown name raises KeyError."""
    return sum({int(Flag[name.upper()]) for name in names})


class Irradiance(NamedTuple):
    """Global horizontal irradiance, averaged over each period, in order."""

    start: Integers
    end: Integers
    ghi_wm2: Floats


class Record(NamedTuple):
    """One speed sensor over one period. Times are Unix seconds; None is unknown."""

    sensor: str
    height_m: float | None
    start: int
    end: int
    mean_ms: float | None
    samples: int | None = None
    sd_ms: float | None = None
    min_ms: float | None = None
    max_ms: float | None = None
    gust_ms: float | None = None
    direction_deg: float | None = None
    direction_sd_deg: float | None = None
    air_density_kgm3: float | None = None
    temperature_c: float | None = None
    flags: int = 0


MEASURES = Record._fields[4:-1]
"""The fields that a series holds as floats."""


@dataclass(frozen=True, eq=False)
class Series:
    """One sensor's records as columns, in order of start. NaN is unknown."""

    sensor: str
    height_m: float | None
    start: Integers
    end: Integers
    mean_ms: Floats
    samples: Floats
    sd_ms: Floats
    min_ms: Floats
    max_ms: Floats
    gust_ms: Floats
    direction_deg: Floats
    direction_sd_deg: Floats
    air_density_kgm3: Floats
    temperature_c: Floats
    flags: Integers

    @classmethod
    def of(
        cls, sensor: str, height_m: float | None, start: Any, end: Any, **columns: Any
    ) -> "Series":
        """Build from the columns that are known. The absent ones take no memory."""
        start = np.asarray(start, np.int64)
        flags = np.asarray(columns.pop("flags", np.zeros(len(start))), np.int64)
        measures = dict.fromkeys(MEASURES, np.broadcast_to(np.float64("nan"), start.shape))
        measures |= {name: np.asarray(values, np.float64) for name, values in columns.items()}
        return cls(sensor, height_m, start, np.asarray(end, np.int64), flags=flags, **measures)

    @classmethod
    def from_records(cls, records: Sequence[Record]) -> "Series":
        """Build from one sensor's records, of which there is at least one."""
        sensors, heights, *columns = zip(*records, strict=True)
        return cls.of(sensors[-1], heights[-1], **dict(zip(_COLUMNS, columns, strict=True)))

    def __len__(self) -> int:
        return len(self.start)

    def take(self, rows: Any) -> "Series":
        """The rows chosen by a slice, a mask or indices."""
        return replace(self, **{name: getattr(self, name)[rows] for name in _COLUMNS})

    def usable(self) -> Mask:
        """Which records enter the statistics."""
        return np.asarray(is_trusted(self.flags) & (self.mean_ms >= 0) & np.isfinite(self.mean_ms))

    def has_direction(self) -> Mask:
        """Which records have a possible direction, flagged or not. A calm has none."""
        return (self.mean_ms > 0) & (self.direction_deg >= 0) & (self.direction_deg <= 360)

    def direction_rad(self) -> Floats:
        """The directions in radians, with NaN where there is none."""
        return np.radians(np.where(self.has_direction(), self.direction_deg, np.nan))

    def contradictions(self) -> dict[str, Mask]:
        """For each measure of spread, the records in which it cannot be true."""
        lowest_ms = self.mean_ms - _ROUNDING_MS
        return {
            "gust_ms": (self.gust_ms < lowest_ms) | (self.gust_ms > _FASTEST_GUST_MS),
            "max_ms": (self.max_ms < lowest_ms) | (self.max_ms > _FASTEST_GUST_MS),
            "min_ms": (self.min_ms > self.mean_ms + _ROUNDING_MS) | (self.min_ms < 0),
            "sd_ms": (self.sd_ms < 0) | (self.sd_ms > _FASTEST_GUST_MS),
        }

    def without_faults(self) -> "Series":
        """Return the series with NaN for a frozen direction and for each contradiction."""
        faults = self.contradictions()
        faults["direction_deg"] = self.flags & int(Flag.STUCK_DIRECTION) != 0
        columns: dict[str, Any] = {
            name: np.where(rows, np.nan, getattr(self, name))
            for name, rows in faults.items()
            if rows.any()
        }
        return replace(self, **columns) if columns else self

    def records(self) -> Iterator[Record]:
        """Each row as a record, made a block at a time to spare memory."""
        for first in range(0, len(self), 4096):
            block = self.take(slice(first, first + 4096))
            columns = {name: _listed(getattr(block, name)) for name in _COLUMNS}
            columns["samples"] = [None if n is None else int(n) for n in columns["samples"]]
            yield from map(partial(Record, self.sensor, self.height_m), *columns.values())


_COLUMNS = Record._fields[2:]


def _listed(column: Floats | Integers) -> list[Any]:
    """Convert to a list of Python numbers, with None for NaN."""
    values = column.astype(object)
    values[np.isnan(column)] = None
    return list(values.tolist())
