"""Whether each sensor is alive, and how often it has failed."""

from collections import Counter
from typing import Any

from drivers.base import Problem, Reading, Sensor
from edge.config import Config
from edge.fault_log import Faults
from edge.times import iso
from edge.wind.air import AIR_LIMITS, NO_AIR, impossible_air

_SILENT = "no valid reading has come. Check its cable and power; `windmast probe` looks for it."
_USUAL_CURE = "; if this lasts, check the sensor for dirt, ice or damage, and its supply and cable"


class SensorWatch:
    """A sensor is `starting`, `ok` or `down`. A stray error is counted, and changes no state."""

    def __init__(self, sensor: Sensor, config: Config, faults: Faults, now: float) -> None:
        self.state = "starting"
        self.gives_speed = False
        self.shut_out: str | None = None
        """The message, while the port has been locked by another program ever since the start."""
        self.patience_s = max(
            3 * config.sample_s, max(15, sensor.timeout_s) if sensor.streaming else 3
        )
        self._sensor = sensor
        self._where = f'{config.path.name}, sensor "{sensor.name}"'
        self._key = f"sensor {sensor.name}"
        self._faults = faults
        self._heard_at = now
        self._readings = 0
        self._began_at = now
        self._outages = 0
        self._errors: Counter[str] = Counter()
        self._last_error: str | None = None
        self._cause: str | None = None
        self._supply_v: float | None = None
        self._last = Reading()
        self._air: dict[str, float] = {}

    def note(self, outcome: Reading | Problem, now: float) -> None:
        if not (isinstance(outcome, Problem) and outcome.locked):
            self.shut_out = None
        if isinstance(outcome, Problem):
            self._fail(outcome.kind, outcome.message)
            if self.state == "starting" and outcome.locked:
                self.shut_out = f"{self._where}: {outcome.message}"
            never_answered = self.state == "starting" and outcome.kind in ("timeout", "refused")
            if outcome.kind == "port" or never_answered:
                self._down()
            return
        if outcome.supply_v is not None:
            self._supply_v = outcome.supply_v
        if outcome.fault is not None:
            cure = "" if ";" in outcome.fault else _USUAL_CURE
            self._fail("sensor_error", f"{outcome.fault.rstrip('.')}{cure}.")
        if (air := outcome.air) != NO_AIR:
            self._note_air(outcome, impossible_air(air))
        if outcome.speed_ms is not None:
            self.gives_speed = True
            if outcome.speed_ms >= self._sensor.full_scale_ms:
                self._note_full_scale()
        elif self.gives_speed or not has_values(outcome._replace(fault=None)):
            return
        self._readings += 1
        self._last = outcome
        self._heard_at, self._cause = now, None
        if self.state != "ok":
            self.state = "ok"
            self._faults.clear(self._key, f"{self._where}: reading again.")

    def never_gives_speed(self, now: float) -> bool:
        return self.state == "ok" and not self.gives_speed and now - self._began_at > 30

    def check(self, now: float) -> None:
        if now - self._heard_at > self.patience_s:
            self._down()

    def health(self, offset_s: float) -> dict[str, Any]:
        return {
            "sensor": self._sensor.name,
            "height_m": self._sensor.height_m,
            "state": self.state,
            "last_reading": iso(self._heard_at + offset_s) if self._readings else None,
            "readings": self._readings,
            "outages": self._outages,
            "errors": dict(self._errors),
            "last_error": self._last_error,
            "supply_v": self._supply_v,
            "values": self._values() if self.state == "ok" else {},
        }

    def _values(self) -> dict[str, float]:
        """The latest air values, and a vane's direction: those that no live message gives."""
        direction_deg = None if self.gives_speed else self._last.direction_deg
        values = self._air | ({} if direction_deg is None else {"direction_deg": direction_deg})
        return {name: round(value, 2) for name, value in values.items()}

    def _note_air(self, reading: Reading, impossible: list[str]) -> None:
        given = {
            name: value for name in AIR_LIMITS if (value := getattr(reading, name)) is not None
        }
        self._air |= given
        key = f"{self._key} air"
        if impossible:
            message = (
                f"{impossible[0]} is {given[impossible[0]]:g}, which no air has, so it is left "
                "out; check its units and scale."
            )
            self._fail("bad_air", message)
            self._faults.report(key, f"{self._where}: {message}")
        elif not impossible_air([self._air.get(name) for name in AIR_LIMITS]):
            self._faults.clear(key, f"{self._where}: its air is believable again.")

    def _fail(self, kind: str, message: str) -> None:
        self._errors[kind] += 1
        self._last_error = self._cause = message

    def _note_full_scale(self) -> None:
        """Count a speed at full scale. It is kept, since dropping storms would bias the mean."""
        message = (
            f"a speed reached its full scale of {self._sensor.full_scale_ms:g} m/s, so the wind "
            "may have been faster. If there was no storm, check its scale."
        )
        self._fail("full_scale", message)
        self._faults.mention(f"{self._key} full", f"{self._where}: {message}")

    def _down(self) -> None:
        if self.state != "down":
            self._outages += 1
        self.state = "down"
        self._faults.report(self._key, f"{self._where}: {self._cause or _SILENT}")


def has_values(reading: Reading) -> bool:
    """Whether a reading is worth a sample."""
    return reading.fault is not None or any(
        value is not None for value in (reading.speed_ms, reading.direction_deg, *reading.air)
    )
