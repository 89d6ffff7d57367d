"""The limits that `[checks]` sets. Their tests take numbers or arrays."""

from dataclasses import dataclass
from typing import Any

NEAR_S = 10
"""Samples this close together are compared by their difference, and others by their ratio."""
_FAR_S = 3600
"""Values further apart than this are not compared."""


@dataclass(frozen=True)
class Checks:
    """The limits past which a sample or record is flagged."""

    max_speed_ms: float = 75
    spike_ms: float = 15
    stuck_s: float = 3600
    min_coverage: float = 0.7
    low_supply_v: float | None = None

    def is_out_of_range(self, speed_ms: Any) -> Any:
        return (speed_ms < 0) | (speed_ms > self.max_speed_ms)

    def is_spike(self, before_ms: Any, speed_ms: Any, after_ms: Any, gap_s: Any) -> Any:
        """Whether a sample or a mean is a spike. `gap_s` is the time since the one before.

        Within `NEAR_S`, a spike jumps by `spike_ms` and the next value goes over halfway back.
        Within an hour, it is `spike_ms` above three times both its neighbours.
        """
        jump_ms, back_ms = speed_ms - before_ms, speed_ms - after_ms
        reverses = (abs(jump_ms) > self.spike_ms) & (2 * jump_ms * back_ms > jump_ms**2)
        third_ms = (speed_ms - self.spike_ms) / 3
        exceeds_both = (before_ms < third_ms) & (after_ms < third_ms)
        return ((gap_s <= NEAR_S) & reverses) | ((gap_s <= _FAR_S) & exceeds_both)
