"""A measured power curve before it is checked."""

from typing import NamedTuple


class Points(NamedTuple):
    """A measured curve, and where each point was written, for messages."""

    speeds_ms: list[float]
    power_kw: list[float]
    places: list[str]
