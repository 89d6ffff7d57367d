"""One thread for each port, and the bounded queue from them to the main loop."""

import math
import os
import threading
import time
from collections import deque

from drivers.base import Line, Problem, Reading, Sensor, Timing
from drivers.registry import open_lines
from edge.config import Config
from edge.service.clock import SystemClock, Wakeup

Outcome = tuple[str, Reading | Problem, float]
"""The sensor, its reading or problem, and the monotonic time."""

_MAX_QUEUED = 50_000
_REOPEN_S = 1
_HUNG_S = 300


class StalledError(Exception):
    """A thread hangs, and only a restart can free its port."""


class Polling:
    """The ports' threads and their queue. One lock covers stamping and taking, to keep order."""

    def __init__(self, clock: SystemClock, wakeup: Wakeup) -> None:
        self.clock = clock
        self.pollers: list[Poller] = []
        self.lost = 0
        self._wakeup = wakeup
        self._lock = threading.Lock()
        self._queue: deque[Outcome] = deque(maxlen=_MAX_QUEUED)

    def open(self, config: Config) -> None:
        lines = open_lines(config.sensors, Timing(config.sample_s, self.clock.monotonic))
        self.pollers = [Poller(line, sensors, config.sample_s, self) for line, sensors in lines]

    def put(self, sensor: str, outcome: Reading | Problem) -> None:
        with self._lock:
            self.lost += len(self._queue) == _MAX_QUEUED
            self._queue.append((sensor, outcome, self.clock.monotonic()))
        self._wakeup.set()

    def take(self) -> tuple[float, list[Outcome]]:
        """Return the current time, and remove and return every outcome before it."""
        with self._lock:
            outcomes = list(self._queue)
            self._queue.clear()
            return self.clock.monotonic(), outcomes

    def stop(self) -> None:
        for poller in self.pollers:
            poller.stop()
        for poller in self.pollers:
            poller.join(2)


class Poller:
    """Reads one line on the monotonic clock, whatever the rest of the service is doing."""

    def __init__(self, line: Line, sensors: list[Sensor], sample_s: float, queue: Polling) -> None:
        self._line = line
        self._sensors = sensors
        self._sample_s = sample_s
        self._monotonic = queue.clock.monotonic
        self._put = queue.put
        self._wakeup = queue.clock.wakeup()
        self._stopping = False
        self._hung_s = _HUNG_S + 4 * sum(sensor.timeout_s for sensor in sensors)
        self._hung_at = math.inf
        """The real time at which the read in progress counts as hung."""
        self._thread: threading.Thread | None = None

    def supervise(self) -> None:
        """Start or restart the thread. Under systemd, raise StalledError if it hangs."""
        if self._thread is None or not self._thread.is_alive():
            if self._thread is not None:
                self._report("its thread stopped, and was started again")
            self._thread = threading.Thread(target=self._run, name="poller", daemon=True)
            self._thread.start()
        if time.monotonic() > self._hung_at:
            hang = f"a read of {self._sensors[0].port} has hung for over {_HUNG_S} s"
            if "NOTIFY_SOCKET" in os.environ:
                raise StalledError(hang)
            # Nothing would start the service again, so the other ports carry on.
            self._report(f"{hang}; restart windmast")

    def stop(self) -> None:
        self._stopping = True
        self._wakeup.set()

    def join(self, wait_s: float) -> None:
        if self._thread is not None:
            self._thread.join(wait_s)
        self._wakeup.close()

    def _run(self) -> None:
        streaming, due = self._sensors[0].streaming, self._monotonic()
        try:
            while not self._stopping:
                port_failed = self._read()
                now = self._monotonic()
                if streaming:
                    due = now + _REOPEN_S if port_failed else now
                else:
                    # A poll that is a little late goes at once; one that was missed is skipped.
                    due += self._sample_s * max(1, round((now - due) / self._sample_s))
                if due > now:
                    self._wakeup.wait(due)
        finally:
            self._line.close()

    def _read(self) -> bool:
        """Read one round, and return whether the port failed."""
        port_failed = False
        self._hung_at = time.monotonic() + self._hung_s
        try:
            for sensor, outcome in self._line.read():
                self._put(sensor, outcome)
                port_failed = isinstance(outcome, Problem) and outcome.kind == "port"
        except Exception as error:
            self._report(f"its driver failed with {error!r}, and will be tried again")
            self._line.close()
            port_failed = True
        self._hung_at = math.inf
        return port_failed

    def _report(self, what: str) -> None:
        for sensor in self._sensors:
            self._put(sensor.name, Problem("port", f"{what}. Please report this."))
