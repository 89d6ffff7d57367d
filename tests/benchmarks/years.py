"""What the years stored cost: a refit, a refresh of the assessment, and start-up."""

import math
import time
import timeit
from contextlib import ExitStack
from datetime import UTC
from functools import partial

import numpy as np
from scipy.stats import weibull_min

from edge.assessment.assess import assess
from edge.store.store import Store
from edge.wind.fits import fit
from edge.wind.summary import Summary
from edge.wind.sums import combine, tally
from tests.benchmarks.figure import Figure
from tests.benchmarks.processes import service
from tests.benchmarks.sites import RECORD_S, history, make_site
from tests.support.broker import Broker
from tests.support.tools import wait_for


def best_ms(*jobs, turns):
    """Each job's least time. They take turns, so that a busy moment falls on all alike."""
    times = [[timeit.timeit(job, number=1) for job in jobs] for _ in range(turns)]
    return 1000 * np.min(times, axis=0)


def measure_refit(_folder):
    records = history(10)
    stored, newest = tally([records.take(slice(-1))], UTC), [records.take(slice(-1, None))]
    whole = combine(stored, tally(newest, UTC))

    def refit(sums):
        return fit(Summary(sums["cups", "speeds"]), "mlm")

    (all_ms,) = best_ms(partial(fit_every_record, records.mean_ms), turns=20)
    refit_ms, add_and_refit_ms = best_ms(
        partial(refit, whole), lambda: refit(combine(stored, tally(newest, UTC))), turns=2000
    )
    work = "A record added to every summary, then an MLM refit; ten years stored"
    yield Figure(work, "/s", 1000 / add_and_refit_ms, 1000 / all_ms)
    yield Figure("The refit alone", "/s", 1000 / refit_ms, 1000 / all_ms, at_least=100)
    (scipy_ms,) = best_ms(partial(weibull_min.fit, records.mean_ms, floc=0), turns=2)
    yield Figure("The refit alone, beside scipy", "/s", 1000 / refit_ms, 1000 / scipy_ms)
    assert np.allclose(refit(whole), fit_every_record(records.mean_ms), rtol=1e-8, atol=0)


def fit_every_record(speeds_ms):
    """k and c by Newton's method over all the records, from the log-moments fit to within 1e-9."""
    x = np.log(speeds_ms[speeds_ms > 0])
    mean, k = x.mean(), math.sqrt(1.645 / x.var())
    while True:
        powers = np.exp(k * x)
        total, weighted = powers.sum(), powers * x
        first, second = weighted.sum() / total, (weighted * x).sum() / total
        step = (first - mean - 1 / k) / (second - first**2 + 1 / k**2)
        if abs(step) < 1e-9 * k:
            return k, (total / len(x)) ** (1 / k)
        k -= step


def measure_growth(folder):
    with Broker(folder) as broker:
        mqtt = {"url": broker.url}
        end = time.time() - 86400
        configs = [make_site(folder / str(n), history(n, end), mqtt=mqtt) for n in (20, 1)]
        with ExitStack() as stack:
            stores = [stack.enter_context(Store.open(config.store_path)) for config in configs]
            refreshes = [refresher(store, configs[0].study) for store in stores]
            refresh_ms = best_ms(*refreshes, turns=50)
        listener = broker.subscribe("windmast/+/assessment")
        starts_ms = [[start_ms(config, listener) for config in configs] for _ in range(5)]
    yield Figure("Refresh of the assessment, twenty years", "ms", *refresh_ms, at_most=1.5)
    yield Figure("Start-up, twenty years", "ms", *np.min(starts_ms, axis=0), at_most=1.5)


def refresher(store, study):
    """A job that stores one more record and assesses the store, as the service does."""
    (last,) = store.records("cups", store.spans()["cups"].end - RECORD_S)
    record = last.record

    def refresh():
        nonlocal record
        record = record._replace(start=record.end, end=record.end + RECORD_S)
        store.add([record])
        assess(store.campaign(), study)

    return refresh


def start_ms(config, listener):
    """From launching the service to a subscriber's hearing its assessment."""
    began, heard = time.monotonic(), len(listener.messages)
    with service(config.path):
        first, *_ = wait_for(lambda: listener.messages[heard:], "an assessment")
    return 1000 * (first.timestamp - began)
