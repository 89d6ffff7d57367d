"""Adding the records of files to a store: all or none, and none twice."""

import heapq
from collections import Counter
from dataclasses import dataclass, field, replace
from operator import attrgetter

import numpy as np

from drivers.errors import InputError
from edge.files.options import Progress, Remarks
from edge.files.pipeline.merge import matching_sensor, overlaps, report_conflicts
from edge.files.pipeline.records import Part
from edge.files.read import ScannedFiles
from edge.printable import quoted
from edge.quality.stuck_sensor import run_flags
from edge.store.store import Store
from edge.wind.records import Series

_LONGEST_RECORD_S = 32 * 86400
_SEAM_MARGIN_S = 30 * 86400


@dataclass
class Imported:
    added: Counter[str] = field(default_factory=Counter)
    """Records, by the sensor's name in the store."""
    repeated: int = 0
    conflicts: int = 0


def add_to_store(
    store: Store, scanned: ScannedFiles, sensor: str | None, progress: Progress, *, send: bool
) -> Imported:
    """Store what is new, in one transaction. `sensor` names the main sensor in the store."""
    imported = Imported()
    total = sum(len(layout.timeline) for layout in scanned.layouts)
    with store.transaction():
        held = {name: store.height(name) for name in store.sensors()}
        targets = _targets(scanned.heights, held, sensor, scanned.remarks)
        seams: dict[str, list[int]] = {}
        done = 0
        for part in scanned.parts():
            fresh = []
            for series in part.series:
                name, height_m = targets[series.sensor]
                series = replace(series, sensor=name, height_m=height_m)
                new = _new_rows(store, part, series, imported, scanned)
                if len(new) and name in held:
                    seams.setdefault(name, [int(new.start[0]), 0])[1] = int(new.end[-1])
                fresh.append(new.records())
            store.add(heapq.merge(*fresh, key=attrgetter("start")), send=send)
            progress((done := done + len(part.lines)) / total)
        for name, (start, end) in seams.items():
            _flag_run_across(store, name, start)
            _flag_run_across(store, name, end)
    return imported


def _targets(
    heights: dict[str, float | None],
    held: dict[str, float | None],
    asked: str | None,
    remarks: Remarks,
) -> dict[str, tuple[str, float | None]]:
    """The name and height under which each of the files' sensors is stored."""
    targets: dict[str, tuple[str, float | None]] = {}
    others = {name: height_m for name, height_m in held.items() if name != asked}
    for name, height_m in heights.items():
        target = asked if asked and not targets else matching_sensor(name, heights, others)
        if any(target == taken for taken, _ in targets.values()):
            raise InputError(
                f'--sensor "{target}" is another column of the file; choose a new name.'
            )
        held_m = held.get(target)
        if held_m is not None and height_m not in (None, held_m):
            raise InputError(
                f'"{target}" is at {held_m:g} m in the store, but at {height_m:g} m here. Give '
                "--sensor with a new name, or --height if the file is wrong."
            )
        if target != name:
            remarks.note(f'"{name}" is stored as "{target}".')
        elif held and name not in held and not targets:
            remarks.warn(
                f'"{name}" is stored as a new sensor; --sensor would join it to one of '
                f"{quoted(held)}."
            )
        targets[name] = (target, height_m or held_m)
    return targets


def _new_rows(
    store: Store, part: Part, series: Series, imported: Imported, scanned: ScannedFiles
) -> Series:
    first, last = int(series.start.min()), int(series.end.max())
    same, conflicts = overlaps(series, store.series(series.sensor, first - _LONGEST_RECORD_S, last))
    problem = (
        f"left out, in conflict with the stored records of {quoted([series.sensor])}. Unless those "
        "were recalibrated, these may be another sensor's: give --sensor a new name"
    )
    if conflicts.sum() <= 2 and any(layout.is_averaged for layout in scanned.layouts):
        problem = (
            f"left out, with the other samples of a record that {quoted([series.sensor])} already "
            "has in the store. Name files that part inside a record together, in their first import"
        )
    report_conflicts(part, conflicts, problem, scanned.remarks)
    new = series.take(np.isfinite(series.mean_ms) & ~same & ~conflicts)
    imported.added[series.sensor] += len(new)
    imported.repeated += int(same.sum())
    imported.conflicts += int(conflicts.sum())
    return new


def _flag_run_across(store: Store, sensor: str, seam: int) -> None:
    """Flag a run that is too long only now that old and new records are joined."""
    series = store.series(sensor, seam - _SEAM_MARGIN_S, seam + _SEAM_MARGIN_S)
    after = int(np.searchsorted(series.start, seam))
    if not 0 < after < len(series) or series.mean_ms[after - 1] != series.mean_ms[after]:
        return
    flags = run_flags(series)
    if flag := int(flags[after]):
        outside = np.concatenate([[-1], np.flatnonzero(flags != flag), [len(series)]])
        first, last = outside[outside < after][-1] + 1, outside[outside > after][0] - 1
        period = int(series.start[first]), int(series.start[last]) + 1
        store.revise(lambda record: record._replace(flags=record.flags | flag), sensor, *period)
