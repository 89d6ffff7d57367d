import numpy as np
import pytest

from edge.quality.stuck_sensor import RunDetector, run_flags
from edge.wind.records import Flag, Series


def with_run(speed_ms, records, celsius=15, *, spread=True, step_s=600):
    """Lively wind, then the run from row 200, then lively wind again."""
    speeds = np.random.default_rng(1).uniform(2, 12, 400 + records).round(2)
    sd_ms = np.full(len(speeds), 1.0 if spread else np.nan)
    speeds[200:-200], sd_ms[200:-200] = speed_ms, 0 if spread else np.nan
    start = np.arange(len(speeds)) * step_s
    air = np.full(len(speeds), celsius)
    return Series.of(
        "cups", 10, start, start + step_s, mean_ms=speeds, sd_ms=sd_ms, temperature_c=air
    )


RUNS = [
    (0, 48, -5, Flag.ICING),
    (0.35, 48, -5, Flag.ICING),
    (0, 4, 15, 0),
    (0, 12, -5, 0),
    (0, 100, 15, 0),
    (0, 144, 15, Flag.DEAD),
    (5, 6, 15, Flag.STUCK),
    (5, 5, 15, 0),
]


@pytest.mark.parametrize("spread", [True, False])
@pytest.mark.parametrize(("speed_ms", "records", "celsius", "flag"), RUNS)
def test_a_run_is_flagged_whole_or_not_at_all(speed_ms, records, celsius, flag, spread):
    flags = run_flags(with_run(speed_ms, records, celsius, spread=spread), 3600)
    assert flags.tolist() == [0] * 200 + [flag] * records + [0] * 200


def test_the_live_detector_reports_each_record_of_a_run_once():
    detector = RunDetector(3600)
    reports = [found for record in with_run(0, 38, -5).records() if (found := detector.add(record))]
    assert reports == [(Flag.ICING, row * 600) for row in (200, 236, 237)]


def test_a_gap_ends_a_run():
    series = with_run(5, 8)
    series.start[204:] += 86400
    series.end[204:] += 86400
    assert not run_flags(series, 3600).any()


def test_whole_knots_and_a_station_s_long_calms_are_kept():
    random = np.random.default_rng(3)
    wind = np.zeros((2, 20_000))
    for hour, kick in enumerate(random.normal(0, 0.9, (19_999, 2)), 1):
        wind[:, hour] = 0.97 * wind[:, hour - 1] + kick
    knots = np.round(np.hypot(*wind))
    knots[knots < 3] = 0  # as airports report light air
    start = np.arange(len(knots)) * 3600
    cold = np.full(len(knots), -20)
    series = Series.of("a", 10, start, start + 3600, mean_ms=knots * 0.5144, temperature_c=cold)
    assert "0" * 20 in "".join("01"[int(speed > 0)] for speed in knots)
    assert not run_flags(series, 3600).any()
    series.mean_ms[5000:5240] = 0
    assert run_flags(series, 3600)[5000:5240].all()
