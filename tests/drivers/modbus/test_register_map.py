import math
import struct

import pytest
from pymodbus.client import ModbusTcpClient

from drivers.base import Reading
from drivers.errors import InputError
from drivers.modbus.register_map import decode, profile_names
from tests.support.modbus import ModbusServer
from tests.support.sensors import configure, line_for, poll, with_crc
from tests.support.terminal import Terminal

CUPS = ("01 03 00 00 00 01 84 0A", "01 03 02 00 56 38 7A", Reading(8.6))


def framed(text):
    return with_crc(bytes.fromhex(text)).hex()


# Frames with their CRC written out are the makers' published ones.
EXCHANGES = {
    "renke-rs-fsjt": (4800, *CUPS),
    "rika-rk100-01": (9600, *CUPS),
    "rika-rk100-02": (9600, *CUPS),
    "dfrobot-sen0483": (9600, "02 03 00 00 00 01 84 39", "02 03 02 00 25 3D 9F", Reading(3.7)),
    "dfrobot-sen0482": (9600, framed("020300000001"), framed("0203020384"), Reading(None, 90)),
    "renke-rs-fxjt": (4800, framed("010300010001"), framed("010302005A"), Reading(None, 90)),
    "epever-tracer": (
        115200,
        framed("010431040001"),
        framed("01040204FF"),
        Reading(supply_v=12.79),
    ),
    "rika-rk900-09": (9600, framed("010300000002"), framed("010304020B010E"), Reading(5.23, 270)),
    "waveshare-analog-8ch": (9600, "01 04 00 00 00 01 31 CA", "01 04 02 2E E0 A5 18", Reading(15)),
    "wellpro-wp3084": (9600, CUPS[0], framed("0103020FFF"), Reading(30)),
}


@pytest.mark.parametrize("profile", profile_names())
def test_each_profile_on_the_wire(tmp_path, profile):
    baud, request, reply, expected = EXCHANGES[profile]
    keys = {"driver": "modbus", "profile": profile, "timeout_s": 10}
    if profile.startswith(("waveshare", "wellpro")):
        keys["range"] = [0, 30]
    answers = {bytes.fromhex(request): bytes.fromhex(reply)}
    with (
        Terminal(tmp_path / "port", answers.get) as terminal,
        line_for(keys | {"port": terminal.port}) as line,
    ):
        assert poll(line) == pytest.approx(expected)
        assert terminal.baud_is(baud)


def decoded(registers, folder=None, **keys):
    [sensor] = configure({"driver": "modbus", "address": 0} | keys, folder=folder)
    [request] = sensor.blocks
    return decode(sensor.blocks, {request: struct.pack(f">{len(registers)}H", *registers)})


@pytest.mark.parametrize("word_order", ["big", "little"])
@pytest.mark.parametrize(
    ("kind", "value"),
    [
        ("uint16", 40000),
        ("int16", -123),
        ("uint32", 70001),
        ("int32", -70001),
        ("float32", 12.625),
        ("float64", -7.123),
    ],
)
def test_every_type_as_pymodbus_writes_it(kind, value, word_order):
    data_type = ModbusTcpClient.DATATYPE[kind.upper()]
    registers = ModbusTcpClient.convert_to_registers(value, data_type, word_order)
    keys = {"quantity": "temperature", "type": kind, "word_order": word_order}
    assert decoded(registers, **keys).temperature_c == value


@pytest.mark.parametrize(
    ("registers", "word_order"), [([0x0201, 0x0403], "big"), ([0x0403, 0x0201], "little")]
)
def test_swapped_bytes(registers, word_order):
    keys = {"type": "uint32", "byte_order": "little", "word_order": word_order}
    assert decoded(registers, **keys).speed_ms == 0x01020304


def test_the_offset_follows_the_scale():
    assert decoded([86], scale=0.1, offset=0.2).speed_ms == pytest.approx(8.8)


@pytest.mark.parametrize(
    ("registers", "keys"),
    [
        ([0xFFFF], {"scale": 0.001}),
        ([0x7FFF], {"type": "int16", "scale": 0.001}),
        ([0x7FC0, 0], {"type": "float32"}),
        ([0x7F80, 0], {"type": "float32"}),
        ([0xD8F1], {"error_values": [-9999]}),
        ([0xD8F1], {"type": "int16", "error_values": [0xD8F1]}),
        (
            struct.unpack(">2H", struct.pack(">f", 999.9)),
            {"type": "float32", "error_values": [999.9]},
        ),
    ],
)
def test_error_values_are_matched_before_scaling(registers, keys):
    reading = decoded(registers, **keys)
    assert reading.speed_ms is None
    assert "error value" in reading.fault or "no valid number" in reading.fault


def test_an_absurd_speed_is_passed_on_for_the_checks_and_never_clamped():
    assert decoded([0x7FFF], profile="renke-rs-fsjt") == Reading(3276.7)
    assert decoded([0xFFF6], type="int16", scale=0.1) == Reading(-1.0)


def test_an_overflow_is_a_fault():
    registers = struct.unpack(">4H", struct.pack(">d", 1e308))
    assert "too large" in decoded(registers, type="float64", scale=100).fault


@pytest.mark.parametrize(
    ("microamps", "expected"),
    [
        (3800, 0),
        (4000, 0),
        (12000, 15),
        (20500, 30.9375),
        (0, "broken"),
        (3700, "broken"),
        (21000, "short"),
    ],
)
def test_a_current_loop(microamps, expected):
    reading = decoded([microamps], profile="waveshare-analog-8ch", range=[0, 30])
    if isinstance(expected, str):
        assert reading.speed_ms is None
        assert expected in reading.fault
    else:
        assert reading == Reading(expected)


def test_a_transmitter_can_be_a_vane_or_a_thermometer():
    keys = {"profile": "waveshare-analog-8ch"}
    vane = decoded([16000], **keys, quantity="direction", range=[0, 360], north_offset_deg=100)
    assert vane == Reading(None, 10)
    assert decoded([8000], **keys, quantity="temperature", range=[-40, 60]).temperature_c == -15


def test_a_vane_at_full_circle_overshoots_to_north_not_to_a_fault():
    keys = {"profile": "waveshare-analog-8ch", "quantity": "direction", "range": [0, 360]}
    assert decoded([20040], **keys).direction_deg == pytest.approx(0.9)


def test_a_voltage_input_takes_a_calibration_preset():
    keys = {"profile": "wellpro-wp3084", "signal": False, "calibration": "adafruit-1733"}
    assert decoded([819], **keys).speed_ms == pytest.approx(32.4)


def test_a_whole_station_is_read_in_as_few_requests_as_its_map_allows():
    def thousandths(value):
        return struct.unpack(">2H", struct.pack(">i", round(value * 1000)))

    values = {0: -4.5, 2: 55, 4: 98765, 0x0C: 271.5, 0x12: 5.2}
    registers = {at + i: word for at in values for i, word in enumerate(thousandths(values[at]))}
    keys = {"driver": "modbus", "function": 4, "type": "int32", "address": 0x12, "scale": 0.001}
    for quantity, at in {"temperature": 0, "humidity": 2, "pressure": 4, "direction": 12}.items():
        keys[quantity] = {"address": at, "scale": 0.001}
    with (
        ModbusServer(registers={1: registers}) as server,
        line_for(keys | {"port": server.port, "timeout_s": 10}) as line,
    ):
        assert poll(line) == pytest.approx(Reading(5.2, 271.5, -4.5, 98765, 0.55))
        assert server.requests == 3


def test_an_invalid_direction_does_not_cost_the_speed():
    reading = decoded([523, 999], profile="rika-rk900-09")
    assert reading[:2] == (5.23, None)
    assert "outside -180 to 360" in reading.fault


def test_a_profile_of_ones_own_can_be_overridden(tmp_path):
    (tmp_path / "mine.toml").write_text("address = 0\nscale = 0.5\n[direction]\naddress = 1\n")
    reading = decoded([10, 900], tmp_path, profile="mine.toml", direction={"scale": 0.1})
    assert reading == Reading(5, 90)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("adress = 0", r'with profile mine.toml: unknown key "adress"'),
        ('address = 0\nport = "/dev/x"', r"mine.toml: \"port\" belongs in the \[\[sensor\]\]"),
        ("address = ", "mine.toml: not valid TOML"),
    ],
)
def test_a_fault_in_a_profile_names_the_file(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        configure({"driver": "modbus", "profile": "mine.toml"}, folder=tmp_path)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "add a profile"),
        ({"profile": "renke-rs-fsj"}, 'Did you mean "renke-rs-fsjt"'),
        ({"profile": "waveshare-analog-8ch"}, "readings at 4 and 20 mA"),
        ({"address": 0, "function": 6}, "at most 4"),
        ({"address": 0, "unit": 0}, "at least 1"),
        ({"address": 65535, "type": "float32"}, "at most 65534"),
        ({"address": 0, "scale": 0}, "every reading zero"),
        ({"address": 0, "scale": math.inf}, "out of range"),
        ({"address": 0, "error_values": 65535}, "list of numbers"),
        ({"address": 0, "error_values": [70000]}, "a uint16 cannot"),
        ({"address": 0, "speed": {"address": 1}}, "move them up"),
        ({"address": 0, "direction": {"address": 1, "scal": 2}}, 'Did you mean "scale"'),
    ],
)
def test_a_bad_map_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        configure({"driver": "modbus"} | keys)
