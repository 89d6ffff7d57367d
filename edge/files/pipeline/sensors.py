"""Choosing a table's mean speeds, and the columns that go with each."""

import difflib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from drivers.errors import InputError
from edge.files.options import FileOptions, NoWindError, Remarks
from edge.files.parsing.headings import fold
from edge.files.parsing.numbers import compass_o
from edge.files.pipeline.columns import BOOKKEEPING, Column, is_fahrenheit
from edge.printable import printable, quoted

MAX_SENSORS = 64

_STATISTICS = {"sd": "sd_ms", "min": "min_ms", "max": "max_ms", "gust": "gust_ms"}
_AIR = ("temperature", "pressure", "humidity", "density")
_OUTSIDE = re.compile(r"\b(air|out\w*|amb\w*|ext|dry|station|abs|estacao)\b")
_FORCE = re.compile(r"\b(bft|beaufort)\b")
_UNIT_NAMES = {"ms": "m/s", "kmh": "km/h"}


@dataclass(frozen=True)
class Anemometer:
    name: str
    height_m: float | None
    columns: dict[str, Column]
    """By what they give: "mean_ms" (or "east" and "north"), "sd_ms", "direction" and so on."""

    @property
    def speed(self) -> Column:
        return self.columns.get("mean_ms") or self.columns["east"]

    def without_samples(self) -> "Anemometer":
        """The same in less memory, as a year of daily files needs."""
        return replace(self, columns={k: replace(c, sample=()) for k, c in self.columns.items()})

    def __str__(self) -> str:
        unit = _UNIT_NAMES.get(self.speed.unit or "", self.speed.unit)
        tenths = "tenths of " if self.speed.meaning.scale != 1 else ""
        others = [
            f'{role.removesuffix("_ms").replace("_", " ")} "{printable(column.name, 40)}"'
            for role, column in self.columns.items()
            if role not in ("mean_ms", *BOOKKEEPING.values())
        ]
        height = f" at {self.height_m:g} m" if self.height_m else ""
        return f'"{self.name}" in {tenths}{unit}{height}' + "".join(f", {o}" for o in others)


def find_sensors(
    file: str, columns: Sequence[Column], unit: str | None, options: FileOptions, remarks: Remarks
) -> list[Anemometer]:
    """Every mean speed, with its companions. `unit` is what the file says outside its headings."""
    means = _means(columns)
    if options.speed_column is not None:
        chosen = _named(file, columns, options.speed_column)
        heights = (None, chosen.meaning.height_m)
        others = [column for column in means if column.meaning.height_m not in heights]
        means = [chosen.as_quantity("speed"), *(others if chosen in means else [])]
    elif not means and (forces := [c.name for c in columns if _FORCE.search(c.meaning.words)]):
        raise NoWindError(
            f"{file}: {quoted(forces[:1])} holds Beaufort forces, which are too coarse to fit. "
            "Ask for the measured speeds, in m/s, knots, km/h or mph."
        )
    elif not means:
        raise NoWindError(
            f"{file}: no column is named as a mean wind speed. Choose one with --speed-column "
            f"from {quoted((c.name for c in sorted(columns, key=_unlike_speed) if c.name), 20)}."
        )
    elif means[0].meaning.certainty == 1:
        remarks.warn(
            f"Only its unit shows that {quoted([means[0].name])} is the mean wind speed; "
            "--speed-column chooses another."
        )
    if len(means) > MAX_SENSORS:
        raise InputError(f"{file}: over the limit of {MAX_SENSORS} speed columns; remove some.")
    means = [_with_unit(file, mean, columns, unit, options, remarks) for mean in means]
    spare = [column for column in columns if all(column.index != mean.index for mean in means)]
    for vane in _having(spare, "direction", None, "mean"):
        if compass_o(vane.sample, vane.meaning.words) is None:
            remarks.warn(
                f"O in {quoted([vane.name])} was taken as west (ouest, oeste); if it is east, "
                'head the column "Windrichtung".'
            )
    names = [printable(mean.name, 64) or f"field {mean.index + 1}" for mean in means]
    return [
        Anemometer(
            name if names.index(name) == position else f"{name} ({mean.index + 1})",
            mean.meaning.height_m,
            _speed_columns(mean, means, spare) | _other_columns(mean, spare),
        )
        for position, (name, mean) in enumerate(zip(names, means, strict=True))
    ]


def _unlike_speed(column: Column) -> int:
    return -column.meaning.certainty


def _having(columns: Sequence[Column], quantity: str, *statistics: str | None) -> list[Column]:
    return [
        column
        for column in columns
        if column.meaning.quantity == quantity and column.meaning.statistic in statistics
    ]


def _means(columns: Sequence[Column]) -> list[Column]:
    """The surest mean speeds. At one height, those that say "mean" beat spot readings."""
    speeds = _having(columns, "speed", None, "mean")
    lasting = [column for column in speeds if not _stops_early(column)]
    if not any("".join(column.sample).strip() for column in lasting):
        lasting = speeds
    gaps = (c.index for c in columns if not (c.name or "".join(c.sample).strip()))
    margin = next((gap for gap in gaps if lasting and gap > lasting[0].index), math.inf)
    speeds = [column for column in speeds if column.index < margin or column in lasting]
    surest = max((column.meaning.certainty for column in lasting), default=0)
    if surest < 2 and _having(columns, "north", None, "mean"):
        return _having(columns, "east", None, "mean") or speeds
    speeds = [column for column in speeds if column.meaning.certainty >= surest]
    averaged = {c.meaning.height_m for c in speeds if c.meaning.statistic and c in lasting}
    speeds = [c for c in speeds if c.meaning.statistic or c.meaning.height_m not in averaged]
    numbered = {c.meaning.instrument[:-2] for c in speeds if c.meaning.instrument.endswith(" 1")}
    return sorted(speeds, key=lambda c: c.meaning.instrument not in numbered)  # Ws, then Ws1


def _stops_early(column: Column) -> bool:
    """As a summary beside the data does. It displaces nothing, and in a margin it is left out."""
    half = (len(column.sample) + 1) // 2
    return any(map(str.strip, column.sample[:half])) and not "".join(column.sample[half:]).strip()


def _named(file: str, columns: Sequence[Column], name: str) -> Column:
    def plain(text: str) -> str:
        return "".join(fold(text).split())

    for column in sorted(columns, key=lambda column: column.name != name):
        if plain(name) in (plain(column.name), f"field{column.index + 1}"):
            return column
    without_unit = [c for c in columns if plain(re.split(r"[(\[]", c.name)[0]) == plain(name)]
    if len(without_unit) == 1:
        return without_unit[0]
    names = [column.name for column in sorted(columns, key=_unlike_speed)]
    raise NoWindError(
        f'{file}: --speed-column "{name}" is not a column. Choose from '
        f"{quoted(difflib.get_close_matches(name, names, 5) or names, 20)}."
    )


def _with_unit(
    file: str,
    mean: Column,
    columns: Sequence[Column],
    file_unit: str | None,
    options: FileOptions,
    remarks: Remarks,
) -> Column:
    nearby = {c.meaning.unit for c in columns if c.meaning.quantity == "speed"} - {None}
    stated = mean.meaning.unit or file_unit or (nearby.pop() if len(nearby) == 1 else None)
    if options.unit and stated not in (None, options.unit):
        remarks.warn(f"The file gives speeds in {stated}, but --unit {options.unit} was obeyed.")
    if mean.meaning.unit_is_disputed and not options.unit:
        remarks.warn(
            f"{quoted([mean.name])} is given more than one unit, and was read in "
            f"{_UNIT_NAMES.get(stated or '', stated)}; --unit chooses another."
        )
    if not (options.unit or stated):
        thermometers = _having(columns, "temperature", None, "mean")
        if thermometers and is_fahrenheit(_nearest(mean, thermometers).meaning.words):
            raise InputError(
                f"{file}: {quoted([mean.name])} has no unit, and the temperatures are in "
                "Fahrenheit, so it may not be m/s. Give --unit ms, knots, kmh or mph."
            )
        remarks.warn(
            "The file gives no unit for its speeds, so m/s was assumed; if they are not, "
            "give --unit knots, kmh or mph."
        )
        return replace(mean, unit="ms", unit_is_assumed=True)
    return replace(mean, unit=options.unit or stated)


def _companion(
    main: Column, rivals: Sequence[Column], candidates: Sequence[Column]
) -> Column | None:
    """The candidate that is named like `main`, or else the one that can be no rival's."""
    if alike := [c for c in candidates if c.meaning.instrument == main.meaning.instrument]:
        return min(alike, key=lambda c: (c.index < main.index, abs(c.index - main.index)))
    taken = {rival.meaning.instrument for rival in rivals}
    for column in candidates:
        owners = [r for r in rivals if column.meaning.height_m in (None, r.meaning.height_m)]
        if owners[:1] == [main] and not (column.meaning.instrument in taken or _is_stray(column)):
            return column
    return None


def _is_stray(column: Column) -> bool:
    """Whether it is the spread of something else, as "V_SIGMA" and "P_std" are. U is along-wind."""
    said = column.meaning
    unnamed = (said.quantity, said.statistic) == ("speed", "sd") and not said.certainty
    return unnamed and bool(re.search(r"[a-tv-z]", said.instrument))


def _speed_columns(
    mean: Column, means: Sequence[Column], spare: Sequence[Column]
) -> dict[str, Column]:
    if mean.meaning.quantity == "east":
        north = _nearest(mean, _having(spare, "north", None, "mean"))
        return {"east": mean, "north": replace(north, unit=mean.unit)}
    found = {"mean_ms": mean}
    for statistic, role in _STATISTICS.items():
        if column := _companion(mean, means, _having(spare, "speed", statistic)):
            own_unit = column.meaning.unit if column.meaning.unit != mean.meaning.unit else None
            column = replace(column, unit=own_unit or mean.unit)
            if _fits(statistic, column, mean):
                found[role] = column
    turbulence = _companion(mean, means, _having(spare, "turbulence", None, "mean"))
    if turbulence and "sd_ms" not in found:
        found["turbulence"] = turbulence
    return found


def _fits(statistic: str, column: Column, mean: Column) -> bool:
    """Whether the first rows bear a pairing out. A wrong one would discredit sound speeds."""
    values, means = column.sample_values(), mean.sample_values()
    both = (means > 1) & np.isfinite(values)
    wrong = {"sd": (values > 2 * means) | (values == 0), "min": values > means + 0.1}.get(
        statistic, (values < means - 0.1) & (values > 0)
    )
    return len(np.unique(means[both & wrong])) <= max(5, len(np.unique(means[both])) / 2)


def _nearest(mean: Column, candidates: Sequence[Column]) -> Column:
    """The column with data that is nearest in height; then one for outside air; then the next."""

    def distance(column: Column) -> tuple[object, ...]:
        apart_m = abs((column.meaning.height_m or 0) - (mean.meaning.height_m or 0))
        empty = not np.isfinite(column.sample_values()).any()
        return (
            empty,
            apart_m,
            not _OUTSIDE.search(column.meaning.words),
            abs(column.index - mean.index),
        )

    return min(candidates, key=distance) if len(candidates) > 1 else candidates[0]


def _other_columns(mean: Column, spare: Sequence[Column]) -> dict[str, Column]:
    found = {
        quantity: _nearest(mean, candidates)
        for quantity in ("direction", *_AIR, *BOOKKEEPING.values())
        if (candidates := _having(spare, quantity, None, "mean"))
    }
    if "direction" in found:
        vanes = _having(spare, "direction", None, "mean")
        if spread := _companion(found["direction"], vanes, _having(spare, "direction", "sd")):
            found["direction_sd"] = spread
    if "temperature" in found and mean.unit == "mph":
        words = found["temperature"].meaning.words
        if not is_fahrenheit(words) and not re.search(r"\b(c|degc|celsius|k|tmpc|tc)\b", words):
            del found["temperature"]  # it could be in either scale
    return found
