import subprocess
import sys

import pytest


@pytest.mark.longest
def test_a_short_soak_accounts_for_every_period():
    # It measures its own process, so it gets one to itself.
    command = [sys.executable, "-m", "tests.soak", "--days", "6", "--seed", "3"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=590)
    assert result.returncode == 0, result.stdout + result.stderr
    figures = dict(line.split(maxsplit=1) for line in result.stdout.splitlines())
    assert int(figures["periods"]) >= 6 * 144
    assert int(figures["delivered"]) > 0.7 * int(figures["periods"])
    assert figures["episodes"].count(":") == 19, "a kind of fault was left out"
