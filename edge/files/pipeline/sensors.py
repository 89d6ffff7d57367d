"""Choosing a table's mean speeds and the columns that go with each, by headings and by values."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from drivers.errors import InputError
from edge.files.options import AIR_ROLES, MAX_SENSORS, SPEED_ROLES, Fact, NoWindError, Remarks
from edge.files.parsing.headings import LIKELY, UNIT_ONLY
from edge.files.pipeline.columns import BOOKKEEPING, Column, having
from edge.files.pipeline.scan import Scan, sampled_columns
from edge.files.pipeline.units import UNIT_NAMES, in_speed_unit, with_side_unit, with_speed_unit
from edge.printable import quoted
from edge.wind.records import Floats

_OUTSIDE = re.compile(r"\b(air|out\w*|amb\w*|ext|dry|station|abs|estacao)\b")
_SPELT_DIRECTION = re.compile(r"wi?nd|dir[ea]|richt")
_ROWS_TO_TEST_A_VANE = 24
_SPARSE_SHARE = 0.05
"""A column with less than this share of another's values cannot displace it."""

Roles = dict[str, Column]
"""Columns by their role: "speed" (or "east" and "north"), "sd", "direction" and so on."""


@dataclass
class Anemometer:
    name: str
    height: Fact[float | None]
    columns: Roles
    other_vanes: Sequence[Roles]
    """The direction columns that can stand in for its own, the nearest first."""

    def with_other_vanes(self) -> Iterator["Anemometer"]:
        own = {role: c for role, c in self.columns.items() if not role.startswith("direction")}
        return (replace(self, columns=own | vane) for vane in self.other_vanes)

    @property
    def speed(self) -> Column:
        return self.columns.get("speed") or self.columns["east"]

    @property
    def speeds_ms(self) -> Floats:
        """The known speeds in the sampled rows."""
        if not (north := self.columns.get("north")):
            return self.speed.values
        speeds = np.hypot(self.speed.in_si(self.speed.raw), north.in_si(north.raw))
        return np.asarray(speeds[np.isfinite(speeds)])

    def __str__(self) -> str:
        def sourced(text: str, source: str) -> str:
            return text if source == "stated" else f"{text} ({source})"

        unit, tenths = self.speed.read_in, "tenths of " if self.speed.scale != 1 else ""
        words = f'"{self.name}" in {tenths}{sourced(UNIT_NAMES[unit.value], unit.source)}'
        if self.height.value:
            words += sourced(f" at {self.height.value:g} m", self.height.source)
        for role, column in self.columns.items():
            if role not in ("speed", *BOOKKEEPING.values()):
                words += f', {role.replace("_", " ")} "{column.label}"'
        return words


def find_sensors(scans: Sequence[Scan], unit: str | None, remarks: Remarks) -> list[Anemometer]:
    """Every mean speed that has values, with its companions. One that the user names is first."""
    scan, columns = scans[0], sampled_columns(scans)
    usable = usable_columns(columns, remarks)
    named, means = _means(columns), _means(usable)
    if named and named[0].is_given:
        means = means if named[0] in means else []
    elif named and named[0].certainty >= LIKELY:
        means = [mean for mean in means if mean.certainty >= LIKELY]
    if not means:
        labels = quoted(column.label for column in named)
        raise NoWindError(f"{scan.file}: no wind data; there are no values in {labels}.")
    if len(means) > MAX_SENSORS:
        raise InputError(
            f"{scan.file}: over the limit of {MAX_SENSORS} speed columns; remove some."
        )
    spare = [column for column in usable if column not in means]
    means = [with_speed_unit(mean, usable, scan, unit, remarks) for mean in means]
    sensors: list[Anemometer] = []
    for mean in means:
        name = scan.sensor or mean.label
        if any(name == sensor.name for sensor in sensors):
            name = f"{name} ({mean.index + 1})"
        height = Fact(mean.height_m, "stated" if mean.height_is_stated else "inferred")
        if len(means) == 1 and scan.facts.height_m and not mean.height_is_stated:
            height = Fact(scan.facts.height_m, scan.facts.height_source)
        speeds = _components(scan.file, mean, spare) or _statistics(mean, means, spare, remarks)
        vane, *other_vanes = _vanes(mean, spare) or [{}]
        sensors.append(Anemometer(name, height, speeds | vane | _air(mean, spare), other_vanes))
    return sensors


def usable_columns(columns: Sequence[Column], remarks: Remarks) -> list[Column]:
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
        highest = replace(narrow[0], is_signed=False).values.max()
        remarks.doubt(
            "direction",
            f'"{narrow[0].label}" never passes {highest:g}, so it was not taken as the wind\'s '
            "direction in degrees; --column direction=NAME names the column that is.",
        )
    return [column for column in usable if column not in narrow]


def _spans_compass(vane: Column) -> bool:
    """Sector codes stay under 37. The less that a heading says, the further values must reach."""
    if vane.is_given or len(vane.values) < _ROWS_TO_TEST_A_VANE:
        return True
    if vane.is_signed and np.all(np.abs(vane.values - 180) > 176.8):  # radians within ±3.14
        return False
    if vane.in_degrees:  # and not radians, which fill the range up to 6.28
        return not 6 < vane.values.max() < 6.3
    return bool(vane.values.max() > (36 if _SPELT_DIRECTION.search(vane.words) else 120))


def _means(columns: Sequence[Column]) -> list[Column]:
    """The surest mean speeds. At one height, those that say "mean" beat spot readings."""
    speeds, east, north = (having(columns, quantity) for quantity in ("speed", "east", "north"))
    if given := [column for column in (*speeds, *east) if column.is_given]:
        # Those that are surely other anemometers are kept, to check the given one.
        others = _means([c for c in speeds if c not in given]) if given[0].height_m else []
        return given + [c for c in others if c.height_m and c.certainty >= LIKELY]
    fullest = max((len(c.values) for c in speeds if c.certainty >= LIKELY), default=0)
    full = [column for column in speeds if len(column.values) >= _SPARSE_SHARE * fullest]
    surest = max((column.certainty for column in full), default=0)
    paired = [column for column in east if column.height_m in {c.height_m for c in north}]
    if (paired and surest < LIKELY) or not speeds:
        return paired or (east or north)[:1]
    speeds = [column for column in speeds if column.certainty >= surest]
    averaged = {column.height_m for column in speeds if column.statistic and column in full}
    speeds = [column for column in speeds if column.statistic or column.height_m not in averaged]
    numbered = {c.instrument[:-2] for c in speeds if c.instrument.endswith(" 1")}
    return sorted(speeds, key=lambda column: column.instrument not in numbered)  # Ws, then Ws1


def _components(file: str, mean: Column, spare: Sequence[Column]) -> Roles:
    """The east and north components, if `mean` is one of a pair. Raises if it is one alone."""
    others = having(spare, "north") if mean.quantity == "east" else []
    for north in others:
        if north.is_given or north.height_m == mean.height_m:
            return {"east": mean, "north": replace(north, factor=mean.factor)}
    negative = mean.values[mean.values < 0]
    is_signed = len(set(negative)) > 5 and 4 * len(negative) > len(mean.values)  # and not a code
    if others or (mean.quantity != "speed" and len(negative)) or (is_signed and not mean.is_given):
        raise InputError(
            f'{file}: "{mean.label}" is one component of the wind, and the other is not given at '
            "the same height. Export both for one height, or name a --speed-column."
        )
    return {}


def _statistics(mean: Column, means: list[Column], spare: list[Column], remarks: Remarks) -> Roles:
    """A mean speed, with its sd (or else its turbulence), minimum, maximum and gust."""
    if mean.quantity != "speed" or mean.certainty == UNIT_ONLY:
        evidence = "unit suggests" if mean.quantity == "speed" else "values suggest"
        remarks.doubt(
            "column",
            f'Only its {evidence} that "{mean.label}" is the mean wind speed; --speed-column '
            "confirms it, or chooses another.",
        )
    found = {"speed": replace(mean, quantity="speed")}
    for statistic in SPEED_ROLES[1:]:
        if column := _companion(mean, means, having(spare, "speed", statistic)):
            unit = column.unit if column.unit and column.unit != mean.unit else mean.read_in.value
            column = in_speed_unit(column, unit, remarks)
            if column.is_given or agrees_with_mean(column, mean, remarks):
                found[statistic] = column
    if "sd" not in found and (column := _companion(mean, means, having(spare, "turbulence"))):
        found["turbulence"] = column
    return found


def _companion(main: Column, rivals: list[Column], candidates: list[Column]) -> Column | None:
    """The given candidate, or one that is named like `main`, or one that can be no rival's."""
    for column in candidates:
        if column.is_given and (len(rivals) == 1 or column.height_m in (None, main.height_m)):
            return column
    if alike := [column for column in candidates if column.instrument == main.instrument]:
        return min(alike, key=lambda c: (c.index < main.index, abs(c.index - main.index)))
    taken = {rival.instrument for rival in rivals}
    for column in candidates:
        owners = [rival for rival in rivals if column.height_m in (None, rival.height_m)]
        # "V_SIGMA" and "P_std" are the spread of something else. U is along the wind.
        is_unnamed = column.is_of("speed", "sd") and not column.certainty
        is_stray = is_unnamed and re.search(r"[a-tv-z]", column.instrument)
        if owners[:1] == [main] and not (column.instrument in taken or is_stray):
            return column
    return None


def agrees_with_mean(column: Column, mean: Column, remarks: Remarks) -> bool:
    """Whether the values bear a pairing out. A wrong one would discredit valid speeds."""
    values, means = column.in_si(column.raw), mean.in_si(mean.raw)
    both = (means > 1) & np.isfinite(values)
    faults = {"sd": (values > 2 * means) | (values == 0), "min": values > means + 0.1}
    wrong = faults.get(column.statistic, (values < means - 0.1) & (values > 0))
    if len(np.unique(means[both & wrong])) <= 5 or np.mean(wrong[both]) <= 0.5:
        return True
    remarks.warn(f'"{column.label}" was not used, as it contradicts "{mean.label}".')
    return False


def _nearest_first(mean: Column, candidates: Sequence[Column]) -> list[Column]:
    """Order columns by having data, by nearness in height, by being outside, and by position."""

    def distance(column: Column) -> tuple[object, ...]:
        is_sparse = np.count_nonzero(column.values) < _SPARSE_SHARE * len(column.raw)
        apart_m = abs((column.height_m or 0) - (mean.height_m or 0))
        return is_sparse, apart_m, not _OUTSIDE.search(column.words), abs(column.index - mean.index)

    return sorted(candidates, key=distance)


def _vanes(mean: Column, spare: Sequence[Column]) -> list[Roles]:
    """Each direction with its spread, the nearest first."""
    vanes, spreads = having(spare, "direction"), having(spare, "direction", "sd")
    pairs = ((vane, _companion(vane, vanes, spreads)) for vane in _nearest_first(mean, vanes))
    return [{"direction": vane} | ({"direction_sd": sd} if sd else {}) for vane, sd in pairs]


def _air(mean: Column, spare: Sequence[Column]) -> Roles:
    """The nearest column of each other quantity."""
    found = {
        quantity: _nearest_first(mean, candidates)[0]
        for quantity in (*AIR_ROLES, "irradiance", *BOOKKEEPING.values())
        if (candidates := having(spare, quantity))
    }
    air = found.get("temperature")
    is_guessed = air and air.read_in == ("°C", "inferred") and not air.is_given
    if is_guessed and mean.read_in.value == "mph":
        del found["temperature"]  # it could be in either scale
    return found
