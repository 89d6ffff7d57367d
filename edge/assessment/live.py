"""Turbine output from one sample of the wind."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from edge.assessment.site import describe_site
from edge.study.study import Study
from edge.wind.campaign import Campaign
from edge.wind.fits import fit
from edge.wind.shear import Shear, measured_alpha
from edge.wind.summary import Summary
from edge.wind.turbine import Turbine, power_kw
from edge.wind.weibull import Weibull

_K_UNTIL_FITTED = 2.0


class _Hub(NamedTuple):
    turbine: Turbine
    curve: str
    height_m: float
    k: float


@dataclass(frozen=True)
class Projection:
    """From one anemometer to the hub of each of the user's turbines."""

    height_m: float
    shear: Shear
    hubs: tuple[_Hub, ...]

    def turbines(self, speed_ms: float | None, air_density_kgm3: float) -> list[dict[str, Any]]:
        return [
            {
                "model": hub.turbine.name,
                "hub_height_m": hub.height_m,
                "power_kw": self._power_kw(hub, speed_ms, air_density_kgm3),
            }
            for hub in self.hubs
        ]

    def _power_kw(self, hub: _Hub, speed_ms: float | None, density: float) -> float | None:
        if speed_ms is None or not 0 <= speed_ms < 1000:
            return None
        at_hub_ms = self.shear.carry_speed(speed_ms, self.height_m, hub.height_m)
        return round(float(power_kw(hub.turbine, hub.curve, at_hub_ms, density, hub.k)), 6)


def live_projection(campaign: Campaign, study: Study, height_m: float | None) -> Projection:
    """Make it afresh after each record, since the measured shear and k move with the records."""
    sensor = campaign.choose_sensor(study.sensor) or ""
    site = describe_site(study, height_m, measured_alpha=measured_alpha(campaign, sensor))
    wind: Weibull | None = None
    speeds = campaign.tally.get((sensor, "speeds"))
    if speeds and any(study.curve_of(one) == "weibull-k" for one in study.candidates):
        wind = fit(Summary(speeds), study.method or "mlm")
    hubs = []
    for candidate in study.candidates:
        hub_m = candidate.hub_height_m or site.height_m
        k = site.shear.carry(wind, site.height_m, hub_m).k if wind else _K_UNTIL_FITTED
        hubs.append(_Hub(candidate.turbine, study.curve_of(candidate), hub_m, k))
    return Projection(site.height_m, site.shear, tuple(hubs))
