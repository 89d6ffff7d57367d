"""A live message in words, for the terminal."""

from collections.abc import Mapping
from typing import Any

CLOCK_STATES = {
    "synchronised": "synchronised",
    "unsynchronised": "not synchronised",
    "unknown": "taken as right (this machine cannot tell)",
}

_FORMS = {
    "direction_deg": " from {:.0f}°",
    "gust_ms": ", gust {:.1f}",
    "power_density_wm2": ", {:.0f} W/m²",
}


def describe_wind(live: Mapping[str, Any]) -> str:
    if live["speed_ms"] is None:
        return f"the sample was flagged: {', '.join(live['flags'])}"
    parts = (form.format(live[key]) for key, form in _FORMS.items() if live[key] is not None)
    return f"{live['speed_ms']:.1f} m/s{''.join(parts)}"


def describe_turbines(live: Mapping[str, Any]) -> list[str]:
    return [
        f"{turbine['model']} at {turbine['hub_height_m']:g} m: {turbine['power_kw']:.1f} kW"
        for turbine in live["turbines"]
        if turbine["power_kw"] is not None
    ]
