"""The timer and its service, as systemd reads them."""

import re
import subprocess
import sys
from pathlib import Path

from tests.support.tools import need

UNITS = sorted((Path(__file__).parents[3] / "systemd").glob("windmast-reference.*"))


def analyze(*arguments):
    return subprocess.run([need("systemd-analyze"), *arguments], capture_output=True, text=True)


def test_systemd_accepts_both_units(tmp_path):
    service, timer = (tmp_path / unit.name for unit in UNITS)
    for unit, copy in zip(UNITS, (service, timer), strict=True):
        copy.write_text(re.sub(r"/opt/\S+", sys.executable, unit.read_text()))
    result = analyze("verify", "--recursive-errors=no", service, timer)
    assert (result.returncode, result.stderr) == (0, "")


def test_the_service_is_hardened_and_cannot_be_enabled_without_the_timer():
    report = analyze("security", "--offline=true", UNITS[0]).stdout
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1]) <= 3
    assert "[Install]" not in UNITS[0].read_text()
