import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from edge.assessment.assess import assess
from edge.assessment.result import brief
from edge.assessment.verdict import verdict
from edge.cli.assessment_text import as_text
from edge.printable import rounded
from edge.study.catalogue import from_catalogue
from edge.study.study import Atlas, Candidate, Study
from edge.wind.campaign import Campaign
from edge.wind.cost import Finance
from edge.wind.fits import FITS
from edge.wind.records import Flag
from edge.wind.shear import RULES
from edge.wind.turbine import CURVE_NAMES
from tests.support.wind import assessed, draws, joined, series, study_of

YEAR = draws(52_560)
BERGEY = from_catalogue("bergey-excel-10")


def bergey_kw(speeds):
    return np.interp(speeds, BERGEY.speeds_ms, BERGEY.power_kw, right=0).clip(0)


def warned(result, words):
    return any(words in warning for warning in result["warnings"])


def season(start, days, mean_ms):
    speeds = draws(24 * days, seed=days)
    return series(speeds * mean_ms / speeds.mean(), start, 3600)


def test_a_year_against_the_raw_records():
    result = assessed(series(YEAR), study=study_of("bergey-excel-10", 30, elevation_m=1000))
    density, [turbine] = result["air_density_kgm3"], result["turbines"]
    assert density == pytest.approx(1.1116, abs=1e-4)
    assert result["period"] == {
        "start": "2025-01-01T00:00:00Z",
        "end": "2026-01-01T00:00:00Z",
        "step_s": 600,
        "records": 52_560,
        "days": 365,
        "coverage": 1,
        "provisional": False,
        "missing_months": [],
    }
    assert result["speed"] == pytest.approx(
        {"mean_ms": YEAR.mean(), "sd_ms": YEAR.std(), "calm_fraction": 0}
    )
    measured = 0.5 * density * np.mean(YEAR**3)
    assert result["power_density"] == {
        "measured_wm2": pytest.approx(measured),
        "weibull_wm2": pytest.approx(measured, rel=0.005),
        "mean_speed_wm2": pytest.approx(0.5 * density * YEAR.mean() ** 3),
        "energy_kwh_m2_yr": pytest.approx(measured * 8.76),
        "wind_class": 5,
    }
    at_hub = YEAR * 3 ** (1 / 7)
    mean_kw = bergey_kw(at_hub).mean() * density / 1.225
    assert turbine["c_ms"] == pytest.approx(result["weibull"]["c_ms"] * 3 ** (1 / 7))
    assert turbine["above_cut_in"] == pytest.approx(np.mean(at_hub > 2.5), abs=0.003)
    assert turbine["mean_power_kw"] == pytest.approx(mean_kw, rel=0.005)
    assert turbine["capacity_factor"] == pytest.approx(turbine["mean_power_kw"] / 8.9)
    assert turbine["annual_energy_kwh"] == pytest.approx(turbine["mean_power_kw"] * 8760)
    assert turbine["p50_kwh"] == pytest.approx(0.85 * turbine["annual_energy_kwh"])
    assert turbine["cost_per_kwh"] is None
    assert warned(result, "no price is given")
    assert warned(result, "last point, 20.5 m/s")


def test_calms_count_in_the_mean_and_the_yield_but_not_the_fit():
    speeds = np.where(np.arange(len(YEAR)) % 10, YEAR, 0)
    result = assessed(series(speeds))
    assert (result["weibull"]["k"], result["weibull"]["c_ms"]) == pytest.approx((2, 7), rel=0.02)
    assert result["speed"]["calm_fraction"] == pytest.approx(0.1)
    assert result["speed"]["mean_ms"] == pytest.approx(speeds.mean())
    assert result["power_density"]["weibull_wm2"] == pytest.approx(
        0.6125 * np.mean(speeds**3), rel=0.01
    )
    assert result["turbines"][0]["mean_power_kw"] == pytest.approx(
        bergey_kw(speeds).mean(), rel=0.01
    )


def test_records_weigh_their_duration():
    result = assessed(joined(series([4.0] * 144), series([8.0] * 1440, "2025-01-02", 60)))
    assert (result["speed"]["mean_ms"], result["speed"]["sd_ms"]) == pytest.approx((6, 2))


def test_a_season_measured_twice_counts_once():
    winter, summer = season("2024-10-01", 182, 9), season("2025-04-01", 183, 5)
    result = assessed(joined(winter, summer, series(winter.mean_ms, "2025-10-01", 3600)))
    year = np.concatenate([winter.mean_ms, summer.mean_ms])
    assert result["speed"]["mean_ms"] == pytest.approx(7.66, abs=0.005)
    assert result["annual"]["speed"]["mean_ms"] == pytest.approx(6.99, abs=0.005)
    assert result["turbines"][0]["mean_power_kw"] == pytest.approx(bergey_kw(year).mean(), rel=0.01)
    assert "7.0 m/s" in verdict(result)[0]
    assert not result["period"]["provisional"]


def test_three_months_are_provisional_and_the_rest_are_named():
    result = assessed(season("2025-01-01", 90, 6))
    assert result["period"]["provisional"]
    assert result["period"]["missing_months"] == list(range(4, 13))
    assert warned(result, "in April, May, June, July, August, September, October, November, Dec")
    assert "provisional" in verdict(result)[-1]


def test_the_first_stormy_night_of_a_month_does_not_speak_for_all_of_it():
    january = season("2025-01-01", 31, 5)
    before = assessed(january)["turbines"][0]["p50_kwh"]
    after = assessed(joined(january, series(draws(36, 9, 15), "2025-02-01")))
    assert before < after["turbines"][0]["p50_kwh"] < 1.3 * before
    assert 2 in after["period"]["missing_months"]


@pytest.mark.parametrize(
    ("speeds", "reason"),
    [
        ([], "no usable records"),
        ([np.nan] * 20, "no usable records"),
        ([0] * 20, "there are 0"),
        (range(10), "there are 9"),
        ([0.4] * 96, "is the same"),
    ],
)
def test_no_fit_is_null_with_a_reason_and_every_key_stays(speeds, reason):
    result, usual = assessed(series(list(speeds))), assessed(series(YEAR[:50]))
    assert result["weibull"] is result["gumbel"] is None
    assert warned(result, reason)
    assert result["turbines"][0]["annual_energy_kwh"] is None
    assert result.keys() == usual.keys()
    for part in ("period", "speed", "power_density"):
        assert result[part].keys() == usual[part].keys()
    assert result["turbines"][0].keys() == usual["turbines"][0].keys()


@pytest.mark.parametrize(
    ("days", "c", "doubted"), [(30, 25, True), (2, 25, False), (30, 14, False)]
)
def test_a_month_too_windy_to_believe_is_doubted(days, c, doubted):
    doubts = assessed(series(draws(144 * days, c=c)))["doubts"]
    assert [doubt["about"] for doubt in doubts] == (["unit"] if doubted else [])


@pytest.mark.parametrize(("calms", "doubted"), [(900, True), (200, False)])
def test_a_week_with_very_many_calms_is_doubted(calms, doubted):
    warnings = assessed(series(np.append(draws(1500 - calms), np.zeros(calms))))["warnings"]
    assert any("60 % of the time is calm" in warning for warning in warnings) == doubted


def test_a_fit_that_misses_the_records_own_yield_says_by_how_much():
    def misses(speeds):
        found = assessed(series(speeds), study=study_of(air_density_kgm3=1.225, method="mlm"))
        told = [float(m[1]) for w in found["warnings"] if (m := re.search(r"10 by (\S+) %", w))]
        return told, 100 * (found["turbines"][0]["mean_power_kw"] / bergey_kw(speeds).mean() - 1)

    told, error = misses(np.where(np.arange(len(YEAR)) % 4, YEAR, 0.35))
    assert told == [pytest.approx(error, abs=0.6)]
    assert misses(YEAR)[0] == []


def test_a_constant_speed_has_no_spread_at_all():
    assert assessed(series([0.139] * 370))["speed"]["sd_ms"] == 0


def test_a_few_dozen_one_second_records_are_enough():
    speeds = draws(24, 12, 6)
    result = assessed(series(speeds, step_s=1))
    k, _, c = stats.weibull_min.fit(speeds, floc=0)
    assert (result["weibull"]["k"], result["weibull"]["c_ms"]) == pytest.approx((k, c), rel=1e-4)
    [turbine] = result["turbines"]
    assert 0 < turbine["p90_kwh"] < 0.5 * turbine["p50_kwh"]
    assert warned(result, "of 1 s records")
    assert warned(result, "outside the 1 to 10")


@given(
    st.lists(st.sampled_from([0, 1e-4, 5, 5.001, 9999, math.inf]) | st.floats(0, 60), max_size=40),
    st.sampled_from([1, 600, 86_400 * 20]),
    st.sampled_from([None, 0, 0.1, 10, 1000]),
    st.tuples(*map(st.sampled_from, [list(FITS), list(RULES), CURVE_NAMES])),
)
def test_any_records_give_an_assessment_that_can_be_sent_and_shown(speeds, step_s, height, models):
    settings = dict(zip(("method", "shear", "curve"), models, strict=True))
    settings |= {"finance": Finance(price_per_kw=1, tower_per_m=1), "atlas": Atlas(2, 6, 50)}
    records = series(speeds, step_s=step_s, height_m=height, sd_ms=speeds, direction_deg=speeds)
    result = assessed(records, study=study_of("bergey-excel-10", 1, 300, **settings))
    assert result["period"]["records"] == np.isfinite(speeds).sum()
    assert verdict(brief(result))[0][:20] in as_text(result, full=True)
    for turbine in result["turbines"]:
        assert turbine["p90_kwh"] is None or 0 <= turbine["p90_kwh"] <= turbine["p50_kwh"]


def test_flagged_records_lower_the_coverage():
    flags = np.where(np.arange(100) < 25, Flag.ICING, Flag.TIME_UNCERTAIN)
    result = assessed(series(YEAR[:100], flags=flags))
    assert (result["period"]["records"], result["period"]["coverage"]) == (75, 0.75)
    assert result["speed"]["mean_ms"] == pytest.approx(YEAR[25:100].mean())
    assert warned(result, "cover 75 %")


def test_recent_windows():
    recent = assessed(series(YEAR[:9000]))["recent"]
    for name, count in (("24h", 144), ("30d", 4320)):
        speeds = YEAR[9000 - count : 9000]
        assert recent[name]["speed"]["mean_ms"] == pytest.approx(speeds.mean())
        assert recent[name]["weibull"]["k"] == pytest.approx(
            stats.weibull_min.fit(speeds, floc=0)[0], 1e-4
        )
        assert recent[name]["power_density"]["measured_wm2"] == pytest.approx(
            0.6125 * np.mean(speeds**3)
        )


def test_a_dead_sensor_has_no_last_day():
    recent = assessed(series(YEAR[:400], flags=Flag.DEAD * (np.arange(400) >= 200)))["recent"]
    assert recent["24h"]["speed"]["mean_ms"] is None
    assert recent["30d"]["speed"]["mean_ms"] == pytest.approx(YEAR[:200].mean())


def test_months_seasons_years_and_hours_are_local():
    speeds = YEAR[: 24 * 90]
    seasons = (("dry", (11, 12, 1)), ("between", (2,)), ("rainy", (6, 7)))
    study = study_of(timezone="Africa/Lagos", seasons=seasons)
    result = assessed(series(speeds, "2024-11-30T23:00", 3600), study=study)
    december, january, february = np.split(speeds, [744, 1488])

    def means(table, label):
        return {row[label]: row["mean_ms"] for row in result[table]}

    assert means("months", "month") == pytest.approx(
        {12: december.mean(), 1: january.mean(), 2: february.mean()}
    )
    assert result["months"][0]["energy_kwh_m2"] == pytest.approx(0.6125 * np.sum(january**3) / 1000)
    assert means("seasons", "name") == pytest.approx(
        {"dry": speeds[:1488].mean(), "between": february.mean()}
    )
    assert means("years", "year") == pytest.approx(
        {2024: december.mean(), 2025: speeds[744:].mean()}
    )
    assert means("hours", "hour") == pytest.approx(
        {hour: speeds[hour::24].mean() for hour in range(24)}
    )
    line = stats.linregress(
        *np.log([[m.mean(), 0.6125 * np.mean(m**3)] for m in (december, january, february)]).T
    )
    assert result["monthly_power_law"] == pytest.approx(
        {"coefficient": math.exp(line.intercept), "exponent": line.slope, "r2": line.rvalue**2}
    )


def test_coverage_shows_the_months_with_nothing():
    result = assessed(joined(season("2024-12-01", 31, 5), season("2025-02-01", 7, 5)))
    assert [(row["year"], row["month"], row["coverage"]) for row in result["coverage"]] == [
        (2024, 12, 1),
        (2025, 1, 0),
        (2025, 2, 0.25),
    ]


def test_six_hour_records_have_no_hours_and_a_warning():
    result = assessed(series(YEAR[:365], step_s=21_600))
    assert result["hours"] == []
    assert warned(result, "more than an hour")


def test_north_is_one_sector_and_calms_have_no_direction():
    directions = [350, 0, 360, 10, 15, 344.9, 90, np.nan, 990]
    sectors = assessed(series([2, 4, 4, 13, 5, 5, 0, 5, 5], direction_deg=directions))["sectors"]
    assert [row["records"] for row in sectors] == [4, 1, *[0] * 9, 1]
    assert sectors[0]["frequency"] == pytest.approx(4 / 6)
    assert sectors[0]["energy_share"] == pytest.approx(2333 / (2333 + 250))
    assert [band["frequency"] for band in sectors[0]["bands"]] == pytest.approx(
        [1 / 6, 1 / 3, 0, 0, 1 / 6]
    )


def test_turbulence_by_speed():
    records = series([0, 4.6, 5.4, 15, 8], sd_ms=[0, 0.46, 1.08, 1.8, np.nan])
    slow, fast = assessed(records)["turbulence"]
    assert (slow["speed_ms"], slow["records"]) == (5, 2)
    assert (slow["intensity"], slow["intensity_p90"]) == pytest.approx((0.15, 0.15 + 1.2816 * 0.05))
    assert (fast["intensity"], fast["iec_a"]) == pytest.approx((0.12, 0.16 * 16.85 / 15))


def test_measured_air_beats_the_elevation():
    records = series(YEAR[:100], air_density_kgm3=[1.0, 1.1, np.nan, np.nan] * 25)
    assert assessed(records, study=study_of(elevation_m=0))["air_density_kgm3"] == pytest.approx(
        1.05
    )


def mast(alpha):
    """The lowest sensor started first, in a gale that the others never saw."""
    low = joined(series(YEAR[:300] + 10, "2024-12-01"), series(YEAR[:1000]))
    upper = [series(YEAR[:1000] * (h / 10) ** alpha, sensor=f"at{h}", height_m=h) for h in (20, 40)]
    return low, *upper


@pytest.mark.parametrize("sensor", [None, "cups"])
def test_shear_is_measured_on_concurrent_records(sensor):
    result = assessed(
        *mast(0.25), study=study_of("bergey-excel-10", 80, sensor=sensor, anemometer_uncertainty=0)
    )
    assert result["sensor"] == (sensor or "at40")
    assert result["turbines"][0]["shear"] == "measured"
    factor = (80 / result["height_m"]) ** 0.25
    assert result["turbines"][0]["c_ms"] == pytest.approx(result["weibull"]["c_ms"] * factor)
    [at_hub] = [row for row in result["heights"] if row["height_m"] == 80]
    assert set(at_hub["mean_ms_by_rule"]) == set(RULES)
    assert at_hub["mean_ms"] == at_hub["mean_ms_by_rule"]["measured"]


@pytest.mark.parametrize(
    ("settings", "rule"), [({"alpha": 0.2}, "power-law"), ({"roughness_m": 0.1}, "log-law")]
)
def test_a_parameter_chooses_its_rule(settings, rule):
    assert assessed(*mast(0.25), study=study_of(**settings))["turbines"][0]["shear"] == rule


def test_unbelievable_or_absent_shear_falls_back_with_a_warning():
    sheltered = assessed(*mast(1.2))
    alone = assessed(series(YEAR[:50]), study=study_of(shear="measured"))
    assert sheltered["turbines"][0]["shear"] == alone["turbines"][0]["shear"] == "power-law"
    assert warned(sheltered, "1.20, is not believable")
    assert warned(alone, "at two heights")


def test_a_higher_sensor_with_little_data_is_not_the_main_one():
    new = series(YEAR[:20], sensor="new", height_m=30)
    assert assessed(series(YEAR[:500]), new)["sensor"] == "cups"


def test_ranking_is_by_cost_where_there_is_one():
    candidates = (
        Candidate(BERGEY, 18, 50_000),
        Candidate(from_catalogue("nps-100c-24"), 37),
        Candidate(BERGEY, 30, 90_000),
        Candidate(from_catalogue("swift"), 10),
    )
    result = assessed(series(YEAR[:5000]), study=Study(candidates=candidates))
    assert [(row["rank"], row["hub_height_m"]) for row in result["turbines"]] == list(
        enumerate([18, 30, 37, 10], 1)
    )
    assert [row["cheapest_hub_height_m"] for row in result["turbines"]] == [18, 18, None, None]


def test_the_cheapest_tower_needs_a_price_for_height():
    free = study_of("bergey-excel-10", 30, finance=Finance(price_per_kw=5000, currency="EUR"))
    result = assessed(series(YEAR[:5000]), study=free)
    assert result["towers"][0]["cheapest_hub_height_m"] is None
    assert warned(result, "tower_per_m")

    dear = replace(free, finance=replace(free.finance, tower_per_m=3000))
    result = assessed(series(YEAR[:5000]), study=dear)
    assert [row["hub_height_m"] for row in result["towers"][0]["heights"]][:3] == [18, 24, 30]
    assert "A 18 m tower would make it cheaper." in " ".join(verdict(result))


def test_the_brief_form_is_small_and_does_not_grow():
    result = assessed(series(YEAR, direction_deg=YEAR * 10, sd_ms=YEAR / 8))
    assert all(result[table] for table in result.keys() - brief(result).keys())
    assert not set(brief(result)) & {"months", "seasons", "hours", "sectors", "heights"}
    assert len(json.dumps(brief(result), separators=(",", ":"))) < 5500


@pytest.mark.parametrize(
    ("value", "text"), [(41_119, "41,100"), (0.07712, "0.0771"), (0, "0"), (None, "-")]
)
def test_figures_claim_three_digits(value, text):
    assert rounded(value) == text


def test_a_typical_year_is_whole_though_its_months_are_years_apart():
    days = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
    months = [season(f"{2001 + n}-{n + 1:02}-01", days[n], 6) for n in range(12)]
    result = assessed(joined(*months))
    assert (result["period"]["coverage"], result["period"]["provisional"]) == (1, False)
    assert len(result["coverage"]) == 12


def test_a_sensor_nearer_the_hub_is_pointed_out():
    assert warned(assessed(*mast(0.2), study=study_of("sd6", 18)), '"at20" is nearer to the 18 m')
    assert not warned(assessed(*mast(0.2), study=study_of("sd6", 35)), "nearer")


@pytest.mark.parametrize("sensor", ["cups", "at20", "absent"])
def test_a_campaign_made_for_one_sensor_gives_the_same_assessment(sensor):
    study, sensors = study_of("sd6", 30, sensor=sensor), mast(0.2)
    lean = Campaign.from_series(sensors, study.zone, only=sensor)
    assert assess(lean, study) == assessed(*sensors, study=study)
