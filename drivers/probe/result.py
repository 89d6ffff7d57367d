"""A sensor that a probe found, and its `[[sensor]]` table."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from drivers.base import Reading
from drivers.options import Options
from drivers.port import PortSettings, stable_name

BATTERY = "battery"
"""The name given to a device that measures only the supply, and so has no height."""
_READING_FORMATS: dict[str, Callable[[Any], str]] = {
    "speed_ms": lambda value: f"{value:.2f} m/s",
    "direction_deg": lambda value: f"from {value:.0f} deg",
    "temperature_c": lambda value: f"{value:.1f} C",
    "pressure_pa": lambda value: f"{value / 100:.1f} hPa",
    "humidity": lambda value: f"{value:.0%} humidity",
    "supply_v": lambda value: f"supply {value:.1f} V",
    "fault": lambda value: f"invalid: {value}",
    "warning": lambda value: f"warning: {value}",
}


class Finding(NamedTuple):
    driver: str
    keys: Mapping[str, Any] = {}
    notes: Sequence[str] = ()
    """What was assumed, for the user to check."""
    name: str = "wind"
    port: PortSettings = PortSettings("unknown")

    def options(self) -> Options:
        """The keys, for a trial of the driver with its own serial settings."""
        table = {"name": self.name, "driver": self.driver, "port": self.port.address}
        return Options({**table, **self.keys}, "probe")

    def table(self) -> dict[str, Any]:
        port = self.port
        table = {"name": self.name, "height_m": 10, "driver": self.driver}
        if self.name.startswith(BATTERY):
            del table["height_m"]
        if port.networked:
            return table | {"port": port.address} | dict(self.keys)
        table |= {"port": stable_name(port.address), "baud": port.baud}
        if port.parity != "N":
            table["parity"] = port.parity
        return table | dict(self.keys)

    def toml(self) -> str:
        remarks = {"height_m": "  # correct this: metres above the ground"}
        lines = [
            f"{key} = {json.dumps(value, ensure_ascii=False)}{remarks.get(key, '')}"
            for key, value in self.table().items()
        ]
        return "\n".join(["[[sensor]]", *lines, *(f"# {note}" for note in self.notes)])


def describe(reading: Reading) -> str:
    """Format a reading, such as "8.60 m/s, from 270 deg"."""
    return ", ".join(
        show(value)
        for field, show in _READING_FORMATS.items()
        if (value := getattr(reading, field)) is not None
    )
