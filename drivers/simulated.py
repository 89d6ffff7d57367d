"""The `simulated` driver: synthetic wind that follows the service's clock, however fast."""

from collections.abc import Iterator, Sequence
from functools import partial

from drivers.attachment import Attachment
from drivers.base import Reading, Sensor, Timing
from drivers.options import Options
from drivers.wind_model import WindModel

_REFERENCE_HEIGHT_M = 10.0
_SHEAR = 1 / 7


def attach_simulated(options: Options) -> Attachment:
    options.text("port", None)  # Allowed, so that changing `driver` alone tries a configuration.
    options.text("profile", None)
    make_model = partial(
        WindModel,
        options.integer("seed", 0),
        k=options.number("k", 2.0, minimum=1, maximum=10),
        c_ms=options.number("c_ms", 7.0, minimum=0.1, maximum=20),
        turbulence=options.number("turbulence", 0.12, minimum=0, maximum=0.5),
    )
    return Attachment(None, False, make_model, _SimulatedLine)


class _SimulatedLine:
    """Sensors with one seed stand in one wind, which grows with height by the 1/7 power law."""

    def __init__(self, sensors: Sequence[Sensor], timing: Timing) -> None:
        self._monotonic = timing.monotonic
        self._winds: list[tuple[str, WindModel, float]] = [
            (sensor.name, sensor.device(), (sensor.height_m / _REFERENCE_HEIGHT_M) ** _SHEAR)
            for sensor in sensors
        ]

    def read(self) -> Iterator[tuple[str, Reading]]:
        now = self._monotonic()
        for name, model, gain in self._winds:
            speed_ms, direction_deg = model.at(now)
            yield name, Reading(round(speed_ms * gain, 2), round(direction_deg, 1) % 360)

    def close(self) -> None:
        """There is no port to close."""
