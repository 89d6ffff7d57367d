"""The settings of an assessment: site, models, turbines and costs."""

from dataclasses import dataclass, field
from datetime import tzinfo
from functools import cached_property
from typing import NamedTuple

from edge.wind.cost import Finance
from edge.wind.system import System
from edge.wind.turbine import Turbine
from edge.zones import parse_zone


class Candidate(NamedTuple):
    """A turbine on a tower. With no height, its hub is at the anemometer."""

    turbine: Turbine
    hub_height_m: float | None = None
    price: float | None = None
    curve: str | None = None


class Atlas(NamedTuple):
    """What a wind atlas says of the site."""

    k: float
    c_ms: float
    height_m: float


Seasons = tuple[tuple[str, tuple[int, ...]], ...]
"""Each season's name and its months, from 1 to 12."""


@dataclass(frozen=True)
class Study:
    """The settings. None leaves the choice to the data."""

    site: str | None = None
    timezone: str = "UTC"
    elevation_m: float | None = None
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    air_density_kgm3: float | None = None

    sensor: str | None = None
    method: str | None = None
    shear: str | None = None
    alpha: float | None = None
    roughness_m: float | None = None
    curve: str | None = None
    losses: float = 0.15
    anemometer_uncertainty: float = 0.03
    year_to_year: float = 0.05

    candidates: tuple[Candidate, ...] = ()
    """The user's turbines."""
    examples: tuple[Candidate, ...] = ()
    """The turbines to assess when the user has named none."""
    finance: Finance = field(default_factory=Finance)
    seasons: Seasons = ()
    atlas: Atlas | None = None
    system: System | None = None
    """The off-grid load or pump, and what else supplies it."""

    @cached_property
    def zone(self) -> tzinfo:
        return parse_zone(self.timezone)

    @property
    def assessed(self) -> tuple[Candidate, ...]:
        return self.candidates or self.examples

    def curve_of(self, candidate: Candidate) -> str:
        return candidate.curve or self.curve or candidate.turbine.curve

    def price_of(self, candidate: Candidate) -> float | None:
        if candidate.price is None and self.finance.price_per_kw is not None:
            return self.finance.price_per_kw * candidate.turbine.rated_kw
        return candidate.price


def curve_problem(turbine: Turbine, curve: str) -> str | None:
    """Return why a curve model cannot be used for a turbine, or None if it can."""
    if curve == "table" and not turbine.speeds_ms:
        return f'the "table" curve needs measured points, and {turbine.name} has none'
    if curve == "betz" and turbine.swept_area_m2 is None:
        return f'the "betz" bound needs a rotor\'s size, and that of {turbine.name} is not known'
    return None
