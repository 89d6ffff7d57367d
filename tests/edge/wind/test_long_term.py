import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

from edge.study.catalogue import from_catalogue
from edge.wind.long_term import Overlap, Reference, Weakness, correct
from edge.wind.turbine import power_kw
from tests.support.wind import draws, series, unix
from tests.support.wind_series import during, load, real_folder, shared, weather

WEATHER = weather(11)
START = unix("2020-01-01")
REFERENCE = Reference.of(WEATHER, since=START)
SITE = replace(WEATHER, mean_ms=0.8 * WEATHER.mean_ms)
WINTER = during(SITE, START, 90)


def corrected(site, reference=REFERENCE):
    return correct(Overlap.of(site, reference), reference)


def coarser(records, hours):
    means = records.mean_ms[: len(records) // hours * hours].reshape(-1, hours).mean(axis=1)
    return series(means, str(np.datetime64(int(records.start[0]), "s")), hours * 3600)


def finer(records, parts, swing=0.0):
    speeds = np.repeat(records.mean_ms, parts)
    speeds *= 1 + swing * (-1) ** np.arange(len(speeds))
    directions = np.repeat(records.direction_deg, parts)
    first = str(np.datetime64(int(records.start[0]), "s"))
    return series(speeds, first, 3600 // parts, direction_deg=directions)


def shifted(records, seconds):
    return replace(records, start=records.start + seconds, end=records.end + seconds)


def test_the_worked_case_of_brightwinds_mast():
    site, merra = shared(load(real_folder(), "bw_mast_40m"), load(real_folder(), "merra2_ne"))
    window = site.take(site.start <= unix("2016-04-07T23:00"))
    assert (len(site), len(window)) == (12_376, 2131)
    correction = corrected(window, Reference.of(merra, weigh_months=False))
    speeds = correction.rescale(window.mean_ms)
    kw = power_kw(from_catalogue("bergey-excel-10"), "table", speeds, 1.225).mean()
    assert (correction.mean_ms, correction.sd_ms, kw) == pytest.approx(
        (6.551, 3.725, 3.290), abs=0.001
    )


def test_a_windy_winter_is_corrected_to_the_long_term():
    correction = corrected(WINTER)
    assert WINTER.mean_ms.mean() > 1.1 * SITE.mean_ms.mean()
    assert (correction.applied, correction.problems, correction.concurrent_days) == (True, (), 90)
    truth = SITE.mean_ms.mean(), SITE.mean_ms.std()
    assert (correction.mean_ms, correction.sd_ms) == pytest.approx(truth, rel=0.002)
    assert (correction.years, correction.correlation) == pytest.approx((11, 1), rel=0.001)
    assert correction.daily.site_ms == pytest.approx(coarser(WINTER, 24).mean_ms)
    assert [year for year, _ in correction.yearly_ms] == list(range(2010, 2021))
    assert correction.yearly_ms[0][1] == pytest.approx(SITE.mean_ms[:8760].mean(), rel=0.002)


def test_a_sheltered_sector_counts_as_often_as_it_blows_in_the_long_term():
    sheltered = (WEATHER.direction_deg > 165) & (WEATHER.direction_deg < 345)
    site = replace(WEATHER, mean_ms=WEATHER.mean_ms * np.where(sheltered, 0.4, 1))
    window = during(site.take(sheltered | (site.start % (3 * 86400) < 86400)), START, 360)
    blind = Reference.of(series(WEATHER.mean_ms, "2010-01-01", 3600), since=START)
    assert corrected(window).mean_ms == pytest.approx(site.mean_ms.mean(), rel=0.04)
    assert corrected(window, blind).mean_ms < 0.9 * site.mean_ms.mean()


def test_a_reference_with_two_winters_and_one_summer_is_not_biased():
    speeds = np.where(np.arange(365 + 90) % 365 < 90, 10.0, 4.0) + np.arange(365 + 90) % 2
    days = series(speeds, step_s=86400)
    year_ms = (90 * 10 + 275 * 4) / 365 + 0.5
    assert corrected(days.take(slice(60, 120)), Reference.of(days)).mean_ms == pytest.approx(
        year_ms, 1e-3
    )


@pytest.mark.parametrize(
    ("site", "reference"),
    [
        (coarser(WINTER, 24), WEATHER),
        (WINTER, coarser(WEATHER, 24)),
        (coarser(WINTER, 24), coarser(WEATHER, 24)),
        (coarser(during(SITE, START - 9 * 3600, 90), 24), WEATHER),
        (WINTER, coarser(WEATHER.take(slice(15, None)), 24)),
        (WINTER, coarser(WEATHER, 3)),
        (WINTER, finer(WEATHER, 2)),
        (WINTER, shifted(WEATHER, -7 * 60)),
        (finer(WINTER, 6).take(np.arange(90 * 144) % 1000 > 130), WEATHER),
    ],
    ids=[
        *("daily site", "daily reference", "both daily", "site's own days", "reference's own days"),
        *("three-hourly", "half-hourly", "at 53 minutes", "ten minutes with gaps"),
    ],
)
def test_any_pair_of_steps_gives_the_long_term_mean(site, reference):
    correction = corrected(site, Reference.of(reference, since=START))
    assert (correction.applied, correction.problems) == (True, ())
    assert correction.mean_ms == pytest.approx(SITE.mean_ms.mean(), rel=0.01)


def test_the_spread_is_that_of_the_sites_own_records():
    gusty = corrected(finer(WINTER, 6, swing=0.3))
    assert gusty.sd_ms == pytest.approx(finer(SITE, 6, swing=0.3).mean_ms.std(), rel=0.02)
    by_day = corrected(WINTER, Reference.of(coarser(WEATHER, 24)))
    assert by_day.sd_ms == pytest.approx(SITE.mean_ms.std(), rel=0.06)


def test_a_histogram_is_rescaled_like_its_records():
    correction, speeds = corrected(WINTER), draws(5000, k=3).round(1)
    values, counts = np.unique(speeds, return_counts=True)
    moved = correction.rescale(speeds)
    assert np.repeat(correction.rescale(values, counts), counts) == pytest.approx(np.sort(moved))
    assert (moved.mean(), moved.std()) == pytest.approx(
        (correction.mean_ms, correction.sd_ms), rel=0.02
    )


def test_sums_add_up_across_any_whole_hour():
    records = finer(WINTER, 6, swing=0.2)
    cuts = [slice(0, 0), slice(0, 6 * 1001), slice(6 * 1001, 6 * 1002), slice(6 * 1002, None)]
    first, *rest = (Overlap.of(records.take(rows), REFERENCE) for rows in cuts)
    added, whole = sum(rest, first), Overlap.of(records, REFERENCE)
    assert added.site_s == whole.site_s
    for name in ("sectors", "lags"):
        np.testing.assert_allclose(getattr(added, name), getattr(whole, name))
    np.testing.assert_allclose(added.days.sums, whole.days.sums)
    with pytest.raises(ValueError, match="hourly and of daily"):
        whole + Overlap.of(coarser(WINTER, 24), REFERENCE)


def test_the_state_holds_only_the_campaigns_hours():
    assert len(pickle.dumps((REFERENCE, Overlap.of(WINTER, REFERENCE)))) < 200_000


def test_flagged_records_are_left_out():
    bad = np.arange(len(WINTER)) % 50 == 0
    site = replace(WINTER, mean_ms=np.where(bad, 70, WINTER.mean_ms), flags=bad.astype(int))
    assert corrected(site).mean_ms == pytest.approx(SITE.mean_ms.mean(), rel=0.002)


def test_uncertainty_follows_its_formula_and_falls_as_the_campaign_runs_on():
    january = during(SITE, START, 31)
    january = replace(january, mean_ms=january.mean_ms + np.repeat(draws(31, c=3), 24))
    y, x = coarser(january, 24).mean_ms, coarser(during(WEATHER, START, 31), 24).mean_ms
    unexplained, cv = 1 - np.corrcoef(x, y)[0, 1] ** 2, y.std() / y.mean()
    correction = corrected(january)
    # The imbalance is 1 for one month, and 0 for twelve.
    now = math.sqrt(0.035**2 + unexplained * (0.09**2 + cv**2 / 31))
    after_a_year = math.sqrt(0.035**2 + unexplained * cv**2 / 365)
    assert correction.uncertainty() == pytest.approx(now, rel=0.01)
    assert correction.uncertainty(365 - 31) == pytest.approx(after_a_year, rel=0.001)
    assert after_a_year < correction.uncertainty(91) < now


def diluted(share):
    noise = np.repeat(draws(90, seed=4), 24)
    return replace(WINTER, mean_ms=share * WINTER.mean_ms + (1 - share) * noise)


@pytest.mark.parametrize(
    ("site", "problem", "applied"),
    [
        (shifted(WINTER, 800 * 86400), Weakness.NO_OVERLAP, False),
        (WINTER.take(slice(0)), Weakness.NO_OVERLAP, False),
        (coarser(WINTER, 720), Weakness.NO_OVERLAP, False),
        (during(SITE, START, 5), Weakness.SHORT_OVERLAP, False),
        (during(SITE, START, 20), Weakness.SHORT_OVERLAP, True),
        (during(SITE, START - 300 * 86400, 340), Weakness.SHORT_OVERLAP, False),
        (diluted(0), Weakness.POOR_CORRELATION, False),
        (diluted(0.45), Weakness.POOR_CORRELATION, True),
        (replace(WINTER, mean_ms=np.zeros(len(WINTER))), Weakness.POOR_CORRELATION, False),
    ],
)
def test_a_weak_overlap_is_named(site, problem, applied):
    correction = corrected(site)
    assert (correction.problems, correction.applied) == ((problem,), applied)


@pytest.mark.parametrize(("days", "applied"), [(200, False), (365, True)])
def test_a_short_reference_is_named_and_part_of_a_year_is_not_used(days, applied):
    correction = corrected(WINTER, Reference.of(during(WEATHER, START, days)))
    assert (correction.problems, correction.applied) == ((Weakness.SHORT_REFERENCE,), applied)


@pytest.mark.parametrize("reference", [WEATHER.take(slice(0)), coarser(WEATHER, 720)])
def test_a_reference_with_no_hours_or_days_corrects_nothing(reference):
    correction = corrected(WINTER, Reference.of(reference))
    assert (correction.applied, correction.years) == (False, 0)
    assert correction.problems == (Weakness.NO_OVERLAP,)


@pytest.mark.parametrize(("factor", "year"), [(1.94, 2018), (1 / 3.6, 2018), (1.1, None)])
def test_a_reference_that_changes_its_unit_is_not_used(factor, year):
    speeds = WEATHER.mean_ms * np.where(WEATHER.start >= unix("2018-01-01"), factor, 1)
    correction = corrected(WINTER, Reference.of(replace(WEATHER, mean_ms=speeds)))
    assert (correction.step_year, correction.applied) == (year, not year)
    assert correction.problems == ((Weakness.SCALE_CHANGE,) if year else ())


@pytest.mark.parametrize(("hours", "lag_h"), [(1, 0), (5, -5), (-12, 12)])
def test_another_clock_is_named_but_not_shifted(hours, lag_h):
    correction = corrected(shifted(WINTER, hours * 3600))
    assert correction.lag_s == lag_h * 3600
    assert (Weakness.CLOCK_OFFSET in correction.problems) == bool(lag_h)
    assert correction.correlation < 0.9999


def test_daily_means_stamped_a_day_late_are_named():
    assert corrected(shifted(coarser(WINTER, 24), 86400)).lag_s == -86400


def test_a_sea_breeze_that_peaks_later_is_not_another_clock():
    def with_breeze(records, peak_h):
        breeze = 3 + 3 * np.cos(2 * np.pi * (records.start / 3600 - peak_h) / 24)
        return replace(records, mean_ms=records.mean_ms + breeze)

    reference = Reference.of(with_breeze(WEATHER, 12), since=START)
    assert corrected(with_breeze(WINTER, 18), reference).problems == ()
