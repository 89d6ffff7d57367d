"""Each estimator against scipy on the raw speeds."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from edge.wind import (
    Weibull,
    calm_fraction,
    density_at_elevation,
    fit_standard_deviation,
    fit_weibull,
)
from edge.wind.fits import FITS, fit, fit_gumbel
from edge.wind.summary import Summary
from edge.wind.weibull import Gumbel
from tests.support.tools import field_file
from tests.support.wind import assessed, draws, series

SPEEDS = draws(20_000, k=2.2, c=6.5)


def likeliest(speeds):
    scaled = speeds / speeds.max()
    log = np.log(scaled)
    k = optimize.brentq(lambda k: np.average(log, weights=scaled**k) - log.mean() - 1 / k, 0.1, 1e4)
    return k, speeds.max() * np.mean(scaled**k) ** (1 / k)


def hazen(speeds):
    return (stats.rankdata(speeds) - 0.5) / len(speeds)


def test_maximum_likelihood_is_scipys():
    k, _, c = stats.weibull_min.fit(SPEEDS, floc=0)
    assert fit_weibull(SPEEDS) == pytest.approx((k, c), rel=1e-4)


@pytest.mark.parametrize(("k", "c"), [(0.8, 3), (1.5, 5), (2, 6), (4, 12), (8, 1.8), (60, 5)])
@pytest.mark.parametrize("count", [12, 20_000])
def test_maximum_likelihood_loses_nothing_to_the_histogram(k, c, count):
    speeds = draws(count, k, c)
    assert fit_weibull(speeds) == pytest.approx(likeliest(speeds[speeds > 1e-5]), rel=5e-5)


def test_one_wild_value_among_steady_ones_still_converges():
    speeds = np.append(draws(5000, 40, 2), 558)
    assert fit_weibull(speeds) == pytest.approx(likeliest(speeds), rel=1e-5)


def test_a_months_coarser_histogram_is_good_enough():
    speeds = draws(4000)
    [january] = assessed(series(speeds))["months"]
    assert (january["k"], january["c_ms"]) == pytest.approx(likeliest(speeds), rel=1e-4)


@pytest.mark.parametrize(
    ("method", "k"),
    [
        ("stdm", stats.variation(SPEEDS) ** -1.086),
        ("mom", (0.9874 / stats.variation(SPEEDS)) ** 1.0983),
        ("pdm", 1 + 3.69 / (np.mean(SPEEDS**3) / SPEEDS.mean() ** 3) ** 2),
        ("rayleigh", 2),
    ],
)
def test_closed_forms_keep_the_mean(method, k):
    wind = fit_weibull(SPEEDS, method)
    assert wind.k == pytest.approx(k)
    assert stats.weibull_min(wind.k, scale=wind.c_ms).mean() == pytest.approx(SPEEDS.mean())


def test_log_moments():
    k = math.sqrt(1.645 / np.log(SPEEDS).var())
    assert fit_weibull(SPEEDS, "lmm") == pytest.approx(
        (k, stats.gmean(SPEEDS) * math.exp(0.5772 / k))
    )


def test_least_squares():
    line = stats.linregress(np.log(SPEEDS), np.log(-np.log(1 - hazen(SPEEDS))))
    expected = (line.slope, math.exp(-line.intercept / line.slope))
    assert fit_weibull(SPEEDS, "lsq") == pytest.approx(expected, rel=2e-4)


def test_wasp_keeps_the_energy_and_the_share_above_the_mean():
    speeds = np.concatenate([SPEEDS, draws(9000, 5, 11)])
    k, c = fit_weibull(speeds, "wasp")
    fitted = stats.weibull_min(k, scale=c)
    assert fitted.moment(3) == pytest.approx(np.mean(speeds**3))
    assert fitted.sf(speeds.mean()) == pytest.approx(np.mean(speeds > speeds.mean()), abs=5e-4)


@pytest.mark.parametrize("method", FITS)
def test_every_method_recovers_a_rayleigh_wind(method):
    assert fit_weibull(draws(50_000), method) == pytest.approx((2, 7), rel=0.02)


def test_gumbel():
    line = stats.linregress(SPEEDS, -np.log(-np.log(hazen(SPEEDS))))
    expected = (-line.intercept / line.slope, 1 / line.slope)
    assert fit_gumbel(Summary.of(SPEEDS)) == pytest.approx(expected, rel=2e-4)
    ours, theirs = Gumbel(5, 2), stats.gumbel_r(5, 2)
    assert ours.mean_ms == pytest.approx(theirs.mean(), rel=1e-5)
    assert ours.exceedance(9) == pytest.approx(theirs.sf(9))
    assert ours.power_density_wm2(2) == pytest.approx(theirs.moment(3), rel=1e-4)


def test_properties_of_the_distribution():
    ours, theirs = Weibull(2.4, 7), stats.weibull_min(2.4, scale=7)
    grid = np.linspace(0, 30, 30_001)
    assert (ours.mean_ms, ours.sd_ms) == pytest.approx((theirs.mean(), theirs.std()))
    assert ours.exceedance(3) == pytest.approx(theirs.sf(3))
    assert ours.most_probable_ms == pytest.approx(grid[theirs.pdf(grid).argmax()], abs=1e-3)
    assert ours.max_energy_ms == pytest.approx(
        grid[(theirs.pdf(grid) * grid**3).argmax()], abs=1e-3
    )
    assert Weibull(0.9, 7).most_probable_ms == Weibull(1, 7).most_probable_ms == 0


def test_measures_of_fit_and_both_rankings():
    result = assessed(series(SPEEDS))
    edges = np.arange(int(SPEEDS.max()) + 2)
    observed = np.histogram(SPEEDS, edges)[0] / len(SPEEDS)
    assert [row["frequency"] for row in result["histogram"]] == pytest.approx(observed)
    fits = result["weibull"]["fits"]
    assert set(fits) == {"stdm", "mlm", "mom", "pdm", "lmm", "lsq", "wasp", "rayleigh"}
    for row in fits.values():
        fitted = stats.weibull_min(row["k"], scale=row["c_ms"])
        expected = np.diff(fitted.cdf(edges))
        squares = ((observed - expected) ** 2).sum()
        assert row["rmse"] == pytest.approx(math.sqrt(squares / len(observed)), rel=1e-4)
        assert row["r2"] == pytest.approx(1 - squares / observed.var() / len(observed))
        assert row["chi2"] == pytest.approx(squares / (len(observed) - 2), rel=1e-4)
        assert row["r"] == pytest.approx(stats.pearsonr(observed, expected).statistic)
        error = fitted.moment(3) / np.mean(SPEEDS**3) - 1
        assert row["power_density_error"] == pytest.approx(error, abs=1e-5)
    by_rmse = sorted(fits.values(), key=lambda row: row["rmse"])
    assert [row["rank"] for row in by_rmse] == list(range(1, 9))
    assert (fits["wasp"]["power_density_rank"], fits["rayleigh"]["power_density_rank"]) == (1, 8)


@pytest.mark.parametrize("zero", [0, 1e-6])
def test_calms_and_missing_values_stay_out_of_the_fit(zero):
    speeds = np.concatenate([SPEEDS, np.full(2000, zero), [np.nan]])
    assert fit_weibull(speeds) == pytest.approx(fit_weibull(SPEEDS))


@pytest.mark.parametrize(
    ("speeds", "reason"),
    [
        ([], "there are 0"),
        ([0] * 50, "there are 0"),
        ([0] * 50 + list(range(1, 10)), "there are 9"),
        ([0.139] * 370, "not all the same"),
        ([*range(1, 20), -1], "negative"),
    ],
)
def test_no_fit_comes_with_its_reason(speeds, reason):
    with pytest.raises(ValueError, match=reason):
        fit_weibull(speeds)


def test_a_regression_through_one_bin_gives_no_fit():
    summary = Summary.of([5.001, 5.008] * 10)
    assert fit(summary, "lsq") is None
    assert fit_gumbel(summary) is None
    assert fit(summary, "mlm").c_ms == pytest.approx(5.006, abs=0.002)


@pytest.mark.parametrize("k", [0.8, 1, 2.3, 90])
def test_density_and_distribution_are_scipys(k):
    speeds, exact = [-1, 0.5, 6, 7, 30, np.inf, np.nan], stats.weibull_min(k, scale=6)
    with np.errstate(all="ignore"):
        density = np.where(np.isinf(speeds), 0, exact.pdf(speeds))
    assert Weibull(k, 6).pdf(speeds) == pytest.approx(density, nan_ok=True)
    assert Weibull(k, 6).cdf(speeds) == pytest.approx(exact.cdf(speeds), nan_ok=True)
    assert isinstance(Weibull(k, 6).pdf(5), float)


def test_the_public_functions_take_arrays():
    fits = fit_standard_deviation([5, 8], [2.5, 2])
    exact = stats.weibull_min(np.array([0.5, 0.25]) ** -1.086, scale=fits.c_ms)
    assert exact.mean() == pytest.approx([5, 8])
    assert fits.sd_ms == pytest.approx(exact.std())
    assert fits.power_density_wm2([1.2, 1]) == pytest.approx([0.6, 0.5] * exact.moment(3))
    assert density_at_elevation([0, 1000]) == pytest.approx([1.225, 1.1116], abs=1e-4)


def test_counting_the_calms_gives_sand_points_power_density():
    path = field_file("station/tmy3_sand_point_703165TY.csv")
    speeds = np.loadtxt(path, delimiter=",", skiprows=2, usecols=46)
    assert calm_fraction([*speeds, np.nan]) == np.mean(speeds == 0)
    power_wm2 = fit_weibull(speeds).power_density_wm2(1.225, calm_fraction(speeds))
    assert power_wm2 == pytest.approx(198.3, abs=0.05)


def test_a_bin_of_negligible_weight_does_not_spoil_the_straight_line_fits():
    speeds = np.arange(1, 40.0)
    summary = Summary.of(speeds, speeds * np.exp(-((speeds / 4) ** 2)))
    assert fit(summary, "lsq") == pytest.approx((2, 4), rel=0.05)
    assert fit_gumbel(summary).mean_ms == pytest.approx(4 * math.gamma(1.5), rel=0.05)


def test_calms_in_per_cent_are_refused():
    with pytest.raises(ValueError, match="not a percentage"):
        Weibull(2, 7).power_density_wm2(1.2, calm_fraction=15)
