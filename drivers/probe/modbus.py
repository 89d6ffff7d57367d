"""Finding the units on a Modbus line, and the profiles that fit them, with reads only."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from drivers.base import Reading
from drivers.modbus.driver import ModbusSensor
from drivers.modbus.master import Master, ReadRequest
from drivers.modbus.register_map import decode, profile_names
from drivers.port import PortError, PortSettings
from drivers.probe.result import BATTERY, Finding, describe

_SHORT_TIMEOUT_S = 0.15
_LONG_TIMEOUT_S = 1.0
_LIKELY_UNITS = range(1, 17)
_FACTORY_UNITS = range(1, 4)
_COMMON_BAUDS = (4800, 9600, 19200)
_FACTORY_SETTINGS = ((4800, 1), (9600, 2))
"""Baud and unit of the Renke and the DFRobot sensors."""
_MAX_UNITS = 8
_MAX_SPEED_MS = 75
_MIN_SUPPLY_V = 5
_GALE_MS = 33
"""A higher speed is unlikely while somebody works at the mast."""
_SECTOR_VANE = "renke-rs-fxjt"
"""It gives its direction twice: in register 0, as one of eight sectors."""
_TRANSMITTER_RANGE = [0, 30]


class _Fit(NamedTuple):
    keys: dict[str, Any]
    reading: Reading
    rank: tuple[object, ...]
    """The likeliest profile has the lowest."""


class ModbusScan:
    """A search of one port. With no `units`, it tries the likely ones."""

    def __init__(
        self, master: Master, units: Sequence[int], progress: Callable[[str], None]
    ) -> None:
        self._master = master
        self._units = units
        self._progress = progress
        self._found: dict[int, PortSettings] = {}
        self.garbled = False
        """Whether something answered, but not in Modbus at that setting."""

    def run(self, settings: Sequence[PortSettings]) -> list[Finding]:
        for setting in settings:
            for baud, unit in _FACTORY_SETTINGS:
                if setting.baud == baud and unit in (self._units or [unit]):
                    self._try(setting, [unit])
        for setting in settings:
            if not self._found or setting in self._found.values():
                common = setting.baud in _COMMON_BAUDS and setting.parity == "N"
                self._progress(f"Asking for Modbus units on {setting}")
                self._try(setting, self._units or (_LIKELY_UNITS if common else _FACTORY_UNITS))
        findings = [self._identify(unit, self._found[unit]) for unit in sorted(self._found)]
        if len(findings) > _MAX_UNITS and not self._units:
            # A device that ignores the unit id, or a gateway that answers for absent ones.
            return ([each for each in findings if "profile" in each.keys] or findings)[:1]
        return findings

    def _try(self, setting: PortSettings, units: Iterable[int]) -> None:
        self._master.port.use(setting)
        try:
            for unit in units:
                if unit not in self._found and self._is_present(unit):
                    self._found[unit] = setting
            while self._master.late_units:
                unit = self._master.late_units.pop()
                if unit not in self._found and self._answers(unit, 3, _LONG_TIMEOUT_S):
                    self._found[unit] = setting
        except PortError:
            if setting.parity == "N":  # Otherwise this may only be an adapter with no parity.
                raise

    def _is_present(self, unit: int) -> bool:
        # Some sensors ignore a function that they lack, where they should refuse it.
        functions = (3, 4) if unit in _FACTORY_UNITS or len(self._units) == 1 else (3,)
        return any(self._answers(unit, function, _SHORT_TIMEOUT_S) for function in functions)

    def _answers(self, unit: int, function: int, timeout_s: float) -> bool:
        reply = self._master.ask(ReadRequest(unit, function, 0, 1), timeout_s)
        if isinstance(reply, bytes):
            return True
        self.garbled = self.garbled or reply.kind == "bad_frame"
        return reply.kind == "refused"

    def _identify(self, unit: int, setting: PortSettings) -> Finding:
        """Registers do not name their maker, so this ranks the profiles that read sensibly."""
        self._master.port.use(setting)
        replies: dict[ReadRequest, bytes | None] = {}
        fits = [fit for name in profile_names() if (fit := self._fit(name, unit, replies))]
        if not fits:
            note = "No profile fits: take function, address, type and scale from the manual."
            return Finding("modbus", {"unit": unit, "address": 0}, [note], port=setting)
        best, *others = sorted(fits, key=lambda fit: fit.rank)
        notes = [f"The profile is a guess, and reads {describe(best.reading)}. Check the label."]
        if "range" in best.keys:
            notes.append("Correct the range to the one on the transmitter.")
        alike: dict[str, list[str]] = {}
        for fit in others:
            span = f" with range = {fit.keys['range']}" if "range" in fit.keys else ""
            alike.setdefault(describe(fit.reading) + span, []).append(fit.keys["profile"])
        notes += [f"As {' or '.join(names)}: {reading}." for reading, names in alike.items()]
        if best.reading.speed_ms == 0:
            notes.append("A vane at north reads the same: turn the sensor, and probe again.")
        return Finding("modbus", best.keys | {"unit": unit}, notes, _name(best.reading), setting)

    def _fit(
        self, profile: str, unit: int, replies: dict[ReadRequest, bytes | None]
    ) -> _Fit | None:
        setting = self._master.port.settings
        keys = {"profile": profile, "range": _TRANSMITTER_RANGE}
        options = Finding("modbus", keys, port=setting).options()
        sensor = ModbusSensor(options)

        def registers(request: ReadRequest) -> bytes | None:
            if request not in replies:
                reply = self._master.ask(request, sensor.timeout_s)
                replies[request] = reply if isinstance(reply, bytes) else None
            return replies[request]

        data = {}
        for usual in sensor.blocks:
            if (found := registers(usual._replace(unit=unit))) is None:
                return None
            data[usual] = found
        reading = decode(sensor.blocks, data)
        if reading.fault or (reading.speed_ms or 0) > _MAX_SPEED_MS:
            return None
        if reading.supply_v is not None and reading.supply_v < _MIN_SUPPLY_V:
            return None
        penalty = int((reading.speed_ms or 0) > _GALE_MS)
        if profile == _SECTOR_VANE and (sector := registers(ReadRequest(unit, 3, 0, 1))):
            penalty = _sector_penalty(int.from_bytes(sector), reading.direction_deg or 0)
        if "signal" not in options:
            del keys["range"]
        other_baud = not setting.networked and sensor.settings.baud != setting.baud
        rank = (
            penalty,  # Negative if the registers support the profile, positive if they do not.
            "range" in keys,
            other_baud + (sensor.unit != unit),  # Departures from the factory's settings.
            reading.supply_v is not None,  # Cups, then stations, vanes and batteries.
            reading.speed_ms is None,
            reading.direction_deg is not None,
            not profile.startswith("renke"),
        )
        return _Fit(keys, reading, rank)


def _name(reading: Reading) -> str:
    if reading.speed_ms is not None:
        return "cups"
    return BATTERY if reading.direction_deg is None else "vane"


def _sector_penalty(sector: int, direction_deg: float) -> int:
    """Whether a direction is in its sector. Two zeros prove nothing: calm cups give them too."""
    apart_deg = abs((direction_deg - 45 * sector + 180) % 360 - 180)
    if sector > 7 or apart_deg >= 45:
        return 1
    return -1 if direction_deg else 0
