"""Turbines and their power curves. A new curve model is a function and a line in `CURVES`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from edge.wind.air import STANDARD_KGM3
from edge.wind.records import Floats
from edge.wind.weibull import Weibull, exceedance

BETZ = 0.59
REGULATIONS = ("pitch", "stall")

_STEP_MS = 0.05
_MAX_K = 100.0


@dataclass(frozen=True)
class Turbine:
    """A turbine model. `speeds_ms` and `power_kw` are its measured curve, or empty."""

    name: str
    rated_kw: float
    cut_in_ms: float
    rated_ms: float
    cut_out_ms: float
    regulation: str
    curve: str
    """The curve model that it has by default."""
    hub_height_m: float | None = None
    swept_area_m2: float | None = None
    speeds_ms: tuple[float, ...] = ()
    power_kw: tuple[float, ...] = ()
    source: str | None = None
    note: str | None = None
    """What was assumed about the turbine. Every assessment lists it among the warnings."""

    @property
    def radius_m(self) -> float:
        """The rotor's radius. If unknown, a low estimate from the rating, at 600 W/m2."""
        return math.sqrt((self.swept_area_m2 or self.rated_kw / 0.6) / math.pi)

    @cached_property
    def points(self) -> Floats:
        return np.array([self.speeds_ms, self.power_kw])

    @cached_property
    def last_working_ms(self) -> float:
        """The fastest wind in which the curve gives power."""
        working = self.points[0][self.points[1] > 0]
        return float(working[-1]) if len(working) else self.cut_out_ms

    @cached_property
    def cubic(self) -> Floats:
        """Coefficients of the cubic through cut-in, rated, and two points of the cube law."""
        both = self.cut_in_ms + self.rated_ms
        speeds = np.array([self.cut_in_ms, 2 * both / 5, both / 2, self.rated_ms])
        shares = (speeds / self.rated_ms) ** 3 * [0, 1, 1, 1]
        return np.asarray(np.linalg.lstsq(np.vander(speeds), shares, rcond=None)[0], np.float64)


def _ramp(turbine: Turbine, speed_ms: Any, n: Any) -> Any:
    share = np.minimum(np.maximum(speed_ms, turbine.cut_in_ms) / turbine.rated_ms, 1) ** n
    start = (turbine.cut_in_ms / turbine.rated_ms) ** n
    return turbine.rated_kw * (share - start) / (1 - start)


def table(turbine: Turbine, speed_ms: Any, k: Any) -> Any:
    """Straight lines between the measured points, the last of which holds until cut-out."""
    return np.interp(speed_ms, turbine.points[0], turbine.points[1], left=0)


def linear(turbine: Turbine, speed_ms: Any, k: Any) -> Any:
    return _ramp(turbine, speed_ms, 1)


def quadratic(turbine: Turbine, speed_ms: Any, k: Any) -> Any:
    return _ramp(turbine, speed_ms, 2)


def weibull_k(turbine: Turbine, speed_ms: Any, k: Any) -> Any:
    """The ramp whose exponent is the site's k, which gives the studies' closed form."""
    return _ramp(turbine, speed_ms, np.minimum(k, _MAX_K))


def cubic(turbine: Turbine, speed_ms: Any, k: Any) -> Any:
    """The curve that Pam and Bala fit to the Jacobs 29-20."""
    a, b, c, d = turbine.cubic.tolist()
    v = np.minimum(speed_ms, turbine.rated_ms)
    return turbine.rated_kw * np.minimum(((a * v + b) * v + c) * v + d, 1) * (v > turbine.cut_in_ms)


CURVES: dict[str, Callable[[Turbine, Any, Any], Any]] = {
    "table": table,
    "linear": linear,
    "quadratic": quadratic,
    "cubic": cubic,
    "weibull-k": weibull_k,
}
CURVE_NAMES = (*CURVES, "betz")
"""`betz` is the theoretical upper bound, not a turbine's curve."""


def _betz_kw(turbine: Turbine, power_density_wm2: Any) -> Any:
    return BETZ * (turbine.swept_area_m2 or math.nan) * power_density_wm2 / 1000


def power_kw(turbine: Turbine, curve: str, speed_ms: Any, density_kgm3: float, k: Any = 2) -> Any:
    """Output at a hub speed, or an array of them; NaN where the speed is NaN.

    In other than standard air, a pitch-regulated turbine follows its curve at v (rho/1.225)^(1/3)
    and a stall-regulated one scales with rho (IEC 61400-12-1). Cut-out is by the true speed.
    Standby consumption is left to the losses, so the output is never negative.
    """
    if curve == "betz":
        return _betz_kw(turbine, 0.5 * density_kgm3 * speed_ms**3)
    ratio = density_kgm3 / STANDARD_KGM3
    equivalent_ms = speed_ms
    if turbine.regulation == "pitch":
        top = turbine.last_working_ms
        equivalent_ms = np.where(
            speed_ms > top, speed_ms, np.minimum(speed_ms * math.cbrt(ratio), top)
        )
        ratio = 1
    output = np.maximum(CURVES[curve](turbine, equivalent_ms, k), 0)
    return output * ratio * (speed_ms <= turbine.cut_out_ms)


def mean_power_kw(
    turbine: Turbine, curve: str, winds: Sequence[Weibull], density_kgm3: float
) -> Floats:
    """The curve integrated over each distribution, in steps that end exactly at cut-out."""
    if curve == "betz":
        densities = np.array([wind.power_density_wm2(density_kgm3) for wind in winds])
        return np.asarray(_betz_kw(turbine, densities))
    edges = np.linspace(0, turbine.cut_out_ms, math.ceil(turbine.cut_out_ms / _STEP_MS) + 1)
    k, c_ms = np.array(winds).T[:, :, None]
    above = exceedance(edges, k, c_ms)
    output = power_kw(turbine, curve, (edges[:-1] + edges[1:]) / 2, density_kgm3, k)
    return np.asarray(((above[:, :-1] - above[:, 1:]) * output).sum(axis=1))
