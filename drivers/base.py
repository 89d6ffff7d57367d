"""The types that the service and the drivers share."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol

from drivers.options import Options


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


@dataclass(frozen=True)
class Attachment:
    """A driver's parsed settings for one `[[sensor]]` table."""

    port: str
    """Sensors with the same port share one line. A driver with no port gives its own name."""
    streaming: bool
    """True if the sensor sends continuously, false if it answers polls."""
    device: Any
    """The driver's own settings."""
    connect: Callable[[Sequence["Sensor"], Timing], Line]
    """Make the line for all the sensors on this port."""
    claims: frozenset[object] = frozenset()
    """The values that it reads. Two sensors with a common claim on one port get a warning."""
    framing: str = ""
    """The serial settings, such as "4800 8N1", if every sensor on the port must share them."""
    timeout_s: float = 0.0
    supply_only: bool = False
    """True if it measures nothing but the supply voltage, and so needs no height."""


@dataclass(frozen=True, kw_only=True)
class Sensor(Attachment):
    """One checked `[[sensor]]` table. Making one touches no hardware."""

    name: str
    height_m: float
    """0 for a supply-only device that is given no height."""
    driver: str
    full_scale_ms: float
    """The fastest wind that it can measure; infinite if unknown."""
    warnings: tuple[str, ...]


Driver = Callable[[Options], Attachment]
"""Reads every key but `name`, `height_m` and `driver`, and leaves `finish` to its caller."""
