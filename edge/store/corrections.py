"""Correcting stored records, with a log of every correction."""

import json
import time
from functools import partial
from typing import Any, NamedTuple

from drivers.errors import InputError
from edge.printable import quoted
from edge.store.history import recheck
from edge.store.reader import IN_SCOPE
from edge.store.store import Store
from edge.times import EARLIEST, LATEST, iso
from edge.wind.records import INVALID, Flag, Record

_EXCLUDED, _RESTORED = int(Flag.EXCLUDED), int(Flag.RESTORED)
_POSSIBLE = f"NOT flags & {Flag.RANGE:d}"
_SPEEDS = ("mean_ms", "min_ms", "max_ms", "gust_ms")
_DECIMALS = 6


class Scope(NamedTuple):
    """The records that start in [start, end): one sensor's, or with None every sensor's."""

    sensor: str | None = None
    start: int = EARLIEST
    end: int = LATEST

    def __str__(self) -> str:
        start = f" from {iso(self.start)}" if self.start != EARLIEST else ""
        end = f" to {iso(self.end)}" if self.end != LATEST else ""
        return f"{quoted([self.sensor]) if self.sensor else 'any sensor'}{start}{end}"


class TransferFunction(NamedTuple):
    """value = slope x signal + offset."""

    slope: float
    offset: float


class LogEntry(NamedTuple):
    made: int
    kind: str
    scope: Scope
    records: int
    detail: dict[str, Any]


def history(store: Store) -> list[LogEntry]:
    """Every correction, oldest first."""
    rows = store.db.execute(
        'SELECT made, kind, sensor, coalesce(start, ?), coalesce("end", ?), records, detail '
        "FROM corrections ORDER BY id",
        (EARLIEST, LATEST),
    )
    return [
        LogEntry(made, kind, Scope(*scope), records, json.loads(detail))
        for made, kind, *scope, records, detail in rows
    ]


def log_correction(store: Store, kind: str, scope: Scope, records: int, **detail: object) -> int:
    """Log a correction, unless it changed nothing. Returns `records`."""
    if records:
        row = {"made": int(time.time()), "kind": kind, "records": records, "detail": detail}
        row |= {key: v for key, v in scope._asdict().items() if v not in (EARLIEST, LATEST)}
        store.tables.table("corrections").insert(row)
    return records


def count(store: Store, scope: Scope, *, left_out: bool = False) -> int:
    """How many records there are in the scope, or how many of them a flag leaves out."""
    flagged = f" AND flags & {INVALID} AND NOT flags & {_RESTORED}" if left_out else ""
    return store.tables["record"].count_where(IN_SCOPE + flagged, scope)


def exclude(store: Store, scope: Scope, reason: str) -> int:
    """Leave records out of the statistics. Returns how many changed."""
    with store.transaction():
        changed = store.revise(lambda r: r._replace(flags=r.flags & ~_RESTORED | _EXCLUDED), *scope)
        return log_correction(store, "exclude", scope, changed, reason=reason)


def restore(store: Store, scope: Scope, reason: str | None) -> int:
    """Undo the user's exclusions; where there are none, overrule the checks instead.

    So excluding and restoring leaves the records as they were. The checks on speeds are overruled
    first, and only where none is left, the check for a frozen vane. An impossible speed stays out.
    """
    doubted = f"flags & {INVALID} AND {_POSSIBLE} AND {IN_SCOPE}"
    with store.transaction():
        changed = (
            store.clear_flag(_EXCLUDED, IN_SCOPE, *scope)
            or store.set_flag(_RESTORED, doubted, *scope)
            or store.clear_flag(int(Flag.STUCK_DIRECTION), IN_SCOPE, *scope)
        )
        return log_correction(store, "restore", scope, changed, reason=reason)


def mean_speed(store: Store, scope: Scope) -> float:
    """The mean speed of the records in a scope, without impossible ones; 0 if there are none."""
    query = f"SELECT avg(mean_ms) FROM record WHERE {IN_SCOPE} AND {_POSSIBLE}"
    return store.scalar(query, *scope) or 0.0


def set_height(store: Store, scope: Scope, height_m: float, reason: str | None) -> int:
    """Correct the height in all of one sensor's records."""
    if scope.sensor is None or scope != Scope(scope.sensor):
        raise InputError("a sensor has one height, so --height takes no --from or --to.")
    with store.transaction():
        detail = {"old": store.height(scope.sensor), "new": height_m, "reason": reason}
        changed = store.revise(lambda record: record._replace(height_m=height_m), *scope)
        recheck(store)
        return log_correction(store, "height", scope, changed, **detail)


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


def _covered_by(past: LogEntry, log: list[LogEntry]) -> str:
    """The SQL condition for the records of a recalibration, wherever they have since been moved."""
    start_then, is_later, moves = "start", False, []
    for one in log:
        if one.kind == "redate":
            moves.append(", ".join(f"{row:d}" for _, rows in one.detail["rows"] for row in rows))
        if is_later and one.kind in ("redate", "undo_redate"):
            start_then += f" - ({one.detail['shift_s']:d}) * (id IN ({moves[-1]}))"
        if one.kind == "undo_redate":
            moves.pop()
        is_later |= one is past
    during = f"BETWEEN {past.scope.start:d} AND {past.scope.end - 1:d}"
    return f"({start_then} {during} AND id <= {past.detail['last_record']:d})"


def recalibrate(
    store: Store,
    kind: str,
    scope: Scope,
    logged: TransferFunction | None,
    new: TransferFunction,
    reason: str | None,
) -> int:
    """Bring one sensor's "speed" or "vane" to a new calibration. Returns how many records changed.

    A record that was recalibrated before starts from the calibration that it then got, and any
    other from `logged`. So corrections never pile up, and repeating the last one does nothing.
    """
    with store.transaction():
        log = history(store)
        earlier = [past for past in log if (past.kind, past.scope.sensor) == (kind, scope.sensor)]
        if earlier and (earlier[-1].scope, earlier[-1].detail["new"]) == (scope, list(new)):
            return 0

        def convert(old: TransferFunction, where: str) -> int:
            change = partial(_CONVERSIONS[kind], old=old, new=new)
            return 0 if old == new else store.revise_where(change, where, *scope)

        changed, remaining = 0, IN_SCOPE
        for past in reversed(earlier):
            covered = _covered_by(past, log)
            changed += convert(TransferFunction(*past.detail["new"]), f"{remaining} AND {covered}")
            remaining += f" AND NOT {covered}"
        if logged is not None:
            changed += convert(logged, remaining)
        elif store.tables["record"].count_where(remaining, scope):
            raise InputError(
                "give --old-slope and --old-offset, the calibration with which the records were "
                "logged. To scale the stored speeds themselves, give --old-slope 1 --old-offset 0."
            )
        last = store.scalar("SELECT max(id) FROM record")
        return log_correction(
            store, kind, scope, changed, old=logged, new=new, reason=reason, last_record=last
        )
