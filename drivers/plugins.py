"""Drivers from other packages, found by entry point. docs/drivers.md gives their contract."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import Any

from drivers.base import Problem, Reading, Sensor, Timing
from drivers.errors import InputError
from drivers.options import Options, suggest
from drivers.port import DEAF_S
from drivers.quantities import WindCorrection


class PluginSensor(Sensor):
    """A sensor that another package reads, through `plugin.read()` and `plugin.close()`."""

    def __init__(self, options: Options, built_in: Collection[str]) -> None:
        super().__init__(options)
        self.port, self.line_type = self.driver, _PluginLine
        self.plugin = _load(self.driver, options, built_in)
        self.correction = WindCorrection(options)


def _load(name: str, options: Options, built_in: Collection[str]) -> Any:
    """Import the driver that is registered under this name, and no other, and give it its keys."""
    # Imported here, since it costs time and memory that a mast with no plug-in need not spend.
    from importlib.metadata import entry_points

    installed = entry_points(group="windmast.drivers")
    matches = list(installed.select(name=name))
    if not matches:
        options.fail(
            f'driver = "{name}" is not known. {suggest(name, {*built_in, *installed.names})} '
            "If it comes from another package, install that in windmast's environment."
        )
    packages = " and ".join(sorted(each.dist.name if each.dist else each.value for each in matches))
    if len(matches) > 1:
        options.fail(f'the packages {packages} each have a driver "{name}"; uninstall all but one.')
    label = f'driver "{name}" of the package {packages}'
    try:
        factory = matches[0].load()
    except Exception as error:
        options.fail(f"{label} cannot be loaded ({error!r}); reinstall it, with its dependencies.")
    try:
        plugin = factory(options)
    except InputError:
        raise
    except Exception as error:
        options.fail(f"{label} failed while reading its keys ({error!r}); tell its author.")
    for method in ("read", "close"):
        if not callable(getattr(plugin, method, None)):
            options.fail(f"{label} has no {method}() method; tell its author.")
    return plugin


class _PluginLine:
    """The sensors of one plug-in, read in turn. No error of theirs goes further than a Problem."""

    def __init__(self, sensors: Sequence[PluginSensor], timing: Timing) -> None:
        self._sensors = sensors
        self._monotonic = timing.monotonic
        self._silent_since = dict.fromkeys(sensors, timing.monotonic())

    def read(self) -> Iterator[tuple[str, Reading | Problem]]:
        for sensor in self._sensors:
            try:
                outcome = self._read(sensor)
            except Exception as error:
                self._close(sensor)
                outcome = Problem("port", f'driver "{sensor.driver}" raised {error!r}.')
            yield sensor.name, outcome

    def close(self) -> None:
        for sensor in self._sensors:
            self._close(sensor)

    def _read(self, sensor: PluginSensor) -> Reading | Problem:
        reading = sensor.plugin.read()
        if reading is None:
            if self._monotonic() - self._silent_since[sensor] >= DEAF_S:
                self._close(sensor)
            return Problem("timeout", "no reply. Check the sensor's power and wiring.")
        if not isinstance(reading, Reading):
            raise TypeError(f"read() must return a Reading or None, not {type(reading).__name__}")
        self._silent_since[sensor] = self._monotonic()
        fault = str(reading.fault) if reading.fault else None
        return sensor.correction.apply(reading._replace(fault=fault))

    def _close(self, sensor: PluginSensor) -> None:
        self._silent_since[sensor] = self._monotonic()
        with suppress(Exception):
            sensor.plugin.close()
