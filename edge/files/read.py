"""Reading wind files: the way in for `assess`, `report`, `import` and `export`."""

import os
import shlex
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from drivers.errors import InputError
from edge.files.formats.wasp import Frequencies
from edge.files.options import FileOptions, NoWindError, Progress, Remarks
from edge.files.parsing.preamble import Facts
from edge.files.parsing.text import Member, members, unpacked
from edge.files.pipeline.merge import Heights, choose_main, gather, join_sensors
from edge.files.pipeline.plan import open_tables
from edge.files.pipeline.records import Irradiance, Layout, Part
from edge.files.pipeline.scan import Scan, sampled_columns, scan_table
from edge.files.pipeline.sensors import find_sensors
from edge.files.pipeline.timeline import MONTH_S, Timeline
from edge.files.pipeline.units import unit_doubt
from edge.printable import quoted
from edge.wind.records import INVALID, Flag, Series

_REPORTED = Flag(INVALID) | Flag.INCONSISTENT | Flag.STUCK_DIRECTION | Flag.OTHER_VANE
_STEP_NAMES = {86400: "day", 3600: "hour", 60: "minute", 1: "second"}


@dataclass
class Dataset(Remarks):
    """What some files hold: series, with the main sensor first, or else a climate's frequencies."""

    series: list[Series] = field(default_factory=list)
    frequencies: Frequencies | None = None
    timezone: str | None = None
    site: str | None = None
    elevation_m: float | None = None
    latitude: float | None = None
    longitude: float | None = None
    irradiance: Irradiance | None = None


@dataclass
class ScannedFiles:
    """Files that have been scanned, whose records can be made a part at a time."""

    remarks: Remarks
    layouts: list[Layout] = field(default_factory=list)
    heights: Heights = field(default_factory=dict)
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
                        flagged.update({f: np.count_nonzero(flags & int(f)) for f in _REPORTED})
                yield part
                del part  # before the next is made
        if found := [f"{n} {str(flag.name).lower()}" for flag, n in flagged.items() if n]:
            self.remarks.warn(f'The checks flagged records of "{main}": {", ".join(found)}.')


def read_files(paths: Sequence[Path], options: FileOptions) -> Dataset:
    """The checked records of these files, whole and in order of time."""
    with scan_files(paths, options) as scanned:
        by_name = gather(scanned.parts(), scanned.remarks)
        facts = scanned.facts
        return Dataset(
            **vars(scanned.remarks),
            series=[by_name[name] for name in scanned.heights],
            frequencies=scanned.frequencies,
            timezone=facts.zone,
            site=facts.site,
            elevation_m=facts.elevation_m,
            latitude=facts.latitude,
            longitude=facts.longitude,
            irradiance=_irradiance(scanned.layouts),
        )


def _irradiance(layouts: Sequence[Layout]) -> Irradiance | None:
    if not (found := list(filter(None, (layout.irradiance() for layout in layouts)))):
        return None
    start, end, values = map(np.concatenate, zip(*found, strict=True))
    start, rows = np.unique(start, return_index=True)
    return Irradiance(start, end[rows], values[rows])


def holds_wind(path: Path) -> bool:
    """Whether a file may be someone's wind data, by its top alone."""
    try:
        with unpacked(path) as file:
            open_tables(str(path), file, FileOptions(), Remarks())
    except InputError as error:
        return not isinstance(error, NoWindError)
    return True


@contextmanager
def scan_files(
    paths: Sequence[Path], options: FileOptions, progress: Progress = lambda share: None
) -> Iterator[ScannedFiles]:
    """Read files, folders and archives through. Whatever prevents their use is raised here."""
    found = [member for path in paths for member in members(Path(path))]
    with tempfile.TemporaryFile() as spool:
        try:
            scanned = _scan_members(found, options, spool, progress)
        except NoWindError as error:
            if not error.cure:
                raise
            command = shlex.join(["windmast", "assess", *map(str, paths), *error.cure])
            raise NoWindError(f"{error} For example, run: {command}") from error
        yield scanned


def _scan_members(
    found: Sequence[Member], options: FileOptions, spool: IO[bytes], progress: Progress
) -> ScannedFiles:
    remarks, scans, last = Remarks(), [], None
    errors: dict[str, InputError] = {}

    def advance(done: int, file: IO[bytes]) -> None:
        progress((done + file.tell() / os.fstat(file.fileno()).st_size) / len(found))

    for done, member in enumerate(found):
        try:
            with unpacked(member.path, member.inner) as file:
                tick = partial(advance, done, file)
                tables = open_tables(str(member), file, options, remarks, last)
                if isinstance(tables, Frequencies):
                    return _of_frequencies(member, tables, len(found), options, remarks)
                scans += [scan_table(plan, options, remarks, spool, tick) for plan in tables]
                last = tables[-1]
        except InputError as error:
            if not member.is_optional:
                raise
            errors[str(member)] = error
    if not scans:  # a file that lacks only a named column is the likeliest to be wanted
        empty = InputError("no file is named.")
        raise max(errors.values(), key=lambda e: bool(getattr(e, "cure", ())), default=empty)
    if windless := [name for name, error in errors.items() if isinstance(error, NoWindError)]:
        names = quoted((Path(name).name for name in windless), 25)
        remarks.warn(f"No table of wind speeds was recognised in {names}, so they were not read.")
    remarks.assumptions += [f"Not read: {errors[name]}" for name in errors if name not in windless]
    return _of_scans(scans, options, remarks)


def _of_frequencies(
    file: Member, table: Frequencies, files: int, options: FileOptions, remarks: Remarks
) -> ScannedFiles:
    if files > 1:
        raise InputError(
            f"{file}: a wind climate has no times to join other files by; name it alone."
        )
    unused = replace(options, unit=None) if options.unit == "ms" else options
    unused.refuse(f"{file}: a .tab or .lib table has", "height_m", "elevation_m", "timezone")
    table = replace(table, height_m=options.height_m or table.height_m)
    remarks.note(f"{file}: a wind climate of {len(table.directions_deg)} sectors.")
    return ScannedFiles(remarks, facts=Facts(elevation_m=options.elevation_m), frequencies=table)


def _of_scans(scans: Sequence[Scan], options: FileOptions, remarks: Remarks) -> ScannedFiles:
    """Interpret alike files together, so that the result does not depend on how they were split."""
    alike: dict[object, list[Scan]] = defaultdict(list)
    for scan in scans:
        facts = scan.facts
        key = scan.format.name, scan.sensor, scan.columns, facts.unit, facts.height_m, facts.stamp
        alike[key].append(scan)
    facts = scans[0].facts
    if options.elevation_m is not None:
        facts.elevation_m = options.elevation_m
    layouts, problems = [], []
    for group in alike.values():
        try:
            sensors = find_sensors(group[0], sampled_columns(group), options, remarks)
        except NoWindError as error:
            problems.append(str(error))
            sensors = []
        used = {c.index for sensor in sensors for c in sensor.columns.values()}
        for scan in group:
            for index, cells in scan.cell_faults.items():
                if index in used or not sensors:
                    remarks.faults |= cells.faults
        if sensors:
            timeline = Timeline(group, sensors, options, remarks)
            layouts.append(Layout(timeline, sensors, facts.elevation_m, options.checks, remarks))
    if not layouts:
        faults = remarks.warnings[len(remarks.assumptions) :]
        cure = "Check the file; a workbook's formulas must be saved with their results."
        raise InputError(" ".join([problems[0], *faults[:3], cure]))
    remarks.assumptions += problems
    join_sensors(layouts, remarks)
    heights = choose_main(layouts, options, remarks)
    for layout in layouts:
        _describe(layout, next(iter(heights)))
    places = {scan.facts.site for scan in scans if scan.facts.site and not scan.has_stations}
    places = places.union(*(scan.stations for scan in scans if scan.has_stations))
    if len(places) > 1:
        remarks.doubt(
            "station",
            f"The rows of {quoted(sorted(places), 4)} were joined; choose one with --station, or "
            "name only its files.",
        )
    return ScannedFiles(remarks, layouts, heights, replace(facts, zone=layouts[0].timeline.zone))


def _describe(layout: Layout, main: str) -> None:
    """Note what was understood of a layout, and doubt its unit if that is unsettled."""
    timeline, remarks = layout.timeline, layout.remarks
    first, *others = timeline.scans
    files = f"{first.file} and {len(others)} more" if others else first.file
    zone = f" in {timeline.zone}" if timeline.zone else ""
    rows = f"{len(timeline):,} rows, one every {_step_name(timeline.step_s)}"
    if timeline.stamp == "change":
        rows = f"{sum(scan.rows for scan in timeline.scans):,} rows, each held until the next"
    remarks.note(f"{files}: {first.format.name}, {rows}, stamped at the {timeline.stamp}{zone}.")
    if layout.is_averaged:
        remarks.note("The samples were averaged into 10-minute records.")
    sensors = sorted(layout.sensors, key=lambda sensor: sensor.name != main)
    if sensors[0].name == main:
        remarks.note(f"Speed {sensors[0]}.")
    if rest := [sensor.name for sensor in sensors if sensor.name != main]:
        remarks.note(f"Other speeds: {quoted(rest)}.")
    for sensor in sensors:
        if text := unit_doubt(sensor.speed, sensor.speeds_ms, len(timeline), timeline.step_s):
            remarks.doubt("unit", text)
            break


def _step_name(step_s: float) -> str:
    if MONTH_S <= step_s < 32 * 86400:
        return "month"
    size, unit = next(((s, u) for s, u in _STEP_NAMES.items() if step_s % s == 0), (1, "second"))
    return unit if step_s == size else f"{step_s / size:g} {unit}s"
