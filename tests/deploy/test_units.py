"""The units in systemd/, as systemd itself reads them."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import click
import pytest

from edge.cli.main import main
from tests.support.tools import need

ROOT = Path(__file__).parents[2]
UNITS = ["windmast.service", "windmast-web.service", "windmast-collect.service"]
PROGRAM = "/opt/windmast/current/bin/windmast"


def analyze(*arguments):
    command = [need("systemd-analyze"), *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def unit_text(unit):
    return (ROOT / "systemd" / unit).read_text()


def values(unit, key):
    return " ".join(re.findall(rf"^{key}=(.*)$", unit_text(unit), re.MULTILINE))


def verify(path, text):
    # systemd-analyze wants the program to exist, and without the option it forgives unknown keys.
    path.write_text(text.replace(PROGRAM, sys.executable))
    return analyze("verify", "--recursive-errors=no", path)


@pytest.mark.parametrize("unit", UNITS)
def test_systemd_accepts_the_unit(unit, tmp_path):
    result = verify(tmp_path / unit, unit_text(unit))
    assert (result.returncode, result.stderr) == (0, "")


def test_a_misspelt_key_would_be_caught(tmp_path):
    text = unit_text(UNITS[0]).replace("WatchdogSec", "WatchdogSecs")
    assert verify(tmp_path / UNITS[0], text).returncode != 0


@pytest.mark.parametrize("unit", UNITS)
def test_exposure_is_3_or_better(unit):
    result = analyze("security", "--offline=true", ROOT / "systemd" / unit)
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", result.stdout)[1]) <= 3


def test_the_logger_is_supervised_and_waits_for_nothing():
    unit = UNITS[0]
    assert (values(unit, "Type"), values(unit, "Restart")) == ("notify", "always")
    assert int(values(unit, "WatchdogSec")) > 0
    assert values(unit, "StartLimitIntervalSec") == "0"
    assert not values(unit, "(?:After|Wants|Requires|BindsTo)")


def test_the_logger_keeps_serial_ports_the_boot_id_and_the_clocks_state():
    unit = UNITS[0]
    assert not values(unit, "(?:PrivateDevices|DevicePolicy|DeviceAllow|ProtectClock|ProcSubset)")
    assert "dialout" in values(unit, "SupplementaryGroups")
    assert {"adjtimex", "clock_adjtime"} <= set(values(unit, "SystemCallFilter").split())


@pytest.mark.parametrize("unit", UNITS)
def test_the_unit_runs_a_real_command_with_real_options(unit):
    installer = (ROOT / "deploy/install.sh").read_text()
    variables = dict(re.findall(r'(\w+_OPTIONS)=(--[^"\n]+)', unit_text(unit) + installer))
    line = re.sub(r"\$(\w+)", lambda match: variables[match[1]], values(unit, "ExecStart"))
    program, name, *arguments = shlex.split(line)
    assert program == PROGRAM
    command = main.get_command(click.Context(main), name)
    known = {flag for parameter in command.params for flag in parameter.opts}
    flags = {word for word in arguments if word.startswith("--")}
    assert flags
    assert flags <= known


def test_the_scripts_pass_shellcheck():
    scripts = [ROOT / "deploy/install.sh", *ROOT.glob("tests/*/*.sh")]
    result = subprocess.run(
        [need("shellcheck"), "--external-sources", "--check-sourced", *scripts],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert (result.returncode, result.stdout) == (0, "")
