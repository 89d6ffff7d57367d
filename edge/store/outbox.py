"""The records that the broker has yet to acknowledge, in the order that they were stored."""

from collections.abc import Iterable

from edge.store.identity import Stored
from edge.store.reader import OF_ORIGIN
from edge.store.store import Store


def unsent(store: Store, limit: int) -> list[Stored]:
    """The oldest records of the outbox; with a negative limit, all of them."""
    where = "record.id IN (SELECT record FROM outbox ORDER BY record LIMIT ?) ORDER BY record.id"
    return [held.stored for held in store.held(where, limit)]


def unsent_count(store: Store) -> int:
    return int(store.scalar("SELECT count(*) FROM outbox"))


def queue(store: Store, records: Iterable[Stored]) -> None:
    """Put records that the store holds in its outbox."""
    store.db.executemany(
        f"INSERT OR IGNORE INTO outbox SELECT id FROM record WHERE {OF_ORIGIN} AND seq = ?",
        (stored.key for stored in records),
    )


def mark_sent(store: Store, records: Iterable[Stored | tuple[str, int, int]]) -> None:
    """Take records out of the outbox, unless they were corrected while on their way."""
    with store.transaction():
        store.db.executemany(
            "DELETE FROM outbox WHERE record = "
            f"(SELECT id FROM record WHERE {OF_ORIGIN} AND seq = ? AND revision = ?)",
            (stored[:3] for stored in records),
        )


def queue_again(
    store: Store,
    origin: str,
    seqs: tuple[int, int],
    *,
    min_revision: int,
    corrected: int | None,
    limit: int,
) -> int:
    """Put up to `limit` records of a range of seq back in the outbox. Returns how many.

    With the time of the asker's own version, a later correction is sent whatever its revision.
    """
    with store.transaction():
        return store.db.execute(
            "INSERT INTO outbox SELECT id FROM record LEFT JOIN version ON record = id "
            f"WHERE {OF_ORIGIN} AND seq BETWEEN ? AND ? AND id NOT IN outbox "
            "AND (coalesce(corrected, 0), revision) >= (coalesce(?, corrected, 0), ?) "
            "ORDER BY seq LIMIT ?",
            (origin, *seqs, corrected, min_revision, limit),
        ).rowcount
