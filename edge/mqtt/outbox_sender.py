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
        self._topic = topic
        self._per_s = settings.drain_per_s
        self._max_wait_s = settings.max_retry_s
        self._in_flight: dict[int, Stored] = {}
        self._delivered: list[Stored] = []
        self._next_at = 0.0
        self._refusal_wait_s = 0.0
        self._probing = False
        """The last burst failed, so one record is sent to learn whether the next would."""
        self._backlog = True
        self._held_back = False

    @property
    def idle(self) -> bool:
        """Whether the outbox was empty when last seen."""
        return not self._backlog

    @property
    def in_flight(self) -> bool:
        return bool(self._in_flight)

    def look_again(self) -> None:
        """Note that the outbox may have grown."""
        self._backlog = True

    def due(self) -> float:
        """Return the monotonic time of the next burst, if only the clock holds it back."""
        return self._next_at if self._held_back else math.inf

    def acknowledge(self, acks: dict[int, str | None], now: float) -> None:
        """Apply the broker's answers, as `Connection.take_acks` gives them."""
        for mid, refusal in acks.items():
            if (stored := self._in_flight.pop(mid, None)) is None:
                continue
            if refusal:
                self._back_off(now)
            else:
                self._delivered.append(stored)
                self._refusal_wait_s, self._probing = 0, False

    def forget_in_flight(self) -> None:
        """Note that the connection is gone. What it carried is still in the outbox."""
        self._probing |= self.in_flight
        self._in_flight.clear()
        self._backlog, self._held_back = True, False

    def settle(self, store: Store) -> None:
        """Take the delivered records out of the outbox."""
        if self._delivered:
            mark_sent(store, self._delivered)
            self._delivered.clear()

    def send(self, store: Store, connection: Connection, now: float) -> None:
        """Once the last burst is answered, settle it and send the next."""
        self._held_back = False
        if self._in_flight:
            return
        self.settle(store)
        if not self._backlog or connection.quota <= 0:
            return
        if now < self._next_at:
            self._held_back = True
            return
        size = 1 if self._probing else min(WINDOW, connection.quota, int(self._per_s) + 1)
        burst = unsent(store, size)
        self._backlog = bool(burst)
        self._next_at = now + len(burst) / self._per_s
        for stored in burst:
            if mid := connection.publish_confirmed(self._topic, record_payload(stored)):
                self._in_flight[mid] = stored
        if burst and not self._in_flight:  # All exceed the Maximum Packet Size.
            self._next_at, self._held_back = now + self._max_wait_s, True

    def _back_off(self, now: float) -> None:
        self._probing = True
        if now >= self._next_at - 1:  # Once for a whole burst.
            self._refusal_wait_s = min(max(2, 2 * self._refusal_wait_s), self._max_wait_s)
            self._next_at = now + self._refusal_wait_s
