import time

import pytest

from drivers.base import Reading
from drivers.errors import InputError
from tests.support.sensors import decoder_for, line_for, outcomes, poll, repeating
from tests.support.terminal import Terminal

YOUNG = {
    "driver": "text",
    "pattern": r"^(?P<body>\w (?P<speed>\S+) (?P<direction>\S+) (?P<status>\d\d))"
    r"\*(?P<checksum>..)$",
    "status_ok": "00",
}
NUMBER = {"driver": "text", "pattern": r"^(?P<speed>[\d.]+)$"}


def test_a_young_ultrasonic_with_its_status_and_checksum():
    decode = decoder_for(**YOUNG, units="mph")
    assert decode(b"0 003.1 180 00*05") == pytest.approx(Reading(3.1 * 0.44704, 180))
    assert decode(b"0 008.1 180 00*05").kind == "bad_frame"
    assert decode(b"0 003.1 180 01*04") == Reading(fault="the sensor reports status '01'")
    assert decode(b"R. M. YOUNG") is None


def test_each_quantity_has_its_own_conversion():
    decode = decoder_for(
        driver="text",
        pattern=r"(?P<speed>.*);(?P<direction>.*);(?P<temperature>.*)\D;(?P<pressure>.*)",
        calibration="nrg-40c",
        error_values=[999.9],
        north_offset_deg=20,
        temperature={"units": "F"},
        pressure={"units": "hPa"},
    )
    assert decode(b"10;350;+50.0\xb0;1013.2") == pytest.approx(Reading(8, 10, 10, 101320))
    assert decode(b"999.9;0;F;") == Reading(
        None, 20, fault="speed: the sensor sent the error value 999.9"
    )
    assert decode(b";;F;").fault
    assert decode(b"inf;;F;").kind == "bad_frame"
    assert decode(b"1;2;3\xfe;4").kind == "bad_frame"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"pattern": "(?P<speed>"}, "not a regular expression"),
        ({"pattern": r"(\d+)"}, "must name what it reads"),
        ({"pattern": r"(?P<sped>\d+)"}, 'Did you mean "speed"'),
        ({"pattern": r"(?P<speed>\d+)(?P<checksum>..)"}, "or neither"),
        ({"pattern": r"(?P<speed>\d+)(?P<status>..)"}, '"status_ok" is missing'),
        ({"poll": r"M0!\r"}, "double quotes"),
        ({"poll": True}, "ASCII text"),
        ({"units": "m/s"}, 'Did you mean "ms"'),
    ],
)
def test_a_bad_description_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        decoder_for(**NUMBER | keys)


def test_the_tail_of_a_line_is_not_a_number(tmp_path, monkeypatch):
    monkeypatch.setattr("drivers.text.stream._PAUSE_S", 30)
    with (
        Terminal(tmp_path / "port") as terminal,
        line_for(NUMBER | {"port": terminal.port}) as line,
        repeating(terminal, lambda: b"2.5\r\n1"),
    ):
        assert {reading.speed_ms for reading in outcomes(line, 3)} == {12.5}


def test_polling_through_an_adapter_that_echoes(tmp_path):
    with Terminal(tmp_path / "port", lambda request: request + b"6.5\r") as terminal:
        keys = NUMBER | {"port": terminal.port, "poll": "1\r", "timeout_s": 10}
        with line_for(keys) as line:
            assert [poll(line), poll(line)] == [Reading(6.5)] * 2


def test_a_late_answer_is_not_given_to_the_next_sensor(tmp_path):
    def respond(request):
        if request == b"A?":
            time.sleep(0.9)
        return {b"A?": b"11\r", b"B?": b"22\r"}[request]

    with Terminal(tmp_path / "port", respond) as terminal:
        keys = NUMBER | {"port": terminal.port, "timeout_s": 0.6}
        with line_for(keys | {"poll": "A?"}, keys | {"poll": "B?"}) as line:
            timeout, late, second = line.read()
    assert [(name, problem.kind) for name, problem in (timeout, late)] == [
        ("s0", "timeout"),
        ("s0", "late_reply"),
    ]
    assert second == ("s1", Reading(22))


def test_polled_sensors_keep_their_own_baud_rates_on_one_bus(tmp_path):
    def respond(request):
        return terminal.baud_is({b"A?": 4800, b"B?": 19200}[request]) and b"6.5\r"

    with Terminal(tmp_path / "port", respond) as terminal:
        keys = NUMBER | {"port": terminal.port, "timeout_s": 5}
        tables = keys | {"poll": "A?", "baud": 4800}, keys | {"poll": "B?", "baud": 19200}
        with line_for(*tables) as line:
            assert list(line.read()) == [("s0", Reading(6.5)), ("s1", Reading(6.5))]


def test_a_polled_sensor_on_a_missing_port_says_so():
    with line_for(NUMBER | {"poll": "A?"}) as line:
        assert "does not exist" in poll(line).message
