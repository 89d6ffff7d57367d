"""The NMEA 0183 sentences that carry wind or air. Each parser takes the fields after the name.

The layouts are those of gpsd's "NMEA Revealed". A malformed field raises ValueError.
"""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from drivers.quantities import KMH_MS, KNOT_MS, MPH_MS, QUANTITIES, Unit

SPEED_UNITS = {"M": Unit(1), "N": Unit(KNOT_MS), "K": Unit(KMH_MS), "S": Unit(MPH_MS)}
_DEGREES = {"T": Unit(1), "D": Unit(1)}
_PRESSURE = QUANTITIES["pressure"].units
_PRESSURE_UNITS = {
    "B": _PRESSURE["bar"],
    "P": _PRESSURE["Pa"],
    "H": _PRESSURE["hPa"],
    "I": _PRESSURE["inHg"],
    "M": _PRESSURE["mmHg"],
}
AIR_UNITS = {
    "temperature_c": QUANTITIES["temperature"].units,
    "pressure_pa": _PRESSURE_UNITS,
    "humidity": {"P": Unit(0.01)},
}
_XDR_AIR = {"C": "temperature_c", "P": "pressure_pa", "H": "humidity"}
# Transducers of these types also measure engines, water and the sensor's own heater.
_XDR_AIR_NAME = re.compile(r"0?|.*(AIR|BARO|OUTSIDE|HUMID).*|TEMP|PRESS?|RH", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?(\d{1,9}\.?\d*|\.\d+)", re.ASCII)


class Wind(NamedTuple):
    source: str
    """The kind of sentence: an entry in SOURCES."""
    speed_ms: float | None
    angle_deg: float | None
    fault: str | None = None


Content = tuple[Wind | None, Mapping[str, float | None]]
"""A sentence's wind, and its air values by their names in a Reading."""

SOURCES = ("MWV", "MWD", "MDA", "VWR", "XDR", "MWV-T")
"""Best first. Only MWV can say that its wind is invalid."""


def number(text: str) -> float | None:
    """An empty field is missing. float() alone would take "nan", "1e9" and "1_0"."""
    if not (text := text.strip(" ")):
        return None
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"{text[:20]!a} is not a number")
    return float(text)


def measure(units: Mapping[str, Unit], *pairs: list[str]) -> float | None:
    """The first [value, unit letter] that is filled in, in SI units."""
    for text, letter in pairs:
        if (value := number(text)) is not None:
            if letter not in units:
                raise ValueError(f"{letter[:20]!a} is not a known unit")
            return units[letter].to_si(value)
    return None


def _need(fields: list[str], count: int) -> None:
    if len(fields) < count:
        raise ValueError(f"it has {len(fields)} fields, not {count}")


def _mwv(fields: list[str]) -> Content:
    _need(fields, 4)
    angle, reference, speed = fields[:3]
    status = fields[4] if len(fields) > 4 else "A"  # Early versions have no status field.
    source = "MWV-T" if reference == "T" else "MWV"
    if status == "V":
        return Wind(source, None, None, "the sensor marks its wind invalid (status V)"), {}
    if (angle or speed) and (reference not in ("R", "T") or status not in ("A", "")):
        raise ValueError("its reference is not R or T, or its status is not A or V")
    return Wind(source, measure(SPEED_UNITS, fields[2:4]), number(angle)), {}


def _mwd(fields: list[str]) -> Content:
    _need(fields, 8)
    speed_ms = measure(SPEED_UNITS, fields[6:8], fields[4:6])
    return Wind("MWD", speed_ms, measure(_DEGREES, fields[0:2])), {}


def _mda(fields: list[str]) -> Content:
    _need(fields, 20)
    air = {
        "pressure_pa": measure(_PRESSURE_UNITS, fields[2:4], fields[0:2]),
        "temperature_c": measure(AIR_UNITS["temperature_c"], fields[4:6]),
        "humidity": measure(AIR_UNITS["humidity"], [fields[8], "P"]),
    }
    speed_ms = measure(SPEED_UNITS, fields[18:20], fields[16:18])
    return Wind("MDA", speed_ms, measure(_DEGREES, fields[12:14])), air


def _vwr(fields: list[str]) -> Content:
    _need(fields, 8)
    angle = number(fields[0])
    if angle is not None and not (0 <= angle <= 180 and fields[1] in ("L", "R")):
        raise ValueError("its angle is not 0 to 180 degrees, L or R")
    if angle and fields[1] == "L":
        angle = 360 - angle
    return Wind("VWR", measure(SPEED_UNITS, fields[4:6], fields[2:4], fields[6:8]), angle), {}


def _xdr(fields: list[str]) -> Content:
    """Groups of type, value, unit and name. Wind is the middle of minimum, mean and maximum."""
    groups = [fields[start : start + 4] for start in range(0, len(fields) - 3, 4)]
    air: dict[str, float | None] = {}
    for kind, text, letter, name in groups:
        if kind in _XDR_AIR and _XDR_AIR_NAME.fullmatch(name):
            field = _XDR_AIR[kind]
            if letter in AIR_UNITS[field]:
                air.setdefault(field, measure(AIR_UNITS[field], [text, letter]))
    speed, angle = _xdr_mean(groups, "S"), _xdr_mean(groups, "A")
    if speed is None:
        return None, air
    if speed[1] == "#":
        return Wind("XDR", None, None, "the sensor marks its wind invalid (#)"), air
    angle_deg = measure(_DEGREES, angle) if angle and angle[1] != "#" else None
    return Wind("XDR", measure(SPEED_UNITS, speed), angle_deg), air


def _xdr_mean(groups: list[list[str]], kind: str) -> list[str] | None:
    """Value and unit of the mean: the second of three numbered transducers, or number 1."""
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
