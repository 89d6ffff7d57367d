"""What a store holds under each store id. Comparing two stores shows what one of them lacks."""

from typing import NamedTuple

CHECKSUM_MODULUS = 1_000_003


class Holding(NamedTuple):
    """A summary of one store id's records. A copy with no gaps and an equal one is complete."""

    last_seq: int
    corrections: int
    """The sum of (revision - 1)."""
    checksum: int = 0
    """Of the corrections' times. It tells equal revisions apart; 0 if none has a time."""


class Count(NamedTuple):
    """What is held of one store id, to compare with a mast's `Holding`."""

    records: int
    corrections: int
    checksum: int


class Run(NamedTuple):
    """Consecutive records of one version, from the first seq to the last."""

    first: int
    last: int
    revision: int
    corrected: int = 0
