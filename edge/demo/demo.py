"""The real service, between a simulated anemometer and a subscriber."""

import asyncio
import json
import logging
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

from drivers.errors import InputError
from drivers.modbus.simulator import ModbusSimulator
from drivers.options import Options
from drivers.simulated import WindModel
from edge.config import load_config
from edge.demo import history
from edge.demo.subscriber import printing
from edge.mqtt.settings import read_broker
from edge.service.clock import SystemClock
from edge.service.main_loop import Service

_CUPS_UNIT, _VANE_UNIT = 1, 2
_DASHBOARD_PORT = 8642

_CONFIG = f"""
[site]
id = "demo"
elevation_m = {history.ELEVATION_M}
timezone = "{history.TIMEZONE}"

[[sensor]]
name = "cups"
height_m = {history.HEIGHT_M}
driver = "modbus"
port = "{{port}}"
profile = "renke-rs-fsjt"

[[sensor]]
name = "vane"
height_m = {history.HEIGHT_M}
driver = "modbus"
port = "{{port}}"
profile = "renke-rs-fxjt"
unit = {_VANE_UNIT}

[logging]
record_s = 5

[mqtt]
url = {{url}}
protocol = "{{protocol}}"

[[turbine]]
model = "jacobs-29-20"
hub_height_m = 30
"""

_INTRODUCTION = """windmast demo
Simulated: the cups and vane (a Modbus device on {port}) and the wind in them.
Real:      the service, its SQLite store, MQTT, and the year that the store
           starts with: Sand Point, Alaska (NREL's TMY3, from NOAA observations).
Records last 5 seconds here, and 10 minutes at a mast. Ctrl-C ends the demo.

Broker:    {url}
Dashboard: {dashboard}

What a subscriber to windmast/demo/# receives:"""


@contextmanager
def demo_service(url: str | None, echo: Callable[[str], None]) -> Iterator[Service]:
    """Set everything up around a service that is ready to run, and clear it all away after."""
    with ExitStack() as stack:
        protocol = "auto" if url else "3.1.1"
        url = url or stack.enter_context(embedded_broker())
        broker = read_broker(Options({"url": url}, "--broker"))
        stack.enter_context(printing(broker, "windmast/demo", echo))
        port = stack.enter_context(_anemometer()).port
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="windmast-demo-"))
        path = Path(folder, "windmast.toml")
        path.write_text(_CONFIG.format(port=port, url=json.dumps(url), protocol=protocol))
        config = load_config(path)
        history.fill_store(config.store_path, config.study, time.time())
        dashboard = stack.enter_context(_dashboard(path))
        echo(_INTRODUCTION.format(port=port, url=url, dashboard=dashboard))
        yield Service(config, SystemClock())


def _anemometer() -> ModbusSimulator:
    wind = WindModel(seed=0, k=1.83, c_ms=6.2)

    def read_registers(unit: int, _function: int, _address: int, _count: int) -> list[int] | None:
        speed_ms, direction_deg = wind.at(time.monotonic())
        return {_CUPS_UNIT: [round(10 * speed_ms)], _VANE_UNIT: [int(direction_deg)]}.get(unit)

    return ModbusSimulator(read_registers)


@contextmanager
def _dashboard(config_path: Path) -> Iterator[str]:
    if find_spec("flask") is None:
        yield "not installed; in the checkout, run `pip install '.[report]'`"
        return
    port = str(_free_port(_DASHBOARD_PORT))
    command = [sys.executable, "-m", "edge", "web", "--config", str(config_path), "--port", port]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=config_path.parent) as process:
        try:
            yield f"http://127.0.0.1:{port}/"
        finally:
            process.terminate()


def _free_port(preferred: int = 0) -> int:
    with socket.socket() as probe:
        try:
            probe.bind(("127.0.0.1", preferred))
        except OSError:
            probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextmanager
def embedded_broker() -> Iterator[str]:
    """Yields the broker's URL. It speaks only MQTT 3.1.1."""
    try:
        from amqtt.broker import Broker
    except ImportError as error:
        raise InputError(
            "the demo's own broker is not installed. In the checkout, run `make demo` or "
            "`pip install '.[demo]'`; or name a broker with --broker URL."
        ) from error
    for name in ("amqtt", "transitions", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    address = f"127.0.0.1:{_free_port()}"
    settings = {
        "listeners": {"default": {"type": "tcp", "bind": address}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }

    async def start() -> Broker:
        broker = Broker(settings)
        await broker.start()
        return broker

    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="broker", daemon=True).start()
    broker = asyncio.run_coroutine_threadsafe(start(), loop).result()
    try:
        yield f"mqtt://{address}"
    finally:
        with suppress(TimeoutError):
            asyncio.run_coroutine_threadsafe(broker.shutdown(), loop).result(timeout=3)
        loop.call_soon_threadsafe(loop.stop)
