import math

import numpy as np
import pytest
from scipy import signal, stats

from edge.assessment.published import assess_published
from edge.wind.weibull import Weibull
from tests.benchmarks.p90 import share_above_p90, trials, years_in
from tests.support.tools import field_file
from tests.support.wind import assessed, series, study_of

REAL_YEARS = ["tmy3_sand_point_703165TY.csv", "isdlite_ohare_725300-2018.gz", "knmi_uurgeg_260.txt"]


def persistent(hours, memory_h=30, seed=3):
    """Hourly Rayleigh wind whose departures fade with the given time constant."""
    fade = math.exp(-1 / memory_h)
    noise = np.random.default_rng(seed).normal(size=hours)
    normal = signal.lfilter([math.sqrt(1 - fade**2)], [1, -fade], noise)
    return stats.weibull_min(2, scale=6).ppf(stats.norm.cdf(normal))


def parts(speeds, step_s=3600, study=None):
    return assessed(series(speeds, step_s=step_s), study=study)["turbines"][0]["uncertainty"]


def test_each_part_shrinks_as_the_campaign_answers_it():
    wind = persistent(3 * 8760)
    month, half, year, three = (parts(wind[: 24 * days]) for days in (30, 182, 365, 1095))
    for part in ("campaign_length", "unseen_months"):
        assert month[part] > half[part] > year[part] == pytest.approx(0, abs=0.002)
    assert three["year_to_year"] / year["year_to_year"] == pytest.approx(0.604, abs=0.03)
    assert three["anemometer"] == pytest.approx(year["anemometer"], rel=0.05)


def test_more_records_of_the_same_weather_add_no_certainty():
    hourly = persistent(24 * 30)
    assert parts(np.repeat(hourly, 60), 60) == pytest.approx(parts(hourly), rel=0.01)


def test_persistent_weather_is_less_certain_than_the_same_speeds_shuffled():
    wind = persistent(24 * 30)
    shuffled = np.random.default_rng(0).permutation(wind)
    assert parts(wind)["campaign_length"] > 1.1 * parts(shuffled)["campaign_length"]


def test_the_height_rule_matters_only_away_from_the_anemometer():
    wind = persistent(500)
    level, low, high = (
        parts(wind, study=study_of("bergey-excel-10", hub_m))["height_rule"]
        for hub_m in (10, 20, 50)
    )
    assert 0 == level < low < high


def test_p90_from_parts_that_can_be_worked_by_hand():
    study = study_of(
        "okakwu-wt5", curve="weibull-k", anemometer_uncertainty=0.02, year_to_year=0.06
    )
    [row] = assess_published(Weibull(2, 7), 10, study)["turbines"]

    def factor(c):
        cut_in, rated, cut_out = ((speed / c) ** 2 for speed in (4, 19, 30))
        return (math.exp(-cut_in) - math.exp(-rated)) / (rated - cut_in) - math.exp(-cut_out)

    slope = math.log(factor(6.3) / factor(7)) / math.log(0.9)
    total = slope * math.hypot(0.02, 0.06 * math.sqrt(1 + 1 / 20))
    assert row["uncertainty"]["anemometer"] == pytest.approx(slope * 0.02, abs=1e-4)
    assert row["uncertainty"]["total"] == pytest.approx(total, abs=1e-4)
    assert row["p90_kwh"] == pytest.approx(
        row["p50_kwh"] * math.exp(-stats.norm.ppf(0.9) * total), 1e-4
    )


@pytest.mark.parametrize("days", [30, 90])
def test_real_years_beat_a_short_windows_p90_about_nine_times_in_ten(days):
    years = [year for name in REAL_YEARS for year in years_in(field_file(f"station/{name}"))]
    results = [trial for year in years for trial in trials(year, days, every_days=10)]
    assert len(results) > 80
    assert 0.85 <= share_above_p90(results) <= 0.97


@pytest.mark.parametrize("name", REAL_YEARS)
def test_a_real_years_yield_is_that_of_its_own_records(name):
    [year] = years_in(field_file(f"station/{name}"))
    study = study_of("bergey-excel-10", 30, air_density_kgm3=1.225)
    curve = study.candidates[0].turbine
    at_hub = year.mean_ms[year.usable()] * 3 ** (1 / 7)
    direct = np.interp(at_hub, curve.speeds_ms, curve.power_kw, right=0).clip(0).mean()
    [row] = assessed(year, study=study)["turbines"]
    assert row["mean_power_kw"] == pytest.approx(direct, rel=0.005)
