"""Each column's unit: what the user, the file and the format say, tested against the values."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from drivers.errors import InputError
from edge.files.options import Fact, Remarks, first_known
from edge.files.parsing.headings import LIKELY, RUN_ADVICE, SPEED_UNITS, WIND_RUN, WORDS
from edge.files.pipeline.columns import Column, having
from edge.files.pipeline.scan import Scan
from edge.wind.calendar import DAY_S
from edge.wind.records import Floats

UNIT_NAMES = {unit: unit for unit in SPEED_UNITS} | {"ms": "m/s", "kmh": "km/h"}

_USUAL_UNITS = ("ms", "knots", "kmh", "mph")
_CURE = "Give --unit ms, knots, kmh or mph."
_LONGEST_GALE_S, _MAX_MEDIAN_MS, _MAX_STORM_MS = 60 * DAY_S, 12.5, 30
"""Few sites on Earth blow harder than the first for two months, or than the second for a day."""
_MAX_RATIO = 2.5
"""Of gusts to means in one unit. A greater ratio suggests two units."""
_MAX_GUST_FACTORS = {600: 2.2, 3600: 2.5, DAY_S: 4}
"""By the length of a record. Real ones are 1.2 to 1.3, 1.6 to 1.8, and 2.2 to 2.9."""
_RESOLUTIONS = (5, 2.5, 2, 1, 0.5, 0.25, 0.2, 0.1, 0.05, 0.01)
_FACTOR_ERROR = 0.0012
"""People convert with rounded factors, such as 0.514 and 1.85."""
_MAX_CHANCE = 1e-6


def _are_signed(raw: Floats, known_deg: Floats) -> bool:
    """Whether negative directions are west of north, and not codes for a missing value."""
    negatives = set(raw[(raw >= -180) & (raw < 0)]) - {-1, -9, -99, -99.9}
    return len(negatives) > (2 if any(known_deg > 180) else 0)


def with_side_unit(column: Column, remarks: Remarks) -> Column | None:
    """An air or direction column in the unit that makes it plausible; None if no unit does."""
    entry = WORDS["quantities"].get(column.quantity, {})
    if "units" not in entry or column.is_exact or not column.is_of(column.quantity, "mean"):
        return column
    nonzero = column.values[column.values != 0]
    typical = np.percentile(nonzero, 80) if len(nonzero) else 0
    if column.quantity == "direction":
        column = replace(column, is_signed=_are_signed(column.raw, column.values))
    units, (minimum, maximum) = entry["units"], entry["plausible"]
    stated = [name for name in units if re.search(rf"\b({units[name]['words']})\b", column.words)]
    if "tens of degrees" in stated:
        stated, column = stated[-1:], replace(column, missing=(*column.missing, 0))
    # A broken sensor reads far below zero, which is no sign of another unit.
    others = list(units) if typical > 0 else list(units)[:1]
    for name in (*stated, *others):
        factor, offset = units[name]["factor"], units[name].get("offset", 0)
        if minimum <= (typical + offset) * factor <= maximum:
            if stated and name not in stated:
                remarks.doubt(
                    "column",
                    f'"{column.label}" is said to be in {stated[0]}, but its values fit only '
                    f"{name}, and were read so; --column {column.quantity}=none leaves it out.",
                )
            unit = Fact(name, "stated" if name in stated else "inferred")
            return replace(column, read_in=unit, factor=factor, offset=offset)
    return None


def with_speed_unit(
    mean: Column, columns: Sequence[Column], scan: Scan, given: str | None, remarks: Remarks
) -> Column:
    """A mean speed with its unit, and the source of that unit."""
    known, stated, values = scan.format, mean.unit or scan.facts.unit, mean.values
    implied = mean.format_unit or known.unit
    by_banner = implied if known.source == "stated" else None
    nearby = {other.unit for other in columns if _may_share_unit(other, mean)}
    if mean.scale != 1 and np.any(mean.raw % 1 > 0) and 0 < np.mean(values) < 1:
        mean = replace(mean, scale=1, unit_is_disputed=True)  # tenths are whole numbers
    if stated and by_banner and stated != by_banner and not mean.unit:
        mean = replace(mean, unit_is_disputed=True)
    unit, source = read_in = first_known(
        (given, "given"),
        (stated or by_banner, "stated"),
        (nearby.pop() if len(nearby) == 1 else None, "inferred"),
        (_unit_by_steps(values, known.native_unit), "inferred"),
        (implied, "suggested"),
        default="ms",
    )
    if given and (said := stated or implied) not in (None, given):
        remarks.warn(f"The file gives speeds in {said}, but --unit {given} was obeyed.")
    if source == "inferred":
        remarks.warn(
            f"The file gives no unit for its mean speeds, but their steps or its other speeds show "
            f"{UNIT_NAMES[unit]}; --unit chooses another."
        )
    if source == "assumed" and known.units_vary:
        raise InputError(
            f"{scan.file}: {known.name} gives speeds in the unit that was chosen at download, and "
            f"does not name it. {_CURE}"
        )
    if source == "assumed" and {c.read_in.value for c in having(columns, "temperature")} == {"°F"}:
        raise InputError(
            f'{scan.file}: "{mean.label}" has no unit, and the temperatures are in Fahrenheit, so '
            f"it may not be m/s. {_CURE}"
        )
    return in_speed_unit(replace(mean, read_in=read_in), unit, remarks)


def in_speed_unit(column: Column, unit: str, remarks: Remarks) -> Column:
    """Apply a unit. Where 99 would be a storm, it is a code if it outnumbers the speeds near it."""
    column = replace(column, factor=SPEED_UNITS[unit])
    is_storm = 0.2 < column.scale * column.factor <= 0.4  # `in_si` drops a faster 99 in any case
    if is_storm and 2 * np.sum(column.raw == 99) > np.sum(np.abs(column.raw - 99) < 20):
        remarks.warn(f'99 stands apart in "{column.label}", so it was taken to mean "missing".')
        return replace(column, missing=(*column.missing, 99))
    return column


def _may_share_unit(other: Column, mean: Column) -> bool:
    """Whether another wind speed states a unit, and its numbers could be in the mean's own."""
    is_wind = other.quantity == "speed" and (other.certainty >= LIKELY or other.statistic)
    return bool(is_wind and other.unit and other.values.mean() <= _MAX_RATIO * mean.values.mean())


def _unit_by_steps(values: Floats, native: str | None) -> str | None:
    """The unit shown by a conversion's steps: whole knots in m/s are multiples of 0.5144."""
    values = np.unique(values[values > 0])

    def fits(step: float, tolerance: Floats | float) -> bool:
        return bool(np.all(np.abs(values - step * np.round(values / step)) <= tolerance))

    if native:
        units = [u for u in _USUAL_UNITS if fits(SPEED_UNITS[native] / SPEED_UNITS[u], 0.0501)]
        return units[0] if len(units) == 1 else None
    resolution = next((step for step in _RESOLUTIONS if fits(step, 1e-5)), 0.001)
    tolerance = resolution / 2 + _FACTOR_ERROR * values
    steps = [
        (size * SPEED_UNITS[measured] / SPEED_UNITS[written], written)
        for measured, written in permutations(_USUAL_UNITS, 2)
        for size in (1, 0.1)
    ]
    for step, unit in sorted(steps, reverse=True):
        if np.prod(np.minimum(1, 2 * tolerance / step)) < _MAX_CHANCE and fits(step, tolerance):
            return unit
    return None


def unit_doubt(mean: Column, speeds_ms: Floats, rows: int, step_s: float) -> str | None:
    """Say why a speed's unit is unsettled, if it is. Raises if the values rule the guess out."""
    (unit, source), name = mean.read_in, f'"{mean.label}"'
    is_run = WIND_RUN.search(mean.words) and not (mean.unit or "/day" in unit)
    if is_run and step_s >= DAY_S - 3600:
        raise InputError(f"{name}: {RUN_ADVICE}")
    duration_s, median_ms = rows * step_s * len(speeds_ms) / len(mean.raw), np.median(speeds_ms)
    is_gale = duration_s > _LONGEST_GALE_S and median_ms > _MAX_MEDIAN_MS
    is_storm = duration_s > DAY_S and median_ms > _MAX_STORM_MS
    if source == "assumed" and is_gale:
        cause = f"{name} has no unit, and its speeds are too high to take for m/s."
        raise InputError(f"{cause} {_CURE}")
    if source == "assumed":
        cause = f"The file gives no unit for {name}, so m/s was assumed."
    elif source == "suggested":
        cause = f"The file gives no unit for {name}; its headings suggest {UNIT_NAMES[unit]}."
    elif mean.unit_is_disputed and source != "given":
        cause = f"{name} is given more than one unit, and was read in {UNIT_NAMES[unit]}."
    elif (is_gale or is_storm) and source != "given" and not mean.is_exact:
        cause = f"{name} was read in {UNIT_NAMES[unit]}, but few sites are so windy."
    else:
        return None
    written = np.mean(speeds_ms) / mean.factor
    means = (f"{written * SPEED_UNITS[u]:.2f} m/s if in {UNIT_NAMES[u]}" for u in _USUAL_UNITS)
    return f"{cause} The mean is {', '.join(means)}. {RUN_ADVICE if is_run else _CURE}"


def doubt_gusts(gust: Column, mean: Column, step_s: float, remarks: Remarks) -> None:
    """Doubt gusts that are usually too far above their means, in wind, to share their unit."""
    gusts, means = gust.in_si(gust.raw), mean.in_si(mean.raw)
    windy = (means > 4) & (gusts > 0)
    if windy.sum() < 24 or step_s > DAY_S:
        return
    factor = np.median(gusts[windy] / means[windy])
    if factor > np.interp(step_s, *np.transpose(list(_MAX_GUST_FACTORS.items()))):
        remarks.doubt(
            "column",
            f'"{gust.label}" is usually {factor:.1f} times "{mean.label}", as if in another unit, '
            "so the extreme wind may be far too high. Convert it, or leave it out.",
        )
