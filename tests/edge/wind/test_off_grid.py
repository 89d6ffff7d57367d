from dataclasses import replace
from datetime import UTC, timedelta, timezone
from pathlib import Path

import microgrids
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import edge.demo
from edge.study.catalogue import from_catalogue
from edge.wind import off_grid
from edge.wind.long_term import Overlap, Reference, correct
from edge.wind.off_grid import Balance, Steps
from edge.wind.system import PROFILES, Battery, Pump, System
from edge.wind.turbine import power_kw
from tests.support.wind import draws, series, unix
from tests.support.wind_series import during, load, real_folder, weather


def bergey_kw(speeds_ms):
    """At 30 m by the 1/7 law from 10 m, less 15 %."""
    turbine = from_catalogue("bergey-excel-10")
    return 0.85 * power_kw(turbine, "table", speeds_ms * 3 ** (1 / 7), 1.225)


def steps_of(count, step_s=3600, start="2025-01-01", zone=UTC, irradiance=None):
    times = series(np.zeros(count), start, step_s)
    return Steps.of(times.start, times.end, zone, irradiance)


def balance(system, steps, wind_kw):
    return Balance(system, steps, wind_kw).flows


def year_of(system, steps, wind_kw):
    return Balance(system, steps, wind_kw).year


SAND_POINT = Path(edge.demo.__file__).with_name("sand-point.csv.gz")
WIND_KW = bergey_kw(np.loadtxt(SAND_POINT, delimiter=",", usecols=0))
YEAR = steps_of(8760)
VILLAGE = System(24, battery=Battery(24), generator_kw=2)


@pytest.mark.parametrize("site", ["synthetic", "ie_mace_head_2017"])
def test_the_microgrids_package_agrees(site):
    speeds = weather(1).mean_ms if site == "synthetic" else load(real_folder(), site).mean_ms
    wind_kw = bergey_kw(np.resize(speeds, 8760))
    sun = np.maximum(-np.cos(np.arange(8760) * np.pi / 12), 0) * np.repeat(draws(365, c=500), 24)
    load_kw = 60 * np.tile(PROFILES["village"], 365) / sum(PROFILES["village"])
    theirs = microgrids.sim_operation(
        microgrids.Microgrid(
            project=microgrids.Project(),
            load=load_kw,
            generator=microgrids.DispatchableGenerator(3, 0.08145, 0.246, 1, 1, 1, 1),
            storage=microgrids.Battery(4, 1, 1, 1, 1, loss_factor=0.1, SoC_min=0.3, SoC_ini=0.5),
            nondispatchables={
                "wind": microgrids.WindPower(1, wind_kw, 1, 1, 1),
                "solar": microgrids.Photovoltaic(2, sun / 1000, 1, 1, 1, derating_factor=0.8),
            },
        )
    )
    system = System(60, PROFILES["village"], Battery(4, 0.3, 0.9 / 1.1), 3, 2)
    ours = year_of(system, replace(YEAR, irradiance_wm2=sun), wind_kw)
    assert ours.unserved_kwh > 100
    assert (ours.generator_kwh, ours.generator_h, ours.fuel_l) == pytest.approx(
        (theirs.gen_energy, theirs.gen_hours, theirs.gen_fuel)
    )
    assert (ours.unserved_kwh, ours.spilled_kwh) == pytest.approx(
        (theirs.shed_energy, theirs.spilled_energy)
    )


SIZE = st.just(0.0) | st.floats(0.01, 100)
PROFILE = st.sampled_from(list(PROFILES.values()))
BATTERIES = st.builds(Battery, SIZE, st.floats(0, 0.95), st.floats(0.3, 1))
RECORDS = st.tuples(st.integers(0, 90_000), st.integers(1, 10_800), SIZE, st.floats(-5, 1200))


@given(
    st.builds(System, SIZE, PROFILE, BATTERIES, SIZE, SIZE, st.none(), st.none()),
    st.lists(RECORDS, min_size=1, max_size=30),
)
def test_energy_is_conserved_in_every_step(system, records):
    gaps, seconds, wind_kw, irradiance = map(np.array, zip(*records, strict=True))
    end = np.cumsum(gaps + seconds)
    flows = balance(system, Steps.of(end - seconds, end, UTC, irradiance), wind_kw)
    supplied = flows.wind + flows.solar + flows.battery + flows.generator
    assert supplied - flows.spilled == pytest.approx(flows.load - flows.unserved, abs=1e-9)
    assert sum(off_grid.supply_kw(flows).values()) == pytest.approx(flows.load, abs=1e-9)

    capacity, min_charge, efficiency = system.battery
    lost = np.abs(flows.battery) * (1 - efficiency) / (1 + efficiency)
    after = flows.charge_kwh - (flows.battery + lost) * seconds / 3600
    assert flows.charge_kwh[1:] == pytest.approx(after[:-1], abs=1e-9)
    assert min_charge * capacity - 1e-9 <= after.min() <= after.max() <= capacity + 1e-9
    assert np.abs(flows.battery).max() <= capacity
    assert flows.generator.max() <= system.generator_kw
    assert min(flows.generator.min(), flows.unserved.min(), flows.spilled.min()) >= 0
    assert not (flows.spilled * (flows.generator + flows.unserved)).any()


def test_the_load_follows_the_local_clock_whatever_the_step():
    system, india = System(100, PROFILES["village"]), timezone(timedelta(hours=5.5))
    short = balance(system, steps_of(144, 600, zone=india), np.zeros(144)).load
    assert (short.round(6).argmax() / 6, short.max()) == pytest.approx((19 - 5.5, 8.9), rel=0.01)
    long = balance(system, steps_of(8, 10_800, zone=india), np.zeros(8)).load
    assert long == pytest.approx(short.reshape(8, -1).mean(axis=1))


def test_a_month_that_was_measured_twice_counts_once():
    wind_kw = np.where(np.arange(8760 + 744) % 8760 < 744, 1.0, 0)
    assert year_of(System(24), steps_of(len(wind_kw)), wind_kw).served_share == pytest.approx(
        31 / 365
    )


def test_irradiance_is_of_the_same_time_or_else_of_another_year():
    def source(values, start, step_s=3600):
        times = series(np.array(values, float), start, step_s)
        return times.start, times.end, times.mean_ms

    wanted = series(np.zeros(8), "2025-06-01", 1800)
    own, earlier = source([100], "2025-06-01"), source([1, 200, 300], "2019-06-01")
    daily = source([50, 50], "2025-06-01", 86400)
    found = off_grid.irradiance_during(wanted.start, wanted.end, [daily, own, earlier])
    assert found == pytest.approx(np.repeat([100, 200, 300, np.nan], 2), nan_ok=True)


def test_a_larger_battery_serves_more():
    years = Balance(VILLAGE._replace(battery=Battery(30)), YEAR, WIND_KW).by_battery_size()
    assert list(years) == [0, 3, 6, 12, 24, 30, 48, 96]
    shares = [year.renewable_share for year in years.values()]
    assert shares == sorted(set(shares))
    assert (shares[0], shares[4]) == pytest.approx(
        (1 - 3448.3 / 8760, 1 - 1818.8 / 8760), rel=0.001
    )


def test_the_pump_lifts_what_the_load_leaves():
    steps, wind_kw = steps_of(59 * 24), np.repeat([3.0, 0.5], [31 * 24, 28 * 24])
    water = Balance(System(24), steps, wind_kw).water_m3_per_day(Pump(30, 0.5))
    joules_a_day = 2000 * 86400 * 0.5
    assert water[:2] == pytest.approx([joules_a_day / (1000 * 9.81 * 30), 0], rel=0.001)
    assert np.isnan(water[2:]).all()


def test_a_lull_outlasts_a_missing_record_but_not_a_missing_day():
    times = series(np.zeros(600)).take(np.r_[0:10, 11:61, 205:230])
    still = Balance(VILLAGE, Steps.of(times.start, times.end, UTC), np.zeros(85))
    assert still.longest_lull_h() == pytest.approx(10)
    assert Balance(VILLAGE, steps_of(3), np.ones(3)).longest_lull_h() == 0


@pytest.mark.parametrize("battery_kwh", [0, 1000])
def test_the_worst_week_is_found_and_given_by_the_hour(battery_kwh):
    steps, wind_kw = steps_of(30 * 144, 600), np.full(30 * 144, 2.0)
    wind_kw[2 * 144 : 4 * 144], wind_kw[13 * 144 : 20 * 144] = 0, 0.25
    hours, week = Balance(System(24, battery=Battery(battery_kwh)), steps, wind_kw).worst_week()
    assert (hours[0], len(hours)) == (unix("2025-01-14"), 168)
    assert week.unserved + week.battery == pytest.approx(np.full(168, 0.75))


@pytest.mark.parametrize("daily", [False, True])
def test_a_long_series_keeps_the_sites_daily_pattern_and_the_references_seasons(daily):
    far = weather(4)
    afternoon = 1 + 0.4 * np.cos(2 * np.pi * (far.start / 3600 - 15) / 24)
    site = replace(far, mean_ms=0.8 * far.mean_ms * afternoon)
    if daily:
        far = series(far.mean_ms.reshape(-1, 24).mean(axis=1), "2010-01-01", 86400)
    reference, winter = Reference.of(far), during(site, unix("2012-01-01"), 90)
    correction = correct(Overlap.of(winter, reference), reference)
    long = off_grid.long_series(winter, reference, correction)

    assert long.start.tolist() == site.start.tolist()
    ours, truth = long.mean_ms.reshape(-1, 24), site.mean_ms.reshape(-1, 24)
    assert ours.mean(axis=0) == pytest.approx(truth.mean(axis=0), rel=0.12)
    assert ours.std() == pytest.approx(truth.std(), rel=0.06)
    shares = [
        year_of(VILLAGE, Steps.of(one.start, one.end, UTC), bergey_kw(one.mean_ms)).renewable_share
        for one in (site, long, winter)
    ]
    assert shares[1] == pytest.approx(shares[0], abs=0.03)
    assert shares[2] > shares[0] + 0.06
    assert (
        off_grid.long_series(winter.take(np.arange(2160) % 24 > 0), reference, correction) is None
    )
