"""The table of drivers: from `[[sensor]]` tables to sensors, and from sensors to lines."""

import re
from collections.abc import Mapping, Sequence

from drivers.base import Driver, Line, Sensor, Timing
from drivers.modbus.driver import ModbusSensor
from drivers.options import Options
from drivers.plugins import PluginSensor
from drivers.simulated import SimulatedSensor
from drivers.text.gill import GillSensor
from drivers.text.nmea import NmeaSensor
from drivers.text.pattern import PatternSensor
from drivers.text.vaisala import VaisalaSensor

DRIVERS: dict[str, Driver] = {
    "modbus": ModbusSensor,
    "nmea": NmeaSensor,
    "gill": GillSensor,
    "vaisala": VaisalaSensor,
    "text": PatternSensor,
    "simulated": SimulatedSensor,
}

_NUMBERED_PORT = re.compile(r"/dev/tty(USB|ACM)\d+")
_PLACEHOLDER = {"name": "cups", "port": "/dev/serial/by-id/usb-adapter", "profile": "renke-rs-fsjt"}
"""The sensor in the file that `windmast init` writes. No real adapter has that name."""


def read_sensors(root: Options, drivers: Mapping[str, Driver] = DRIVERS) -> list[Sensor]:
    """Check every `[[sensor]]` table, alone and against those on the same port."""
    tables = _without_placeholder(root.tables("sensor"))
    if not tables:
        root.fail("there is no [[sensor]] table; add one. `windmast probe` prints it for you.")
    sensors: list[Sensor] = []
    for options in tables:
        driver = drivers.get(options.text("driver"))
        sensor = driver(options) if driver else PluginSensor(options, drivers)
        if not sensor.supply_only:
            options.raw("height_m")  # Fails if it is missing, naming any misspelt key.
        options.finish()
        if any(other.name == sensor.name for other in sensors):
            options.fail("two sensors have this name; give each its own.")
        _check_port(options, sensor, [other for other in sensors if other.port == sensor.port])
        sensors.append(sensor)
    return sensors


def open_lines(sensors: Sequence[Sensor], timing: Timing) -> list[tuple[Line, list[Sensor]]]:
    """One line for each port. No port is opened until its line is read."""
    by_port: dict[str, list[Sensor]] = {}
    for sensor in sensors:
        by_port.setdefault(sensor.port, []).append(sensor)
    return [(group[0].line_type(group, timing), group) for group in by_port.values()]


def is_placeholder(table: Options) -> bool:
    """Whether this is the sample configuration's sensor, with its port not yet filled in."""
    return table.values.items() >= _PLACEHOLDER.items()


def _without_placeholder(tables: list[Options]) -> list[Options]:
    """Drop the placeholder once sensors on real ports are added, as `probe >>` adds them."""
    others = [table for table in tables if not is_placeholder(table)]
    ports = [table.values.get("port") for table in others]
    return others if others and _PLACEHOLDER["port"] not in ports else tables


def _check_port(options: Options, new: Sensor, neighbours: list[Sensor]) -> None:
    """Refuse a sensor that cannot share its port, and give warnings to one that may not work."""
    if _NUMBERED_PORT.fullmatch(new.port) and not neighbours:
        new.warnings.append(
            f"{new.port} may get another number after a restart or a replug. Use its name in "
            "/dev/serial/by-id, which `windmast probe --list` shows."
        )
    for other in neighbours:
        if other.line_type is not new.line_type:
            options.fail(
                f'cannot share {new.port} with "{other.name}", which uses another protocol; '
                "give it a port of its own."
            )
        if other.framing != new.framing:
            options.fail(
                f'uses {new.framing}, but "{other.name}" uses {other.framing} on the same port; '
                "make baud, data_bits, parity and stop_bits agree."
            )
        if new.claims & other.claims:
            new.warnings.append(
                f'reads the same values as "{other.name}" on {new.port}. Two devices on one port '
                "each need an address of their own (unit, talker, node or address)."
            )
