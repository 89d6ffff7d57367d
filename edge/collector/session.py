"""One connection to the broker, driven from the collector's own thread.

While the collector writes, nobody reads the socket, so a flood waits at the broker and not in our
memory. Under MQTT 5 the broker keeps each record, even across connections, until `acknowledge`.
"""

import hashlib
import select
import ssl
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import paho.mqtt.client as paho
from paho.mqtt.packettypes import PacketTypes

from edge.collector.messages import RETAINED
from edge.fault_log import Faults
from edge.mqtt.paho_client import Limits, mqtt_properties, new_client
from edge.mqtt.reasons import (
    CLOSED_UNANSWERED,
    NO_ANSWER,
    UNSUPPORTED_VERSION,
    explain_disconnect,
    explain_failure,
    explain_refusal,
    quote_reason,
)
from edge.mqtt.resend_requests import ResendRequest
from edge.mqtt.settings import Broker, Secrets

WINDOW = 10_000
"""How many records the broker may send before any is acknowledged.

Mosquitto 2.0.11's work grows with the square of this: 60,000 stalled it for minutes.
"""

_SESSION_EXPIRY_S = 7 * 86400
_MAX_PACKET_BYTES = 16 << 20
_ANSWER_TIMEOUT_S = 15
_PAUSE_S, _BATCH_S, _MAX_BATCH_S = 0.1, 1, 5
_MAX_BATCH = WINDOW // 2
_FETCH_S = 2
"""Time for a broker to send the retained messages of a new subscription."""
_FETCH_SITES = 5
"""AWS IoT allows 50 subscriptions. These take 20, and a crash may have left 20 in the session."""


class BrokerDown(Exception):
    """The connection failed. `wrong_version` is set when another version of MQTT might work."""

    def __init__(self, cause: str, *, wrong_version: bool = False) -> None:
        super().__init__(cause)
        self.wrong_version = wrong_version


class Source(NamedTuple):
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
        self._limits = Limits()
        self._failure = "the connection was lost"
        self._unacknowledged: list[int] = []
        self._awaited: int | None = None
        self._answer: tuple[Any, Any] | None = None
        """The reason code and properties of the awaited packet."""
        self._requests: deque[tuple[str, str]] = deque()
        self._requests_in_flight = 0
        self._fetched: set[str] = set()
        """The sites whose retained messages have come, or been asked for, since `refresh`."""
        self._fetching: list[str] = []
        self._fetch_at = 0.0
        digest = hashlib.sha256(ascii((name, source.prefix)).encode()).hexdigest()
        # A mast's id begins "windmast-", so no site's name can collide with this.
        client_id = source.broker.client_id or f"windmast{digest[:15]}"
        client = self._client = new_client(source.broker, source.secrets, client_id, version)
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_subscribe = self._on_subscribe
        client.on_unsubscribe = self._on_unsubscribe
        client.on_publish = self._on_publish
        client.on_message = self._on_message

    def connect(self) -> None:
        broker, options = self._source.broker, dict[str, Any]()
        if self._durable:
            self._client.manual_ack_set(True)
            options["clean_start"] = False
            options["properties"] = mqtt_properties(
                PacketTypes.CONNECT,
                SessionExpiryInterval=_SESSION_EXPIRY_S,
                ReceiveMaximum=WINDOW,
                MaximumPacketSize=_MAX_PACKET_BYTES,
            )
        try:
            self._client.connect(broker.host, broker.port, broker.keepalive_s, **options)
        except OSError as error:
            raise BrokerDown(explain_failure(error)) from error
        with suppress(BrokerDown):
            self._await_answer(None)
        if self._answer is None:
            cause = NO_ANSWER if self._client.socket() else CLOSED_UNANSWERED
            raise BrokerDown(cause, wrong_version=True)
        code, properties = self._answer
        if code.is_failure:
            cause = explain_refusal(code, properties)
            raise BrokerDown(cause, wrong_version=code.value == UNSUPPORTED_VERSION)
        self._limits = Limits.from_connack(properties)
        for warning in _limit_warnings(self._limits):
            self._faults.mention(warning, f"broker {broker}: {warning}")

    def subscribe(self, group: str | None) -> None:
        """Subscribe to the records, shared within `group` if possible, and to the rest unshared."""
        if self._limits.wildcard_subscription_available:
            topic = self._record_filter(group)
            code, properties = self._await_answer(self._client.subscribe(topic, qos=1)[1])
            if code.is_failure:
                raise BrokerDown(
                    f"it refused the subscription to {topic} ({quote_reason(code, properties)}); "
                    "let this user read it in the broker's access list"
                )
        self.refresh()

    def refresh(self) -> None:
        """Have the broker send every mast's retained messages again."""
        self._fetched.clear()
        if self._limits.wildcard_subscription_available:
            self._client.subscribe([(topic, 0) for topic in self._retained_topics("+")])
            self._fetch_at = time.monotonic() + _FETCH_S

    def follow(self, sites: Iterable[str]) -> None:
        """Subscribe to the exact topics of known sites, where wildcards fall short. Call it often.

        AWS IoT and RabbitMQ send no retained message to a wildcard subscription. So a few sites at
        a time get a brief exact one. With no wildcards at all, the exact subscriptions stay.
        """
        if time.monotonic() < self._fetch_at:
            return
        self._end_fetch()
        missing = sorted(set(sites) - self._fetched)[:_FETCH_SITES]
        for site in missing:
            self._fetched.add(site)
            self._client.subscribe([(topic, 0) for topic in self._retained_topics(site)])
            if self._limits.wildcard_subscription_available:
                self._fetching.append(site)
                self._fetch_at = time.monotonic() + _FETCH_S
            else:
                self._client.subscribe(f"{self._source.prefix}/{site}/record", qos=1)

    def unsubscribe(self, group: str | None) -> None:
        topics = [self._record_filter(group), *self._retained_topics("+")]
        if self._limits.wildcard_subscription_available:
            self._await_answer(self._client.unsubscribe(topics)[1])

    def receive(self, wait_s: float) -> bool:
        """Receive a batch of messages. Returns whether the broker had no more to send."""
        began, before = time.monotonic(), self.received
        caught_up = False
        while not caught_up:
            elapsed_s, gathered = time.monotonic() - began, self.received - before
            if gathered >= _MAX_BATCH or elapsed_s > _MAX_BATCH_S:
                break
            timeout_s = _PAUSE_S if gathered else wait_s
            caught_up = not self._exchange(timeout_s if elapsed_s <= _BATCH_S else 0)
        self._check(self._client.loop_misc())
        return caught_up

    def acknowledge(self) -> None:
        """Acknowledge every message received so far. Call it once they are stored."""
        for mid in self._unacknowledged:
            self._client.ack(mid, 1)
        self._unacknowledged.clear()

    def request(self, site: str, request: ResendRequest) -> None:
        """Ask a mast for records: in several messages, if the Maximum Packet Size requires it."""
        topic, payload = f"{self._source.prefix}/{site}/request", request.payload()
        if self._limits.fits(topic, payload, qos=1):
            self._requests.append((topic, payload))
            self._send_requests()
        elif middle := len(request.ranges) // 2:
            for half in (slice(middle), slice(middle, None)):
                times = request.corrected and request.corrected[half]
                self.request(site, request._replace(ranges=request.ranges[half], corrected=times))
        else:
            self._faults.mention(
                "request",
                "a request for missing records exceeds the broker's Maximum Packet Size of "
                f"{self._limits.maximum_packet_size} bytes, so gaps stay. Raise that limit.",
            )

    def close(self, *, for_good: bool = False) -> None:
        """Disconnect. The broker goes on keeping records for this session, unless `for_good`."""
        self._end_fetch()
        ending = mqtt_properties(PacketTypes.DISCONNECT, SessionExpiryInterval=0)
        self._client.disconnect(properties=ending if for_good and self._durable else None)
        if (connection := self._client.socket()) is not None:
            connection.close()

    def _send_requests(self) -> None:
        while self._requests and self._requests_in_flight < self._limits.receive_maximum:
            self._requests_in_flight += 1
            self._client.publish(*self._requests.popleft(), qos=min(1, self._limits.maximum_qos))

    def _end_fetch(self) -> None:
        while self._fetching:
            self._client.unsubscribe(self._retained_topics(self._fetching.pop()))

    def _record_filter(self, group: str | None) -> str:
        """A session under a fixed client id takes no share, since no other collector can end it."""
        topic = f"{self._source.prefix}/+/record"
        fixed_id = self._source.broker.client_id or self._limits.assigned_client_identifier
        if group and self._durable and self._limits.shared_subscription_available and not fixed_id:
            return f"$share/windmast-{group}/{topic}"
        return topic

    def _retained_topics(self, site: str) -> list[str]:
        return [f"{self._source.prefix}/{site}/{leaf}" for leaf in RETAINED]

    def _await_answer(self, mid: int | None) -> tuple[Any, Any]:
        """A whole backlog may come first, so only silence counts against the broker."""
        self._awaited, self._answer = mid, None
        while self._answer is None:
            if not self._exchange(_ANSWER_TIMEOUT_S):
                raise BrokerDown("it stopped answering")
        return self._answer

    def _exchange(self, wait_s: float) -> bool:
        """Read or write one step. Returns False if there was nothing to do for `wait_s`."""
        client, connection = self._client, self._client.socket()
        if connection is None:
            raise BrokerDown(self._failure)
        if not (isinstance(connection, ssl.SSLSocket) and connection.pending()):
            # select() cannot watch a descriptor above 1023, and each open store takes three.
            poll, writable = select.poll(), select.POLLOUT if client.want_write() else 0
            poll.register(connection, select.POLLIN | writable)
            if not poll.poll(1000 * wait_s):
                return False
        self._check(client.loop_read())
        self._send_requests()
        if client.want_write():
            self._check(client.loop_write())
        return True

    def _check(self, result: int) -> None:
        if result != paho.MQTT_ERR_SUCCESS:
            raise BrokerDown(self._failure)

    def _on_connect(self, _client: Any, _data: None, _: Any, code: Any, properties: Any) -> None:
        self._answer = code, properties

    def _on_disconnect(self, _: Any, _data: None, flags: Any, code: Any, properties: Any) -> None:
        self._failure = explain_disconnect(flags, code, properties)

    def _on_unsubscribe(self, _: Any, _data: None, mid: int, codes: Any, properties: Any) -> None:
        if mid == self._awaited:
            self._answer = codes, properties

    def _on_subscribe(self, _: Any, _data: None, mid: int, codes: Any, properties: Any) -> None:
        if mid == self._awaited:
            self._answer, self._awaited = (codes[0], properties), None
        elif refusals := [quote_reason(code, properties) for code in codes if code.is_failure]:
            self._faults.mention(
                "subscription",
                f"the broker refused a subscription ({refusals[0]}). Let this user read "
                f"{self._source.prefix}/# in its access list.",
            )

    def _on_publish(self, _: Any, _data: None, _mid: int, code: Any, properties: Any) -> None:
        self._requests_in_flight -= 1
        if code.is_failure:
            self._faults.mention(
                "request",
                "the broker refused a request for missing records "
                f"({quote_reason(code, properties)}), so gaps stay. Let this user write "
                f"{self._source.prefix}/+/request in its access list.",
            )

    def _on_message(self, _client: paho.Client, _data: None, message: paho.MQTTMessage) -> None:
        self.received += 1
        if self._durable and message.qos:
            self._unacknowledged.append(message.mid)
        try:
            topic = message.topic
        except UnicodeError:
            topic = ""
        if message.retain:
            self._fetched.add(topic.removeprefix(f"{self._source.prefix}/").partition("/")[0])
        self._take(topic, bytes(message.payload), message.retain)


def _limit_warnings(limits: Limits) -> Iterator[str]:
    """Say what the broker's limits cost the office."""
    if not limits.wildcard_subscription_available:
        yield (
            "it allows no wildcard subscriptions, so only the sites that the office already has "
            "are collected. Allow them, or import each new mast's store once."
        )
    if limits.maximum_qos == 0:
        yield "its Maximum QoS is 0, so masts must resend whatever it drops. Allow QoS 1."
    if not limits.retain_available:
        yield (
            "it keeps no retained messages (Retain Available is 0), so a site's settings and "
            "health are unknown until its mast repeats them. Allow retained messages."
        )
    expiry_s = limits.session_expiry_interval
    if expiry_s is not None and expiry_s < _SESSION_EXPIRY_S:
        yield (
            f"its Session Expiry Interval is {expiry_s} s. If the collector stops for longer, "
            "masts must resend the records of that time."
        )
