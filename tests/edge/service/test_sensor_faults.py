import binascii
import errno
import itertools
import logging
import os
import socket
import threading

import pytest

from drivers.simulated import _SimulatedLine
from edge.service import polling
from tests.support.clock import START
from tests.support.mast import SIMULATED, Mast, modbus
from tests.support.modbus import ModbusServer
from tests.support.sensors import gill, nmea, rtu_reply
from tests.support.terminal import Terminal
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


def test_under_systemd_a_hung_poller_ends_the_service_after_a_flush(tmp_path, monkeypatch):
    released = threading.Event()
    monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "systemd"))
    monkeypatch.setattr(polling, "_HUNG_S", 0.5)
    mast = Mast(tmp_path)
    mast.start()
    mast.run(4.5)
    monkeypatch.setattr(_SimulatedLine, "read", lambda _: released.wait() and [])
    wait_for(lambda: mast.clock.jump(1) or mast._error)
    released.set()
    with pytest.raises(polling.StalledError):
        mast.stop()
    assert len(mast.samples()) == 5


def test_where_nothing_would_restart_it_a_hung_poller_is_only_an_alarm(tmp_path, monkeypatch):
    released = threading.Event()
    monkeypatch.delenv("NOTIFY_SOCKET", raising=False)
    monkeypatch.setattr(polling, "_HUNG_S", 0.05)
    monkeypatch.setattr(_SimulatedLine, "read", lambda _: released.wait() and [])
    with Mast(tmp_path) as mast:
        wait_for(lambda: mast.clock.jump(1) or "has hung" in str(mast.health()["alarms"]))
        released.set()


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
    assert "pressure_pa = 1013 is outside 30000 to 115000" in health["alarms"][0]
    assert health["sensors"][1]["values"] == {"temperature_c": 20, "pressure_pa": 1013}
    assert mast.records()[0]["temperature_c"] == 20


def test_a_mast_with_only_a_vane_says_that_it_makes_no_records(tmp_path):
    with ModbusServer(registers={2: {0: 900}}) as server:
        vane = modbus(server, profile="dfrobot-sen0482")
        with Mast(tmp_path, sensor=[vane], logging=SLOW) as mast:
            mast.run(200)
            assert "no sensor gives a wind speed" in mast.health()["alarms"][0]
            assert cups_health(mast)["values"] == {"direction_deg": 90}


def sensor_on(port, **keys):
    return {"name": "cups", "height_m": 10, "port": str(port)} | keys


POLLED = {
    "modbus": ({"driver": "modbus", "address": 0}, rtu_reply(1, 3, 5)),
    "text": ({"driver": "text", "pattern": "^(?P<speed>5)$", "poll": "?"}, b"5\r"),
}


@pytest.mark.parametrize(("sample_s", "longest_gap_s"), [(4, 45), (600, 1200)])
@pytest.mark.parametrize("driver", POLLED)
def test_a_deaf_polled_port_is_reopened(tmp_path, driver, sample_s, longest_gap_s):
    keys, reply = POLLED[driver]
    with Terminal(tmp_path / "tty", lambda _: not terminal.deaf and reply) as terminal:
        sensor = sensor_on(terminal.port, timeout_s=0.4, **keys)
        with Mast(tmp_path, sensor=[sensor], logging={"sample_s": sample_s}) as mast:
            mast.run(2.5 * sample_s)
            terminal.go_deaf()
            mast.run(longest_gap_s + 2 * sample_s)
            assert not terminal.deaf
    times = [sample["time"] for sample in mast.samples()]
    assert (
        30 <= max(later - earlier for earlier, later in itertools.pairwise(times)) <= longest_gap_s
    )


def test_a_port_that_answers_is_not_reopened_however_slow_the_sampling(tmp_path):
    keys, reply = POLLED["text"]
    with (
        Terminal(tmp_path / "tty", lambda _: reply) as terminal,
        Mast(
            tmp_path, sensor=[sensor_on(terminal.port, timeout_s=5, **keys)], logging=SLOW
        ) as mast,
    ):
        mast.run(1)
        terminal.go_deaf()  # It still answers; this only shows whether it is opened again.
        mast.run(1000)
        assert terminal.deaf
    assert len(mast.samples()) == 11


def bridge_report(second):
    body = b"WMB1,1,%d,1,%d,0,1000,1,0,65535,65535,0,0,0,275" % (second, 10 * second)
    return b"$%b*%04X" % (body, binascii.crc_hqx(body, 0xFFFF))


@pytest.mark.parametrize(
    ("keys", "line"),
    [
        ({"driver": "nmea"}, lambda _: nmea("WIMWV,10,R,5,M,A")),
        ({"driver": "bridge", "slope": 0.5, "debounce_ms": 0.1}, bridge_report),
    ],
    ids=["nmea", "bridge"],
)
def test_a_deaf_stream_is_reopened_again_and_again(tmp_path, keys, line):
    seconds = itertools.count()
    with (
        Terminal(tmp_path / "tty") as terminal,
        Mast(tmp_path, sensor=[sensor_on(terminal.port, **keys)]) as mast,
    ):
        terminal.wait_until_open()
        for _ in range(2):
            terminal.go_deaf()
            wait_for(lambda: mast.clock.jump(11) or not terminal.deaf, "the port to be reopened")

        def is_read():
            terminal.write(line(next(seconds)) + b"\r\n")
            return mast.clock.jump(0.5) or cups_health(mast)["readings"]

        wait_for(is_read)
    assert {sample["speed_ms"] for sample in mast.samples()} == {5}


@pytest.mark.parametrize(
    ("scheme", "keys", "reply"),
    [("rtu+tcp", *POLLED["modbus"]), ("tcp", *POLLED["text"])],
    ids=["modbus", "text"],
)
def test_a_gateway_that_goes_deaf_is_connected_to_again(tmp_path, scheme, keys, reply):
    def serve():
        with server.accept()[0], server.accept()[0] as second:  # The first is never answered.
            while second.recv(64):
                second.sendall(reply)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        port = f"{scheme}://127.0.0.1:{server.getsockname()[1]}"
        sensor = sensor_on(port, timeout_s=0.3, **keys)
        with Mast(tmp_path, sensor=[sensor], logging={"sample_s": 10}) as mast:
            mast.run(45)
    assert {sample["speed_ms"] for sample in mast.samples()} == {5}


def test_a_port_that_is_busy_at_the_start_is_an_alarm_and_is_tried_again(tmp_path, monkeypatch):
    keys, reply = POLLED["modbus"]
    real_open, busy = os.open, True

    def open_unless_busy(path, *arguments, **options):  # As when ModemManager holds it.
        if busy and path == terminal.port:
            raise OSError(errno.EBUSY, "Device or resource busy")
        return real_open(path, *arguments, **options)

    with Terminal(tmp_path / "tty", lambda _: reply) as terminal:
        monkeypatch.setattr(os, "open", open_unless_busy)
        with Mast(tmp_path, sensor=[sensor_on(terminal.port, timeout_s=5, **keys)]) as mast:
            mast.run(5)
            assert "in use by another program" in mast.health()["alarms"][0]
            busy = False
            mast.run(5)
            assert mast.health()["ok"]


@pytest.mark.parametrize(
    ("driver", "line"),
    [
        ("gill", gill("A,229,002.74,M,62,")),
        ("gill", gill("A,229,002.74,M,+344.00,+020.63,63,")),
        ("nmea", nmea("IIMWV,229,R,002.74,M,65")),
    ],
)
def test_a_gills_heater_fault_keeps_the_wind_and_is_a_warning(tmp_path, driver, line):
    with (
        Terminal(tmp_path / "tty") as terminal,
        Mast(tmp_path, sensor=[sensor_on(terminal.port, driver=driver)]) as mast,
    ):
        terminal.wait_until_open()
        terminal.write(line + b"\r\n")
        health = wait_for(lambda: (health := mast.health())["warnings"] and health)
        assert ("heat" in health["warnings"][0], health["alarms"]) == (True, [])
        mast.clock.jump(601)
        wait_for(lambda: not mast.health()["warnings"])
    assert [(s["speed_ms"], s["direction_deg"], s["flags"]) for s in mast.samples()] == [
        (2.74, 229, [])
    ]


@pytest.mark.parametrize(
    ("registers", "lost"), [({0: 523, 1: 999}, "direction"), ({0: 0xFFFF, 1: 90}, "speed")]
)
def test_a_channel_that_keeps_failing_is_an_alarm_until_it_recovers(tmp_path, registers, lost):
    with ModbusServer(registers={1: dict(registers)}) as server:
        sensors = [SIMULATED, modbus(server, name="station", profile="rika-rk900-09")]
        with Mast(tmp_path, sensor=sensors, logging={"sample_s": 10}) as mast:
            mast.run(45)
            assert mast.health()["ok"]
            mast.run(30)
            assert f"every reading lacks a value: {lost}" in mast.health()["alarms"][0]
            server.registers[1] = {0: 523, 1: 90}
            mast.run(10)
            assert mast.health()["ok"]


def test_a_charge_controller_gives_health_its_supply_and_stores_no_sample(tmp_path):
    with ModbusServer(registers={1: {0x3104: 1279}}) as server:
        battery = {"name": "battery", "driver": "modbus", "profile": "epever-tracer"}
        sensors = [SIMULATED, battery | {"port": server.port}]
        with Mast(tmp_path, sensor=sensors, logging=SLOW) as mast:
            mast.run(250)
            health = mast.health()
            assert (health["ok"], health["sensors"][1]["supply_v"]) == (True, 12.79)
            server.registers[1] = {}
            mast.run(500)
            health = mast.health()["sensors"][1]
            assert (health["state"], health["supply_v"]) == ("down", None)
    assert {sample["sensor"] for sample in mast.samples()} == {"cups"}
