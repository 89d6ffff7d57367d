"""Joining air measurements, which come in lines of their own, to the wind."""

from collections.abc import Callable, Mapping
from typing import Any

from drivers.base import Reading

_FRESH_S = 120.0


class AirMemory:
    """The latest temperature, pressure and humidity, by their names in a Reading."""

    def __init__(self, monotonic: Callable[[], float]) -> None:
        self._monotonic = monotonic
        self._values: dict[str, tuple[float, float]] = {}
        self._has_wind = False

    def join(self, wind: Reading | None, air: Mapping[str, float | None]) -> Reading | None:
        """The wind with the fresh air values.

        Air alone is a reading only from a sensor that never gave wind, so it hides no failure.
        """
        now = self._monotonic()
        news = {field: (value, now) for field, value in air.items() if value is not None}
        self._values.update(news)
        if wind is not None:
            self._has_wind = True
        elif self._has_wind or not news:
            return None
        fresh: dict[str, Any] = {
            field: value for field, (value, at) in self._values.items() if now - at < _FRESH_S
        }
        return (wind or Reading())._replace(**fresh)
