"""docs/sensors.md must keep up with the drivers."""

import re
import tomllib
from pathlib import Path

import pytest

from drivers.calibration import PRESETS
from drivers.modbus.register_map import TYPES, profile_names
from drivers.options import Options
from drivers.quantities import QUANTITIES, SIGNALS
from drivers.registry import DRIVERS
from tests.support.sensors import configure

MANUAL = (Path(__file__).parents[2] / "docs/sensors.md").read_text()
NEEDED = {
    "modbus": {"profile": "waveshare-analog-8ch", "range": [0, 30]},
    "text": {"pattern": "(?P<speed>.)(?P<status>.)", "status_ok": "0"},
}


def test_every_driver_key_profile_and_preset_is_described():
    names = {*DRIVERS, *PRESETS, *TYPES, *SIGNALS, *profile_names()}
    names |= {unit for quantity in QUANTITIES.values() for unit in quantity.units}
    for name, driver in DRIVERS.items():
        options = Options({"port": "any"} | NEEDED.get(name, {}), name)
        driver(options)
        names |= options._known
    assert {name for name in names if f"`{name}`" not in MANUAL} == set()


@pytest.mark.parametrize("example", re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL))
def test_every_example_loads(example):
    [table] = tomllib.loads(example)["sensor"]
    assert configure(table)[0].name == table["name"]
