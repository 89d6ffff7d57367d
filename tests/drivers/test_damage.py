"""Seeded random damage must never raise, nor yield a value that was not sent."""

import math
import random

import pytest

from drivers.base import Reading
from drivers.modbus.master import split_rtu, split_tcp
from drivers.text.stream import LineBuffer
from drivers.text.vaisala import crc_characters
from tests.support.sensors import decoder_for, gill, line_for, nmea, rtu_reply
from tests.support.terminal import Terminal

WXT = b"0r1,Dm=283D,Sm=12.5M"
YOUNG = r"^(?P<body>\w (?P<speed>\S+) (?P<direction>\S+) 00)\*(?P<checksum>..)$"
CHECKED = [
    ({"driver": "nmea"}, b"$WIMWV,230.6,R,003.4,N,A*23"),
    ({"driver": "nmea"}, b"$WIMWD,302.4,T,289.6,M,10.5,N,5.4,M*6F"),
    ({"driver": "nmea"}, b"$IIVWR,75,R,1.0,N,0.51,M,1.85,K*6C"),
    ({"driver": "nmea"}, nmea("WIMDA,30.2,I,1.0236,B,17.7,C,,,43.3,,5,C,131,T,128,M,0.8,N,0.4,M")),
    ({"driver": "nmea"}, nmea("WIXDR,A,219,D,1,S,1.2,M,1,C,22.7,C,0")),
    ({"driver": "gill"}, b"\x02A,325,009.31,M,+344.00,+020.63,60,\x0303"),
    ({"driver": "vaisala"}, WXT + crc_characters(WXT)),
    ({"driver": "text", "pattern": YOUNG}, b"0 003.1 180 00*05"),
]


def damaged(data, source):
    """One changed, lost or added byte, a cut, or a burst of noise."""
    at = source.randrange(len(data))
    byte = bytes([source.choice([source.randrange(256), source.choice(b"0123456789,.*$-")])])
    flipped = bytes([data[at] ^ 1 << source.randrange(8)])
    return source.choice(
        [
            data[:at] + byte + data[at + 1 :],
            data[:at] + flipped + data[at + 1 :],
            data[:at] + data[at + 1 :],
            data[:at] + byte + data[at:],
            data[:at],
            data[at:],
            data[:at] + source.randbytes(12) + data[at:],
        ]
    )


@pytest.mark.parametrize(("keys", "line"), CHECKED)
def test_a_checked_line_is_read_right_or_not_at_all(keys, line):
    source, buffer, decode = random.Random(1), LineBuffer(), decoder_for(**keys)
    truth = decode(line)
    assert truth.speed_ms > 0
    for _ in range(3000):
        for received in buffer.feed(damaged(line, source) + b"\r\n"):
            outcome = decode(received)
            assert outcome == truth or not isinstance(outcome, Reading), received


@pytest.mark.parametrize(
    ("keys", "frame", "body"),
    [({"driver": "nmea"}, nmea, line[1:-3]) for _, line in CHECKED[:5]]
    + [
        ({"driver": "gill"}, gill, b"A,325,009.31,M,+344.00,+020.63,60,"),
        ({"driver": "vaisala"}, str.encode, b"0R0,Dm=283D,Sm=12.5M,Ta=3.5C,Ua=50.0P,Pa=999.0H"),
        ({"driver": "text", "pattern": "(?P<speed>.*) (?P<direction>.*)"}, str.encode, b"3.1 180"),
    ],
)
def test_nonsense_behind_a_sound_checksum_never_raises_or_gives_a_non_number(keys, frame, body):
    source, decode = random.Random(2), decoder_for(**keys)
    for _ in range(2000):
        outcome = decode(frame(damaged(damaged(body, source) + b",", source).decode("latin-1")))
        if isinstance(outcome, Reading):
            assert all(math.isfinite(value) for value in outcome[:5] if value is not None)
            assert 0 <= (outcome.direction_deg or 0) < 360
        elif outcome:
            assert outcome.message.isprintable()


def test_a_damaged_modbus_frame_is_found_whole_or_not_at_all():
    source, reply = random.Random(3), rtu_reply(1, 3, 523, 270)
    for _ in range(5000):
        frames, _ = split_rtu(damaged(reply, source))
        assert frames in ([], [(1, 0, reply[1:-2])])
        split_tcp(damaged(b"\0\1\0\0\0\7" + reply[:-2], source))


def test_a_noisy_bus_costs_samples_but_invents_none(tmp_path):
    source, now = random.Random(4), 0

    def respond(request):
        wire = source.choice([b"", request]) + rtu_reply(1, 3, 523, 270)
        return damaged(wire, source) if source.random() < 0.5 else wire

    keys = {"driver": "modbus", "profile": "rika-rk900-09", "baud": 115200, "timeout_s": 0.02}
    with (
        Terminal(tmp_path / "port", respond) as terminal,
        line_for(keys | {"port": terminal.port}, monotonic=lambda: now) as line,
    ):
        seen = [outcome for _ in range(100) for _, outcome in line.read()]
    assert {outcome for outcome in seen if isinstance(outcome, Reading)} == {Reading(5.23, 270)}
    assert any(getattr(outcome, "kind", "") == "bad_frame" for outcome in seen)


@pytest.mark.parametrize(
    ("keys", "line", "lost"),
    [
        ({"driver": "nmea"}, nmea("WIMWV,999,R,5,M,A"), "direction"),
        ({"driver": "nmea"}, nmea("WIMWV,---,R,5,M,A"), "direction"),
        ({"driver": "nmea"}, nmea("WIMWD,30,X,,M,,N,5,M"), "direction"),
        ({"driver": "nmea"}, nmea("IIVWR,200,L,,N,5,M,,K"), "direction"),
        ({"driver": "nmea"}, nmea("IIVWR,20,,,N,5,M,,K"), "direction"),
        ({"driver": "nmea"}, nmea("WIXDR,A,nan,D,1,S,5,M,1"), "direction"),
        ({"driver": "nmea"}, nmea("WIMDA,,I,,B,ERR,C,,,,,,C,,T,,M,,N,5,M"), "temperature"),
        ({"driver": "gill"}, gill("Q,***,005.00,M,00,"), "direction"),
        ({"driver": "vaisala"}, b"0R1,Dm=28D,Sm=5.0M", "direction"),
        ({"driver": "vaisala"}, b"0R0,Sm=5.0M,Pa=1013.0Q", "pressure"),
        ({"driver": "text", "pattern": "(?P<speed>.) (?P<humidity>.*)"}, b"5 n/a", "humidity"),
        ({"driver": "text", "pattern": "(?P<speed>.) (?P<supply>.*)"}, b"5 1279", "supply"),
    ],
)
def test_a_bad_side_value_costs_only_itself(keys, line, lost):
    reading = decoder_for(**keys)(line)
    assert reading._replace(fault=None) == Reading(5)
    assert reading.fault.startswith(lost)
