"""The quantities that a sensor can measure, and how a raw number becomes one of them."""

import math
from collections.abc import Callable, Iterable, Iterator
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

_MAX_SUPPLY_V = 100
"""Above any 48 V battery, and below a 12 V one that is read at ten times its scale."""

Convert = Callable[[float], float]
"""May raise InvalidValueError."""


class Unit(NamedTuple):
    factor: float
    shift: float = 0.0

    def to_si(self, value: float) -> float:
        return value * self.factor + self.shift


QUANTITIES = {
    "speed": "speed_ms",
    "direction": "direction_deg",
    "temperature": "temperature_c",
    "pressure": "pressure_pa",
    "humidity": "humidity",
    "supply": "supply_v",
}
"""Each quantity's name in a Reading."""

UNITS = {
    "speed": {
        "ms": Unit(1),
        "knots": Unit(1852 / 3600),
        "kmh": Unit(1 / 3.6),
        "mph": Unit(0.44704),
    },
    "direction": {"deg": Unit(1)},
    "temperature": {"C": Unit(1), "F": Unit(5 / 9, -160 / 9), "K": Unit(1, -273.15)},
    "pressure": {
        "Pa": Unit(1),
        "hPa": Unit(100),
        "kPa": Unit(1000),
        "bar": Unit(1e5),
        "mmHg": Unit(133.322),
        "inHg": Unit(3386.39),
    },
    "humidity": {"percent": Unit(0.01), "fraction": Unit(1)},
    "supply": {"V": Unit(1), "mV": Unit(0.001)},
}
"""The first of each is the default."""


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


class Conversion:
    """From a raw number to one quantity in SI units: by scale, signal, calibration, then units."""

    def __init__(
        self, options: Options, quantity: str, north_offset_deg: float, errors: Iterable[int] = ()
    ) -> None:
        """Read the quantity's keys. `errors` is the default of `error_values`."""
        values = options.raw("error_values", list(errors))
        if not isinstance(values, list) or not all(type(value) in (int, float) for value in values):
            options.fail("error_values must be a list of numbers, such as error_values = [65535].")
        self.error_values: set[float] = set(values)
        self._steps = list(_read_steps(options, quantity, north_offset_deg))

    def __call__(self, value: float) -> float:
        if value in self.error_values or math.isinf(value):
            raise InvalidValueError(f"the sensor sent the error value {value:.10g}")
        for step in self._steps:
            value = step(value)
        return value


def _read_steps(options: Options, quantity: str, north_offset_deg: float) -> Iterator[Convert]:
    scale = options.number("scale", 1.0, minimum=-1e9, maximum=1e9)
    if abs(scale) < 1e-12:
        options.fail(f"scale = {scale:g} would make every reading zero; give one count's value.")
    counts_per_unit = 1 / scale  # 3 / 10 is 0.3, where 3 x 0.1 is not.
    yield lambda raw: raw / counts_per_unit
    if options.raw("signal", False) is not False:
        yield _read_transmitter(options)
        if quantity == "direction":  # A sound transmitter may overshoot the full circle a little.
            yield lambda angle_deg: angle_deg % 360
    elif "range" in options.values and "profile" not in options.values:
        options.fail('range needs the transmitter\'s output too, such as signal = "4-20mA".')
    if quantity == "speed":
        if (preset := read_preset(options)) and options.raw("units", "ms") != "ms":
            options.fail("a named calibration gives m/s already; remove units.")
        yield read_calibration(options, preset).speed_ms
    else:
        slope = options.number("slope", 1.0, minimum=-1e9, maximum=1e9)
        yield Unit(slope, options.number("offset", 0.0, minimum=-1e9, maximum=1e9)).to_si
    units = UNITS[quantity]
    yield units[options.text("units", next(iter(units)), choices=units)].to_si
    if quantity == "direction":
        yield partial(bearing, north_offset_deg=north_offset_deg)
    if quantity == "supply":
        yield check_supply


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
        try:
            if math.isnan(raw):
                raise InvalidValueError("the sensor sent no valid number")
            if not math.isfinite(value := convert(raw)):
                raise InvalidValueError(f"{raw:g} is too large to be a measurement")
            fields[QUANTITIES[quantity]] = value
        except InvalidValueError as error:
            fault = fault or f"{quantity}: {error}"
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
            if (value := getattr(raw, QUANTITIES[quantity])) is not None
        )
        reading = make_reading(values, raw.fault)
        return reading._replace(warning=raw.warning) if raw.warning else reading
