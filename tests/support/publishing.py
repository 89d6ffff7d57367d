"""A real store and publisher with no sensors or threads of their own, on a clock set by hand."""

import time
from dataclasses import replace

from drivers.options import Options
from edge.fault_log import Faults
from edge.mqtt.payloads import encode
from edge.mqtt.publisher import Publisher
from edge.mqtt.settings import read_mqtt
from edge.store.outbox import unsent_count
from edge.store.store import Store
from edge.study.settings import default_study
from edge.wind.records import Record
from tests.support.clock import START

_PAUSE_S = 0.003


class PublishingMast:
    """Further keywords are those of [mqtt]."""

    def __init__(self, folder, url, records=0, site="kano", **mqtt):
        folder.mkdir(exist_ok=True)
        self.now = 0.0
        self.store = Store.open(folder / "kano.db", create=True)
        self._faults = Faults(lambda: self.now)
        self._logged = 0
        settings = read_mqtt(Options({"url": url, **mqtt}, "[mqtt]"))
        study = replace(default_study(), site=site)
        self.publisher = Publisher(settings, study, 1, 600, self._faults, lambda: None)
        self.publisher.set_health(encode({"padding": "x" * 900}), sensing=True)
        self.log(records)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()
        self.store.close()

    def stop(self):
        self.publisher.close(self.store, self.now)

    @property
    def faults(self):
        return " ".join(self._faults.present.values())

    @property
    def connections(self):
        return self.publisher.health()["connections"]

    def log(self, count):
        starts = [START + 600 * (self._logged + number) for number in range(count)]
        self.store.add(Record("cups", 10, start, start + 600, 5.5) for start in starts)
        self._logged += count
        self.publisher.sender.look_again()

    def unsent(self):
        return unsent_count(self.store)

    def drained(self):
        return self.publisher.protocol is not None and self.publisher.sender.idle

    def step(self, seconds):
        self.now += seconds
        if self.publisher.listen(self.now):
            self.publisher.send_records(self.store, self.now)
        self.publisher.send_retained(self.now)


def run_until(condition, *masts, step_s=0.1):
    """Step the masts, pausing for the real network, until the condition holds."""
    deadline = time.monotonic() + 60
    while not (value := condition()):
        assert time.monotonic() < deadline, [mast.faults for mast in masts]
        for mast in masts:
            mast.step(step_s)
        time.sleep(_PAUSE_S)
    return value


def run(seconds, *masts):
    end = masts[0].now + seconds
    run_until(lambda: masts[0].now >= end, *masts, step_s=min(seconds / 50, 10))
