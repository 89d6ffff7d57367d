"""`windmast probe`: find a sensor, print its table, and show its readings."""

import os
import re
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain, count
from pathlib import Path
from threading import Event

import click
from serial.tools.list_ports import comports

from drivers.base import Line, Reading, Sensor, Timing
from drivers.errors import InputError
from drivers.modbus.driver import SCHEMES
from drivers.options import Options, read_toml
from drivers.port import is_network_address, stable_name
from drivers.probe.result import Finding, describe
from drivers.probe.search import SIGNATURES, PortSearch, refuse_if_connected
from drivers.registry import DRIVERS, is_placeholder, open_lines, read_sensors
from firmware_bridge.driver import BridgeSensor

_POLL_S = 1.0
_SHOW_EVERY_S = 0.5
_progress = partial(click.echo, err=True)
_BRIDGE = Finding(
    "bridge",
    {"input": "D2", "calibration": "nrg-40c"},
    ["The bridge cannot tell what is wired to it: correct input and calibration."],
)


def _parse_units(ctx: click.Context, param: click.Parameter, texts: Sequence[str]) -> list[int]:
    units: list[int] = []
    for text in texts:
        match = re.fullmatch(r"([0-9]{1,3})(?:-([0-9]{1,3}))?", text)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not (1 <= first <= last <= 247 or first == last == 255):
            raise click.BadParameter(f"{text!r} is not 255, or a unit id or range within 1-247.")
        units += range(first, last + 1)
    return units


@click.command()
@click.argument("port", required=False)
@click.option("--list", "list_only", is_flag=True, help="List the serial ports and open none.")
@click.option(
    "--baud",
    "bauds",
    multiple=True,
    type=click.IntRange(300, 4_000_000),
    metavar="RATE",
    help="Try only this baud rate. Repeatable.",
)
@click.option(
    "--unit",
    "units",
    multiple=True,
    callback=_parse_units,
    metavar="ID",
    help="Try only this Modbus unit id, or a range such as 1-247. Repeatable.",
)
@click.option(
    "--config",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Search for nothing: show the readings of the sensors in this configuration.",
)
@click.option(
    "--seconds",
    type=click.IntRange(0, 86400),
    default=5,
    show_default=True,
    metavar="N",
    help="How long to show readings.",
)
def command(
    port: str | None,
    list_only: bool,
    bauds: Sequence[int],
    units: Sequence[int],
    config: Path | None,
    seconds: int,
) -> None:
    """Find a sensor, print its [[sensor]] table, and show its readings.

    PORT is a serial device, tcp://host:port or rtu+tcp://host:port. Without it, every USB serial
    adapter is searched. No setting of a sensor is changed. All that goes to standard output is
    TOML, so `windmast probe >> windmast.toml` adds the sensor to a configuration.
    """
    if (list_only or config) and (port or bauds or units or (list_only and config)):
        raise click.UsageError("--list and --config each go alone, with no PORT, baud or unit.")
    if 255 in units and not (port or "").startswith("tcp:"):
        raise click.UsageError("unit 255 is only for a tcp:// PORT.")
    if list_only:
        click.echo(_port_list())
    elif config:
        _show_configured(config, max(seconds, 1))
    else:

        def search(address: str) -> list[Finding]:
            signatures = (*SIGNATURES, (BridgeSensor, _BRIDGE))
            return PortSearch(address, bauds, units, signatures, _progress).run()

        findings = _with_unique_names(search(_address(port)) if port else _search_adapters(search))
        for finding in findings:
            click.echo(f"\n{finding.toml()}")
        tables = Options({"sensor": [finding.table() for finding in findings]}, "probe")
        if seconds:
            _show(read_sensors(tables, DRIVERS | {"bridge": BridgeSensor}), seconds)


def _address(port: str) -> str:
    if "://" not in port:
        return os.path.abspath(port)
    if not is_network_address(port, SCHEMES):
        raise InputError(f"{port}: write a device's path, tcp://host:port or rtu+tcp://host:port.")
    return port


def _port_list() -> str:
    lines = []
    for port in sorted(comports()):
        what = "built in" if port.vid is None else f"{port.device}, {port.description}"
        lines.append(f"{stable_name(port.device)}  ({what})")
    return "\n".join(lines) or "No ports."


def _search_adapters(search: Callable[[str], list[Finding]]) -> list[Finding]:
    """A built-in port may be the console or Bluetooth, so it is searched only when named."""
    _progress(_port_list())
    adapters = [stable_name(port.device) for port in sorted(comports()) if port.vid is not None]
    if not adapters:
        raise InputError("no USB serial adapter was found. Plug one in, or name a PORT.")
    findings: list[Finding] = []
    for adapter in adapters:
        try:
            findings += search(adapter)
        except InputError as error:
            _progress(str(error))
    if not findings:
        raise InputError("no sensor was found; the lines above give the cause for each port.")
    return findings


def _with_unique_names(findings: list[Finding]) -> list[Finding]:
    taken = _names_in_output()
    named = []
    for finding in findings:
        numbered = (f"{finding.name}-{number}" for number in count(2))
        name = next(name for name in chain([finding.name], numbered) if name not in taken)
        taken.add(name)
        named.append(finding._replace(name=name))
    return named


def _names_in_output() -> set[str]:
    """The sensors' names in the configuration that standard output is appended to, if it is."""
    try:
        output = Path(f"/proc/self/fd/{sys.stdout.fileno()}")
        tables = read_toml(output).tables("sensor") if output.is_file() else []
    except (OSError, InputError):
        return set()
    return {str(table.values.get("name")) for table in tables if not is_placeholder(table)}


def _show_configured(path: Path, seconds: int) -> None:
    from edge.config import load_config  # It brings numpy, which a search has no use for.

    sensors = load_config(path).sensors
    for sensor in sensors:
        if "://" in sensor.port:
            refuse_if_connected(sensor.port)
        for warning in sensor.warnings:
            _progress(f'Warning: sensor "{sensor.name}": {warning}')
    read = _show(sensors, seconds)
    if silent := ", ".join(f'"{sensor.name}"' for sensor in sensors if sensor.name not in read):
        raise InputError(f"{path}: no valid reading from {silent} in {seconds} s.")


def _show(sensors: list[Sensor], seconds: int) -> set[str]:
    """Show readings until the time is up or Ctrl-C. Return the sensors that gave a valid one."""
    lines = open_lines(sensors, Timing(_POLL_S, time.monotonic))
    stop = Event()
    click.echo()
    with ThreadPoolExecutor(len(lines)) as pool:
        watches = [pool.submit(_watch, line, group[0].streaming, stop) for line, group in lines]
        try:
            stop.wait(seconds)
        except KeyboardInterrupt:
            _progress("")
        stop.set()
    return {name for watch in watches for name in watch.result()}


def _watch(line: Line, streaming: bool, stop: Event) -> set[str]:
    read: set[str] = set()
    reported: set[tuple[str, str]] = set()
    show_at: dict[str, float] = {}
    try:
        while not stop.is_set():
            pause_s = 0.0 if streaming else _POLL_S
            for name, outcome in line.read():
                if isinstance(outcome, Reading):
                    if outcome.fault is None:
                        read.add(name)
                    if time.monotonic() >= show_at.get(name, 0):
                        show_at[name] = time.monotonic() + _SHOW_EVERY_S
                        click.echo(f"# {time.strftime('%H:%M:%S')}  {name}: {describe(outcome)}")
                    continue
                pause_s = _POLL_S if outcome.kind == "port" else pause_s
                if (name, outcome.kind) not in reported:
                    reported.add((name, outcome.kind))
                    _progress(f"{name}: {outcome.message}")
            stop.wait(pause_s)
    finally:
        line.close()
    return read
