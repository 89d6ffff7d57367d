"""The live message: one sample, with the open record's statistics and the power in it."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from edge.assessment.site import describe_site, site_density
from edge.config import Config
from edge.mqtt.payloads import Live, LiveTurbine, encode
from edge.service.recorder import Recorder
from edge.store.samples import Sample
from edge.study.study import Study
from edge.times import iso
from edge.wind.campaign import Campaign
from edge.wind.fits import fit
from edge.wind.records import INVALID, Flag, flag_names
from edge.wind.shear import Shear, measure_shear
from edge.wind.summary import Summary
from edge.wind.turbine import Turbine, power_kw

_BAD_DIRECTION = int(Flag.BAD_DIRECTION)
_CACHED_SPEEDS = 200
_K_UNTIL_FITTED = 2.0


class _Hub(NamedTuple):
    turbine: Turbine
    curve: str
    height_m: float
    k: float


class Projection(NamedTuple):
    """From one anemometer to the hub of each of the user's turbines."""

    height_m: float
    shear: Shear
    hubs: tuple[_Hub, ...]

    def turbines(self, speed_ms: float | None, density_kgm3: float) -> list[LiveTurbine]:
        outputs: list[LiveTurbine] = []
        for turbine, curve, hub_m, k in self.hubs:
            output_kw = None
            if speed_ms is not None and 0 <= speed_ms < 1000:
                at_hub_ms = self.shear.extrapolate_speed(speed_ms, self.height_m, hub_m)
                output_kw = round(float(power_kw(turbine, curve, at_hub_ms, density_kgm3, k)), 6)
            outputs.append({"model": turbine.name, "hub_height_m": hub_m, "power_kw": output_kw})
        return outputs


def live_projection(campaign: Campaign, study: Study, height_m: float | None) -> Projection:
    """Build the projection. Measured shear and k change with each record, so rebuild it then."""
    sensor = campaign.choose_sensor(study.sensor) or ""
    shear = measure_shear(campaign, sensor, study.anemometer_uncertainty)
    site = describe_site(study, height_m, measured_shear=shear)
    wind = None
    speeds = campaign.tally.get((sensor, "speeds"))
    if speeds and any(study.curve_of(one) == "weibull-k" for one in study.candidates):
        wind = fit(Summary(speeds), study.method or "mlm")
    hubs = []
    for candidate in study.candidates:
        hub_m = candidate.hub_height_m or site.height_m
        k = site.shear.extrapolate(wind, site.height_m, hub_m).k if wind else _K_UNTIL_FITTED
        hubs.append(_Hub(candidate.turbine, study.curve_of(candidate), hub_m, k))
    return Projection(site.height_m, site.shear, tuple(hubs))


class LiveView:
    """Builds the live messages."""

    def __init__(self, config: Config) -> None:
        self.payloads: dict[str, str] = {}
        """Each sensor's last message, as JSON."""
        self.highest = ""
        """The highest sensor that has given a speed lately."""
        self._study = config.study
        self._heights = heights = {sensor.name: sensor.height_m for sensor in config.sensors}
        self._vanes = {
            name: sorted(heights, key=lambda v: (abs(heights[v] - height_m), v != name))
            for name, height_m in heights.items()
        }
        self._fresh_s = max(3 * config.sample_s, 5)
        self._directions: dict[str, tuple[float, float]] = {}
        self._density = site_density(config.study, None)
        self._density_at = self._highest_at = -math.inf
        self._projections: dict[str, Projection] = {}
        self._turbines: dict[str, Callable[[float | None, float], list[LiveTurbine]]] = {}
        self.project(Campaign({}, {}, {}))

    def project(self, campaign: Campaign) -> None:
        """Update the extrapolation to each hub from the campaign."""
        for name, height_m in self._heights.items():
            projection = live_projection(campaign, self._study, height_m)
            if projection != self._projections.get(name):
                self._projections[name] = projection
                # A sensor's speeds come in steps, so most are cache hits.
                self._turbines[name] = lru_cache(_CACHED_SPEEDS)(projection.turbines)

    def message(self, sample: Sample, recorder: Recorder) -> Live | None:
        """None for a sample with no speed. A flagged speed is shown as unknown."""
        sensor, time = sample.sensor, sample.time
        degrees = None if sample.flags & _BAD_DIRECTION else sample.direction_deg
        if degrees is not None and not recorder.is_frozen(sensor):
            self._directions[sensor] = time, degrees % 360
        if sample.temperature_c is not None and abs(time - self._density_at) >= 60:
            self._density = site_density(self._study, recorder.air.density_kgm3)
            self._density_at = time
        if sample.speed_ms is None:
            return None
        lapsed = abs(time - self._highest_at) > 3 * self._fresh_s
        if lapsed or sensor == self.highest or self._heights[sensor] > self._heights[self.highest]:
            self.highest, self._highest_at = sensor, time
        speeds = recorder.speeds(sensor)
        gust_ms = speeds.gust_so_far_ms
        speed_ms = None if sample.flags & INVALID else sample.speed_ms
        power_wm2 = None if speed_ms is None else round(0.5 * self._density * speed_ms**3, 6)
        message: Live = {
            "time": iso(time, milliseconds=True),
            "sensor": sensor,
            "speed_ms": None if speed_ms is None else round(speed_ms, 6),
            "direction_deg": self._direction(sensor, time),
            "gust_ms": None if gust_ms is None else round(gust_ms, 6),
            "mean_ms": round(speeds.mean_ms, 6) if speeds.count else None,
            "sd_ms": round(speeds.sd_ms, 6) if speeds.count else None,
            "power_density_wm2": power_wm2,
            "turbines": self._turbines[sensor](speed_ms, self._density),
            "flags": flag_names(sample.flags) if sample.flags else [],
        }
        self.payloads[sensor] = encode(message)
        return message

    def _direction(self, sensor: str, time: float) -> float | None:
        """Return the direction from the nearest vane with a recent reading."""
        for vane in self._vanes[sensor]:
            if vane in self._directions and abs(time - self._directions[vane][0]) <= self._fresh_s:
                return self._directions[vane][1]
        return None
