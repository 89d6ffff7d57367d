"""WeeWX's simulator in generator mode: 1 s packets, 10-minute records, no reports, no network."""

import re
import sqlite3
import time
from contextlib import closing, suppress
from typing import NamedTuple

from tests.benchmarks.peers import environment, packaged_file
from tests.benchmarks.processes import peak_mib, running, written_bytes
from tests.benchmarks.sites import RECORD_S
from tests.support.tools import wait_for

RECORDS = 36
_LOG_TO_STDERR = """
[Logging]
    [[root]]
        handlers = console,
    [[handlers]]
        [[[syslog]]]
            address = no-syslog
"""


class Pace(NamedTuple):
    samples_per_s: float
    bytes_a_record: float
    peak_mib: float


def run_weewx(folder, observations=None):
    """Its pace once started. By default the simulator is a whole weather station."""
    (folder / "bin/user").mkdir(parents=True)
    (folder / "weewx.conf").write_text(_configuration(observations))
    archive = folder / "archive/weewx.sdb"
    with running(environment("weewx") / "bin/weewxd", folder / "weewx.conf") as pid:

        def at_record(number):
            count = wait_for(lambda: _count(archive, number), "WeeWX", timeout=120)
            return count, time.perf_counter(), written_bytes(pid)

        before = at_record(2)
        after = at_record(before[0] + RECORDS)
        memory_mib = peak_mib(pid)
    records, seconds, written = (end - start for start, end in zip(before, after, strict=True))
    return Pace(records * RECORD_S / seconds, written / records, memory_mib)


def _configuration(observations):
    """The one that WeeWX ships, with these changes. Every uploader is a `restful` service."""
    simulator = "generator\nstart = 2025-01-01T00:00"
    changes = {
        "loop_interval": 1,
        "mode": simulator + (f"\nobservations = {observations}" if observations else ""),
        "archive_interval": RECORD_S,
        "record_generation": "software",
        "restful_services": ",",
        "report_services": ",",
        "log_success": False,
    }
    text = packaged_file("weewx", "weewx_data/weewx.conf").read_text()
    for key, value in changes.items():
        text, found = re.subn(rf"^\s*{key} = .*", f"{key} = {value}", text, flags=re.M)
        assert found, f"weewx.conf has no {key}"
    return text + _LOG_TO_STDERR


def _count(archive, least):
    """Its count of records, or 0 while that is below `least` or the file is locked."""
    with (
        suppress(sqlite3.OperationalError),
        closing(sqlite3.connect(f"{archive.as_uri()}?mode=ro", uri=True, timeout=0)) as db,
    ):
        count = db.execute("SELECT count(*) FROM archive").fetchone()[0]
        return count if count >= least else 0
    return 0
