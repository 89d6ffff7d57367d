"""Draining the outbox: in order, at a bounded rate, with a fixed number of records in flight."""

import time

from edge.fault_log import Faults
from edge.mqtt.connection import Connection
from edge.mqtt.payloads import record_payload
from edge.mqtt.settings import MqttSettings
from edge.store.outbox import mark_sent, unsent
from edge.store.reader import Stored
from edge.store.store import Store

WINDOW = 20
"""Records sent but not yet marked so in the store: the most that a crash can send twice."""

_ACK_WAIT_S = 120


class Sender:
    """A record leaves the outbox only when the broker has acknowledged it with success."""

    def __init__(self, topic: str, settings: MqttSettings, faults: Faults) -> None:
        self._topic = topic
        self._per_s = settings.drain_per_s
        self._longest_wait_s = settings.longest_retry_s
        self._faults = faults
        self._in_flight: dict[int, Stored] = {}
        self._delivered: list[Stored] = []
        self._heard_at = 0.0
        self._next_at = 0.0
        self._refusal_wait_s = 0.0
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
        """The outbox may have grown."""
        self._backlog = True

    def due(self) -> float:
        """The monotonic time at which there is more to send, if only the clock holds it back."""
        return self._next_at if self._held_back else float("inf")

    def collect(self, connection: Connection, now: float) -> None:
        """Take in the broker's answers."""
        refusal = None
        while connection.acks:
            mid, code = connection.acks.popleft()
            if (stored := self._in_flight.pop(mid, None)) is None:
                continue
            self._heard_at = time.monotonic()
            if code.is_failure:
                refusal = code
            else:
                self._delivered.append(stored)
                self._refusal_wait_s = 0
                self._faults.clear("refused", "the broker accepts records again.")
        if refusal is not None:
            self._refused(str(refusal), now)
        connection.want_acks(bool(self._in_flight))
        if self._in_flight and time.monotonic() - self._heard_at > _ACK_WAIT_S:
            connection.fail("it stopped acknowledging records")

    def forget_in_flight(self) -> None:
        """The connection is gone. What it carried is still in the outbox."""
        self._in_flight.clear()
        self._backlog, self._held_back = True, False

    def settle(self, store: Store) -> None:
        """Mark what was delivered."""
        if self._delivered:
            mark_sent(store, self._delivered)
            self._delivered.clear()

    def send(self, store: Store, connection: Connection, now: float) -> None:
        """Once the last burst is answered, mark it and send the next."""
        self._held_back = False
        if self._in_flight:
            return
        self.settle(store)
        if not self._backlog:
            return
        if now < self._next_at:
            self._held_back = True
            return
        # After a refusal, one record is enough to learn whether the broker has relented.
        burst = unsent(store, 1 if self._refusal_wait_s else min(WINDOW, int(self._per_s) + 1))
        self._backlog = bool(burst)
        connection.want_acks(self._backlog)
        self._heard_at, self._next_at = time.monotonic(), now + len(burst) / self._per_s
        for stored in burst:
            self._in_flight[connection.publish(self._topic, record_payload(stored), qos=1)] = stored

    def _refused(self, reason: str, now: float) -> None:
        if now >= self._next_at - 1:
            self._refusal_wait_s = min(2 * self._refusal_wait_s or 2, self._longest_wait_s)
            self._next_at = now + self._refusal_wait_s
        self._faults.report(
            "refused",
            f'the broker refused a record on {self._topic} ("{reason}"). Let this user write '
            "there in the broker's access list. Records wait in the store.",
        )
