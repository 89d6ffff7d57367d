"""Parsing the fields of a line, and joining air values from other lines to the wind."""

import math
import re
from collections.abc import Mapping
from typing import Any

from drivers.base import Reading
from drivers.quantities import UNITS, Unit

_SPEED, _PRESSURE = UNITS["speed"], UNITS["pressure"]
SPEED_UNITS = {
    "M": _SPEED["ms"],
    "N": _SPEED["knots"],
    "K": _SPEED["kmh"],
    "S": _SPEED["mph"],
    "P": _SPEED["mph"],
    "F": Unit(0.3048 / 60),
}
"""By letter. Miles an hour are S for Vaisala and Lufft, and P for Gill; F is feet a minute."""
DEGREES = {"T": Unit(1), "D": Unit(1)}
PRESSURE_UNITS = {
    "B": _PRESSURE["bar"],
    "P": _PRESSURE["Pa"],
    "H": _PRESSURE["hPa"],
    "I": _PRESSURE["inHg"],
    "M": _PRESSURE["mmHg"],
}
AIR_UNITS = {
    "temperature_c": UNITS["temperature"],
    "pressure_pa": PRESSURE_UNITS,
    "humidity": {"P": Unit(0.01)},
    "supply_v": {"V": Unit(1)},
}
_NUMBER = re.compile(r"[+-]?(\d{1,9}\.?\d*|\.\d+)", re.ASCII)
_FRESH_S = 120.0

AirValues = Mapping[str, float | None]
"""Air values and the supply voltage, by their names in a Reading."""


def number(text: str) -> float | None:
    """An empty field is missing. float() alone would take "nan", "1e9" and "1_0"."""
    if not (text := text.strip(" ")):
        return None
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"{text[:20]!a} is not a number")
    return float(text)


def measure(units: Mapping[str, Unit], *pairs: list[str]) -> float | None:
    """The first [value, unit letter] that is filled in, in SI units."""
    for text, letter in pairs:
        if (value := number(text)) is not None:
            if letter not in units:
                raise ValueError(f"{letter[:20]!a} is not a known unit")
            return units[letter].to_si(value)
    return None


def side_value(units: Mapping[str, Unit], *pairs: list[str]) -> float | None:
    """Like `measure`, but a malformed value is NaN, so that the line's speed is kept."""
    try:
        return measure(units, *pairs)
    except ValueError:
        return math.nan


def angle(text: str) -> float | None:
    """An angle in degrees that has no unit letter; NaN if it is malformed."""
    return side_value(DEGREES, [text, "D"])


class AirMemory:
    """The latest air values and supply voltage, each with its time."""

    def __init__(self) -> None:
        self._values: dict[str, tuple[float, float]] = {}
        self._has_wind = False

    def join(self, wind: Reading | None, air: AirValues, now: float) -> Reading | None:
        """The wind with the fresh air values.

        Air alone is a reading only from a sensor that never gave wind, so it hides no failure.
        """
        news = {field: (value, now) for field, value in air.items() if value is not None}
        self._values.update(news)
        if wind is not None:
            self._has_wind = True
        elif self._has_wind or not news:
            return None
        fresh: dict[str, Any] = {
            field: value for field, (value, at) in self._values.items() if now - at < _FRESH_S
        }
        # A malformed value is reported once.
        self._values = {
            field: self._values[field] for field in fresh if not math.isnan(fresh[field])
        }
        return (wind or Reading())._replace(**fresh)
