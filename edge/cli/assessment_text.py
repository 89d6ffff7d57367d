"""An assessment as text for people: the answer first, then the figures behind it."""

import math
import textwrap
from collections.abc import Iterable, Iterator

from edge.assessment import result
from edge.assessment.off_grid_table import TextRow, describe_system, off_grid_years
from edge.assessment.result import Assessment
from edge.assessment.verdict import (
    corrected,
    extremes,
    has_too_few_records,
    money,
    recommended,
    verdict,
)
from edge.cli.output import TextColumn, columns
from edge.printable import duration, plural, printable, rounded
from edge.wind.calendar import MONTH_NAMES, YEAR_H

WIDTH = 100

Section = Iterator[str]
"""A title and the lines under it, or nothing."""

_LEFT_ALIGNED = ("", "Model", "Curve", "Method")
_CAUSES = {
    "campaign_length": "Campaign",
    "unseen_months": "Unseen months",
    "long_term": "Correction",
    "year_to_year": "Year to year",
    "anemometer": "Anemometer",
    "height_rule": "Height rule",
    "averaging": "Averaging",
    "total": "Total",
}


def as_text(assessment: Assessment, *, full: bool) -> str:
    """With `full`, every long table too."""
    answer = [textwrap.fill(printable(sentence), WIDTH) for sentence in verdict(assessment)]
    blocks = ["\n".join(answer)]
    if assessment["doubts"]:
        blocks.insert(0, doubts_text(assessment))
    if assessment["speed"]["mean_ms"] is not None:
        yearly = () if has_too_few_records(assessment) else (_yields, _uncertainty, _costs)
        shown = (_off_grid, _measured, _long_term, *yearly, _extremes, _atlas, _fits, _months)
        sections = [section(assessment) for section in shown]
        if full:
            sections += _long_tables(assessment)
        for section in sections:
            if lines := list(section):
                blocks.append("\n  ".join(map(printable, lines)))
    return "\n\n".join(blocks)


def doubts_text(assessment: Assessment) -> str:
    title = "Doubts: settle these first, since each could change the answer"
    return _bullets(title, [doubt["text"] for doubt in assessment["doubts"]])


def warnings_text(assessment: Assessment, *, full: bool) -> str:
    """List every warning, or only those that move the answer and are not among the doubts."""
    if full:
        return _bullets("Assumptions and warnings", assessment["warnings"])
    main = assessment["main_warnings"]
    others = len(assessment["warnings"]) - len(assessment["doubts"]) - len(main)
    lines = [_bullets("Main assumptions", main)] if main else []
    if others:
        lines.append(f"--full adds {plural(others, 'lesser assumption')}.")
    return "\n".join(lines)


def _bullets(title: str, sentences: list[str]) -> str:
    return "\n  - ".join([title, *map(printable, sentences)])


def _table(title: str, rows: Iterable[TextRow]) -> Section:
    if rows := list(rows):
        yield title
        styles = [TextColumn(name, name, "s" if name in _LEFT_ALIGNED else str) for name in rows[0]]
        yield from columns(rows, styles)


def _cell(value: float | None, form: str = "") -> str | None:
    """Format a number, by default to three significant digits."""
    if value is None:
        return None
    return format(value, form) if form else rounded(value)


def _whole(value: float | None) -> str | None:
    return rounded(value, 4) if value and value >= 1000 else _cell(value, ".0f")


def _fit(row: result.WindRow | result.Sector | result.Projected | result.LongTerm) -> TextRow:
    return {
        "k": _cell(row["k"], ".2f"),
        "c m/s": _cell(row["c_ms"], ".2f"),
        "W/m2": _cell(row["power_density_wm2"], ",.0f"),
    }


def _speed(row: result.WindRow | result.Speed | result.LongTerm) -> TextRow:
    return {"Mean m/s": _cell(row["mean_ms"], ".2f"), "SD m/s": _cell(row["sd_ms"], ".2f")}


def _wind(row: result.WindRow | result.Sector) -> TextRow:
    return {"Records": _cell(row["records"], ","), **_speed(row), **_fit(row)}


def _pair(model: str, hub_height_m: float) -> TextRow:
    return {"Model": model, "Hub m": f"{hub_height_m:.4g}"}


def _off_grid(a: Assessment) -> Section:
    if (system := a["assumptions"].get("off_grid")) is None or has_too_few_records(a):
        return
    yield "Off the grid"
    yield from textwrap.wrap(describe_system(system), WIDTH - 2)
    years = off_grid_years(a)
    yield from _table("A year", ({"": year.name, **year.supply} for year in years))
    yield from _table("What the turbine adds", ({"": y.name, **y.gain} for y in years if y.gain))
    yield from _table(
        "Water, cubic metres a day",
        (
            _pair(row["model"], row["hub_height_m"])
            | {
                m[:3]: _cell(m3, ",.1f" if (m3 or 0) < 100 else "")
                for m, m3 in zip(MONTH_NAMES, water, strict=True)
            }
            for row in a["turbines"]
            if (water := row.get("water_m3_per_day"))
        ),
    )


def _measured(a: Assessment) -> Section:
    period, speed, weibull, power = a["period"], a["speed"], a["weibull"], a["power_density"]
    facts = {}
    height = f"{a['height_m']:.4g} m" if a["height_m"] else None
    if where := ", ".join(filter(None, [a["site"], a["sensor"], height])):
        facts["Where"] = where
    if period["step_s"]:
        facts["Period"] = f"{period['start']} to {period['end']}"
        facts["Records"] = (
            f"{period['records']:,} of {duration(period['step_s'] / 86400)}, "
            f"covering {period['coverage']:.1%}"
        )
    calms = "" if speed["calm_fraction"] is None else f", calm {speed['calm_fraction']:.1%}"
    facts["Speed"] = f"mean {speed['mean_ms']:.2f} m/s, sd {speed['sd_ms']:.2f} m/s{calms}"
    if weibull:
        facts["Weibull"] = (
            f"k {weibull['k']:.3f}, c {weibull['c_ms']:.3f} m/s ({weibull['method']}); most "
            f"probable {weibull['most_probable_ms']:.2f} m/s, most energy at "
            f"{weibull['max_energy_ms']:.2f} m/s"
        )
    facts["Air density"] = f"{a['air_density_kgm3']:.4f} kg/m3 ({a['assumptions']['air_density']})"
    densities = {
        "measured": power["measured_wm2"],
        "by Weibull": power["weibull_wm2"],
        "from the mean speed": power["mean_speed_wm2"],
    }
    facts["Power density"] = ", ".join(
        f"{wm2:,.1f} W/m2 {how}" for how, wm2 in densities.items() if wm2 is not None
    )
    facts["Energy"] = f"{power['energy_kwh_m2_yr']:,.0f} kWh/m2 a year"
    year_ms, year_power = a["annual"]["speed"]["mean_ms"] or 0, a["annual"]["power_density"]
    year_kwh = year_power["energy_kwh_m2_yr"] or 0
    is_restored = a["assumptions"]["energy"] == "restored"
    if is_restored or not math.isclose(year_kwh, power["energy_kwh_m2_yr"] or 0, rel_tol=0.005):
        how = "with the spread restored" if is_restored else "each month weighing its days"
        year_wm2 = 1000 * year_kwh / YEAR_H
        facts["Typical year"] = f"mean {year_ms:.2f} m/s, {year_wm2:,.1f} W/m2, {how}"
    yield "Wind"
    yield from (f"{name:15}{text}" for name, text in facts.items())


def _long_term(a: Assessment) -> Section:
    if wind := corrected(a):
        yield from _table(
            f"Long term ({wind['years']:.3g} years of reference, {wind['concurrent_days']:,} "
            f"shared days, correlation {wind['correlation']:.2f})",
            [_speed(wind) | _fit(wind)],
        )


def _extremes(a: Assessment) -> Section:
    if sentences := extremes(a):
        yield "Extreme wind"
        yield from textwrap.wrap(" ".join(sentences), WIDTH - 2)


def _yields(a: Assessment) -> Section:
    rule, exponent = a["assumptions"]["shear"]["rule"], a["assumptions"]["shear"]["exponent"]
    rule += "" if exponent is None else f", exponent {exponent:.3f}"
    order = ", best first" if recommended(a) else ""
    return _table(
        f"Turbines{order} (height rule {rule}; P50 and P90 after "
        f"{a['assumptions']['losses']:.0%} losses)",
        (
            {
                **_pair(row["model"], row["hub_height_m"]),
                "Curve": row["curve"],
                "Hub m/s": _cell(row["mean_ms"], ".2f"),
                "Mean kW": _cell(row["mean_power_kw"]),
                "Capacity": _cell(row["capacity_factor"], ".1%"),
                "Gross kWh/yr": _whole(row["annual_energy_kwh"]),
                "P50": _whole(row["p50_kwh"]),
                "P90": _whole(row["p90_kwh"]),
                **({"Campaign P50": _whole(row["campaign_p50_kwh"])} if corrected(a) else {}),
                "Cost/kWh": None if row["off_grid"] else _cell(row["cost_per_kwh"]),
            }
            for row in a["turbines"]
            if row["rank"]
        ),
    )


def _uncertainty(a: Assessment) -> Section:
    unused = ("campaign_length", "unseen_months") if corrected(a) else ("long_term",)
    return _table(
        "Uncertainty of the yield, as one standard deviation",
        (
            _pair(row["model"], row["hub_height_m"])
            | {
                _CAUSES[cause]: f"{share:.0%}"
                for cause, share in row["uncertainty"].items()
                if cause not in unused
            }
            for row in a["turbines"]
            if row["uncertainty"]
        ),
    )


def _costs(a: Assessment) -> Section:
    finance = a["assumptions"]["cost"]
    if finance is None or off_grid_years(a):
        return iter(())
    return _table(
        f"Cost by hub height ({finance['lifetime_years']} years, discount {finance['discount']:.1%}"
        f", inflation {finance['inflation']:.1%}, upkeep {finance['upkeep']:.1%} a year)",
        (
            {
                **_pair(tower["model"], row["hub_height_m"]),
                "P50 kWh/yr": _whole(row["p50_kwh"]),
                "Investment": money(row["investment"], a),
                "Life-cycle/kWh": _cell(row["costs"]["life-cycle"]["per_kwh"]),
                "Present-value/kWh": _cell(row["costs"]["present-value"]["per_kwh"]),
                "Today's money": _cell(row["real_cost_per_kwh"]),
                "": "cheapest" if row["hub_height_m"] == tower["cheapest_hub_height_m"] else "",
            }
            for tower in a["towers"]
            for row in tower["heights"]
            if row["costs"]
        ),
    )


def _atlas(a: Assessment) -> Section:
    if atlas := a["atlas"]:
        yield from _table(
            f"Against the atlas at {atlas['height_m']:g} m",
            (
                {"": name, "Mean m/s": f"{row['mean_ms']:.2f}", **_fit(row)}
                for name, row in (("Site", atlas["site"]), ("Atlas", atlas["atlas"]))
            ),
        )
        difference = atlas["difference"]
        yield (
            f"The site differs by {difference['k']:+.1%} in k, {difference['c_ms']:+.1%} in c and "
            f"{difference['power_density_wm2']:+.1%} in power density."
        )


def _fits(a: Assessment) -> Section:
    def cells(name: str, k: float | None, c_ms: float | None, row: result.FitQuality) -> TextRow:
        return {
            "Method": name,
            "k": _cell(k, ".3f"),
            "c m/s": _cell(c_ms, ".3f"),
            "RMSE": _cell(row["rmse"], ".4f"),
            "R2": _cell(row["r2"], ".4f"),
            "Chi2": _cell(row["chi2"], ".1e"),
            "r": _cell(row["r"], ".4f"),
            "W/m2": _cell(row["power_density_wm2"], ",.1f"),
            "Power error": _cell(row["power_density_error"], "+z.1%"),
        }

    fits = a["weibull"]["fits"] if a["weibull"] else {}
    rows = [cells(name, row["k"], row["c_ms"], row) for name, row in fits.items()]
    if gumbel := a["gumbel"]:
        name = f"gumbel ({gumbel['location_ms']:.2f}, {gumbel['scale_ms']:.2f})"
        rows.append(cells(name, None, None, gumbel))
    return _table(
        "Weibull fits, closest first, and Gumbel (location, scale)" if a["histogram"] else "Fits",
        rows if len(rows) > 1 else [],
    )


def _months(a: Assessment) -> Section:
    yield from _table(
        "Months",
        (
            {"": row["name"], "Days": f"{row['days']:.1f}", **_wind(row)}
            | {"kWh/m2": f"{row['energy_kwh_m2']:,.1f}"}
            for row in a["months"]
        ),
    )
    if (law := a["monthly_power_law"]) and law["coefficient"]:
        yield (
            f"Power density = {law['coefficient']:.4g} x mean speed ^ {law['exponent']:.3f} "
            f"(R2 {law['r2']:.3f})"
        )


def _long_tables(a: Assessment) -> Iterator[Section]:
    yield _table(
        "Running time, CO2, and the gross energy by the Weibull fit alone",
        (
            {
                **_pair(row["model"], row["hub_height_m"]),
                "Above cut-in": _cell(row["above_cut_in"], ".0%"),
                "CO2 avoided kg/yr": _whole(row["co2_avoided_kg"]),
                "Weibull kWh/yr": _whole(row["weibull_energy_kwh"]),
            }
            for row in a["turbines"]
            if row["co2_avoided_kg"] is not None and not has_too_few_records(a)
        ),
    )
    yield _table("Seasons", ({"": row["name"], **_wind(row)} for row in a["seasons"]))
    yield _table(
        "Years",
        ({"": str(row["year"]), "Days": f"{row['days']:.1f}", **_wind(row)} for row in a["years"]),
    )
    yield _table(
        "Hours of the local day", ({"": f"{row['hour']:02}", **_wind(row)} for row in a["hours"])
    )
    yield _table(
        "Direction sectors",
        (
            {
                "Degrees": f"{row['direction_deg']:.0f}",
                "Time": f"{row['frequency']:.1%}",
                "Energy": f"{row['energy_share']:.1%}",
                **_wind(row),
            }
            for row in a["sectors"]
        ),
    )
    yield _table(
        "Heights, and the mean speed by each rule",
        (
            {"Height m": f"{row['height_m']:.4g}", **_fit(row), "Class": str(row["wind_class"])}
            | {rule: f"{mean_ms:.2f}" for rule, mean_ms in row["mean_ms_by_rule"].items()}
            for row in a["heights"]
        ),
    )
    yield _table(
        "Sensors",
        (
            {"": row["sensor"], "Height m": _cell(row["height_m"], "g")}
            | {"Records": f"{row['records']:,}", **_speed(row)}
            for row in a["sensors"]
        ),
    )
    yield _table(
        "Turbulence intensity",
        (
            {
                "m/s": str(row["speed_ms"]),
                "Records": f"{row['records']:,}",
                "Mean": f"{row['intensity']:.3f}",
                "90th percentile": f"{row['intensity_p90']:.3f}",
                "IEC category A": f"{row['iec_a']:.3f}",
            }
            for row in a["turbulence"]
        ),
    )
