"""What a process costs, as Linux counts it."""

import os
import re
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from tests.benchmarks.peers import HOME
from tests.support.tools import WINDMAST

# A child's peak memory starts from its parent's, so the parent must be small.
_LAUNCHER = """
import os, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print("", time.perf_counter() - began, usage.ru_maxrss / 1024)
sys.exit(status != 0)
"""


class Cost(NamedTuple):
    seconds: float
    peak_mib: float


def cost_of(*command):
    """The wall time and peak memory of a command, which must succeed."""
    launcher = [sys.executable, "-S", "-c", _LAUNCHER]
    done = subprocess.run([*launcher, *command], capture_output=True, text=True, timeout=1800)
    assert done.returncode == 0, done.stderr
    return Cost(*map(float, done.stdout.split()[-2:]))


@contextmanager
def running(*command, cwd=None):
    """Start a command in a process group of its own, give its id, and stop it afterwards."""
    # A mast has no pandas, which sqlite-utils would load into the baselines.
    (HOME / "no-pandas").mkdir(parents=True, exist_ok=True)
    (HOME / "no-pandas/pandas.py").write_text("raise ImportError")
    process = subprocess.Popen(
        list(map(str, command)),
        env=os.environ | {"PYTHONPATH": str(HOME / "no-pandas")},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        cwd=cwd,
        start_new_session=True,
    )
    try:
        yield process.pid
    finally:
        died = process.poll() is not None
        process.terminate()
        log = process.communicate(timeout=60)[0]
        assert not died, log


def service(config_path, cwd=None):
    return running(*WINDMAST, "run", "--config", config_path, cwd=cwd)


def cpu_s(pid):
    """User and system time of the threads now alive."""
    threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9


def peak_mib(pid):
    """The most resident memory so far."""
    return _field(pid, "status", "VmHWM") / 1024


def resident_mib(pid):
    return _field(pid, "status", "VmRSS") / 1024


def written_bytes(pid):
    """What the process has sent to a disk, in whole pages of the kernel's cache."""
    return _field(pid, "io", "write_bytes")


def _field(pid, file, name):
    return int(re.search(rf"^{name}:\s*(\d+)", Path(f"/proc/{pid}/{file}").read_text(), re.M)[1])
