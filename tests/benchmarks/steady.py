"""The service at 1 Hz beside a bare loop: CPU, memory, and the delay to a subscriber."""

import bisect
import compileall
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge.store.disk import remove
from tests.benchmarks.figure import Figure
from tests.benchmarks.processes import cpu_s, peak_mib, running, service
from tests.benchmarks.sites import RECORD_S, Anemometer, history, make_site
from tests.support.broker import Broker
from tests.support.mast import modbus
from tests.support.released import RELEASE, unpack_release
from tests.support.tools import windmast

COMMIT_S = 30
BLOCKS = 4
"""The run is this many commits long, and one of them closes a record."""
COPIES = 6
TRANSPORTS = {"rtu": "Modbus RTU", "tcp": "Modbus TCP"}
BARE_LOOP = Path(__file__).with_name("bare_loop.py")


class Subject(NamedTuple):
    pid: int
    sensor: Anemometer
    topic: str


def measure(folder):
    with ExitStack() as stack:
        broker = stack.enter_context(Broker(folder))
        listener = broker.subscribe("windmast/#")
        subjects = []
        for transport in TRANSPORTS:
            for start in (start_service, start_bare_loop):
                name = f"{start.__name__}-{transport}"
                sensor = stack.enter_context(Anemometer(transport, folder / f"{name}.tty"))
                pid = stack.enter_context(start(folder / name, sensor, broker))
                subjects.append(Subject(pid, sensor, f"{name}/live"))
                time.sleep(1.2)
        began = time.monotonic()
        plain_ms, closing_ms = watch_cpu([subject.pid for subject in subjects])
        peaks = [peak_mib(subject.pid) for subject in subjects]
        delays = [delays_ms(subject, listener, began) for subject in subjects]
        assessments = [one for one in listener.on("assessment") if one.timestamp > began + 10]
    assert len(assessments) >= len(TRANSPORTS), "a service did not assess its record"
    mean_ms = ((RECORD_S / COMMIT_S - 1) * plain_ms + closing_ms) / RECORD_S
    for place, name in enumerate(TRANSPORTS.values()):
        pair = slice(2 * place, 2 * place + 2)
        yield Figure(f"CPU at 1 Hz, {name}", "ms/s", *mean_ms[pair], at_most=2)
        record_ms = (closing_ms - plain_ms)[pair][0]
        yield Figure("Of which the record and its assessment", "ms/s", record_ms / RECORD_S)
        yield Figure(f"Peak resident memory, {name}", "MiB", *peaks[pair], at_most=1.2)
        for word, statistic in (("median", np.median), ("longest", np.max)):
            yield Figure(
                f"Reply to subscriber, {name}, {word}", "ms", *map(statistic, delays[pair])
            )


def measure_against_release(folder):
    """Several copies of this logger and of the released one, since each varies by some per cent."""
    release = folder / "release"
    release.mkdir()
    compileall.compile_dir(unpack_release(release), quiet=2)
    codes = [None, release] * COPIES
    with ExitStack() as stack:
        broker = stack.enter_context(Broker(folder))
        configs, pids = [], []
        for number in range(len(codes)):
            sensor = stack.enter_context(Anemometer("rtu", folder / f"{number}.tty"))
            configs.append(site_config(folder / f"site-{number}", sensor, broker))
        year = folder / "year.csv"
        windmast("export", configs[0].store_path, "-o", year, check=True)
        for config, code in zip(configs, codes, strict=True):
            remove(config.store_path)
            windmast("import", year, "--config", config.path, "--no-send", cwd=code, check=True)
        # Their polls are spread over the second, so that none finds the caches warmed by another.
        began = time.monotonic()
        for number, (config, code) in enumerate(zip(configs, codes, strict=True)):
            time.sleep(max(began + number * (2 + 1 / len(codes)) - time.monotonic(), 0))
            pids.append(stack.enter_context(service(config.path, cwd=code)))
        plain_ms, closing_ms = watch_cpu(pids)
        peaks = np.array([peak_mib(pid) for pid in pids])
    mean_ms = ((RECORD_S / COMMIT_S - 1) * plain_ms + closing_ms) / RECORD_S
    for work, unit, values in [("CPU at 1 Hz", "ms/s", mean_ms), ("Peak memory", "MiB", peaks)]:
        ours, released = values[0::2].mean(), values[1::2].mean()
        yield Figure(f"{work}, beside commit {RELEASE}", unit, ours, released, at_most=1.05)


def start_service(folder, sensor, broker):
    return service(site_config(folder, sensor, broker).path)


def site_config(folder, sensor, broker):
    return make_site(
        folder,
        history(1),
        site={"id": folder.name},
        sensor=[modbus(sensor)],
        logging={"record_s": BLOCKS * COMMIT_S},
        mqtt={"url": broker.url},
    )


def start_bare_loop(folder, sensor, broker):
    topic = f"windmast/{folder.name}/live"
    return running(sys.executable, BARE_LOOP, sensor.port, broker.port, topic)


def watch_cpu(pids):
    """Each process's CPU in an ordinary block of COMMIT_S, and in the one that closes a record."""
    first = (time.time() // COMMIT_S + 1.5) * COMMIT_S
    edges = first + COMMIT_S * np.arange(BLOCKS + 1)
    totals = []
    for edge in edges:
        time.sleep(edge - time.time())
        totals.append([cpu_s(pid) for pid in pids])
    spent_ms = 1000 * np.diff(totals, axis=0)
    closing = np.diff(edges // (BLOCKS * COMMIT_S)) > 0
    return spent_ms[~closing].mean(axis=0), spent_ms[closing][0]


def delays_ms(subject, listener, began):
    """From the sensor's making of each reply to the arrival of the live message."""
    asked_at = subject.sensor.asked_at
    heard_at = [one.timestamp for one in listener.on(subject.topic) if one.timestamp > began + 10]
    assert len(heard_at) >= BLOCKS * COMMIT_S, f"{subject.topic} missed samples"
    return [1000 * (at - asked_at[bisect.bisect(asked_at, at) - 1]) for at in heard_at]
