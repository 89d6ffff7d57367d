"""docs/sensors.md must keep up with the drivers."""

import re
import tomllib
from pathlib import Path

import pytest

from drivers.base import Reading
from drivers.calibration import PRESETS
from drivers.modbus.register_map import TYPES, profile_names
from drivers.options import Options
from drivers.quantities import SIGNALS, UNITS
from drivers.registry import DRIVERS, read_sensors
from tests.support.sensors import play

MANUAL = (Path(__file__).parents[2] / "docs/sensors.md").read_text()
EXAMPLES = re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)
NEEDED = {
    "modbus": {"profile": "waveshare-analog-8ch", "range": [0, 30]},
    "text": {"pattern": "(?P<speed>.)(?P<status>.)", "status_ok": "0"},
}


def test_every_driver_key_profile_and_preset_is_described():
    names = {*DRIVERS, *PRESETS, *TYPES, *SIGNALS, *profile_names()}
    names |= {unit for units in UNITS.values() for unit in units}
    for name, driver in DRIVERS.items():
        options = Options({"name": "a", "driver": name, "port": "any"} | NEEDED.get(name, {}), name)
        driver(options)
        names |= options._known
    assert {name for name in names if f"`{name}`" not in MANUAL} == set()


@pytest.mark.parametrize("example", EXAMPLES)
def test_every_example_loads(example):
    [table] = tomllib.loads(example)["sensor"]
    assert read_sensors(Options({"sensor": [table]}, "sensors.md"))[0].name == table["name"]


def test_the_ve_direct_recipe_reads_whatever_the_checksum_byte_is(tmp_path):
    [table] = tomllib.loads(next(text for text in EXAMPLES if "ve-direct" in text))["sensor"]
    del table["port"]
    block = b"\r\nPID\t0xA053\r\nV\t12790\r\nVS\t11000\r\nVPV\t38870\r\nChecksum\t%c"
    data = b"".join(block % byte + b":A0102000543\n" for byte in range(256))
    assert play(tmp_path / "port", data, 256, **table) == [Reading(supply_v=12.79)] * 256
