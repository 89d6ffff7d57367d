import numpy as np
import pytest
from scipy.stats import weibull_min

from drivers.simulated import WindModel
from tests.support.sensors import line_for


def test_the_weather_has_the_weibull_distribution_asked_for():
    model = WindModel(1, k=2.4, c_ms=6, turbulence=0)
    speeds = [model.at(day * 86400)[0] for day in range(10_000)]
    k, _, c_ms = weibull_min.fit(speeds, floc=0)
    assert (k, c_ms) == pytest.approx((2.4, 6), rel=0.03)


def test_gusts_have_the_turbulence_asked_for():
    model = WindModel(2, turbulence=0.15)
    records = np.reshape([model.at(second)[0] for second in range(36_000)], (-1, 600))
    assert np.median(records.std(axis=1) / records.mean(axis=1)) == pytest.approx(0.15, abs=0.02)


def test_the_driver_follows_the_given_clock_and_is_repeatable():
    def winds(seed):
        clock = iter(range(0, 6000, 600))
        low = {"driver": "simulated", "seed": seed}
        with line_for(low, low | {"height_m": 40}, monotonic=lambda: next(clock)) as line:
            return np.array([[reading.speed_ms for _, reading in line.read()] for _ in range(10)])

    low, high = winds(5).T
    assert len(set(low)) > 5
    assert high == pytest.approx(low * 4 ** (1 / 7), abs=0.02)
    assert (winds(5) == winds(5)).all()
    assert (winds(5) != winds(6)).any()
