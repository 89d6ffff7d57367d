"""Masts with no sensors but the real store and publisher, and the office that collects them."""

import json
import os
import signal
import sqlite3
import subprocess
import time
import zlib
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import psycopg

from drivers.options import Options
from edge.assessment.assess import assess
from edge.assessment.result import brief
from edge.collector.main_loop import Collector
from edge.collector.open_target import open_target
from edge.collector.session import Source
from edge.fault_log import Faults
from edge.mqtt.payloads import encode
from edge.mqtt.publisher import Publisher
from edge.mqtt.settings import Broker, Secrets, read_mqtt
from edge.service.health import store_health
from edge.store.identity import Stored
from edge.store.store import Store
from edge.study.settings import default_study
from edge.times import iso
from edge.wind.records import Flag, Record
from tests.support.tools import WINDMAST, wait_for

JANUARY = 1_735_689_600
_COLUMNS = """store, seq, revision, sensor, height_m, {times}, samples, mean_ms, sd_ms, min_ms,
    max_ms, gust_ms, direction_deg, direction_sd_deg, air_density_kgm3, temperature_c, {flags}"""


def wind(count, first=0, seed=1):
    """Ten-minute records, counted from January 2025. One in fifty is flagged."""
    random = np.random.default_rng([seed, first])
    speeds, directions = 7 * random.weibull(2, count), random.uniform(0, 360, count)
    for number, speed, direction in zip(
        range(first, first + count), speeds.round(3).tolist(), directions.tolist(), strict=True
    ):
        start = JANUARY + 600 * number
        spread = [round(speed * share, 3) for share in (0.12, 0.6, 1.5, 1.4)]
        air = (round(direction, 1), 8.5, 1.19, 21.5)
        flags = int(Flag.STUCK) if number % 50 == 49 else 0
        yield Record("cups", 10.0, start, start + 600, speed, 600, *spread, *air, flags)


class BareMast:
    """`turn` does the work of the service's main loop. Keywords are those of [mqtt]."""

    def __init__(self, folder, site, url, wake=lambda: None, **mqtt):
        self.site = site
        self.path = folder / f"{site}.db"
        self.store = Store.open(self.path, create=True)
        self.sent = 0
        """Records that the broker has acknowledged, repeats included."""
        self._study = replace(default_study(), site=site)
        settings = read_mqtt(Options({"url": url, **mqtt}, "[mqtt]"))
        faults = Faults(time.monotonic)
        self._publisher = Publisher(settings, self._study, 1, 600, faults, wake)
        self._news = None
        self._settle, self._publisher.sender.settle = self._publisher.sender.settle, self._count

    def log(self, count, after=0):
        seed = zlib.crc32(self.site.encode())
        self.store.add(wind(count, after + self.store.last_seq(), seed))
        self._publisher.set_assessment(brief(assess(self.store.campaign(), self._study)))
        self._changed()

    def exclude(self, first, count):
        """Correct some records, as `windmast flag` does."""
        start = JANUARY + 600 * first
        self.store.revise(
            lambda record: record._replace(flags=record.flags | int(Flag.EXCLUDED)),
            start=start,
            end=start + 600 * count,
        )
        self._changed()

    def turn(self):
        """Returns whether the broker has everything."""
        now, publisher = time.monotonic(), self._publisher
        publisher.listen(now)
        publisher.send_records(self.store, now)
        if (news := (publisher.protocol, publisher.sender.idle)) != self._news:
            self._news = news
            held, older = store_health(self.store)
            health = {"time": iso(time.time()), "alarms": [], **held}
            publisher.set_holdings(older)
            publisher.set_health(encode(health), sensing=True)
        publisher.send_retained(now)
        return publisher.sender.idle

    def close(self):
        self._publisher.close(self.store, time.monotonic())
        self.store.close()

    def _changed(self):
        self._news = None
        self._publisher.sender.look_again()

    def _count(self, store):
        self.sent += len(self._publisher.sender._delivered)
        self._settle(store)


class CollectorProcess:
    """`windmast collect` in a process of its own."""

    def __init__(self, folder, url, target, *options, cwd=None):
        self._command = [*WINDMAST, "collect", "--broker", url, "--to", target, *options]
        self._log = folder / f"collector-{id(self)}.log"
        self._log.touch()
        self._cwd = cwd
        self.pid = None
        self.cpu_s = 0.0
        self.peak_mb = 0.0

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, kind, *_):
        if self.pid is not None and kind is None:
            assert self.stop() == 0, self.log()
        elif self.pid is not None:
            self.kill()
            print(self.log())

    def log(self):
        return self._log.read_text()

    def start(self):
        """Returns once it has subscribed."""
        before = self.log().count("INFO: collecting")
        with self._log.open("a") as log:
            self._process = subprocess.Popen(self._command, stdout=log, stderr=log, cwd=self._cwd)
        self.pid = self._process.pid

        def subscribed():
            assert self._process.poll() is None, self.log()
            return self.log().count("INFO: collecting") > before

        try:
            wait_for(subscribed, "the collector to subscribe")
        except BaseException:
            self._process.kill()
            raise

    def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        for line in Path(f"/proc/{self.pid}/status").read_text().splitlines():
            if line.startswith("VmHWM"):
                self.peak_mb = max(self.peak_mb, int(line.split()[1]) / 1024)
        os.kill(self.pid, how)
        _, status, usage = os.wait4(self.pid, 0)
        self.cpu_s += usage.ru_utime + usage.ru_stime
        self.pid, self._process.returncode = None, os.waitstatus_to_exitcode(status)
        return self._process.returncode

    def kill(self):
        self.stop(signal.SIGKILL)


def stored_rows(path):
    """A store's records, read as any SQLite client would."""
    if not path.exists():
        return []
    columns = _COLUMNS.format(times='start, "end"', flags="flags")
    with closing(sqlite3.connect(path, timeout=60)) as db:
        return sorted(db.execute(f"SELECT {columns} FROM records"))


def collected_rows(target, site):
    """A site's records at the office, in the form of `stored_rows`."""
    if not str(target).startswith("postgresql://"):
        return stored_rows(Path(target) / f"{site}.db")
    columns = _COLUMNS.format(
        times="date_part('epoch', start), date_part('epoch', \"end\")",
        flags="to_json(flags)::text",
    )
    with psycopg.connect(target) as db:
        return sorted(db.execute(f"SELECT {columns} FROM windmast.records WHERE site = %s", [site]))


def numbered(seqs, store="card-a", revision=1, **fields):
    """Records as a mast's store numbers them. Keywords replace fields."""
    return [Stored(store, seq, revision, next(wind(1, seq - 1))._replace(**fields)) for seq in seqs]


def by_hand(seq=1, **changes):
    """A `record` payload with only the documented keys, written without our own encoder."""
    content = {"schema": 1, "store": "card a", "seq": seq, "revision": 1, "sensor": "cups"}
    minute = JANUARY + 600 * (seq if isinstance(seq, int) and 0 < seq < 1e6 else 1)
    content |= {"height_m": 10, "start": iso(minute), "end": iso(minute + 600), "samples": 600}
    content |= {"mean_ms": 5.5, "sd_ms": 0.5, "min_ms": 4, "max_ms": 7, "gust_ms": 6.5}
    content |= dict.fromkeys(("direction_deg", "direction_sd_deg", "air_density_kgm3"))
    return json.dumps(content | {"flags": []} | changes).encode()


@contextmanager
def collecting(port, to):
    """A collector in a thread. It may not have subscribed yet."""
    source = Source(Broker("127.0.0.1", port), Secrets(None, None), "windmast")
    opened = Future()

    def run():
        with open_target(str(to), writing=True) as target:
            opened.set_result(Collector(source, target, 1000))
            opened.result().run()

    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(run)
        wait_for(lambda: opened.done() or running.done(), "the target to open")
        try:
            yield
        finally:
            if opened.done():
                opened.result().stop()
            running.result(60)
