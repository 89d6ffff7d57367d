import gzip
import statistics

import pynmea2
import pytest

from drivers.base import Reading
from tests.support.sensors import decoder_for, nmea, play
from tests.support.tools import field_file

KNOT = 1852 / 3600
MWV, MWV_T = nmea("WIMWV,10,R,5,M,A"), nmea("WIMWV,20,T,6,M,A")
MWD = nmea("WIMWD,30,T,,M,,N,7,M")
MDA = nmea("WIMDA,,I,1.0236,B,17.7,C,,,43.3,,5.0,C,40,T,,M,,N,8,M")


def speeds(lines, decode=None, **keys):
    decode = decode or decoder_for(driver="nmea", **keys)
    return [outcome.speed_ms for line in lines if (outcome := decode(line))]


@pytest.mark.parametrize(
    ("line", "speed", "direction"),
    [
        (b"$WIMWV,230.6,R,003.4,N,A*23", 3.4 * KNOT, 230.6),
        (b"$IIMWV,336,R,13.41,N,A*22", 13.41 * KNOT, 336),
        (b"$02MWV,327.6,R,1.89,N*62", 1.89 * KNOT, 327.6),
        (nmea("WIMWV,0,R,10,N,A"), 5.144444, 0),
        (nmea("WIMWV,360,R,36,K,A"), 10, 0),
        (nmea("WIMWV,,R,10,S,A"), 4.4704, None),
        (nmea("WIMWV,90,R,,M,A"), None, 90),
        (nmea("IIMWV,120,R,002.10,M,00"), 2.1, 120),
        (nmea("IIMWV,120,R,010.00,P,A"), 4.4704, 120),
        (nmea("IIMWV,120,R,1000.0,F,60"), 5.08, 120),
        (nmea("WIMWV,-45,R,5,M,A"), 5, 315),
        (nmea("WIMWD,-45,T,,M,,N,5,M"), 5, 315),
        (b"$WIMWD,302.4,T,289.6,M,10.5,N,5.4,M*6F", 5.4, 302.4),
        (b"$IIMWD,,,,,,,5.2,M*3A", 5.2, None),
        (b"$IIVWR,75,R,1.0,N,0.51,M,1.85,K*6C", 0.51, 75),
        (b"$IIVWR,024,L,018,N,,,,*5e", 18 * KNOT, 336),
        (b"$WIXDR,A,204,D,0,A,219,D,1,A,248,D,2,S,0.9,M,0,S,1.2,M,1,S,1.6,M,2*5A", 1.2, 219),
        (rb"\s:r003669945,c:1241544035*4A" + b"\\" + MWV, 5, 10),
        (b"$WIMWV,230.6,R" + MWV, 5, 10),
    ],
)
def test_wind_sentences(line, speed, direction):
    assert decoder_for(driver="nmea")(line) == pytest.approx(Reading(speed, direction))


def test_mda_has_wind_and_air():
    line = b"$WIMDA,30.2269,I,1.0236,B,17.7,C,,,43.3,,5.0,C,131.5,T,128.6,M,0.8,N,0.4,M*54"
    assert decoder_for(driver="nmea")(line) == pytest.approx(
        Reading(0.4, 131.5, 17.7, 102360, 0.433)
    )


@pytest.mark.parametrize(
    "line",
    [
        b"$IIMWV,,,,*4C",
        b"$WIMWV,,R,,M,V*37",
        nmea("WIMWV,10,R,5.0,M,V"),
        nmea("IIMWV,999,R,999.99,M,04"),
    ],
)
def test_invalid_wind_is_missing_and_says_why(line):
    reading = decoder_for(driver="nmea")(line)
    assert reading.fault
    assert reading._replace(fault=None) == Reading()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b"$WIMWV,230.6,R,003.4,N,A*24", "checksum is wrong"),
        (b"$WIMWV,230.6,R,003.4,N,A", "checksum = false"),
        (nmea("WIMWV,10,R,nan,M,A"), "not a number"),
        (nmea("WIMWV,10,R,1e3,M,A"), "not a number"),
        (nmea("WIMWV,10,R,5,,A"), "not a known unit"),
        (nmea("WIMWV,10,X,5,M,A"), "not R or T"),
        (nmea("WIMWV,10,R,5"), "3 fields"),
    ],
)
def test_a_malformed_sentence_is_a_bad_frame(line, cause):
    problem = decoder_for(driver="nmea")(line)
    assert problem.kind == "bad_frame"
    assert cause in problem.message


def test_checksums_can_be_waived_but_a_wrong_one_never_is():
    decode = decoder_for(driver="nmea", checksum=False)
    assert decode(b"$WIMWV,10,R,5,M,A").speed_ms == 5
    assert decode(b"$WIMWV,10,R,5,M,A*00").kind == "bad_frame"


@pytest.mark.parametrize(
    "cycle", [[MWV, MWV_T, MWD, MDA], [MWV_T, MWV], [MWD, MWV_T, MWV], [MDA, MWD], [MDA]]
)
def test_one_wind_in_several_sentences_counts_once(cycle):
    counted = speeds(cycle * 20)
    assert len(counted) == 20
    assert set(counted[1:]) == {5 if MWV in cycle else 7 if MWD in cycle else 8}
    assert 6 not in counted


def test_an_invalid_mwv_is_not_replaced_by_a_sentence_that_has_no_status():
    assert speeds([nmea("WIMWV,,R,,M,V"), MWD] * 10) == [None] * 10


def test_true_wind_is_read_only_where_there_is_nothing_else():
    assert speeds([MWV_T] * 10) == [6] * 6
    assert speeds([MWV, MWV_T, MWD] * 3, sentence="MWV-T") == [6] * 3


def test_a_lesser_sentence_takes_over_when_the_better_one_stops():
    now = 0
    decode = decoder_for(lambda: now, driver="nmea")
    assert speeds([MWV] + [MWD] * 50, decode) == [5]
    now = 11
    assert speeds([MWD] * 2, decode) == [7, 7]


def test_air_rides_with_the_wind_until_it_is_stale():
    now = 0
    decode = decoder_for(lambda: now, driver="nmea")
    air = b"$WIXDR,C,22.7,C,0,H,41.5,P,0,P,1017.7,H,0*79"
    assert decode(air) == pytest.approx(Reading(None, None, 22.7, 101770, 0.415))
    assert decode(MWV) == pytest.approx(Reading(5, 10, 22.7, 101770, 0.415))
    assert decode(air) is None
    now = 200
    assert decode(MWV) == Reading(5, 10)
    now = 900
    assert decode(air) is None


@pytest.mark.parametrize(
    "line",
    [
        nmea("WIXDR,C,45.0,C,2,U,12.1,V,0"),
        nmea("IIXDR,C,88,C,ENGINE#0,A,3.0,D,PITCH"),
        b"$WIMDA,,I,,B,,C,,C,,,,C,,T,,M,,N,,M*04",
        b"$IIVWT,039,L,08.10,N,04.17,M,,*2B",
    ],
)
def test_heaters_engines_and_empty_sentences_are_passed_over(line):
    assert decoder_for(driver="nmea")(line) is None


def test_calibration_and_north_offset_apply():
    decode = decoder_for(driver="nmea", slope=1.02, offset=0.1, north_offset_deg=-15)
    assert decode(MWV) == pytest.approx(Reading(5.2, 355))


def test_two_talkers_are_told_apart_or_warned_of(caplog):
    lines = [MWV, nmea("IIMWV,10,R,9,M,A")] * 3
    assert speeds(lines, talker="II") == [9] * 3
    assert not caplog.messages
    assert speeds(lines) == [5, 9] * 3
    [warning] = caplog.messages
    assert "WI and II" in warning


def test_the_real_yacht_capture_agrees_with_pynmea2(tmp_path):
    data = gzip.decompress(field_file("nmea/signalk_plaka.log.gz").read_bytes())
    sentences = [pynmea2.parse(line) for line in data.decode().split() if "MWV" in line]
    expected = [
        float(each.wind_speed) * KNOT if each.status == "A" else None
        for each in sentences
        if each.reference == "R"
    ]
    readings = play(tmp_path / "port", data, len(expected), driver="nmea")
    assert len(expected) == 3625
    assert [reading.speed_ms for reading in readings] == pytest.approx(expected)


def test_the_real_capture_with_numeric_talkers_and_no_status(tmp_path):
    data = field_file("nmea/signalk_n2kd-183-merrimac.log").read_bytes()
    found = [reading.speed_ms for reading in play(tmp_path / "port", data, 147, driver="nmea")]
    assert len(found) == 147
    assert statistics.mean(found) == pytest.approx(0.908887, abs=1e-6)
    assert statistics.pstdev(found) == pytest.approx(0.344759, abs=1e-6)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("WIXDR,C,20.4,C,2,U,12.0,N,0,U,12.5,V,1,U,3.460,V,2", Reading(supply_v=12.5)),
        ("IIXDR,U,13.1,V,BATTERY1", Reading(supply_v=13.1)),
        ("WIXDR,C,23.5,C,8,C,24.3,C,9,H,50,P,8,P,1010,H,8", Reading(None, None, 23.5, 101000, 0.5)),
    ],
)
def test_xdr_gives_a_supply_and_the_air_of_a_wxt_at_any_address(body, expected):
    assert decoder_for(driver="nmea")(nmea(body)) == expected
