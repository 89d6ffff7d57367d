"""Readings through the checks and the recorder."""

import random
import statistics

import pytest

from drivers.base import Reading
from edge.config import load_config
from edge.service.pipeline import Pipeline
from edge.store.samples import Segment
from edge.wind.records import flag_names
from tests.support.clock import START
from tests.support.mast import SIMULATED, write_config

NMEA = {"name": "cups", "height_m": 10, "driver": "nmea", "port": "/nowhere"}


@pytest.fixture
def log(tmp_path):
    """Feed (second, sensor, reading) triples; get the records and the samples."""

    def feed(timeline, **tables):
        config = load_config(write_config(tmp_path, **tables))
        logger = Pipeline(config, Segment("boot", START, "synchronised"), lambda _: None)
        for second, sensor, reading in timeline:
            logger.accept(sensor, reading, second)
        logger.advance(1e9)
        return [record for _, record in logger.batch.records], logger.batch.samples

    return feed


def cups(speeds, every_s=1):
    """None is a poll that got no answer."""
    return [(i * every_s, "cups", Reading(v)) for i, v in enumerate(speeds) if v is not None]


def test_a_record_has_the_statistics_of_its_samples(log):
    wind = random.Random(1)
    speeds = [wind.uniform(3, 12) for _ in range(1200)]
    records, _ = log(cups(speeds))
    for record, part, start in zip(records, (speeds[:600], speeds[600:]), (0, 600), strict=True):
        gust = max(statistics.fmean(part[i : i + 3]) for i in range(598))
        expected = (statistics.fmean(part), statistics.pstdev(part), min(part), max(part), gust)
        found = (record.mean_ms, record.sd_ms, record.min_ms, record.max_ms, record.gust_ms)
        assert found == pytest.approx(expected, abs=1e-6)
        assert (record.start, record.end) == (START + start, START + start + 600)
        assert (record.samples, record.flags, record.direction_deg) == (600, 0, None)


@pytest.mark.parametrize(
    ("burst", "sample_s", "gust_ms"),
    [
        ([12], 1, 8),
        ([12, 12, 12], 1, 12),
        ([12, 12, None, 12], 1, 10),
        ([12, 12, 558, 12], 1, 10),
        ([12] * 6, 0.25, 9),
        ([12], 5, None),
    ],
)
def test_the_gust_is_a_three_second_mean_that_spans_no_gap(log, burst, sample_s, gust_ms):
    speeds = [6] * 50 + burst + [6] * 50
    (record,), _ = log(cups(speeds, sample_s), logging={"sample_s": sample_s})
    assert record.gust_ms == gust_ms


@pytest.mark.parametrize(
    ("wild", "flag"), [(558, "range"), (6553.5, "range"), (-3, "range"), (45, "spike")]
)
def test_one_wild_sample_is_flagged_and_kept_but_not_counted(log, wild, flag):
    (record,), samples = log(cups([6] * 300 + [wild] + [6] * 299))
    assert (record.mean_ms, record.gust_ms, record.max_ms, record.samples) == (6, 6, 6, 599)
    assert flag_names(record.flags) == ["samples_rejected"]
    assert [(s.speed_ms, flag_names(s.flags)) for s in samples if s.flags] == [(wild, [flag])]
    assert len(samples) == 600


@pytest.mark.parametrize("rise", [[9.8, 13.6, 17.4, 21.2], []], ids=["ramp", "squall"])
def test_a_real_rise_from_6_to_25_is_kept(log, rise):
    speeds = [6] * 300 + rise + [25] * 290
    (record,), samples = log(cups(speeds))
    assert [(s.speed_ms, s.flags) for s in samples] == [(speed, 0) for speed in speeds]
    assert record.gust_ms == 25


def test_missing_calm_and_invalid_are_three_things(log):
    records, _ = log(cups([None] * 600 + [0] * 600 + [558] * 600))
    assert [(r.start - START, r.mean_ms, flag_names(r.flags)) for r in records] == [
        (600, 0, []),
        (1200, None, ["range", "low_coverage"]),
    ]


def test_an_error_value_is_stored_as_a_flag_and_never_as_wind(log):
    (record,), samples = log([*cups([5] * 599), (599, "cups", Reading(fault="0xFFFF"))])
    assert (samples[-1].speed_ms, flag_names(samples[-1].flags)) == (None, ["sensor_error"])
    assert (record.mean_ms, record.samples) == (5, 599)


@pytest.mark.parametrize(
    ("speeds", "low"),
    [
        ([5] * 450, False),
        ([5] * 300, True),
        ([5, None] * 300, True),
        ([5, 5, 5, None] * 150, False),
    ],
)
def test_a_thinly_sampled_period_is_flagged(log, speeds, low):
    (record,), _ = log(cups(speeds))
    assert flag_names(record.flags) == ["low_coverage"] * low
    assert record.mean_ms == 5


@pytest.mark.parametrize("every_s", [0.1, 1, 4.1])
def test_a_stream_is_judged_at_its_own_pace(log, every_s):
    count = int(599 / every_s)
    (whole,), _ = log(cups([5] * count, every_s), sensor=[NMEA])
    (half,), _ = log(cups([5] * (count // 2), every_s), sensor=[NMEA])
    assert (flag_names(whole.flags), flag_names(half.flags)) == ([], ["low_coverage"])


@pytest.mark.parametrize(("at_once", "every_s"), [(4, 1), (3, 2)])
def test_a_stream_that_arrives_in_bursts_is_whole_and_has_a_gust(log, at_once, every_s):
    times = [second + n / 2000 for second in range(0, 600, every_s) for n in range(at_once)]
    (record,), _ = log([(time, "cups", Reading(5)) for time in times], sensor=[NMEA])
    assert (record.flags, record.gust_ms) == (0, 5)


def test_a_reading_that_counts_the_wind_run_weighs_its_span(log):
    timeline = [(0, "cups", Reading(4, span_s=1)), (3, "cups", Reading(8, span_s=3))]
    (record,), _ = log(timeline, sensor=[NMEA])
    assert record.mean_ms == 7


@pytest.mark.parametrize(
    ("directions", "mean_deg", "sd_deg"),
    [([355, 5, 15], 5, 8.16), ([350, 10], 0, 10.008), ([0, 90, 180, 270], None, 103.92)],
)
def test_direction_is_a_vector_mean_with_yamartinos_sd(log, directions, mean_deg, sd_deg):
    (record,), _ = log((i, "cups", Reading(5, d)) for i, d in enumerate(directions))
    assert record.direction_deg == mean_deg
    assert record.direction_sd_deg == pytest.approx(sd_deg, abs=0.01)


def test_every_constant_direction_comes_back_with_no_spread(log):
    records, _ = log((600 * d + i, "cups", Reading(5, d)) for d in range(361) for i in range(7))
    assert [(r.direction_deg, r.direction_sd_deg) for r in records] == [
        (d % 360, 0) for d in range(361)
    ]


def test_each_anemometer_takes_the_nearest_vane_that_works(log):
    heights = {"low": 10, "high": 30, "vane 9": 9, "vane 28": 28}
    sensors = [SIMULATED | {"name": name, "height_m": h} for name, h in heights.items()]
    timeline = [(0, "low", Reading(4)), (0, "high", Reading(6))]
    timeline += [(0, "vane 9", Reading(None, 90)), (0, "vane 28", Reading(None, 120))]
    timeline += [(600, "high", Reading(6)), (600, "vane 9", Reading(None, 95))]
    timeline += [(600, "vane 28", Reading(None, 999))]
    records, _ = log(timeline, sensor=sensors)
    assert [(r.sensor, r.height_m, r.direction_deg) for r in records] == [
        ("low", 10, 90),
        ("high", 30, 120),
        ("high", 30, 95),
    ]


def test_measured_air_gives_the_density_and_impossible_air_is_left_out(log):
    good, bad = Reading(5, None, 15, 101325, 0.5), Reading(5, None, 327.6, 101325, 0.5)
    (record,), samples = log([(0, "cups", good), (1, "cups", bad)])
    assert record.air_density_kgm3 == pytest.approx(1.22123, abs=1e-5)
    assert (record.samples, flag_names(samples[1].flags)) == (2, ["bad_air"])


@pytest.mark.parametrize("own_vane", [True, False])
def test_calm_samples_have_no_vote_and_a_calm_record_has_no_direction(log, own_vane):
    timeline = []
    for second in range(0, 1200, 5):
        speed, direction = (6, 200) if 400 <= second < 500 else (0, 0)
        timeline.append((second, "cups", Reading(speed, direction if own_vane else None)))
        if not own_vane:
            timeline.append((second, "vane", Reading(None, direction)))
    records, _ = log(timeline, sensor=[SIMULATED, SIMULATED | {"name": "vane"}])
    assert [(r.direction_deg, r.direction_sd_deg) for r in records] == [(200, 0), (None, None)]
