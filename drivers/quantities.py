"""The quantities that a sensor can measure, and how a raw number becomes one of them."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from drivers.base import Reading
from drivers.calibration import (
    InvalidValueError,
    bearing,
    is_pair,
    read_calibration,
    read_north_offset,
    read_preset,
)
from drivers.options import Options

KNOT_MS = 1852 / 3600
KMH_MS = 1 / 3.6
MPH_MS = 0.44704
FPM_MS = 0.3048 / 60
_MAX_SUPPLY_V = 100
"""Above any 48 V battery, and below a 12 V one that is read at ten times its scale."""

Convert = Callable[[float], float]
"""May raise InvalidValueError."""


class Unit(NamedTuple):
    factor: float
    shift: float = 0.0

    def to_si(self, value: float) -> float:
        return value * self.factor + self.shift


class Quantity(NamedTuple):
    field: str
    """Its name in a Reading."""
    units: dict[str, Unit]
    """The first is the default."""


QUANTITIES = {
    "speed": Quantity(
        "speed_ms",
        {"ms": Unit(1), "knots": Unit(KNOT_MS), "kmh": Unit(KMH_MS), "mph": Unit(MPH_MS)},
    ),
    "direction": Quantity("direction_deg", {"deg": Unit(1)}),
    "temperature": Quantity(
        "temperature_c", {"C": Unit(1), "F": Unit(5 / 9, -160 / 9), "K": Unit(1, -273.15)}
    ),
    "pressure": Quantity(
        "pressure_pa",
        {
            "Pa": Unit(1),
            "hPa": Unit(100),
            "kPa": Unit(1000),
            "bar": Unit(1e5),
            "mmHg": Unit(133.322),
            "inHg": Unit(3386.39),
        },
    ),
    "humidity": Quantity("humidity", {"percent": Unit(0.01), "fraction": Unit(1)}),
    "supply": Quantity("supply_v", {"V": Unit(1), "mV": Unit(0.001)}),
}


class Signal(NamedTuple):
    """A transmitter's output: its span, and the wider band outside which it has failed."""

    unit: str
    low: float
    high: float
    minimum: float
    maximum: float


# The band for 4-20 mA is NAMUR NE43's; the others keep the same proportions.
SIGNALS = {
    "4-20mA": Signal("mA", 4, 20, 3.8, 20.5),
    "0-20mA": Signal("mA", 0, 20, 0, 20.5),
    "0-10V": Signal("V", 0, 10, 0, 10.25),
    "2-10V": Signal("V", 2, 10, 1.9, 10.25),
    "0-5V": Signal("V", 0, 5, 0, 5.125),
    "1-5V": Signal("V", 1, 5, 0.95, 5.125),
}


@dataclass(frozen=True)
class Conversion:
    """The steps from a raw number to one quantity in SI units."""

    quantity: str
    error_values: frozenset[float]
    steps: tuple[Convert, ...]

    def __call__(self, raw: float) -> float:
        if raw in self.error_values or math.isinf(raw):
            raise InvalidValueError(f"the sensor sent the error value {raw:.10g}")
        value = raw
        for step in self.steps:
            value = step(value)
        return value


def read_conversion(
    options: Options, quantity: str, north_offset_deg: float, error_values: Iterable[float] = ()
) -> Conversion:
    """Read one quantity's keys. They apply in this order: scale, signal, calibration, units."""
    scale = options.number("scale", 1.0, minimum=-1e9, maximum=1e9)
    if abs(scale) < 1e-12:
        options.fail(f"scale = {scale:g} would make every reading zero; give one count's value.")
    counts_per_unit = 1 / scale  # 3 / 10 is 0.3, where 3 x 0.1 is not.
    steps: list[Convert] = [lambda raw: raw / counts_per_unit]
    if options.raw("signal", False) is not False:
        steps.append(_read_transmitter(options))
        if quantity == "direction":  # A sound transmitter may overshoot the full circle a little.
            steps.append(lambda angle_deg: angle_deg % 360)
    elif "range" in options.values and "profile" not in options.values:
        options.fail('range needs the transmitter\'s output too, such as signal = "4-20mA".')
    if quantity == "speed":
        if (preset := read_preset(options)) and options.values.get("units", "ms") != "ms":
            options.fail("a named calibration gives m/s already; remove units.")
        steps.append(read_calibration(options, preset).speed_ms)
    else:
        slope = options.number("slope", 1.0, minimum=-1e9, maximum=1e9)
        steps.append(Unit(slope, options.number("offset", 0.0, minimum=-1e9, maximum=1e9)).to_si)
    units = QUANTITIES[quantity].units
    unit = units[options.text("units", next(iter(units)), choices=units)]
    if unit != Unit(1):
        steps.append(unit.to_si)
    if quantity == "direction":
        steps.append(partial(bearing, north_offset_deg=north_offset_deg))
    if quantity == "supply":
        steps.append(check_supply)
    errors = options.raw("error_values", list(error_values))
    if not isinstance(errors, list) or not all(type(value) in (int, float) for value in errors):
        options.fail("error_values must be a list of numbers, such as error_values = [65535].")
    return Conversion(quantity, frozenset(errors), tuple(steps))


def check_supply(volts: float) -> float:
    if not 0 <= volts <= _MAX_SUPPLY_V:
        raise InvalidValueError(
            f"{volts:g} V is outside 0 to {_MAX_SUPPLY_V} V; check scale and units"
        )
    return round(volts, 6)


def _read_transmitter(options: Options) -> Convert:
    name: str = options.text("signal", choices=SIGNALS)
    signal = SIGNALS[name]
    ends = options.raw("range", None)
    if not is_pair(ends) or ends[0] == ends[1]:
        options.fail(
            f"range must give the transmitter's readings at {signal.low} and {signal.high} "
            f"{signal.unit}, from its label, such as range = [0, 30]."
        )
    bottom, top = ends

    def convert(level: float) -> float:
        if not signal.minimum <= level <= signal.maximum:
            cause = "a broken loop or no supply" if level < signal.minimum else "a short or a fault"
            raise InvalidValueError(f"{level:g} {signal.unit} from a {name} output means {cause}")
        return bottom + (top - bottom) * max(0, level - signal.low) / (signal.high - signal.low)

    return convert


def make_reading(values: Iterable[tuple[str, Convert, float]], fault: str | None = None) -> Reading:
    """Convert each (quantity, conversion, raw number). An invalid one costs only itself.

    A raw NaN stands for a field that could not be parsed.
    """
    fields: dict[str, Any] = {}
    for quantity, convert, raw in values:
        if math.isnan(raw):
            fault = fault or f"{quantity}: the sensor sent no valid number"
            continue
        try:
            value = convert(raw)
        except InvalidValueError as error:
            fault = fault or f"{quantity}: {error}"
            continue
        if math.isfinite(value):
            fields[QUANTITIES[quantity].field] = value
        else:
            fault = fault or f"{quantity}: {raw:g} is too large to be a measurement"
    return Reading(**fields, fault=fault)


class WindCorrection:
    """The calibration and north offset of a sensor whose protocol states its own units."""

    def __init__(self, options: Options) -> None:
        self._conversions: dict[str, Convert] = dict.fromkeys(QUANTITIES, float) | {
            "speed": read_calibration(options).speed_ms,
            "direction": partial(bearing, north_offset_deg=read_north_offset(options)),
            "supply": check_supply,
        }

    def apply(self, raw: Reading) -> Reading:
        """Correct a reading. A value that is invalid or NaN becomes None, with a fault."""
        values = (
            (quantity, convert, float(value))
            for quantity, convert in self._conversions.items()
            if (value := getattr(raw, QUANTITIES[quantity].field)) is not None
        )
        reading = make_reading(values, raw.fault)
        return reading._replace(warning=raw.warning) if raw.warning else reading
