"""What a kilowatt-hour costs. Money is in the user's currency, and rates are yearly fractions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from edge.wind.shear import STANDARD_HEIGHT_M


@dataclass(frozen=True)
class Finance:
    """The `[cost]` table. Shares are of the turbine's price unless they say otherwise."""

    model: str = "life-cycle"
    currency: str | None = None
    price_per_kw: float | None = None
    tower_per_m: float = 0.0
    civil: float = 0.0
    """The share for foundations, transport and erection."""
    civil_per_m: float = 0.0
    """What that share gains for each metre of hub height above 10 m."""
    upkeep: float = 0.02
    scrap: float = 0.0
    """The share of the investment that is recovered at the end."""
    inflation: float = 0.03
    discount: float = 0.08
    lifetime_years: int = 20
    co2_kg_per_kwh: float = 1.27
    """Of the diesel generation that is displaced (Okakwu and others 2023)."""

    @property
    def prices_height(self) -> bool:
        return bool(self.tower_per_m or self.civil_per_m)

    @property
    def growth(self) -> float:
        """q: the present worth of next year's price for this year's goods."""
        return (1 + self.inflation) / (1 + self.discount)

    @property
    def annuity(self) -> float:
        """q + q^2 + ... + q^t. The sum, unlike its closed form, holds when q is 1."""
        return sum(self.growth**year for year in range(1, self.lifetime_years + 1))

    @property
    def capital_recovery(self) -> float:
        """d (1 + d)^t / ((1 + d)^t - 1), as a sum that holds when d is 0."""
        return 1 / sum((1 + self.discount) ** -year for year in range(1, self.lifetime_years + 1))

    def investment(self, price: float, hub_height_m: float) -> float:
        civil = self.civil + self.civil_per_m * max(hub_height_m - STANDARD_HEIGHT_M, 0)
        return price * (1 + civil) + self.tower_per_m * hub_height_m


class Cost(NamedTuple):
    total: float
    """Over the lifetime, in today's money."""
    yearly: float
    """What each year's energy must pay for."""


def life_cycle(finance: Finance, price: float, hub_height_m: float) -> Cost:
    """Investment and upkeep, repaid with interest (Okakwu and others 2023)."""
    total = finance.investment(price, hub_height_m) + price * finance.upkeep * finance.annuity
    return Cost(total, total * finance.capital_recovery)


def present_value(finance: Finance, price: float, hub_height_m: float) -> Cost:
    """The same less scrap value, spread evenly over the years (Okeniyi and others 2015)."""
    scrap = finance.scrap * finance.investment(price, hub_height_m)
    total = life_cycle(finance, price, hub_height_m).total
    total -= scrap * finance.growth**finance.lifetime_years
    return Cost(total, total / finance.lifetime_years)


COST_MODELS: dict[str, Callable[[Finance, float, float], Cost]] = {
    "life-cycle": life_cycle,
    "present-value": present_value,
}
