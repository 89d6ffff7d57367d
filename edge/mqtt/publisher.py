"""The mast's topics: what is published on each, and when."""

import math
import sqlite3
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from typing import Any

from paho.mqtt.client import MQTTMessage

from edge.assessment.result import Brief, Live
from edge.fault_log import Faults
from edge.mqtt import home_assistant
from edge.mqtt.connection import Connection
from edge.mqtt.link import Link, report_limits
from edge.mqtt.outbox_sender import OutboxSender
from edge.mqtt.payloads import MqttHealth, encode
from edge.mqtt.resend import Request, Resender, parse_request
from edge.mqtt.settings import MqttSettings
from edge.mqtt.status import Status
from edge.store.errors import StoreError
from edge.store.store import Store
from edge.study.settings import load_study

_STATE_S = 2
_DISCOVERY_S = 5
_STATUS_S = 60
_REPEAT_S = 600
_RECORDS_FIRST_S = 30
_CLOSE_WAIT_S = 2
_REQUEST_S = 0.5


class _Retained:
    """A retained topic, sent when it changes or the broker forgets it, but not too often."""

    def __init__(self, topic: str, min_interval_s: float) -> None:
        self.topic = topic
        self.payload: str | None = None
        self.abridged: str | None = None
        """What to send instead if the payload exceeds the Maximum Packet Size."""
        self.stale = False
        self.allowed_at = -math.inf
        """The monotonic time from which it may be sent again."""
        self._min_interval_s = min_interval_s

    def set(self, payload: str) -> None:
        self.stale = self.stale or payload != self.payload
        self.payload = payload

    def send(self, connection: Connection, now: float) -> None:
        if self.payload is not None and now >= self.allowed_at:
            connection.publish(self.topic, self.payload, retain=True)
            if self.abridged and self.topic in connection.oversized:
                connection.publish(self.topic, self.abridged, retain=True)
                connection.oversized.add(self.topic)  # The alarm stands.
            self.stale, self.allowed_at = False, now + self._min_interval_s


class Publisher:
    """Publishes without ever waiting for the network. Only the main loop may call it."""

    def __init__(
        self,
        settings: MqttSettings,
        site: str,
        faults: Faults,
        wake: Callable[[], None],
    ) -> None:
        self._settings = settings
        self._base = f"{settings.prefix}/{site}"
        self._faults = faults
        self._link = Link(settings, site, faults, wake)
        self._version_noted: tuple[Store, bool] | None = None
        self._connection: Connection | None = None
        self._online: Connection | None = None
        """The connection, once it may carry more than records."""
        self._online_at = self._repeat_at = math.inf
        self._reported_limits: object = None
        self._watch_status = True
        status_s = settings.max_retry_s if settings.low_data else _STATUS_S
        self._status = Status(f"{self._base}/status", site, status_s, faults)
        self.sender = OutboxSender(f"{self._base}/record", settings)
        self._resender = Resender(settings.resend_per_day)
        self._request: Request | None = None
        self._next_request_at = -math.inf
        self._site: dict[str, Any] = {}
        self._has_fit = False
        self._next_live_at: dict[str, float] = {}
        self._home: home_assistant.HomeAssistant | None = None
        # On a metered link, a flickering fault or connection must not repeat these.
        hourly, daily = (3600, 86400) if settings.low_data else (0, 0)
        self._retained = {
            "site": _Retained(f"{self._base}/site", daily),
            "health": _Retained(f"{self._base}/health", min(hourly, settings.health_s)),
            "availability": _Retained(f"{self._base}/availability", hourly / 6),
            "assessment": _Retained(f"{self._base}/assessment", settings.assessment_s),
            "discovery": _Retained(home_assistant.discovery_topic(site), hourly or _DISCOVERY_S),
            "outlook": _Retained(f"{self._base}/outlook", hourly),
        }

    @property
    def protocol(self) -> str | None:
        """The version of MQTT in use, or None when there is no connection."""
        return self._connection.version if self._connection else None

    def deadlines(self, now: float) -> list[float]:
        """Return the monotonic times at which work falls due, even if the broker is silent."""
        if self._connection is None:
            return [self._link.due(now)]
        times = [retained.allowed_at for retained in self._retained.values() if retained.stale]
        times.append(self._link.due(now) if self.sender.in_flight else self.sender.due())
        times += [self._online_at, self._status.due]
        if self._request is not None or self._connection.messages:
            times.append(self._next_request_at)
        return times

    def health(self) -> MqttHealth:
        return {
            "connected": self._connection is not None,
            "protocol": self.protocol,
            "connections": self._link.connections,
            "client_id": self._link.client_id,
        }

    def set_site(self, study: dict[str, Any], sample_s: float, record_s: int) -> None:
        self._site = {"study": study, "record_s": record_s}
        self._retained["site"].set(encode(self._site))
        if self._settings.home_assistant:
            self._home = home_assistant.HomeAssistant(load_study(study), self._base)
            every_s = max(self._state_every_s(record_s), sample_s)
            self._retained["discovery"].set(self._home.discovery(every_s))

    def set_holdings(self, holdings: Mapping[str, Sequence[int]]) -> None:
        """Publish on `site` how far the records of each store id go."""
        self._retained["site"].set(encode(self._site | {"holdings": dict(holdings)}))
        self._retained["site"].abridged = encode(self._site)

    def set_health(self, payload: str, *, sensing: bool) -> None:
        self._retained["health"].set(payload)
        self._retained["availability"].set("online" if sensing else "offline")

    def set_assessment(self, brief: Brief) -> None:
        if brief["weibull"] and not self._has_fit:  # The first fit is sent at once.
            self._has_fit = True
            for name in ("assessment", "outlook"):
                self._retained[name].allowed_at = -math.inf
        if self._home:
            self._retained["outlook"].set(self._home.outlook(brief))
        self._retained["assessment"].set(encode(brief))
        self._retained["assessment"].stale = True

    def live(self, sensor: str, payload: str, now: float) -> None:
        """Send a live message if it is due and the link is up. None is ever queued."""
        live_s = self._settings.live_s
        if self._online and now >= self._next_live_at.get(sensor, 0) and live_s < math.inf:
            self._next_live_at[sensor] = now + live_s
            self._online.publish(f"{self._base}/live", payload)

    def state(self, live: Live, now: float, record_s: int) -> None:
        """Send Home Assistant's live values, if they are due."""
        every_s = self._state_every_s(record_s)
        if self._home and self._online and (payload := self._home.state(live, now, every_s)):
            self._online.publish(f"{self._base}/state", payload)

    def _state_every_s(self, record_s: int) -> float:
        """Return the interval of live messages or, if there are none, of records."""
        live_s = self._settings.live_s
        return record_s if math.isinf(live_s) else max(live_s, _STATE_S)

    def listen(self, now: float) -> bool:
        """Keep the connection up and handle what came. Returns whether to call `send_records`."""
        if self._connection is not None:
            self._take_acks(self._connection, now)
        connection = self._link.maintain(now)
        if connection is not self._connection:
            self._change_connection(connection, now)
        if connection is not None:
            if now >= self._online_at:
                self._go_online(connection, now)
            while connection.messages and self._request is None:
                self._receive(connection, connection.messages.popleft(), now)
        if self._online is not None:
            self._status.send(self._online, now)
        return not self.sender.idle or self._request is not None

    def send_records(self, store: Store, now: float) -> None:
        self._note_version(store)
        if self._request is not None and now >= self._next_request_at:
            request, self._request, self._next_request_at = self._request, None, now + _REQUEST_S
            if self._resender.grant(store, request, now):
                self.sender.look_again()
        if self._connection is not None:
            self.sender.send(store, self._connection, now)
            if self._online is None and self.sender.idle:
                self._go_online(self._connection, now)

    def send_retained(self, now: float) -> None:
        if (connection := self._online) is None:
            return
        if now >= self._repeat_at:
            # A broker that retains nothing has nothing to give a subscriber that comes later.
            self._repeat_at = math.inf if connection.limits.retain_available else now + _REPEAT_S
            for retained in self._retained.values():
                retained.stale = True
        for retained in self._retained.values():
            if retained.stale:
                retained.send(connection, now)
        limited = (connection.refused, connection.refused_subscriptions, connection.oversized)
        if limited != self._reported_limits:
            self._reported_limits = deepcopy(limited)
            report_limits(connection, self._base, self._settings, self._faults)

    def close(self, store: Store | None, now: float) -> None:
        """Wait briefly for the records in flight, so that none is sent twice, and disconnect."""
        connection, deadline = self._connection, time.monotonic() + _CLOSE_WAIT_S
        self.send_retained(now)
        if connection is not None:
            while self.sender.in_flight and not connection.failure and time.monotonic() < deadline:
                time.sleep(0.01)
                self._take_acks(connection, now)
            for leaf in ("availability", "status"):
                connection.publish(f"{self._base}/{leaf}", "offline", retain=True)
        self._link.close()
        self._connection = self._online = None
        if store is not None:
            self.sender.settle(store)

    def _take_acks(self, connection: Connection, now: float) -> None:
        if acks := connection.take_acks():
            self.sender.acknowledge(acks, now)
            self._status.acknowledge(acks, now)

    def _change_connection(self, connection: Connection | None, now: float) -> None:
        if (lost := self._connection) is not None:
            self._take_acks(lost, now)
            # Some brokers drop a client over a forbidden subscription, and this one is optional.
            self._watch_status = self._status.topic not in lost.subscribing.values()
        self._connection, self._online, self._reported_limits = connection, None, None
        self.sender.forget_in_flight()
        # If some other message makes the broker drop the mast, records must get out before it.
        self._online_at = now + (_RECORDS_FIRST_S if self._link.backoff.short_lives > 2 else 0)

    def _go_online(self, connection: Connection, now: float) -> None:
        self._online, self._online_at, self._repeat_at = connection, math.inf, now
        if self._watch_status:
            connection.subscribe(self._status.topic)
        if self._settings.resend_per_day:
            connection.subscribe(f"{self._base}/request")
        if self._home:
            connection.subscribe(home_assistant.BIRTH_TOPIC)
            self._home.announced(now)
        self._status.announce(now)
        self._status.send(connection, now)

    def _receive(self, connection: Connection, message: MQTTMessage, now: float) -> None:
        if message.topic == home_assistant.BIRTH_TOPIC and message.payload == b"online":
            self._retained["discovery"].stale |= not message.retain
            if self._home:
                self._home.announced(now)
        elif message.topic == self._status.topic and not message.retain:
            self._status.receive(connection, bytes(message.payload), now)
        elif message.topic == f"{self._base}/request" and not message.retain:
            self._request = parse_request(bytes(message.payload))

    def _note_version(self, store: Store) -> None:
        """Remember across restarts that this broker speaks MQTT 5, if the store allows it."""
        if self._version_noted == (store, self._link.speaks_5):
            return
        broker = str(self._settings.broker)
        with suppress(sqlite3.Error, StoreError, OSError):
            if store.meta("speaks_mqtt_5") == broker:
                self._link.speaks_5 = True
            elif self._link.speaks_5:
                store.set_meta("speaks_mqtt_5", broker)
        self._version_noted = (store, self._link.speaks_5)
