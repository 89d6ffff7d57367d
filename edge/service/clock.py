"""The service's only source of time, which tests replace; and the watch for steps in it."""

import ctypes
import os
import threading
import time
from contextlib import suppress

from edge.runtime import boot_id
from edge.store.samples import Segment, Trust

_TIME_ERROR = 5
_SIGNS_OF_A_TIME_SERVICE = ("/run/systemd/system", "/run/chrony", "/run/ntpd.pid")
_STEP_S = 1.0
_ASK_EVERY_S = 10
_TRUST: dict[bool | None, Trust] = {True: "synchronised", False: "unsynchronised", None: "unknown"}


class Wakeup:
    """What one thread sleeps on. Any thread, or a signal handler, may set it.

    It is a lock that is free while set: a signal handler may free a lock, but not set an Event.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._lock.acquire()

    def wait(self, until: float) -> None:
        """Sleep until this monotonic time, or until set. Returns at once if it is set already."""
        self._lock.acquire(timeout=max(0, until - time.monotonic()))

    def set(self) -> None:
        with suppress(RuntimeError):  # It is set already.
            self._lock.release()

    def close(self) -> None:
        """Note that its thread will not wait again. Only a simulated clock needs to know."""


class SystemClock:
    monotonic = staticmethod(time.monotonic)
    time = staticmethod(time.time)
    """Unix seconds, which may be wrong and may step."""
    wakeup = Wakeup

    def __init__(self) -> None:
        self.boot = boot_id()
        self._adjtimex = getattr(ctypes.CDLL(None), "adjtimex", None)
        # The kernel also says "unsynchronised" in a container, where nothing could tell it more.
        self._has_time_service = any(map(os.path.exists, _SIGNS_OF_A_TIME_SERVICE))

    def synchronised(self) -> bool | None:
        """Whether `time` has been checked against the network; None if there is no telling."""
        # A zeroed `struct timex` only reads. The buffer is larger than it on every platform.
        state = self._adjtimex(ctypes.create_string_buffer(512)) if self._adjtimex else -1
        if state == _TIME_ERROR:
            return False if self._has_time_service else None
        return True if state >= 0 else None


def is_step(one: Segment, other: Segment) -> bool:
    return one.boot != other.boot or abs(one.offset_s - other.offset_s) > _STEP_S


class ClockMonitor:
    """Divides time into segments. A row's time is its monotonic time plus its segment's offset.

    A clock that was once synchronised stays trusted until it steps. The kernel says otherwise
    after hours without a network, but in that time the clock drifts by only seconds.
    """

    def __init__(self, clock: SystemClock) -> None:
        self._clock = clock
        self._asked_at = clock.monotonic()

    def new_segment(self) -> Segment:
        # In this order, a clock that is set between the two questions is not trusted too soon.
        trust = _TRUST[self._clock.synchronised()]
        return Segment(self._clock.boot, self._offset(), trust)

    def next_segment(self, current: Segment, now: float) -> Segment | None:
        """Return the segment that follows, if the clock has stepped or become synchronised."""
        should_ask = current.trust != "synchronised" and now - self._asked_at >= _ASK_EVERY_S
        if not should_ask and abs(self._offset() - current.offset_s) <= _STEP_S:
            return None
        self._asked_at, new = now, self.new_segment()
        if is_step(new, current):
            return new
        return current._replace(trust=new.trust) if new.trust == "synchronised" else None

    def _offset(self) -> float:
        """Wall time less monotonic time, retried if the process paused between readings."""
        while True:
            before = self._clock.monotonic()
            wall = self._clock.time()
            if self._clock.monotonic() - before < 0.01:
                return wall - before
