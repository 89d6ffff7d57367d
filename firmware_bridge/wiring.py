"""What is wired to the bridge, as one `[[sensor]]` table describes it."""

import math
from dataclasses import dataclass, replace

from drivers.calibration import Calibration, read_calibration, read_north_offset, read_preset
from drivers.options import Options
from firmware_bridge.protocol import MAX_DEBOUNCE, TICKS_PER_SECOND

_PULSE_PINS = {"D2": 2, "D3": 3}
_GENERATOR = "A0"
_TICK_MS = 1000 / TICKS_PER_SECOND
_MAX_DEFAULT_DEBOUNCE = 20
_STORM_MS = 75
_MIN_RANGE_MS = 40


@dataclass(frozen=True)
class PulseInput:
    pin: int
    debounce: int
    """In ticks."""


@dataclass(frozen=True)
class Vane:
    span_deg: float
    north_offset_deg: float


@dataclass(frozen=True)
class Wiring:
    input: str
    pulse: PulseInput | None
    """None for a voltage on A0."""
    calibration: Calibration
    divider: float
    """Volts at the sensor for each volt on A0."""
    vane: Vane | None
    supply_divider: float | None
    reference_v: float
    """The voltage on AREF; 0 when no analog input is used."""


def read_wiring(options: Options) -> Wiring:
    preset = read_preset(options)
    calibration = read_calibration(options, preset)
    if not (preset or "slope" in options or "table" in options):
        options.fail(
            'the bridge gives hertz or volts, so it needs a preset (calibration = "nrg-40c"), a '
            "slope and an offset, or a table."
        )
    usual = _GENERATOR if preset and preset.signal == "V" else "D2"
    name = options.text("input", usual, choices=[*_PULSE_PINS, _GENERATOR])
    counted = name in _PULSE_PINS
    if preset and counted != (preset.signal == "Hz"):
        signal, cure = ("a voltage", '"A0"') if counted else ("pulses", '"D2" or "D3"')
        options.fail(f"this calibration is for {signal}; wire it to, and set input to, {cure}.")

    pulse = PulseInput(_PULSE_PINS[name], _read_debounce(options, calibration)) if counted else None
    divider = options.number("divider", 1.0, minimum=1, maximum=1000)
    span_deg = options.number("vane_span_deg", 360.0, minimum=180, maximum=360)
    vane = Vane(span_deg, read_north_offset(options))
    has_vane = options.boolean("vane", False)
    supply_divider = options.number("supply_divider", None, minimum=1, maximum=1000)
    reference_v = options.number("reference_v", 0.0, minimum=2, maximum=5.5)
    for key, applies, needs in (
        ("debounce_ms", counted, 'input = "D2" or "D3"'),
        ("divider", not counted, 'input = "A0"'),
        ("vane_span_deg", has_vane, "vane = true"),
        ("north_offset_deg", has_vane, "vane = true"),
    ):
        if key in options and not applies:
            options.fail(f"{key} has no effect without {needs}; set that, or remove {key}.")
    if not reference_v and (not counted or has_vane or supply_divider):
        options.fail(
            "the analog inputs need reference_v, the voltage on the board's AREF pin, such as "
            "reference_v = 4.096."
        )
    return Wiring(
        name, pulse, calibration, divider, vane if has_vane else None, supply_divider, reference_v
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
