"""The mast's topics: what is published on each, and when."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass

from paho.mqtt.client import MQTTMessage

from edge.assessment.result import Brief
from edge.fault_log import Faults
from edge.mqtt.connection import CLOSE_WAIT_S, Connection
from edge.mqtt.home_assistant import BIRTH_TOPIC, DISCOVERY_TOPIC, HomeAssistant
from edge.mqtt.limit_alarms import report_limits
from edge.mqtt.outbox_sender import OutboxSender
from edge.mqtt.payloads import Live, MqttHealth, encode
from edge.mqtt.reconnect import Reconnector
from edge.mqtt.resend_requests import Resender, parse_request
from edge.mqtt.settings import MqttSettings
from edge.mqtt.status_topic import StatusTopic
from edge.store.store import Store
from edge.study.settings import dump_for_office
from edge.study.study import Study

_DISCOVERY_S = 5
_STATUS_S = 60
_REPEAT_S = 600
_RECORDS_FIRST_S = 30


@dataclass
class _Retained:
    """A retained topic, sent when it changes or the broker forgets it, but not too often."""

    topic: str
    min_interval_s: float
    payload: str = ""
    abridged: str = ""
    """What to send instead if the payload exceeds the Maximum Packet Size."""
    stale: bool = False
    allowed_at: float = -math.inf
    """The monotonic time from which it may be sent again."""

    def set(self, payload: str) -> None:
        self.stale = self.stale or payload != self.payload
        self.payload = payload

    def send(self, connection: Connection, now: float) -> None:
        if now >= self.allowed_at:
            connection.publish(self.topic, self.payload, retain=True)
            if self.abridged and self.topic in connection.oversized:
                connection.publish(self.topic, self.abridged, retain=True)
                connection.oversized.add(self.topic)  # The alarm stands.
            self.stale, self.allowed_at = False, now + self.min_interval_s


class Publisher:
    """Publishes without ever waiting for the network. Only the main loop may call it."""

    def __init__(
        self,
        settings: MqttSettings,
        study: Study,
        sample_s: float,
        record_s: int,
        faults: Faults,
        wake: Callable[[], None],
    ) -> None:
        site = str(study.site)
        self._base = base = f"{settings.prefix}/{site}"
        self._settings = settings
        self._faults = faults
        self._reconnector = Reconnector(settings, site, faults, wake)
        self._connection: Connection | None = None
        self._online: Connection | None = None
        """The connection, once it may carry more than records."""
        self._online_at = self._repeat_at = math.inf
        self._reported_limits: object = None
        self._watch_status = True
        status_s = settings.max_retry_s if settings.low_data else _STATUS_S
        self._status = StatusTopic(f"{base}/status", site, status_s, faults)
        self.sender = OutboxSender(f"{base}/record", settings)
        self._resender = Resender(settings.resend_per_day)
        self._next_live_at: dict[str, float] = {}
        self._has_fit = False
        # On a metered link, a flickering fault or connection must not repeat these.
        hourly, daily = (3600, 86400) if settings.low_data else (0, 0)
        self._site = {"study": dump_for_office(study), "record_s": record_s}
        without_holdings = encode(self._site)
        self._retained = {
            "site": _Retained(f"{base}/site", daily, without_holdings, abridged=without_holdings),
            "health": _Retained(f"{base}/health", min(hourly, settings.health_s)),
            "availability": _Retained(f"{base}/availability", hourly / 6),
            "assessment": _Retained(f"{base}/assessment", settings.assessment_s),
            "discovery": _Retained(DISCOVERY_TOPIC.format(site=site), hourly or _DISCOVERY_S),
            "outlook": _Retained(f"{base}/outlook", hourly),
        }
        self._home = None
        if settings.home_assistant:
            self._home = HomeAssistant(study, base, settings.live_s, record_s)
            self._retained["discovery"].set(self._home.discovery(sample_s))

    @property
    def protocol(self) -> str | None:
        """The version of MQTT in use, or None when there is no connection."""
        return self._connection.version if self._connection else None

    def deadlines(self, now: float) -> list[float]:
        """Return the monotonic times at which work falls due, even if the broker is silent."""
        if self._connection is None:
            return [self._reconnector.due(now)]
        times = [retained.allowed_at for retained in self._retained.values() if retained.stale]
        times.append(self._reconnector.due(now) if self.sender.in_flight else self.sender.due)
        times += [self._online_at, self._status.due]
        if self._resender.pending is not None or self._connection.messages:
            times.append(self._resender.due)
        return times

    def health(self) -> MqttHealth:
        return {
            "connected": self._connection is not None,
            "protocol": self.protocol,
            "connections": self._reconnector.connections,
            "client_id": self._reconnector.client_id,
        }

    def set_holdings(self, holdings: Mapping[str, Sequence[int]]) -> None:
        """Publish on `site` how far the records of each store id go."""
        self._retained["site"].set(encode(self._site | {"holdings": dict(holdings)}))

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

    def send_live(self, sensor: str, payload: str, now: float) -> None:
        """Send a live message if it is due and the link is up. None is ever queued."""
        live_s = self._settings.live_s
        if self._online and now >= self._next_live_at.get(sensor, 0) and live_s < math.inf:
            self._next_live_at[sensor] = now + live_s
            self._online.publish(f"{self._base}/live", payload)

    def send_state(self, live: Live, now: float) -> None:
        """Send Home Assistant's live values, if they are due."""
        if self._home and self._online and (payload := self._home.state(live, now)):
            self._online.publish(f"{self._base}/state", payload)

    def listen(self, now: float) -> bool:
        """Keep the connection up and handle what came. Returns whether to call `send_records`."""
        if self._connection is not None:
            self._take_acks(self._connection, now)
        connection = self._reconnector.maintain(now)
        if connection is not self._connection:
            self._change_connection(connection, now)
        if connection is not None:
            if now >= self._online_at:
                self._go_online(connection, now)
            while connection.messages and self._resender.pending is None:
                self._receive(connection, connection.messages.popleft(), now)
        if self._online is not None:
            self._status.send(self._online, now)
        return not self.sender.idle or self._resender.pending is not None

    def send_records(self, store: Store, now: float) -> None:
        self._reconnector.remember_protocol(store)
        if self._resender.grant_pending(store, now):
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
                retained.stale = bool(retained.payload)
        for retained in self._retained.values():
            if retained.stale:
                retained.send(connection, now)
        limited = (connection.refused, connection.refused_subscriptions, connection.oversized)
        if limited != self._reported_limits:
            self._reported_limits = deepcopy(limited)
            report_limits(connection, self._base, self._settings, self._faults)

    def close(self, store: Store | None, now: float) -> None:
        """Wait briefly for the records in flight, so that none is sent twice, and disconnect."""
        connection, deadline = self._connection, time.monotonic() + CLOSE_WAIT_S
        self.send_retained(now)
        if connection is not None:
            while self.sender.in_flight and not connection.failure and time.monotonic() < deadline:
                time.sleep(0.01)
                self._take_acks(connection, now)
            for leaf in ("availability", "status"):
                connection.publish(f"{self._base}/{leaf}", "offline", retain=True)
        self._reconnector.close()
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
        keeps_dropping = self._reconnector.backoff.short_lives > 2
        self._online_at = now + _RECORDS_FIRST_S if keeps_dropping else now

    def _go_online(self, connection: Connection, now: float) -> None:
        self._online, self._online_at, self._repeat_at = connection, math.inf, now
        if self._watch_status:
            connection.subscribe(self._status.topic)
        if self._settings.resend_per_day:
            connection.subscribe(f"{self._base}/request")
        if self._home:
            connection.subscribe(BIRTH_TOPIC)
            self._home.announced(now)
        self._status.announce(connection, now)

    def _receive(self, connection: Connection, message: MQTTMessage, now: float) -> None:
        if self._home and message.topic == BIRTH_TOPIC and message.payload == b"online":
            self._retained["discovery"].stale |= not message.retain
            self._home.announced(now)
        elif message.topic == self._status.topic and not message.retain:
            self._status.receive(connection, bytes(message.payload), now)
        elif message.topic == f"{self._base}/request" and not message.retain:
            self._resender.pending = parse_request(bytes(message.payload))
