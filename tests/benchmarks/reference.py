"""What `[reference]` costs the logger: settled memory, samples, and the time of a refresh."""

import time
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from edge.fault_log import Faults
from edge.service.long_term import ReferenceWatch
from edge.store.store import Store
from tests.benchmarks.figure import Figure
from tests.benchmarks.processes import resident_mib, service
from tests.benchmarks.sites import history, make_site
from tests.support.broker import Broker, strict_json
from tests.support.mast import query
from tests.support.tools import wait_for
from tests.support.wind_series import weather, write_csv

RUN_S = 40


def measure(folder):
    """A year of ten-minute records, against hourly references that reach the present."""
    records, hours = history(1), weather(20)
    shift_s = int(time.time()) // 3600 * 3600 - hours.end[-1]
    hours = replace(hours, start=hours.start + shift_s, end=hours.end + shift_s)
    files = {n: write_csv(folder / f"{n}.csv", hours.take(slice(-8766 * n, None))) for n in (2, 20)}
    speeds = np.interp(records.start, hours.start + 1800, hours.mean_ms)
    records = replace(records, mean_ms=speeds, gust_ms=1.4 * speeds, max_ms=1.5 * speeds)
    yield from measure_service(folder, records, files[20])
    config = make_site(folder / "refresh", records)
    long_ms, short_ms = (refresh_ms(config, files[years]) for years in (20, 2))
    yield Figure("A refresh with 20 years of reference, beside 2", "ms", long_ms, short_ms, 1.2)


def measure_service(folder, records, file):
    """Two loggers at once. The reference is read at the start, and again halfway."""
    with ExitStack() as stack:
        broker = stack.enter_context(Broker(folder))
        listener, pids, stores = broker.subscribe("windmast/with/#"), [], []
        for name, tables in (("with", {"reference": {"file": str(file)}}), ("without", {})):
            config = make_site(
                folder / name,
                records,
                site={"id": name},
                logging={"record_s": 10},
                mqtt={"url": broker.url},
                **tables,
            )
            pids.append(stack.enter_context(service(config.path)))
            stores.append(config.store_path)
        time.sleep(RUN_S / 2)
        file.touch()
        time.sleep(RUN_S / 2)
        ours, plain = map(resident_mib, pids)
        assert strict_json(listener.on("assessment")[0].payload)["long_term"]["applied"]
    yield Figure("Settled memory with a reference", "MiB", ours, plain, (plain + 3) / plain)
    times = ([row["time"] for row in query(path, "SELECT time FROM samples")] for path in stores)
    shares = (100 * len(one) / (round(np.ptp(one)) + 1) for one in times)
    yield Figure("Samples taken at 1 Hz, with a reference", "%", *shares, at_least=1)


def refresh_ms(config, file):
    long_term, spent = ReferenceWatch(file, Faults(time.monotonic), lambda: None), []
    with Store.open(config.store_path) as store:
        long_term.assess(store, store.campaign(), config.study)
        wait_for(lambda: long_term.poll(time.monotonic()), "the reference")
        for _ in range(30):
            began = time.thread_time()
            assert long_term.assess(store, store.campaign(), config.study)["long_term"]["applied"]
            spent.append(time.thread_time() - began)
    return 1000 * np.median(spent)
