"""How evenly the sensor is polled: at rest, during an import, and while a backlog drains."""

import time

import numpy as np

from tests.benchmarks.figure import Figure
from tests.benchmarks.files import demo_data
from tests.benchmarks.processes import cost_of, service
from tests.benchmarks.sites import Anemometer, history, make_site
from tests.support.broker import Broker
from tests.support.mast import modbus, query
from tests.support.tools import WINDMAST, wait_for

SAMPLE_S = 0.05
WATCH_S = 15


def measure(folder):
    def wait(_config):
        time.sleep(WATCH_S)

    def run_import(config):
        cost_of(*WINDMAST, "import", demo_data(), "--config", config.path, "--no-send", "--unit=ms")
        time.sleep(3)  # The service then takes up the new records.

    lost = 0
    for when, action, unsent in (
        ("at rest", wait, False),
        ("during an import", run_import, False),
        ("during a backlog", wait, True),
    ):
        errors_ms, unstored = watch(folder / when, action, unsent)
        lost += unstored
        yield Figure(f"Jitter {when}, 99th percentile", "ms", np.percentile(errors_ms, 99))
        yield Figure(f"Jitter {when}, greatest", "ms", errors_ms.max())
    yield Figure("Samples lost in those three runs", "", lost)


def watch(folder, action, unsent):
    """How far each interval between polls is from SAMPLE_S, and how many polls left no sample."""
    folder.mkdir()
    with Broker(folder) as broker, Anemometer("rtu", folder / "tty") as sensor:
        tables = {"sensor": [modbus(sensor)], "mqtt": {"url": broker.url}}
        records = history(1)
        config = make_site(folder, records, unsent=unsent, logging={"sample_s": SAMPLE_S}, **tables)
        with service(config.path):
            first = wait_for(lambda: max(0, len(sensor.asked_at) - 20), "twenty polls") + 20
            action(config)
            asked_at = sensor.asked_at[first:]
        counts = "SELECT (SELECT count(*) FROM samples) AS samples, count(*) AS unsent FROM outbox"
        (left,) = query(config.store_path, counts)
        assert not unsent or 1000 < left["unsent"] < len(records) - 1000, "no backlog was draining"
        return 1000 * abs(np.diff(asked_at) - SAMPLE_S), len(sensor.asked_at) - left["samples"]
