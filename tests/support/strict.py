"""A relay that gives Mosquitto the habits of stricter brokers. It reads plain MQTT 5 packets."""

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties, VariableByteIntegers

from tests.support.link import Link

NOT_AUTHORIZED, RECEIVE_MAXIMUM_EXCEEDED, QUOTA_EXCEEDED = 0x87, 0x93, 0x97


def packet(kind, body):
    return bytes([kind << 4]) + VariableByteIntegers.encode(len(body)) + body


def properties(kind, **values):
    result = Properties(kind)
    for name, value in values.items():
        setattr(result, name, value)
    return result.pack()


def strings(body, gap=0):
    """The length-prefixed strings of a packet's body, with `gap` bytes after each."""
    while body:
        end = 2 + int.from_bytes(body[:2])
        yield body[2:end].decode()
        body = body[end + gap :]


class StrictBroker(Link):
    """Keywords are the properties to state in CONNACK.

    It disconnects a client that exceeds the Receive Maximum or 50 subscriptions, or that publishes
    on a topic ending in `forbidden`. It refuses subscriptions ending in `unreadable`,
    and hangs up on those ending in `fatal_to_read`.
    As AWS IoT does, it sends retained messages to exact subscriptions only.
    """

    def __init__(self, port, forbidden=(), unreadable=(), **connack):
        super().__init__(port)
        self.forbidden, self.unreadable, self.connack = forbidden, unreadable, connack
        self.fatal_to_read = ()
        self.drop_code = NOT_AUTHORIZED
        self.subscriptions = set()
        self._in_flight = 0
        self._unread = {}

    def carry(self, end, other, way, data):
        data = self._unread.pop(end, b"") + data
        while len(data) >= 2 and any(byte < 128 for byte in data[1:5]):
            length, size = VariableByteIntegers.decode(data[1:5])
            if len(data) < (total := 1 + size + length):
                break
            whole, body, data = data[:total], data[1 + size : total], data[total:]
            passed = self._outbound(end, whole, body) if way == "out" else self._back(whole, body)
            other.sendall(passed)
        self._unread[end] = data

    def _outbound(self, client, whole, body):
        kind = whole[0] >> 4
        if kind == PacketTypes.CONNECT:
            self._in_flight = 0
        elif kind == PacketTypes.PUBLISH:
            if (topic := next(strings(body))).endswith(self.forbidden):
                self._drop(client, self.drop_code, f"no policy for {topic}")
            self._in_flight += bool(whole[0] & 0b110)
            if self._in_flight > self.connack.get("ReceiveMaximum", 65535):
                self._drop(client, RECEIVE_MAXIMUM_EXCEEDED, "too many")
        elif kind == PacketTypes.SUBSCRIBE:
            topics = list(strings(body[3:], gap=1))
            if topics[0].endswith(self.unreadable):
                client.sendall(packet(PacketTypes.SUBACK, body[:3] + b"\x87" * len(topics)))
                return b""
            if topics[0].endswith(self.fatal_to_read):
                raise ConnectionResetError
            self.subscriptions.update(topics)
            if len(self.subscriptions) > 50 or len(topics) > 8:
                self._drop(client, QUOTA_EXCEEDED, "too many subscriptions")
        elif kind == PacketTypes.UNSUBSCRIBE:
            self.subscriptions.difference_update(strings(body[3:]))
        return whole

    def _back(self, whole, body):
        kind = whole[0] >> 4
        if kind == PacketTypes.CONNACK:
            return packet(kind, body[:2] + properties(kind, **self.connack))
        self._in_flight -= kind == PacketTypes.PUBACK
        retained = kind == PacketTypes.PUBLISH and whole[0] & 1
        return b"" if retained and next(strings(body)) not in self.subscriptions else whole

    def _drop(self, client, code, reason):
        kind = PacketTypes.DISCONNECT
        client.sendall(packet(kind, bytes([code]) + properties(kind, ReasonString=reason)))
        raise ConnectionResetError
