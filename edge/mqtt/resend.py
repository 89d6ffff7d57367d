"""The one thing that a mast does on request: send stored records again."""

import json
from typing import NamedTuple

from edge.store.outbox import queue_again
from edge.store.store import Store

MOST_RANGES = 500
MOST_RECORDS = 10_000
"""What one request can queue."""


class Request(NamedTuple):
    store: str
    ranges: list[tuple[int, int]]
    """First and last seq, both included, in rising order and without overlap."""
    min_revision: int = 1


def parse_request(payload: bytes) -> Request | None:
    """None for anything but a well-formed request."""
    try:
        content = json.loads(payload)
        ranges = [(first, last) for first, last in content["ranges"]]
        request = Request(content["store"], ranges, content.get("min_revision", 1))
    except (ValueError, TypeError, KeyError, RecursionError):
        return None
    numbers = [request.min_revision, *(seq for pair in ranges for seq in pair)]
    well_formed = (
        isinstance(request.store, str)
        and request.store.isprintable()
        and len(ranges) <= MOST_RANGES
        and all(type(number) is int and 0 < number < 2**62 for number in numbers)
        and numbers[1:] == sorted(numbers[1:])
    )
    return request if well_formed else None


class Resender:
    """Grants requests from a daily allowance, so that nobody can run up the mast's bill."""

    def __init__(self, records_per_day: float) -> None:
        self._per_day = records_per_day
        self._allowance = records_per_day
        self._topped_up_at: float | None = None

    def grant(self, store: Store, request: Request, now: float) -> int:
        """Put the records asked for in the outbox, as far as allowed. Returns how many."""
        if self._topped_up_at is not None:
            earned = (now - self._topped_up_at) * self._per_day / 86400
            self._allowance = min(self._per_day, self._allowance + earned)
        self._topped_up_at = now
        most, queued = min(MOST_RECORDS, max(0, int(self._allowance))), 0
        if most:
            with store.transaction():
                for first, last in request.ranges:
                    queued += queue_again(
                        store,
                        request.store,
                        first,
                        last,
                        min_revision=request.min_revision,
                        limit=most - queued,
                    )
            # Even a request that finds nothing has cost a search.
            self._allowance -= max(queued, 1)
        return queued
