"""The `nmea` driver: NMEA 0183 sentences, with each wind counted once.

The layouts are those of gpsd's "NMEA Revealed". Each parser takes the fields after the sentence's
name, and raises ValueError if they are malformed.
"""

import logging
import math
import re
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from drivers.base import Attachment, Problem, Reading, Timing
from drivers.options import Options
from drivers.quantities import WindCorrection
from drivers.text.fields import (
    AIR_UNITS,
    DEGREES,
    PRESSURE_UNITS,
    SPEED_UNITS,
    AirMemory,
    angle,
    measure,
    side_value,
)
from drivers.text.gill import apply_status
from drivers.text.stream import attach_text, has_noise, quoted, xor_checksum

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


class Wind(NamedTuple):
    source: str
    """The kind of sentence: an entry in SOURCES."""
    reading: Reading


Content = tuple[Wind | None, Mapping[str, float | None]]
"""A sentence's wind, and its air and supply values by their names in a Reading."""

SOURCES = ("MWV", "MWD", "MDA", "VWR", "XDR", "MWV-T")
"""Best first. Only MWV can say that its wind is invalid."""


def _require_fields(fields: list[str], count: int) -> None:
    if len(fields) < count:
        raise ValueError(f"it has {len(fields)} fields, not {count}")


def _mwv(fields: list[str]) -> Content:
    _require_fields(fields, 4)
    reference, speed = fields[1:3]
    status = fields[4] if len(fields) > 4 else "A"  # Early versions have no status field.
    source = "MWV-T" if reference == "T" else "MWV"
    if status == "V":
        return Wind(source, Reading(fault="the sensor marks its wind invalid (status V)")), {}
    has_gill_status = _GILL_STATUS.fullmatch(status)
    known_status = status in ("A", "") or has_gill_status
    if (fields[0] or speed) and not (reference in ("R", "T") and known_status):
        raise ValueError("its reference is not R or T, or its status is not A or V")
    wind = Reading(measure(SPEED_UNITS, fields[2:4]), angle(fields[0]))
    return Wind(source, apply_status(wind, status) if has_gill_status else wind), {}


def _mwd(fields: list[str]) -> Content:
    _require_fields(fields, 8)
    speed_ms = measure(SPEED_UNITS, fields[6:8], fields[4:6])
    return Wind("MWD", Reading(speed_ms, side_value(DEGREES, fields[0:2]))), {}


def _mda(fields: list[str]) -> Content:
    _require_fields(fields, 20)
    air = {
        "pressure_pa": side_value(PRESSURE_UNITS, fields[2:4], fields[0:2]),
        "temperature_c": side_value(AIR_UNITS["temperature_c"], fields[4:6]),
        "humidity": side_value(AIR_UNITS["humidity"], [fields[8], "P"]),
    }
    speed_ms = measure(SPEED_UNITS, fields[18:20], fields[16:18])
    return Wind("MDA", Reading(speed_ms, side_value(DEGREES, fields[12:14]))), air


def _vwr(fields: list[str]) -> Content:
    """The angle is from 0 to 180 degrees, to the left or the right."""
    _require_fields(fields, 8)
    angle_deg = angle(fields[0])
    if angle_deg is not None and not (0 <= angle_deg <= 180 and fields[1] in ("L", "R")):
        angle_deg = math.nan
    elif angle_deg and fields[1] == "L":
        angle_deg = -angle_deg
    speed_ms = measure(SPEED_UNITS, fields[4:6], fields[2:4], fields[6:8])
    return Wind("VWR", Reading(speed_ms, angle_deg)), {}


def _xdr(fields: list[str]) -> Content:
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
        return Wind("XDR", Reading(fault="the sensor marks its wind invalid (#)")), air
    angle_deg = side_value(DEGREES, direction) if direction and direction[1] != "#" else None
    return Wind("XDR", Reading(measure(SPEED_UNITS, speed), angle_deg)), air


def _xdr_middle(groups: list[list[str]], kind: str) -> list[str] | None:
    """Value and unit of the second of three numbered transducers, or else of number 1."""
    numbered = [group for group in groups if group[0] == kind and group[3].isdigit()]
    if len(numbered) == 3:
        return numbered[1][1:3]
    return next((group[1:3] for group in numbered if group[3] == "1"), None)


PARSERS: dict[str, Callable[[list[str]], Content]] = {
    "MWV": _mwv,
    "MWD": _mwd,
    "MDA": _mda,
    "VWR": _vwr,
    "XDR": _xdr,
}


# Text before the dollar sign, such as a tag block, is skipped.
_SENTENCE = re.compile(
    rb"\$(?P<body>(?P<talker>[A-Z0-9]{2})(?P<kind>%b),(?P<fields>[^$*]*))(?P<end>\*[^$]*)?$"
    % "|".join(PARSERS).encode()
)


def attach_nmea(options: Options) -> Attachment:
    talker = options.text("talker", None)
    if talker and not re.fullmatch("[A-Z0-9]{2}", talker):
        options.fail('talker must be the two characters after the $, such as talker = "WI".')
    sentence = options.text("sentence", None, choices=SOURCES)
    checksum = options.boolean("checksum", True)
    decoder = partial(_Decoder, WindCorrection(options), talker, sentence, checksum)
    expects = f"NMEA {sentence or 'wind'} sentence" + (f" of talker {talker}" if talker else "")
    return attach_text(options, decoder, baud=4800, expects=expects, identity=(talker, sentence))


class _SourceChoice:
    """Selects the best kind of sentence received, as sensors repeat one wind in several."""

    def __init__(self, monotonic: Callable[[], float]) -> None:
        self._monotonic = monotonic
        self._source: str | None = None
        self._heard_at = 0.0
        self._skipped: Counter[str] = Counter()

    def accepts(self, wind: Wind) -> bool:
        if wind.source == self._source:
            self._follow(wind.source)
            return True
        if wind.reading.speed_ms is None and wind.source != "MWV":
            return False
        if self._source and SOURCES.index(wind.source) < SOURCES.index(self._source):
            self._follow(wind.source)
            return False  # A lower-ranked sentence has just given the same wind.
        self._skipped[wind.source] += 1
        persistent = self._skipped[wind.source] >= _TAKE_OVER_SENTENCES
        if self._source:
            takes_over = persistent and self._monotonic() - self._heard_at >= _TAKE_OVER_S
        else:
            takes_over = persistent or wind.source != "MWV-T"
        if takes_over:
            self._follow(wind.source)
        return takes_over

    def _follow(self, source: str) -> None:
        self._source, self._heard_at = source, self._monotonic()
        self._skipped.clear()


class _Decoder:
    def __init__(
        self,
        correction: WindCorrection,
        talker: str | None,
        sentence: str | None,
        needs_checksum: bool,
        timing: Timing,
    ) -> None:
        self._correction = correction
        self._talker = talker.encode() if talker else None
        self._sentence = sentence
        self._needs_checksum = needs_checksum
        self._choice = _SourceChoice(timing.monotonic)
        self._air = AirMemory(timing.monotonic)
        self._talkers: set[str] = set()

    def __call__(self, line: bytes) -> Reading | Problem | None:
        match = _SENTENCE.search(line)
        if not match or self._talker not in (None, match["talker"]):
            return None
        try:
            self._verify(match["body"], match["end"])
            fields = match["fields"].decode("latin-1").split(",")
            wind, air = PARSERS[match["kind"].decode()](fields)
        except ValueError as error:
            return Problem("bad_frame", f"{quoted(match[0])} was dropped: {error}.")
        reading = None
        if wind is not None and self._wanted(wind):
            self._note_talker(match["talker"].decode())
            reading = wind.reading
            if reading == Reading():
                reading = Reading(fault="the sentence's wind fields are empty")
        joined = self._air.join(reading, air)
        return joined and self._correction.apply(joined)

    def _verify(self, body: bytes, end: bytes | None) -> None:
        if has_noise(body):  # One burst of noise in 256 leaves the checksum right.
            raise ValueError("it holds bytes that are not text; check the cable and its shield")
        if end is None:
            if self._needs_checksum:
                raise ValueError("it has no checksum; if none has one, set checksum = false")
        elif end.rstrip().upper() != b"*%02X" % xor_checksum(body):
            raise ValueError("its checksum is wrong; check the cable and its shield")

    def _wanted(self, wind: Wind) -> bool:
        return wind.source == self._sentence if self._sentence else self._choice.accepts(wind)

    def _note_talker(self, talker: str) -> None:
        if len(self._talkers) == 1 and talker not in self._talkers:
            _log.warning(
                "NMEA talkers %s and %s both send wind on one port, and are logged as one sensor. "
                "If they are two, give each a [[sensor]] with its own talker.",
                *self._talkers,
                talker,
            )
        self._talkers.add(talker)
