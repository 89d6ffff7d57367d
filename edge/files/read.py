"""Reading wind files: the way in for `assess`, `report`, `import` and `export`."""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from drivers.errors import InputError
from edge.doubts import Doubt
from edge.files.formats.wasp import Frequencies
from edge.files.options import FileOptions, NoWindError, Progress, Remarks
from edge.files.parsing.preamble import Facts
from edge.files.parsing.text import unpacked
from edge.files.pipeline.merge import choose_main, gather, join_sensors
from edge.files.pipeline.plan import open_tables
from edge.files.pipeline.records import Layout, Part
from edge.files.pipeline.scan import Scan, scan_table
from edge.files.pipeline.timeline import MONTH_S, Timeline
from edge.printable import quoted
from edge.wind.records import INVALID, Flag, Floats, Integers, Series

_STEP_NAMES = {86400: "day", 3600: "hour", 60: "minute", 1: "second"}


class Irradiance(NamedTuple):
    """Global horizontal irradiance, averaged over each period. NaN is unknown."""

    start: Integers
    end: Integers
    ghi_wm2: Floats


@dataclass
class Dataset:
    """What some files hold: series, with the main sensor first, or else a .tab's frequencies."""

    series: list[Series] = field(default_factory=list)
    frequencies: Frequencies | None = None
    notes: list[str] = field(default_factory=list)
    """What was understood."""
    warnings: list[str] = field(default_factory=list)
    """What was assumed, and which lines could not be used."""
    doubts: list[Doubt] = field(default_factory=list)
    timezone: str | None = None
    site: str | None = None
    elevation_m: float | None = None
    latitude: float | None = None
    longitude: float | None = None
    irradiance: Irradiance | None = None


@dataclass
class ScannedFiles:
    """Files that have been scanned, whose records can be had a part at a time."""

    remarks: Remarks
    layouts: list[Layout] = field(default_factory=list)
    heights: dict[str, float | None] = field(default_factory=dict)
    """Each sensor's height, the main sensor first."""
    facts: Facts = field(default_factory=Facts)
    frequencies: Frequencies | None = None

    def keep_main_only(self) -> None:
        main = next(iter(self.heights))
        self.heights = {main: self.heights[main]}
        for layout in self.layouts:
            layout.sensors = [sensor for sensor in layout.sensors if sensor.name == main]
        self.layouts = [layout for layout in self.layouts if layout.sensors]

    def parts(self) -> Iterator[Part]:
        """Every part. When they end, the remarks say what the checks found in the main sensor."""
        main, flagged = next(iter(self.heights), None), Counter[Flag]()
        for layout in self.layouts:
            for part in layout.parts():
                for series in part.series:
                    if series.sensor == main:
                        flags = series.flags[np.isfinite(series.mean_ms)]
                        flagged.update({f: np.count_nonzero(flags & int(f)) for f in Flag(INVALID)})
                yield part
        if found := [f"{n} {str(flag.name).lower()}" for flag, n in flagged.items() if n]:
            self.remarks.warn(f'The checks flagged records of "{main}": {", ".join(found)}.')


def read_files(paths: Sequence[Path], options: FileOptions) -> Dataset:
    """The checked records of these files, whole and in order of time."""
    with scan_files(paths, options) as scanned:
        by_name = gather(scanned.parts(), scanned.remarks)
        facts = scanned.facts
        return Dataset(
            [by_name[name] for name in scanned.heights],
            scanned.frequencies,
            scanned.remarks.notes,
            scanned.remarks.warnings,
            [],
            facts.zone,
            facts.site,
            facts.elevation_m,
            facts.latitude,
            facts.longitude,
        )


def holds_wind(path: Path) -> bool:
    """Whether a file may be someone's wind data, by its top alone."""
    try:
        with unpacked(path) as file:
            next(open_tables(path, file, FileOptions(), Remarks(), lambda share: None, None))
    except InputError as error:
        return not isinstance(error, NoWindError)
    return True


@contextmanager
def scan_files(
    paths: Sequence[Path], options: FileOptions, progress: Progress = lambda share: None
) -> Iterator[ScannedFiles]:
    """Read the files through. Anything that stops them from being used is raised here."""
    remarks, scans, last = Remarks(), [], None

    def file_progress(done: int, share: float) -> None:
        progress((done + share) / len(paths))

    with tempfile.TemporaryFile() as spool:
        for done, path in enumerate(map(Path, paths)):
            with unpacked(path) as file:
                advance = partial(file_progress, done)
                for table in open_tables(path, file, options, remarks, advance, last):
                    if isinstance(table, Frequencies):
                        yield _of_frequencies(path, table, len(paths), options)
                        return
                    scans.append(scan_table(table, options, remarks, spool))
                    last = table
        yield _of_scans(scans, options, remarks)


def _of_frequencies(
    path: Path, table: Frequencies, files: int, options: FileOptions
) -> ScannedFiles:
    if files > 1:
        raise InputError(
            f"{path}: a .tab table has no times to join other files by; name it alone."
        )
    unused = replace(options, unit=None) if options.unit == "ms" else options
    unused.refuse(f"{path}: a .tab table has", "height_m", "elevation_m", "timezone")
    table = replace(table, height_m=options.height_m or table.height_m)
    bins, sectors = table.weights.shape
    note = f"{path}: a WAsP table of {bins} speed bins and {sectors} sectors."
    return ScannedFiles(
        Remarks([note]), facts=Facts(elevation_m=options.elevation_m), frequencies=table
    )


def _of_scans(scans: Sequence[Scan], options: FileOptions, remarks: Remarks) -> ScannedFiles:
    scans = _with_wind(scans, options, remarks)
    heights = choose_main(join_sensors(scans, remarks).values(), scans, options, remarks)
    facts = scans[0].facts
    if options.elevation_m is not None:
        facts.elevation_m = options.elevation_m
    alike: dict[object, list[Scan]] = defaultdict(list)
    for scan in scans:
        columns = [(s.name, role, c.index) for s in scan.sensors for role, c in s.columns.items()]
        alike[scan.format.name, scan.facts.stamp, *scan.slots, *columns].append(scan)
    layouts = []
    for group in alike.values():
        timeline = Timeline(group, options, remarks)
        sensors = [replace(sensor, height_m=heights[sensor.name]) for sensor in group[0].sensors]
        layouts.append(Layout(timeline, sensors, facts.elevation_m, remarks))
        _describe(layouts[-1], next(iter(heights)))
    return ScannedFiles(remarks, layouts, heights, replace(facts, zone=layouts[0].timeline.zone))


def _with_wind(scans: Sequence[Scan], options: FileOptions, remarks: Remarks) -> list[Scan]:
    """The scans that found a speed. It is an error if none did."""
    found, problems = [], []
    for scan in scans:
        wanted = [sensor.name for sensor in scan.sensors][: 1 if options.speed_column else None]
        if any(scan.speeds[name] for name in wanted):
            found.append(scan)
        else:
            problems.append(f"{scan.file}: no wind data; there are no values in {quoted(wanted)}.")
    if not found:
        faults = remarks.warnings[len(remarks.assumptions) :]
        raise InputError(" ".join([problems[0], *faults[:3], "Check the file."]))
    remarks.assumptions += problems
    return found


def _describe(layout: Layout, main: str) -> None:
    timeline, remarks = layout.timeline, layout.remarks
    first, *others = timeline.scans
    files = f"{first.file} and {len(others)} more" if others else first.file
    zone = f" in {timeline.zone}" if timeline.zone else ""
    remarks.note(
        f"{files}: {first.format.name}, {len(timeline):,} rows, one every "
        f"{_step_name(timeline.step_s)}, stamped at the {timeline.stamp}{zone}."
    )
    if layout.is_averaged:
        remarks.note("The samples were averaged into 10-minute records.")
    for sensor in layout.sensors:
        if sensor.name == main:
            remarks.note(f"Speed {sensor}.")
    if rest := [sensor.name for sensor in layout.sensors if sensor.name != main]:
        remarks.note(f"Other speeds: {quoted(rest)}.")
    if len(stations := sorted(set().union(*(scan.stations for scan in timeline.scans)) - {""})) > 1:
        remarks.warn(f"The rows of {quoted(stations, 4)} were joined; --station chooses one.")


def _step_name(step_s: float) -> str:
    if MONTH_S <= step_s < 32 * 86400:
        return "month"
    size, unit = next(((s, u) for s, u in _STEP_NAMES.items() if step_s % s == 0), (1, "second"))
    return unit if step_s == size else f"{step_s / size:g} {unit}s"
