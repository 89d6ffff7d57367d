"""Staying connected: when to try again, and in which version of MQTT."""

from collections.abc import Callable

from edge.fault_log import Faults
from edge.mqtt.connection import Connection
from edge.mqtt.settings import MqttSettings, Secrets

_STEADY_S = 20
_LOOK_IN_S = 15


class Link:
    """Replaces each failed connection with a new one, for ever."""

    def __init__(
        self,
        settings: MqttSettings,
        secrets: Secrets,
        site: str,
        faults: Faults,
        wake: Callable[[], None],
    ) -> None:
        self.connections = 0
        self.speaks_5 = False
        """The broker is known to speak MQTT 5."""
        self._settings = settings
        self._secrets = secrets
        self._site = site
        self._faults = faults
        self._wake = wake
        self._connection: Connection | None = None
        self._connected_at: float | None = None
        self._retry_at = float("-inf")
        self._retry_s = 1.0
        self._version = "3.1.1" if settings.broker.protocol == "3.1.1" else "5"

    def tend(self, now: float) -> Connection | None:
        """The connection, if there is one that works."""
        if self._connection is None:
            if now >= self._retry_at:
                self._connect()
            return None
        connection = self._connection
        connection.check()
        if connection.failure is not None:
            self._retire(connection, now)
            return None
        if connection.accepted and self._connected_at is None:
            self._connected_at = now
            self.connections += 1
            self.speaks_5 |= connection.version == "5"
            self._faults.clear("broker", f"broker {self._settings.broker}: connected.")
        return connection if self._connected_at is not None else None

    def due(self, now: float) -> float:
        """The monotonic time by which to tend it again."""
        return self._retry_at if self._connection is None else now + _LOOK_IN_S

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close(wait_s=2)
            self._connection = None

    def _connect(self) -> None:
        settings = self._settings
        self._connection = Connection(settings.broker, self._secrets, self._version, self._wake)
        self._connection.start(f"windmast-{self._site}", f"{settings.prefix}/{self._site}/status")

    def _retire(self, connection: Connection, now: float) -> None:
        connection.abandon()
        # On a metered link, only a connection that outlasts the longest wait earns a quick retry.
        steady_s = self._settings.longest_retry_s if self._settings.low_data else _STEADY_S
        if self._connected_at is not None and now - self._connected_at >= steady_s:
            self._retry_s = 1.0
        elif connection.accepted and not self._settings.low_data:
            self._retry_s = min(self._retry_s, 2.0)
        self._connection, self._connected_at = None, None
        self._retry_at = now + self._retry_s
        # Past half a minute, the wait grows by a twentieth of the outage.
        growth = 2 if self._settings.low_data or self._retry_s < 30 else 1.05
        self._retry_s = min(growth * self._retry_s, self._settings.longest_retry_s)
        self._choose_version(connection)
        self._faults.report(
            "broker",
            f"broker {self._settings.broker}: {connection.failure}. Records wait in the store.",
        )

    def _choose_version(self, failed: Connection) -> None:
        """3.1.1 hides refusals, so silence from a broker that speaks 5 is blamed on the link."""
        if self._settings.broker.protocol == "auto":
            too_new = failed.version_refused or (failed.unanswered and not self.speaks_5)
            self._version = "3.1.1" if failed.version == "5" and too_new else "5"
