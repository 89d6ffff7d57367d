"""Joining the sensors and records of several files, and telling repeats from conflicts."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from drivers.errors import InputError
from edge.files.options import Fact, FileOptions, Remarks, first_known
from edge.files.parsing.headings import FOOT_M
from edge.files.pipeline.records import Layout, Part
from edge.files.pipeline.scan import Scan
from edge.files.pipeline.sensors import Anemometer
from edge.printable import quoted
from edge.wind.records import Series

Heights = Mapping[str, float | None]
_MAX_TWIN_RATIO = 1.15
_SAME_MS = 0.0051
"""Two files of one logger may round the same mean differently."""
_COLUMNS = [column.name for column in fields(Series)][2:]


def matching_sensor(name: str, new: Heights, known: Heights) -> str:
    """The known name of a new sensor: its own, or that of the only one at its height."""
    level = [other for other, height_m in known.items() if height_m == new[name]]
    alone = len(level) == 1 == list(new.values()).count(new[name])
    return level[0] if alone and name not in known and level[0] not in new else name


def join_sensors(layouts: Sequence[Layout], remarks: Remarks) -> None:
    """Give one name to a sensor that the layouts name differently."""
    known: dict[str, float | None] = {}
    for layout in layouts:
        scan, new = layout.timeline.scans[0], {s.name: s.height.value for s in layout.sensors}
        names = {name: name if scan.sensor else matching_sensor(name, new, known) for name in new}
        layout.sensors = [replace(sensor, name=names[sensor.name]) for sensor in layout.sensors]
        for name, joined in names.items():
            if joined != name:
                remarks.note(f'"{name}" was joined to "{joined}" of the files before it.')
            if known.setdefault(joined, new[name]) != new[name]:
                raise InputError(
                    f'{scan.file}: "{name}" is not at the height that it has in the files before '
                    "it; read these files apart."
                )


def choose_main(layouts: Sequence[Layout], options: FileOptions, remarks: Remarks) -> Heights:
    """Settle the main sensor's height. Returns every sensor's, with the main one first.

    That is the one asked for, or else the highest (to the metre) with half as much live data as
    any. A dead channel's speed never changes.
    """
    sensors: dict[str, Anemometer] = {}
    live: dict[str, float] = defaultdict(float)
    for layout in layouts:
        for sensor in layout.sensors:
            sensors.setdefault(sensor.name, sensor)
            changes = np.count_nonzero(np.diff(sensor.speeds_ms, prepend=np.inf))
            live[sensor.name] += changes / len(sensor.speed.raw) * len(layout.timeline)
    main, *others = sensors.values()
    scan = layouts[0].timeline.scans[0]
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
    for layout in layouts:
        layout.sensors = [
            replace(s, height=height) if s.name == main.name else s for s in layout.sensors
        ]
    return {main.name: height.value} | {other.name: other.height.value for other in others}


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
        remarks.doubt(
            "height", f"The file only suggests {height_m:g} m for the anemometer; give --height."
        )
    elif source == "stated" and height_m and scan.facts.heights_may_be_feet:
        remarks.doubt(
            "height",
            "The heights have no unit and were taken as metres, but the speeds are in mph; if "
            f"they are feet, give --height {height_m * FOOT_M:.1f}.",
        )
    return height


def overlaps(new: Series, held: Series) -> tuple[Any, Any]:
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


def report_conflicts(part: Part, conflicts: Any, problem: str, remarks: Remarks) -> None:
    for file in np.unique(part.file_of_row[conflicts]):
        lines = part.lines[conflicts & (part.file_of_row == file)]
        remarks.fault(part.files[file], problem, lines.tolist())


class _SeriesBuilder:
    """The series of one layout, filled part by part with no spare copy.

    Sensors have their times and air in common, and many columns hold one value throughout. Such a
    column borrows another's memory until the first part in which they differ.
    """

    def __init__(self, rows: int) -> None:
        self._rows = rows
        self._filled = 0
        self._series: dict[str, Series] = {}
        self._owned: dict[tuple[str, str], Any] = {}
        self._borrowed: dict[tuple[str, str], Any] = {}

    def add(self, part: Sequence[Series]) -> None:
        span = slice(self._filled, self._filled + len(part[0]))
        for series in part:
            columns = {n: self._put((series.sensor, n), getattr(series, n), span) for n in _COLUMNS}
            self._series[series.sensor] = replace(series, **columns)
        self._filled = span.stop

    @property
    def is_full(self) -> bool:
        return self._filled == self._rows

    def series(self) -> Iterable[Series]:
        return self._series.values()

    def _put(self, key: tuple[str, str], values: Any, span: slice) -> Any:
        if key not in self._owned:
            lenders = [self._borrowed[key]] if span.start else self._lenders(key[1], values[0])
            for lender in lenders:
                if np.array_equal(lender[span], values, equal_nan=True):
                    return self._borrowed.setdefault(key, lender)
            self._owned[key] = np.empty(self._rows, values.dtype)
            self._owned[key][: span.start] = lenders[0][: span.start]
        self._owned[key][span] = values
        return self._owned[key]

    def _lenders(self, name: str, first_value: Any) -> list[Any]:
        alike = [column for (_, other), column in self._owned.items() if other == name]
        return [np.broadcast_to(first_value, self._rows), *alike]


def gather(parts: Iterable[Part], remarks: Remarks) -> dict[str, Series]:
    """Each sensor's whole series. Where files of different layouts overlap, the first is kept."""
    gathered: dict[str, Series] = {}
    whole = None
    for part in parts:
        whole = whole or _SeriesBuilder(part.layout_rows)
        whole.add([_without_held(part, s, gathered.get(s.sensor), remarks) for s in part.series])
        if whole.is_full:
            gathered |= {s.sensor: _joined(gathered.get(s.sensor), s) for s in whole.series()}
            whole = None
        del part  # before the next is made
    return gathered


def _without_held(part: Part, series: Series, held: Series | None, remarks: Remarks) -> Series:
    if held is None:
        return series
    same, conflicts = overlaps(series, held)
    problem = "left out, in conflict with an earlier file's rows of the same time"
    report_conflicts(part, conflicts, problem, remarks)
    return replace(series, mean_ms=np.where(same | conflicts, np.nan, series.mean_ms))


def _joined(held: Series | None, new: Series) -> Series:
    if held is None:
        return new
    columns = {n: np.concatenate([getattr(held, n), getattr(new, n)]) for n in _COLUMNS}
    both = Series.of(held.sensor, held.height_m, **columns)
    rows = np.flatnonzero(np.isfinite(both.mean_ms))
    return both.take(rows[np.argsort(both.start[rows], kind="stable")])
