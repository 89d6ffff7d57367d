"""Whether each sensor is alive, and how often it has failed."""

import math
from collections import Counter

from drivers.base import Problem, Reading, Sensor
from edge.config import Config
from edge.fault_log import Faults
from edge.mqtt.payloads import SensorHealth
from edge.times import iso
from edge.wind.air import AIR_LIMITS, NO_AIR, impossible_air

_SILENT = "no valid reading has come. Check its cable and power; `windmast probe` looks for it."
_USUAL_CURE = "If this lasts, check the sensor for dirt, ice or damage, and its supply and cable."
_LASTING_S = 60
"""A channel that fails in every reading for this long raises an alarm."""
_WARNING_S = 600
"""A sensor's warning is held this long, so that one that flickers is not sent again and again."""
_SUPPLY_FRESH_S = 120
_CALM_MS = 0.5


class SensorWatch:
    """A sensor is `starting`, `ok` or `down`. A stray error is counted, and changes no state."""

    def __init__(self, sensor: Sensor, config: Config, faults: Faults, now: float) -> None:
        self.state = "starting"
        self.gives_speed = False
        self.lock_error: str | None = None
        """The message, while the port has been locked by another program ever since the start."""
        self._sensor = sensor
        self._faults = faults
        self._where = f'{config.path.name}, sensor "{sensor.name}"'
        shortest_s = max(15, sensor.timeout_s) if sensor.streaming else 3
        self._timeout_s = max(3 * config.sample_s, shortest_s)
        self._began_at = self._heard_at = now
        self._supply_until = self._warning_until = math.inf
        self._readings = self._outages = 0
        self._errors: Counter[str] = Counter()
        self._last_error: str | None = None
        self._cause: str | None = None
        """The last error, if it came after the last reading."""
        self._channel_error: str | None = None
        """Why a value has been lost since the last reading."""
        self._incomplete_since: float | None = None
        self._supply_v: float | None = None
        self._direction_deg: float | None = None
        self._air: dict[str, float] = {}

    def never_gives_speed(self, now: float) -> bool:
        return self.state == "ok" and not self.gives_speed and now - self._began_at > 30

    def check(self, now: float) -> None:
        if now - self._heard_at > self._timeout_s:
            self._down()
        if now > self._supply_until:
            self._supply_v = None
        if now > self._warning_until:
            self._clear("warning", "its warning has ended.")

    def health(self, offset_s: float) -> SensorHealth:
        values = dict(self._air)  # Only those that no live message gives.
        if self._direction_deg is not None and not self.gives_speed:
            values["direction_deg"] = self._direction_deg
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
            "values": {k: round(v, 2) for k, v in values.items()} if self.state == "ok" else {},
        }

    def note_problem(self, problem: Problem) -> None:
        self._count_error(problem.kind, problem.message)
        if not problem.locked:
            self.lock_error = None
        elif self.state == "starting":
            self.lock_error = f"{self._where}: {problem.message}"
        unanswered = problem.kind in ("timeout", "refused")
        speed_unreadable = problem.kind == "bad_frame" and not self.gives_speed
        if speed_unreadable or (unanswered and not self._sensor.streaming):
            self._channel_error = problem.message
        if problem.kind == "port" or (unanswered and self.state == "starting"):
            self._down()

    def note_reading(self, reading: Reading, now: float) -> None:
        self.lock_error = None
        if reading.supply_v is not None:
            self._supply_v = reading.supply_v
            self._supply_until = now + max(self._timeout_s, _SUPPLY_FRESH_S)
        if reading.warning is not None:
            self._warning_until = now + max(self._timeout_s, _WARNING_S)
            self._report("warning", f"{reading.warning}.", warning=True)
        if reading.fault is not None:
            self._channel_error = f"{reading.fault.rstrip('.')}. {_USUAL_CURE}"
            self._count_error("sensor_error", self._channel_error)
        if reading.air != NO_AIR:
            self._check_air(reading)
        if reading.speed_ms is not None:
            self.gives_speed = True
            if reading.speed_ms >= self._sensor.full_scale_ms:
                self._note_full_scale()
        elif self.gives_speed or not (_measures_weather(reading) or reading.supply_v is not None):
            return
        self._check_channels(reading, now)
        self._readings += 1
        self._heard_at, self._cause, self._direction_deg = now, None, reading.direction_deg
        if self.state != "ok":
            self.state = "ok"
            self._clear("down", "reading again.")

    def _check_channels(self, reading: Reading, now: float) -> None:
        """Raise an alarm for a sensor that keeps answering without one of its values."""
        error, self._channel_error = self._channel_error, None
        if error is None:
            if self._incomplete_since is not None:
                self._clear("channel", "gives all of its values again.")
            self._incomplete_since = None
        elif reading.speed_ms is not None and reading.speed_ms < _CALM_MS:
            return  # An ultrasonic sensor may call its direction invalid in a calm.
        elif self._incomplete_since is None:
            self._incomplete_since = now
        elif now - self._incomplete_since >= _LASTING_S:
            self._report("channel", f"every reading lacks a value: {error}")

    def _check_air(self, reading: Reading) -> None:
        given = zip(AIR_LIMITS, reading.air, strict=True)
        self._air |= {name: value for name, value in given if value is not None}
        if impossible := impossible_air(reading.air):
            name = impossible[0]
            minimum, maximum = AIR_LIMITS[name]
            message = (
                f"{name} = {self._air[name]:g} is outside {minimum:g} to {maximum:g} and was "
                "ignored; check its units and scale."
            )
            self._count_error("bad_air", message)
            self._report("air", message)
        elif not impossible_air([self._air.get(name) for name in AIR_LIMITS]):
            self._clear("air", "its air values are within range again.")

    def _note_full_scale(self) -> None:
        """Count a speed at full scale. It is kept, since dropping storms would bias the mean."""
        message = (
            f"a speed reached its full scale of {self._sensor.full_scale_ms:g} m/s, so the wind "
            "may have been faster. If there was no storm, check its scale."
        )
        self._count_error("full_scale", message)
        self._faults.mention(f"full scale: {self._where}", f"{self._where}: {message}")

    def _down(self) -> None:
        if self.state != "down":
            self._outages += 1
        self.state, self._supply_v = "down", None
        self._report("down", self._cause or _SILENT)

    def _count_error(self, kind: str, message: str) -> None:
        self._errors[kind] += 1
        self._last_error = self._cause = message

    def _report(self, fault: str, message: str, *, warning: bool = False) -> None:
        self._faults.report(f"{fault}: {self._where}", f"{self._where}: {message}", warning=warning)

    def _clear(self, fault: str, message: str) -> None:
        self._faults.clear(f"{fault}: {self._where}", f"{self._where}: {message}")


def has_values(reading: Reading) -> bool:
    """Whether a reading is stored as a sample. A supply voltage alone is not."""
    return reading.fault is not None or _measures_weather(reading)


def _measures_weather(reading: Reading) -> bool:
    return (
        reading.speed_ms is not None or reading.direction_deg is not None or reading.air != NO_AIR
    )
