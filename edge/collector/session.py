"""One connection to the broker, driven from the collector's own thread.

While the collector writes, nobody reads the socket, so a flood waits at the broker and not in our
memory. Under MQTT 5 the broker keeps each record, even across connections, until `acknowledge`.
"""

import hashlib
import select
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.packettypes import PacketTypes

from edge.fault_log import Faults
from edge.mqtt.connection import UNSUPPORTED_VERSION, explain_failure, mqtt_properties, new_client
from edge.mqtt.settings import Broker, Secrets

WINDOW = 10_000
"""How many records the broker may send before any is acknowledged.

Mosquitto 2.0.11's work grows with the square of this: 60,000 stalled it for minutes.
"""

_KEPT_FOR_S = 7 * 86400
_LARGEST_PACKET = 16 << 20
_ANSWER_S = 15
_RETAINED = ("status", "site", "health", "assessment")
_PAUSE_S, _GATHER_S, _LONGEST_GATHER_S = 0.1, 1, 5
_MOST_GATHERED = WINDOW // 2


class BrokerDown(Exception):
    """The connection failed. `wrong_version` is set when another version of MQTT might work."""

    def __init__(self, cause: str, *, wrong_version: bool = False) -> None:
        super().__init__(cause)
        self.wrong_version = wrong_version


@dataclass(frozen=True)
class Source:
    """Where the masts publish."""

    broker: Broker
    secrets: Secrets
    prefix: str


class Session:
    """`take` gets each message's topic and payload, and whether it was a retained one."""

    def __init__(
        self,
        source: Source,
        name: str,
        version: str,
        take: Callable[[str, bytes, bool], None],
        faults: Faults,
    ) -> None:
        self.received = 0
        self._source = source
        self._take = take
        self._faults = faults
        self._durable = version == "5"
        self._unacknowledged: list[int] = []
        self._answer: Any = None
        digest = hashlib.sha256(ascii((name, source.prefix)).encode()).hexdigest()
        # A mast's id begins "windmast-", so no site's name can collide with this.
        client = new_client(source.broker, source.secrets, f"windmast{digest[:15]}", version)
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_unsubscribe = self._on_unsubscribe
        client.on_publish = self._on_publish
        client.on_message = self._on_message
        self._client = client

    def connect(self) -> None:
        broker, options = self._source.broker, dict[str, Any]()
        if self._durable:
            self._client.manual_ack_set(True)
            options["clean_start"] = False
            options["properties"] = mqtt_properties(
                PacketTypes.CONNECT,
                SessionExpiryInterval=_KEPT_FOR_S,
                ReceiveMaximum=WINDOW,
                MaximumPacketSize=_LARGEST_PACKET,
            )
        try:
            self._client.connect(broker.host, broker.port, broker.keepalive_s, **options)
        except OSError as error:
            raise BrokerDown(explain_failure(error)) from error
        with suppress(BrokerDown):
            self._await_answer()
        if self._answer is None:
            raise BrokerDown(
                "it did not answer; check that the port is an MQTT broker's, and whether it wants "
                "TLS (mqtts://) or a client certificate",
                wrong_version=True,
            )
        if self._answer.is_failure:
            raise BrokerDown(
                f'it refused us ("{self._answer}"); check the username and password',
                wrong_version=self._answer.value == UNSUPPORTED_VERSION,
            )

    def subscribe(self, group: str | None) -> None:
        """To the records, as one of a group that shares them; and to all the rest, unshared."""
        self._answer = None
        self._client.subscribe(self._records(group), qos=1)
        self._await_answer()
        self.refresh()

    def refresh(self) -> None:
        """Have the broker send every mast's retained messages again."""
        self._client.subscribe([(topic, 0) for topic in self._retained()])

    def unsubscribe(self, group: str | None) -> None:
        self._answer = None
        self._client.unsubscribe([self._records(group), *self._retained()])
        self._await_answer()

    def receive(self, wait_s: float) -> bool:
        """Take in a batch of messages. Returns whether the broker had no more to send."""
        began, before = time.monotonic(), self.received
        while True:
            elapsed_s, gathered = time.monotonic() - began, self.received - before
            if gathered >= _MOST_GATHERED or elapsed_s > _LONGEST_GATHER_S:
                caught_up = False
                break
            if not self._exchange(0 if elapsed_s > _GATHER_S else _PAUSE_S if gathered else wait_s):
                caught_up = True
                break
        self._check(self._client.loop_misc())
        return caught_up

    def acknowledge(self) -> None:
        """Tell the broker that all that has been received is safe with us."""
        for mid in self._unacknowledged:
            self._client.ack(mid, 1)
        self._unacknowledged.clear()

    def request(self, site: str, payload: str) -> None:
        self._client.publish(f"{self._source.prefix}/{site}/request", payload, qos=1)

    def close(self, *, for_good: bool = False) -> None:
        """The broker goes on keeping records for this session, unless it is closed for good."""
        ending = mqtt_properties(PacketTypes.DISCONNECT, SessionExpiryInterval=0)
        self._client.disconnect(properties=ending if for_good and self._durable else None)
        if (connection := self._client.socket()) is not None:
            connection.close()

    def _records(self, group: str | None) -> str:
        topic = f"{self._source.prefix}/+/record"
        return f"$share/windmast-{group}/{topic}" if group and self._durable else topic

    def _retained(self) -> list[str]:
        return [f"{self._source.prefix}/+/{leaf}" for leaf in _RETAINED]

    def _await_answer(self) -> None:
        """A whole backlog may come first, so only silence counts against the broker."""
        while self._answer is None:
            if not self._exchange(_ANSWER_S):
                raise BrokerDown("it stopped answering")

    def _exchange(self, wait_s: float) -> bool:
        """Read or write one step. Returns False if there was nothing to do for `wait_s`."""
        client, connection = self._client, self._client.socket()
        if connection is None:
            raise BrokerDown("the connection was lost")
        if not (isinstance(connection, ssl.SSLSocket) and connection.pending()):
            # select() cannot watch a descriptor above 1023, and each open store takes three.
            poll = select.poll()
            poll.register(connection, select.POLLIN | select.POLLOUT * client.want_write())
            if not poll.poll(1000 * wait_s):
                return False
        self._check(client.loop_read())
        if client.want_write():
            self._check(client.loop_write())
        return True

    @staticmethod
    def _check(result: int) -> None:
        if result != paho.MQTT_ERR_SUCCESS:
            raise BrokerDown("the connection was lost")

    def _on_connect(self, _client: paho.Client, _data: None, _: Any, code: Any, __: Any) -> None:
        self._answer = code

    def _on_unsubscribe(self, *_: object) -> None:
        self._answer = True

    def _on_subscribe(self, _client: paho.Client, _data: None, _: int, codes: Any, __: Any) -> None:
        self._answer = codes
        for code in codes:
            if code.is_failure:
                self._faults.mention(
                    "subscription",
                    f'the broker refused a subscription ("{code}"). Let this user read '
                    f"{self._source.prefix}/# in its access list.",
                )

    def _on_publish(self, _client: paho.Client, _data: None, _: int, code: Any, __: Any) -> None:
        if code.is_failure:
            self._faults.mention(
                "request",
                f'the broker refused a request for missing records ("{code}"), so gaps stay. Let '
                f"this user write {self._source.prefix}/+/request in its access list.",
            )

    def _on_message(self, _client: paho.Client, _data: None, message: paho.MQTTMessage) -> None:
        self.received += 1
        if self._durable and message.qos:
            self._unacknowledged.append(message.mid)
        try:
            topic = message.topic
        except UnicodeError:
            topic = ""
        self._take(topic, bytes(message.payload), message.retain)
