"""What is wired to the bridge, as one `[[sensor]]` table describes it."""

import math
from dataclasses import replace

from drivers.calibration import Calibration, read_calibration, read_north_offset, read_preset
from drivers.options import Options
from firmware_bridge.protocol import MAX_DEBOUNCE, TICKS_PER_SECOND

_PULSE_PINS = {"D2": 2, "D3": 3, "A0": None}
_TICK_MS = 1000 / TICKS_PER_SECOND
_MAX_DEFAULT_DEBOUNCE = 20
_STORM_MS = 75
_MIN_RANGE_MS = 40


class Wiring:
    def __init__(self, options: Options) -> None:
        preset = read_preset(options)
        self.calibration = read_calibration(options, preset)
        if not (preset or "slope" in options or "table" in options):
            options.fail(
                'the bridge gives hertz or volts, so it needs a preset (calibration = "nrg-40c"), '
                "a slope and an offset, or a table."
            )
        usual = "A0" if self.calibration.in_volts else "D2"
        self.input = options.text("input", usual, choices=_PULSE_PINS)
        self.pin = _PULSE_PINS[self.input]
        """None for a voltage on A0."""
        if preset and preset.in_volts == bool(self.pin):
            signal, cure = ("a voltage", '"A0"') if self.pin else ("pulses", '"D2" or "D3"')
            options.fail(f"this calibration is for {signal}; wire it to, and set input to, {cure}.")
        self.debounce = _read_debounce(options, self.calibration) if self.pin else 0
        """In ticks."""
        self.divider = options.number("divider", 1.0, minimum=1, maximum=1000)
        """Volts at the sensor for each volt on A0."""
        self.vane = options.boolean("vane", False)
        self.vane_span_deg = options.number("vane_span_deg", 360.0, minimum=180, maximum=360)
        self.north_offset_deg = read_north_offset(options)
        self.supply_divider = options.number("supply_divider", 0.0, minimum=1, maximum=1000)
        """0 if the supply is not measured."""
        self.reference_v = options.number("reference_v", 0.0, minimum=2, maximum=5.5)
        """The voltage on AREF; 0 when no analog input is used."""
        for key, applies, needs in (
            ("debounce_ms", self.pin, 'input = "D2" or "D3"'),
            ("divider", not self.pin, 'input = "A0"'),
            ("vane_span_deg", self.vane, "vane = true"),
            ("north_offset_deg", self.vane, "vane = true"),
        ):
            if key in options and not applies:
                options.fail(f"{key} has no effect without {needs}; set that, or remove {key}.")
        if not self.reference_v and (not self.pin or self.vane or self.supply_divider):
            options.fail(
                "the analog inputs need reference_v, the voltage on the board's AREF pin, such as "
                "reference_v = 4.096."
            )


def _read_debounce(options: Options, calibration: Calibration) -> int:
    """By default, an eighth of the sensor's cycle in a storm, and from 0.1 to 2 ms."""
    curve = replace(calibration, fault_below=-math.inf)

    def speed_ms(cycle_ticks: int) -> float:
        return curve.speed_ms(TICKS_PER_SECOND / cycle_ticks)

    if "debounce_ms" not in options:
        choices = range(1, _MAX_DEFAULT_DEBOUNCE + 1)
        return max((ticks for ticks in choices if speed_ms(8 * ticks) >= _STORM_MS), default=1)
    debounce_ms: float = options.number(
        "debounce_ms", minimum=_TICK_MS, maximum=MAX_DEBOUNCE * _TICK_MS
    )
    ticks = round(debounce_ms / _TICK_MS)
    if ticks > 1 and speed_ms(2 * ticks) < _MIN_RANGE_MS:
        options.fail(
            f"with debounce_ms = {debounce_ms:g}, winds above {speed_ms(2 * ticks):.1f} m/s would "
            "read as calm. Shorten it, or remove it to let the calibration choose."
        )
    return ticks
