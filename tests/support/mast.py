"""The real service in a thread, under a simulated clock."""

import json
import sqlite3
import threading
from contextlib import closing

from edge.config import load_config
from edge.runtime import runtime_files
from edge.service.main_loop import Service
from edge.snapshot import read_snapshot
from tests.support.clock import SimulatedClock
from tests.support.tools import wait_for

SIMULATED = {"name": "cups", "height_m": 10, "driver": "simulated"}


def modbus(server, **keys):
    """A [[sensor]] table for cups on a test server."""
    cups = {"name": "cups", "height_m": 10, "driver": "modbus", "profile": "renke-rs-fsjt"}
    return cups | {"port": server.port, "timeout_s": 5} | keys


def write_config(folder, **tables):
    """Each keyword is a table, or a list of them. A site and a simulated sensor are the default."""
    lines = []
    for name, value in ({"site": {"id": "test"}, "sensor": [SIMULATED]} | tables).items():
        for table in value if isinstance(value, list) else [value]:
            lines.append(f"[[{name}]]" if isinstance(value, list) else f"[{name}]")
            lines += [f"{key} = {json.dumps(item)}" for key, item in table.items()]
    path = folder / "windmast.toml"
    path.write_text("\n".join(lines) + "\n")
    return path


def query(store_path, sql, *parameters):
    """Rows as dictionaries, read as any SQLite client would."""
    with closing(sqlite3.connect(store_path, timeout=60)) as db:
        db.row_factory = sqlite3.Row
        rows = [dict(row) for row in db.execute(sql, parameters)]
    return [row | {"flags": json.loads(row["flags"])} if "flags" in row else row for row in rows]


def reboot(store_path):
    """Lose what a reboot loses: the files that were kept in memory."""
    for file in runtime_files(store_path, "witness"):
        file.unlink(missing_ok=True)


class Mast:
    """Keywords are the configuration's tables. `clock=SystemClock()` runs it in real time."""

    def __init__(self, folder, clock=None, **tables):
        self.clock = clock or SimulatedClock()
        self.config = load_config(write_config(folder, **tables))
        self.store_path = self.config.store_path
        self._thread = self._boot = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self, clock=None):
        """A new clock stands for a reboot."""
        self.clock = clock or self.clock
        if self._boot not in (None, self.clock.boot):
            reboot(self.store_path)
        self._boot = self.clock.boot
        self.service = Service(self.config, self.clock)
        self._error = None
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _run(self):
        try:
            self.service.run()
        except BaseException as error:
            self._error = error

    def stop(self):
        if self._thread is not None:
            self.service.stop()
            self._thread.join(60)
            assert not self._thread.is_alive(), "the service did not stop"
            self._thread = None
            if self._error:
                raise self._error

    def cut_power(self):
        """Stop with nothing flushed and no goodbye."""
        self.service._finish = self._die
        self.stop()

    def _die(self):
        for poller in self.service._polling.pollers:
            poller.stop()
            poller.join(60)
        batch = self.service._pipeline.batch
        batch.samples.clear()
        batch.records.clear()
        batch.memory_store = None
        reconnector = self.service._publisher and self.service._publisher._reconnector
        if reconnector and reconnector._connection:
            reconnector._connection.abandon()

    def run(self, seconds):
        self.clock.advance(seconds)
        if self._error:
            raise self._error

    def until(self, condition, what="the condition", step_s=0.5):
        """Let simulated time creep on while the real network catches up."""
        return wait_for(lambda: condition() or self.run(step_s), what)

    def connected(self):
        self.run(0)
        self.until(lambda: self.health()["mqtt"]["connected"], "the broker", step_s=0.01)

    def drained(self, step_s=0.5):
        self.until(lambda: not self.query("SELECT 1 FROM outbox LIMIT 1"), "the outbox", step_s)

    def pragma(self, setting):
        """Cause a fault on the service's own connection."""
        self.clock.in_main_loop(lambda: self.service._writer.store.scalar(f"PRAGMA {setting}"))

    def query(self, sql, *parameters):
        return query(self.store_path, sql, *parameters)

    def records(self):
        return self.query("SELECT * FROM records")

    def samples(self):
        return self.query("SELECT * FROM samples")

    def health(self):
        return wait_for(lambda: read_snapshot(self.store_path), "a snapshot").health
