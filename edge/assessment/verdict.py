"""The answer in plain words. It needs only the brief assessment, so any receiver can word it."""

import math

from edge.assessment.result import Brief, Period
from edge.wind.calendar import MONTH_NAMES

CLASS_WORDS = ("poor", "marginal", "fair", "good", "excellent", "outstanding", "superb")
"""For wind classes 1 to 7."""


def figure(value: float | None, digits: int = 3) -> str:
    """A number to so many significant digits, with thousands marked; a dash for None."""
    if value is None:
        return "-"
    if abs(value) < 1e-6:
        return "0"
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"


def duration(days: float) -> str:
    """A length of time in its natural unit."""
    units = (("year", 365), ("day", 1), ("hour", 1 / 24), ("minute", 1 / 1440))
    fitting = ((name, size) for name, size in units if days >= 2 * size or math.isclose(days, size))
    name, size = next(fitting, ("second", 1 / 86400))
    amount = f"{round(days / size, 1 if name == 'year' else 0):g}"
    return f"1 {name}" if amount == "1" else f"{amount} {name}s"


def money(amount: float | None, assessment: Brief) -> str:
    """An amount, with the currency if the user named one."""
    cost = assessment["assumptions"]["cost"]
    currency = cost["currency"] if cost else None
    return f"{figure(amount)} {currency}" if currency and amount is not None else figure(amount)


def verdict(assessment: Brief) -> list[str]:
    """Sentences on the wind, the best turbine and tower, its cost, and how sure all that is.

    They hold the user's own words, such as a turbine's name: escape them for a page.
    """
    if assessment["speed"]["mean_ms"] is None:
        return ["There are no usable wind records yet, so there is nothing to assess."]
    return [_wind(assessment), *_turbine(assessment), _certainty(assessment)]


def _wind(assessment: Brief) -> str:
    year, height_m = assessment["annual"], assessment["height_m"]
    power = year["power_density"]
    density = power["weibull_wm2"] if power["measured_wm2"] is None else power["measured_wm2"]
    so_far = " so far" if assessment["period"]["provisional"] else ""
    at = f"{height_m:.3g} m" if height_m else "an assumed 10 m"
    return (
        f"The wind{so_far} is {CLASS_WORDS[(power['wind_class'] or 1) - 1]}: class "
        f"{power['wind_class']} of 7, with a mean of {year['speed']['mean_ms']:.1f} m/s and "
        f"{density:,.0f} W/m2 at {at}."
    )


def _turbine(assessment: Brief) -> list[str]:
    turbines = assessment["turbines"]
    if not turbines:
        return []
    best = turbines[0]
    machine = f"{best['model']} ({best['rated_kw']:.4g} kW) on a {best['hub_height_m']:.3g} m tower"
    if best["annual_energy_kwh"] is None:
        return ["These speeds give no Weibull fit, so no turbine's yield can be told yet."]
    if best["p50_kwh"] is None:
        bound = figure(best["annual_energy_kwh"])
        return [
            f"No rotor the size of the {machine} could pass {bound} kWh a year: an upper bound."
        ]
    if len(turbines) > 1:
        kind = "example turbines" if assessment["assumptions"]["example_turbines"] else "choices"
        merit = "capacity factor" if best["cost_per_kwh"] is None else "cost of energy"
        opening = f"Of {len(turbines)} {kind}, the best by {merit} is the {machine}. It"
    else:
        opening = f"The {machine}"
    sentences = [
        f"{opening} should give about {figure(best['p50_kwh'])} kWh a year after losses (P50), "
        f"and nine times in ten at least {figure(best['p90_kwh'])} kWh (P90)."
    ]
    if best["cost_per_kwh"] is None:
        if best["p50_kwh"] >= 1:
            sentences.append("Give its price to learn the cost of a kWh.")
        return sentences
    sentences.append(f"Each kWh would cost about {money(best['cost_per_kwh'], assessment)}.")
    if best["cheapest_hub_height_m"] not in (None, best["hub_height_m"]):
        sentences.append(f"A {best['cheapest_hub_height_m']:.3g} m tower would make it cheaper.")
    return sentences


def is_coarse(assessment: Brief) -> bool:
    """Whether the records are means of a day or more."""
    return bool((assessment["period"]["step_s"] or 0) >= 23 * 3600)


def _certainty(assessment: Brief) -> str:
    basis = _coverage(assessment["period"])
    if not is_coarse(assessment):
        return basis
    return (
        f"{basis} The records are daily or monthly means, which hide the strong winds: the class "
        "and the yield are probably much too low."
    )


def _coverage(period: Period) -> str:
    if period["provisional"] is None:
        return "This rests on summary figures, which are taken to cover a whole year."
    length = duration(period["days"] or 0)
    if not period["provisional"]:
        return f"This rests on {length} of records that cover all twelve months."
    missing = [MONTH_NAMES[month - 1] for month in period["missing_months"] or []]
    gap = (
        "no month has enough of them yet"
        if len(missing) == 12
        else f"{', '.join(missing)} still to cover"
    )
    return f"These figures are provisional: {length} of records, and {gap}."
