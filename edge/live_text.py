"""A live message in words, for the terminal."""

from edge.mqtt.payloads import Live

CLOCK_STATES = {
    "synchronised": "synchronised",
    "unsynchronised": "not synchronised",
    "unknown": "taken as right (this machine cannot tell)",
}


def describe_wind(live: Live) -> str:
    if live["speed_ms"] is None:
        return f"the sample was flagged: {', '.join(live['flags'])}"
    details = (
        (" from {:.0f}°", live["direction_deg"]),
        (", gust {:.1f}", live["gust_ms"]),
        (", {:.0f} W/m²", live["power_density_wm2"]),
    )
    parts = (form.format(value) for form, value in details if value is not None)
    return f"{live['speed_ms']:.1f} m/s{''.join(parts)}"


def describe_turbines(live: Live) -> list[str]:
    return [
        f"{turbine['model']} at {turbine['hub_height_m']:g} m: {turbine['power_kw']:.1f} kW"
        for turbine in live["turbines"]
        if turbine["power_kw"] is not None
    ]
