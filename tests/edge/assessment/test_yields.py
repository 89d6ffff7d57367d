"""Yields against the power curve applied to every record, and what is said about them."""

import math
from dataclasses import replace
from datetime import UTC

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from edge.analysis import assess_statistics
from edge.assessment.result import brief
from edge.assessment.verdict import verdict
from edge.cli.assessment_text import as_text, warnings_text
from edge.wind.averaging import hidden_variation
from edge.wind.cost import Finance
from edge.wind.sums import tally
from tests.benchmarks.p90 import years_in
from tests.benchmarks.yields import BERGEY, concurrent, height_case, load, means, true_kwh
from tests.support.tools import field_file
from tests.support.wind import assessed, draws, joined, series, study_of

HOURS = np.arange(8760)
YEAR = draws(8760, c=5)
TO_30_M = 3 ** (1 / 7)
STUDY = study_of("bergey-excel-10", 30, air_density_kgm3=1.225)
STATIONS = {"O'Hare": "isdlite_ohare_725300-2018.gz", "De Bilt": "knmi_uurgeg_260.txt"}


def hourly(speeds, **columns):
    return series(speeds, step_s=3600, **columns)


def station(name):
    [year] = years_in(field_file(f"station/{STATIONS[name]}"))
    return year.take(year.usable())


def turbine(*sensors, study=STUDY):
    return assessed(*sensors, study=study)["turbines"][0]


def weibull_kwh(k, c_ms):
    speeds = np.linspace(0, 20.5, 2051)
    power = np.interp(speeds, BERGEY.speeds_ms, BERGEY.power_kw).clip(0)
    return 8760 * integrate.trapezoid(power * stats.weibull_min.pdf(speeds, k, scale=c_ms), speeds)


@pytest.mark.parametrize(
    "speeds",
    [
        np.where(HOURS % 24 < 12, draws(8760, 2, 1.2), draws(8760, 5, 8)),
        np.where(HOURS // 72 % 5 == 0, draws(8760, 6, 11), draws(8760, 3, 3)),
        np.where(HOURS % 4, YEAR, 0.35),
    ],
    ids=["calm nights", "three-day surges", "cups that rest at 0.35"],
)
def test_winds_that_no_weibull_fits_give_their_own_energy(speeds):
    result = assessed(hourly(speeds), study=STUDY)
    [row] = result["turbines"]
    assert row["annual_energy_kwh"] == pytest.approx(true_kwh(hourly(speeds), TO_30_M), rel=0.002)
    k, _, c_ms = stats.weibull_min.fit(speeds, floc=0)
    assert row["weibull_energy_kwh"] == pytest.approx(weibull_kwh(k, TO_30_M * c_ms), rel=0.002)
    assert (result["assumptions"]["energy"], result["doubts"]) == ("measured", [])
    assert "wasp" not in " ".join(result["warnings"])


def test_a_named_method_or_few_records_give_the_fits_energy():
    speeds = np.where(HOURS % 4, YEAR, 0.35)
    for records, study in ((speeds[:744], replace(STUDY, method="mlm")), (speeds[:400], STUDY)):
        k, _, c_ms = stats.weibull_min.fit(records, floc=0)
        row = turbine(hourly(records), study=study)
        assert row["annual_energy_kwh"] == pytest.approx(weibull_kwh(k, TO_30_M * c_ms), rel=0.002)


def test_a_rule_that_changes_k_moves_each_speed_to_its_own_quantile():
    k, _, c_ms = stats.weibull_min.fit(YEAR, floc=0)
    exponent = 0.37 - 0.088 * math.log(c_ms)
    hub = stats.weibull_min(k / (1 - 0.088 * math.log(3)), scale=c_ms * 3**exponent)
    at_hub = hub.isf(stats.weibull_min.sf(YEAR, k, scale=c_ms))
    row = turbine(hourly(YEAR), study=replace(STUDY, shear="justus"))
    assert row["annual_energy_kwh"] == pytest.approx(true_kwh(hourly(at_hub)), rel=0.002)
    bias = math.log(true_kwh(hourly(at_hub)) / true_kwh(hourly(YEAR), TO_30_M))
    usual = turbine(hourly(YEAR))["uncertainty"]["height_rule"]
    assert bias < row["uncertainty"]["height_rule"] < math.hypot(bias, 1.1 * usual)


def test_a_second_anemometer_that_reads_low_hardly_moves_the_yield():
    top = station("O'Hare")
    low = replace(top, sensor="low", height_m=8, mean_ms=top.mean_ms * 0.8 ** (1 / 7) * 0.97)
    row, truth_kwh = turbine(top, low), 0.85 * true_kwh(top, TO_30_M)
    assert row["p50_kwh"] == pytest.approx(truth_kwh, rel=0.12)
    assert row["p90_kwh"] < truth_kwh


@pytest.mark.parametrize(("low_m", "error"), [(8, 0.03), (5, 0.03), (5, 0.01), (8, 0)])
def test_shear_is_the_inverse_variance_mean_with_one_seventh(low_m, error):
    low = hourly(YEAR * (low_m / 10) ** 0.3, sensor="low", height_m=low_m)
    result = assessed(hourly(YEAR), low, study=replace(STUDY, anemometer_uncertainty=error))
    sd = max(error, 1e-9) * math.sqrt(2) / math.log(10 / low_m)
    alpha = np.average([0.3, 1 / 7], weights=[sd**-2, 0.06**-2])
    shear = result["assumptions"]["shear"]
    assert (shear["measured_alpha"], shear["exponent"]) == pytest.approx((0.3, alpha))
    energy_kwh = result["turbines"][0]["annual_energy_kwh"]
    assert energy_kwh == pytest.approx(true_kwh(hourly(YEAR), 3**alpha), rel=0.002)


def test_the_stated_error_of_the_hub_speed_is_that_of_simulated_masts():
    random, heights = np.random.default_rng(0), np.log([5, 10, 30])
    alpha, errors = random.normal(1 / 7, 0.06, 100_000), random.normal(0, 0.03, (2, 100_000))
    seen = alpha + (errors[1] - errors[0]) / (heights[1] - heights[0])
    weight = np.cov(alpha, seen)[0, 1] / seen.var()
    seen += random.normal(0, 0.04, 100_000)  # The exponent changes with height.
    at_hub = errors[1] + (1 / 7 + weight * (seen - 1 / 7) - alpha) * (heights[2] - heights[1])
    low = hourly(YEAR * 0.5 ** (1 / 7), sensor="low", height_m=5)
    parts = turbine(hourly(YEAR), low)["uncertainty"]
    stated = 0.03 * math.hypot(parts["height_rule"], parts["anemometer"]) / parts["anemometer"]
    assert stated == pytest.approx(at_hub.std(), rel=0.02)


def test_the_stated_height_uncertainty_covers_a_real_masts_error():
    folder = field_file("expected.json").parent.parent / "wind-series"
    if not folder.is_dir():
        pytest.skip("there is no wind-series folder beside the field data")
    *lower, top = concurrent([load(folder, f"bw_mast_{height}m") for height in (40, 60, 80)])
    case = height_case(lower, top)
    assert abs(case.error) < 1.2816 * case.sd


@pytest.mark.parametrize("name", STATIONS)
def test_daily_and_monthly_means_get_their_spread_back(name):
    year = station(name)
    fine = turbine(year)
    for period in ("day", "month"):
        result = assessed(means(year, period)[0], study=STUDY)
        [row] = result["turbines"]
        assert row["annual_energy_kwh"] == pytest.approx(true_kwh(year, TO_30_M), rel=0.15)
        assert row["p90_kwh"] / row["p50_kwh"] < fine["p90_kwh"] / fine["p50_kwh"] - 0.01
        assert [doubt["about"] for doubt in result["doubts"]] == ["averaging"]


def test_monthly_means_are_weibulls_about_each_mean_and_so_is_their_class():
    monthly, _ = means(hourly(YEAR * (1.05 + 0.2 * np.sin(HOURS / 1400))), "month")
    result, days = assessed(monthly, study=STUDY), monthly.end - monthly.start
    k = (0.48 * (monthly.mean_ms / np.average(monthly.mean_ms, weights=days)) ** -0.4) ** -1.086
    scales = monthly.mean_ms / special.gamma(1 + 1 / k)
    expected = np.average(list(map(weibull_kwh, k, TO_30_M * scales)), weights=days)
    assert result["turbines"][0]["annual_energy_kwh"] == pytest.approx(expected, rel=0.003)
    power_wm2 = 0.6125 * np.average(scales**3 * special.gamma(1 + 3 / k), weights=days)
    year = result["annual"]["power_density"]
    assert year["energy_kwh_m2_yr"] == pytest.approx(8.76 * power_wm2, rel=0.003)
    assert result["power_density"]["measured_wm2"] < 100 < power_wm2
    assert year["wind_class"] == 2


def test_steady_days_get_less_spread_and_a_few_long_records_none():
    def variation(daily):
        sums = tally([series(daily, step_s=86400)], UTC)
        return hidden_variation(sums["cups", "steps"], sums["cups", "dates"])

    for daily in (draws(31, k=12), draws(31, k=2)):
        assert variation(daily) == pytest.approx(0.3 + 0.15 * daily.std() / daily.mean())
    mostly_hourly = joined(series([5, 6], "2024-12-30", 86400), hourly(YEAR))
    assert assessed(mostly_hourly)["assumptions"]["energy"] == "measured"


def test_the_fit_of_daily_means_is_doubted():
    result = assessed(series(draws(365), step_s=86400), study=replace(STUDY, method="stdm"))
    [doubt] = result["doubts"]
    assert (result["assumptions"]["energy"], doubt["about"]) == ("fit", "averaging")
    assert "too low" in doubt["text"]


def test_the_k_of_monthly_means_gives_the_studies_figure_and_a_doubt():
    keywords = {"height_m": 10, "turbines": ["bergey-excel-10"], "hub_heights_m": [30]}
    result = assess_statistics(k=8.27, c_ms=4.44, **keywords)
    energy_kwh = result["turbines"][0]["annual_energy_kwh"]
    assert energy_kwh == pytest.approx(weibull_kwh(8.27, 4.44 * TO_30_M), rel=0.002)
    ordinary_kwh = weibull_kwh(2, 4.44 * TO_30_M * math.gamma(1 + 1 / 8.27) / math.gamma(1.5))
    [doubt] = result["doubts"]
    assert doubt["about"] == "averaging"
    assert f"{round(ordinary_kwh, -2):,.0f} kWh" in doubt["text"]
    assert f"P50 would be {round(0.85 * ordinary_kwh, -2):,.0f} kWh" in doubt["text"]
    assert assess_statistics(k=2.4, c_ms=4.44, **keywords)["doubts"] == []


def test_a_site_has_one_class():
    january, july = hourly(draws(744, c=8)), series(draws(744, c=4), "2025-07-01", 3600)
    again = [series(january.mean_ms, f"{year}-01-01", 3600) for year in (2026, 2027)]
    result = assessed(joined(january, july, *again))
    assert 200 < 0.6125 * np.mean([january.mean_ms**3, july.mean_ms**3]) < 250
    assert result["power_density"]["measured_wm2"] > 300
    classes = [result["power_density"], result["annual"]["power_density"], result["heights"][0]]
    assert [one["wind_class"] for one in classes] == [4, 4, 4]
    assert as_text(result, full=False).partition("Extreme wind")[0].count("class ") == 1


def test_a_poor_site_crowns_no_example():
    result = assess_statistics(k=2, c_ms=3.5, height_m=10)
    text = as_text(result, full=False)
    assert "too poor" in text
    assert "best" not in text
    assert all(row["model"] in text for row in result["turbines"])
    named = " ".join(verdict(assess_statistics(k=2, c_ms=3.5, turbines=["sd6"])))
    assert "too poor" in named
    assert "(P50)" in named


def test_one_day_is_too_little_for_a_yield():
    text = as_text(assessed(series(draws(144, c=1.5)), study=STUDY), full=True)
    assert "too little data for a yield" in text
    assert "P90" not in text
    assert "(P90)" in as_text(assessed(series(draws(144 * 7)), study=STUDY), full=False)


def test_p90_is_given_for_the_lifetime_and_for_one_year():
    result = assessed(hourly(draws(8760)), study=STUDY)
    [row] = result["turbines"]
    parts, random = row["uncertainty"], np.random.default_rng(0)
    yearly = random.normal(0, 0.05 * parts["anemometer"] / 0.03, (21, 100_000))
    others = random.normal(0, math.hypot(parts["anemometer"], parts["height_rule"]), 100_000)
    for key, future in (("p90_kwh", yearly[1:].mean(axis=0)), ("p90_one_year_kwh", yearly[1])):
        truths = row["p50_kwh"] * np.exp(future - yearly[0] + others)
        assert np.mean(truths > row[key]) == pytest.approx(0.9, abs=0.004)
    assert (
        f"average over its lifetime passes {round(row['p90_kwh'], -2):,.0f} kWh a year (P90), and "
        f"that any single year passes {round(row['p90_one_year_kwh'], -2):,.0f} kWh."
    ) in " ".join(verdict(brief(result)))


@pytest.mark.parametrize("civil", [0, 0.3])
def test_a_cost_is_given_in_todays_money_too_and_says_what_it_leaves_out(civil):
    finance = Finance(price_per_kw=5000, civil=civil)
    result = assessed(hourly(draws(744)), study=replace(STUDY, finance=finance))
    [row], years, price = result["turbines"], np.arange(1, 21), 5000 * 8.9

    def net_present_value(tariff):
        income = (tariff * row["p50_kwh"] - 0.02 * price) * 1.03**years
        return (income / 1.08**years).sum() - price * (1 + civil)

    tariff = optimize.brentq(net_present_value, 0, 10)
    assert row["real_cost_per_kwh"] == pytest.approx(tariff)
    words = " ".join(verdict(result))
    assert f"nominal, fixed for 20 years, and equals {tariff:.3f} in today's money" in words
    assert ("foundations, transport and erection" in words) == (not civil)


def test_doubts_come_first_and_lesser_warnings_only_in_full():
    result = assessed(hourly(YEAR, height_m=None), study=study_of("bergey-excel-10", 30))
    [doubt] = brief(result)["doubts"]
    assert doubt["about"] == "height"
    assert doubt["text"] in result["warnings"]
    text = as_text(result, full=False)
    assert text.index(doubt["text"]) < text.index("The wind is")
    short, full = (warnings_text(result, full=full) for full in (False, True))
    assert [line[4:18] for line in short.splitlines()[1:-1]] == ["Air density is", "Wind at the hu"]
    assert all(warning in full for warning in result["warnings"])
