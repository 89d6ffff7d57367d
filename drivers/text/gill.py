"""The `gill` driver: the polar format of Gill's WindSonic and WindObserver."""

import re
from functools import partial

from drivers.base import Attachment, Problem, Reading
from drivers.options import Options
from drivers.quantities import KMH_MS, KNOT_MS, MPH_MS, WindCorrection
from drivers.text.stream import attach_text, quoted, xor_checksum

_FRAME = re.compile(rb"\x02(?P<body>[^\x02\x03]*)(\x03(?P<checksum>..))?[^\x02]*$")
# Signs are not allowed: the UV format has the same fields, but signed. A WindObserver may put the
# speed of sound and the sonic temperature, which is not the air's, before the status.
_POLAR = re.compile(
    rb"(?P<node>[A-Z]),(?P<angle>\d{1,3}(\.\d+)?)?,(?P<speed>\d{1,5}(\.\d+)?)?,(?P<unit>[MNPKF]),"
    rb"([+-]?[\d.]*,){0,2}(?P<status>[0-9A-F]{2}),"
)
_UNITS_MS = {b"M": 1.0, b"N": KNOT_MS, b"P": MPH_MS, b"K": KMH_MS, b"F": 0.3048 / 60}
_GOOD = (b"00", b"51", b"60")
"""On a WindObserver, 51 is an average that is still filling and 60 is the heater enabled."""
_FAULTS = {
    b"01": "one axis is blocked",
    b"02": "one axis is blocked",
    b"04": "both axes are blocked",
    b"08": "its memory has failed",
    b"09": "its memory has failed",
}


def attach_gill(options: Options) -> Attachment:
    node = options.text("node", None)
    if node and not re.fullmatch("[A-Z]", node):
        options.fail('node must be the capital letter that opens each line, such as node = "Q".')
    decode = partial(_decode, WindCorrection(options), node.encode() if node else None)
    expects = "Gill polar line" + (f" of node {node}" if node else "")
    return attach_text(options, lambda _: decode, baud=9600, expects=expects, identity=node)


def _decode(
    correction: WindCorrection, node: bytes | None, line: bytes
) -> Reading | Problem | None:
    frame = _FRAME.search(line)
    if not frame or node not in (None, frame["body"][:1]):
        return None
    if (frame["checksum"] or b"").upper() != b"%02X" % xor_checksum(frame["body"]):
        cause = "its checksum is wrong; check the cable and the baud rate"
        return Problem("bad_frame", f"{quoted(frame[0])} was dropped: {cause}.")
    polar = _POLAR.fullmatch(frame["body"])
    if not polar:
        cause = "set the sensor to its polar, continuous format"
        return Problem("bad_frame", f"{quoted(frame[0])} is not polar wind; {cause}.")
    if polar["status"] not in _GOOD or polar["speed"] is None:
        meaning = _FAULTS.get(polar["status"], "it has no valid wind")
        return Reading(fault=f"the sensor reports status {polar['status'].decode()}: {meaning}")
    # In a near calm the direction is empty and the speed stands.
    angle_deg = float(polar["angle"]) if polar["angle"] else None
    return correction.reading(float(polar["speed"]) * _UNITS_MS[polar["unit"]], angle_deg)
