"""Reading wind files: the way in for `assess`, `report`, `import` and `export`.

Each file is unpacked, and its tables are planned and scanned into a temporary file. Alike scans are
then grouped; a group's sensors and timeline are settled; and its records are made a part at a time.
"""

import os
import shlex
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import IO

import numpy as np

from drivers.errors import InputError
from edge.files.formats.wasp import Frequencies
from edge.files.options import FileOptions, NoWindError, Progress, Remarks
from edge.files.parsing.text import Member, members, unpacked
from edge.files.pipeline.merge import Heights, choose_main, join_sensors, whole_series
from edge.files.pipeline.plan import Planner
from edge.files.pipeline.records import FileGroup, Part
from edge.files.pipeline.scan import Scan
from edge.files.pipeline.sensors import find_sensors
from edge.printable import quoted
from edge.wind.records import INVALID, Flag, Irradiance, Series

_REPORTED = Flag(INVALID) | Flag.INCONSISTENT | Flag.STUCK_DIRECTION | Flag.OTHER_VANE


@dataclass
class Dataset(Remarks):
    """What some files hold: sensors' records, or else a climate's frequencies."""

    series: list[Series] = field(default_factory=list)
    """The main sensor's first. `scan_files` leaves the records in `groups` instead."""
    groups: list[FileGroup] = field(default_factory=list)
    heights: Heights = field(default_factory=dict)
    """Each sensor's height, the main sensor's first."""
    frequencies: Frequencies | None = None
    irradiance: Irradiance | None = None
    timezone: str | None = None
    site: str | None = None
    elevation_m: float | None = None
    latitude: float | None = None
    longitude: float | None = None

    def keep_main_only(self) -> None:
        main = next(iter(self.heights))
        self.heights = {main: self.heights[main]}
        for group in self.groups:
            group.sensors = [sensor for sensor in group.sensors if sensor.name == main]
        self.groups = [group for group in self.groups if group.sensors]

    def parts(self) -> Iterator[Part]:
        """Every part. When they end, a warning says what the checks found in the main sensor."""
        main, flagged = next(iter(self.heights), None), Counter[Flag]()
        for part in chain.from_iterable(map(FileGroup.parts, self.groups)):
            for series in part.series:
                if series.sensor == main:
                    flags = series.flags[np.isfinite(series.mean_ms)]
                    flagged.update({f: np.count_nonzero(flags & int(f)) for f in _REPORTED})
            yield part
            del part  # before the next is made
        if found := [f"{n} {str(flag.name).lower()}" for flag, n in flagged.items() if n]:
            self.warn(f'The checks flagged records of "{main}": {", ".join(found)}.')


def read_files(paths: Sequence[Path], options: FileOptions) -> Dataset:
    """The checked records of these files, whole and in order of time."""
    with scan_files(paths, options) as dataset:
        whole = whole_series(dataset.parts(), dataset)
        if irradiances := list(filter(None, map(FileGroup.irradiance, dataset.groups))):
            start, end, values = map(np.concatenate, zip(*irradiances, strict=True))
            start, rows = np.unique(start, return_index=True)
            dataset.irradiance = Irradiance(start, end[rows], values[rows])
        dataset.series, dataset.groups = [whole[name] for name in dataset.heights], []
        return dataset


def holds_wind(path: Path) -> bool:
    """Whether a file may be someone's wind data, by its top alone."""
    try:
        with unpacked(path) as file:
            Planner(FileOptions(), Remarks()).open(str(path), file)
    except InputError as error:
        return not isinstance(error, NoWindError)
    return True


@contextmanager
def scan_files(
    paths: Sequence[Path], options: FileOptions, progress: Progress = lambda share: None
) -> Iterator[Dataset]:
    """Read files, folders and archives through. Whatever prevents their use is raised here."""
    files = [member for path in paths for member in members(Path(path))]
    dataset = Dataset(elevation_m=options.elevation_m)
    with tempfile.TemporaryFile() as spool:
        try:
            scans = _scan(files, options, dataset, spool, progress)
        except NoWindError as error:
            command = shlex.join(["windmast", "assess", *map(str, paths), *error.cure])
            example = f" For example, run: {command}" if error.cure else ""
            raise NoWindError(f"{error}{example}") from error
        if scans:
            _interpret(scans, options, dataset)
        yield dataset


def _scan(
    files: list[Member], options: FileOptions, dataset: Dataset, spool: IO[bytes], show: Progress
) -> list[Scan]:
    """Scan each file's tables. A wind climate has none, and goes straight into the dataset."""
    planner, scans = Planner(options, dataset), []
    errors: dict[str, InputError] = {}

    def tick() -> None:
        show((done + file.tell() / os.fstat(file.fileno()).st_size) / len(files))

    for done, member in enumerate(files):  # noqa: B007
        try:
            with unpacked(member.path, member.inner) as file:
                plans = planner.open(str(member), file)
                if isinstance(plans, Frequencies):
                    _take_climate(plans, member, len(files), options, dataset)
                    return []
                scans += [Scan(plan, spool, tick) for plan in plans]
        except InputError as error:
            if not member.is_optional:
                raise
            errors[str(member)] = error
    if not scans:  # a file that lacks only a named column is the likeliest to be wanted
        empty = InputError("no file is named.")
        raise max(errors.values(), key=lambda e: bool(getattr(e, "cure", ())), default=empty)
    if windless := [name for name, error in errors.items() if isinstance(error, NoWindError)]:
        names = quoted((Path(name).name for name in windless), 25)
        dataset.warn(f"No table of wind speeds was recognised in {names}, so they were not read.")
    dataset.assumptions += [f"Not read: {errors[name]}" for name in errors if name not in windless]
    return scans


def _take_climate(
    climate: Frequencies, file: Member, files: int, options: FileOptions, dataset: Dataset
) -> None:
    if files > 1:
        raise InputError(
            f"{file}: a wind climate has no times to join other files by; name it alone."
        )
    unused = replace(options, unit=None) if options.unit == "ms" else options
    unused.refuse(f"{file}: a .tab or .lib table has", "height_m", "elevation_m", "timezone")
    dataset.frequencies = replace(climate, height_m=options.height_m or climate.height_m)
    dataset.note(f"{file}: a wind climate of {len(climate.directions_deg)} sectors.")


def _interpret(scans: list[Scan], options: FileOptions, dataset: Dataset) -> None:
    """Settle the site, the sensors and the times."""
    facts = scans[0].facts
    dataset.site, dataset.latitude, dataset.longitude = facts.site, facts.latitude, facts.longitude
    if dataset.elevation_m is None:
        dataset.elevation_m = facts.elevation_m
    dataset.groups = _group(scans, replace(options, elevation_m=dataset.elevation_m), dataset)
    dataset.timezone = dataset.groups[0].zone
    join_sensors(dataset.groups, dataset)
    dataset.heights = choose_main(dataset.groups, options, dataset)
    for group in dataset.groups:
        group.describe(main=next(iter(dataset.heights)))
    places = {p for s in scans for p in (s.stations if s.has_stations else [s.facts.site]) if p}
    if len(places) > 1:
        dataset.doubt(
            "station",
            f"The rows of {quoted(sorted(places), 4)} were joined; choose one with --station, or "
            "name only its files.",
        )


def _group(scans: list[Scan], options: FileOptions, remarks: Remarks) -> list[FileGroup]:
    """Take alike files together, so that the result does not depend on how they were split."""
    kinds: dict[object, list[Scan]] = defaultdict(list)
    for scan in scans:
        facts = scan.facts
        kind = scan.format.name, scan.sensor, scan.columns, facts.unit, facts.height_m, facts.stamp
        kinds[kind].append(scan)
    groups, problems = [], []
    for alike in kinds.values():
        try:
            sensors = find_sensors(alike, options.unit, remarks)
        except NoWindError as error:
            problems.append(str(error))
            sensors = []
        used = {column.index for sensor in sensors for column in sensor.columns.values()}
        for index, cells in (item for scan in alike for item in scan.cell_faults.items()):
            if index in used or not sensors:
                remarks.faults |= cells.faults
        if sensors:
            groups.append(FileGroup(alike, sensors, options, remarks))
    if not groups:
        faults = remarks.warnings[len(remarks.assumptions) :]
        cure = "Check the file; a workbook's formulas must be saved with their results."
        raise InputError(" ".join([problems[0], *faults[:3], cure]))
    remarks.assumptions += problems
    return groups
