"""Staying connected to the broker: when to try again, and with which protocol and client id."""

import math
import secrets
import sqlite3
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from drivers.errors import InputError
from edge.fault_log import Faults
from edge.mqtt import reasons
from edge.mqtt.connection import Connection
from edge.mqtt.paho_client import Limits
from edge.mqtt.settings import MqttSettings
from edge.printable import printable
from edge.store.errors import StoreError
from edge.store.store import Store

_CHECK_S = 15
_SECRETS_RETRY_S = 10
_SHORT_LIFE_S = 20
_DROPS_TO_CHANGE_ID = 2
_DROPS_TO_ALARM = 3


class Backoff:
    """The wait before each attempt. It grows while attempts fail or connections are short-lived."""

    def __init__(self, settings: MqttSettings) -> None:
        self.short_lives = 0
        """How many connections in a row were short-lived."""
        self.stable_s = 3 * settings.max_retry_s
        """A connection that the broker drops sooner is short-lived. This is longer than any wait,
        or two masts that take the connection from each other would both start again at 1 s."""
        self._settings = settings
        self._wait_s = 0.5

    def after_failure(self) -> float:
        # Past half a minute, the wait grows by a twentieth of the outage.
        growth = 2 if self._settings.low_data or self._wait_s < 30 else 1.05
        self._wait_s = min(growth * self._wait_s, self._settings.max_retry_s)
        return self._wait_s

    def after_connection(self, lasted_s: float, *, dropped: bool) -> float:
        short = lasted_s < (self.stable_s if dropped or self._settings.low_data else _SHORT_LIFE_S)
        self.short_lives = min(self.short_lives + 1, 32) if short else 0
        self._wait_s = min(2 ** max(0, self.short_lives - 1), self._settings.max_retry_s)
        return self._wait_s


class Reconnector:
    """Replaces each failed connection with a new one, for ever."""

    def __init__(
        self, settings: MqttSettings, site: str, faults: Faults, wake: Callable[[], None]
    ) -> None:
        self.connections = 0
        self.backoff = Backoff(settings)
        self._broker = settings.broker
        self._will_topic = f"{settings.prefix}/{site}/status"
        self._site = site
        self._faults = faults
        self._wake = wake
        self._connection: Connection | None = None
        self._connected_at: float | None = None
        self._retry_at = -math.inf
        self._drops = 0
        self._version = "3.1.1" if self._broker.protocol == "3.1.1" else "5"
        self._speaks_5 = False
        """The broker is known to speak MQTT 5."""
        self._remembered: tuple[Store, bool] | None = None
        self._limits = Limits()
        self._client_id = self._usual_id = self._broker.client_id or f"windmast-{site}"
        self._may_change_id = self._broker.client_id is None

    @property
    def client_id(self) -> str:
        """The id under which the broker knows the mast."""
        return printable(self._limits.assigned_client_identifier or self._client_id, 200)

    def maintain(self, now: float) -> Connection | None:
        """Connect or reconnect if it is time to. Returns the connection, if it works."""
        if (connection := self._connection) is None:
            if now >= self._retry_at:
                self._connect(now)
            return None
        connection.check()
        if connection.accepted and self._connected_at is None:
            self._connected_at, self._limits = now, connection.limits
            self.connections += 1
            self._speaks_5 |= connection.version == "5"
            self._faults.clear("broker", f"broker {self._broker}: connected.")
        if connection.failure is not None:
            self._retire(connection, now)
        if self._connected_at is None:
            return None
        if self._drops and now - self._connected_at >= self.backoff.stable_s:
            self._forget_drops()
        return connection

    def due(self, now: float) -> float:
        """Return the monotonic time by which to call `maintain` again."""
        return self._retry_at if self._connection is None else now + _CHECK_S

    def remember_protocol(self, store: Store) -> None:
        """Remember across restarts that this broker speaks MQTT 5, if the store allows it."""
        if self._remembered == (store, self._speaks_5):
            return
        with suppress(sqlite3.Error, StoreError, OSError):
            if store.meta("speaks_mqtt_5") == str(self._broker):
                self._speaks_5 = True
            elif self._speaks_5:
                store.set_meta("speaks_mqtt_5", str(self._broker))
        self._remembered = (store, self._speaks_5)

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def _connect(self, now: float) -> None:
        try:
            self._connection = Connection(self._broker, self._version, self._wake)
        except InputError as error:
            self._retry_at = now + _SECRETS_RETRY_S
            self._faults.report("broker", f"{error} Records wait in the store.")
            return
        self._connection.start(self._client_id, self._will_topic, self._limits)

    def _retire(self, failed: Connection, now: float) -> None:
        failed.abandon()
        self._faults.report(
            "broker", f"broker {self._broker}: {failed.failure}. Records wait in the store."
        )
        adapted = self._adapt(failed)
        if self._connected_at is None:
            wait_s = self.backoff.after_failure()
        else:
            wait_s = self.backoff.after_connection(now - self._connected_at, dropped=failed.dropped)
        if failed.dropped:
            self._count_drop(failed)
        elif not adapted:
            self._forget_drops()  # The link or the broker is down, which explains them.
        self._connection, self._connected_at, self._retry_at = None, None, now + wait_s

    def _adapt(self, failed: Connection) -> bool:
        """Choose how to connect next. Returns whether that may cure this failure."""
        code = failed.reason_code
        if self._broker.protocol == "auto":
            # 3.1.1 hides refusals, so silence from a broker that speaks 5 is blamed on the link.
            ignored = failed.unanswered and not self._speaks_5
            too_new = code == reasons.UNSUPPORTED_VERSION or ignored
            self._version = "3.1.1" if failed.version == "5" and too_new else "5"
            if self._version == "3.1.1":
                return True
        reached = code is not None or failed.unanswered
        if code == reasons.RETAIN_NOT_SUPPORTED:
            self._limits = replace(self._limits, retain_available=False)
        elif code == reasons.QOS_NOT_SUPPORTED:
            self._limits = replace(self._limits, maximum_qos=0)
        elif self._client_id != self._usual_id and reached and not failed.accepted:
            self._client_id = self._usual_id  # The broker may allow no other.
        else:
            return False
        return True

    def _count_drop(self, failed: Connection) -> None:
        self._drops += 1
        rival = f'another mast has the site id "{self._site}" or the client id "{self.client_id}"'
        if failed.reason_code == reasons.SESSION_TAKEN_OVER:
            self._faults.report(
                "broker drops",
                f"broker {self._broker}: {failed.failure}, so {rival}: a duplicate. Give each "
                "mast its own [site] id, login and client_id.",
            )
        elif self._drops >= _DROPS_TO_ALARM:
            self._faults.report(
                "broker drops",
                f"broker {self._broker} keeps dropping the connection, so the mast tries less "
                f"often. The last time, {failed.failure}. Check whether {rival} (a duplicate), "
                "and that the broker allows every topic and message size of this mast.",
            )
        # A private id ends a contest for the connection. It is taken only if the mast can still
        # detect a duplicate on `status`, or the broker says that these topics are another's.
        contested = self._drops >= _DROPS_TO_CHANGE_ID and failed.heard_itself
        if self._may_change_id and (contested or failed.refused):
            self._client_id = f"{self._usual_id}-{secrets.token_hex(3)}"
            self._may_change_id = False

    def _forget_drops(self) -> None:
        self._drops = 0
        self._faults.clear("broker drops", f"broker {self._broker} has stopped dropping us.")
