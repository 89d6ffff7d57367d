"""The `status` topic: keeping it `online`, and detecting another mast with the same site id."""

import math

from edge.fault_log import Faults
from edge.mqtt.connection import Connection


class StatusTopic:
    """Subscribes to the mast's own `status`, where any `online` beyond its own is another mast's.

    It answers another's `online` or `offline` with `online`, at most once in `interval_s`. So both
    masts learn of each other, and go on answering each other for as long as both are connected.
    """

    def __init__(self, topic: str, site: str, interval_s: float, faults: Faults) -> None:
        self.topic = topic
        self.due = math.inf
        """The monotonic time at which to publish `online`."""
        self._site = site
        self._interval_s = interval_s
        self._faults = faults
        self._last_id: int | None = None
        self._echoes_expected = 0
        self._repeat_from = -math.inf
        self._duplicate_until = math.inf

    def announce(self, connection: Connection, now: float) -> None:
        """Publish `online` on a new connection."""
        self.due, self._last_id, self._echoes_expected = now, None, 0
        self.send(connection, now)

    def receive(self, connection: Connection, payload: bytes, now: float) -> None:
        """Handle a message that was published after the mast subscribed."""
        if self._echoes_expected:
            # The mast's own `online` comes after any `offline` heard meanwhile, and overrules it.
            if payload == b"online":
                self._echoes_expected -= 1
                connection.heard_itself = True
            return
        if payload == b"online":
            self._duplicate_until = now + 3 * self._interval_s
            self._faults.report(
                "duplicate site",
                f'duplicate site id: another mast also publishes as "{self._site}". Give each '
                "mast its own [site] id.",
            )
        self._repeat(now)

    def acknowledge(self, acks: dict[int, str | None], now: float) -> None:
        """Try again later if the broker refused the last `online`."""
        if self._last_id is not None and acks.get(self._last_id):
            self._echoes_expected = 0
            self._repeat(now)

    def send(self, connection: Connection, now: float) -> None:
        if now >= self.due and connection.quota > 0:
            self._last_id = connection.publish_confirmed(self.topic, "online", retain=True)
            self.due = math.inf
            self._echoes_expected += 1
        if now >= self._duplicate_until:
            self._duplicate_until = math.inf
            self._faults.clear("duplicate site", f'no other mast publishes as "{self._site}" now.')

    def _repeat(self, now: float) -> None:
        if math.isinf(self.due):
            self.due = max(now, self._repeat_from)
            self._repeat_from = self.due + self._interval_s
