"""Flagging and correcting the dates of a wrong clock: automatically, or with `windmast redate`."""

import json
import time
from collections import defaultdict
from functools import partial
from typing import Any, NamedTuple

from drivers.errors import InputError
from edge.printable import plural, quoted
from edge.store.corrections import LogEntry, Scope, history, log_correction
from edge.store.history import recheck
from edge.store.reader import IN_JSON, IN_SCOPE
from edge.store.samples import FIND_SEGMENT, Segment, segment_id
from edge.store.store import Store
from edge.times import EARLIEST, LATEST, iso
from edge.wind.records import MISDATED, Flag, Record

TOLERANCE_S = 86400
"""How far a date must be from the clock, or from the store's history, to count as wrong."""

_YEAR_2020 = 1_577_836_800
"""No clock that shows an earlier time is right."""
_FUTURE, _PAST, _UNCERTAIN = int(Flag.FUTURE), int(Flag.PAST), int(Flag.TIME_UNCERTAIN)
_DATE_FLAGS = _UNCERTAIN | MISDATED
_OF_SEGMENT = f"segment = ({FIND_SEGMENT})"
_CUT = int(Flag.CLOCK_STEP | Flag.LOW_COVERAGE)


def _moved(record: Record, shift_s: int, date_flags: int = 0) -> Record:
    """The record at another date, with these flags in place of those on its date."""
    flags = record.flags & ~_DATE_FLAGS | date_flags
    return record._replace(start=record.start + shift_s, end=record.end + shift_s, flags=flags)


def _corrected(record: Record, error_s: float) -> Record:
    """Move a record by the nearest whole number of periods, which keeps it aligned."""
    period_s = record.end - record.start
    return _moved(record, round(error_s / period_s) * period_s)


def redate_boot(store: Store, right: Segment) -> None:
    """Correct the records and samples that this boot logged before its clock was synchronised."""
    segment_id(store, right)
    wrong = store.db.execute(
        "SELECT id, offset_s, first_record FROM segment "
        "WHERE boot = ? AND trust = 'unsynchronised' AND correction_s IS NULL",
        (right.boot,),
    ).fetchall()
    for row, offset_s, first_record in wrong:
        error_s = right.offset_s - offset_s
        where = f"id > ? AND segment = ? AND flags & {_UNCERTAIN}"
        store.revise_where(partial(_corrected, error_s=error_s), where, first_record, row)
        store.db.execute("UPDATE segment SET correction_s = ? WHERE id = ?", (error_s, row))
        # Samples that the user has already moved stay with their records.
        runs = {tuple(run) for move in _standing_moves(store) for run in move.detail["samples"]}
        _move_samples(store, [run for run in runs if run[0] == row], -error_s)


def flag_wrong_dates(store: Store, clock: Segment, now: float) -> None:
    """Where the clock and the stored dates disagree by over a day, flag the side that is wrong.

    A synchronised clock is right. Any other is wrong if it has gone back behind the store's
    history, and what it logs is then `past`.
    """
    limit = int(now) + TOLERANCE_S
    if clock.trust != "synchronised" and _is_behind_history(store, clock, int(now)):
        store.set_flag(_PAST, f"start < ? AND {_OF_SEGMENT}", limit, *clock)
    elif clock.trust != "unsynchronised" and now > _YEAR_2020:
        if store.set_flag(_FUTURE, IN_SCOPE, None, limit, LATEST):
            store.clear_flag(_PAST, _OF_SEGMENT, *clock)
        store.clear_flag(_FUTURE, "start < ?", limit)


def is_logging_in_the_past(store: Store, clock: Segment) -> bool:
    """Whether the newest record is this clock's, and is flagged `past`."""
    newest = f"SELECT flags FROM record WHERE id = (SELECT max(id) FROM record) AND {_OF_SEGMENT}"
    return bool((store.scalar(newest, *clock) or 0) & _PAST)


def flag_unset_clock(store: Store, now: float) -> None:
    """Flag records that were logged with a date before 2020, once the clock shows a later one."""
    unset = "SELECT id FROM segment WHERE offset_s < ? AND correction_s IS NULL"
    # Asking for the segments first spares a search through years of imported records.
    if now > _YEAR_2020 and store.scalar(unset, _YEAR_2020):
        store.set_flag(_PAST, f"{IN_SCOPE} AND segment IS NOT NULL", None, EARLIEST, _YEAR_2020)


def _is_behind_history(store: Store, clock: Segment, now: int) -> bool:
    """Whether records lie over a day ahead; for a clock of unknown state, more than support it."""

    def count(start: int, end: int, after_row: int = 0) -> tuple[int, int]:
        sound = f"{IN_SCOPE} AND id > ? AND NOT flags & {_FUTURE | _UNCERTAIN}"
        query = f"SELECT count(*), max(id) FROM record WHERE {sound}"
        return tuple(store.db.execute(query, (None, start, end, after_row)).fetchone())

    limit = now + TOLERANCE_S
    ahead, last_ahead = count(limit, LATEST)
    if not ahead or clock.trust == "unsynchronised" or now < _YEAR_2020:
        return bool(ahead)
    # A clock that has stepped into the middle of the history has no support from its first part.
    within_history, _ = count(now, limit)
    support, _ = count(EARLIEST, limit, last_ahead if within_history else 0)
    return support < ahead


class Move(NamedTuple):
    records: int
    shift_s: int
    start: int
    """Where the first of them now starts."""


def stretches(store: Store) -> list[dict[str, Any]]:
    """A row for each run of the clock, between two steps or reboots, in the order of logging."""
    rows = store.tables.query(
        'SELECT segment AS number, trust AS clock, min(start) AS start, max("end") AS "end", '
        f"count(*) AS records, sum(flags & {_DATE_FLAGS} > 0) AS flagged "
        "FROM record JOIN segment ON segment.id = segment GROUP BY segment ORDER BY segment"
    )
    return list(rows)


def select(store: Store, scope: Scope, stretch: int | None, *, flagged: bool) -> dict[int, Record]:
    """By row id, the records in a scope; only a stretch's, or only the flagged, if so asked."""
    where = f"{IN_SCOPE} AND segment IS coalesce(?, segment)"
    if flagged:
        where += f" AND flags & {_DATE_FLAGS}"
    return {row: stored.record for row, stored in store.select(where, *scope, stretch)}


def redate(
    store: Store, records: dict[int, Record], error_s: float, reason: str | None, with_samples: bool
) -> Move:
    """Move records by the nearest whole number of periods, and all sensors' samples if asked."""
    period_s = max(record.end - record.start for record in records.values())
    shift_s = round(error_s / period_s) * period_s
    start, end = min(r.start for r in records.values()), max(r.end for r in records.values())
    if end + shift_s > time.time() + TOLERANCE_S or start + shift_s < -(2**31):
        raise InputError(
            "that would move records into the future, or before 1902. Check the sign of --by, and "
            "this machine's own clock."
        )
    _refuse_overlap(store, records, shift_s)
    by_flags = defaultdict(list)
    for row, record in records.items():
        by_flags[record.flags & _DATE_FLAGS].append(row)
    ids = json.dumps(list(records))
    samples = store.db.execute(
        "SELECT segment, min(sample.id), max(sample.id) FROM sample "
        "JOIN segment ON segment.id = segment "
        f"WHERE segment IN (SELECT segment FROM record WHERE id {IN_JSON}) "
        "AND time + coalesce(correction_s, 0) >= ? AND time + coalesce(correction_s, 0) < ? "
        "GROUP BY segment",
        (ids if with_samples else "[]", start, end),
    ).fetchall()
    changed = store.revise_where(partial(_moved, shift_s=shift_s), f"id {IN_JSON}", ids)
    _move_samples(store, samples, shift_s)
    recheck(store)
    detail = {"shift_s": shift_s, "rows": list(by_flags.items()), "samples": samples}
    log_correction(store, "redate", Scope(None, start, end), changed, reason=reason, **detail)
    return Move(changed, shift_s, start + shift_s)


def _standing_moves(store: Store) -> list[LogEntry]:
    """The moves of `redate` that have not been undone, oldest first."""
    moves: list[LogEntry] = []
    for correction in history(store):
        if correction.kind == "redate":
            moves.append(correction)
        elif correction.kind == "undo_redate":
            moves.pop()
    return moves


def undo_redate(store: Store, reason: str | None) -> Move:
    """Give the records of the last move that still stands their old dates and flags."""
    if not (moves := _standing_moves(store)):
        raise InputError(f"{store.path}: no move is left to undo; --list shows the past ones.")
    last, changed = moves[-1], 0
    shift_s = -last.detail["shift_s"]
    for flags, rows in last.detail["rows"]:
        back = partial(_moved, shift_s=shift_s, date_flags=flags)
        changed += store.revise_where(back, f"id {IN_JSON}", json.dumps(rows))
    _move_samples(store, last.detail["samples"], shift_s)
    recheck(store)
    log_correction(store, "undo_redate", last.scope, changed, reason=reason, shift_s=shift_s)
    return Move(changed, shift_s, last.scope.start)


def _move_samples(store: Store, runs: list[tuple[int, ...]], shift_s: float) -> None:
    """Each run is a segment, and the first and last row ids of its samples."""
    store.db.executemany(
        f"UPDATE sample SET time = time + {shift_s:f} WHERE segment = ? AND id BETWEEN ? AND ?",
        runs,
    )


def _refuse_overlap(store: Store, records: dict[int, Record], shift_s: int) -> None:
    """Refuse a move onto other records, unless they are parts of a period cut by a clock step."""
    places = {(r.sensor, r.start + shift_s) for r in records.values() if not r.flags & _CUT}
    starts = json.dumps(sorted({start for _, start in places}))
    sound = f"sensor IN (SELECT id FROM sensor) AND NOT flags & {_CUT | _DATE_FLAGS}"
    found = store.select(f"{sound} AND start {IN_JSON}", starts)
    others = (stored.record for row, stored in found if row not in records)
    taken = [record for record in others if (record.sensor, record.start) in places]
    if taken:
        raise InputError(
            f"{plural(len(taken), 'record')} would land on others, the first of "
            f"{quoted([taken[0].sensor])} at {iso(taken[0].start)}, so nothing was moved. Check "
            "the shift, or move those others first."
        )
