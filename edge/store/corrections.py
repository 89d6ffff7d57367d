"""Correcting stored records, with a log of every correction."""

import json
import time
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

from drivers.errors import InputError
from edge.store.history import recheck
from edge.store.store import Store
from edge.times import EARLIEST, LATEST
from edge.wind.records import INVALID, Flag, Record

_EXCLUDED, _RESTORED = int(Flag.EXCLUDED), int(Flag.RESTORED)
_SPEEDS = ("mean_ms", "min_ms", "max_ms", "gust_ms")
_DECIMALS = 6


class Scope(NamedTuple):
    """The records that start in [start, end): one sensor's, or with None every sensor's."""

    sensor: str | None = None
    start: int = EARLIEST
    end: int = LATEST


class TransferFunction(NamedTuple):
    """value = slope x signal + offset."""

    slope: float
    offset: float


class Correction(NamedTuple):
    made: int
    kind: str
    scope: Scope
    records: int
    detail: dict[str, Any]


def history(store: Store) -> Iterator[Correction]:
    """Every correction, oldest first."""
    for row in list(store.tables.table("corrections").rows_where(order_by="id")):
        start = EARLIEST if row["start"] is None else row["start"]
        scope = Scope(row["sensor"], start, LATEST if row["end"] is None else row["end"])
        yield Correction(row["made"], row["kind"], scope, row["records"], json.loads(row["detail"]))


def log_correction(store: Store, kind: str, scope: Scope, records: int, **detail: object) -> int:
    """Log a correction, unless it changed nothing. Returns `records`."""
    if records:
        start, end = (None if edge in (EARLIEST, LATEST) else edge for edge in scope[1:])
        row = {"made": int(time.time()), "kind": kind, "sensor": scope.sensor, "start": start}
        store.tables.table("corrections").insert(
            row | {"end": end, "records": records, "detail": detail}
        )
    return records


def condition(scope: Scope) -> tuple[str, list[object]]:
    """The SQL condition that picks a scope's records, and its values."""
    sensors = "SELECT id FROM sensor WHERE name = coalesce(?, name)"
    return f"sensor IN ({sensors}) AND start >= ? AND start < ?", list(scope)


def count(store: Store, scope: Scope, *, left_out: bool = False) -> int:
    """How many records there are in the scope, or how many of them a flag leaves out."""
    where, values = condition(scope)
    if left_out:
        where += f" AND flags & {INVALID} AND NOT flags & {_RESTORED}"
    return int(store.scalar(f"SELECT count(*) FROM record WHERE {where}", *values))


def exclude(store: Store, scope: Scope, reason: str) -> int:
    """Leave records out of the statistics. Returns how many changed."""

    def excluded(record: Record) -> Record:
        return record._replace(flags=record.flags & ~_RESTORED | _EXCLUDED)

    with store.transaction():
        return log_correction(
            store, "exclude", scope, store.revise(excluded, *scope), reason=reason
        )


def restore(store: Store, scope: Scope, reason: str | None) -> int:
    """Undo the user's exclusions; where there are none, overrule the checks instead.

    So excluding and restoring leaves the records as they were. The checks on speeds are overruled
    first, and only where none is left, the check for a frozen vane. An impossible speed stays out.
    """

    def included(record: Record) -> Record:
        return record._replace(flags=record.flags & ~_EXCLUDED)

    def overruled(record: Record) -> Record:
        doubted = record.flags & INVALID and not record.flags & Flag.RANGE
        return record._replace(flags=record.flags | _RESTORED) if doubted else record

    def unfrozen(record: Record) -> Record:
        return record._replace(flags=record.flags & ~int(Flag.STUCK_DIRECTION))

    with store.transaction():
        counts = (store.revise(step, *scope) for step in (included, overruled, unfrozen))
        changed = next(filter(None, counts), 0)
        return log_correction(store, "restore", scope, changed, reason=reason)


def mean_speed(store: Store, scope: Scope) -> float:
    """The mean speed of the records in a scope, without impossible ones; 0 if there are none."""
    where, values = condition(scope)
    query = f"SELECT avg(mean_ms) FROM record WHERE {where} AND NOT flags & {int(Flag.RANGE)}"
    return store.scalar(query, *values) or 0.0


def set_height(store: Store, sensor: str, height_m: float, reason: str | None) -> int:
    """Correct the height in all of a sensor's records."""
    with store.transaction():
        old_m = store.height(sensor)
        changed = store.revise(lambda record: record._replace(height_m=height_m), sensor)
        recheck(store)
        return log_correction(
            store, "height", Scope(sensor), changed, old=old_m, new=height_m, reason=reason
        )


def _with_speeds(record: Record, old: TransferFunction, new: TransferFunction) -> Record:
    """Convert the speeds. 0 stays 0; one under the offset means part rest, so it is only scaled."""
    ratio = new.slope / old.slope

    def speed(value_ms: float | None) -> float | None:
        if value_ms is None or value_ms <= 0:
            return value_ms
        if value_ms < old.offset:
            return round(max(0.0, value_ms * new.offset / old.offset), _DECIMALS)
        return round(max(0.0, (value_ms - old.offset) * ratio + new.offset), _DECIMALS)

    changes: dict[str, Any] = {name: speed(getattr(record, name)) for name in _SPEEDS}
    changes["sd_ms"] = record.sd_ms and round(record.sd_ms * ratio, _DECIMALS)
    return record._replace(**changes)


def _with_direction(record: Record, old: TransferFunction, new: TransferFunction) -> Record:
    if record.direction_deg is None or record.flags & Flag.BAD_DIRECTION:
        return record
    turned = round(record.direction_deg - old.offset + new.offset, _DECIMALS) % 360
    return record._replace(direction_deg=turned)


_CONVERSIONS = {"speed": _with_speeds, "vane": _with_direction}


def recalibrate(
    store: Store,
    kind: str,
    scope: Scope,
    logged: TransferFunction | None,
    new: TransferFunction,
    reason: str | None = None,
) -> int:
    """Bring one sensor's "speed" or "vane" to a new calibration. Returns how many records changed.

    A record that was recalibrated before starts from the calibration that it then got, and any
    other from `logged`. So corrections never pile up, and repeating the last one does nothing.
    """
    with store.transaction():
        earlier = [c for c in history(store) if (c.kind, c.scope.sensor) == (kind, scope.sensor)]
        if earlier and (earlier[-1].scope, earlier[-1].detail["new"]) == (scope, list(new)):
            return 0
        where, values = condition(scope)
        batches = []
        for past in reversed(earlier):
            covered = "(start >= ? AND start < ? AND id <= ?)"
            values = [*values, *past.scope[1:], past.detail["last_record"]]
            batches.append(
                (TransferFunction(*past.detail["new"]), f"{where} AND {covered}", values)
            )
            where += f" AND NOT {covered}"
        if logged is not None:
            batches.append((logged, where, values))
        elif store.scalar(f"SELECT 1 FROM record WHERE {where} LIMIT 1", *values):
            raise InputError(
                "give --old-slope and --old-offset, the calibration with which the records were "
                "logged. To scale the stored speeds themselves, give --old-slope 1 --old-offset 0."
            )
        changed = 0
        for old, where, values in batches:
            if old != new:
                convert = partial(_CONVERSIONS[kind], old=old, new=new)
                changed += store.revise_where(convert, where, *values)
        last = store.scalar("SELECT max(id) FROM record")
        return log_correction(
            store, kind, scope, changed, old=logged, new=new, reason=reason, last_record=last
        )
