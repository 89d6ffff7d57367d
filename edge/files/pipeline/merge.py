"""Joining the sensors and records of several files, and telling repeats from conflicts."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from drivers.errors import InputError
from edge.files.options import Fact, FileOptions, Remarks, first_known
from edge.files.parsing.headings import FOOT_M
from edge.files.pipeline.records import FileGroup, Part
from edge.files.pipeline.scan import Scan
from edge.files.pipeline.sensors import Anemometer
from edge.printable import quoted
from edge.wind.records import Mask, Record, Series

Heights = Mapping[str, float | None]
_MAX_TWIN_RATIO = 1.15
_SAME_MS = 0.0051
"""Two files of one logger may round the same mean differently."""
_FIELDS = Record._fields[2:]


def matching_sensor(name: str, new: Heights, known: Heights) -> str:
    """The known name of a new sensor: its own, or that of the only one at its height."""
    level = [other for other, height_m in known.items() if height_m == new[name]]
    alone = len(level) == 1 == list(new.values()).count(new[name])
    return level[0] if alone and name not in known and level[0] not in new else name


def join_sensors(groups: Sequence[FileGroup], remarks: Remarks) -> None:
    """Give one name to a sensor that the groups name differently."""
    known: dict[str, float | None] = {}
    for group in groups:
        scan, new = group.scans[0], {s.name: s.height.value for s in group.sensors}
        for sensor, name in zip(group.sensors, new, strict=True):
            sensor.name = name if scan.sensor else matching_sensor(name, new, known)
            if sensor.name != name:
                remarks.note(f'"{name}" was joined to "{sensor.name}" of the files before it.')
            if known.setdefault(sensor.name, new[name]) != new[name]:
                raise InputError(
                    f'{scan.file}: "{name}" is not at the height that it has in the files before '
                    "it; read these files apart."
                )


def choose_main(groups: Sequence[FileGroup], options: FileOptions, remarks: Remarks) -> Heights:
    """Settle the main sensor's height. Returns every sensor's, with the main one first.

    That is the one asked for, or else the highest (to the metre) with half as much live data as
    any. A dead channel's speed never changes.
    """
    sensors: dict[str, Anemometer] = {}
    live: dict[str, float] = defaultdict(float)
    for group in groups:
        for sensor in group.sensors:
            sensors.setdefault(sensor.name, sensor)
            changes = np.count_nonzero(np.diff(sensor.speeds_ms, prepend=np.inf))
            live[sensor.name] += changes / len(sensor.speed.raw) * len(group)
    main, *others = sensors.values()
    scan = groups[0].scans[0]
    if "speed" not in options.roles:
        enough = max(live.values()) / 2
        main, *others = sorted(
            sensors.values(), key=lambda s: (live[s.name] < enough, -round(s.height.value or 0))
        )
        level_m = (main.height.value or 0) - 1
        twins = [other for other in others if (other.height.value or np.inf) > level_m]
        choice = f'"{main.name}" was taken as the wind speed; --speed-column can choose '
        rivals = [t.name for t in twins if live[t.name] >= enough and _disagree(main, t)]
        if rivals and not scan.format.describe:  # a logger's channels are surely anemometers
            remarks.doubt("column", f"{choice}{quoted(rivals, 4)}, whose speeds differ.")
        elif twins:
            remarks.warn(f"{choice}{quoted((twin.name for twin in twins), 4)}.")
    height = _height(main, scan, options.height_m, remarks)
    for sensor in (s for group in groups for s in group.sensors if s.name == main.name):
        sensor.height = height
    return {sensor.name: sensor.height.value for sensor in (main, *others)}


def _disagree(*twins: Anemometer) -> bool:
    """Whether two columns that could each be the wind speed would give different results."""
    blowing = [sensor.speeds_ms[sensor.speeds_ms > 0] for sensor in twins]
    medians = [np.median(speeds) for speeds in blowing if len(speeds)]
    return len(medians) > 1 and bool(max(medians) > _MAX_TWIN_RATIO * min(medians))


def _height(
    sensor: Anemometer, scan: Scan, given_m: float | None, remarks: Remarks
) -> Fact[float | None]:
    known, name, own_m = scan.format, sensor.name, sensor.height.value
    usual = Fact(known.usual_height_m, "suggested" if known.source == "suggested" else "assumed")
    height_m, source = height = first_known((given_m, "given"), sensor.height, usual, default=None)
    if source == "given" and own_m not in (None, given_m):
        remarks.warn(f'The file puts "{name}" at {own_m:g} m; --height was obeyed.')
    elif source == "assumed":
        assumed = f", so the usual {height_m:g} m was assumed" if height_m else ""
        remarks.warn(f"The file gives no height for the anemometer{assumed}; --height gives it.")
    elif source in ("inferred", "suggested"):
        cause = f"The file only suggests {height_m:g} m for the anemometer"
        remarks.doubt("height", f"{cause}; give --height.")
    elif source == "stated" and height_m and scan.facts.heights_may_be_feet:
        remarks.doubt(
            "height",
            "The heights have no unit and were taken as metres, but the speeds are in mph; if "
            f"they are feet, give --height {height_m * FOOT_M:.1f}.",
        )
    return height


def overlaps(new: Series, held: Series) -> tuple[Mask, Mask]:
    """Which new records repeat one that is held, and which cover its time with something else."""
    held = held.take(np.isfinite(held.mean_ms))
    if not len(held):
        return np.zeros(len(new), bool), np.zeros(len(new), bool)
    before = np.searchsorted(held.start, new.end) - 1
    covered = (before >= 0) & (np.maximum.accumulate(held.end)[before] > new.start)
    covered &= np.isfinite(new.mean_ms)
    twin = np.minimum(np.searchsorted(held.start, new.start), len(held) - 1)
    same = (held.start[twin] == new.start) & (np.abs(held.mean_ms[twin] - new.mean_ms) < _SAME_MS)
    return same, covered & ~same


def whole_series(parts: Iterable[Part], remarks: Remarks) -> dict[str, Series]:
    """Each sensor's records. Where the files of two groups overlap, the first are kept."""
    whole: dict[str, Series] = {}
    filling: dict[str, dict[str, Any]] = defaultdict(dict)
    for part in parts:
        rows = slice(part.first, part.first + len(part.lines))
        for series in part.series:
            if held := whole.get(series.sensor):
                same, conflicts = overlaps(series, held)
                problem = "left out, in conflict with an earlier file's rows of the same time"
                part.report(conflicts, problem, remarks)
                series = replace(series, mean_ms=np.where(same | conflicts, np.nan, series.mean_ms))
            for name in _FIELDS:
                _fill(filling[name], series.sensor, rows, getattr(series, name), part.total)
        for series in part.series if rows.stop == part.total else ():
            new = replace(series, **{name: filling[name].pop(series.sensor) for name in _FIELDS})
            whole[new.sensor] = _joined(whole[new.sensor], new) if new.sensor in whole else new
        del part  # before the next is made
    return whole


def _fill(columns: dict[str, Any], sensor: str, rows: slice, values: Any, total: int) -> None:
    """Put a part's values in a sensor's column of one field. `columns` has each sensor's.

    Sensors have their times and air in common, and many columns hold one value throughout. To spare
    memory, a column is a read-only view of another, or of one value, until it has to differ.
    """

    def agrees(column: Any) -> bool:
        return np.array_equal(column[rows], values, equal_nan=True)

    if sensor not in columns:
        columns[sensor] = np.broadcast_to(next(filter(agrees, columns.values()), values[0]), total)
    if columns[sensor].flags.writeable or not agrees(columns[sensor]):
        columns[sensor] = np.require(columns[sensor], requirements="W")
        columns[sensor][rows] = values


def _joined(held: Series, new: Series) -> Series:
    columns = {name: np.append(getattr(held, name), getattr(new, name)) for name in _FIELDS}
    both = Series.of(held.sensor, held.height_m, **columns)
    rows = np.flatnonzero(np.isfinite(both.mean_ms))
    return both.take(rows[np.argsort(both.start[rows], kind="stable")])
