"""A clock that moves only when told, and then as fast as the service's threads can follow."""

import threading
import uuid
from datetime import UTC, datetime

START = int(datetime(2025, 1, 1, tzinfo=UTC).timestamp())


class SimulatedClock:
    """Time jumps to the next deadline whenever every thread is asleep on its wakeup.

    `true_time` is the world's; the machine's is off by `error_s`. `sync` is the kernel's verdict.
    """

    def __init__(self, true_time=START, *, error_s=0, sync=True):
        self.boot = uuid.uuid4().hex
        self.error_s = error_s
        self.sync = sync
        self.on_move = None
        self._booted = true_time - 100
        self._now = self._horizon = 100.0
        self._lock = threading.Lock()
        self._rested = threading.Condition(self._lock)
        self._wakeups = []

    @property
    def true_time(self):
        return self._booted + self._now

    def monotonic(self):
        return self._now

    def time(self):
        return self.true_time + self.error_s

    def synchronised(self):
        return self.sync

    def wakeup(self):
        with self._lock:
            self._wakeups.append(_Wakeup(self))
            return self._wakeups[-1]

    def advance(self, seconds):
        """Let this much time pass, and return when the service has done all that fell due."""
        with self._lock:
            self._horizon = self._now + seconds
            self._move()
            while not (self._asleep() and self._now >= self._horizon):
                before = self._now
                assert self._rested.wait(60) or self._now > before, "the service hangs"

    def jump(self, seconds):
        """Move on at once. For a streaming sensor, whose thread sleeps on its port instead."""
        with self._lock:
            self._now = self._horizon = self._now + seconds
            self._wake_due()

    def in_main_loop(self, action):
        """Run `action` on the thread that owns the store, between two of its turns."""
        done = threading.Event()
        self._wakeups[0].errands.append(lambda: (action(), done.set()))
        self._wakeups[0].set()
        assert done.wait(60)
        self.advance(0)

    def _asleep(self):
        return all(wakeup.until is not None for wakeup in self._wakeups)

    def _move(self):
        if not self._asleep():
            return
        deadline = min((wakeup.until for wakeup in self._wakeups), default=self._horizon)
        self._now = max(self._now, min(deadline, self._horizon))
        if self.on_move:
            self.on_move()
        self._wake_due()
        if self._asleep():
            self._rested.notify_all()

    def _wake_due(self):
        for wakeup in self._wakeups:
            if wakeup.until is not None and wakeup.until <= self._now:
                wakeup.wake()


class _Wakeup:
    def __init__(self, clock):
        self.until = None
        self.errands = []
        self._clock = clock
        self._is_set = False
        self._woken = threading.Condition(clock._lock)

    def wait(self, until):
        with self._clock._lock:
            if not self._is_set:
                self.until = until
                self._clock._move()
                self._woken.wait_for(lambda: self.until is None)
            self._is_set = False
        while self.errands:
            self.errands.pop()()

    def wake(self):
        self.until = None
        self._woken.notify()

    def set(self):
        with self._clock._lock:
            self._is_set = True
            self.wake()

    def close(self):
        with self._clock._lock:
            self._clock._wakeups.remove(self)
            self._clock._move()
