"""Arrays in memory as records, by the rules that a file's columns follow."""

from collections.abc import Mapping
from datetime import UTC, date, datetime, time, tzinfo
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from drivers.errors import InputError
from edge.files.options import FileOptions
from edge.files.parsing.headings import SPEED_UNITS
from edge.files.pipeline.samples import SLOWEST_SAMPLE_S, average_samples
from edge.files.pipeline.timeline import periods, usual_step
from edge.files.pipeline.units import are_signed
from edge.times import iso
from edge.wind.records import Floats, Series
from edge.zones import parse_zone

_YEARS_1000_TO_5000 = (-3e10, 9.6e10)
_YEAR_1973 = 1e8
_ROWS_TO_TEST_RADIANS = 24


def series_from_arrays(
    sensor: str, times: ArrayLike, arrays: Mapping[str, ArrayLike | None], options: FileOptions
) -> Series:
    """Return unchecked records. `arrays` are named as a record's fields, and None is absent."""
    if options.stamp == "change":
        raise InputError('stamp="change" is for files; resample the arrays to a regular step.')
    unix_s = _unix_seconds(times, parse_zone(options.timezone or "UTC"))
    rows = np.argsort(unix_s)[: np.count_nonzero(~np.isnan(unix_s))]
    columns = {
        name: _numbers(name, values, len(unix_s))[rows]
        for name, values in arrays.items()
        if values is not None or name == "mean_ms"
    }
    for name in columns.keys() & {"mean_ms", "sd_ms", "gust_ms"}:
        columns[name] *= SPEED_UNITS[options.unit or "ms"]
    if "direction_deg" in columns:
        columns["direction_deg"] = _bearings(columns["direction_deg"])
    unix_s, stamp = unix_s[rows], options.stamp or "start"
    step_s = _step_s(unix_s)
    if step_s < SLOWEST_SAMPLE_S:
        inside_s = unix_s - step_s / 2 if stamp == "end" else unix_s
        columns = average_samples(inside_s, step_s, columns, options.checks)
        return Series.of(sensor, None, **columns)
    return Series.of(sensor, None, *periods(unix_s, stamp, step_s), **columns)


def _numbers(name: str, values: Any, count: int) -> Floats:
    name = "speeds" if name == "mean_ms" else name
    try:
        if np.asarray(values).dtype.kind in "bcmM":
            raise TypeError(f"its type is {np.asarray(values).dtype}")
        numbers = np.where(np.ma.getmask(values), np.nan, np.asarray(values, np.float64))
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be numbers, with NaN for a missing one: {error}.") from error
    if numbers.shape != (count,):
        raise InputError(
            f"{name} has shape {numbers.shape}; give one value for each of the {count} times."
        )
    return numbers


def _bearings(directions: Floats) -> Floats:
    """Turn directions that run from -180 to 180 into bearings, and refuse radians."""
    known = directions[np.abs(directions) <= 360]
    if len(known) >= _ROWS_TO_TEST_RADIANS and np.ptp(known) > 5 and np.abs(known).max() < 6.3:
        raise InputError("direction_deg looks like radians; convert it with numpy.degrees.")
    is_west = are_signed(known, known) & (directions >= -180) & (directions < 0)
    return np.where(is_west, directions + 360, directions)


def _unix_seconds(times: Any, zone: tzinfo) -> Floats:
    """Convert times of any kind. A missing time becomes NaN."""
    try:
        if getattr(getattr(times, "dtype", None), "tz", None):
            times, zone = np.asarray(times, "datetime64[us]"), UTC  # pandas, with a zone.
        values = np.asarray(times)
        if values.ndim != 1:
            raise TypeError(f"its shape is {values.shape}")
        if values.dtype.kind in "iuf":
            return values.astype(np.float64)
        if values.dtype.kind == "M":
            values = values.astype("datetime64[us]")
            if zone == UTC:
                return np.asarray((values - np.datetime64(0, "us")) / np.timedelta64(1, "s"))
        return _localised([_moment(value) for value in values.tolist()], zone)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"times must be a list of datetimes, ISO 8601 texts or Unix seconds: {error}."
        ) from error


def _moment(value: Any) -> datetime | None:
    if value is None or value != value:  # NaN and NaT are not equal to themselves.
        return None
    if isinstance(value, str):
        return datetime.fromisoformat(value)
    if isinstance(value, datetime):
        return value
    if isinstance(value, date):
        return datetime.combine(value, time())
    raise TypeError(f"{value!r} is none of these")


def _localised(moments: list[datetime | None], zone: tzinfo) -> Floats:
    """A local time that comes twice is, the second time, the one after the clocks went back."""
    unix_s, seen = np.full(len(moments), np.nan), set()
    for row, moment in enumerate(moments):
        if moment is not None and moment.tzinfo is None:
            fold = int(moment in seen)
            seen.add(moment)
            moment = datetime.combine(moment.date(), moment.time().replace(fold=fold), zone)
        if moment is not None:
            unix_s[row] = moment.timestamp()
    return unix_s


def _step_s(unix_s: Floats) -> float:
    """Check sorted times, and return the usual step between them."""
    if len(unix_s) < 2:
        raise InputError("give at least two times, so that the length of a record is known.")
    earliest, latest = _YEARS_1000_TO_5000
    if not earliest < unix_s[0] <= unix_s[-1] < latest:
        raise InputError("times lie outside the years 1000 to 5000; numbers must be in seconds.")
    if len(repeated := unix_s[1:][np.diff(unix_s) == 0]):
        raise InputError(
            f"{len(repeated):,} times come more than once, the first being {iso(repeated[0])}. "
            "Drop the duplicates; or, if the clocks changed, give the right timezone."
        )
    step_s = max(usual_step(unix_s), 0.01)
    if step_s < SLOWEST_SAMPLE_S and 0 <= unix_s[0] < _YEAR_1973:
        raise InputError("times look like row numbers or days; give datetimes or Unix seconds.")
    return step_s
