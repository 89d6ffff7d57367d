"""What a store holds under each store id. Comparing two stores shows what one of them lacks."""

from typing import NamedTuple

from edge.store.reader import Reader

CHECKSUM_MODULUS = 1_000_003

_NUMBERED_UP_TO = "origin = (SELECT id FROM origin WHERE store = ?1) AND seq <= ?2"


class Holding(NamedTuple):
    """A summary of one store id's records. A copy with no gaps and an equal one is complete."""

    last_seq: int
    corrections: int
    """The sum of (revision - 1)."""
    checksum: int = 0
    """Of the corrections' times. It tells equal revisions apart; 0 if none has a time."""


class Count(NamedTuple):
    records: int
    corrections: int
    checksum: int


class Run(NamedTuple):
    """Consecutive records of one version, from the first seq to the last."""

    first: int
    last: int
    revision: int
    corrected: int = 0


def highest_seqs(store: Reader) -> dict[str, int]:
    """The highest seq of each store id that has records here, the oldest id first."""
    rows = store.db.execute(
        "SELECT store, (SELECT max(seq) FROM record WHERE origin = origin.id) FROM origin "
        "ORDER BY id"
    )
    return {origin: highest for origin, highest in rows if highest}


def holdings(store: Reader) -> dict[str, Holding]:
    """The holding of each store id that has records here, and last that of the store's own."""
    highest, own = highest_seqs(store), store.id
    highest[own] = highest.pop(own, 0)
    return {
        origin: Holding(last_seq, *_corrections(store, origin, last_seq))
        for origin, last_seq in highest.items()
    }


def count(store: Reader, origin: str, last_seq: int) -> Count:
    """What is held of one store id, up to a seq."""
    records = store.scalar(f"SELECT count(*) FROM record WHERE {_NUMBERED_UP_TO}", origin, last_seq)
    return Count(records, *_corrections(store, origin, last_seq))


def _corrections(store: Reader, origin: str, last_seq: int) -> tuple[int, int]:
    corrections, checksum = store.db.execute(
        f"SELECT sum(revision - 1), sum(corrected % {CHECKSUM_MODULUS}) "
        "FROM record INDEXED BY record_revised LEFT JOIN version ON record = record.id "
        f"WHERE {_NUMBERED_UP_TO} AND revision > 1",
        (origin, last_seq),
    ).fetchone()
    return corrections or 0, checksum or 0


def runs(store: Reader, origin: str, last_seq: int) -> list[Run]:
    """The runs of one store id up to a seq, in order. Between them lie the gaps."""
    rows = store.db.execute(
        "SELECT min(seq), max(seq), revision, coalesce(corrected, 0) FROM (SELECT seq, revision, "
        "corrected, seq - row_number() OVER (PARTITION BY revision, corrected ORDER BY seq) AS run "
        f"FROM record LEFT JOIN version ON record = record.id WHERE {_NUMBERED_UP_TO}) "
        "GROUP BY revision, corrected, run ORDER BY 1",
        (origin, last_seq),
    )
    return list(map(Run._make, rows))
