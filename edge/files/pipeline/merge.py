"""Joining parts into whole series, and telling a repeated record from a conflicting one."""

from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from edge.files.options import Remarks
from edge.files.pipeline.records import Part
from edge.wind.records import Series

_SAME_MS = 0.0051
"""Two files of one logger may round the same mean differently."""
_COLUMNS = [column.name for column in fields(Series)][2:]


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


class _Whole:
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
        whole = whole or _Whole(part.layout_rows)
        whole.add([_without_held(part, s, gathered.get(s.sensor), remarks) for s in part.series])
        if whole.is_full:
            gathered |= {s.sensor: _joined(gathered.get(s.sensor), s) for s in whole.series()}
            whole = None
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
