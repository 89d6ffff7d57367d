"""Rates from a counter that wraps, restarts and sometimes glitches."""

from collections import deque
from typing import NamedTuple

_BASELINES = 4


class CounterValue(NamedTuple):
    """A counter's value at one instant of the device's own clock."""

    boot: int
    time_s: float
    total: float


class Rate(NamedTuple):
    per_second: float
    span_s: float


class WrappingCounter:
    """A counter that wraps at `modulus` and cannot gain more than `max_per_second`.

    A value that is inconsistent with the recent ones is kept as a further baseline. If the next
    fits an older baseline, it was a glitch and nothing is lost; if the next fits the new one, the
    counter was reset. If both fit, the lower rate is used.
    """

    def __init__(self, modulus: int, max_per_second: float, max_gap_s: float) -> None:
        self._modulus = modulus
        self._max_per_second = max_per_second
        self._max_gap_s = min(max_gap_s, (modulus - 1) / max_per_second)
        self._baselines: deque[CounterValue] = deque(maxlen=_BASELINES)

    def advance(self, value: CounterValue) -> Rate | None:
        """The mean rate since the last accepted value, or None if it is unknown."""
        rates = (self._rate(earlier, value) for earlier in self._baselines)
        rate = min(filter(None, rates), default=None)
        if rate:
            self._baselines.clear()
        self._baselines.append(value)
        return rate

    def _rate(self, earlier: CounterValue, later: CounterValue) -> Rate | None:
        span_s = later.time_s - earlier.time_s
        if later.boot != earlier.boot or not 0 < span_s <= self._max_gap_s:
            return None
        per_second = (later.total - earlier.total) % self._modulus / span_s
        return Rate(per_second, span_s) if per_second <= self._max_per_second else None
