"""The types of the assessment.

docs/assessment.md describes each key. Units are in the keys, and None is unknown.
"""

from typing import Any, NotRequired, TypedDict, TypeVar, cast

from edge.doubts import Doubt
from edge.wind.fits import Goodness

T = TypeVar("T")


class Period(TypedDict):
    """All None for published statistics and frequency tables."""

    start: str | None
    end: str | None
    step_s: int | None
    records: int | None
    days: float | None
    coverage: float | None
    provisional: bool | None
    missing_months: list[int] | None


class Speed(TypedDict):
    mean_ms: float | None
    sd_ms: float | None
    calm_fraction: float | None


class FitQuality(Goodness):
    power_density_wm2: float
    power_density_error: float | None


class RankedFit(FitQuality):
    k: float
    c_ms: float
    rank: int | None
    power_density_rank: int | None


class GumbelFit(FitQuality):
    location_ms: float
    scale_ms: float
    mean_ms: float


class WeibullFit(TypedDict):
    method: str
    k: float
    c_ms: float
    most_probable_ms: float
    max_energy_ms: float
    fits: NotRequired[dict[str, RankedFit]]
    """By method. Only the whole campaign's fit has these."""


class PowerDensity(TypedDict):
    measured_wm2: float | None
    weibull_wm2: float | None
    mean_speed_wm2: float | None
    energy_kwh_m2_yr: float | None
    wind_class: int | None


class Outline(TypedDict):
    """The main figures of any set of speeds."""

    speed: Speed
    weibull: WeibullFit | None
    power_density: PowerDensity


class PowerLaw(TypedDict):
    coefficient: float | None
    exponent: float
    r2: float


class LongTerm(TypedDict):
    """The correction against a reference. Unless it is applied, there is no long-term wind."""

    applied: bool
    concurrent_days: int
    years: float
    correlation: float | None
    mean_ms: float | None
    sd_ms: float | None
    k: float | None
    c_ms: float | None
    power_density_wm2: float | None


class Extremes(TypedDict):
    """The gusts are at the anemometer, and the classes at `iec_height_m`."""

    highest_gust_ms: float | None
    gust_50yr_ms: float | None
    gust_50yr_low_ms: float | None
    gust_50yr_high_ms: float | None
    basis: str | None
    years: int | None
    iec_height_m: float
    iec_class: str | None
    iec_class_high: str | None
    """For the top of the range."""


class Wind(Outline):
    """The wind at the anemometer."""

    sensor: str | None
    period: Period
    gumbel: GumbelFit | None
    annual: Outline
    long_term: LongTerm | None
    recent: dict[str, Outline]
    monthly_power_law: PowerLaw | None


class Supply(TypedDict):
    """A year of an off-grid system."""

    served_share: float
    renewable_share: float
    """Served without the generator."""
    unserved_kwh: float
    spilled_kwh: float
    generator_kwh: float
    generator_h: float
    fuel_l: float


class OffGrid(Supply):
    """A year with one turbine. What is used or saved is against the same system without it."""

    wind_kwh: float
    wind_used_kwh: float
    useful_kwh: float
    """The wind used, less the battery's losses."""
    fuel_saved_l: float
    co2_saved_kg: float
    longest_lull_h: float
    cost_per_useful_kwh: float | None
    real_cost_per_useful_kwh: float | None
    diesel_cost_per_kwh: float | None


class OffGridSystem(TypedDict):
    """What was balanced, and over what wind. A size of 0 is a part that is absent or left out."""

    load_kwh_per_day: float
    battery_kwh: float
    generator_kw: float
    solar_kwp: float
    pump_head_m: float | None
    long_series: bool
    days: float
    months: list[int]
    without_turbine: Supply | None
    solar_water_m3_per_day: list[float | None] | None
    """With a pump and panels: by month, without the turbine."""


class TurbineYield(TypedDict):
    """One turbine on one tower. The figures are None until there is a fit."""

    rank: int | None
    model: str
    hub_height_m: float
    rated_kw: float
    shear: str
    curve: str
    k: float | None
    c_ms: float | None
    mean_ms: float | None
    above_cut_in: float | None
    mean_power_kw: float | None
    capacity_factor: float | None
    annual_energy_kwh: float | None
    weibull_energy_kwh: float | None
    p50_kwh: float | None
    p90_kwh: float | None
    p90_one_year_kwh: float | None
    campaign_p50_kwh: float | None
    """P50 without the long-term correction."""
    p90_gain_3_months_kwh: float | None
    p90_gain_full_year_kwh: float | None
    """By how much P90 would rise if the campaign ran on until it has a year."""
    uncertainty: dict[str, float] | None
    """By cause, and then `total`."""
    cost_per_kwh: float | None
    real_cost_per_kwh: float | None
    co2_avoided_kg: float | None
    cheapest_hub_height_m: float | None
    off_grid: OffGrid | None
    water_m3_per_day: NotRequired[list[float | None]]
    """With a pump: by month, from January."""


class Projected(TypedDict):
    k: float
    c_ms: float
    mean_ms: float
    power_density_wm2: float


class AtlasComparison(TypedDict):
    height_m: float
    site: Projected
    atlas: Projected
    difference: Projected


class ShearAssumption(TypedDict):
    rule: str
    alpha: float
    roughness_m: float
    measured_alpha: float | None
    exponent: float | None


class CostAssumptions(TypedDict):
    """The `[cost]` table, with its defaults."""

    model: str
    currency: str | None
    price_per_kw: float | None
    tower_per_m: float
    civil: float
    civil_per_m: float
    upkeep: float
    scrap: float
    inflation: float
    discount: float
    lifetime_years: int
    co2_kg_per_kwh: float


class Assumptions(TypedDict):
    timezone: str
    air_density: str
    shear: ShearAssumption
    energy: str | None
    losses: float
    example_turbines: bool
    cost: CostAssumptions | None
    off_grid: NotRequired[OffGridSystem]


class Brief(Wind):
    """The assessment without its long tables: the payload of the `assessment` topic."""

    site: str | None
    height_m: float | None
    air_density_kgm3: float
    turbines: list[TurbineYield]
    extremes: Extremes
    atlas: AtlasComparison | None
    assumptions: Assumptions
    doubts: list[Doubt]
    warnings: list[str]


class Bin(TypedDict):
    from_ms: int
    to_ms: int
    frequency: float


class WindRow(TypedDict):
    """The wind in a group of at least one record."""

    records: int
    mean_ms: float
    sd_ms: float
    calm_fraction: float
    k: float | None
    c_ms: float | None
    power_density_wm2: float


class Month(WindRow):
    month: int
    name: str
    days: float
    weight: float
    most_probable_ms: float | None
    max_energy_ms: float | None
    energy_kwh_m2: float


class Season(WindRow):
    name: str
    months: list[int]


class CalendarYear(WindRow):
    year: int
    days: float


class Hour(WindRow):
    hour: int


class Band(TypedDict):
    from_ms: int
    frequency: float


class Sector(Speed):
    direction_deg: float
    frequency: float
    energy_share: float
    bands: list[Band]
    records: int | None
    k: float | None
    c_ms: float | None
    power_density_wm2: float | None


class SensorWind(Speed):
    sensor: str
    height_m: float | None
    records: int


class Turbulence(TypedDict):
    speed_ms: int
    records: int
    intensity: float
    intensity_p90: float
    iec_a: float


class Coverage(TypedDict):
    year: int
    month: int
    coverage: float
    mean_ms: float | None


class WindTables(TypedDict):
    histogram: list[Bin]
    months: list[Month]
    years: list[CalendarYear]
    seasons: list[Season]
    hours: list[Hour]
    sectors: list[Sector]
    sensors: list[SensorWind]
    turbulence: list[Turbulence]
    coverage: list[Coverage]


class Height(Projected):
    height_m: float
    wind_class: int
    mean_ms_by_rule: dict[str, float]


class PowerCurve(TypedDict):
    model: str
    curve: str
    rated_kw: float
    cut_in_ms: float
    cut_out_ms: float
    source: str | None
    speeds_ms: list[float]
    power_kw: list[float]


class ModelCost(TypedDict):
    total: float
    per_kwh: float


class Tower(TypedDict):
    hub_height_m: float
    annual_energy_kwh: float
    p50_kwh: float | None
    cost_per_kwh: float | None
    real_cost_per_kwh: float | None
    investment: float | None
    costs: dict[str, ModelCost] | None


class Towers(TypedDict):
    model: str
    cheapest_hub_height_m: float | None
    heights: list[Tower]


class Assessment(Brief, WindTables):
    """The whole assessment."""

    heights: list[Height]
    power_curves: list[PowerCurve]
    towers: list[Towers]
    main_warnings: list[str]
    """The warnings that move the answer, other than the doubts."""


def blank(kind: type[T]) -> T:
    """Return one of these dictionaries with every figure unknown."""
    required = vars(kind)["__required_keys__"]
    return cast(T, {key: None for key in kind.__annotations__ if key in required})


def brief(assessment: Assessment) -> Brief:
    """Return the assessment without its long tables."""
    short: dict[str, Any] = {k: v for k, v in assessment.items() if k in Brief.__required_keys__}
    return cast(Brief, short)
