"""The `modbus` driver: polling every unit on a bus, without letting a dead one slow the rest."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from drivers.base import Attachment, Problem, Reading, Sensor, Timing
from drivers.modbus.master import Master, Request
from drivers.modbus.register_map import Blocks, apply_profile, decode, read_blocks
from drivers.options import Options
from drivers.port import Port, PortError, PortSettings, read_port

SCHEMES = ("tcp", "rtu+tcp")
_MAX_BACKOFF_S = 5.0
_ROUND_SHARE = 0.8
"""The share of `sample_s` that a round may spend on retrying silent units."""
_FULL_WAIT_EVERY_S = 30.0
_REQUEST_CHARACTERS = 12
"""A request and the pause that must follow it."""


@dataclass(frozen=True)
class ModbusDevice:
    port: PortSettings
    unit: int
    blocks: Blocks
    timeout_s: float
    gap_s: float
    echo: bool
    advice: str
    """Added to the message about a silence."""


def attach_modbus(options: Options) -> Attachment:
    profile = apply_profile(options)
    port = read_port(options, 9600, SCHEMES)
    # On a serial bus 0 is a broadcast and 248 up is reserved; over TCP both mean "this device".
    minimum, maximum = (0, 255) if port.address.startswith("tcp:") else (1, 247)
    unit = options.integer("unit", 1, minimum=minimum, maximum=maximum)
    usual = " and ".join(
        f"{key} = {profile[key]}"
        for key in ("baud", "unit")
        if key in profile and profile[key] != options.values[key]
    )
    device = ModbusDevice(
        port,
        unit,
        read_blocks(options, unit),
        options.number("timeout_s", 0.7 if port.networked else 0.4, minimum=0.01, maximum=30),
        options.number("gap_s", 0.0, minimum=0, maximum=10),
        options.boolean("echo", True),
        f" The profile {options.values['profile']} usually has {usual}." if usual else "",
    )
    claims = frozenset(
        (unit, request.function, register.address)
        for request, registers in device.blocks.items()
        for register in registers
    )
    quantities = [each.conversion.quantity for block in device.blocks.values() for each in block]
    return Attachment(
        port.address,
        False,
        device,
        ModbusLine,
        claims,
        timeout_s=device.timeout_s,
        supply_only=quantities == ["supply"],
    )


@dataclass
class _Station:
    """A sensor on the bus, and how long it has been silent."""

    name: str
    device: ModbusDevice
    silence: Problem | None = None
    silent_since: float = 0.0
    retry_at: float = -math.inf
    full_wait_at: float = -math.inf


class ModbusLine:
    """Sensors that answer are asked first. A silent one gets only the time that is left."""

    def __init__(self, sensors: Sequence[Sensor], timing: Timing) -> None:
        self._stations = [_Station(sensor.name, sensor.device) for sensor in sensors]
        self._master = Master(Port(self._stations[0].device.port, timing.monotonic))
        self._gap_s = max(station.device.gap_s for station in self._stations)
        self._timing = timing

    def read(self) -> Iterator[tuple[str, Reading | Problem]]:
        round_end = time.monotonic() + _ROUND_SHARE * self._timing.sample_s
        lost: Problem | None = None
        if len(self._stations) > 1:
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
                yield station.name, outcome
        self._master.port.reopen_if_deaf()

    def close(self) -> None:
        self._master.port.close()

    def _poll_reconnecting(
        self, station: _Station, round_end: float
    ) -> Sequence[Reading | Problem]:
        """Poll, and reconnect once if a gateway has closed the connection since the last poll."""
        was_open = self._master.port.is_open
        try:
            return self._poll_if_due(station, round_end)
        except PortError:
            if not (was_open and station.device.port.networked):
                raise
        return self._poll_if_due(station, round_end)

    def _poll_if_due(self, station: _Station, round_end: float) -> Sequence[Reading | Problem]:
        if station.silence is None:
            return self._poll(station, None)
        now, device = self._timing.monotonic(), station.device
        if now < station.retry_at:
            return [station.silence]
        if all(other.silence for other in self._stations):
            self._master.recover(device.unit)
            return self._poll(station, None)
        if self._master.quiet_left_s(device.unit):
            return [station.silence]
        if now >= station.full_wait_at:
            return self._poll(station, None)
        spare_s = round_end - time.monotonic() - self._gap_s
        if spare_s < _REQUEST_CHARACTERS * device.port.character_s:
            return [station.silence]
        return self._poll(station, min(spare_s, device.timeout_s))

    def _poll(self, station: _Station, wait_s: float | None) -> list[Reading | Problem]:
        """Read each block of registers. One that fails does not affect the others."""
        device = station.device
        self._master.port.use(device.port)
        replies: dict[Request, bytes] = {}
        problems: list[Problem] = []
        for request in device.blocks:
            reply = self._master.ask(
                request, device.timeout_s, wait_s=wait_s, gap_s=self._gap_s, echo=device.echo
            )
            if isinstance(reply, bytes):
                replies[request] = reply
                continue
            if reply.kind == "timeout":
                reply = reply._replace(message=reply.message + device.advice)
            problems.append(reply)
            if not replies and (reply.kind == "timeout" or self._master.quiet_left_s(device.unit)):
                self._back_off(station, reply, waited_fully=wait_s is None)
                return [reply]
        station.silence, station.retry_at = None, -math.inf
        return [*problems, decode(device.blocks, replies)] if replies else [problems[0]]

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
            if (unit := station.device.unit) in units:
                units.remove(unit)
                station.full_wait_at = -math.inf  # The unit is alive: allow a full timeout.
                message = (
                    f"a late reply from unit {unit} was discarded. If this is frequent, raise "
                    f"timeout_s from {station.device.timeout_s:g}."
                )
                yield station.name, Problem("late_reply", message)
