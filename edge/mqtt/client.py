"""Our two changes to paho's client."""

import paho.mqtt.client as paho
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.properties import VariableByteIntegers


class Client(paho.Client):
    """Its thread may sleep for longer than the second that `loop_start` allows it."""

    nap_s = 0.0
    """Traffic either way ends a nap, so all that it can delay is a ping."""

    def loop_forever(
        self, timeout: float = 1.0, retry_first_connection: bool = False
    ) -> MQTTErrorCode:
        return super().loop_forever(max(timeout, self.nap_s), retry_first_connection)


class Mqtt5Client(Client):
    """Discards the properties of each message unread.

    paho drops the connection over some that brokers pass on, such as text that holds U+FEFF. A
    retained or queued message would then break every new connection too. paho has no public hook
    that comes before its parser.
    """

    def _handle_publish(self) -> MQTTErrorCode:
        packet, has_id = self._in_packet["packet"], self._in_packet["command"] & 0b110
        start = 2 + int.from_bytes(packet[:2]) + (2 if has_id else 0)
        if packet[start : start + 1] != b"\0":
            length, size = VariableByteIntegers.decode(packet[start : start + 4])  # type: ignore[no-untyped-call]
            packet[start : start + size + length] = b"\0"
        return super()._handle_publish()
