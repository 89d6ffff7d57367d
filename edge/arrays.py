"""Arrays in memory as records, by the rules that a file's columns follow."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, date, datetime, time, tzinfo
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from drivers.errors import InputError
from edge.files.options import Fact, FileOptions, Remarks
from edge.files.parsing.headings import SPEED_UNITS, meaning
from edge.files.pipeline.columns import Column
from edge.files.pipeline.samples import SLOWEST_SAMPLE_S, average_samples
from edge.files.pipeline.sensors import agrees_with_mean, usable_columns
from edge.files.pipeline.timeline import periods, usual_step
from edge.files.pipeline.units import doubt_gusts, unit_doubt
from edge.times import iso
from edge.wind.records import Floats, Series
from edge.zones import parse_zone

_YEARS_1000_TO_5000 = (-3e10, 9.6e10)
_YEAR_1973 = 1e8
_HEADINGS = {
    "mean_ms": "wind speed",
    "sd_ms": "wind speed sd",
    "gust_ms": "wind gust",
    "direction_deg": "wind direction",
    "temperature_c": "temperature (C)",
}


def series_from_arrays(
    sensor: str,
    times: ArrayLike,
    arrays: Mapping[str, ArrayLike | None],
    options: FileOptions,
    remarks: Remarks,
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
    unix_s, stamp = unix_s[rows], options.stamp or "start"
    step_s = _step_s(unix_s)
    columns = _in_si(columns, options.unit, step_s, remarks)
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


def _in_si(
    arrays: dict[str, Floats], unit: str | None, step_s: float, remarks: Remarks
) -> dict[str, Floats]:
    """Convert the arrays, after the tests of units and meanings that a file's columns get."""
    read_in = Fact[str](unit or "ms", "given" if unit else "stated")
    factor = SPEED_UNITS[read_in.value]
    mean, *others = (
        Column(**vars(meaning(_HEADINGS[name])), index=0, name=name, cells=(), raw=values)
        for name, values in arrays.items()
    )
    mean = replace(mean, name="speeds", factor=factor, read_in=read_in)
    if len(mean.values) and (text := unit_doubt(mean, mean.values, len(mean.raw), step_s)):
        remarks.doubt("unit", text)
    converted = {"mean_ms": mean.raw * factor}
    for column in usable_columns(others, remarks):
        if column.quantity == "speed":
            column = replace(column, factor=factor)
            if not agrees_with_mean(column, mean, remarks):
                continue
        if column.statistic == "gust":
            doubt_gusts(column, mean, step_s, remarks)
        converted[column.name] = column.in_si(column.raw)
    return converted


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
