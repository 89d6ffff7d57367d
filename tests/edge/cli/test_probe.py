import binascii
import contextlib
import time
import tomllib
from types import SimpleNamespace

import pytest
from click.testing import CliRunner
from pymodbus.constants import ExcCodes

from drivers.base import Reading
from edge.cli.main import main
from edge.config import load_config
from tests.support.mast import Mast
from tests.support.modbus import ModbusServer
from tests.support.sensors import gill, line_for, nmea, outcomes, poll, repeating, rtu_reply
from tests.support.terminal import Terminal

WIND = nmea("WIMWV,10,R,5,M,A") + b"\r\n"
REPORT = b"WMB1,1,5,1,10,5,1000,1,0,65535,0,0,0,0,225"


@pytest.fixture(autouse=True)
def adapters(monkeypatch):
    """The machine's own ports are never seen, and the waits are short."""
    plugged = []
    monkeypatch.setattr("edge.cli.commands.probe.comports", lambda: plugged)
    monkeypatch.setattr("drivers.probe.search._LISTEN_S", 0.4)
    monkeypatch.setattr("drivers.probe.modbus._LIKELY_UNITS", range(1, 3))
    return plugged


@pytest.fixture
def terminal(tmp_path):
    with Terminal(tmp_path / "port", lambda _: None) as plugged:
        yield plugged


def probe(*arguments, seconds=0):
    return CliRunner().invoke(main, ["probe", "--seconds", str(seconds), *map(str, arguments)])


def tables(result):
    assert result.exit_code == 0, result.output
    return tomllib.loads(result.stdout)["sensor"]


def test_cups_are_found_with_reads_only_and_the_output_is_a_configuration(terminal, tmp_path):
    functions = set()

    def respond(request):
        functions.add(request[1])
        return terminal.baud_is(4800) and request[:6] == b"\1\3\0\0\0\1" and rtu_reply(1, 3, 86)

    terminal.respond = respond
    result = probe(terminal.port, seconds=1)
    [table] = tables(result)
    assert (table["profile"], table["baud"], table["unit"]) == ("renke-rs-fsjt", 4800, 1)
    assert "cups: 8.60 m/s" in result.stdout
    assert functions <= {3, 4}
    config = tmp_path / "windmast.toml"
    config.write_text('[site]\nid = "a"\n' + result.stdout)
    assert load_config(config).sensors[0].port == terminal.port
    assert "cups: 8.60 m/s" in probe("--config", config, seconds=1).stdout


def test_a_renumbered_vane_at_another_baud_rate(terminal):
    terminal.respond = lambda request: (
        terminal.baud_is(19200) and request[:6] == b"\5\3\0\0\0\1" and rtu_reply(5, 3, 2700)
    )
    [table] = tables(probe(terminal.port, "--baud", 2400, "--baud", 19200, "--unit", "4-5"))
    assert (table["name"], table["profile"]) == ("vane", "dfrobot-sen0482")
    assert (table["baud"], table["unit"]) == (19200, 5)


@pytest.mark.parametrize("transport", ["tcp", "rtu+tcp"])
def test_every_unit_behind_a_gateway_gets_a_table(transport):
    with ModbusServer(transport, registers={1: {0: 50}, 2: {0: 37}, 3: {7: 0}}) as server:
        found = tables(probe(server.port, "--unit", "1-3"))
    assert [(table["name"], table["unit"], table.get("profile")) for table in found] == [
        ("cups", 1, "renke-rs-fsjt"),
        ("cups-2", 2, "dfrobot-sen0483"),
        ("wind", 3, None),
    ]


@pytest.mark.parametrize(
    ("unit", "registers", "profile"),
    [
        (1, [650, 270], "rika-rk900-09"),
        (3, [2, 90], "renke-rs-fxjt"),
        (1, [0, 350], "renke-rs-fxjt"),
        (1, [2, 0], "renke-rs-fsjt"),
        (255, [50, 0], "renke-rs-fsjt"),
    ],
)
def test_the_registers_settle_the_profile_where_they_can(unit, registers, profile):
    with ModbusServer(registers={unit: dict(enumerate(registers))}) as server:
        (table,) = tables(probe(server.port, "--unit", unit))
    assert (table["profile"], table["unit"]) == (profile, unit)


def test_a_device_that_answers_to_any_unit_is_one_sensor(monkeypatch):
    monkeypatch.setattr("drivers.probe.modbus._LIKELY_UNITS", range(1, 17))
    with ModbusServer(compute=lambda unit, function, address, count: [50] * count) as server:
        assert len(tables(probe(server.port))) == 1


def test_a_slow_unit_is_found(terminal):
    def respond(request):
        time.sleep(0.25)
        return rtu_reply(1, request[1], *[86] * request[5])

    terminal.respond = respond
    assert tables(probe(terminal.port, "--baud", 4800, "--unit", 1))[0]["unit"] == 1


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (WIND, {"driver": "nmea"}),
        (b"$WIMWV,10,R,5,M,A\r\n", {"driver": "nmea", "checksum": False}),
        (nmea("WIMWV,10,T,5,M,A") + b"\r\n", {"driver": "nmea", "sentence": "MWV-T"}),
        (gill("Q,229,002.74,M,00,") + b"\r", {"driver": "gill"}),
        (b"0R1,Dm=283D,Sm=1.0M\r\n", {"driver": "vaisala"}),
        (b"$%b*%04X\r\n" % (REPORT, binascii.crc_hqx(REPORT, 0xFFFF)), {"driver": "bridge"}),
        (b"\r\nV\t12790\r\nChecksum\t\xf1", {"name": "battery", "driver": "text", "units": "mV"}),
        (b"WS 3.1\r\n", {"driver": "text"}),
    ],
)
def test_a_sensor_that_talks_is_recognised_at_its_baud_rate_and_sent_nothing(
    terminal, line, expected
):
    sent = []
    terminal.respond = sent.append
    with repeating(terminal, lambda: line if terminal.baud_is(9600) else b"\xf8\x80\xfe\x00" * 4):
        [table] = tables(probe(terminal.port))
    assert table.items() >= (expected | {"baud": 9600}).items()
    assert ("checksum" in table) == ("checksum" in expected)
    assert sent == []


def test_a_vaisala_that_waits_to_be_asked(terminal):
    terminal.respond = lambda request: b"0R1\r" in request and b"0R1,Dm=283D,Sm=1.0M\r\n"
    assert tables(probe(terminal.port, "--baud", 38400, "--unit", 9))[0]["driver"] == "vaisala"


def test_with_no_port_the_usb_adapters_are_searched_by_their_stable_names(
    terminal, adapters, tmp_path, monkeypatch
):
    class Listed(SimpleNamespace):
        def __lt__(self, other):
            return self.device < other.device

    monkeypatch.setattr("drivers.port.STABLE_NAMES", (tmp_path,))
    assert "no USB serial adapter" in probe().stderr
    adapters.append(Listed(device=terminal.device, description="CH340", vid=0x1A86))
    adapters.append(Listed(device=str(tmp_path / "console"), description="n/a", vid=None))
    assert f"{terminal.port}  ({terminal.device}, CH340)" in probe("--list").stdout
    assert terminal.baud_is(38400)
    with repeating(terminal, lambda: WIND):
        result = probe()
    assert tables(result)[0]["port"] == terminal.port
    assert "does not exist" not in result.stderr


def test_a_held_port_is_left_alone(terminal):
    with line_for({"driver": "nmea", "port": terminal.port}) as holder:
        list(holder.read())
        terminal.write(WIND * 3)
        result = probe(terminal.port)
        assert outcomes(holder, 3) == [Reading(5, 10)] * 3
    assert result.exit_code == 1
    assert "in use" in result.stderr


def test_a_held_gateway_is_left_alone():
    with ModbusServer(registers={1: {0: 50}}) as server:
        keys = {"driver": "modbus", "port": server.port, "address": 0, "timeout_s": 10}
        with line_for(keys) as holder:
            assert poll(holder) == Reading(50)
            assert "in use" in probe(server.port).stderr
        assert server.requests == 1


def test_a_wrong_baud_rate_has_its_own_message(terminal):
    with repeating(terminal, lambda: b"\xf8\x80\xfe\x00" * 4):
        result = probe(terminal.port, "--baud", 9600)
    assert result.exit_code == 1
    assert "at 9600 baud, so the baud rate is wrong" in result.stderr


def test_silence_has_its_own_message(terminal):
    result = probe(terminal.port, "--baud", 9600, "--unit", 9)
    assert (result.exit_code, result.stdout) == (1, "")
    assert "no reply" in result.stderr


def test_a_configured_sensor_that_gives_nothing_fails_the_check(tmp_path):
    config = tmp_path / "windmast.toml"
    config.write_text('site.id = "a"\n[[sensor]]\nname="w"\nheight_m=9\ndriver="nmea"\nport="gone"')
    result = probe("--config", config, seconds=1)
    assert result.exit_code == 1
    assert "does not exist" in result.stderr
    assert 'no valid reading from "w"' in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["/absent/port"], "does not exist"),
        (["udp://127.0.0.1:9"], "write a device's path"),
        (["/absent/port", "--unit", "9-2"], "within 1-247"),
        (["/absent/port", "--unit", "255"], "only for a tcp:// PORT"),
        (["/absent/port", "--list"], "go alone"),
    ],
)
def test_bad_arguments(arguments, message):
    result = probe(*arguments)
    assert result.exit_code != 0
    assert message in result.stderr


def test_a_renke_vane_that_answers_only_function_3_is_not_offered_as_cups():
    def compute(unit, function, address, count):
        return [2, 90][address : address + count] if function == 3 else ExcCodes.ILLEGAL_FUNCTION

    with ModbusServer(compute=compute) as server:
        (table,) = tables(probe(server.port, "--unit", 1))
    assert (table["name"], table["profile"]) == ("vane", "renke-rs-fxjt")


def test_a_charge_controller_is_found_and_given_no_height():
    with ModbusServer(registers={1: {0x3104: 1279}}) as server:
        (table,) = tables(probe(server.port, "--unit", 1))
    assert (table["name"], table["profile"]) == ("battery", "epever-tracer")
    assert "height_m" not in table


def test_appending_to_the_sample_configuration_logs_just_the_sensors_found(tmp_path):
    mast = Mast(tmp_path)
    config = tmp_path / "sample.toml"
    CliRunner().invoke(main, ["init", str(config)])
    with ModbusServer(registers={1: {0: 50}, 2: {0: 37}}) as server:
        for unit in "12":
            with config.open("a") as file, contextlib.redirect_stdout(file):
                main(
                    ["probe", server.port, "--unit", unit, "--seconds", "0"], standalone_mode=False
                )
        mast.config = load_config(config)
        with mast:
            mast.run(5)
            assert mast.health()["alarms"] == []
    speeds = {(sample["sensor"], sample["speed_ms"]) for sample in mast.samples()}
    assert speeds == {("cups", 5), ("cups-2", 3.7)}
