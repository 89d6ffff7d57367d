"""Adding the records of files to a store: all or none, and none twice."""

import pickle
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from drivers.errors import InputError
from edge.files.options import Progress
from edge.files.pipeline.merge import Heights, matching_sensor, overlaps
from edge.files.pipeline.records import Part
from edge.files.read import Dataset
from edge.printable import quoted
from edge.quality.stored import recheck_seams
from edge.store.store import Store

_LONGEST_RECORD_S = 32 * 86400
_CONFLICT = (
    "left out, in conflict with the stored records of {}. Unless those were recalibrated, these "
    "may be another sensor's: give --sensor a new name"
)
_SPLIT_RECORD = (
    "left out, with the other samples of a record that {} already has in the store. Name files "
    "that part inside a record together, in their first import"
)


@dataclass
class Imported:
    added: Counter[str] = field(default_factory=Counter)
    """Records, by the sensor's name in the store."""
    repeated: int = 0
    conflicts: int = 0


@contextmanager
def prepared(dataset: Dataset, progress: Progress) -> Iterator[Iterator[Part]]:
    """Make and check every part ahead, in a temporary file, so that the lock is held briefly."""
    if doubts := [doubt["text"] for doubt in dataset.doubts if doubt["about"] == "unit"]:
        raise InputError(f"nothing was imported, as the unit is in doubt. {doubts[0]}")

    def load(size: int) -> Iterator[Part]:
        spool.seek(0)
        while spool.tell() < size:
            yield pickle.load(spool)
            progress(spool.tell() / size)

    with tempfile.TemporaryFile() as spool:
        for part in dataset.parts():
            pickle.dump(part, spool)
        yield load(spool.tell())


def add_to_store(
    store: Store, dataset: Dataset, parts: Iterable[Part], sensor: str | None, *, send: bool
) -> Imported:
    """Store what is new, in one transaction. `sensor` names the main sensor in the store."""
    imported, is_averaged = Imported(), any(group.is_averaged for group in dataset.groups)
    seams: dict[str, list[int]] = {}
    with store.transaction():
        held = {name: store.height(name) for name in store.sensors()}
        targets = _targets(dataset, held, sensor)
        for part in parts:
            fresh = []
            for series in part.series:
                name, height_m = targets[series.sensor]
                stored = series.take(slice(0))
                if name in held or len(dataset.groups) > 1:
                    first, last = int(series.start.min()), int(series.end.max())
                    stored = store.series(name, first - _LONGEST_RECORD_S, last)
                same, conflicts = overlaps(series, stored)
                problem = _SPLIT_RECORD if is_averaged and conflicts.sum() <= 2 else _CONFLICT
                part.report(conflicts, problem.format(quoted([name])), dataset)
                new = series.take(np.isfinite(series.mean_ms) & ~same & ~conflicts)
                fresh.append(replace(new, sensor=name, height_m=height_m))
                imported.added[name] += len(new)
                imported.repeated += int(same.sum())
                imported.conflicts += int(conflicts.sum())
                if len(new) and name in held:
                    seams.setdefault(name, [int(new.start[0]), 0])[1] = int(new.end[-1])
            store.add_series(fresh, send=send)
        recheck_seams(store, seams, dataset.groups[0].options.checks)
    return imported


def _targets(
    dataset: Dataset, held: Heights, asked: str | None
) -> dict[str, tuple[str, float | None]]:
    """The name and height under which each of the files' sensors is stored."""
    targets: dict[str, tuple[str, float | None]] = {}
    others = {name: height_m for name, height_m in held.items() if name != asked}
    exported = {group.scans[0].sensor for group in dataset.groups}
    for name, height_m in dataset.heights.items():
        target = name if name in exported else matching_sensor(name, dataset.heights, others)
        target = asked if asked and not targets else target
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
            dataset.note(f'"{name}" is stored as "{target}".')
        elif held and name not in held and not targets:
            dataset.warn(
                f'"{name}" is stored as a new sensor; --sensor would join it to one of '
                f"{quoted(held)}."
            )
        targets[name] = (target, height_m or held_m)
    return targets
