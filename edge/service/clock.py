"""The service's only source of time, which tests replace; and the watch for steps in it."""

import ctypes
import os
import threading
import time
from contextlib import suppress
from typing import Protocol

from edge.runtime import boot_id
from edge.store.samples import Segment, Trust

_TIME_ERROR = 5
_SIGNS_OF_A_TIME_SERVICE = ("/run/systemd/system", "/run/chrony", "/run/ntpd.pid")
_STEP_S = 1.0
_ASK_EVERY_S = 10
_TRUST: dict[bool | None, Trust] = {True: "synchronised", False: "unsynchronised", None: "unknown"}


class Wakeup(Protocol):
    """What one thread sleeps on. Any thread, or a signal handler, may set it."""

    def wait(self, until: float) -> None:
        """Sleep until this monotonic time, or until set. Returns at once if it is set already."""

    def set(self) -> None: ...

    def close(self) -> None:
        """Its thread will not wait again."""


class Clock(Protocol):
    @property
    def boot(self) -> str:
        """An id that changes when monotonic time starts again."""

    def monotonic(self) -> float: ...

    def time(self) -> float:
        """Unix seconds, which may be wrong and may step."""

    def synchronised(self) -> bool | None:
        """Whether `time` has been checked against the network; None if there is no telling."""

    def wakeup(self) -> Wakeup: ...


class SystemClock:
    monotonic = staticmethod(time.monotonic)
    time = staticmethod(time.time)

    def __init__(self) -> None:
        self.boot = boot_id()
        self._adjtimex = getattr(ctypes.CDLL(None), "adjtimex", None)
        # The kernel also says "unsynchronised" in a container, where nothing could tell it more.
        self._has_time_service = any(map(os.path.exists, _SIGNS_OF_A_TIME_SERVICE))

    def synchronised(self) -> bool | None:
        # A zeroed `struct timex` only reads. The buffer is larger than it on every platform.
        state = self._adjtimex(ctypes.create_string_buffer(512)) if self._adjtimex else -1
        if state == _TIME_ERROR:
            return False if self._has_time_service else None
        return True if state >= 0 else None

    def wakeup(self) -> Wakeup:
        return _LockWakeup()


class _LockWakeup:
    """A lock that is free while set. A signal handler may free a lock, but not set an Event."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._lock.acquire()

    def wait(self, until: float) -> None:
        self._lock.acquire(timeout=max(0, until - time.monotonic()))

    def set(self) -> None:
        with suppress(RuntimeError):  # It is set already.
            self._lock.release()

    def close(self) -> None:
        """It holds nothing."""


def is_step(one: Segment, other: Segment) -> bool:
    return one.boot != other.boot or abs(one.offset_s - other.offset_s) > _STEP_S


class ClockMonitor:
    """Keeps the present segment: a row's time is its monotonic time plus the segment's offset.

    A clock that was once synchronised stays trusted until it steps. The kernel says otherwise
    after hours without a network, but in that time the clock drifts by only seconds.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._asked_at = clock.monotonic()
        self.segment = Segment(clock.boot, self._offset(), _TRUST[clock.synchronised()])
        self.steps = 0

    def resume(self, last: Segment | None) -> None:
        """Continue the last run's segment, if there has been no reboot or step since."""
        undisturbed = last is not None and not is_step(last, self.segment)
        if last and undisturbed and last.trust in (self.segment.trust, "synchronised"):
            self.segment = last

    def changed(self, now: float) -> bool:
        """Start a new segment if the clock has stepped or become synchronised, and say so."""
        offset_s = self._offset()
        stepped = abs(offset_s - self.segment.offset_s) > _STEP_S
        if not stepped and (
            self.segment.trust == "synchronised" or now - self._asked_at < _ASK_EVERY_S
        ):
            return False
        self._asked_at = now
        trust = _TRUST[self._clock.synchronised()]
        # The clock may have been set between the two questions.
        segment = Segment(self._clock.boot, self._offset(), trust)
        stepped = is_step(segment, self.segment)
        if not stepped and trust != "synchronised":
            return False
        self.steps += stepped
        self.segment = segment if stepped else self.segment._replace(trust=trust)
        return True

    def _offset(self) -> float:
        """Wall time less monotonic time, retried if the process paused between readings."""
        while True:
            before = self._clock.monotonic()
            wall = self._clock.time()
            if self._clock.monotonic() - before < 0.01:
                return wall - before
