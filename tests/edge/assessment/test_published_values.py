"""The five studies' own tables, recomputed."""

import csv
from pathlib import Path

import numpy as np
import pytest

from edge.assessment.published import MeanAndSd, assess_published
from edge.study.catalogue import from_catalogue
from edge.study.study import Atlas, Candidate, Study
from edge.wind import Weibull, density_at_elevation
from edge.wind.calendar import MONTH_DAYS
from edge.wind.cost import Finance
from edge.wind.fits import fit_moments, fit_standard_deviation
from edge.wind.shear import Shear, wind_class
from edge.wind.turbine import power_kw
from tests.support.wind import study_of

with Path(__file__).with_name("ohunakin_2011.csv").open() as file:
    OHUNAKIN = list(csv.DictReader(line for line in file if not line.startswith("#")))

# Maiduguri's power density is printed as 131.60; its own k and c give 131.06.
OKAKWU = {
    "Kano": (Weibull(3.83, 10.39), 636.84, [0.1901, 0.1214, 0.2393, 0.1495, 0.0968]),
    "Maiduguri": (Weibull(3.57, 6.10), 131.06, [0.0314, 0.0202, 0.0373, 0.0225, 0.0139]),
    "Jos": (Weibull(4.08, 12.82), 1182.12, [0.3705, 0.2456, 0.4471, 0.3017, 0.1981]),
    "Abuja": (Weibull(3.94, 5.38), 87.94, [0.0134, 0.0082, 0.0160, 0.0090, 0.0051]),
    "Akure": (Weibull(2.90, 3.89), 36.59, [0.0144, 0.0089, 0.0126, 0.0067, 0.0034]),
}


def monthly(site):
    return [Weibull(float(r["k"]), float(r["c_ms"])) for r in OHUNAKIN if r["site"] == site]


def first_turbine(wind, study):
    return assess_published(wind, 10, study)["turbines"][0]


@pytest.mark.parametrize(
    ("site", "power_wm2", "energy_kwh_m2", "class_", "agreement"),
    [
        ("Yelwa", 43.77, 383.65, 1, 1e-4),
        ("Sokoto", 320.09, 2795.76, 6, 1e-4),
        ("Gusau", 178.48, 1560.83, 3, 1e-4),
        ("Kaduna", 109.30, 953.92, 2, 1e-4),
        ("Katsina", 339.85, 2976.29, 6, 3e-3),
        ("Zaria", 169.27, 1476.99, 3, 1e-4),
        ("Kano", 368.92, 3224.44, 6, 1e-4),
    ],
)
def test_ohunakin_table_3(site, power_wm2, energy_kwh_m2, class_, agreement):
    densities = np.array([wind.power_density_wm2(1.21) for wind in monthly(site)])
    assert densities.mean() == pytest.approx(power_wm2, rel=agreement, abs=0.005)
    assert densities @ MONTH_DAYS * 24 / 1000 == pytest.approx(energy_kwh_m2, rel=agreement)
    assert wind_class(densities.mean(), 10) == class_


def test_ohunakin_table_5_but_for_its_two_misprints():
    misses = set()
    for row in OHUNAKIN:
        wind = Weibull(float(row["k"]), float(row["c_ms"]))
        for speed in ("most_probable_ms", "max_energy_ms"):
            if abs(getattr(wind, speed) - float(row[speed])) > 0.003:
                misses.add((row["site"], row["month"]))
    assert len(OHUNAKIN) == 84
    assert misses == {("Kaduna", "8"), ("Katsina", "12")}


@pytest.mark.parametrize(("site", "percent"), [("Kano", 64.96), ("Zaria", 31.60)])
def test_ohunakin_table_7(site, percent):
    study = study_of("suzlon-s52", 75, shear="justus-hub", curve="weibull-k")
    factors = [first_turbine(wind, study)["capacity_factor"] for wind in monthly(site)]
    assert 100 * np.mean(factors) == pytest.approx(percent, abs=1.1)


@pytest.mark.parametrize("site", OKAKWU)
def test_okakwu_tables_8_and_9(site):
    wind, power_wm2, factors = OKAKWU[site]
    machines = tuple(Candidate(from_catalogue(f"okakwu-wt{n}"), 10) for n in range(1, 6))
    result = assess_published(wind, 10, Study(candidates=machines, curve="weibull-k"))
    by_model = sorted(result["turbines"], key=lambda row: row["model"])
    assert [round(row["capacity_factor"], 4) for row in by_model] == factors
    assert result["power_density"]["weibull_wm2"] == pytest.approx(power_wm2, rel=4e-4)
    assert result["turbines"][0]["model"] == f"okakwu-wt{np.argmax(factors) + 1}"


def test_okakwu_section_3_5():
    at_50_m = Shear("justus-hub").extrapolate(OKAKWU["Kano"][0], 10, 50)
    assert (round(at_50_m.c_ms, 2), round(at_50_m.k, 2)) == (14.13, 4.46)


@pytest.mark.parametrize(("site", "cost"), [("Kano", 0.077), ("Jos", 0.041)])
def test_okakwu_table_10(site, cost):
    finance = Finance(price_per_kw=1300, upkeep=0.001, inflation=0.084, discount=0.11)
    study = study_of("okakwu-wt3", curve="weibull-k", losses=0, finance=finance)
    row = first_turbine(OKAKWU[site][0], study)
    assert row["cost_per_kwh"] == pytest.approx(cost, rel=0.035)
    assert row["co2_avoided_kg"] == pytest.approx(1.27 * row["annual_energy_kwh"])


def test_pam_and_bala_jos():
    [row] = assess_published(MeanAndSd(6.59, 2.16), 50, study_of("jacobs-29-20", 50))["turbines"]
    assert row["curve"] == "cubic"
    assert 100 * row["capacity_factor"] == pytest.approx(23.47, abs=0.06)
    assert row["annual_energy_kwh"] == pytest.approx(41_119, abs=0.0006 * 20 * 8760)


def test_pam_and_bala_curve():
    speeds = np.linspace(3.58, 11.62)
    printed = np.polyval([0.0195, -0.1716, 1.402, -3.713], speeds)
    ours = power_kw(from_catalogue("jacobs-29-20"), "cubic", speeds, 1.225)
    assert ours == pytest.approx(printed, abs=0.03)


def test_omirinde_table_4_22():
    assert Shear("justus-hub").extrapolate(Weibull(4.409, 3.933), 10, 50) == pytest.approx(
        (5.137, 6.278), abs=0.001
    )
    study = study_of("vestas-v47", 50, shear="speed-dependent")
    [row] = assess_published(MeanAndSd(3.622, 0.783), 10, study)["turbines"]
    assert row["mean_ms"] == pytest.approx(5.475, abs=0.001)


def test_omirinde_estimators_agree_with_each_other_as_printed():
    sd_ms = 3.622 * 5.276 ** (-1 / 1.086)
    assert fit_standard_deviation(3.622, sd_ms) == pytest.approx((5.276, 3.932), abs=0.002)
    assert fit_moments(3.622, sd_ms) == pytest.approx((5.302, 3.931), abs=0.002)


def test_omirinde_tables_4_49_and_4_55():
    result = assess_published(Weibull(3.799, 6.944), 10, study_of("vestas-v47", curve="betz"))
    assert result["power_density"]["weibull_wm2"] == pytest.approx(190.45, rel=2e-4)
    assert result["turbines"][0]["mean_power_kw"] == pytest.approx(194.95, rel=2e-4)
    assert result["turbines"][0]["p50_kwh"] is None
    assert any("upper bound" in warning for warning in result["warnings"])


def test_omirinde_table_4_28_against_the_atlas():
    study = Study(atlas=Atlas(2.147, 5.079, 10))
    atlas = assess_published(Weibull(4.409, 3.933), 10, study)["atlas"]
    assert atlas["difference"]["c_ms"] == pytest.approx(3.933 / 5.079 - 1)
    # The thesis gives the excess of k as a share of the site's own.
    assert 1 - 1 / (1 + atlas["difference"]["k"]) == pytest.approx(0.513, abs=5e-4)


def test_okeniyi_table_1():
    assert round(density_at_elevation(517.6), 4) == 1.1653


def test_okeniyi_table_5():
    finance = Finance(
        model="present-value",
        price_per_kw=4200.02 / 1.5,
        upkeep=0.25 / 20,
        scrap=0.1,
        civil=0.2,
        civil_per_m=0.05 / 20,
        inflation=0.0835,
        discount=0.14,
    )
    study = study_of(
        "honeywell-btps6500",
        *range(10, 111, 20),
        shear="justus-hub",
        curve="weibull-k",
        losses=0,
        finance=finance,
    )
    [tower] = assess_published(Weibull(2.7213, 4.9749), 10, study)["towers"]
    rows = tower["heights"]
    assert [row["costs"]["present-value"]["total"] for row in rows] == pytest.approx(
        [5500.02, 5702.44, 5904.86, 6107.27, 6309.69, 6512.10], rel=1e-4
    )
    assert [row["annual_energy_kwh"] for row in rows] == pytest.approx(
        [801.91, 1375.33, 1968.56, 2609.11, 3286.77, 3974.56], rel=3e-4
    )
    assert (rows[0]["cost_per_kwh"], rows[-1]["cost_per_kwh"]) == pytest.approx(
        (0.3429, 0.0819), abs=1e-4
    )
    assert tower["cheapest_hub_height_m"] == 110
