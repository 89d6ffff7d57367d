"""Resending stored records at a collector's request, which is all that a mast can be asked."""

import json
import math
from itertools import zip_longest
from typing import NamedTuple

from edge.mqtt.payloads import encode
from edge.store.outbox import queue_again
from edge.store.store import Store

MAX_RANGES = 500
MAX_RECORDS = 10_000
"""What one request can queue."""
_PAUSE_S = 0.5


class ResendRequest(NamedTuple):
    store: str
    ranges: list[tuple[int, int]]
    """First and last seq, both included, in rising order and without overlap."""
    min_revision: int = 1
    corrected: list[int] | None = None
    """For each range, when the office's version of it was made, in Unix milliseconds."""

    def payload(self) -> str:
        return encode({key: value for key, value in self._asdict().items() if value is not None})


def parse_request(payload: bytes) -> ResendRequest | None:
    """None for anything but a well-formed request."""
    try:
        content = json.loads(payload)
        ranges = [(first, last) for first, last in content["ranges"]]
        corrected = content.get("corrected")
        request = ResendRequest(content["store"], ranges, content.get("min_revision", 1), corrected)
        times = [0] * len(ranges) if corrected is None else list(corrected)
    except (ValueError, TypeError, KeyError, RecursionError):
        return None
    numbers = [request.min_revision, *(seq for pair in ranges for seq in pair)]
    well_formed = (
        isinstance(request.store, str)
        and request.store.isprintable()
        and len(times) == len(ranges) <= MAX_RANGES
        and all(type(number) is int and 0 < number < 2**62 for number in numbers)
        and all(type(time) is int and 0 <= time < 2**62 for time in times)
        and numbers[1:] == sorted(numbers[1:])
    )
    return request if well_formed else None


class Resender:
    """Grants requests from a daily allowance, so that nobody can run up the mast's bill."""

    def __init__(self, records_per_day: float) -> None:
        self.pending: ResendRequest | None = None
        self.due = -math.inf
        """The monotonic time from which the pending request may be granted."""
        self._per_day = records_per_day
        self._allowance = records_per_day
        self._refilled_at = 0.0

    def grant_pending(self, store: Store, now: float) -> int:
        if self.pending is None or now < self.due:
            return 0
        request, self.pending, self.due = self.pending, None, now + _PAUSE_S
        return self.grant(store, request, now)

    def grant(self, store: Store, request: ResendRequest, now: float) -> int:
        """Put the records asked for in the outbox, as far as allowed. Returns how many."""
        earned = (now - self._refilled_at) * self._per_day / 86400
        self._allowance, self._refilled_at = min(self._per_day, self._allowance + earned), now
        limit, queued = min(MAX_RECORDS, max(0, int(self._allowance))), 0
        if limit:
            with store.transaction():
                for seqs, corrected in zip_longest(request.ranges, request.corrected or ()):
                    queued += queue_again(
                        store,
                        request.store,
                        seqs,
                        min_revision=request.min_revision,
                        corrected=corrected,
                        limit=limit - queued,
                    )
            # Even a request that finds nothing has cost a search.
            self._allowance -= max(queued, 1)
        return queued
