"""Telling systemd that the service is up and making progress (sd_notify)."""

import math
import os
import socket
import time
from contextlib import suppress


class Notifier:
    """Does nothing unless systemd started us. It runs on real time, as systemd does."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        limit_us = os.environ.get("WATCHDOG_USEC", "")
        self.feed_every_s = int(limit_us) / 4e6 if address and limit_us.isdigit() else math.inf
        self._fed_at = -math.inf

    def send(self, state: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
                systemd.sendto(state.encode(), socket.MSG_DONTWAIT, self._address)

    def feed(self) -> None:
        """Only the main loop calls this, so that systemd restarts a service that is stuck."""
        if self.feed_every_s < math.inf and time.monotonic() - self._fed_at >= self.feed_every_s:
            self._fed_at = time.monotonic()
            self.send("WATCHDOG=1")
