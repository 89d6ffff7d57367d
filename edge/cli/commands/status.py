"""`windmast status`."""

import json
import shutil
import textwrap
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any, TypedDict

import click

from drivers.base import Reading
from drivers.probe.result import describe
from edge.assessment.result import Live
from edge.cli.options.store import config_option, find_config
from edge.config import load_config
from edge.live_text import CLOCK_STATES, describe_turbines, describe_wind
from edge.mqtt.payloads import Health, SensorHealth
from edge.printable import plural
from edge.snapshot import read_snapshot

_NOT_RUNNING = (
    "the service is not running, or is stuck. Start it with `sudo systemctl restart windmast`; "
    "`journalctl -u windmast` says why it stopped."
)


class _Status(TypedDict):
    site: str | None
    ok: bool
    running: bool
    alarms: list[str]
    live: list[Live]
    health: Health | None


@click.command("status")
@config_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(config: Path | None, as_json: bool) -> None:
    """Show the live values and the mast's health. Exits 1 when something needs attention."""
    settings = load_config(find_config(config))
    snapshot = read_snapshot(settings.store_path)
    status = _Status(
        site=settings.study.site,
        ok=False,
        running=False,
        alarms=[_NOT_RUNNING],
        live=[],
        health=None,
    )
    if snapshot is not None and snapshot["running"]:
        health: Health = snapshot["health"]
        working = {sensor["sensor"] for sensor in health["sensors"] if sensor["state"] == "ok"}
        status |= {"ok": health["ok"], "running": True, "alarms": health["alarms"]}
        status["live"] = [live for live in snapshot["live"] if live["sensor"] in working]
        status["health"] = health
    click.echo(json.dumps(status, indent=2) if as_json else "\n".join(_screen(status)))
    raise SystemExit(0 if status["ok"] else 1)


def _screen(status: _Status) -> Iterator[str]:
    yield f"{status['site']}: {'all is well' if status['ok'] else 'NEEDS ATTENTION'}"
    health = status["health"]
    rows = [("Alarm", alarm) for alarm in status["alarms"]]
    if health is not None:
        rows += [("Warning", warning) for warning in health["warnings"]]
        live = {message["sensor"]: message for message in status["live"]}
        for sensor in health["sensors"]:
            rows += _sensor_rows(sensor, live.get(sensor["sensor"]))
        rows += _mast_rows(health)
    yield ""
    width = shutil.get_terminal_size().columns - 9
    for label, text in rows:
        lines = textwrap.wrap(text, max(width, 30), break_long_words=False, break_on_hyphens=False)
        yield f"{label:9}" + f"\n{'':9}".join(lines)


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
