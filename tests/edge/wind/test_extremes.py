from functools import cache

import numpy as np
import pytest
from scipy import stats

from edge.wind.extremes import YearOfGusts, gust_50yr, gust_at_height, iec_class
from tests.support.wind_series import during, index, load, real_folder


def whole_years(gusts):
    return [YearOfGusts(gust, 365) for gust in gusts]


@cache
def station(name):
    """Its days with a gust, its years, and its 50-year gust from them all."""
    days = load(real_folder(), name)
    days = days.take(np.isfinite(days.gust_ms))
    year = days.start.astype("datetime64[s]").astype("datetime64[Y]")
    years = [YearOfGusts(days.gust_ms[year == y].max(), (year == y).sum()) for y in np.unique(year)]
    return days, years, gust_50yr(years, days.mean_ms.mean())


@pytest.mark.parametrize(
    ("name", "gust_ms"),
    [("dublin", 41.4), ("shannon", 45.2), ("malin_head", 51.1), ("ballyhaise", 32.9)],
)
def test_long_irish_records(name, gust_ms):
    gust = station(f"ie_{name}_daily")[2]
    assert (gust.estimate_ms, gust.basis) == (pytest.approx(gust_ms, abs=0.06), "gumbel")


@pytest.mark.parametrize("length_days", [90, 365, 3 * 365, 10 * 365])
def test_the_range_from_part_of_an_irish_record_holds_the_whole_records_gust(length_days):
    held = []
    for name in index(real_folder())["extremes"]:
        days, _, truth = station(name)
        hits = []
        for start in range(days.start[0], days.start[-1] - length_days * 86400, 700 * 86400):
            window = during(days, start, length_days)
            if len(window) > 330 / 365 * length_days:
                parts = np.array_split(window.gust_ms, max(length_days // 365, 1))
                years = [YearOfGusts(part.max(), len(part)) for part in parts]
                gust = gust_50yr(years, window.mean_ms.mean())
                hits.append(gust.low_ms <= truth.estimate_ms <= gust.high_ms)
        held.append(np.mean(hits))
    assert np.mean(held) >= 0.85


@pytest.mark.parametrize("count", [1, 4, 10, 40])
def test_the_range_holds_a_known_gumbels_50_year_value(count):
    climate = stats.gumbel_r(30, 3)
    samples = climate.rvs((400, count), random_state=1)
    gusts = [gust_50yr(whole_years(sample), 5) for sample in samples]
    truth = climate.ppf(0.98)
    assert np.median([gust.estimate_ms for gust in gusts]) == pytest.approx(truth, rel=0.03)
    assert np.mean([gust.low_ms <= truth <= gust.high_ms for gust in gusts]) >= 0.85
    assert {gust.basis for gust in gusts} == {"gumbel" if count >= 10 else "yearly_gusts"}


@pytest.mark.parametrize("count", [2, 12])
def test_a_calm_part_of_a_year_does_not_spoil_the_estimate(count):
    years = whole_years(np.linspace(26, 36, count))
    assert gust_50yr([*years, YearOfGusts(12, 60)], 5) == gust_50yr(years, 5)


def test_months_give_a_multiple_of_the_mean_that_a_squall_raises():
    assert gust_50yr([], 4) == (34, 24, 44, "mean_speed", 0)
    assert gust_50yr([YearOfGusts(15, 90)], 4) == gust_50yr([], 4)
    assert gust_50yr([YearOfGusts(33, 90)], 2).low_ms > 33


def test_a_storm_in_an_unfinished_year_is_not_forgotten():
    gust = gust_50yr([YearOfGusts(22, 365), YearOfGusts(45, 30)], 4)
    assert 45 <= gust.estimate_ms < gust.high_ms


@pytest.mark.parametrize(
    ("gust_ms", "mean_ms", "name"),
    [
        *[(42, 6, "IV"), (42.1, 3, "III"), (30, 6.1, "III"), (52.5, 7.5, "III")],
        *[(59.5, 8.5, "II"), (70, 10, "I"), (70.1, 5, "S"), (40, 10.1, "S")],
    ],
)
def test_a_class_must_cover_the_gust_and_the_mean(gust_ms, mean_ms, name):
    assert iec_class(gust_ms, mean_ms) == name


def test_gusts_grow_more_slowly_with_height_than_means():
    assert gust_at_height(40, 10, 30) == pytest.approx(45.14, abs=0.01)
