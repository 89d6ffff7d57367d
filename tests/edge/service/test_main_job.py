"""Real wind, from the wire to a subscriber, against an independent calculation."""

import gzip
import math
import os
import time
from collections import defaultdict
from importlib.resources import files

import numpy as np
import pynmea2
import pytest
from scipy import stats

from edge.snapshot import read_snapshot
from edge.store.store import Store
from edge.wind.records import Record
from tests.support.broker import strict_json
from tests.support.clock import START, SimulatedClock
from tests.support.mast import Mast, modbus
from tests.support.modbus import ModbusServer
from tests.support.terminal import Terminal
from tests.support.tools import field_file, wait_for

JACOBS = [{"model": "jacobs-29-20", "hub_height_m": 30}]
POLLED_DAYS = int(os.environ.get("WINDMAST_POLLED_DAYS", 61))
"""How much of Sand Point's year comes over the wire. The rest is in the store already."""


def last_assessment(subscriber, records):
    found = [strict_json(message.payload) for message in subscriber.on("assessment")[-1:]]
    return found[0] if found and found[0]["period"]["records"] == records else None


def assert_matches(assessment, speeds):
    speeds = np.array(speeds)
    blowing = speeds[speeds > 0]
    k, _, c_ms = stats.weibull_min.fit(blowing, floc=0)
    stdm_k = (blowing.std() / blowing.mean()) ** -1.086
    speed, fits = assessment["speed"], assessment["weibull"]["fits"]
    assert (speed["mean_ms"], speed["sd_ms"]) == pytest.approx((speeds.mean(), speeds.std()))
    assert (fits["mlm"]["k"], fits["mlm"]["c_ms"]) == pytest.approx((k, c_ms), rel=1e-4)
    assert (fits["stdm"]["k"], fits["stdm"]["c_ms"]) == pytest.approx(
        (stdm_k, blowing.mean() / math.gamma(1 + 1 / stdm_k)), rel=1e-5
    )


def test_a_year_at_sand_point_from_a_modbus_server(tmp_path, broker, monkeypatch):
    # Assessments on the way are not looked at, and would take a fifth of the time.
    monkeypatch.setattr("edge.service.assessment_refresh._REST", 50)
    lines = gzip.decompress((files("edge.demo") / "sand-point.csv.gz").read_bytes()).splitlines()
    year = [float(line.split(b",")[0]) for line in lines if not line.startswith(b"#")]

    def registers(*_):
        return [round(10 * year[int(mast.clock.true_time - START) // 3600 % 8760])]

    def run_to(hour):
        mast.pragma("synchronous = OFF")
        mast.run(START + hour * 3600 - mast.clock.true_time)

    subscriber = broker.subscribe()
    with ModbusServer(compute=registers) as server:
        tables = {
            "sensor": [modbus(server)],
            "logging": {"sample_s": 3600, "record_s": 3600, "commit_s": 3600},
            # The file holds each hour's mean, so there is no flutter to show that the cups turn.
            "checks": {"stuck_s": 1e9},
            "turbine": JACOBS,
        }
        mast = Mast(tmp_path, SimulatedClock(START + (365 - POLLED_DAYS) * 86400), **tables)
        with Store.open(mast.store_path, create=True) as store:
            stored = zip(range(START, int(mast.clock.true_time), 3600), year, strict=False)
            store.add(Record("cups", 10, start, start + 3600, speed, 1) for start, speed in stored)
        # The mast gets its link in December.
        with mast:
            mast.run(0)
            run_to(334 * 24 - 0.5)
        clock = SimulatedClock(START + 334 * 86400)
        mast = Mast(tmp_path, clock, mqtt={"url": broker.url, "live_s": False}, **tables)
        with mast:
            mast.connected()
            mast.drained()
            run_to(8760)
            mast.drained()
    assessment = wait_for(lambda: last_assessment(subscriber, 8760))
    records = subscriber.payloads("record")
    assert [(r["seq"], r["mean_ms"]) for r in records] == list(enumerate(year, 1))
    assert_matches(assessment, year)
    assert (assessment["weibull"]["k"], assessment["weibull"]["c_ms"]) == pytest.approx(
        (1.829897, 6.196317), rel=1e-4
    )
    (turbine,) = assessment["turbines"]
    assert turbine["annual_energy_kwh"] == pytest.approx(8760 * turbine["mean_power_kw"])
    assert turbine["capacity_factor"] == pytest.approx(turbine["mean_power_kw"] / 20)
    assert assessment["period"]["provisional"] is False


def test_a_real_nmea_capture_through_a_pseudo_terminal(tmp_path, broker):
    capture = gzip.decompress(field_file("nmea/signalk_plaka.log.gz").read_bytes())
    subscriber, by_period, pending = broker.subscribe(), defaultdict(list), b""
    with Terminal(tmp_path / "tty") as terminal:
        sensor = {"name": "cups", "height_m": 10, "driver": "nmea", "port": terminal.port}
        with Mast(tmp_path, sensor=[sensor], mqtt={"url": broker.url}) as mast:
            terminal.wait_until_open()
            wait_for(lambda: subscriber.on("status"), "the service to connect")
            lives = []
            subscriber.client.message_callback_add("+/+/live", lambda *call: lives.append(call[2]))
            for line in capture.splitlines(keepends=True):
                pending += line
                if not line.startswith(b"$IIMWV"):
                    continue
                sentence = pynmea2.parse(line.decode(), check=True)
                if (sentence.reference, sentence.status) == ("R", "A"):
                    speed_ms = float(sentence.wind_speed) * 1852 / 3600
                    by_period[mast.clock.true_time // 600].append(speed_ms)
                    heard, deadline = len(lives), time.monotonic() + 60
                    terminal.write(pending)
                    while len(lives) == heard and time.monotonic() < deadline:
                        time.sleep(0.0005)
                    pending = b""
                    mast.clock.jump(4.1)
            mast.clock.jump(600)
            wait_for(lambda: len(subscriber.on("record")) == len(by_period), "every record")
            periods = list(by_period.values())
            means = [np.mean(speeds) for speeds in periods if len(speeds) * 4.1 >= 0.7 * 600]
    assessment = wait_for(lambda: last_assessment(subscriber, len(means)))
    records = subscriber.payloads("record")
    assert len(lives) == sum(map(len, periods)) > 3600
    assert [r["samples"] for r in records] == [len(speeds) for speeds in periods]
    assert [r["sd_ms"] for r in records] == pytest.approx(list(map(np.std, periods)), abs=1e-5)
    assert_matches(assessment, means)


def test_every_sample_goes_out_live_with_its_power(tmp_path, broker):
    subscriber = broker.subscribe()
    with ModbusServer("rtu", link=tmp_path / "tty", registers={1: {0: 60}, 2: {1: 270}}) as server:
        vane = modbus(server, name="vane", profile="renke-rs-fxjt", unit=2)
        turbines = [{"model": "okakwu-wt3", "hub_height_m": 30, "curve": "quadratic"}]
        tables = {"sensor": [vane, modbus(server)], "turbine": turbines}
        with Mast(tmp_path, mqtt={"url": broker.url}, **tables) as mast:
            mast.connected()
            mast.run(5)
            wait_for(lambda: len(subscriber.on("live")) >= 5)
    live = subscriber.payloads("live")[-1]
    at_hub_ms = 6 * 3 ** (1 / 7)
    assert live.pop("turbines") == [
        {
            "model": "okakwu-wt3",
            "hub_height_m": 30,
            "power_kw": pytest.approx(25 * (at_hub_ms**2 - 3**2) / (15**2 - 3**2), rel=1e-5),
        }
    ]
    assert live.pop("time").endswith(".000Z")
    assert live == {
        "schema": 1,
        "sensor": "cups",
        "speed_ms": 6,
        "direction_deg": 270,
        "gust_ms": 6,
        "mean_ms": 6,
        "sd_ms": 0,
        "power_density_wm2": pytest.approx(0.5 * 1.225 * 6**3),
        "flags": [],
    }


def test_the_live_gust_is_the_open_record_s_from_its_first_sample(tmp_path, broker):
    def registers(*_):
        return [40 if mast.clock.true_time < START + 10 else 90]

    subscriber = broker.subscribe()
    with ModbusServer(compute=registers) as server:
        tables = {"logging": {"record_s": 10}, "mqtt": {"url": broker.url}}
        mast = Mast(tmp_path, sensor=[modbus(server)], **tables)
        with mast:
            mast.connected()
            mast.run(START + 15.5 - mast.clock.true_time)
    wait_for(lambda: subscriber.on("status")[-1].payload == b"offline")
    lives = subscriber.payloads("live")[-8:]
    assert [live["gust_ms"] for live in lives] == [4, 4, 9, 9, 9, 9, 9, 9]


def test_live_power_follows_the_shear_once_it_is_measured(tmp_path):
    def power_kw():
        return read_snapshot(mast.store_path).live[0]["turbines"][0]["power_kw"]

    def quadratic_kw(alpha):
        return pytest.approx(25 * ((6 * 3**alpha) ** 2 - 3**2) / (15**2 - 3**2), rel=1e-5)

    turbines = [{"model": "okakwu-wt3", "hub_height_m": 30, "curve": "quadratic"}]
    with (
        ModbusServer(registers={1: {0: 60}}) as server,
        Mast(tmp_path, sensor=[modbus(server)], turbine=turbines) as mast,
    ):
        mast.run(3)
        assert power_kw() == quadratic_kw(1 / 7)
        with Store.open(mast.store_path) as store:
            store.add(
                Record(name, height_m, at, at + 600, (5 + at % 7) * (height_m / 10) ** 0.25)
                for at in range(START - 30 * 86400, START, 600)
                for name, height_m in (("cups", 10), ("low", 5))
            )
        measured_sd = 0.03 * math.sqrt(2) / math.log(10 / 5)
        alpha = np.average([0.25, 1 / 7], weights=[measured_sd**-2, 0.06**-2])
        mast.until(lambda: power_kw() == quadratic_kw(alpha))
