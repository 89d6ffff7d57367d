"""The answer in plain words. It needs only the brief assessment, so any receiver can word it."""

from collections.abc import Iterator

from edge.assessment.result import Brief, LongTerm, OffGrid, OffGridSystem, TurbineYield, Wind
from edge.printable import duration, kwh, plural, rounded, share
from edge.wind.calendar import MONTH_NAMES, YEAR_H

CLASS_WORDS = ("poor", "marginal", "fair", "good", "excellent", "outstanding", "superb")
"""For wind classes 1 to 7."""
MIN_YIELD_DAYS = 7
"""With fewer days of records, no yearly figure is shown to people."""


def money(amount: float | None, assessment: Brief) -> str:
    """An amount, with the currency if the user named one."""
    cost = assessment["assumptions"]["cost"]
    currency = cost["currency"] if cost else None
    return f"{rounded(amount)} {currency}" if currency and amount is not None else rounded(amount)


def corrected(assessment: Wind) -> LongTerm | None:
    """The long-term wind, if the yields are for it."""
    long_term = assessment["long_term"]
    return long_term if long_term and long_term["applied"] else None


def year_wm2(assessment: Wind) -> float:
    """The power density that sets the class: of the long term, or else of the campaign's year."""
    if long_term := corrected(assessment):
        return long_term["power_density_wm2"] or 0
    return (assessment["annual"]["power_density"]["energy_kwh_m2_yr"] or 0) * 1000 / YEAR_H


def has_too_few_records(assessment: Wind) -> bool:
    days = assessment["period"]["days"]
    return days is not None and days < MIN_YIELD_DAYS


def is_too_poor(assessment: Brief) -> bool:
    return assessment["power_density"]["wind_class"] == 1


def recommended(assessment: Brief) -> TurbineYield | None:
    """Return the turbine that the verdict leads with, if the data and the wind warrant one."""
    only_examples = assessment["assumptions"]["example_turbines"]
    if has_too_few_records(assessment) or (is_too_poor(assessment) and only_examples):
        return None
    return next((row for row in assessment["turbines"][:1] if row["p50_kwh"] is not None), None)


def verdict(assessment: Brief) -> list[str]:
    """Sentences on the wind, the best turbine and tower, its cost, and how sure all that is.

    They hold the user's own words, such as a turbine's name: escape them for a page.
    """
    if assessment["speed"]["mean_ms"] is None:
        return ["There are no usable wind records yet, so there is nothing to assess."]
    return [_wind(assessment), *_turbine(assessment), _coverage(assessment)]


def extremes(assessment: Brief) -> list[str]:
    """Sentences on the highest gust, the 50-year gust and the class of turbine."""
    found, sentences = assessment["extremes"], []
    if found["highest_gust_ms"] is not None:
        sentences.append(f"The highest gust seen is {found['highest_gust_ms']:.1f} m/s.")
    if found["basis"] is None:
        return sentences
    basis = f"the highest gusts of {plural(found['years'] or 0, 'whole year')}"
    if not found["years"]:
        basis = "the mean speed, as no whole year has gusts"
    needed, at_most = found["iec_class"], found["iec_class_high"]
    return [
        *sentences,
        f"The 50-year gust is about {found['gust_50yr_ms']:.0f} m/s, and probably "
        f"{found['gust_50yr_low_ms']:.0f} to {found['gust_50yr_high_ms']:.0f}, going by {basis}.",
        f"A turbine at {found['iec_height_m']:.3g} m needs IEC 61400-2 class {needed}"
        + ("." if needed == at_most else f", or class {at_most} for the top of that range."),
        "Cyclones and thunderstorms can far exceed it: see the national building code.",
    ]


def _wind(assessment: Brief) -> str:
    year, height_m = assessment["annual"], assessment["height_m"]
    wind_class = year["power_density"]["wind_class"] or 1
    subject = "wind so far" if assessment["period"]["provisional"] else "wind"
    mean_ms, beside = year["speed"]["mean_ms"], ""
    if long_term := corrected(assessment):
        beside = f"; the campaign's own mean is {assessment['speed']['mean_ms']:.1f} m/s"
        subject, mean_ms = "long-term wind", long_term["mean_ms"]
    at = f"{height_m:.3g} m" if height_m else "an assumed 10 m"
    return (
        f"The {subject} is {CLASS_WORDS[wind_class - 1]}: class {wind_class} of 7, with a mean "
        f"of {mean_ms:.1f} m/s and {year_wm2(assessment):,.0f} W/m2 at {at}{beside}."
    )


def _turbine(assessment: Brief) -> Iterator[str]:
    turbines, is_example = assessment["turbines"], assessment["assumptions"]["example_turbines"]
    if not turbines:
        return
    best = turbines[0]
    if best["annual_energy_kwh"] is None:
        yield "These speeds give no Weibull fit, so no turbine's yield can be told yet."
        return
    if has_too_few_records(assessment):
        yield f"That is too little data for a yield, which takes at least {MIN_YIELD_DAYS} days."
        return
    if is_too_poor(assessment):
        yield "That is too poor for a turbine to pay, as a rule."
        if is_example:
            yield "The example turbines show how little it would give; none is recommended."
            return
    machine = f"{best['model']} ({best['rated_kw']:.4g} kW) on a {best['hub_height_m']:.3g} m tower"
    if best["p50_kwh"] is None:
        bound = kwh(best["annual_energy_kwh"])
        yield f"No rotor the size of the {machine} could pass {bound} kWh a year: an upper bound."
        return
    opening = f"The {machine}"
    if len(turbines) > 1:
        kind = "example turbines" if is_example else "choices"
        merit = "capacity factor" if best["cost_per_kwh"] is None else "cost of energy"
        if figures := best["off_grid"]:
            is_priced = figures["cost_per_useful_kwh"] is not None
            merit = "the cost of a useful kWh" if is_priced else "useful energy for its size"
        opening = f"Of {len(turbines)} {kind}, the best by {merit} is the {machine}. It"
    yield f"{opening} should give about {kwh(best['p50_kwh'])} kWh a year after losses (P50)."
    if corrected(assessment):
        yield f"The campaign alone, uncorrected, gives {kwh(best['campaign_p50_kwh'])} kWh."
    yield (
        f"There is a 90 % chance that the average over its lifetime passes {kwh(best['p90_kwh'])} "
        f"kWh a year (P90), and that any single year passes {kwh(best['p90_one_year_kwh'])} kWh."
    )
    if system := assessment["assumptions"].get("off_grid"):
        yield from _off_grid(best, system)
    if figures := best["off_grid"]:
        yield from _useful_cost(figures, assessment)
    else:
        yield from _cost(best, assessment)
    yield from _when_to_stop(best)


def _off_grid(best: TurbineYield, system: OffGridSystem) -> Iterator[str]:
    if (year := best["off_grid"]) and (without := system["without_turbine"]):
        yield (
            f"Of its yield, {kwh(year['useful_kwh'])} kWh a year is useful to your load of "
            f"{system['load_kwh_per_day']:g} kWh a day; the rest comes when it is not needed."
        )
        sources = "Wind and sun" if system["solar_kwp"] else "Wind"
        alone = f", against {share(without['renewable_share'])} from the panels alone"
        yield (
            f"{sources} would supply {share(year['renewable_share'])} of the load"
            f"{alone if system['solar_kwp'] else ''}."
        )
        if system["generator_kw"]:
            yield (
                f"The generator would run {kwh(year['generator_h'])} hours a year and burn "
                f"{kwh(year['fuel_l'])} litres, so the turbine saves {kwh(year['fuel_saved_l'])} "
                f"litres and {kwh(year['co2_saved_kg'])} kg of CO2."
            )
        if year["served_share"] < 0.9995:
            yield f"{100 * (1 - year['served_share']):.1f} % of the load would go unserved."
        yield f"The longest lull lasts {year['longest_lull_h']:.0f} hours."
    if water := best.get("water_m3_per_day"):
        pump = "With what is spare, the pump" if best["off_grid"] else "The pump"
        yield f"{pump} would lift {_monthly_range(water)} cubic metres a day, by the month."
        if panels := system["solar_water_m3_per_day"]:
            yield f"The panels alone would lift {_monthly_range(panels)}."


def _monthly_range(values: list[float | None]) -> str:
    known = [value for value in values if value is not None]
    return " to ".join(dict.fromkeys([rounded(min(known)), rounded(max(known))]))


def _useful_cost(year: OffGrid, assessment: Brief) -> Iterator[str]:
    if year["cost_per_useful_kwh"] is not None:
        yield (
            f"Each useful kWh would cost about {money(year['cost_per_useful_kwh'], assessment)}, "
            f"or {money(year['real_cost_per_useful_kwh'], assessment)} in today's money."
        )
        yield _unpriced(assessment, "the rest of the system")
    elif year["useful_kwh"] >= 1:
        yield "Give its price to learn the cost of a useful kWh."
    if (diesel := year["diesel_cost_per_kwh"]) is not None:
        yield f"A kWh from the generator costs {money(diesel, assessment)} today, in fuel alone."


def _unpriced(assessment: Brief, rest: str) -> str:
    cost = assessment["assumptions"]["cost"]
    has_civil = cost and (cost["civil"] or cost["civil_per_m"])
    works = "" if has_civil else "foundations, transport and erection, or for "
    return f"Nothing is added to the price for {works}{rest}."


def _when_to_stop(best: TurbineYield) -> Iterator[str]:
    p90_kwh, year_kwh = best["p90_kwh"] or 0, best["p90_gain_full_year_kwh"]
    if p90_kwh >= 1 and (months_kwh := best["p90_gain_3_months_kwh"]) is not None:
        year = "" if year_kwh is None else f", and a full year by {_gain(year_kwh, p90_kwh)}"
        yield f"Measuring three more months would raise P90 by {_gain(months_kwh, p90_kwh)}{year}."


def _gain(gain_kwh: float, p90_kwh: float) -> str:
    return f"{kwh(gain_kwh)} kWh ({100 * gain_kwh / p90_kwh:.1f} %)"


def _cost(best: TurbineYield, assessment: Brief) -> Iterator[str]:
    cost = assessment["assumptions"]["cost"]
    if cost is None or best["cost_per_kwh"] is None:
        if (best["p50_kwh"] or 0) >= 1:
            yield "Give its price to learn the cost of a kWh."
        return
    yield f"Each kWh would cost about {money(best['cost_per_kwh'], assessment)}."
    real = f"{money(best['real_cost_per_kwh'], assessment)} in today's money"
    if cost["model"] == "life-cycle":
        yield f"That is nominal, fixed for {cost['lifetime_years']} years, and equals {real}."
    else:
        yield f"That does not discount the energy; with discounting it is {real}."
    yield _unpriced(assessment, "any battery or grid connection")
    if best["cheapest_hub_height_m"] not in (None, best["hub_height_m"]):
        yield f"A {best['cheapest_hub_height_m']:.3g} m tower would make it cheaper."


def _coverage(assessment: Brief) -> str:
    period = assessment["period"]
    if period["provisional"] is None:
        return "This rests on summary figures, which are taken to cover a whole year."
    length = duration(period["days"] or 0)
    if long_term := corrected(assessment):
        return (
            f"This rests on {length} of records, corrected by {duration(365 * long_term['years'])} "
            f"of a reference. Their daily means correlate at {long_term['correlation']:.2f}."
        )
    if not period["provisional"]:
        return f"This rests on {length} of records that cover all twelve months."
    missing = [MONTH_NAMES[month - 1] for month in period["missing_months"] or []]
    gap = f"{', '.join(missing)} still to cover"
    if len(missing) == 12:
        gap = "no month has enough of them yet"
    return f"These figures are provisional: {length} of records, and {gap}."
