import logging
import threading

import pytest

from drivers.simulated import _SimulatedLine
from edge.service import polling
from tests.support.clock import START
from tests.support.mast import SIMULATED, Mast, modbus
from tests.support.modbus import ModbusServer
from tests.support.tools import wait_for

SLOW = {"sample_s": 100}


def cups_health(mast):
    return mast.health()["sensors"][0]


def test_an_adapter_that_vanishes_leaves_a_gap_and_is_found_again(tmp_path, broker):
    subscriber = broker.subscribe()
    with (
        ModbusServer("rtu", link=tmp_path / "tty", registers={1: {0: 55}}) as server,
        Mast(tmp_path, sensor=[modbus(server)], logging=SLOW, mqtt={"url": broker.url}) as mast,
    ):
        mast.connected()
        mast.run(590)
        server.terminal.unplug()
        mast.run(600)
        assert (cups_health(mast)["state"], mast.health()["ok"]) == ("down", False)
        assert str(tmp_path / "tty") in mast.health()["alarms"][0]
        wait_for(lambda: subscriber.on("availability")[-1].payload == b"offline")
        server.terminal.plug()
        mast.run(620)
        assert (cups_health(mast)["state"], cups_health(mast)["outages"]) == ("ok", 1)
        wait_for(lambda: subscriber.on("availability")[-1].payload == b"online")
    assert [(r["start"] - START, r["samples"]) for r in mast.records()] == [(0, 6), (1200, 6)]
    assert {sample["speed_ms"] for sample in mast.samples()} == {5.5}


def test_a_missing_sensor_stops_nothing_and_writes_a_bounded_log(tmp_path, caplog):
    absent = {"name": "lost", "height_m": 5, "driver": "modbus", "port": str(tmp_path / "none")}
    sensors = [absent | {"profile": "renke-rs-fsjt"}, SIMULATED]
    with Mast(tmp_path, sensor=sensors, logging={"sample_s": 60, "commit_s": 600}) as mast:
        mast.run(86400)
    assert len(mast.records()) == 144
    lines = [line.getMessage() for line in caplog.records if line.levelno >= logging.WARNING]
    assert 'windmast.toml, sensor "lost"' in lines[0]
    assert "windmast probe" in lines[0]
    assert len(lines) <= 15


def test_a_silent_sensor_is_named_with_its_settings(tmp_path):
    with (
        ModbusServer("rtu", link=tmp_path / "tty", registers={}) as server,
        Mast(tmp_path, sensor=[modbus(server, baud=9600, timeout_s=0.05)]) as mast,
    ):
        mast.run(5)
        (alarm,) = mast.health()["alarms"]
        assert cups_health(mast)["errors"]["timeout"] > 0
    assert f"no reply from unit 1 on {server.port} at 9600 8N1" in alarm
    assert "4800" in alarm
    assert mast.samples() == []


def test_an_hour_of_one_speed_is_flagged_stuck_from_its_start_across_a_restart(tmp_path, broker):
    subscriber = broker.subscribe()
    with ModbusServer(registers={1: {0: 50}}) as server:
        mast = Mast(tmp_path, sensor=[modbus(server)], logging=SLOW, mqtt={"url": broker.url})
        with mast:
            mast.run(3000)
            mast.drained()
            assert [r["flags"] for r in mast.records()] == [[]] * 5
        with mast:
            mast.run(650)
            mast.drained()
            assert "unvarying" in mast.health()["alarms"][0]
    assert [(r["mean_ms"], r["flags"]) for r in mast.records()] == [(5, ["stuck"])] * 6
    sent = [(r["seq"], r["revision"]) for r in subscriber.payloads("record") if r["flags"]]
    assert sent == [(1, 2), (2, 2), (3, 2), (4, 2), (5, 2), (6, 1)]


@pytest.mark.parametrize(("celsius", "hours", "flags"), [(-5, 8, ["icing"]), (15, 8, [])])
def test_a_long_standstill_is_ice_only_in_freezing_air(tmp_path, celsius, hours, flags):
    with ModbusServer(registers={1: {0: 0, 1: celsius % 65536}}) as server:
        air = {"name": "air", "height_m": 2, "driver": "modbus", "port": server.port}
        air |= {"quantity": "temperature", "function": 3, "address": 1, "type": "int16", "scale": 1}
        with Mast(tmp_path, sensor=[modbus(server), air], logging={"sample_s": 300}) as mast:
            mast.run(hours * 3600)
    assert [(r["mean_ms"], r["flags"]) for r in mast.records()] == [(0, flags)] * 6 * hours


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
@pytest.mark.parametrize("error", [RuntimeError("bug"), SystemExit()], ids=["raises", "dies"])
def test_a_failing_poller_is_noticed_and_goes_on(tmp_path, monkeypatch, error):
    read, errors = _SimulatedLine.read, [error]

    def failing(line):
        if errors:
            raise errors.pop()
        return read(line)

    monkeypatch.setattr(_SimulatedLine, "read", failing)
    with Mast(tmp_path) as mast:
        wait_for(lambda: mast.clock.jump(1) or cups_health(mast)["readings"])
        assert "Please report this" in cups_health(mast)["last_error"]


def test_a_hung_poller_ends_the_service_after_a_flush(tmp_path, monkeypatch):
    released = threading.Event()
    mast = Mast(tmp_path)
    mast.start()
    mast.run(4.5)
    monkeypatch.setattr(_SimulatedLine, "read", lambda _: released.wait() and [])
    monkeypatch.setattr(polling, "_HUNG_S", 0.05)
    wait_for(lambda: mast.clock.jump(1) or mast._error)
    released.set()
    with pytest.raises(polling.StalledError):
        mast.stop()
    assert len(mast.samples()) == 5


def test_a_speed_at_the_sensor_s_full_scale_is_kept_and_counted(tmp_path):
    speeds = iter([299, 300, 310, 299])
    with (
        ModbusServer(compute=lambda *_: [next(speeds)]) as server,
        Mast(tmp_path, sensor=[modbus(server)], logging={"sample_s": 200}) as mast,
    ):
        mast.run(610)
        assert (cups_health(mast)["errors"], mast.health()["ok"]) == ({"full_scale": 2}, True)
    assert [(r["max_ms"], r["flags"]) for r in mast.records()] == [(31, [])]


def test_a_pressure_in_the_wrong_unit_is_an_alarm_and_costs_not_the_temperature(tmp_path):
    with ModbusServer(registers={1: {0: 20, 1: 1013}}) as server:
        air = {"name": "air", "height_m": 2, "driver": "modbus", "port": server.port}
        air |= {"quantity": "temperature", "address": 0, "pressure.address": 1, "timeout_s": 5}
        with Mast(tmp_path, sensor=[SIMULATED, air], logging=SLOW) as mast:
            mast.run(700)
            health = mast.health()
    assert "pressure_pa is 1013, which no air has" in health["alarms"][0]
    assert health["sensors"][1]["values"] == {"temperature_c": 20, "pressure_pa": 1013}
    assert mast.records()[0]["temperature_c"] == 20


def test_a_mast_with_only_a_vane_says_that_it_makes_no_records(tmp_path):
    with ModbusServer(registers={2: {0: 900}}) as server:
        vane = modbus(server, profile="dfrobot-sen0482")
        with Mast(tmp_path, sensor=[vane], logging=SLOW) as mast:
            mast.run(200)
            assert "no sensor gives a wind speed" in mast.health()["alarms"][0]
            assert cups_health(mast)["values"] == {"direction_deg": 90}
