"""The service's only source of time, so that a test can run a year through it in minutes."""

import ctypes
import os
import threading
import time
from contextlib import suppress
from typing import Protocol

from edge.runtime import boot_id

_TIME_ERROR = 5
_SIGNS_OF_A_TIME_SERVICE = ("/run/systemd/system", "/run/chrony", "/run/ntpd.pid")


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
        self._doubt_counts = any(map(os.path.exists, _SIGNS_OF_A_TIME_SERVICE))

    def synchronised(self) -> bool | None:
        # A zeroed `struct timex` only reads. The buffer is larger than it on every platform.
        state = self._adjtimex(ctypes.create_string_buffer(512)) if self._adjtimex else -1
        if state == _TIME_ERROR:
            return False if self._doubt_counts else None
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
