"""The firmware in simavr, through a pseudo-terminal, into the real service."""

import re
import tomllib

import pytest

from drivers.options import Options
from drivers.registry import read_sensors
from firmware_bridge.driver import BridgeSensor
from tests.support.bridge_board import ROOT
from tests.support.logger_process import LoggerProcess
from tests.support.terminal import Terminal
from tests.support.tools import wait_for

CONFIG = """
site.id = "bridge"
logging.commit_s = 0.1

[[sensor]]
name = "reed"
height_m = 10
driver = "bridge"
port = "arduino"
calibration = "nrg-40c"
vane = true
north_offset_deg = 100
supply_divider = 11
reference_v = 4.096

[[sensor]]
name = "optical"
height_m = 8
driver = "bridge"
port = "arduino"
input = "D3"
slope = 0.05

[[sensor]]
name = "generator"
height_m = 6
driver = "bridge"
port = "arduino"
input = "A0"
slope = 2
divider = 5.7
reference_v = 4.096
"""
REED_HZ = (0.5, 2.3, 10, 31.4, 65)
OPTICAL_HZ = (0.5, 7.7, 93.1, 612.4, 1200)
GENERATOR_V = (0, 0.41, 3.333, 12.7, 23)
ADC_STEP_MS = 2 * 5.7 * 4.096 / 1024


def test_pulses_and_voltages_reach_the_store(board, tmp_path):
    with Terminal(tmp_path / "arduino") as usb, LoggerProcess(tmp_path, CONFIG) as logger:

        def relay(seconds):
            for line in board.run(seconds):
                usb.write(line + b"\r\n")

        def samples(sensor):
            sql = "SELECT speed_ms, direction_deg FROM samples WHERE sensor = ?"
            return logger.query(sql, sensor)

        def wait_for_samples(count):
            wait_for(lambda: len(samples("generator")) == count, "the samples")

        usb.wait_until_open()
        usb.write(board.greeting[0] + b"\r\n")
        board.send(wait_for(usb.read, "the debounce command"))
        board.volts("A1", 3.072)
        board.volts("A2", 12.6 / 11)
        reports = 0
        for reed_hz, optical_hz, volts in zip(REED_HZ, OPTICAL_HZ, GENERATOR_V, strict=True):
            board.pulses("D2", reed_hz, bounce_ms=0.8)
            board.pulses("D3", optical_hz)
            board.volts("A0", volts / 5.7)
            settling_s = 6 if reed_hz < 1 else 3
            relay(settling_s)
            board.run(2)  # Two lines are lost, and the next is damaged.
            usb.write(board.run(1)[0].replace(b",", b",1", 1) + b"\r\n")
            relay(1)
            wait_for_samples(reports := reports + settling_s + 1)

            for speed_ms, direction_deg in samples("reed")[-2:]:
                assert speed_ms == pytest.approx(0.765 * reed_hz + 0.35, rel=0.005)
                assert direction_deg == pytest.approx(10, abs=360 / 1024)
            for speed_ms, _ in samples("optical")[-2:]:
                assert speed_ms == pytest.approx(0.05 * optical_hz, rel=0.005)
            for speed_ms, _ in samples("generator")[-2:]:
                assert speed_ms == pytest.approx(2 * volts, abs=ADC_STEP_MS)

        def reed_health():
            return logger.status()["health"]["sensors"][0]

        wait_for(lambda: reed_health()["errors"].get("bad_frame") == 5, "the damage to be counted")
        assert reed_health()["supply_v"] == pytest.approx(12.6, abs=0.05)


def test_the_manuals_configuration_is_valid():
    toml = re.search(r"```toml\n(.*?)```", (ROOT / "docs/bridge.md").read_text(), re.DOTALL)[1]
    sensors = read_sensors(Options(tomllib.loads(toml), "bridge.md"), {"bridge": BridgeSensor})
    assert [(s.name, s.warnings) for s in sensors] == [("cups", []), ("generator", [])]
