"""The site that is measured: one anemometer, one turbine, and years of ten-minute records."""

import time

import numpy as np

from drivers.simulated import WindModel
from edge.config import load_config
from edge.store.store import Store
from edge.study.settings import dump_study
from edge.wind.records import Series
from tests.support.mast import write_config
from tests.support.modbus import ModbusServer
from tests.support.wind import draws

RECORD_S = 600
RECORDS_A_YEAR = 52_560
TURBINE = [{"model": "bergey-excel-10", "hub_height_m": 30}]


def history(years, end=None):
    """Records up to `end`, or up to the last hour, with all that cups and a vane give."""
    count, random = RECORDS_A_YEAR * years, np.random.default_rng(2)
    end = int(end or time.time() - 3600) // RECORD_S * RECORD_S
    start = end - RECORD_S * np.arange(count, 0, -1)
    mean_ms = draws(count)
    sd_ms = mean_ms * random.uniform(0.08, 0.2, count)
    columns = {
        "mean_ms": mean_ms,
        "samples": np.full(count, RECORD_S),
        "sd_ms": sd_ms,
        "min_ms": mean_ms - 2.5 * sd_ms,
        "max_ms": mean_ms + 3 * sd_ms,
        "gust_ms": mean_ms + 2.5 * sd_ms,
        "direction_deg": random.uniform(0, 360, count),
        "direction_sd_deg": random.uniform(4, 20, count),
    }
    rounded = {name: values.round(6) for name, values in columns.items()}
    return Series.of("cups", 10, start, start + RECORD_S, **rounded)


def make_site(folder, records, *, unsent=False, **tables):
    """Write a configuration with these tables, and a store that holds the records."""
    folder.mkdir(exist_ok=True)
    config = load_config(write_config(folder, turbine=TURBINE, **tables))
    with Store.open(config.store_path, create=True) as store:
        store.set_study(dump_study(config.study), config.study.timezone)
        store.add_series([records], send=True)
        if not unsent:
            store.db.execute("DELETE FROM outbox")
    return config


class Anemometer(ModbusServer):
    """Cups on a real Modbus server. `asked_at` holds the monotonic time of each poll."""

    def __init__(self, transport, link=None):
        super().__init__(transport, link=link, compute=self._speed)
        self.asked_at = []
        self._wind = WindModel()

    def _speed(self, *_):
        speed_ms, _ = self._wind.at(time.monotonic())
        self.asked_at.append(time.monotonic())
        return [round(10 * speed_ms)]
