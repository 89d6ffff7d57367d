"""The types that the service and the drivers share."""

import math
from collections.abc import Callable, Iterator, Sequence, Set
from typing import Any, Literal, NamedTuple, Protocol

from drivers.options import Options

_MAX_NAME = 64


class Reading(NamedTuple):
    """One sensor's calibrated values in SI units. None is missing; numbers are finite."""

    speed_ms: float | None = None
    direction_deg: float | None = None
    temperature_c: float | None = None
    pressure_pa: float | None = None
    humidity: float | None = None
    """Relative humidity, from 0 to 1."""
    span_s: float | None = None
    """Seconds that the speed averages, from a sensor that counts the wind run."""
    fault: str | None = None
    """Why a value is invalid, and the cure. That value is None; the others are valid."""
    supply_v: float | None = None
    """The mast's supply voltage, for its health."""
    warning: str | None = None
    """A fault that the sensor reports while its values remain valid, and the cure."""

    @property
    def air(self) -> tuple[float | None, float | None, float | None]:
        return self.temperature_c, self.pressure_pa, self.humidity


class Problem(NamedTuple):
    """Why a sensor gave no reading."""

    kind: Literal["port", "timeout", "bad_frame", "late_reply", "refused"]
    message: str
    """The cause and the cure, without the sensor's name."""
    locked: bool = False
    """True if another program holds the port's lock, as a running windmast does."""


class Line(Protocol):
    """One port and the sensors on it. Only one thread uses it."""

    def read(self) -> Iterator[tuple[str, Reading | Problem]]:
        """Yield (sensor name, outcome) as each is known. A device's fault never raises.

        A polled line makes one round. A streaming line yields what arrives within about half a
        second. The line opens and reopens its port by itself.
        """

    def close(self) -> None: ...


class Timing(NamedTuple):
    """The service's cadence and clock. Deadlines on a wire use real time instead."""

    sample_s: float
    monotonic: Callable[[], float]


class Sensor:
    """One checked `[[sensor]]` table. Making one touches no hardware.

    A driver is a subclass, which reads its own keys and sets these attributes.
    """

    port: str
    """Sensors with the same port share one line. A driver with no port gives its own name."""
    line_type: Callable[[Sequence[Any], Timing], Line]
    """Makes the line for all the sensors on this port."""
    streaming = False
    """True if the sensor sends continuously, false if it answers polls."""
    claims: Set[object] = frozenset()
    """The values that it reads. Two sensors with a common claim on one port get a warning."""
    framing = ""
    """The serial settings, such as "4800 8N1", if every sensor on the port must share them."""
    timeout_s = 0.0
    supply_only = False
    """True if it measures nothing but the supply voltage. Its height is then 0 unless given."""

    def __init__(self, options: Options) -> None:
        self.name: str = options.text("name")
        if len(self.name) > _MAX_NAME or not self.name.isprintable():
            options.fail(f"name must be one line of at most {_MAX_NAME} characters.")
        self.driver: str = options.text("driver")
        self.height_m = options.number("height_m", 0.0, minimum=0.1, maximum=500)
        self.full_scale_ms = options.number("full_scale_ms", math.inf, minimum=1)
        self.warnings: list[str] = []


Driver = Callable[[Options], Sensor]
