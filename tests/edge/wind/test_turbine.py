import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from edge.assessment.site import site_density
from edge.service.live import live_projection
from edge.study.catalogue import from_catalogue
from edge.study.study import Study
from edge.wind import Weibull
from edge.wind.air import measured_densities, measured_density
from edge.wind.campaign import Campaign
from edge.wind.cost import Finance, life_cycle, present_value
from edge.wind.shear import RULES, MeasuredShear, Shear, wind_class
from edge.wind.turbine import CURVES, Turbine, mean_power_kw, power_kw
from tests.support.wind import draws, series, study_of

SPEEDS, POWERS = (3, 7, 8, 12, 25), (0, 20, 32, 100, 100)
PITCH = Turbine("t", 100, 3, 12, 25, "pitch", "table", None, 300, SPEEDS, POWERS)
STALL = replace(PITCH, regulation="stall")


@pytest.mark.parametrize("curve", CURVES)
def test_every_curve_starts_at_cut_in_and_stops_at_cut_out(curve):
    output = power_kw(PITCH, curve, np.array([0, 2.9, 12, 24.9, 25.1, 40, np.nan]), 1.225)
    assert output == pytest.approx([0, 0, 100, 100, 0, 0, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("curve", "speed_ms", "expected"),
    [
        ("table", 7.5, 26),
        ("linear", 7.5, 50),
        ("quadratic", 7.5, 100 * (7.5**2 - 9) / (144 - 9)),
        ("weibull-k", 7.5, 100 * (7.5**3 - 27) / (1728 - 27)),
        ("cubic", 7.5, 100 * (7.5 / 12) ** 3),
        ("cubic", 6, 12.5),
        ("betz", 40, 0.59 * 300 * 0.5 * 1.225 * 40**3 / 1000),
    ],
)
def test_each_curve_between_cut_in_and_rated(curve, speed_ms, expected):
    assert power_kw(PITCH, curve, speed_ms, 1.225, k=3) == pytest.approx(expected)


def test_wind_that_straddles_cut_out_gives_only_the_share_below_it():
    assert power_kw(PITCH, "table", np.linspace(24, 26, 2000), 1.225).mean() == pytest.approx(50)
    half_below = Weibull(60, 25 / math.log(2) ** (1 / 60))
    assert mean_power_kw(PITCH, "table", [half_below], 1.225) == pytest.approx([50])


def test_thin_air_moves_a_pitch_curve_but_not_its_rating_or_cut_out():
    assert power_kw(PITCH, "table", 8, 1.0) == pytest.approx(
        np.interp(7.477, SPEEDS, POWERS), abs=0.01
    )
    assert power_kw(PITCH, "table", np.array([20, 24.9, 25.1]), 1.0).tolist() == [100, 100, 0]
    assert power_kw(PITCH, "table", 24.9, 1.4) == 100


def test_a_cut_out_written_as_zeros_does_not_move_with_the_air():
    zeros = replace(PITCH, speeds_ms=(*SPEEDS, 25.1, 30), power_kw=(*POWERS, 0, 0), cut_out_ms=30)
    assert power_kw(zeros, "table", 26, 1.0) == 0
    assert power_kw(zeros, "table", 24.9, 1.4) == 100


def test_thin_air_scales_a_stall_curve():
    assert power_kw(STALL, "table", np.array([8, 20]), 0.98) == pytest.approx([32 * 0.8, 80])


def test_standby_consumption_is_not_negative_output():
    assert power_kw(from_catalogue("bergey-excel-10"), "table", 1.0, 1.225) == 0


@pytest.mark.parametrize(("k", "c"), [(1.3, 4), (2, 7), (3.5, 16)])
def test_mean_power_is_scipys_integral(k, c):
    density = stats.weibull_min(k, scale=c).pdf
    expected, _ = integrate.quad(
        lambda v: np.interp(v, SPEEDS, POWERS) * density(v), 3, 25, points=SPEEDS
    )
    assert mean_power_kw(PITCH, "table", [Weibull(k, c)], 1.225) == pytest.approx(
        [expected], rel=1e-4
    )

    cut_in, rated, cut_out = ((speed / c) ** k for speed in (3, 12, 25))
    closed = (math.exp(-cut_in) - math.exp(-rated)) / (rated - cut_in) - math.exp(-cut_out)
    ours = mean_power_kw(PITCH, "weibull-k", [Weibull(k, c)], 1.225)
    assert ours == pytest.approx([100 * closed], rel=1e-4)


@pytest.mark.parametrize(
    ("rule", "k", "c_ms"),
    [
        ("measured", 2, 6 * 3**0.25),
        ("power-law", 2, 6 * 3**0.2),
        ("log-law", 2, 6 * math.log(600) / math.log(200)),
        # L(20) = 0.939003 and L(60) = 0.842325; the mean speed is 5.31736.
        ("speed-dependent", 2, 6 * 3 ** ((0.37 - 0.088 * math.log(5.31736)) / 0.939003)),
        ("justus", 2.229551, 6 * 3 ** ((0.37 - 0.088 * math.log(6)) / 0.939003)),
        ("justus-hub", 2.229551, 6 * 3 ** ((0.37 - 0.088 * math.log(6)) / 0.842325)),
    ],
)
def test_height_rules(rule, k, c_ms):
    shear = Shear(rule, alpha=0.2, roughness_m=0.1, measured=MeasuredShear(0.25, 1, 0, error=0))
    assert shear.extrapolate(Weibull(2, 6), 20, 60) == pytest.approx((k, c_ms), rel=1e-5)
    assert shear.extrapolate(Weibull(2, 6), 20, 20) == pytest.approx((2, 6))
    assert shear.extrapolate_speed(0, 20, 60) == 0
    assert len(RULES) == 6


@pytest.mark.parametrize(
    ("power_wm2", "height_m", "expected"),
    [(100, 10, 1), (101, 10, 2), (399, 10, 6), (5000, 10, 7), (200, 50, 1), (450, 50, 4)],
)
def test_wind_class(power_wm2, height_m, expected):
    assert wind_class(power_wm2, height_m) == expected


def test_density_of_measured_air():
    assert measured_density(15, 101_325, 0, None) == pytest.approx(1.22501, abs=1e-5)
    assert measured_density(15, 101_325, None, 3000) == pytest.approx(1.22123, abs=1e-5)
    # The standard atmosphere's tables give 8.5 C and 1.1116 kg/m3 at 1000 m.
    assert measured_density(8.5, None, 0, 1000) == pytest.approx(1.1116, abs=2e-4)
    assert measured_density(15, None, 0.5, None) is measured_density(None, 1e5, 0.5, 0) is None
    assert np.isnan(measured_densities([9999, 15], [101_325, 1013], None, None)).all()


def test_density_is_configured_then_measured_then_by_elevation():
    assert site_density(Study(air_density_kgm3=1.1, elevation_m=1000), 1.2) == 1.1
    assert site_density(Study(elevation_m=1000), 1.2) == 1.2
    assert site_density(Study(elevation_m=1000), None) == pytest.approx(1.1116, abs=1e-4)
    assert site_density(Study(), None) == 1.225


def test_costs_hold_where_their_closed_forms_divide_by_zero():
    level = Finance(inflation=0, discount=0, upkeep=0.02, scrap=0.1, tower_per_m=10)
    assert life_cycle(level, 1000, 30) == pytest.approx((1700, 85))
    assert present_value(level, 1000, 30) == pytest.approx((1570, 78.5))
    assert Finance(inflation=0.1, discount=0.1).annuity == pytest.approx(20)


def test_live_power_before_any_record():
    study = study_of("okakwu-wt3", 30)
    projection = live_projection(Campaign({}, {}, {}), study, 10)
    power = 25 * ((8 * 3 ** (1 / 7)) ** 2 - 9) / (225 - 9)
    assert projection.turbines(8, 1.225) == [
        {"model": "okakwu-wt3", "hub_height_m": 30, "power_kw": pytest.approx(power)}
    ]
    outputs = [projection.turbines(v, 1.225)[0]["power_kw"] for v in (0, 22, None, math.inf)]
    assert outputs == [0, 0, None, None]


def test_live_power_follows_the_measured_shear_and_k():
    low = draws(2000, k=3)
    mast = [series(low), series(low * 2**0.3, sensor="top", height_m=20)]
    study = study_of("okakwu-wt3", 40, curve="weibull-k", anemometer_uncertainty=0)
    projection = live_projection(Campaign.from_series(mast, study.zone), study, 10)
    k, _, _ = stats.weibull_min.fit(low, floc=0)
    power = 25 * ((6 * 4**0.3) ** k - 3**k) / (15**k - 3**k)
    assert projection.turbines(6, 1.225)[0]["power_kw"] == pytest.approx(power, rel=1e-3)
