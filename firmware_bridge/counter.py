"""Turning a cumulative counter into a rate, through wraps, lost lines, resets and glitches."""

from collections import deque
from typing import NamedTuple

_BASELINES = 4


class Mark(NamedTuple):
    """A counter's value at one instant of the device's own clock."""

    boot: int
    time_s: float
    total: float


class Rate(NamedTuple):
    per_second: float
    span_s: float


class Counter:
    """A counter that wraps at `modulus` and cannot gain more than `most_per_second`.

    A mark that follows from no recent one is held beside them. If the next follows from an older
    mark, it was a glitch and nothing is lost; if the next follows from it, the counter was reset.
    Where both could be so, the lower rate is believed.
    """

    def __init__(self, modulus: int, most_per_second: float, longest_gap_s: float) -> None:
        self._modulus = modulus
        self._most_per_second = most_per_second
        self._longest_gap_s = min(longest_gap_s, (modulus - 1) / most_per_second)
        self._baselines: deque[Mark] = deque(maxlen=_BASELINES)

    def advance(self, mark: Mark) -> Rate | None:
        """The mean rate since the last mark that counted, or None where it cannot be known."""
        rates = (self._rate(earlier, mark) for earlier in self._baselines)
        rate = min(filter(None, rates), default=None)
        if rate:
            self._baselines.clear()
        self._baselines.append(mark)
        return rate

    def _rate(self, earlier: Mark, later: Mark) -> Rate | None:
        span_s = later.time_s - earlier.time_s
        if later.boot != earlier.boot or not 0 < span_s <= self._longest_gap_s:
            return None
        per_second = (later.total - earlier.total) % self._modulus / span_s
        return Rate(per_second, span_s) if per_second <= self._most_per_second else None
