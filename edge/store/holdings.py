"""What a store holds under each store id. Comparing two stores shows what one of them lacks."""

from typing import NamedTuple

from edge.store.reader import Reader


class Holding(NamedTuple):
    """A summary of one store id's records. A copy with no gaps and an equal one is complete."""

    last_seq: int
    corrections: int
    """The sum of (revision - 1)."""
    checksum: int = 0
    """Of the corrections' times. It tells equal revisions apart; 0 if none has a time."""


def holdings(store: Reader) -> dict[str, Holding]:
    """The holding of each store id that has records here, and last that of the store's own."""
    highest, own = store.highest_seqs(), store.id
    highest[own] = highest.pop(own, 0)
    return {
        origin: Holding(last_seq, *store._corrections(origin, last_seq))
        for origin, last_seq in highest.items()
    }
