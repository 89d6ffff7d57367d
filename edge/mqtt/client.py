"""The paho client that the mast and the collector share, and how to read a broker's answers."""

import math
import socket
import ssl
from dataclasses import dataclass
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.properties import Properties, VariableByteIntegers
from paho.mqtt.reasoncodes import ReasonCode

from edge.mqtt.settings import Broker, Secrets
from edge.printable import printable

CONNECT_TIMEOUT_S = 15

# Reason codes of MQTT 5.
UNSUPPORTED_VERSION = 0x84
INVALID_CLIENT_ID = 0x85
BAD_LOGIN = 0x86
NOT_AUTHORIZED = 0x87
SESSION_TAKEN_OVER = 0x8E
RETAIN_NOT_SUPPORTED = 0x9A
QOS_NOT_SUPPORTED = 0x9B

CLOSED_UNANSWERED = (
    "it closed the connection without an answer; check that the broker behind any relay or proxy "
    "is running, whether it wants TLS (mqtts://) or a client certificate, and that it allows "
    "QoS 1 and retained messages"
)
NO_ANSWER = (
    "it did not answer; check that the port is an MQTT broker's, and that the broker behind any "
    "relay or proxy is running"
)
_LOGIN_CURE = "check the username, password and client id"
_REFUSAL_CURES = {
    UNSUPPORTED_VERSION: "check the protocol",
    INVALID_CLIENT_ID: "set a client id and a keep-alive that it allows",
    BAD_LOGIN: _LOGIN_CURE,
    NOT_AUTHORIZED: _LOGIN_CURE,
}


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


def quote_reason(code: ReasonCode, properties: Properties | None) -> str:
    """Quote a reason code, with the broker's Reason String and Server Reference if it gave them."""
    details = [getattr(properties, name, "") for name in ("ReasonString", "ServerReference")]
    return '"' + printable(": ".join(filter(None, [str(code), *details])), 200) + '"'


def explain_refusal(code: ReasonCode, properties: Properties | None) -> str:
    """Say why CONNACK refused the connection, and the cure."""
    cure = _REFUSAL_CURES.get(code.value, "see the broker's log")
    return f"it refused us ({quote_reason(code, properties)}); {cure}"


def explain_disconnect(flags: paho.DisconnectFlags, code: ReasonCode, properties: Any) -> str:
    """Say why an accepted connection ended."""
    if flags.is_disconnect_packet_from_server:
        return f"it disconnected us ({quote_reason(code, properties)})"
    if code == "Keep alive timeout":
        return "the connection was lost: pings went unanswered"
    return "the connection was lost"


def explain_failure(error: BaseException | None) -> str:
    """Say why no connection could be opened, and the cure."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"its certificate is not trusted ({error.verify_message}); check ca_file, that the url "
            "has the name on the certificate, and this machine's date"
        )
    if isinstance(error, ssl.SSLEOFError | ConnectionResetError | BrokenPipeError):
        return (
            "it closed the connection during the TLS handshake; check that the broker behind any "
            "relay or proxy is running, that the port speaks TLS, and cert_file"
        )
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason}); check that the port speaks TLS, and cert_file"
    if isinstance(error, socket.gaierror):
        return "its name cannot be looked up; check the url and the link"
    cause = getattr(error, "strerror", None) or error
    return f"it cannot be reached ({cause}); check the url, the link and that the broker runs"
