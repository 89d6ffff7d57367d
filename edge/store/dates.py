"""Correcting and flagging the records that a wrong clock dated."""

from functools import partial

from edge.store.samples import Segment, segment_id
from edge.store.store import Store
from edge.times import EARLIEST, LATEST
from edge.wind.records import MISDATED, Flag, Record

TOLERANCE_S = 86400
"""How far a date must be from the clock, or from the store's history, to count as wrong."""
UNSURE_DATE = int(Flag.TIME_UNCERTAIN) | MISDATED

_YEAR_2020 = 1_577_836_800
"""No clock that shows an earlier time is right."""
_FUTURE, _PAST, _UNCERTAIN = int(Flag.FUTURE), int(Flag.PAST), int(Flag.TIME_UNCERTAIN)
_DURING = "sensor IN (SELECT id FROM sensor) AND start >= ? AND start < ?"
_OF_SEGMENT = "segment = (SELECT id FROM segment WHERE (boot, offset_s, trust) = (?, ?, ?))"


def moved(record: Record, shift_s: int, date_flags: int = 0) -> Record:
    """The record at another date, with these flags in place of those on its date."""
    flags = record.flags & ~UNSURE_DATE | date_flags
    return record._replace(start=record.start + shift_s, end=record.end + shift_s, flags=flags)


def _corrected(record: Record, error_s: float) -> Record:
    """It moves by whole periods, which keeps it aligned."""
    period_s = record.end - record.start
    return moved(record, round(error_s / period_s) * period_s)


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


def flag_wrong_dates(store: Store, clock: Segment, now: float) -> None:
    """Where the clock and the stored dates disagree by over a day, flag the side that is wrong.

    A synchronised clock is right. Any other is wrong if it has gone back behind the store's
    history, and what it logs is then `past`.
    """
    limit = int(now) + TOLERANCE_S
    if clock.trust != "synchronised" and _is_behind_history(store, clock, int(now)):
        _set_flag(store, _PAST, f"start < ? AND {_OF_SEGMENT}", limit, *clock)
    elif clock.trust != "unsynchronised" and now > _YEAR_2020:
        if _set_flag(store, _FUTURE, _DURING, limit, LATEST):
            _clear_flag(store, _PAST, _OF_SEGMENT, *clock)
        _clear_flag(store, _FUTURE, "start < ?", limit)


def is_logging_in_the_past(store: Store, clock: Segment) -> bool:
    """Whether the newest record is this clock's, and is flagged `past`."""
    newest = f"SELECT flags FROM record WHERE id = (SELECT max(id) FROM record) AND {_OF_SEGMENT}"
    return bool((store.scalar(newest, *clock) or 0) & _PAST)


def flag_unset_clock(store: Store, now: float) -> None:
    """Flag what was logged in years before this program, once the clock shows a later time."""
    if now > _YEAR_2020:
        _set_flag(store, _PAST, f"{_DURING} AND segment IS NOT NULL", EARLIEST, _YEAR_2020)


def _is_behind_history(store: Store, clock: Segment, now: int) -> bool:
    """With no word from the kernel on the clock, the side with more records is believed."""

    def count(start: int, end: int, after_row: int = 0) -> tuple[int, int]:
        sound = f"{_DURING} AND id > ? AND NOT flags & {_FUTURE | _UNCERTAIN}"
        query = f"SELECT count(*), max(id) FROM record WHERE {sound}"
        found: tuple[int, int] = store.db.execute(query, (start, end, after_row)).fetchone()
        return found

    limit = now + TOLERANCE_S
    ahead, last_ahead = count(limit, LATEST)
    if not ahead or clock.trust == "unsynchronised" or now < _YEAR_2020:
        return bool(ahead)
    # A clock that has stepped into the middle of the history has no support from its first part.
    within_history, _ = count(now, limit)
    support, _ = count(EARLIEST, limit, last_ahead if within_history else 0)
    return support < ahead


def _set_flag(store: Store, flag: int, where: str, *values: object) -> int:
    where = f"NOT flags & {flag} AND {where}"
    return store.revise_where(
        lambda record: record._replace(flags=record.flags | flag), where, *values
    )


def _clear_flag(store: Store, flag: int, where: str, *values: object) -> None:
    where = f"flags & {flag} AND {where}"
    store.revise_where(lambda record: record._replace(flags=record.flags & ~flag), where, *values)
