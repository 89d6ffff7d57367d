"""Watching the mast's own power: the battery's voltage, and the Pi's undervoltage flag."""

import math
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from edge.config import Config
from edge.fault_log import Faults
from edge.store.supply import SUPPLY_PERIOD_S, SupplyPeriod

HWMON = Path("/sys/class/hwmon")

_DEFAULT_LOW_V = {34: 47.6, 17: 23.8, 8: 11.9}
"""For a battery that has been above 34, 17 or 8 V: lead-acid of 48, 24 or 12 V, about 40 % full."""
_RECOVERY = 1.025
"""A low battery has recovered when it is this many times its limit."""
_CONFIRMING_READINGS, _CONFIRMING_S = 5, 60
"""Either is enough to raise or clear the alarm. A modem's burst is shorter."""
_UNDERVOLTAGE_HOLD_S = 3600


class SupplyMonitor:
    """Raises the alarms, and passes `on_period` a summary of each ten minutes.

    Where several sensors give a supply, it follows the one that gives nothing else, or the first.
    """

    def __init__(
        self, config: Config, faults: Faults, on_period: Callable[[SupplyPeriod], None]
    ) -> None:
        self.volts: float | None = None
        self._ranks = {s.name: (not s.supply_only, at) for at, s in enumerate(config.sensors)}
        self._low_v = config.checks.low_supply_v
        self._fresh_s = max(120, 3 * config.sample_s)
        self._faults = faults
        self._on_period = on_period
        self._sensor = ""
        self._read_at = self._undervoltage_at = -math.inf
        self._recent_v: deque[float] = deque(maxlen=_CONFIRMING_READINGS)
        self._highest_v = 0.0
        """The highest voltage that has lasted, so that a spike cannot make 12 V pass for 24."""
        self._crossings: list[float] = []
        """The times of the consecutive readings that would raise or clear the alarm."""
        self._flag_file = _find_undervoltage_flag()
        self._start: int | None = None
        self._readings: list[float] = []
        self._had_undervoltage = False

    @property
    def undervoltage(self) -> bool | None:
        """Whether the Pi has had too low a voltage in the last hour; None on another machine."""
        return "undervoltage" in self._faults.present if self._flag_file else None

    def note(self, sensor: str, volts: float, now: float) -> None:
        if self.volts is not None and self._ranks[sensor] > self._ranks[self._sensor]:
            return
        if sensor != self._sensor:
            self._sensor, self._highest_v = sensor, 0.0
            self._recent_v.clear()
        self.volts, self._read_at = volts, now
        self._recent_v.append(volts)
        if len(self._recent_v) == _CONFIRMING_READINGS:
            self._highest_v = max(self._highest_v, min(self._recent_v))
        self._readings.append(volts)
        self._update_alarm(volts, now)

    def advance(self, time: float) -> None:
        """Close the period if this wall time lies in another."""
        if (start := int(time) // SUPPLY_PERIOD_S * SUPPLY_PERIOD_S) != self._start:
            self.close_period()
            self._start = start

    def check(self, now: float) -> None:
        """Call it about once a second."""
        if now - self._read_at > self._fresh_s:
            self.volts = None
        if self._flag_file:
            self._check_undervoltage(self._flag_file, now)

    def close_period(self) -> None:
        readings = self._readings
        if self._start is not None and (readings or self._had_undervoltage):
            mean_v = round(sum(readings) / len(readings), 3) if readings else None
            min_v = round(min(readings), 3) if readings else None
            self._on_period(SupplyPeriod(self._start, mean_v, min_v, self._had_undervoltage))
        self._readings, self._had_undervoltage = [], False

    def _update_alarm(self, volts: float, now: float) -> None:
        low_v = self._low_v
        if low_v is None:
            usual_v = self._highest_v or min(self._recent_v)
            low_v = next((low for v, low in _DEFAULT_LOW_V.items() if usual_v > v), 0)
        alarmed = "supply" in self._faults.present
        if not (volts >= _RECOVERY * low_v if alarmed else volts < low_v):
            self._crossings.clear()
            return
        self._crossings.append(now)
        if len(self._crossings) < _CONFIRMING_READINGS and now - self._crossings[0] < _CONFIRMING_S:
            return
        self._crossings.clear()
        if alarmed:
            self._faults.clear("supply", f"the supply has recovered to {volts:.1f} V.")
        else:
            self._faults.report(
                "supply",
                f'the supply is low: "{self._sensor}" read {volts:.2f} V, under low_supply_v = '
                f"{low_v:g}. The mast stops when its battery is flat; clean the panel, and check "
                "the charge controller and the battery.",
            )

    def _check_undervoltage(self, flag_file: Path, now: float) -> None:
        with suppress(OSError):
            if flag_file.read_bytes().strip() == b"1":
                self._undervoltage_at, self._had_undervoltage = now, True
                self._faults.report(
                    "undervoltage",
                    "the Pi reports undervoltage, which can damage its card. Check the battery, "
                    "the 5 V converter and its cable.",
                )
        if now - self._undervoltage_at > _UNDERVOLTAGE_HOLD_S:
            self._faults.clear("undervoltage", "the Pi has had no undervoltage for an hour.")


def _find_undervoltage_flag() -> Path | None:
    for name in HWMON.glob("*/name"):
        with suppress(OSError):
            if name.read_bytes().strip() == b"rpi_volt":
                return name.with_name("in0_lcrit_alarm")
    return None
