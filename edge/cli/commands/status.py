"""`windmast status`."""

import json
import shutil
import textwrap
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from drivers.base import Reading
from drivers.probe.result import describe
from edge.cli.options.store import config_option, find_config
from edge.config import load_config
from edge.live_text import CLOCK_STATES, describe_turbines, describe_wind
from edge.mqtt.payloads import Health, Live, SensorHealth
from edge.printable import plural
from edge.snapshot import read_snapshot

_NOT_RUNNING = (
    "the service is not running, or is stuck. Start it with `sudo systemctl restart windmast`; "
    "`journalctl -u windmast` says why it stopped."
)


@click.command("status")
@config_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(config: Path | None, as_json: bool) -> None:
    """Show the live values and the mast's health. Exits 1 when something needs attention."""
    settings = load_config(find_config(config))
    site, snapshot = settings.study.site, read_snapshot(settings.store_path)
    health, live, alarms = None, [], [_NOT_RUNNING]
    if snapshot is not None and snapshot.running:
        health, alarms = snapshot.health, snapshot.health["alarms"]
        working = {sensor["sensor"] for sensor in health["sensors"] if sensor["state"] == "ok"}
        live = [message for message in snapshot.live if message["sensor"] in working]
    if as_json:
        status = {"site": site, "ok": not alarms, "running": health is not None, "alarms": alarms}
        click.echo(json.dumps(status | {"live": live, "health": health}, indent=2))
    else:
        click.echo(f"{site}: {'NEEDS ATTENTION' if alarms else 'all is well'}\n")
        width = max(shutil.get_terminal_size().columns - 9, 30)
        for label, text in _rows(alarms, health, live):
            lines = textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)
            click.echo(f"{label:9}" + f"\n{'':9}".join(lines))
    raise SystemExit(1 if alarms else 0)


def _rows(alarms: list[str], health: Health | None, live: list[Live]) -> Iterator[tuple[str, str]]:
    yield from (("Alarm", alarm) for alarm in alarms)
    if health is not None:
        yield from (("Warning", warning) for warning in health["warnings"])
        by_sensor = {message["sensor"]: message for message in live}
        for sensor in health["sensors"]:
            yield from _sensor_rows(sensor, by_sensor.get(sensor["sensor"]))
        yield from _mast_rows(health)


def _sensor_rows(sensor: SensorHealth, live: Live | None) -> Iterator[tuple[str, str]]:
    height = f" at {sensor['height_m']:g} m" if sensor["height_m"] else ""
    facts = [f"{sensor['sensor']}{height}: {sensor['state']}"]
    if sensor["state"] == "down" and sensor["last_reading"]:
        facts.append(f"last heard {_clock_time(sensor['last_reading'])}")
    errors = [f"{count:,} {kind.replace('_', ' ')}" for kind, count in sensor["errors"].items()]
    facts.append(f"errors: {', '.join(errors)}" if errors else "no errors")
    if sensor["supply_v"] is not None:
        facts.append(f"supply {sensor['supply_v']:.1f} V")
    yield "Sensor", "; ".join(facts)
    values: dict[str, Any] = sensor.get("values", {})
    if values:
        yield "", describe(Reading(**values))
    if live is not None:
        yield from (("", line) for line in [describe_wind(live), *describe_turbines(live)])


def _mast_rows(health: Health) -> Iterator[tuple[str, str]]:
    clock = health["clock"]
    steps = f"; {plural(clock['steps'], 'step')} since the service began" if clock["steps"] else ""
    yield "Clock", f"{_clock_time(health['time'])}, {CLOCK_STATES[clock['state']]}{steps}"
    facts = [plural(health["records"] or 0, "record") if health["store"] else "not open"]
    if health["free_disk_bytes"] is not None:
        facts.append(f"{health['free_disk_bytes'] / 1e6:,.0f} MB free")
    lost = {"samples": health["samples_lost"], "records": health["records_lost"]}
    facts += [f"{count:,} {kind} lost" for kind, count in lost.items() if count]
    yield "Store", "; ".join(facts)
    if (mqtt := health["mqtt"]) is None:
        yield "Broker", "none is configured"
    else:
        link = f"connected with MQTT {mqtt['protocol']}" if mqtt["connected"] else "not connected"
        yield "Broker", f"{link}; {plural(health['unsent_records'] or 0, 'record')} waiting"
    yield "Version", health["version"]


def _clock_time(iso_time: str) -> str:
    return f"{datetime.fromisoformat(iso_time):%Y-%m-%d %H:%M:%S} UTC"
