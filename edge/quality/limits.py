"""The limits that `[checks]` sets."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Checks:
    """The limits past which a sample or record is flagged."""

    max_speed_ms: float = 75
    spike_ms: float = 15
    stuck_s: float = 3600
    min_coverage: float = 0.7
    low_supply_v: float | None = None
