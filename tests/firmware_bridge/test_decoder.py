import binascii
import random

import pytest

from drivers.base import Problem, Reading
from drivers.errors import InputError
from drivers.options import Options
from firmware_bridge.wiring import Wiring
from tests.support.sensors import decoder_for

NRG = {"calibration": "nrg-40c", "debounce_ms": 0.1}
ANALOG = {"reference_v": 4.096}


def framed(body):
    return b"$%b*%04X" % (body.encode(), binascii.crc_hqx(body.encode(), 0xFFFF))


def line(second, edges=0, age=65535, period=65535, *, total=0, vane=0, supply=0, bandgap=275):
    d2, d3 = f"1,{edges},{age},{period}", "1,0,65535,65535"
    return framed(f"WMB1,7,{second},{d2},{d3},{total},{vane},{supply},{bandgap}")


def decode(lines, **keys):
    return list(map(decoder_for(driver="bridge", **keys), lines))


def test_ten_hertz_on_an_nrg_is_8_ms_over_the_time_that_really_passed():
    lines = [line(second, 10 * second, 0, 1000) for second in (1, 2, 5)]
    assert decode(lines, **NRG) == [None, Reading(8.0, span_s=1), Reading(8.0, span_s=3)]


def test_one_pulse_every_two_seconds_is_a_steady_light_wind():
    lines = [line(second, second // 2, 3000 + second % 2 * 10000, 20000) for second in range(5)]
    assert [r.speed_ms for r in decode(lines, **NRG)[1:]] == pytest.approx([0.7325] * 4)


def test_a_lone_pulse_in_a_calm_does_not_leave_the_offset_behind():
    lines = [line(1), line(2, 1, 5000), line(3, 1, 15000), line(4, 1, 25000)]
    assert [r.speed_ms for r in decode(lines, **NRG)[1:]] == pytest.approx([1.115, 0, 0])


@pytest.mark.parametrize(
    ("later", "cause"),
    [(line(0), "restarted"), (line(60, 600), "for 50 s"), (line(11, 5000), "faster than 2000 Hz")],
)
def test_each_break_in_the_count_is_named(later, cause):
    assert cause in decode([line(10, 100), later], **NRG)[1].message


def test_a_board_that_ignores_its_debounce_gives_no_speed():
    outcomes = decode([line(second, 10 * second) for second in range(5)], calibration="nrg-40c")
    assert outcomes[:3] == [None] * 3
    assert [outcome.kind for outcome in outcomes[3:]] == ["refused"] * 2


@pytest.mark.parametrize(
    ("counts", "speed_ms", "fault"),
    [(100, 0, None), (90, 0, None), (500, 32.4, None), (3, None, "supply"), (1023, None, "top")],
)
def test_an_adafruit_from_a_broken_wire_to_over_range_while_the_sum_wraps(counts, speed_ms, fault):
    lines = [line(1, total=2**32 - 50), line(2, total=counts * 100 - 50)]
    reading = decode(lines, calibration="adafruit-1733", **ANALOG)[1]
    assert reading.speed_ms == pytest.approx(speed_ms)
    assert fault in reading.fault if fault else reading.fault is None


def test_the_vane_has_a_span_and_a_north_offset():
    keys = {"vane": True, "vane_span_deg": 352, "north_offset_deg": 200}
    assert decode([line(1), line(2, vane=512)], **NRG, **ANALOG, **keys)[1].direction_deg == 16


def test_a_supply_at_full_scale_is_a_fault_that_keeps_the_speed():
    reading = decode([line(1), line(2, 10, supply=1023)], supply_divider=11, **NRG, **ANALOG)[1]
    assert (reading.speed_ms, reading.supply_v) == (8, None)
    assert "A2 is at the top" in reading.fault


@pytest.mark.parametrize("bandgap", [0, 1023])
def test_a_dead_reference_costs_the_analog_values_but_not_the_pulses(bandgap):
    lines = [line(1), line(2, 10, vane=300, supply=300, bandgap=bandgap)]
    reading = decode(lines, vane=True, supply_divider=11, **NRG, **ANALOG)[1]
    assert (reading.speed_ms, reading.direction_deg, reading.supply_v) == (8, None, None)
    assert "AREF" in reading.fault


@pytest.mark.parametrize(
    "other",
    [framed("WMB2,1,2"), framed("WMB1,1,2"), line(1, edges=65536), line(1, vane=1024)],
)
def test_other_firmware_is_named(other):
    assert "other firmware" in decode([other], **NRG)[0].message


def test_a_report_is_found_after_one_cut_short_by_a_reset():
    assert decode([line(1), line(9)[:20] + line(2, 10)], **NRG)[1].speed_ms == 8


def test_random_damage_never_invents_a_speed_or_loses_wind_run():
    rng = random.Random(5)
    lines = [bytearray(line(second, 10 * second, 0, 1000)) for second in range(5001)]
    for damaged in rng.sample(lines[1:-1], 2500):
        at = rng.randrange(len(damaged))
        patch = rng.choice([rng.randbytes(2), b"%d" % rng.randrange(10), b",", b"$", b""])
        damaged[at : at + rng.randrange(4)] = patch
    outcomes = decode(map(bytes, lines), **NRG)
    readings = [outcome for outcome in outcomes if isinstance(outcome, Reading)]
    assert {reading.speed_ms for reading in readings} == {8}
    assert sum(reading.span_s for reading in readings) == 5000
    assert sum(isinstance(outcome, Problem) for outcome in outcomes) > 2000


@pytest.mark.parametrize(
    ("keys", "ticks"),
    [
        ({"calibration": "davis-6410"}, 16),
        ({"calibration": "nrg-40c"}, 12),
        ({"calibration": "vector-a100lk"}, 1),
        ({"table": [[1, 2], [10, 20]]}, 20),
        ({"calibration": "davis-6410", "debounce_ms": 5}, 50),
    ],
)
def test_the_debounce_suits_the_sensor(keys, ticks):
    assert Wiring(Options(keys, "test")).debounce == ticks


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "needs a preset"),
        ({"calibration": "nrg-40c", "input": "A0"}, "is for pulses"),
        ({"calibration": "adafruit-1733", "input": "D2"}, "is for a voltage"),
        ({"calibration": "adafruit-1733"}, "need reference_v"),
        ({"slope": 1, "vane": True}, "need reference_v"),
        ({"slope": 1, "supply_divider": 11}, "need reference_v"),
        ({"slope": 1, "divider": 2}, 'no effect without input = "A0"'),
        ({"slope": 1, "north_offset_deg": 5}, "no effect without vane = true"),
        ({"slope": 0.04573, "offset": 0.2419, "debounce_ms": 5}, "above 4.8 m/s"),
    ],
)
def test_wiring_that_cannot_work_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Wiring(Options(keys, "test"))
