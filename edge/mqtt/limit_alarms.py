"""The alarms and warnings for what a broker refuses or limits."""

from edge.fault_log import Faults
from edge.mqtt.connection import Connection
from edge.mqtt.settings import MqttSettings


def report_limits(
    connection: Connection, base: str, settings: MqttSettings, faults: Faults
) -> None:
    """Raise or clear an alarm for messages that are not sent, and a warning for lesser limits."""
    for key, sentences, warning in (
        ("broker refusals", _alarms(connection, base), False),
        ("broker limits", _warnings(connection, base, settings), True),
    ):
        if sentences:
            faults.report(key, f"broker {settings.broker}: {' '.join(sentences)}", warning=warning)
        else:
            faults.clear(key, f"{key}: none remain.")


def _alarms(connection: Connection, base: str) -> list[str]:
    found = []
    if reason := connection.refused.get(f"{base}/record"):
        found.append(
            f"It refused a record on {base}/record ({reason}). Check the site id, and let this "
            "user write there in the broker's access list. Records wait in the store."
        )
    if connection.oversized:
        found.append(
            f"Messages on {', '.join(sorted(connection.oversized))} exceed its Maximum Packet "
            f"Size of {connection.limits.maximum_packet_size} bytes, and are not sent whole. "
            "Raise that limit. Unsent records wait in the store."
        )
    return found


def _warnings(connection: Connection, base: str, settings: MqttSettings) -> list[str]:
    limits = connection.limits
    found = [
        f"It refused the subscription to {topic} ({why}); let this user read it."
        for topic, why in connection.refused_subscriptions.items()
    ]
    if reason := connection.refused.get(f"{base}/status"):
        found.append(f"It refused a message on {base}/status ({reason}); check its access list.")
    if limits.maximum_qos == 0:
        found.append(
            "Its Maximum QoS is 0, so it may discard a record unnoticed, and only a collector's "
            "request brings that again. Allow QoS 1."
        )
    if not limits.retain_available:
        found.append(
            "It keeps no retained messages (Retain Available is 0), so a new subscriber waits for "
            "the site's settings and health. Allow retained messages."
        )
    keepalive_s = limits.server_keep_alive
    if settings.low_data and keepalive_s and keepalive_s < settings.broker.keepalive_s:
        found.append(
            f"Its Server Keep Alive of {keepalive_s} s costs up to {86400 // keepalive_s} pings a "
            f"day on this metered link. Let it allow {settings.broker.keepalive_s} s."
        )
    return found
