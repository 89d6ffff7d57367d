"""Checking records that are in a store already."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from edge.quality.frozen_vane import with_working_vane
from edge.quality.limits import Checks
from edge.quality.stuck_sensor import run_flags
from edge.store.store import Store
from edge.times import EARLIEST, LATEST
from edge.wind.calendar import DAY_S
from edge.wind.records import Record, Series

_SEAM_MARGIN_S = 30 * DAY_S


def recheck_seams(store: Store, seams: Mapping[str, Sequence[int]], checks: Checks) -> None:
    """Flag stuck runs that span a seam: a time at which imported records meet stored ones."""
    for sensor, times in seams.items():
        for seam in times:
            _flag_run_across(store, sensor, seam, checks.stuck_s)
    for seam in sorted({seam for times in seams.values() for seam in times}):
        recheck_vanes(store, checks, seam - _SEAM_MARGIN_S, seam + _SEAM_MARGIN_S)


def recheck_vanes(store: Store, checks: Checks, start: int = EARLIEST, end: int = LATEST) -> int:
    """Flag the directions of frozen vanes, or take another sensor's. Returns how many changed."""
    with store.transaction():
        series = [store.series(sensor, start, end) for sensor in store.sensors()]
        series = [one for one in series if len(one)]
        return sum(_recheck(store, one, series, checks) for one in series)


def _recheck(store: Store, own: Series, series: list[Series], checks: Checks) -> int:
    nearest = sorted(series, key=lambda one: abs((one.height_m or 0) - (own.height_m or 0)))
    others = (_with_directions(own, one) for one in nearest if one is not own)
    judged = with_working_vane(own, others, checks.stuck_s)
    changed = {record.start: record for record in judged.take(judged.flags != own.flags).records()}
    if not changed:
        return 0
    return store.revise(
        lambda old: _with_direction(old, changed.get(old.start, old)),
        own.sensor,
        min(changed),
        max(changed) + 1,
    )


def _with_directions(own: Series, other: Series) -> Series:
    rows = np.minimum(other.start.searchsorted(own.start), len(other) - 1)
    same = other.take(rows)
    known = same.has_direction() & (same.start == own.start) & (same.end == own.end)
    direction_deg = np.where(known, same.direction_deg, np.nan)
    return replace(own, direction_deg=direction_deg, direction_sd_deg=same.direction_sd_deg)


def _with_direction(old: Record, new: Record) -> Record:
    return old._replace(
        direction_deg=new.direction_deg, direction_sd_deg=new.direction_sd_deg, flags=new.flags
    )


def _flag_run_across(store: Store, sensor: str, seam: int, stuck_s: float) -> None:
    series = store.series(sensor, seam - _SEAM_MARGIN_S, seam + _SEAM_MARGIN_S)
    after = int(np.searchsorted(series.start, seam))
    if not 0 < after < len(series) or series.mean_ms[after - 1] != series.mean_ms[after]:
        return
    flags = run_flags(series, stuck_s)
    if flag := int(flags[after]):
        outside = np.concatenate([[-1], np.flatnonzero(flags != flag), [len(series)]])
        first, last = outside[outside < after][-1] + 1, outside[outside > after][0] - 1
        period = int(series.start[first]), int(series.start[last]) + 1
        store.revise(lambda record: record._replace(flags=record.flags | flag), sensor, *period)
