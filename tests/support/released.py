"""The released program, from this repository's history."""

import subprocess
from pathlib import Path

from tests.support.tools import missing, need

RELEASE = "0d21f4a"


def unpack_release(folder):
    """`python -m edge` runs the release when this folder is the working one."""
    command = [need("git"), "archive", RELEASE, "edge", "drivers", "firmware_bridge"]
    archive = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True)
    if archive.returncode:
        missing(f"this checkout lacks commit {RELEASE}; clone it with its history")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder
