"""Air density, from measured air or from the standard atmosphere."""

import math
from collections.abc import Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from edge.wind.records import Floats, as_numbers

STANDARD_KGM3 = 1.225
AIR_LIMITS = {"temperature_c": (-90, 65), "pressure_pa": (30_000, 115_000), "humidity": (0, 1.05)}
NO_AIR = (None, None, None)
_WEATHER_SWING = 0.05
"""How far the weather moves the pressure from the standard atmosphere's, as a share of it."""
_SEA_LEVEL_PA = 101_325
DRY_AIR, _VAPOUR = 287.05, 461.5
"""Gas constants, J/(kg K)."""


@overload
def density_at_elevation(elevation_m: float) -> float: ...
@overload
def density_at_elevation(elevation_m: Sequence[float] | Floats) -> Floats: ...
def density_at_elevation(elevation_m: ArrayLike) -> Any:
    """Air density in kg/m3 in the standard atmosphere, 1.225 (1 - 2.25577e-5 z)^4.2559."""
    return as_numbers(STANDARD_KGM3 * np.power(1 - 2.25577e-5 * as_numbers(elevation_m), 4.2559))


def pressure_at_elevation(elevation_m: float) -> float:
    """Air pressure in Pa in the standard atmosphere."""
    return _SEA_LEVEL_PA * math.pow(1 - 2.25577e-5 * elevation_m, 5.2559)


def is_reduced(pressure_pa: Any, elevation_m: float | None) -> Any:
    """Whether a pressure is too high for the elevation, as if it had been reduced to sea level."""
    return elevation_m is not None and (
        pressure_pa >= (1 + _WEATHER_SWING) * pressure_at_elevation(elevation_m)
    )


def may_be_reduced(pressure_pa: float) -> bool:
    """Whether a pressure of an unknown elevation is as high as those at sea level."""
    return pressure_pa > (1 - _WEATHER_SWING) * _SEA_LEVEL_PA


def impossible_air(values: Sequence[float | None]) -> list[str]:
    """Given temperature, pressure and humidity, return the names of those outside `AIR_LIMITS`."""
    return [
        name
        for (name, (minimum, maximum)), value in zip(AIR_LIMITS.items(), values, strict=True)
        if value is not None and not minimum <= value <= maximum
    ]


def _within_limits(values: Floats, name: str, otherwise: float = math.nan) -> Floats:
    minimum, maximum = AIR_LIMITS[name]
    return np.where((values >= minimum) & (values <= maximum), values, otherwise)


def measured_densities(
    temperature_c: Any, pressure_pa: Any, humidity: Any, elevation_m: float | None
) -> Floats:
    """Density of moist air in kg/m3 (IEC 61400-12-1), from arrays in which NaN or None is unknown.

    `humidity` is relative, from 0 to 1, and 0.5 where unknown. Unknown pressure is that of the
    standard atmosphere at `elevation_m`. The result is NaN where the air is unknown or impossible.
    """
    celsius, pressure, wet = (
        np.asarray(values, np.float64) for values in (temperature_c, pressure_pa, humidity)
    )
    if elevation_m is not None:
        pressure = np.where(np.isnan(pressure), pressure_at_elevation(elevation_m), pressure)
    pressure = _within_limits(pressure, "pressure_pa")
    kelvin = _within_limits(celsius, "temperature_c") + 273.15
    wet = _within_limits(wet, "humidity", 0.5)
    vapour_pa = wet * 2.05e-5 * np.exp(0.0631846 * kelvin)
    return np.asarray((pressure / DRY_AIR - vapour_pa * (1 / DRY_AIR - 1 / _VAPOUR)) / kelvin)


def measured_density(
    temperature_c: float | None,
    pressure_pa: float | None,
    humidity: float | None,
    elevation_m: float | None,
) -> float | None:
    """`measured_densities` for one reading."""
    if temperature_c is None:
        return None
    density = float(measured_densities(temperature_c, pressure_pa, humidity, elevation_m))
    return density if math.isfinite(density) else None
