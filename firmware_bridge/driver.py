"""The `bridge` driver: pulses and voltages, measured by the firmware in src/."""

from functools import partial

from drivers.base import Problem, Reading
from drivers.calibration import InvalidValueError, bearing
from drivers.options import Options
from drivers.quantities import Convert, check_supply, make_reading
from drivers.text.stream import StreamLine, TextSensor
from firmware_bridge.counter import CounterValue, Rate, WrappingCounter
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

_MAX_HZ = 2000
_MAX_GAP_S = 32
"""A 16-bit counter at the highest rate could wrap unseen in a longer one."""
_FULL_SCALE = ADC_STEPS - 1
_BANDGAP_V = 1.1
_BANDGAP_TOLERANCE_V = 0.12
"""The data sheet's 0.1 V, and the error of measuring it."""
_COMMAND_TRIES = 3


class _BridgeLine(StreamLine):
    """A type of its own, so that no other driver may share a bridge's port."""


class BridgeSensor(TextSensor):
    """One input of a bridge, with its vane and its supply if it has them."""

    expects = "bridge report"

    def __init__(self, options: Options) -> None:
        super().__init__(options, baud=9600)
        self._wiring = Wiring(options)
        self.line_type, self.claims = _BridgeLine, {self._wiring.input}
        self._counter = (
            WrappingCounter(PULSE_MODULUS, _MAX_HZ, _MAX_GAP_S)
            if self._wiring.pin
            else WrappingCounter(SUM_MODULUS, _FULL_SCALE * CONVERSIONS_PER_SECOND, _MAX_GAP_S)
        )
        self._previous: CounterValue | None = None
        self._commands_ignored = 0

    def parse(self, line: bytes, now: float) -> Reading | Problem | None:
        if REPORT_START not in line:
            return None
        report = parse_report(line)
        if self._command(report):
            return self._await_debounce()
        self._commands_ignored = 0
        pin = self._wiring.pin
        total = report.pulses[pin].cycles if pin else report.generator_sum
        current = CounterValue(report.boot, report.sequence, total)
        previous, self._previous = self._previous, current
        if rate := self._counter.advance(current):
            return self._reading(report, rate)
        return _explain_break(previous, current) if previous else None

    def recognises(self, line: bytes) -> bool:
        """One report is enough, though a reading takes two."""
        return REPORT_START in line and self.decode(line, 0) is None

    def answer(self, line: bytes) -> bytes:
        try:
            return self._command(parse_report(line))
        except ValueError:
            return b""

    def _command(self, report: Report) -> bytes:
        """The command that corrects the debounce, which the board forgets at each reset."""
        pin, debounce = self._wiring.pin, self._wiring.debounce
        if pin and report.pulses[pin].debounce != debounce:
            return debounce_command(pin, debounce)
        return b""

    def _await_debounce(self) -> Problem | None:
        self._commands_ignored += 1
        if self._commands_ignored <= _COMMAND_TRIES:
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
        if wiring.pin:
            values.append(("speed", wiring.calibration.speed_ms, rate.per_second))
        elif not fault:
            values.append(("speed", self._generator_ms, rate.per_second / CONVERSIONS_PER_SECOND))
        if wiring.vane and not fault:
            convert = partial(bearing, north_offset_deg=wiring.north_offset_deg)
            values.append(("direction", convert, report.vane / ADC_STEPS * wiring.vane_span_deg))
        if wiring.supply_divider and not fault:
            values.append(("supply", self._supply_v, report.supply))
        return make_reading(values, fault)._replace(span_s=rate.span_s)

    def _volts(self, counts: float) -> float:
        return counts / ADC_STEPS * self._wiring.reference_v

    def _generator_ms(self, counts: float) -> float:
        if counts > _FULL_SCALE - 1:
            raise InvalidValueError("A0 is at the top of its range; fit a larger divider")
        return self._wiring.calibration.speed_ms(self._volts(counts) * self._wiring.divider)

    def _supply_v(self, counts: float) -> float:
        if counts >= _FULL_SCALE:
            raise InvalidValueError("A2 is at the top of its range; fit a larger divider")
        return check_supply(self._volts(counts) * self._wiring.supply_divider)

    def _reference_fault(self, bandgap: int) -> str | None:
        reference_v = self._wiring.reference_v
        if not reference_v or abs(self._volts(bandgap) - _BANDGAP_V) <= _BANDGAP_TOLERANCE_V:
            return None
        return (
            f"AREF is at about {_BANDGAP_V * ADC_STEPS / max(bandgap, 1):.1f} V, but reference_v "
            f"is {reference_v:g}; check the reference and its wire"
        )


def _explain_break(previous: CounterValue, current: CounterValue) -> Problem:
    gap_s = current.time_s - previous.time_s
    if current.boot != previous.boot or gap_s <= 0:
        cause = "the bridge restarted; if that happens often, check its supply and USB cable"
    elif gap_s > _MAX_GAP_S:
        cause = f"no report came through for {gap_s:.0f} s; check the USB cable"
    else:
        cause = f"the count rose faster than {_MAX_HZ} Hz or fell; check the input for noise"
    return Problem("bad_frame", f"some wind went unmeasured: {cause}.")
