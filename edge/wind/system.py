"""An off-grid power system. Unlike its balance, this is loaded wherever settings are read."""

from typing import NamedTuple

PROFILES = {
    "flat": (1.0,) * 24,
    "village": (*[1.3] * 4, 1.9, 3.5, *[4.4] * 10, 4.9, 5.3, 7.1, 8.9, 7.8, 5.5, 3.5, 2.0),
}
"""Shares of a day's load by local hour. The village's is the tier 3 curve of OnSSET."""


class Battery(NamedTuple):
    """It starts half full, and moves at most its capacity in an hour."""

    kwh: float = 0.0
    min_charge: float = 0.2
    efficiency: float = 0.905
    """Of the round trip."""


class Pump(NamedTuple):
    head_m: float
    efficiency: float = 0.5
    """From electricity to lifted water."""


class System(NamedTuple):
    """All but the turbine. A part whose size is 0 is absent."""

    kwh_per_day: float
    profile: tuple[float, ...] = PROFILES["flat"]
    """The load in each of 24 local hours, on any scale."""
    battery: Battery = Battery()
    generator_kw: float = 0.0
    solar_kwp: float = 0.0
    fuel_price: float | None = None
    pump: Pump | None = None
