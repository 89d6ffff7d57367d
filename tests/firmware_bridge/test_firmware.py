"""The firmware in simavr, talking to the real decoder."""

import random
import re
from functools import partial

import pytest

from drivers.base import Reading
from firmware_bridge.protocol import debounce_command, parse_report
from tests.support.bridge_board import ROOT
from tests.support.sensors import configure

HERTZ = {"slope": 1, "debounce_ms": 0.1}
REGISTERS = {"TIMSK2": 0x70, "UCSR0B": 0xC1}


def decoder(**keys):
    """A function from a line to its outcome, with the sensor's `answer`."""
    [sensor] = configure({"driver": "bridge", **keys})
    decode = partial(sensor.decode, now=0)
    decode.answer = sensor.answer
    return decode


def listen(board, decode, seconds):
    outcomes = []
    for _ in range(seconds):
        lines = board.run(1)
        outcomes += filter(None, map(decode, lines))
        board.send(b"".join(map(decode.answer, lines)))
    return outcomes


def speeds(outcomes):
    return [outcome.speed_ms for outcome in outcomes if isinstance(outcome, Reading)]


def last_report(board, seconds=1):
    return parse_report(board.run(seconds)[-1])


@pytest.mark.parametrize(
    ("d2_hz", "d3_hz"), [(0.5, 1200), (1199.3, 0.53), (0.77, 333.3), (1.01, 7.3), (59.9, 2.6)]
)
def test_every_second_on_both_inputs_is_right_to_a_tenth_of_a_percent(board, d2_hz, d3_hz):
    board.pulses("D2", d2_hz)
    board.pulses("D3", d3_hz)
    board.run(4)
    lines = board.run(4)
    for pin, hz in (("D2", d2_hz), ("D3", d3_hz)):
        measured = speeds(map(decoder(input=pin, **HERTZ), lines))
        assert measured == pytest.approx([hz] * 3, rel=0.001)


@pytest.mark.parametrize("low", [0.13, 0.87])
def test_narrow_pulses_are_counted_at_the_top_of_the_range(board, low):
    board.pulses("D2", 1200, low=low)
    assert speeds(listen(board, decoder(**HERTZ), 2)) == pytest.approx([1200], rel=0.001)


def test_a_bouncing_reed_counts_once_but_only_with_its_debounce(board):
    board.pulses("D2", 60, low=0.3, bounce_ms=1.5)
    assert speeds(listen(board, decoder(**HERTZ), 2))[0] > 120
    measured = speeds(listen(board, decoder(calibration="davis-6410"), 5))
    assert measured == pytest.approx([60 * 1.00584] * 3, rel=0.005)


@pytest.mark.parametrize("low", [0, 1], ids=["open", "closed"])
def test_a_held_level_gives_no_counts_and_no_offset(board, low):
    board.pulses("D2", 0, low=low)
    assert speeds(listen(board, decoder(calibration="nrg-40c"), 4)) == [0, 0]


def test_spikes_shorter_than_the_debounce_are_not_wind(board):
    board.pulses("D2", 100, low=0.05)
    assert speeds(listen(board, decoder(calibration="davis-6410"), 5))[1:] == [0, 0]


def test_gusts_and_lost_lines_keep_the_whole_wind_run(board):
    rng = random.Random(5)
    decode = decoder(**HERTZ)
    outcomes = [decode(line) for line in board.run(1)]
    cycles = 0
    for second in range(12):
        hz = rng.choice([0, 0.6, 3, 40, 700]) * rng.uniform(0.8, 1.2)
        board.pulses("D2", hz)
        cycles += hz
        lines = board.run(1)
        if second not in (2, 5, 6, 7):
            outcomes += map(decode, lines)
    board.pulses("D2", 0)
    readings = outcomes[1:] + listen(board, decode, 3)
    assert sum(reading.span_s for reading in readings) == 15
    assert sum(r.speed_ms * r.span_s for r in readings) == pytest.approx(cycles, abs=2)
    assert readings[-1].speed_ms == 0


def test_a_storm_of_edges_on_one_input_spoils_nothing_else(board):
    board.pulses("D2", 10)
    board.pulses("D3", 50, bounce_ms=10)
    assert speeds(listen(board, decoder(**HERTZ), 3)) == pytest.approx([10, 10], rel=0.001)


@pytest.mark.parametrize("reference_v", [2.5, 4.096, 5])
def test_analog_inputs_are_right_to_one_step(board, reference_v):
    step_v = reference_v / 1024
    board.reference(reference_v)
    board.volts("A0", 1.234)
    board.volts("A1", reference_v * 0.75)
    board.volts("A2", 12.6 / 11)
    keys = {"input": "A0", "slope": 1, "vane": True, "supply_divider": 11}
    (reading,) = listen(board, decoder(reference_v=reference_v, **keys), 2)
    assert reading.speed_ms == pytest.approx(1.234, abs=step_v)
    assert reading.direction_deg == pytest.approx(270, abs=360 / 1024)
    assert reading.supply_v == pytest.approx(12.6, abs=11 * step_v)


def test_a_voltage_is_averaged_over_the_whole_second(board):
    decode = decoder(input="A0", slope=1, reference_v=4.096)
    listen(board, decode, 1)
    board.volts("A0", 4)
    board.run(0.25)
    board.volts("A0", 0)
    assert speeds(map(decode, board.run(0.75))) == pytest.approx([1], abs=0.004)


def test_a_wrong_reference_is_noticed(board):
    board.reference(5)
    (reading,) = listen(board, decoder(calibration="adafruit-1733", reference_v=4.096), 2)
    assert reading.speed_ms is None
    assert "AREF is at about 5.0 V" in reading.fault


def test_a_reset_is_marked_and_the_debounce_is_set_again(board):
    board.pulses("D2", 10, bounce_ms=1)
    decode = decoder(calibration="nrg-40c")
    before = listen(board, decode, 3)
    board.reset()
    restart, *after = listen(board, decode, 6)
    assert "restarted" in restart.message
    assert speeds(before + after) == pytest.approx([8] * 4, rel=0.005)


@pytest.mark.parametrize("register", REGISTERS)
def test_the_watchdog_restarts_a_stalled_board_once(board, register):
    first = parse_report(board.greeting[0])
    assert last_report(board, 3).boot == first.boot
    board.poke(REGISTERS[register], 0)
    report = last_report(board, 5)
    assert report.boot == first.boot + 1
    assert report.sequence >= 2


def test_only_a_sound_command_changes_a_debounce(board):
    sound = debounce_command(3, 25)
    unsound = [
        sound.replace(b"25", b"26"),
        sound[:-3] + b"\r\n",
        debounce_command(2, 0),
        debounce_command(2, 300),
        debounce_command(4, 9),
        debounce_command(258, 9),
        b"9" * 60,
        random.Random(1).randbytes(60),
    ]
    for command in unsound:
        board.send(command)
        board.run(0.125)
    assert [pulses.debounce for pulses in last_report(board).pulses.values()] == [1, 1]
    board.send(b"noise" + sound)
    report = last_report(board)
    assert [pulses.debounce for pulses in report.pulses.values()] == [1, 25]
    assert report.sequence == 3


def test_the_manual_shows_lines_that_the_firmware_speaks(board):
    manual = (ROOT / "docs/bridge.md").read_bytes()
    board.send(re.search(rb"\$WMD1,\d\S+", manual)[0] + b"\r\n")
    shown = parse_report(re.search(rb"\$WMB1,\d\S+", manual)[0])
    assert last_report(board).pulses[2].debounce == shown.pulses[2].debounce == 12
