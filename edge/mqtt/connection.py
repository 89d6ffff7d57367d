"""One attempt to connect to the broker, and the connection that follows if it succeeds."""

import socket
import ssl
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from edge.mqtt.client import Client, Mqtt5Client
from edge.mqtt.settings import Broker, Secrets

_CONNECT_S = 15
_LARGEST_INCOMING = 16384
UNSUPPORTED_VERSION = 132


class Connection:
    """A paho client that is used once. Its queue dies with it, so it is never a buffer.

    The callbacks run on paho's thread, and only note what happened and call `wake`.
    """

    def __init__(
        self, broker: Broker, secrets: Secrets, version: str, wake: Callable[[], None]
    ) -> None:
        self.version = version
        self.accepted = False
        """The broker has said yes."""
        self.version_refused = False
        self.unanswered = False
        """The network reached the broker, which has said neither yes nor no."""
        self.failure: str | None = None
        self.acks: deque[tuple[int, ReasonCode]] = deque()
        self.messages: deque[paho.MQTTMessage] = deque(maxlen=16)
        self._broker = broker
        self._secrets = secrets
        self._wake = wake
        self._opened_at = 0.0
        self._thread: threading.Thread | None = None

    def start(self, client_id: str, will_topic: str) -> None:
        client = self._client = new_client(self._broker, self._secrets, client_id, self.version)
        client.will_set(will_topic, "offline", qos=1, retain=True)
        client.on_pre_connect = self._on_pre_connect
        client.on_socket_open = self._on_socket_open
        client.on_connect_fail = self._on_connect_fail
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_message = self._on_message
        properties = None
        if self.version == "5":
            properties = mqtt_properties(PacketTypes.CONNECT, MaximumPacketSize=_LARGEST_INCOMING)
        client.connect_async(
            self._broker.host, self._broker.port, self._broker.keepalive_s, properties=properties
        )
        client.nap_s = max(1, self._broker.keepalive_s / 12)
        client.loop_start()

    def publish(self, topic: str, payload: str, *, qos: int = 0, retain: bool = False) -> int:
        """Hand a message to paho, and return the id that its acknowledgement will bear."""
        return self._client.publish(topic, payload, qos, retain).mid

    def want_acks(self, wanted: bool) -> None:
        """While they are wanted, paho makes one up for every live message too, at some cost."""
        self._client.on_publish = self._on_publish if wanted else None

    def subscribe(self, topic: str) -> None:
        self._client.subscribe(topic)

    def check(self) -> None:
        """Set `failure` if paho's thread has died, or the broker is too slow to answer."""
        if self._thread is not None and not self._thread.is_alive():
            self.fail("the network thread stopped")
        elif self.unanswered and time.monotonic() - self._opened_at > _CONNECT_S:
            self.fail("it did not answer; check that the port is an MQTT broker's")

    def fail(self, reason: str) -> None:
        self.failure = self.failure or reason
        self._wake()

    def abandon(self) -> None:
        """Drop the connection without waiting. The broker then publishes the will."""
        connection = self._client.socket()
        if isinstance(connection, socket.socket):
            with suppress(OSError):
                socket.socket.shutdown(connection, socket.SHUT_RDWR)
        # Without this cycle, paho's sockets close as soon as its thread ends.
        del self._client

    def close(self, wait_s: float) -> None:
        """Say goodbye, after whatever is queued."""
        if self.accepted and self.failure is None and self._thread is not None:
            self._client.disconnect()
            self._thread.join(wait_s)
        self.abandon()

    def _on_pre_connect(self, *_: object) -> None:
        self._thread = threading.current_thread()

    def _on_socket_open(self, _client: paho.Client, _data: None, connection: Any) -> None:
        # Else the tail of each burst of records waits for the broker's delayed TCP acknowledgement.
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._opened_at, self.unanswered = time.monotonic(), True

    def _on_connect_fail(self, client: paho.Client, _data: None) -> None:
        self.fail(explain_failure(sys.exception()))
        client.loop_stop()

    def _on_connect(self, _client: paho.Client, _data: None, _: Any, code: Any, __: Any) -> None:
        self.unanswered = False
        self.version_refused = code.value == UNSUPPORTED_VERSION
        if code.is_failure:
            self.fail(f'it refused us ("{code}"); check the username, password and protocol')
        else:
            self.accepted = True
            self._wake()

    def _on_disconnect(self, *_: object) -> None:
        if self.accepted:
            self.fail("the connection was lost")
        else:
            self.fail(
                "it closed the connection; check whether it wants TLS (mqtts://) or a client "
                "certificate"
            )

    def _on_publish(self, _client: paho.Client, _data: None, mid: int, code: Any, _: Any) -> None:
        self.acks.append((mid, code))
        self._wake()

    def _on_message(self, _client: paho.Client, _data: None, message: paho.MQTTMessage) -> None:
        if len(message.payload) <= _LARGEST_INCOMING:
            self.messages.append(message)
            self._wake()


def new_client(broker: Broker, secrets: Secrets, client_id: str, version: str) -> Client:
    """A client with the broker's credentials, which does not reconnect by itself."""
    client = (Mqtt5Client if version == "5" else Client)(
        CallbackAPIVersion.VERSION2,
        client_id,
        protocol=paho.MQTTv5 if version == "5" else paho.MQTTv311,
        reconnect_on_failure=False,
    )
    client.connect_timeout = _CONNECT_S
    if broker.username:
        client.username_pw_set(broker.username, secrets.password)
    if secrets.tls:
        client.tls_set_context(secrets.tls)
    return client


def mqtt_properties(packet: int, **values: int) -> Properties:
    properties = Properties(packet)  # type: ignore[no-untyped-call]
    for name, value in values.items():
        setattr(properties, name, value)
    return properties


def explain_failure(error: BaseException | None) -> str:
    """Why a connection could not be made, with the cure."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"its certificate is not trusted ({error.verify_message}); check ca_file, that the url "
            "has the name on the certificate, and this machine's date"
        )
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason}); check that the port speaks TLS, and cert_file"
    if isinstance(error, socket.gaierror):
        return "its name cannot be looked up; check the url and the link"
    cause = getattr(error, "strerror", None) or error
    return f"it cannot be reached ({cause}); check the url, the link and that the broker runs"
