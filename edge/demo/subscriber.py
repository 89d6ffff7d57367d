"""An ordinary MQTT subscriber that prints each message as a sentence."""

import json
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from drivers.errors import InputError
from edge.live_text import describe_turbines, describe_wind
from edge.mqtt.paho_client import new_client
from edge.mqtt.payloads import Health, Live, RecordPayload
from edge.mqtt.reasons import explain_failure
from edge.mqtt.settings import Broker
from edge.printable import printable


def _live(live: Live) -> list[str]:
    return ["; ".join([describe_wind(live), *describe_turbines(live)])]


def _record(record: RecordPayload) -> list[str]:
    flags = f" ({', '.join(record['flags'])})" if record["flags"] else ""
    return [
        f"no. {record['seq']}: mean {record['mean_ms']:.2f} m/s, sd {record['sd_ms']:.2f}, "
        f"from {record['samples']} samples{flags}"
    ]


def _assessment(assessment: dict[str, Any]) -> list[str]:
    speed, weibull = assessment["speed"], assessment["weibull"]
    return [
        f"{assessment['period']['records']:,} records: mean {speed['mean_ms']:.3f} m/s, "
        f"sd {speed['sd_ms']:.3f}",
        f"Weibull k {weibull['k']:.3f}, c {weibull['c_ms']:.3f} m/s; power density "
        f"{assessment['power_density']['measured_wm2']:.0f} W/m²",
        *(
            f"{turbine['model']} at {turbine['hub_height_m']:g} m: "
            f"{turbine['annual_energy_kwh']:,.0f} kWh a year, "
            f"capacity factor {turbine['capacity_factor']:.0%}"
            for turbine in assessment["turbines"]
        ),
    ]


def _health(health: Health) -> list[str]:
    sensors = ", ".join(f"{one['sensor']} {one['state']}" for one in health["sensors"])
    return [f"{sensors}; clock {health['clock']['state']}", *health["alarms"]]


_FORMATTERS: dict[str, Callable[[Any], list[str]]] = {
    "live": _live,
    "record": _record,
    "assessment": _assessment,
    "health": _health,
}


@contextmanager
def printing(broker: Broker, base: str, echo: Callable[[str], None]) -> Iterator[None]:
    """Print each message under `base` while the block runs. Unchanged health is shown once."""
    subscribed = threading.Event()
    last_health: list[str] = []

    def show(_client: object, _data: object, message: Any) -> None:
        nonlocal last_health
        leaf = message.topic.rpartition("/")[2]
        # What a shared broker kept from before, or a stranger sent, is not this demo's.
        with suppress(ValueError, KeyError, TypeError):
            text = message.payload.decode()
            lines = [text] if leaf == "status" else _FORMATTERS[leaf](json.loads(text))
            if not message.retain and lines != last_health:
                if leaf == "health":
                    last_health = lines
                echo(f"{leaf:11}" + f"\n{'':11}".join(map(printable, lines)))

    client = new_client(broker, broker.secrets("--broker"), "", "3.1.1")
    client.on_subscribe = lambda *_: subscribed.set()
    client.on_message = show
    try:
        client.connect(broker.host, broker.port)
    except OSError as error:
        raise InputError(f"broker {broker}: {explain_failure(error)}.") from error
    client.subscribe(f"{base}/+", qos=1)
    client.loop_start()
    try:
        if not subscribed.wait(10):
            raise InputError(
                f"broker {broker}: it did not let us subscribe; the demo needs one "
                "that wants no password."
            )
        yield
    finally:
        client.disconnect()
        client.loop_stop()
