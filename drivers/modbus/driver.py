"""The `modbus` driver: polling every unit on a bus, without letting a dead one slow the rest."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from drivers.base import Problem, Reading, Sensor, Timing
from drivers.modbus.master import Master, ReadRequest
from drivers.modbus.register_map import apply_profile, decode, read_blocks
from drivers.options import Options
from drivers.port import Port, PortError, read_port

SCHEMES = ("tcp", "rtu+tcp")
_MAX_BACKOFF_S = 5.0
_ROUND_SHARE = 0.8
"""The share of `sample_s` that a round may spend on retrying silent units."""
_FULL_WAIT_EVERY_S = 30.0
_REQUEST_CHARACTERS = 12
"""A request and the pause that must follow it."""


class ModbusSensor(Sensor):
    def __init__(self, options: Options) -> None:
        profile = apply_profile(options)
        super().__init__(options)
        self.settings = read_port(options, 9600, SCHEMES)
        self.port, self.line_type = self.settings.address, ModbusLine
        # On a serial bus 0 is a broadcast and 248 up is reserved; over TCP both mean "this device".
        minimum, maximum = (0, 255) if self.port.startswith("tcp:") else (1, 247)
        self.unit = options.integer("unit", 1, minimum=minimum, maximum=maximum)
        self.blocks = read_blocks(options, self.unit)
        timeout_s = 0.7 if self.settings.networked else 0.4
        self.timeout_s = options.number("timeout_s", timeout_s, minimum=0.01, maximum=30)
        self.gap_s = options.number("gap_s", 0.0, minimum=0, maximum=10)
        self.echo = options.boolean("echo", True)
        registers = [register for block in self.blocks.values() for register in block]
        self.claims = {(self.unit, each.function, each.address) for each in registers}
        self.supply_only = all(each.quantity == "supply" for each in registers)
        usual = " and ".join(
            f"{key} = {profile[key]}"
            for key in ("baud", "unit")
            if key in profile and profile[key] != options.values[key]
        )
        self.advice = f" The profile {options.raw('profile')} usually has {usual}." if usual else ""
        """Added to the message about a silence."""


@dataclass
class _Station:
    """A sensor on the bus, and how long it has been silent."""

    sensor: ModbusSensor
    silence: Problem | None = None
    silent_since: float = 0.0
    retry_at: float = -math.inf
    full_wait_at: float = -math.inf


class ModbusLine:
    """Sensors that answer are asked first. A silent one gets only the time that is left."""

    def __init__(self, sensors: Sequence[ModbusSensor], timing: Timing) -> None:
        self._stations = [_Station(sensor) for sensor in sensors]
        self._master = Master(Port(sensors[0].settings, timing.monotonic))
        self._gap_s = max(sensor.gap_s for sensor in sensors)
        self._timing = timing

    def read(self) -> Iterator[tuple[str, Reading | Problem]]:
        round_end = time.monotonic() + _ROUND_SHARE * self._timing.sample_s
        lost: Problem | None = None
        self._stations.sort(key=lambda each: each.retry_at)
        for station in self._stations:
            try:
                outcomes = [lost] if lost else self._poll_reconnecting(station, round_end)
            except PortError as error:
                lost = error.problem
                outcomes = [lost]
            if self._master.late_units:
                yield from self._late_replies()
            for outcome in outcomes:
                yield station.sensor.name, outcome
        self._master.port.reopen_if_deaf()

    def close(self) -> None:
        self._master.port.close()

    def _poll_reconnecting(self, station: _Station, round_end: float) -> list[Reading | Problem]:
        """Poll, and reconnect once if a gateway has closed the connection since the last poll."""
        was_open = self._master.port.is_open
        try:
            return self._poll_if_due(station, round_end)
        except PortError:
            if not (was_open and station.sensor.settings.networked):
                raise
        return self._poll_if_due(station, round_end)

    def _poll_if_due(self, station: _Station, round_end: float) -> list[Reading | Problem]:
        if station.silence is None:
            return self._poll(station, None)
        now, sensor = self._timing.monotonic(), station.sensor
        if now < station.retry_at:
            return [station.silence]
        if all(other.silence for other in self._stations):
            self._master.recover(sensor.unit)
            return self._poll(station, None)
        if self._master.awaits_late_reply(sensor.unit):
            return [station.silence]
        if now >= station.full_wait_at:
            return self._poll(station, None)
        spare_s = round_end - time.monotonic() - self._gap_s
        if spare_s < _REQUEST_CHARACTERS * sensor.settings.character_s:
            return [station.silence]
        return self._poll(station, min(spare_s, sensor.timeout_s))

    def _poll(self, station: _Station, wait_s: float | None) -> list[Reading | Problem]:
        """Read each block of registers. One that fails does not affect the others."""
        sensor = station.sensor
        self._master.port.use(sensor.settings)
        replies: dict[ReadRequest, bytes] = {}
        problems: list[Problem] = []
        for request in sensor.blocks:
            reply = self._master.ask(
                request, sensor.timeout_s, wait_s=wait_s, gap_s=self._gap_s, echo=sensor.echo
            )
            if isinstance(reply, bytes):
                replies[request] = reply
                continue
            if reply.kind == "timeout":
                reply = reply._replace(message=reply.message + sensor.advice)
            problems.append(reply)
            is_silent = reply.kind == "timeout" or self._master.awaits_late_reply(sensor.unit)
            if is_silent and not replies:
                self._back_off(station, reply, waited_fully=wait_s is None)
                return [reply]
        station.silence, station.retry_at = None, -math.inf
        return [*problems, decode(sensor.blocks, replies)] if replies else [problems[0]]

    def _back_off(self, station: _Station, silence: Problem, waited_fully: bool) -> None:
        now = self._timing.monotonic()
        if station.silence is None:
            station.silent_since = now
        station.silence = silence
        if waited_fully:
            station.full_wait_at = now + _FULL_WAIT_EVERY_S
        station.retry_at = now + min((now - station.silent_since) / 4, _MAX_BACKOFF_S)

    def _late_replies(self) -> Iterator[tuple[str, Problem]]:
        units, self._master.late_units = self._master.late_units, set()
        for station in sorted(self._stations, key=lambda each: each.silence is None):
            if (unit := station.sensor.unit) in units:
                units.remove(unit)
                station.full_wait_at = -math.inf  # The unit is alive: allow a full timeout.
                message = (
                    f"a late reply from unit {unit} was discarded. If this is frequent, raise "
                    f"timeout_s from {station.sensor.timeout_s:g}."
                )
                yield station.sensor.name, Problem("late_reply", message)
