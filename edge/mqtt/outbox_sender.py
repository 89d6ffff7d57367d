"""Draining the outbox: in order, at a bounded rate, with a bounded number of records in flight."""

import math

from edge.mqtt.connection import Connection
from edge.mqtt.payloads import record_payload
from edge.mqtt.settings import MqttSettings
from edge.store.identity import Stored
from edge.store.outbox import mark_sent, unsent
from edge.store.store import Store

WINDOW = 20
"""Records sent but not yet marked so in the store: the most that a crash can send twice."""


class OutboxSender:
    """A record leaves the outbox only when the broker has acknowledged it with success."""

    def __init__(self, topic: str, settings: MqttSettings) -> None:
        self.idle = False
        """Whether the outbox was empty when last seen."""
        self.in_flight: dict[int, Stored] = {}
        self.due = math.inf
        """The monotonic time of the next burst, if only the clock holds it back."""
        self._topic = topic
        self._settings = settings
        self._delivered: list[Stored] = []
        self._next_at = 0.0
        self._refusal_wait_s = 0.0
        self._probing = False
        """The last burst failed, so one record is sent to learn whether the next would."""

    def look_again(self) -> None:
        """Note that the outbox may have grown."""
        self.idle = False

    def acknowledge(self, acks: dict[int, str | None], now: float) -> None:
        """Apply the broker's answers, as `Connection.take_acks` gives them."""
        for mid, refusal in acks.items():
            if (stored := self.in_flight.pop(mid, None)) is None:
                continue
            if refusal:
                self._back_off(now)
            else:
                self._delivered.append(stored)
                self._refusal_wait_s, self._probing = 0, False

    def forget_in_flight(self) -> None:
        """Note that the connection is gone. What it carried is still in the outbox."""
        self._probing |= bool(self.in_flight)
        self.in_flight.clear()
        self.idle, self.due = False, math.inf

    def settle(self, store: Store) -> None:
        """Take the delivered records out of the outbox."""
        if self._delivered:
            mark_sent(store, self._delivered)
            self._delivered.clear()

    def send(self, store: Store, connection: Connection, now: float) -> None:
        """Once the last burst is answered, settle it and send the next."""
        self.due = math.inf
        if self.in_flight:
            return
        self.settle(store)
        if self.idle or connection.quota <= 0:
            return
        if now < self._next_at:
            self.due = self._next_at
            return
        per_s = self._settings.drain_per_s
        size = 1 if self._probing else min(WINDOW, connection.quota, int(per_s) + 1)
        burst = unsent(store, size)
        self.idle = not burst
        self._next_at = now + len(burst) / per_s
        for stored in burst:
            if mid := connection.publish_confirmed(self._topic, record_payload(stored)):
                self.in_flight[mid] = stored
        if burst and not self.in_flight:  # All exceed the Maximum Packet Size.
            self.due = self._next_at = now + self._settings.max_retry_s

    def _back_off(self, now: float) -> None:
        self._probing = True
        if now >= self._next_at - 1:  # Once for a whole burst.
            self._refusal_wait_s = min(max(2, 2 * self._refusal_wait_s), self._settings.max_retry_s)
            self._next_at = now + self._refusal_wait_s
