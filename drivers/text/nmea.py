"""The `nmea` driver: NMEA 0183 sentences, with each wind counted once.

The layouts are those of gpsd's "NMEA Revealed". Each parser takes the fields after the sentence's
name, and raises ValueError if they are malformed.
"""

import logging
import math
import re
from collections import Counter

from drivers.base import Reading
from drivers.options import Options
from drivers.quantities import WindCorrection
from drivers.text.fields import (
    AIR_UNITS,
    DEGREES,
    PRESSURE_UNITS,
    SPEED_UNITS,
    AirMemory,
    AirValues,
    angle,
    measure,
    side_value,
)
from drivers.text.gill import apply_status
from drivers.text.stream import TextSensor, has_noise, xor_checksum

_GILL_STATUS = re.compile(r"[0-9][0-9A-F]")
# Transducers of these types also measure engines, water and the sensor's own heater.
_AIR_NAME = re.compile(r"0?|.*(AIR|BARO|OUTSIDE|HUMID).*|TEMP|PRESS?|RH", re.IGNORECASE)
_XDR_AIR = {
    "C": ("temperature_c", _AIR_NAME),
    "P": ("pressure_pa", _AIR_NAME),
    "H": ("humidity", _AIR_NAME),
    "U": ("supply_v", re.compile(r".*(BATT|SUPPLY).*", re.IGNORECASE)),
}

_TAKE_OVER_SENTENCES = 5
_TAKE_OVER_S = 10.0

_log = logging.getLogger(__name__)

Sentence = tuple[Reading | None, AirValues]
"""A sentence's wind, if it is of a kind that has any, and its other values."""

SOURCES = ("MWV", "MWD", "MDA", "VWR", "XDR", "MWV-T")
"""Best first. Only MWV can say that its wind is invalid."""


def _mwv(fields: list[str]) -> Sentence:
    reference, speed = fields[1:3]
    status = fields[4] if len(fields) > 4 else "A"  # Early versions have no status field.
    if status == "V":
        return Reading(fault="the sensor marks its wind invalid (status V)"), {}
    has_gill_status = _GILL_STATUS.fullmatch(status)
    known_status = status in ("A", "") or has_gill_status
    if (fields[0] or speed) and not (reference in ("R", "T") and known_status):
        raise ValueError("its reference is not R or T, or its status is not A or V")
    wind = Reading(measure(SPEED_UNITS, fields[2:4]), angle(fields[0]))
    return (apply_status(wind, status) if has_gill_status else wind), {}


def _mwd(fields: list[str]) -> Sentence:
    speed_ms = measure(SPEED_UNITS, fields[6:8], fields[4:6])
    return Reading(speed_ms, side_value(DEGREES, fields[0:2])), {}


def _mda(fields: list[str]) -> Sentence:
    air = {
        "pressure_pa": side_value(PRESSURE_UNITS, fields[2:4], fields[0:2]),
        "temperature_c": side_value(AIR_UNITS["temperature_c"], fields[4:6]),
        "humidity": side_value(AIR_UNITS["humidity"], [fields[8], "P"]),
    }
    speed_ms = measure(SPEED_UNITS, fields[18:20], fields[16:18])
    return Reading(speed_ms, side_value(DEGREES, fields[12:14])), air


def _vwr(fields: list[str]) -> Sentence:
    """The angle is from 0 to 180 degrees, to the left or the right."""
    angle_deg = angle(fields[0])
    if angle_deg is not None and not (0 <= angle_deg <= 180 and fields[1] in ("L", "R")):
        angle_deg = math.nan
    elif angle_deg and fields[1] == "L":
        angle_deg = -angle_deg
    speed_ms = measure(SPEED_UNITS, fields[4:6], fields[2:4], fields[6:8])
    return Reading(speed_ms, angle_deg), {}


def _xdr(fields: list[str]) -> Sentence:
    """Groups of type, value, unit and name. Wind is the middle of minimum, mean and maximum."""
    groups = [fields[start : start + 4] for start in range(0, len(fields) - 3, 4)]
    # A WXT numbers its air transducers with its address, which the hygrometer's number shows.
    addresses = [name for kind, _, _, name in groups if kind == "H" and name.isdigit()]
    air: dict[str, float | None] = {}
    for kind, text, letter, name in groups:
        if kind in _XDR_AIR:
            field, names = _XDR_AIR[kind]
            is_wanted = names.fullmatch(name) or (kind != "U" and name in addresses[:1])
            if is_wanted and letter in AIR_UNITS[field]:
                air.setdefault(field, side_value(AIR_UNITS[field], [text, letter]))
    # A WXT's supply comes between its heating and reference voltages.
    if (supply := _xdr_middle(groups, "U")) and supply[1] == "V":
        air.setdefault("supply_v", side_value(AIR_UNITS["supply_v"], supply))
    speed, direction = _xdr_middle(groups, "S"), _xdr_middle(groups, "A")
    if speed is None:
        return None, air
    if speed[1] == "#":
        return Reading(fault="the sensor marks its wind invalid (#)"), air
    angle_deg = side_value(DEGREES, direction) if direction and direction[1] != "#" else None
    return Reading(measure(SPEED_UNITS, speed), angle_deg), air


def _xdr_middle(groups: list[list[str]], kind: str) -> list[str] | None:
    """Value and unit of the second of three numbered transducers, or else of number 1."""
    numbered = [group for group in groups if group[0] == kind and group[3].isdigit()]
    if len(numbered) == 3:
        return numbered[1][1:3]
    return next((group[1:3] for group in numbered if group[3] == "1"), None)


_PARSERS = {
    "MWV": (_mwv, 4),
    "MWD": (_mwd, 8),
    "MDA": (_mda, 20),
    "VWR": (_vwr, 8),
    "XDR": (_xdr, 0),
}
"""Each sentence's parser, and the number of fields that it needs."""

# Text before the dollar sign, such as a tag block, is skipped.
_SENTENCE = re.compile(
    rb"\$(?P<body>(?P<talker>[A-Z0-9]{2})(?P<kind>%b),(?P<fields>[^$*]*))(?P<end>\*[^$]*)?$"
    % "|".join(_PARSERS).encode()
)


class _SourceChoice:
    """Selects the best kind of sentence received, as sensors repeat one wind in several."""

    def __init__(self) -> None:
        self._source: str | None = None
        self._heard_at = 0.0
        self._skipped: Counter[str] = Counter()

    def accepts(self, source: str, wind: Reading, now: float) -> bool:
        if source == self._source:
            self._follow(source, now)
            return True
        if wind.speed_ms is None and source != "MWV":
            return False
        if self._source and SOURCES.index(source) < SOURCES.index(self._source):
            self._follow(source, now)
            return False  # A lower-ranked sentence has just given the same wind.
        self._skipped[source] += 1
        persistent = self._skipped[source] >= _TAKE_OVER_SENTENCES
        if self._source:
            takes_over = persistent and now - self._heard_at >= _TAKE_OVER_S
        else:
            takes_over = persistent or source != "MWV-T"
        if takes_over:
            self._follow(source, now)
        return takes_over

    def _follow(self, source: str, now: float) -> None:
        self._source, self._heard_at = source, now
        self._skipped.clear()


class NmeaSensor(TextSensor):
    def __init__(self, options: Options) -> None:
        super().__init__(options, baud=4800)
        self._talker = talker = options.text("talker", None)
        if talker and not re.fullmatch("[A-Z0-9]{2}", talker):
            options.fail('talker must be the two characters after the $, such as talker = "WI".')
        self._sentence = options.text("sentence", None, choices=SOURCES)
        self.claims = {(talker, self._sentence)}
        of_talker = f" of talker {talker}" if talker else ""
        self.expects = f"NMEA {self._sentence or 'wind'} sentence{of_talker}"
        self._needs_checksum = options.boolean("checksum", True)
        self._correction = WindCorrection(options)
        self._choice = _SourceChoice()
        self._air = AirMemory()
        self._talkers: set[str] = set()

    def parse(self, line: bytes, now: float) -> Reading | None:
        match = _SENTENCE.search(line)
        if not match or self._talker not in (None, match["talker"].decode()):
            return None
        self._verify(match["body"], match["end"])
        kind, fields = match["kind"].decode(), match["fields"].decode("latin-1").split(",")
        parser, needed = _PARSERS[kind]
        if len(fields) < needed:
            raise ValueError(f"it has {len(fields)} fields, not {needed}")
        wind, air = parser(fields)
        source = "MWV-T" if kind == "MWV" and fields[1] == "T" else kind
        if wind is not None and self._wants(source, wind, now):
            self._note_talker(match["talker"].decode())
            if wind == Reading():
                wind = Reading(fault="the sentence's wind fields are empty")
        else:
            wind = None
        joined = self._air.join(wind, air, now)
        return joined and self._correction.apply(joined)

    def _verify(self, body: bytes, end: bytes | None) -> None:
        if has_noise(body):  # One burst of noise in 256 leaves the checksum right.
            raise ValueError("it holds bytes that are not text; check the cable and its shield")
        if end is None:
            if self._needs_checksum:
                raise ValueError("it has no checksum; if none has one, set checksum = false")
        elif end.rstrip().upper() != b"*%02X" % xor_checksum(body):
            raise ValueError("its checksum is wrong; check the cable and its shield")

    def _wants(self, source: str, wind: Reading, now: float) -> bool:
        if self._sentence:
            return source == self._sentence
        return self._choice.accepts(source, wind, now)

    def _note_talker(self, talker: str) -> None:
        if len(self._talkers) == 1 and talker not in self._talkers:
            _log.warning(
                "NMEA talkers %s and %s both send wind on one port, and are logged as one sensor. "
                "If they are two, give each a [[sensor]] with its own talker.",
                *self._talkers,
                talker,
            )
        self._talkers.add(talker)
