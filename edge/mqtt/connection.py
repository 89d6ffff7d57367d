"""One attempt to connect to the broker, and the connection that follows if it succeeds."""

import socket
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.packettypes import PacketTypes

from edge.mqtt import reasons
from edge.mqtt.paho_client import CONNECT_TIMEOUT_S, Limits, mqtt_properties, new_client
from edge.mqtt.settings import Broker

_MAX_INCOMING_BYTES = 16384
_ACK_TIMEOUT_S = 120
CLOSE_WAIT_S = 2


class Connection:
    """A paho client that is used once, and sends nothing that exceeds the broker's limits.

    Its queue dies with it, so it is never a buffer. The callbacks run on paho's thread, and only
    note what happened and call `wake`.
    """

    def __init__(self, broker: Broker, version: str, wake: Callable[[], None]) -> None:
        """Raises InputError if the password or a certificate cannot be read."""
        self.version = version
        self.limits = Limits()
        self.accepted = False
        self.unanswered = False
        """The socket opened, and no CONNACK has come."""
        self.failure: str | None = None
        self.reason_code: int | None = None
        """That of a CONNACK that refused the connection, or of the broker's DISCONNECT."""
        self.dropped = False
        """The other end closed the connection after accepting it. A timeout is no drop."""
        self.heard_itself = False
        """The broker has passed the mast's own `status` back to it."""
        self.oversized: set[str] = set()
        """The topics whose last message exceeded the Maximum Packet Size, and was not sent."""
        self.refused: dict[str, str] = {}
        """The broker's reason, for each topic whose last QoS 1 message it refused."""
        self.refused_subscriptions: dict[str, str] = {}
        self.subscribing: dict[int, str] = {}
        """The topic of each unanswered SUBSCRIBE, by packet id."""
        self.messages: deque[paho.MQTTMessage] = deque(maxlen=16)
        self._unacknowledged: dict[int, str] = {}
        self._answers: deque[tuple[int, str | None]] = deque()
        self._broker = broker
        self._secrets = broker.secrets("[mqtt]")
        self._wake = wake
        self._waiting_since = 0.0
        self._thread: threading.Thread | None = None

    def start(self, client_id: str, will_topic: str, will_limits: Limits) -> None:
        """Connect in the background. The will precedes CONNACK, so it obeys earlier limits."""
        broker = self._broker
        client = self._client = new_client(broker, self._secrets, client_id, self.version)
        qos = min(1, will_limits.maximum_qos)
        client.will_set(will_topic, "offline", qos, bool(will_limits.retain_available))
        client.on_pre_connect = self._on_pre_connect
        client.on_socket_open = self._on_socket_open
        client.on_connect_fail = self._on_connect_fail
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_subscribe = self._on_subscribe
        client.on_unsubscribe = self._on_unsubscribe
        client.on_message = self._on_message
        properties = None
        if self.version == "5":
            properties = mqtt_properties(PacketTypes.CONNECT, MaximumPacketSize=_MAX_INCOMING_BYTES)
        client.connect_async(broker.host, broker.port, broker.keepalive_s, properties=properties)
        client.loop_start()

    @property
    def quota(self) -> int:
        """How many more QoS 1 messages the Receive Maximum allows now."""
        return self.limits.receive_maximum - len(self._unacknowledged)

    def publish(self, topic: str, payload: str, qos: int = 0, retain: bool = False) -> int | None:
        """Send a message. Returns its packet id, or None if it is oversized."""
        if not self.limits.fits(topic, payload, qos):
            self.oversized.add(topic)
            return None
        self.oversized.discard(topic)
        retain = retain and bool(self.limits.retain_available)
        return self._client.publish(topic, payload, qos, retain).mid

    def publish_confirmed(self, topic: str, payload: str, *, retain: bool = False) -> int | None:
        """Send a message within `quota`. Returns its id in `take_acks`, or None if oversized."""
        # Set only while needed: paho also calls it for every live message, at some cost.
        self._client.on_publish = self._on_publish
        qos = min(1, self.limits.maximum_qos)
        if (mid := self.publish(topic, payload, qos, retain)) is None:
            return None
        if qos == 0:
            # A broker reads packets in order, so its answer to the next shows that this one came.
            mid = self._client.unsubscribe(f"{topic}/receipt")[1] or -mid
        if not self._unacknowledged:
            self._waiting_since = time.monotonic()
        self._unacknowledged[mid] = topic
        return mid

    def subscribe(self, topic: str) -> None:
        if mid := self._client.subscribe(topic)[1]:
            self.subscribing[mid] = topic

    def take_acks(self) -> dict[int, str | None]:
        """Return the messages answered since the last call: by id, the reason if it was refused."""
        acks = {}
        while self._answers:
            mid, refusal = self._answers.popleft()
            if (topic := self.subscribing.pop(mid, None)) and refusal:
                self.refused_subscriptions[topic] = refusal
            if topic := self._unacknowledged.pop(mid, None):
                acks[mid], self._waiting_since = refusal, time.monotonic()
                self.refused.pop(topic, None)
                if refusal:
                    self.refused[topic] = refusal
        if acks and not self._unacknowledged and self.failure is None:
            self._client.on_publish = None
        return acks

    def check(self) -> None:
        """Set `failure` if paho's thread has died, or the broker is too slow to answer."""
        waited_s = time.monotonic() - self._waiting_since
        if self._thread is not None and not self._thread.is_alive():
            self._fail("the network thread stopped")
        elif self.unanswered and waited_s > CONNECT_TIMEOUT_S:
            self._fail(reasons.NO_ANSWER)
        elif self._unacknowledged and not self._answers and waited_s > _ACK_TIMEOUT_S:
            self._fail("it stopped acknowledging messages")

    def abandon(self) -> None:
        """Drop the connection without waiting. The broker then publishes the will."""
        self._client.on_disconnect = None
        connection = self._client.socket()
        if isinstance(connection, socket.socket):
            with suppress(OSError):
                socket.socket.shutdown(connection, socket.SHUT_RDWR)
        # Without this cycle, paho's sockets close as soon as its thread ends.
        del self._client

    def close(self) -> None:
        """Disconnect cleanly, after whatever is queued."""
        if self.accepted and self.failure is None and self._thread is not None:
            self._client.disconnect()
            self._thread.join(CLOSE_WAIT_S)
        self.abandon()

    def _fail(self, reason: str) -> None:
        self.failure = self.failure or reason
        self._wake()

    def _on_pre_connect(self, *_: object) -> None:
        self._thread = threading.current_thread()

    def _on_socket_open(self, _client: paho.Client, _data: None, connection: Any) -> None:
        # Else the tail of each burst of records waits for the broker's delayed TCP acknowledgement.
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._waiting_since, self.unanswered = time.monotonic(), True

    def _on_connect_fail(self, client: paho.Client, _data: None) -> None:
        self._fail(reasons.explain_failure(sys.exception()))
        client.loop_stop()

    def _on_connect(self, _client: Any, _data: None, _: Any, code: Any, properties: Any) -> None:
        self.unanswered = False
        if code.is_failure:
            self.reason_code = code.value
            reason = reasons.explain_refusal(code, properties)
            if self._secrets.password == "":
                reason += f" (password_file {self._broker.password_file} is empty)"
            self._fail(reason)
        else:
            self.limits, self.accepted = Limits.from_connack(properties), True
            self._wake()

    def _on_disconnect(self, _: Any, _data: None, flags: Any, code: Any, properties: Any) -> None:
        if self.failure is not None:
            return
        if flags.is_disconnect_packet_from_server:
            self.reason_code = code.value
        if self.accepted:
            self.dropped = self.reason_code is not None or code != "Keep alive timeout"
            self._fail(reasons.explain_disconnect(flags, code, properties))
        else:
            self._fail(reasons.CLOSED_UNANSWERED)

    def _on_publish(self, _: Any, _data: None, mid: int, code: Any, properties: Any) -> None:
        refusal = reasons.quote_reason(code, properties) if code.is_failure else None
        self._answers.append((mid, refusal))
        self._wake()

    def _on_subscribe(self, _: Any, _data: None, mid: int, codes: Any, properties: Any) -> None:
        self._on_publish(_, _data, mid, codes[0], properties)

    def _on_unsubscribe(self, _client: paho.Client, _data: None, mid: int, *_: object) -> None:
        self._answers.append((mid, None))
        self._wake()

    def _on_message(self, _client: paho.Client, _data: None, message: paho.MQTTMessage) -> None:
        if len(message.payload) <= _MAX_INCOMING_BYTES:
            self.messages.append(message)
            self._wake()
