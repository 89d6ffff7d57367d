"""From a sensor's signal to a wind speed, and from a vane's angle to a bearing."""

import bisect
import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TypeGuard

from drivers.options import Options

_RANGES = {
    "slope": (1e-9, 1e9),
    "offset": (-1e9, 1e9),
    "zero": (0, math.inf),
    "fault_below": (-math.inf, math.inf),
}


class InvalidValueError(Exception):
    """A value that is not a measurement. The message becomes the reading's `fault`."""


@dataclass(frozen=True)
class Calibration:
    """speed = slope x (signal - zero) + offset, or interpolation in a table of (signal, speed)."""

    slope: float = 1.0
    offset: float = 0.0
    zero: float = 0.0
    """The signal at rest."""
    fault_below: float = -math.inf
    table: tuple[tuple[float, float], ...] = ()
    in_volts: bool = False
    """True for a preset whose signal is a voltage. The others count whole cycles a second."""

    def speed_ms(self, signal: float) -> float:
        """A rotor at rest gives 0, not the offset. Raises InvalidValueError for a dead signal."""
        if signal < self.fault_below:
            raise InvalidValueError(
                f"a signal of {signal:g} is under {self.fault_below:g}; check the sensor's "
                "supply and wires"
            )
        if signal < 0:
            return signal  # No offset may lift it into the range that the checks accept.
        if signal <= self.zero:
            return 0.0
        if self.table:
            return max(0.0, self._interpolate(signal))
        return max(0.0, self.slope * (signal - self.zero) + self.offset)

    def _interpolate(self, signal: float) -> float:
        """Interpolate linearly, and extrapolate from the table's first or last segment."""
        upper = bisect.bisect_left(self.table, (signal,), 1, len(self.table) - 1)
        (x0, y0), (x1, y1) = self.table[upper - 1 : upper + 1]
        return y0 + (y1 - y0) * (signal - x0) / (x1 - x0)


# docs/sensors.md gives the source of each.
PRESETS = {
    "adafruit-1733": Calibration(20.25, zero=0.4, fault_below=0.2, in_volts=True),
    "davis-6410": Calibration(1.00584),
    "davis-7911": Calibration(1.00584),
    "met-one-014a": Calibration(0.8, 0.447),
    "nrg-40c": Calibration(0.765, 0.35),
    "sparkfun-weather-meter": Calibration(2.4 / 3.6),
    "vector-a100lk": Calibration(0.0499, 0.24),
    "windsensor-p2546a": Calibration(0.62, 0.27),
    "young-03101": Calibration(0.75, 0.2),
    "young-05103": Calibration(0.098),
}


def read_preset(options: Options) -> Calibration | None:
    """The preset that `calibration` names, if any."""
    name = options.text("calibration", None, choices=PRESETS)
    return PRESETS[name] if name else None


def read_calibration(options: Options, preset: Calibration | None = None) -> Calibration:
    """Read `slope`, `offset`, `zero`, `fault_below` and `table`, which override the preset."""
    calibration = replace(preset or Calibration(), **options.in_ranges(_RANGES))
    if "table" not in options:
        return calibration
    if "slope" in options or "offset" in options:
        options.fail("give either a table, or a slope and an offset, not both.")
    rows = options.raw("table")
    if not isinstance(rows, list) or len(rows) < 2 or not all(map(is_pair, rows)):
        options.fail(
            "table must hold two or more [signal, speed] pairs, such as "
            "table = [[0.5, 2.1], [5, 19.8]]."
        )
    for before, after in pairwise(rows):
        if after[0] <= before[0] or after[1] < before[1]:
            options.fail(f"table goes from {before} to {after}; both columns must rise.")
    return replace(calibration, table=tuple(map(tuple, rows)))


def is_pair(value: object) -> TypeGuard[list[float]]:
    """Whether a TOML value is two ordinary numbers in brackets."""
    return (
        isinstance(value, list)
        and len(value) == 2
        and all(type(item) in (int, float) and abs(item) <= 1e9 for item in value)
    )


def read_north_offset(options: Options) -> float:
    """Read `north_offset_deg`: the true bearing of the vane's zero mark."""
    return options.number("north_offset_deg", 0.0, minimum=-360, maximum=360)


def bearing(angle_deg: float, north_offset_deg: float) -> float:
    """Degrees from true north, from 0 up to 360. A signed angle of -45 is 315."""
    if not -180 <= angle_deg <= 360:
        raise InvalidValueError(f"a direction of {angle_deg:g} is outside -180 to 360 degrees")
    return round(angle_deg + north_offset_deg, 9) % 360
