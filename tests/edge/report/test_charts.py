"""What each chart draws, read from the figure before it becomes SVG."""

import math
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

from edge.assessment.assess import Findings, assess
from edge.report.charts import time_charts, turbine_charts, wind_charts
from edge.report.charts.canvas import UnsupportedError
from edge.wind.campaign import Campaign
from edge.wind.records import Flag
from tests.support.pages import priced_study, windy
from tests.support.wind import draws, joined, series

STUDY = priced_study(air_density_kgm3=1.225)
LAGOS = replace(STUDY, timezone="Africa/Lagos")


def painted(painter, *sensors, study=STUDY, of_turbine=False):
    campaign, figure = Campaign.from_series(sensors, study.zone), Figure(layout="constrained")
    findings = Findings(assess(campaign, study), study, campaign)
    caption = painter(*findings.assessment["turbines"][:of_turbine], figure, findings)
    return figure.axes, caption


def bars(axes):
    return [bar.get_height() for bar in axes.patches]


def test_the_histogram_and_its_curve_share_one_scale():
    speeds = draws(5000)
    [axes], _ = painted(wind_charts.histogram, series(speeds))
    counts, _ = np.histogram(speeds, np.arange(len(axes.patches) + 1))
    assert bars(axes) == pytest.approx(100 * counts / 5000, abs=0.05)
    k, _, c = stats.weibull_min.fit(speeds, floc=0)
    x, y = axes.lines[0].get_data()
    assert y == pytest.approx(100 * stats.weibull_min.pdf(x, k, scale=c), abs=0.02)


def test_months_show_speed_and_power_and_a_thin_month_is_hollow():
    january, march = series([4.0] * 24 * 31, step_s=3600), series([8.0] * 72, "2025-03-01", 3600)
    (speed, power), caption = painted(wind_charts.months, joined(january, march))
    assert [bar.get_center()[0] for bar in speed.patches] == pytest.approx([0, 2])
    assert [power.get_xticklabels()[x].get_text() for x in (0, 2)] == ["J", "M"]
    assert bars(speed) == pytest.approx([4, 8])
    assert bars(power) == pytest.approx([39.2, 313.6])
    assert [bar.get_facecolor() == (1, 1, 1, 1) for bar in speed.patches] == [False, True]
    assert caption.startswith("March is the windiest month measured, at 8.0 m/s, and January")


def test_the_daily_pattern_is_in_local_time():
    day = [9.0 if hour == 14 else 3.0 + hour / 100 for hour in range(24)]
    [axes], caption = painted(wind_charts.hours, series(day * 3, step_s=3600), study=LAGOS)
    hours, means = axes.lines[0].get_data()
    assert hours[np.argmax(means)] == 15.5
    assert "from 15:00, at 9.0 m/s" in caption
    assert "this may be chance" in caption


def test_an_east_wind_points_to_the_right_of_the_rose():
    [axes], caption = painted(wind_charts.rose, windy(500))
    petals = [bar for bar in axes.patches if bar.get_height()]
    assert sum(bar.get_height() for bar in petals) == pytest.approx(100)
    centre = axes.transData.transform((0, 0))
    for bar in petals:
        right, up = axes.transData.transform(bar.get_center()) - centre
        assert right > 0
        assert up == pytest.approx(0, abs=1e-6)
    assert "most often from the east" in caption


def test_the_height_profile_passes_through_two_perfect_anemometers():
    top = windy(2000, height_m=20)
    low = series(top.mean_ms / 2**0.25, sensor="low", height_m=10)
    [axes], caption = painted(
        wind_charts.heights, top, low, study=replace(STUDY, anemometer_uncertainty=0)
    )
    speeds, heights = axes.lines[0].get_data()
    assert speeds == pytest.approx(top.mean_ms.mean() * (heights / 20) ** 0.25, rel=0.01)
    assert sorted(axes.lines[-1].get_ydata()) == [10, 20]
    assert caption.startswith("At 30 m the rule used (measured shear)")


def test_turbulence_is_drawn_against_the_iec_limit():
    [axes], caption = painted(wind_charts.turbulence, windy(3000))
    mean, _, limit = axes.lines
    assert mean.get_ydata() == pytest.approx(10)
    assert dict(limit.get_xydata())[10] == pytest.approx(16 * (7.5 + 5.6) / 10)
    assert "under it at every speed" in caption


def test_the_power_curve_lies_over_the_wind_at_the_hub_not_at_the_mast():
    cups = windy(5000)
    (wind, output), _ = painted(turbine_charts.power_curve, cups, of_turbine=True)
    assert dict(output.lines[0].get_xydata())[11] == pytest.approx(8.863)
    speeds, shares = wind.collections[0].get_paths()[0].vertices.T
    assert np.average(speeds, weights=shares) == pytest.approx(
        cups.mean_ms.mean() * 3 ** (1 / 7), rel=0.02
    )


def test_cost_names_the_lowest_point_of_its_line():
    [axes], caption = painted(turbine_charts.cost_by_height, windy(2000), of_turbine=True)
    heights, costs = axes.lines[0].get_data()
    assert len(heights) > 3
    assert f"{heights[np.argmin(costs)]:g} m gives the cheapest energy: {min(costs):.3f}" in caption


def test_a_short_campaigns_coverage_is_by_day_and_counts_flags_as_gaps():
    flags = np.where(np.arange(96) // 12 == 2, Flag.ICING, 0)
    cups = windy(96, step_s=3600, flags=flags)
    [axes], _ = painted(time_charts.coverage, cups.take(cups.start // 86400 % 4 != 3))
    days = (cups.start[::24] // 86400 % 4 != 3) * np.array([100, 50, 100, 100])
    assert bars(axes) == pytest.approx(np.trim_zeros(days))
    assert 0 in bars(axes)


def test_a_long_campaigns_coverage_is_by_month():
    cups = joined(windy(24 * 31, step_s=3600), windy(24 * 15, start="2025-04-01", step_s=3600))
    [axes], _ = painted(time_charts.coverage, cups)
    assert bars(axes) == pytest.approx([100, 0, 0, 50])


def test_the_last_day_breaks_its_line_at_gaps_and_flags():
    flags = np.where(np.arange(300) == 200, Flag.RANGE, 0)
    cups = windy(300, flags=flags)
    cups.mean_ms[200] = 558
    kept = np.arange(300) != 250
    [axes], caption = painted(time_charts.last_day, cups.take(kept), study=LAGOS)
    expected = np.where(kept & (flags == 0), cups.mean_ms, math.nan)[-144:]
    assert axes.lines[0].get_ydata() == pytest.approx(expected, nan_ok=True)
    assert f"A mean of {np.nanmean(expected):.1f} m/s" in caption
    assert "24 hours to 03:00 on 3 January 2025" in caption


def test_a_change_of_period_leaves_the_last_days_line_whole():
    cups = joined(windy(23, step_s=3600), windy(100, start="2025-01-01T23:00", step_s=5))
    [axes], _ = painted(time_charts.last_day, cups)
    assert axes.lines[0].get_ydata() == pytest.approx(
        [*cups.mean_ms[:23], cups.mean_ms[23:].mean()]
    )


def test_a_day_of_one_second_records_is_drawn_with_few_points_and_keeps_its_gust():
    cups = windy(86400, step_s=1)
    [axes], _ = painted(time_charts.last_day, cups)
    assert len(axes.lines[0].get_ydata()) == 288
    assert axes.lines[2].get_ydata().max() == cups.gust_ms.max()


@pytest.mark.parametrize(
    ("painter", "records", "reason"),
    [
        (wind_charts.histogram, series([5.0] * 50), "too little change"),
        (wind_charts.months, windy(500), "each of two months"),
        (wind_charts.hours, windy(100), "a whole day"),
        (wind_charts.hours, windy(100, step_s=86400), "three hours apart"),
        (wind_charts.rose, series(draws(100)), "both wind and a direction"),
        (wind_charts.turbulence, series(draws(100)), "spread of speeds"),
        (wind_charts.turbulence, windy(15), "10 records at each of two speeds"),
        (time_charts.coverage, windy(15), "within one day"),
        (time_charts.last_day, windy(15, flags=np.full(15, Flag.STUCK)), "no usable record"),
    ],
)
def test_a_chart_that_the_data_cannot_support_says_why(painter, records, reason):
    with pytest.raises(UnsupportedError, match=reason):
        painted(painter, records)
