import pytest

from drivers.base import Problem, Reading
from drivers.text.vaisala import crc_characters
from tests.support.sensors import decoder_for, line_for, outcomes
from tests.support.terminal import Terminal

WIND = b"0R1,Dn=236D,Dm=283D,Dx=031D,Sn=0.0M,Sm=1.0M,Sx=2.2M"


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (WIND, Reading(1.0, 283)),
        (b"0R5,Th=25.9C,Vh=12.0N,Vs=15.2V,Vr=3.475V,Id=HEL/___", Reading(supply_v=15.2)),
        (b"0R1,Dm=-45D,Sm=1.0M,Sx=?", Reading(1.0, 315)),
        (b"0R1,Sm=10.0S", Reading(4.4704)),
        (b"0R1,Dm=000#,Sm=36.0K,Id=MAST", Reading(10)),
        (b"0R2,Ta=68.0F,Ua=14.2P,Pa=1026.6H", Reading(None, None, 20, 102660, 0.142)),
        (b"0R0,Dm=010D,Sm=10.0N,Ta=-3.5C,Pa=0.0#,Vh=12.0N", Reading(5.144444, 10, -3.5)),
    ],
)
def test_messages(line, expected):
    assert decoder_for(driver="vaisala")(line) == pytest.approx(expected)


def test_the_number_beside_an_invalid_mark_is_not_wind():
    line = b"0R1,Dn=000#,Dm=000#,Dx=000#,Sn=0.0#,Sm=99.9#,Sx=0.0#"
    assert decoder_for(driver="vaisala")(line) == Reading(
        fault="the sensor marks its wind invalid (#)"
    )


@pytest.mark.parametrize("line", [b"0R3,Rc=0.00M", b"0TX,Start-up", b"1" + WIND[1:]])
def test_other_lines_and_addresses_are_passed_over(line):
    assert decoder_for(driver="vaisala", address=0)(line) is None


@pytest.mark.parametrize("line", [b"0R1,Dm=28Sm=1.0M", b"0R1,Sm=1.0", b"0R1,Sx=2.2M"])
def test_a_cut_or_incomplete_message_is_a_bad_frame(line):
    assert decoder_for(driver="vaisala")(line).kind == "bad_frame"


def test_the_crc_is_the_guides_and_is_enforced():
    assert crc_characters(b"0r1") == b"Goe"
    assert crc_characters(b"0tX,Use chksum Goe") == b"IU~"
    decode = decoder_for(driver="vaisala")
    crc = crc_characters(b"0r1,Sm=1.0M")
    assert decode(b"0r1,Sm=1.0M" + crc) == Reading(1.0)
    assert decode(b"0r1,Sm=7.0M" + crc).kind == "bad_frame"


def test_the_composite_message_does_not_count_the_wind_again():
    decode = decoder_for(driver="vaisala")
    assert len([line for line in [WIND, b"0R0,Dm=283D,Sm=1.0M"] * 10 if decode(line)]) == 10


def test_a_sensor_that_waits_to_be_asked_is_asked(tmp_path):
    with (
        Terminal(tmp_path / "port", {b"0R1\r\n": WIND + b"\r\n"}.get) as terminal,
        line_for({"driver": "vaisala", "port": terminal.port}, sample_s=0.05) as line,
    ):
        assert outcomes(line, 5, Reading) == [Reading(1.0, 283)] * 5


def test_with_poll_false_nothing_is_sent(tmp_path):
    keys = {"driver": "vaisala", "poll": False, "timeout_s": 1.3}
    with Terminal(tmp_path / "port") as terminal, line_for(keys | {"port": terminal.port}) as line:
        assert outcomes(line, 1, Problem)[0].kind == "timeout"
        assert terminal.read() == b""


def test_two_polled_sensors_share_a_bus(tmp_path):
    answers = {b"0R1\r\n": WIND + b"\r\n", b"AR0\r\n": b"AR0,Sm=4.0M,Ta=9.0C\r\n"}
    with Terminal(tmp_path / "port", answers.get) as terminal:
        keys = {"driver": "vaisala", "port": terminal.port, "poll": True, "timeout_s": 10}
        with line_for(keys | {"address": 0}, keys | {"address": "A", "message": "R0"}) as line:
            assert dict(line.read()) == {"s0": Reading(1.0, 283), "s1": Reading(4.0, None, 9.0)}
