"""Drivers from other packages, starting with the one in docs/drivers.md."""

import re
import struct
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from drivers import Reading
from drivers.errors import InputError
from tests.support.mast import Mast
from tests.support.sensors import configure, line_for, poll
from tests.support.terminal import Terminal

MANUAL = (Path(__file__).parents[2] / "docs/drivers.md").read_text()
PROJECT, MODULE, CONFIG = re.findall(r"```(?:toml|python)\n(.*?)```", MANUAL, re.DOTALL)
SCRIPTED = """
class Driver:
    def __init__(self, options):
        options.text("port")
        self.script, self.closed = iter(options.raw("script")), 0
    def read(self):
        if isinstance(outcome := next(self.script), Exception):
            raise outcome
        return outcome
    def close(self):
        self.closed += 1
"""


@pytest.fixture
def register(tmp_path, monkeypatch):
    """Lay out an installed package whose driver is named "acme"."""

    def write(package, source):
        info = tmp_path / f"{package}-1.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Name: {package}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[windmast.drivers]\nacme = {package}:Driver\n")
        (tmp_path / f"{package}.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)

    yield write
    sys.modules.pop("first", None)


def test_the_manuals_example_installs_and_logs(tmp_path, monkeypatch):
    source, site = tmp_path / "windmast-acme", tmp_path / "site"
    source.mkdir()
    (source / "pyproject.toml").write_text(PROJECT)
    (source / "windmast_acme.py").write_text(MODULE)
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    pip = [sys.executable, "-m", "pip", "install", "--quiet", *offline, "--target", site, source]
    subprocess.run(pip, check=True)
    monkeypatch.syspath_prepend(site)
    [table] = tomllib.loads(CONFIG)["sensor"]
    with Terminal(tmp_path / "port", {b"?": struct.pack(">HH", 523, 350)}.get) as terminal:
        sensor = table | {"port": terminal.port, "north_offset_deg": 20}
        with Mast(tmp_path, sensor=[sensor], logging={"sample_s": 100}) as mast:
            mast.run(650)
            terminal.unplug()
            mast.run(100)
            assert 'driver "acme" raised' in mast.health()["alarms"][0]
            terminal.plug()
            mast.run(100)
            assert mast.health()["ok"]
    assert [(r["mean_ms"], r["direction_deg"]) for r in mast.records()] == [(5.23, 10)]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("import absent_library", "package first cannot be loaded .*absent_library"),
        ("Driver = 5", "package first failed while reading its keys"),
        ("def Driver(options): return 5", r"package first has no read\(\) method"),
        (SCRIPTED, '"script" is missing'),
    ],
)
def test_a_broken_plugin_is_named_and_loaded_only_on_request(register, source, message):
    register("first", source)
    configure({"driver": "nmea"})
    assert "first" not in sys.modules
    with pytest.raises(InputError, match=message):
        configure({"driver": "acme"})


def test_a_misspelt_or_clashing_name_is_refused(register):
    register("first", SCRIPTED)
    with pytest.raises(InputError, match='Did you mean "acme"'):
        configure({"driver": "acmee"})
    register("second", SCRIPTED)
    with pytest.raises(InputError, match="packages first and second each have"):
        configure({"driver": "acme"})


def test_a_plugin_is_closed_after_an_error_or_a_silence_and_its_values_are_checked(register):
    register("first", SCRIPTED)
    now = 0
    script = [OSError("gone"), 5, Reading("fast"), None, None, Reading(5, float("nan"))]
    with line_for({"driver": "acme", "script": script}, monotonic=lambda: now) as line:
        plugin = line._sensors[0].plugin
        assert [poll(line).kind for _ in range(4)] == ["port", "port", "port", "timeout"]
        assert plugin.closed == 3
        now = 40
        assert (poll(line).kind, plugin.closed) == ("timeout", 4)
        assert poll(line) == Reading(5, fault="direction: the sensor sent no valid number")
