import statistics

import pytest

from drivers.base import Reading
from tests.support.sensors import decoder_for, gill, play
from tests.support.tools import field_file


@pytest.mark.parametrize(
    ("line", "speed", "direction"),
    [
        (b"\x02Q,229,002.74,M,00,\x0316", 2.74, 229),
        (b"\x02Q,,000.03,M,00,\x032D", 0.03, None),
        (b"\x02A,325,009.31,M,+344.00,+020.63,60,\x0303", 9.31, 325),
        (gill("Q,090,010.00,N,51,"), 5.144444, 90),
        (gill("Q,090,010.00,P,00,"), 4.4704, 90),
        (gill("Q,090,036.00,K,00,"), 10, 90),
        (gill("Q,090,1000.0,F,00,"), 5.08, 90),
        (gill("Q,-45,+002.10,M,00,"), 2.1, 315),
    ],
)
def test_polar_lines(line, speed, direction):
    assert decoder_for(driver="gill")(line) == pytest.approx(Reading(speed, direction))


@pytest.mark.parametrize(
    "body", ["Q,999,999.99,M,04,", "Q,,,M,01,", "Q,229,002.74,M,08,", "Q,,,M,62,"]
)
def test_a_bad_status_gives_no_wind(body):
    reading = decoder_for(driver="gill")(gill(body))
    assert reading[:2] == (None, None)
    assert f"status {body[-3:-1]}" in reading.fault


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b"\x02Q,,000.03,M,00,\x031C", "checksum"),
        (b"\x02Q,229,002.7", "checksum"),
        (gill("Q,+001.20,+003.40,M,00,"), "polar"),
        (gill("Q,-001.20,+003.40,M,00,"), "polar"),
        (gill("A,001.59,1,M,00,"), "polar"),
    ],
)
def test_damage_and_the_uv_and_tunnel_formats_are_refused(line, cause):
    problem = decoder_for(driver="gill")(line)
    assert problem.kind == "bad_frame"
    assert cause in problem.message


def test_the_banner_and_other_nodes_are_passed_over():
    decode = decoder_for(driver="gill", node="A")
    assert decode(b"WINDSONIC (Gill Instruments Ltd)") is None
    assert decode(gill("Q,229,002.74,M,00,")) is None
    assert decode(gill("A,229,002.74,M,00,")).speed_ms == 2.74


def test_the_real_ship_capture(tmp_path):
    lines = field_file("serial/gill_polar_NBP1406_mwx1.txt").read_bytes().splitlines(True)
    data = b"".join(line for line in lines if b" PUS," not in line)
    found = [reading.speed_ms for reading in play(tmp_path / "port", data, 1667, driver="gill")]
    assert len(found) == 1667
    assert statistics.mean(found) == pytest.approx(10.033479, abs=1e-6)
    assert statistics.pstdev(found) == pytest.approx(1.29241, abs=1e-6)
