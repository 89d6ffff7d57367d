"""Why a connection to the broker failed, in words that name the cure."""

import socket
import ssl

from paho.mqtt.client import DisconnectFlags
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from edge.printable import printable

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


def quote_reason(code: ReasonCode, properties: Properties | None) -> str:
    """Quote a reason code, with the broker's Reason String and Server Reference if it gave them."""
    details = [getattr(properties, name, "") for name in ("ReasonString", "ServerReference")]
    return '"' + printable(": ".join(filter(None, [str(code), *details])), 200) + '"'


def explain_refusal(code: ReasonCode, properties: Properties | None) -> str:
    """Say why CONNACK refused the connection, and the cure."""
    cure = _REFUSAL_CURES.get(code.value, "see the broker's log")
    return f"it refused us ({quote_reason(code, properties)}); {cure}"


def explain_disconnect(flags: DisconnectFlags, code: ReasonCode, properties: Properties) -> str:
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
