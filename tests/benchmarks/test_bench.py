"""The benchmarks' own logic. Nothing here depends on how long anything takes."""

import pytest
from scipy.stats import weibull_min

from tests.benchmarks.figure import Figure
from tests.benchmarks.samples import samples_per_s
from tests.benchmarks.sites import history, make_site
from tests.benchmarks.years import fit_every_record
from tests.support.clock import START
from tests.support.mast import query
from tests.support.wind import draws


@pytest.mark.parametrize(
    ("figure", "row", "missed"),
    [
        (Figure("CPU", "ms", 3, 2, at_most=2), "| CPU | 3 ms | 2 ms | 1.5 |", False),
        (Figure("CPU", "ms", 5, 2, at_most=2), "| CPU | 5 ms | 2 ms | 2.5 |", True),
        (Figure("Pace", "", 9004, 1000, at_least=10), "| Pace | 9,000 | 1,000 | 9 |", True),
        (Figure("Size", "MB", 7.384), "| Size | 7.38 MB |  |  |", False),
    ],
)
def test_a_figure_is_judged_by_its_ratio(figure, row, missed):
    assert (str(figure), figure.missed) == (row, missed)


def test_the_refit_baseline_finds_the_same_fit_as_scipy():
    speeds = draws(2000, k=1.6)
    k, _, c_ms = weibull_min.fit(speeds, floc=0)
    assert fit_every_record(speeds) == pytest.approx((k, c_ms), rel=1e-4)


def test_the_timed_samples_reach_the_store(tmp_path):
    config = make_site(tmp_path, history(1, end=START).take(slice(-10, None)))
    samples_per_s(config, span_s=1200)
    logged = query(config.store_path, "SELECT samples FROM records WHERE start >= ?", START)
    assert logged == [{"samples": 600}] * 2
