"""An assessment as text for people: the answer first, then the figures behind it."""

import textwrap
from collections.abc import Callable, Iterator
from typing import Any

from edge.assessment.assess import Assessment
from edge.assessment.verdict import duration, figure, money, verdict
from edge.cli.output import Column, columns
from edge.printable import printable

WIDTH = 100

Section = Iterator[str]
"""A title and the lines under it, or nothing."""


def _kwh(value: float) -> str:
    return figure(value, 4) if value >= 1000 else f"{value:.0f}"


_WIND = [
    Column("Records", "records", ","),
    Column("Mean m/s", "mean_ms", ".2f"),
    Column("SD m/s", "sd_ms", ".2f"),
    Column("k", "k", ".2f"),
    Column("c m/s", "c_ms", ".2f"),
    Column("W/m2", "power_density_wm2", ",.0f"),
]
_PAIR = [Column("Model", "model", "s"), Column("Hub m", "hub_height_m", ".4g")]


def as_text(assessment: Assessment, *, full: bool) -> str:
    """With `full`, every long table too."""
    answer = [textwrap.fill(printable(sentence), WIDTH) for sentence in verdict(assessment)]
    blocks = ["\n".join(answer)]
    if assessment["speed"]["mean_ms"] is not None:
        for section in (*_ALWAYS, *(_IN_FULL if full else ())):
            if lines := list(section(assessment)):
                blocks.append("\n  ".join(map(printable, lines)))
    return "\n\n".join(blocks)


def _table(title: str, rows: list[Any], wanted: list[Column]) -> Section:
    if rows:
        yield title
        yield from columns(rows, wanted)


def _facts(title: str, facts: dict[str, str | None]) -> Section:
    yield title
    yield from (f"{name:15}{text}" for name, text in facts.items() if text)


def _measured(a: Assessment) -> Section:
    period, speed, weibull, power = a["period"], a["speed"], a["weibull"], a["power_density"]
    where = [a["site"], a["sensor"], a["height_m"] and f"{a['height_m']:.4g} m"]
    calms = "" if speed["calm_fraction"] is None else f", calm {speed['calm_fraction']:.1%}"
    kinds = {"measured": "measured", "weibull": "by Weibull", "mean_speed": "from the mean speed"}
    densities = [(power[f"{kind}_wm2"], words) for kind, words in kinds.items()]
    facts = {
        "Where": ", ".join(filter(None, where)),
        "Period": period["start"] and f"{period['start']} to {period['end']}",
        "Records": period["records"]
        and f"{period['records']:,} of {duration(period['step_s'] / 86400)}, "
        f"covering {period['coverage']:.1%}",
        "Speed": f"mean {speed['mean_ms']:.2f} m/s, sd {speed['sd_ms']:.2f} m/s{calms}",
        "Weibull": weibull
        and f"k {weibull['k']:.3f}, c {weibull['c_ms']:.3f} m/s ({weibull['method']}); most "
        f"probable {weibull['most_probable_ms']:.2f} m/s, most energy at "
        f"{weibull['max_energy_ms']:.2f} m/s",
        "Air density": f"{a['air_density_kgm3']:.4f} kg/m3 ({a['assumptions']['air_density']})",
        "Power density": ", ".join(f"{v:,.1f} W/m2 {how}" for v, how in densities if v is not None),
        "Energy": f"{power['energy_kwh_m2_yr']:,.0f} kWh/m2 a year, class {power['wind_class']}",
    }
    year = a["annual"]
    year_class = year["power_density"]["wind_class"]
    if (
        abs(year["speed"]["mean_ms"] - speed["mean_ms"]) >= 0.01
        or year_class != power["wind_class"]
    ):
        facts["Typical year"] = (
            f"mean {year['speed']['mean_ms']:.2f} m/s, "
            f"{year['power_density']['measured_wm2']:,.1f} W/m2, class {year_class}, "
            "each month weighing its days"
        )
    return _facts("Wind", facts)


def _yields(a: Assessment) -> Section:
    shear = a["assumptions"]["shear"]
    exponent = {"power-law": shear["alpha"], "measured": shear["measured_alpha"]}.get(shear["rule"])
    rule = shear["rule"] + ("" if exponent is None else f", exponent {exponent:.3f}")
    return _table(
        f"Turbines, best first (height rule {rule}; P50 and P90 after "
        f"{a['assumptions']['losses']:.0%} losses)",
        [row for row in a["turbines"] if row["rank"]],
        [
            *_PAIR,
            Column("Curve", "curve", "s"),
            Column("Hub m/s", "mean_ms", ".2f"),
            Column("Mean kW", "mean_power_kw", figure),
            Column("Capacity", "capacity_factor", ".1%"),
            Column("Gross kWh/yr", "annual_energy_kwh", _kwh),
            Column("P50", "p50_kwh", _kwh),
            Column("P90", "p90_kwh", _kwh),
            Column("Cost/kWh", "cost_per_kwh", figure),
        ],
    )


def _uncertainty(a: Assessment) -> Section:
    parts = {
        "campaign_length": "Campaign",
        "unseen_months": "Unseen months",
        "year_to_year": "Year to year",
        "anemometer": "Anemometer",
        "height_rule": "Height rule",
        "total": "Total",
    }
    return _table(
        "Uncertainty of the yield, as one standard deviation",
        [row | row["uncertainty"] for row in a["turbines"] if row["uncertainty"]],
        [*_PAIR, *(Column(heading, key, ".0%") for key, heading in parts.items())],
    )


def _benefits(a: Assessment) -> Section:
    return _table(
        "Running time and CO2",
        [row for row in a["turbines"] if row["co2_avoided_kg"] is not None],
        [
            *_PAIR,
            Column("Above cut-in", "above_cut_in", ".0%"),
            Column("CO2 avoided kg/yr", "co2_avoided_kg", _kwh),
        ],
    )


def _costs(a: Assessment) -> Section:
    finance = a["assumptions"]["cost"]
    if finance is None:
        return iter(())
    rows = [
        row
        | {name: cost["per_kwh"] for name, cost in row["costs"].items()}
        | {"model": tower["model"]}
        | {"mark": "cheapest" * (row["hub_height_m"] == tower["cheapest_hub_height_m"])}
        for tower in a["towers"]
        for row in tower["heights"]
        if row["costs"]
    ]
    return _table(
        f"Cost by hub height ({finance['lifetime_years']} years, discount {finance['discount']:.1%}"
        f", inflation {finance['inflation']:.1%}, upkeep {finance['upkeep']:.1%} a year)",
        rows,
        [
            *_PAIR,
            Column("P50 kWh/yr", "p50_kwh", _kwh),
            Column("Investment", "investment", lambda amount: money(amount, a)),
            Column("Life-cycle/kWh", "life-cycle", figure),
            Column("Present-value/kWh", "present-value", figure),
            Column("", "mark", "s"),
        ],
    )


def _fits(a: Assessment) -> Section:
    fits = a["weibull"]["fits"] if a["weibull"] else {}
    rows = [row | {"name": name} for name, row in fits.items()]
    if a["gumbel"]:
        name = f"gumbel ({a['gumbel']['location_ms']:.2f}, {a['gumbel']['scale_ms']:.2f})"
        rows.append(a["gumbel"] | {"name": name})
    return _table(
        "Weibull fits, closest first, and Gumbel (location, scale)" if a["histogram"] else "Fits",
        rows if len(rows) > 1 else [],
        [
            Column("Method", "name", "s"),
            Column("k", "k", ".3f"),
            Column("c m/s", "c_ms", ".3f"),
            Column("RMSE", "rmse", ".4f"),
            Column("R2", "r2", ".4f"),
            Column("Chi2", "chi2", ".1e"),
            Column("r", "r", ".4f"),
            Column("W/m2", "power_density_wm2", ",.1f"),
            Column("Power error", "power_density_error", "+z.1%"),
        ],
    )


def _atlas(a: Assessment) -> Section:
    if a["atlas"]:
        rows = [a["atlas"][name] | {"name": name.title()} for name in ("site", "atlas")]
        title = f"Against the atlas at {a['atlas']['height_m']:g} m"
        yield from _table(title, rows, [Column("", "name", "s"), *_WIND])
        difference = a["atlas"]["difference"]
        yield (
            f"The site differs by {difference['k']:+.1%} in k, {difference['c_ms']:+.1%} in c and "
            f"{difference['power_density_wm2']:+.1%} in power density."
        )


def _months(a: Assessment) -> Section:
    days, energy = Column("Days", "days", ".1f"), Column("kWh/m2", "energy_kwh_m2", ",.1f")
    yield from _table("Months", a["months"], [Column("", "name", "s"), days, *_WIND, energy])
    if (law := a["monthly_power_law"]) and law["coefficient"]:
        yield (
            f"Power density = {law['coefficient']:.4g} x mean speed ^ {law['exponent']:.3f} "
            f"(R2 {law['r2']:.3f})"
        )


def _heights(a: Assessment) -> Section:
    rules = a["heights"][0]["mean_ms_by_rule"] if a["heights"] else {}
    return _table(
        "Heights, and the mean speed by each rule",
        [row | row["mean_ms_by_rule"] for row in a["heights"]],
        [
            Column("Height m", "height_m", ".4g"),
            *_WIND[3:],
            Column("Class", "wind_class", "d"),
            *(Column(rule, rule, ".2f") for rule in rules),
        ],
    )


def _simple(title: str, key: str, *wanted: Column) -> Callable[[Assessment], Section]:
    return lambda a: _table(title, a[key], list(wanted))


_ALWAYS = (_measured, _yields, _uncertainty, _costs, _atlas, _fits, _months)
_IN_FULL = (
    _benefits,
    _simple("Seasons", "seasons", Column("", "name", "s"), *_WIND),
    _simple("Years", "years", Column("", "year", "d"), Column("Days", "days", ".1f"), *_WIND),
    _simple("Hours of the local day", "hours", Column("", "hour", "02d"), *_WIND),
    _simple(
        "Direction sectors",
        "sectors",
        Column("Degrees", "direction_deg", ".0f"),
        Column("Time", "frequency", ".1%"),
        Column("Energy", "energy_share", ".1%"),
        *_WIND,
    ),
    _heights,
    _simple(
        "Sensors", "sensors", Column("", "sensor", "s"), Column("Height m", "height_m", "g"), *_WIND
    ),
    _simple(
        "Turbulence intensity",
        "turbulence",
        Column("m/s", "speed_ms", "d"),
        _WIND[0],
        Column("Mean", "intensity", ".3f"),
        Column("90th percentile", "intensity_p90", ".3f"),
        Column("IEC category A", "iec_a", ".3f"),
    ),
)
