"""The records that the broker has yet to acknowledge, in the order that they were stored."""

from collections.abc import Iterable
from typing import NamedTuple

from edge.store.reader import Stored
from edge.store.store import Store


class Holding(NamedTuple):
    """How far one store's records go. A copy with no gaps and the same holding is whole."""

    last_seq: int
    corrections: int
    """The sum of (revision - 1)."""


def unsent(store: Store, limit: int) -> list[Stored]:
    """The oldest records of the outbox."""
    where = "record.id IN (SELECT record FROM outbox ORDER BY record LIMIT ?) ORDER BY record.id"
    return [stored for _, stored in store.select(where, limit)]


def unsent_count(store: Store) -> int:
    return int(store.scalar("SELECT count(*) FROM outbox"))


def mark_sent(store: Store, records: Iterable[Stored]) -> None:
    """Take records out of the outbox, unless they were corrected while on their way."""
    with store.transaction():
        store.db.executemany(
            "DELETE FROM outbox WHERE record = (SELECT id FROM record "
            "WHERE origin = (SELECT id FROM origin WHERE store = ?) AND seq = ? AND revision = ?)",
            (stored[:3] for stored in records),
        )


def queue_again(
    store: Store, origin: str, first: int, last: int, *, min_revision: int, limit: int
) -> int:
    """Put up to `limit` records of a range of seq back in the outbox. Returns how many."""
    with store.transaction():
        return store.db.execute(
            "INSERT INTO outbox SELECT id FROM record "
            "WHERE origin = (SELECT id FROM origin WHERE store = ?) AND seq BETWEEN ? AND ? "
            "AND revision >= ? AND id NOT IN outbox ORDER BY seq LIMIT ?",
            (origin, first, last, min_revision, limit),
        ).rowcount


def holdings(store: Store) -> dict[str, Holding]:
    """The holding of this store's own id, and of each other store that it has records from."""
    rows = store.db.execute(
        "SELECT store, (SELECT coalesce(max(seq), 0) FROM record WHERE origin = origin.id), "
        "(SELECT coalesce(sum(revision - 1), 0) FROM record INDEXED BY record_revised "
        "WHERE origin = origin.id AND revision > 1) FROM origin"
    )
    return {origin: Holding(last, corrections) for origin, last, corrections in rows}
