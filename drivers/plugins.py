"""Drivers from other packages, found by entry point. docs/drivers.md gives their contract."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, Protocol

from drivers.base import Attachment, Driver, Problem, Reading, Sensor, Timing
from drivers.errors import InputError
from drivers.options import Options, suggest
from drivers.port import DEAF_S
from drivers.quantities import WindCorrection

GROUP = "windmast.drivers"


class Plugin(Protocol):
    """One sensor, as another package drives it."""

    def read(self) -> Reading | None: ...

    def close(self) -> None: ...


class _Device(NamedTuple):
    plugin: Plugin
    correction: WindCorrection


def load_plugin(name: str, options: Options, built_in: Collection[str]) -> Driver:
    """Import the driver that is registered under this name, and no other."""
    # Imported here, since it costs time and memory that a mast with no plug-in need not spend.
    from importlib.metadata import entry_points

    installed = entry_points(group=GROUP)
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
    return partial(_attach, name, label, factory)


def _attach(
    name: str, label: str, factory: Callable[[Options], Plugin], options: Options
) -> Attachment:
    try:
        plugin = factory(options)
    except InputError:
        raise
    except Exception as error:
        options.fail(f"{label} failed while reading its keys ({error!r}); tell its author.")
    for method in ("read", "close"):
        if not callable(getattr(plugin, method, None)):
            options.fail(f"{label} has no {method}() method; tell its author.")
    return Attachment(name, False, _Device(plugin, WindCorrection(options)), _PluginLine)


class _PluginLine:
    """The sensors of one plug-in, read in turn. No error of theirs goes further than a Problem."""

    def __init__(self, sensors: Sequence[Sensor], timing: Timing) -> None:
        self._sensors = sensors
        self._monotonic = timing.monotonic
        self._silent_since = {sensor.name: timing.monotonic() for sensor in sensors}

    def read(self) -> Iterator[tuple[str, Reading | Problem]]:
        for sensor in self._sensors:
            outcome: Reading | Problem
            try:
                outcome = self._read(sensor)
            except Exception as error:
                self._close(sensor)
                outcome = Problem("port", f'driver "{sensor.driver}" raised {error!r}.')
            yield sensor.name, outcome

    def close(self) -> None:
        for sensor in self._sensors:
            self._close(sensor)

    def _read(self, sensor: Sensor) -> Reading | Problem:
        device: _Device = sensor.device
        reading = device.plugin.read()
        if reading is None:
            if self._monotonic() - self._silent_since[sensor.name] >= DEAF_S:
                self._close(sensor)
            return Problem("timeout", "no reply. Check the sensor's power and wiring.")
        if not isinstance(reading, Reading):
            raise TypeError(f"read() must return a Reading or None, not {type(reading).__name__}")
        self._silent_since[sensor.name] = self._monotonic()
        fault = str(reading.fault) if reading.fault else None
        return device.correction.apply(reading._replace(fault=fault))

    def _close(self, sensor: Sensor) -> None:
        self._silent_since[sensor.name] = self._monotonic()
        with suppress(Exception):
            sensor.device.plugin.close()
