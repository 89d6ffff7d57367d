"""The `gill` driver: the polar format of Gill's WindSonic and WindObserver."""

import re

from drivers.base import Reading
from drivers.options import Options
from drivers.quantities import WindCorrection
from drivers.text.fields import SPEED_UNITS, angle, measure
from drivers.text.stream import TextSensor, has_noise, xor_checksum

_FRAME = re.compile(rb"\x02(?P<body>[^\x02\x03]*)(\x03(?P<checksum>..))?[^\x02]*$")
# The UV format has two signed numbers in place of the angle and speed, and the tunnel format a
# single digit in place of the speed: neither may match. A WindObserver may put the speed of sound
# and the sonic temperature, which is not the air's, before the status.
_POLAR = re.compile(
    r"[A-Z],(?![+-]\d*\.\d*,)(?P<angle>[^,]*),(?P<speed>\+?(\d{1,5}\.\d+|\d{2,5}))?,"
    r"(?P<unit>[MNPKF]),([^,]*,){0,2}(?P<status>[0-9A-F]{2}),",
    re.ASCII,
)
_GOOD = ("00", "51", "60")
"""On a WindObserver, 51 is an average that is still filling and 60 is the heater enabled."""
_HEATER_FAULTS = {
    "62": "its heating current has tripped",
    "63": "its heater's thermistor is open circuit",
    "65": "its heating element is open circuit",
}
_FAULTS = {
    "01": "one axis is blocked",
    "02": "one axis is blocked",
    "04": "both axes are blocked",
    "08": "its memory has failed",
    "09": "its memory has failed",
}


class GillSensor(TextSensor):
    def __init__(self, options: Options) -> None:
        super().__init__(options, baud=9600)
        self._node = node = options.text("node", None)
        if node and not re.fullmatch("[A-Z]", node):
            options.fail('node must be the capital letter that opens each line, as in node = "Q".')
        self.claims = {node}
        self.expects = "Gill polar line" + (f" of node {node}" if node else "")
        self._correction = WindCorrection(options)

    def parse(self, line: bytes, now: float) -> Reading | None:
        frame = _FRAME.search(line)
        if not frame or self._node not in (None, frame["body"][:1].decode("latin-1")):
            return None
        checksum = (frame["checksum"] or b"").upper()
        if checksum != b"%02X" % xor_checksum(frame["body"]) or has_noise(frame["body"]):
            raise ValueError("its checksum is wrong; check the cable and the baud rate")
        polar = _POLAR.fullmatch(frame["body"].decode("latin-1"))
        if not polar:
            raise ValueError("it is not polar wind; set the sensor to its polar, continuous format")
        speed_ms = measure(SPEED_UNITS, [polar["speed"] or "", polar["unit"]])
        # In a near calm the direction is empty and the speed is valid.
        wind = Reading(speed_ms, angle(polar["angle"]))
        return self._correction.apply(apply_status(wind, polar["status"]))


def apply_status(wind: Reading, status: str) -> Reading:
    """Keep or drop the wind, as Gill's status code says (WindObserver 65 manual, appendix K)."""
    if wind.speed_ms is not None and status in _GOOD:
        return wind
    reports = f"the sensor reports status {status}"
    if wind.speed_ms is not None and status in _HEATER_FAULTS:
        return wind._replace(
            warning=f"{reports}: {_HEATER_FAULTS[status]}. Its wind is valid and is kept, but it "
            "may ice up; check the heater and its supply"
        )
    return Reading(fault=f"{reports}: {_FAULTS.get(status, 'it has no valid wind')}")
