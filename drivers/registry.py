"""The table of drivers: from `[[sensor]]` tables to sensors, and from sensors to lines."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence

from drivers.base import Attachment, Driver, Line, Sensor, Timing
from drivers.modbus.driver import attach_modbus
from drivers.options import Options
from drivers.plugins import load_plugin
from drivers.simulated import attach_simulated
from drivers.text.gill import attach_gill
from drivers.text.nmea import attach_nmea
from drivers.text.pattern import attach_text_pattern
from drivers.text.vaisala import attach_vaisala

DRIVERS: dict[str, Driver] = {
    "modbus": attach_modbus,
    "nmea": attach_nmea,
    "gill": attach_gill,
    "vaisala": attach_vaisala,
    "text": attach_text_pattern,
    "simulated": attach_simulated,
}

_NUMBERED_PORT = re.compile(r"/dev/tty(USB|ACM)\d+")
_MAX_NAME = 64
_PLACEHOLDER = {"name": "cups", "port": "/dev/serial/by-id/usb-adapter", "profile": "renke-rs-fsjt"}
"""The sensor in the file that `windmast init` writes. No real adapter has that name."""


def read_sensors(root: Options, drivers: Mapping[str, Driver] = DRIVERS) -> list[Sensor]:
    """Check every `[[sensor]]` table, alone and against those on the same port."""
    tables = _without_placeholder(root.tables("sensor"))
    if not tables:
        root.fail("there is no [[sensor]] table; add one. `windmast probe` prints it for you.")
    sensors: list[Sensor] = []
    for options in tables:
        name = _read_name(options, [sensor.name for sensor in sensors])
        height_m = options.number("height_m", 0.0, minimum=0.1, maximum=500)
        driver: str = options.text("driver")
        attach = drivers.get(driver) or load_plugin(driver, options, drivers)
        attachment = attach(options)
        if not (height_m or attachment.supply_only):
            options.number("height_m")  # Fails, naming a misspelt key if there is one.
        neighbours = [sensor for sensor in sensors if sensor.port == attachment.port]
        sensor = Sensor(
            **vars(attachment),
            name=name,
            height_m=height_m,
            driver=driver,
            full_scale_ms=options.number("full_scale_ms", math.inf, minimum=1),
            warnings=tuple(_warnings(attachment, neighbours)),
        )
        options.finish()
        _check_sharing(options, sensor, neighbours)
        sensors.append(sensor)
    return sensors


def open_lines(sensors: Sequence[Sensor], timing: Timing) -> list[tuple[Line, list[Sensor]]]:
    """One line for each port. No port is opened until its line is read."""
    by_port: dict[str, list[Sensor]] = {}
    for sensor in sensors:
        by_port.setdefault(sensor.port, []).append(sensor)
    return [(group[0].connect(group, timing), group) for group in by_port.values()]


def is_placeholder(table: Options) -> bool:
    """Whether this is the sample configuration's sensor, with its port not yet filled in."""
    return table.values.items() >= _PLACEHOLDER.items()


def _without_placeholder(tables: list[Options]) -> list[Options]:
    """Drop the placeholder once sensors on real ports are added, as `probe >>` adds them."""
    others = [table for table in tables if not is_placeholder(table)]
    ports = [table.values.get("port") for table in others]
    return others if others and _PLACEHOLDER["port"] not in ports else tables


def _read_name(options: Options, taken: list[str]) -> str:
    name: str = options.text("name")
    if len(name) > _MAX_NAME or not name.isprintable():
        options.fail(f"name must be one line of at most {_MAX_NAME} characters.")
    if name in taken:
        options.fail("two sensors have this name; give each its own.")
    return name


def _check_sharing(options: Options, new: Attachment, neighbours: list[Sensor]) -> None:
    for other in neighbours:
        if other.connect is not new.connect:
            options.fail(
                f'cannot share {new.port} with "{other.name}", which uses another protocol; '
                "give it a port of its own."
            )
        if other.framing != new.framing:
            options.fail(
                f'uses {new.framing}, but "{other.name}" uses {other.framing} on the same port; '
                "make baud, data_bits, parity and stop_bits agree."
            )


def _warnings(new: Attachment, neighbours: list[Sensor]) -> Iterator[str]:
    if _NUMBERED_PORT.fullmatch(new.port) and not neighbours:
        yield (
            f"{new.port} may get another number after a restart or a replug. Use its name in "
            "/dev/serial/by-id, which `windmast probe --list` shows."
        )
    for other in neighbours:
        if new.claims & other.claims:
            yield (
                f'reads the same values as "{other.name}" on {new.port}. Two devices on one port '
                "each need an address of their own (unit, talker, node or address)."
            )
