"""`windmast run` in a process of its own, seen as its user sees it."""

import json
import os
import sqlite3
import subprocess
import time
from contextlib import closing

from click.testing import CliRunner

from edge.cli.main import main
from tests.support.tools import WINDMAST, wait_for


class LoggerProcess:
    """Entering waits until it is up. Leaving stops it, and requires a clean exit."""

    def __init__(self, folder, toml, **environment):
        folder.mkdir(exist_ok=True)
        self.config, self.log = folder / "windmast.toml", folder / "log.txt"
        self.config.write_text(toml)
        self._environment = os.environ | environment

    def __enter__(self):
        with self.log.open("w") as log:
            command = [*WINDMAST, "run", "--config", self.config]
            self._process = subprocess.Popen(command, stdout=log, stderr=log, env=self._environment)
        try:
            wait_for(self._up, "the service to start")
        except BaseException:
            self._process.kill()
            raise
        return self

    def __exit__(self, *_):
        self._process.terminate()
        assert self._process.wait(60) == 0, self.log.read_text()

    def _up(self):
        assert self._process.poll() is None, self.log.read_text()
        health = self.status()["health"]
        return health and health["store"]

    def status(self):
        time.sleep(0.05)  # Tests poll this, and it reads the whole configuration.
        arguments = ["status", "--json", "--config", str(self.config)]
        return json.loads(CliRunner().invoke(main, arguments).stdout)

    def query(self, sql, *parameters):
        with closing(sqlite3.connect(self.config.with_name("windmast.db"))) as db:
            return db.execute(sql, parameters).fetchall()

    def wait_for_alarm(self, words):
        def alarm():
            return next((alarm for alarm in self.status()["alarms"] if words in alarm), None)

        return wait_for(alarm, f"an alarm that says {words!r}")
