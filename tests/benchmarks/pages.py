"""What the dashboard costs a Pi and its link, with a year of ten-minute records.

python -m tests.benchmarks.pages
"""

import os
import socket
import tempfile
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np

from edge.service.clock import SystemClock
from tests.benchmarks.processes import cpu_s, peak_mib
from tests.support.mast import Mast
from tests.support.pages import make_store, web, windy

RECORDS = 52_560
RENEWAL = "The parts that a new record renews"
REQUESTS = (
    ("The first page, with start-up", "", 1),
    ("The page again", "", 20),
    ("Its style sheets and script", "static/page.css static/dashboard.css static/dashboard.js", 20),
    ("One poll", "live.json", 200),
    (RENEWAL, "part/day part/wind part/health", 5),
    ("The report", "report.html", 1),
    ("The CSV", "records.csv", 1),
)


def fetch(address, path):
    """The bytes of the whole answer, headers included."""
    url = urlsplit(address)
    with socket.create_connection((url.hostname, url.port)) as link:
        link.sendall(f"GET /{path} HTTP/1.0\r\nAccept-Encoding: gzip\r\n\r\n".encode())
        answer = link.makefile("rb").read()
    assert answer.startswith(b"HTTP/1.0 200")
    return len(answer)


def main():
    with tempfile.TemporaryDirectory() as folder:
        os.environ["WINDMAST_RUNTIME_DIR"] = folder
        turbine, logging = [{"model": "bergey-excel-10"}], {"record_s": 86400}
        mast = Mast(Path(folder), SystemClock(), turbine=turbine, logging=logging)
        directions = np.random.default_rng(1).uniform(0, 360, RECORDS).round(1)
        make_store(mast.store_path, windy(RECORDS, direction_deg=directions))
        with mast, web("--config", mast.config.path) as (address, server):
            spent_s = 0
            for name, paths, times in REQUESTS:
                for turn in range(times):
                    if name == RENEWAL:
                        make_store(mast.store_path, windy(1, start=f"2026-01-01T00:{turn}0"))
                    size = sum(fetch(address, path) for path in paths.split() or [""])
                before_s, spent_s = spent_s, cpu_s(server.pid)
                cost_ms = 1000 * (spent_s - before_s) / times
                print(f"{name:36}{size / 1000:9.2f} kB{cost_ms:9.1f} ms of CPU")
            print(f"Peak memory {peak_mib(server.pid):.0f} MiB")


if __name__ == "__main__":
    main()
