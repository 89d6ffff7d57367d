"""The `vaisala` driver: the ASCII protocol of the WXT weather transmitters."""

import re

from drivers.base import Reading
from drivers.options import Options
from drivers.quantities import WindCorrection
from drivers.text.fields import AIR_UNITS, DEGREES, SPEED_UNITS, AirMemory, measure, side_value
from drivers.text.stream import TextSensor, has_noise

_MESSAGE = re.compile(rb"(?:^|\s)(?P<all>(?P<address>[0-9A-Za-z])(?P<kind>[Rr][0125]),.*?)\s*$")
# Without a checksum, a field's exact shape is all that tells damage from data.
_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?)([A-Za-z#])", re.ASCII)
_ANGLE = re.compile(r"(\d{3}|-\d{2,3})([A-Za-z#])", re.ASCII)
_FIELD = re.compile(r"([A-Z][a-z])=([^=]*)")
_AIR_FIELDS = {"Ta": "temperature_c", "Pa": "pressure_pa", "Ua": "humidity", "Vs": "supply_v"}
_INVALID = "#"
_MISSING = ["", ""]


class VaisalaSensor(TextSensor):
    def __init__(self, options: Options) -> None:
        super().__init__(options, baud=19200, polled=options.boolean("poll", False))
        self._address = address = str(options.raw("address")) if "address" in options else None
        if address is not None and not re.fullmatch("[0-9A-Za-z]", address):
            options.fail('address must be the character that opens each line, as in address = "0".')
        self.claims = {address}
        self.expects = "Vaisala wind message" + (f" of address {address}" if address else "")
        message = options.text("message", "R1", choices=("R0", "R1"))
        if options.boolean("poll", True):  # Without the key, it is asked when nothing comes.
            self.request = f"{address or 0}{message}\r\n".encode()
        self._correction = WindCorrection(options)
        self._air = AirMemory()
        self._wind_kind: bytes | None = None

    def parse(self, line: bytes, now: float) -> Reading | None:
        match = _MESSAGE.search(line)
        if not match or self._address not in (None, match["address"].decode()):
            return None
        fields = _split(match["all"])
        air = {
            name: side_value(AIR_UNITS[name], fields.get(key, _MISSING))
            for key, name in _AIR_FIELDS.items()
        }
        joined = self._air.join(self._wind(match["kind"].upper(), fields), air, now)
        return joined and self._correction.apply(joined)

    def _wind(self, kind: bytes, fields: dict[str, list[str]]) -> Reading | None:
        if "Sm" not in fields:
            if kind == b"R1":
                raise ValueError("it lacks the mean speed, Sm; enable that field in the sensor")
            return None
        speed_ms = measure(SPEED_UNITS, fields["Sm"])
        angle_deg = side_value(DEGREES, fields.get("Dm", _MISSING))
        if self._wind_kind not in (None, kind):  # The composite message, R0, may repeat R1.
            self._wind_kind = None
            return None
        self._wind_kind = kind
        fault = "the sensor marks its wind invalid (#)" if speed_ms is None else None
        return Reading(speed_ms, angle_deg, fault=fault)


def crc_characters(data: bytes) -> bytes:
    """The three characters that end a lower-case message: CRC-16/ARC in 4, 6 and 6 bits."""
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return bytes(0x40 | crc >> shift & 0x3F for shift in (12, 6, 0))


def _split(message: bytes) -> dict[str, list[str]]:
    """The [value, unit letter] of each field. Raises ValueError if the message is damaged."""
    if message[1:2].islower():
        message, crc = message[:-3], message[-3:]
        if crc != crc_characters(message):
            raise ValueError("its CRC is wrong")
    if has_noise(message):
        raise ValueError("it holds bytes that are not text")
    fields: dict[str, list[str]] = {}
    for text in message.decode("latin-1").split(",")[1:]:
        field = _FIELD.fullmatch(text)
        if not field or field[1] in fields:
            raise ValueError(f"{text[:20]!a} is malformed or repeated")
        value = (_ANGLE if field[1] == "Dm" else _NUMBER).fullmatch(field[2])
        if value is None:
            fields[field[1]] = [text, ""]  # Not a number, which matters only if it is used.
        elif value[2] == _INVALID:
            fields[field[1]] = _MISSING  # It still holds a number, which must not be used.
        else:
            fields[field[1]] = [value[1], value[2]]
    return fields
