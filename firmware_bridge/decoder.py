"""From the bridge's reports to one sensor's readings."""

from collections import deque
from functools import partial
from typing import NamedTuple

from drivers.base import Problem, Reading
from drivers.calibration import InvalidValueError, bearing
from drivers.quantities import Convert, check_supply, make_reading
from drivers.text.stream import quoted
from firmware_bridge.protocol import (
    ADC_STEPS,
    CONVERSIONS_PER_SECOND,
    PULSE_MODULUS,
    REPORT_START,
    SUM_MODULUS,
    Report,
    debounce_command,
    parse_report,
)
from firmware_bridge.wiring import Wiring

_BASELINES = 4
_MAX_HZ = 2000
_MAX_GAP_S = 32
"""A 16-bit counter at the highest rate could wrap unseen in a longer one."""
_FULL_SCALE = ADC_STEPS - 1
_BANDGAP_V = 1.1
_BANDGAP_TOLERANCE_V = 0.12
"""The data sheet's 0.1 V, and the error of measuring it."""
_COMMAND_TRIES = 3


class Snapshot(NamedTuple):
    """A counter's value at one instant of the device's own clock."""

    boot: int
    time_s: float
    total: float


class Rate(NamedTuple):
    per_second: float
    span_s: float


class WrappingCounter:
    """A counter that wraps at `modulus` and cannot gain more than `max_per_second`.

    A snapshot that is inconsistent with the recent ones is kept as a further baseline. If the next
    fits an older baseline, it was a glitch and nothing is lost; if the next fits the new one, the
    counter was reset. If both fit, the lower rate is used.
    """

    def __init__(self, modulus: int, max_per_second: float, max_gap_s: float) -> None:
        self._modulus = modulus
        self._max_per_second = max_per_second
        self._max_gap_s = min(max_gap_s, (modulus - 1) / max_per_second)
        self._baselines: deque[Snapshot] = deque(maxlen=_BASELINES)

    def advance(self, snapshot: Snapshot) -> Rate | None:
        """The mean rate since the last accepted snapshot, or None if it is unknown."""
        rates = (self._rate(earlier, snapshot) for earlier in self._baselines)
        rate = min(filter(None, rates), default=None)
        if rate:
            self._baselines.clear()
        self._baselines.append(snapshot)
        return rate

    def _rate(self, earlier: Snapshot, later: Snapshot) -> Rate | None:
        span_s = later.time_s - earlier.time_s
        if later.boot != earlier.boot or not 0 < span_s <= self._max_gap_s:
            return None
        per_second = (later.total - earlier.total) % self._modulus / span_s
        return Rate(per_second, span_s) if per_second <= self._max_per_second else None


class Decoder:
    """Decodes the lines of a bridge for one of its sensors."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._counter = (
            WrappingCounter(PULSE_MODULUS, _MAX_HZ, _MAX_GAP_S)
            if wiring.pulse
            else WrappingCounter(SUM_MODULUS, _FULL_SCALE * CONVERSIONS_PER_SECOND, _MAX_GAP_S)
        )
        self._previous: Snapshot | None = None
        self._ignored = 0

    def __call__(self, line: bytes) -> Reading | Problem | None:
        if REPORT_START not in line:
            return None
        try:
            report = parse_report(line)
        except ValueError as error:
            return Problem("bad_frame", f"{quoted(line)} was dropped: {error}.")
        if self._correction(report):
            return self._await_debounce()
        self._ignored = 0
        pulse = self._wiring.pulse
        total = report.pulses[pulse.pin].cycles if pulse else report.generator_sum
        snapshot = Snapshot(report.boot, report.sequence, total)
        previous, self._previous = self._previous, snapshot
        if rate := self._counter.advance(snapshot):
            return self._reading(report, rate)
        return _explain_break(previous, snapshot) if previous else None

    def answer(self, line: bytes) -> bytes:
        """What to send back. The board forgets its debounce at each reset, and reports say so."""
        try:
            return self._correction(parse_report(line))
        except ValueError:
            return b""

    def _correction(self, report: Report) -> bytes:
        pulse = self._wiring.pulse
        if pulse and report.pulses[pulse.pin].debounce != pulse.debounce:
            return debounce_command(pulse.pin, pulse.debounce)
        return b""

    def _await_debounce(self) -> Problem | None:
        self._ignored += 1
        if self._ignored <= _COMMAND_TRIES:
            return None
        return Problem(
            "refused",
            "the bridge does not take its debounce setting. Check the wire to its RX pin, and "
            f"that only one [[sensor]] uses input {self._wiring.input}.",
        )

    def _reading(self, report: Report, rate: Rate) -> Reading:
        wiring = self._wiring
        fault = self._reference_fault(report.bandgap)
        values: list[tuple[str, Convert, float]] = []
        if wiring.pulse:
            values.append(("speed", wiring.calibration.speed_ms, rate.per_second))
        elif not fault:
            values.append(("speed", self._generator_ms, rate.per_second / CONVERSIONS_PER_SECOND))
        if wiring.vane and not fault:
            convert = partial(bearing, north_offset_deg=wiring.vane.north_offset_deg)
            values.append(("direction", convert, report.vane / ADC_STEPS * wiring.vane.span_deg))
        if wiring.supply_divider and not fault:
            values.append(("supply", partial(self._supply_v, wiring.supply_divider), report.supply))
        return make_reading(values, fault)._replace(span_s=rate.span_s)

    def _volts(self, counts: float) -> float:
        return counts / ADC_STEPS * self._wiring.reference_v

    def _generator_ms(self, counts: float) -> float:
        if counts > _FULL_SCALE - 1:
            raise InvalidValueError("A0 is at the top of its range; fit a larger divider")
        return self._wiring.calibration.speed_ms(self._volts(counts) * self._wiring.divider)

    def _supply_v(self, divider: float, counts: float) -> float:
        if counts >= _FULL_SCALE:
            raise InvalidValueError("A2 is at the top of its range; fit a larger divider")
        return check_supply(self._volts(counts) * divider)

    def _reference_fault(self, bandgap: int) -> str | None:
        reference_v = self._wiring.reference_v
        if not reference_v or abs(self._volts(bandgap) - _BANDGAP_V) <= _BANDGAP_TOLERANCE_V:
            return None
        return (
            f"AREF is at about {_BANDGAP_V * ADC_STEPS / max(bandgap, 1):.1f} V, but reference_v "
            f"is {reference_v:g}; check the reference and its wire"
        )


def _explain_break(previous: Snapshot, snapshot: Snapshot) -> Problem:
    gap_s = snapshot.time_s - previous.time_s
    if snapshot.boot != previous.boot or gap_s <= 0:
        cause = "the bridge restarted; if that happens often, check its supply and USB cable"
    elif gap_s > _MAX_GAP_S:
        cause = f"no report came through for {gap_s:.0f} s; check the USB cable"
    else:
        cause = f"the count rose faster than {_MAX_HZ} Hz or fell; check the input for noise"
    return Problem("bad_frame", f"some wind went unmeasured: {cause}.")
