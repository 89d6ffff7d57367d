"""Choosing a table's mean speeds and the columns that go with each, by headings and by values."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from drivers.errors import InputError
from edge.files.options import AIR_ROLES, MAX_SENSORS, Fact, FileOptions, NoWindError, Remarks
from edge.files.parsing.headings import SPEED_UNITS
from edge.files.pipeline.columns import BOOKKEEPING, Column, having
from edge.files.pipeline.scan import Scan
from edge.files.pipeline.units import UNIT_NAMES, with_side_unit, with_speed_unit
from edge.printable import quoted
from edge.wind.records import Floats

_OUTSIDE = re.compile(r"\b(air|out\w*|amb\w*|ext|dry|station|abs|estacao)\b")
_SPELT_DIRECTION = re.compile(r"wi?nd|dir[ea]|richt")
_ROWS_TO_TEST_A_VANE = 24
_SPARSE_SHARE = 0.05
"""A column with less than this share of another's values cannot displace it."""


@dataclass(frozen=True)
class Anemometer:
    name: str
    height: Fact[float | None]
    columns: dict[str, Column]
    """By what they give: "mean_ms" (or "east" and "north"), "sd_ms", "direction" and so on."""
    other_vanes: Sequence[dict[str, Column]] = ()
    """The direction columns that can stand in for its own, the nearest first."""

    def with_other_vanes(self) -> Iterator["Anemometer"]:
        own = {role: c for role, c in self.columns.items() if not role.startswith("direction")}
        return (replace(self, columns=own | vane) for vane in self.other_vanes)

    @property
    def speed(self) -> Column:
        return self.columns.get("mean_ms") or self.columns["east"]

    @property
    def speeds_ms(self) -> Floats:
        """The known speeds in the sampled rows."""
        if "north" not in self.columns:
            return self.speed.values
        speeds = np.hypot(*(self.columns[c].in_si(self.columns[c].raw) for c in ("east", "north")))
        return np.asarray(speeds[np.isfinite(speeds)])

    def __str__(self) -> str:
        def sourced(text: str, source: str) -> str:
            return text if source == "stated" else f"{text} ({source})"

        unit, (height_m, height_source) = self.speed.unit, self.height
        tenths = "tenths of " if self.speed.meaning.scale != 1 else ""
        words = f'"{self.name}" in {tenths}{sourced(UNIT_NAMES[unit.value], unit.source)}'
        if height_m:
            words += sourced(f" at {height_m:g} m", height_source)
        for role, column in self.columns.items():
            if role not in ("mean_ms", *BOOKKEEPING.values()):
                words += f', {role.removesuffix("_ms").replace("_", " ")} "{column.label}"'
        return words


def find_sensors(
    scan: Scan, columns: Sequence[Column], options: FileOptions, remarks: Remarks
) -> list[Anemometer]:
    """Every mean speed that has values, with its companions. One that the user names is first."""
    usable = _usable(columns, remarks)
    named, means = _means(columns), _means(usable)
    if named and named[0].is_given:
        means = means if named[0] in means else []
    elif named and named[0].meaning.certainty > 1:
        means = [mean for mean in means if mean.meaning.certainty > 1]
    if not means:
        raise NoWindError(
            f"{scan.file}: no wind data; there are no values in {quoted(c.label for c in named)}."
        )
    if len(means) > MAX_SENSORS:
        raise InputError(
            f"{scan.file}: over the limit of {MAX_SENSORS} speed columns; remove some."
        )
    spare = [column for column in usable if column not in means]
    sensors: list[Anemometer] = []
    means = [with_speed_unit(mean, usable, scan, options, remarks) for mean in means]
    for mean in means:
        name = scan.sensor or mean.label
        if any(name == sensor.name for sensor in sensors):
            name = f"{name} ({mean.index + 1})"
        is_stated = mean.meaning.height_is_stated
        height = Fact(mean.meaning.height_m, "stated" if is_stated else "inferred")
        if len(means) == 1 and scan.facts.height_m and not is_stated:
            height = Fact(scan.facts.height_m, scan.facts.height_source)
        companions = _speed_columns(scan.file, mean, means, spare, remarks)
        vane, *other_vanes = _vanes(mean, spare) or [{}]
        found = companions | vane | _side_columns(mean, spare)
        sensors.append(Anemometer(name, height, found, other_vanes))
    return sensors


def _usable(columns: Sequence[Column], remarks: Remarks) -> list[Column]:
    """The columns whose values bear their headings out, each side column with its unit."""
    usable = []
    for column in (column for column in columns if len(column.values)):
        if settled := with_side_unit(column, remarks):
            usable.append(settled)
        else:
            remarks.warn(f'"{column.label}" was not used, as its values fit no unit.')
    vanes = having(usable, "direction")
    narrow = [vane for vane in vanes if not _spans_compass(vane)]
    if narrow and narrow == vanes:
        remarks.doubt(
            "direction",
            f'"{narrow[0].label}" never passes {narrow[0].values.max():g}, so it was not taken as '
            "the wind's direction in degrees; --column direction=NAME names the column that is.",
        )
    return [column for column in usable if column not in narrow]


def _spans_compass(vane: Column) -> bool:
    """Sector codes stay under 37. The less that a heading says, the further values must reach."""
    if vane.is_given or len(vane.values) < _ROWS_TO_TEST_A_VANE:
        return True
    if vane.meaning.in_degrees:  # and not radians, which fill the range up to 6.28
        return not 6 < vane.values.max() < 6.3
    return bool(vane.values.max() > (36 if _SPELT_DIRECTION.search(vane.meaning.words) else 120))


def _means(columns: Sequence[Column]) -> list[Column]:
    """The surest mean speeds. At one height, those that say "mean" beat spot readings."""
    speeds = having(columns, "speed")
    east, north = having(columns, "east"), having(columns, "north")
    if given := [column for column in (*speeds, *east) if column.is_given]:
        # Those that are surely other anemometers are kept, to check the given one.
        others = _means([c for c in speeds if c not in given]) if given[0].meaning.height_m else []
        return given + [c for c in others if c.meaning.height_m and c.meaning.certainty > 1]
    fullest = max((len(c.values) for c in speeds if c.meaning.certainty > 1), default=0)
    full = [column for column in speeds if len(column.values) >= _SPARSE_SHARE * fullest]
    surest = max((column.meaning.certainty for column in full), default=0)
    paired = [c for c in east if any(c.meaning.height_m == n.meaning.height_m for n in north)]
    if (paired and surest < 2) or not speeds:
        return paired or (east or north)[:1]
    speeds = [column for column in speeds if column.meaning.certainty >= surest]
    averaged = {c.meaning.height_m for c in speeds if c.meaning.statistic and c in full}
    speeds = [c for c in speeds if c.meaning.statistic or c.meaning.height_m not in averaged]
    numbered = {c.meaning.instrument[:-2] for c in speeds if c.meaning.instrument.endswith(" 1")}
    return sorted(speeds, key=lambda c: c.meaning.instrument not in numbered)  # Ws, then Ws1


def _speed_columns(
    file: str, mean: Column, means: Sequence[Column], spare: Sequence[Column], remarks: Remarks
) -> dict[str, Column]:
    is_component = mean.meaning.quantity != "speed"
    others = having(spare, "north") if mean.meaning.quantity == "east" else []
    for north in others:
        if north.is_given or north.meaning.height_m == mean.meaning.height_m:
            return {"east": mean, "north": replace(north, factor=mean.factor)}
    negative = mean.values[mean.values < 0]
    is_signed = len(set(negative)) > 5 and 4 * len(negative) > len(mean.values)  # and not a code
    if others or (is_component and len(negative)) or (is_signed and not mean.is_given):
        raise InputError(
            f'{file}: "{mean.label}" is one component of the wind, and the other is not given at '
            "the same height. Export both for one height, or name a --speed-column."
        )
    if is_component or mean.meaning.certainty == 1:
        remarks.doubt(
            "column",
            f'Only its {"values suggest" if is_component else "unit suggests"} that "{mean.label}" '
            "is the mean wind speed; --speed-column confirms it, or chooses another.",
        )
    found = {"mean_ms": mean.meaning_that(quantity="speed")}
    for statistic in ("sd", "min", "max", "gust"):
        if column := _companion(mean, means, having(spare, "speed", statistic)):
            own = column.meaning.unit if column.meaning.unit != mean.meaning.unit else None
            column = replace(column, factor=SPEED_UNITS[own] if own else mean.factor)
            if column.is_given or _fits(statistic, column, mean):
                found[f"{statistic}_ms"] = column
            else:
                remarks.warn(f'"{column.label}" was not used, as it contradicts "{mean.label}".')
    turbulence = _companion(mean, means, having(spare, "turbulence"))
    if turbulence and "sd_ms" not in found:
        found["turbulence"] = turbulence
    return found


def _companion(
    main: Column, rivals: Sequence[Column], candidates: Sequence[Column]
) -> Column | None:
    """The given candidate, or one that is named like `main`, or one that can be no rival's."""
    for column in (column for column in candidates if column.is_given):
        if len(rivals) == 1 or column.meaning.height_m in (None, main.meaning.height_m):
            return column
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


def _fits(statistic: str, column: Column, mean: Column) -> bool:
    """Whether the values bear a pairing out. A wrong one would discredit valid speeds."""
    values, means = column.in_si(column.raw), mean.in_si(mean.raw)
    both = (means > 1) & np.isfinite(values)
    wrong = {"sd": (values > 2 * means) | (values == 0), "min": values > means + 0.1}.get(
        statistic, (values < means - 0.1) & (values > 0)
    )
    return len(np.unique(means[both & wrong])) <= 5 or bool(np.mean(wrong[both]) <= 0.5)


def _nearest_first(mean: Column, candidates: Sequence[Column]) -> list[Column]:
    """Order columns by having data, by nearness in height, by being outside, and by position."""

    def distance(column: Column) -> tuple[object, ...]:
        is_sparse = np.count_nonzero(column.values) < _SPARSE_SHARE * len(column.raw)
        apart_m = abs((column.meaning.height_m or 0) - (mean.meaning.height_m or 0))
        is_outside = bool(_OUTSIDE.search(column.meaning.words))
        return is_sparse, apart_m, not is_outside, abs(column.index - mean.index)

    return sorted(candidates, key=distance)


def _vanes(mean: Column, spare: Sequence[Column]) -> list[dict[str, Column]]:
    """Each direction with its spread, the nearest first."""
    vanes, spreads = having(spare, "direction"), having(spare, "direction", "sd")
    pairs = ((vane, _companion(vane, vanes, spreads)) for vane in _nearest_first(mean, vanes))
    return [{"direction": vane} | ({"direction_sd": sd} if sd else {}) for vane, sd in pairs]


def _side_columns(mean: Column, spare: Sequence[Column]) -> dict[str, Column]:
    found = {
        quantity: _nearest_first(mean, candidates)[0]
        for quantity in (*AIR_ROLES, "irradiance", *BOOKKEEPING.values())
        if (candidates := having(spare, quantity))
    }
    air = found.get("temperature")
    if air and mean.unit.value == "mph" and air.unit == ("°C", "inferred") and not air.is_given:
        del found["temperature"]  # it could be in either scale
    return found
