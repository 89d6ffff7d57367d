"""What a store holds of the records that other stores numbered, and so what it lacks."""

from typing import NamedTuple

from edge.store.store import Store

_NUMBERED_UP_TO = "origin = (SELECT id FROM origin WHERE store = ?) AND seq <= ?"


class Count(NamedTuple):
    records: int
    corrections: int
    """The sum of (revision - 1)."""


class Run(NamedTuple):
    """Consecutive records of one revision, from the first seq to the last."""

    first: int
    last: int
    revision: int


def highest_seqs(store: Store) -> dict[str, int]:
    """The highest seq of each store id that has records here."""
    rows = store.db.execute(
        "SELECT store, (SELECT max(seq) FROM record WHERE origin = origin.id) FROM origin"
    )
    return {origin: highest for origin, highest in rows if highest}


def count(store: Store, origin: str, last_seq: int) -> Count:
    """What is held of one store id, up to a seq."""
    row = store.db.execute(
        f"SELECT (SELECT count(*) FROM record WHERE {_NUMBERED_UP_TO}), "
        "(SELECT coalesce(sum(revision - 1), 0) FROM record INDEXED BY record_revised "
        f"WHERE {_NUMBERED_UP_TO} AND revision > 1)",
        (origin, last_seq) * 2,
    )
    return Count(*row.fetchone())


def runs(store: Store, origin: str, last_seq: int) -> list[Run]:
    """The runs of one store id up to a seq, in order. Between them lie the gaps."""
    rows = store.db.execute(
        "SELECT min(seq), max(seq), revision FROM (SELECT seq, revision, "
        "seq - row_number() OVER (PARTITION BY revision ORDER BY seq) AS run "
        f"FROM record WHERE {_NUMBERED_UP_TO}) GROUP BY revision, run ORDER BY 1",
        (origin, last_seq),
    )
    return list(map(Run._make, rows))
