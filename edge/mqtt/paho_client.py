"""The paho client that the mast and the collector share, and the limits of its broker."""

import math
from dataclasses import dataclass

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.properties import Properties, VariableByteIntegers

from edge.mqtt.settings import Broker, Secrets

CONNECT_TIMEOUT_S = 15


@dataclass(frozen=True)
class Limits:
    """What a broker states in CONNACK. The defaults apply to whatever it leaves out."""

    receive_maximum: int = 65535
    maximum_packet_size: float = math.inf
    maximum_qos: int = 2
    retain_available: bool = True
    server_keep_alive: int | None = None
    assigned_client_identifier: str | None = None
    session_expiry_interval: int | None = None
    wildcard_subscription_available: bool = True
    shared_subscription_available: bool = True

    @classmethod
    def from_connack(cls, properties: Properties) -> "Limits":
        """Each field is the MQTT 5 property of the same name."""
        names = {name: name.title().replace("_", "") for name in cls.__annotations__}
        names["maximum_qos"] = "MaximumQoS"
        stated = vars(properties)
        return cls(**{field: stated[name] for field, name in names.items() if name in stated})

    def fits(self, topic: str, payload: str, qos: int) -> bool:
        """Whether this PUBLISH, with no properties, is within the Maximum Packet Size."""
        if math.isinf(self.maximum_packet_size):
            return True
        # The topic's length takes two bytes, a packet id two, and the empty properties one.
        remaining = 2 + len(topic.encode()) + (2 if qos else 0) + 1 + len(payload.encode())
        fixed_header = 1 + math.ceil(remaining.bit_length() / 7)
        return fixed_header + remaining <= self.maximum_packet_size


class Client(paho.Client):
    """Overrides two private methods, so pyproject.toml pins paho's minor version."""

    def _loop(self, timeout: float = 1.0) -> MQTTErrorCode:
        """Sleep for longer than paho's one second. Traffic wakes the thread, so only a ping waits.

        `keepalive` becomes the Server Keep Alive, if the broker states one.
        """
        return super()._loop(max(timeout, self.keepalive / 12))

    def _handle_publish(self) -> MQTTErrorCode:
        """Discard the properties of each message unread.

        paho drops the connection over some that brokers pass on, such as text that holds U+FEFF. A
        retained or queued message would then break every new connection too. paho has no public
        hook that comes before its parser.
        """
        packet, has_id = self._in_packet["packet"], self._in_packet["command"] & 0b110
        start = 2 + int.from_bytes(packet[:2]) + (2 if has_id else 0)
        if self.protocol == paho.MQTTv5 and packet[start : start + 1] != b"\0":
            length, size = VariableByteIntegers.decode(packet[start : start + 4])  # type: ignore[no-untyped-call]
            packet[start : start + size + length] = b"\0"
        return super()._handle_publish()


def new_client(broker: Broker, secrets: Secrets, client_id: str, version: str) -> Client:
    """Return a client with the broker's credentials, which does not reconnect by itself."""
    client = Client(
        CallbackAPIVersion.VERSION2,
        client_id,
        protocol=paho.MQTTv5 if version == "5" else paho.MQTTv311,
        reconnect_on_failure=False,
    )
    client.connect_timeout = CONNECT_TIMEOUT_S
    if broker.username:
        client.username_pw_set(broker.username, secrets.password)
    if secrets.tls:
        client.tls_set_context(secrets.tls)
    return client


def mqtt_properties(packet_type: int, **values: int) -> Properties:
    properties = Properties(packet_type)  # type: ignore[no-untyped-call]
    for name, value in values.items():
        setattr(properties, name, value)
    return properties
