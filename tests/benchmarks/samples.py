"""A day of 1 Hz samples beside WeeWX: how fast they go, what they write, and the room they take."""

import os
import time

from drivers.base import Timing
from drivers.registry import open_lines
from edge.fault_log import Faults
from edge.service.pipeline import Pipeline
from edge.service.store_writer import StoreWriter
from edge.store.samples import Segment
from edge.wind.calendar import DAY_S
from tests.benchmarks.figure import Figure
from tests.benchmarks.processes import peak_mib, service, written_bytes
from tests.benchmarks.sites import RECORD_S, TURBINE, history, make_site
from tests.benchmarks.weewx import run_weewx
from tests.support.broker import Broker
from tests.support.clock import START
from tests.support.mast import Mast, query
from tests.support.tools import wait_for


def measure(folder):
    weewx = run_weewx(folder / "weewx", "windSpeed, windDir")
    records = history(1, end=START)

    pace = samples_per_s(make_site(folder / "pace", records))
    yield Figure(
        "Samples a second, beside WeeWX logging only wind", "/s", pace, weewx.samples_per_s
    )
    pace = samples_per_s(make_site(folder / "rare", records, logging={"commit_s": RECORD_S}))
    work = "The same, committing once a record as WeeWX does"
    yield Figure(work, "/s", pace, weewx.samples_per_s)
    memory_mib = service_peak_mib(folder / "memory", records)
    yield Figure("Peak resident memory, beside that WeeWX", "MiB", memory_mib, weewx.peak_mib)

    weewx_mb = weewx.bytes_a_record * DAY_S / RECORD_S / 1e6
    store_path = make_site(folder / "day", records).store_path
    year_mb = store_path.stat().st_size / 1e6
    yield Figure(
        "Written a day, beside that WeeWX", "MB", written_mb_a_day(folder / "day"), weewx_mb
    )
    assert_all_kept(store_path, DAY_S)
    make_site(folder / "later", records)
    written_mb = written_mb_a_day(folder / "later", store={"keep_samples_days": 0.04})
    yield Figure("The same, once old samples expire", "MB", written_mb, weewx_mb)
    yield Figure("Store: a year of records", "MB", year_mb)
    day_mb = store_path.stat().st_size / 1e6 - year_mb
    yield Figure("Store: a day of samples", "MB", day_mb - year_mb / 365)


def samples_per_s(config, span_s=DAY_S):
    """In wall time, from the simulated driver to the disk, with every commit synced."""
    now = 0.0
    ((line, _),) = open_lines(config.sensors, Timing(config.sample_s, lambda: now))
    pipeline = Pipeline(config, Segment("boot", START, "synchronised"), lambda _: None)
    writer = StoreWriter(config, Faults(lambda: now), pipeline, lambda: None)
    writer.ready(now)
    began = time.perf_counter()
    while now <= span_s:
        for sensor, reading in line.read():
            pipeline.accept(sensor, reading, now)
        writer.commit(now)
        now += config.sample_s
    seconds = time.perf_counter() - began
    writer.close()
    assert_all_kept(config.store_path, span_s)
    return span_s / seconds


def service_peak_mib(folder, records):
    """Of `windmast run` with a broker, once it has stored, sent and assessed a few records."""
    with Broker(folder.parent) as broker:
        listener = broker.subscribe("windmast/+/record")
        config = make_site(folder, records, logging={"record_s": 2}, mqtt={"url": broker.url})
        with service(config.path) as pid:
            wait_for(lambda: len(listener.messages) > 3, "records")
            return peak_mib(pid)


def written_mb_a_day(folder, **tables):
    """By the whole service under a simulated clock, with a broker to take its records."""
    with (
        Broker(folder) as broker,
        Mast(folder, turbine=TURBINE, mqtt={"url": broker.url}, **tables) as mast,
    ):
        mast.connected()
        before = written_bytes(os.getpid())
        mast.run(DAY_S)
        mast.drained()
        written = written_bytes(os.getpid()) - before
        assert written, f"{folder} is not on a disk whose writes Linux counts"
        return written / 1e6


def assert_all_kept(store_path, samples):
    counted = "SELECT sum(samples) AS n FROM records WHERE start >= ?"
    assert query(store_path, counted, START)[0]["n"] == samples
    assert query(store_path, "SELECT count(*) AS n FROM samples")[0]["n"] >= samples
