"""The off-grid figures as people read them, in the terminal and on a page alike."""

from typing import NamedTuple

from edge.assessment.result import Brief, OffGrid, OffGridSystem, Supply
from edge.printable import duration, kwh, rounded, share
from edge.wind.calendar import MONTH_NAMES

TextRow = dict[str, str | None]
"""One row of a table: its text by heading, with None for unknown."""


class YearText(NamedTuple):
    """How the load is supplied with a turbine, and what that turbine adds."""

    name: str
    supply: TextRow
    gain: TextRow


def describe_system(system: OffGridSystem) -> str:
    sizes = {
        "a load of {:g} kWh a day": system["load_kwh_per_day"],
        "a battery of {:g} kWh": system["battery_kwh"],
        "a generator of {:g} kW": system["generator_kw"],
        "solar panels of {:g} kWp": system["solar_kwp"],
        "a pump with a head of {:g} m": system["pump_head_m"],
    }
    *others, last = (words.format(size) for words, size in sizes.items() if size)
    parts = f"{', '.join(others)} and {last}" if others else last
    series = "wind corrected to the long term" if system["long_series"] else "records"
    months = ", ".join(MONTH_NAMES[month - 1] for month in system["months"])
    if len(system["months"]) == 12:
        months = "all twelve months"
    return f"For {parts}, from {duration(system['days'])} of {series}, in {months}."


def off_grid_years(assessment: Brief) -> list[YearText]:
    """A year with each turbine, and then with none."""
    system = assessment["assumptions"].get("off_grid")
    if system is None or system["without_turbine"] is None:
        return []
    years = []
    for row in assessment["turbines"]:
        if year := row["off_grid"]:
            name = f"{row['model']}, {row['hub_height_m']:.4g} m"
            years.append(YearText(name, _supply(year, system), _gain(year, system)))
    return [*years, YearText("No turbine", _supply(system["without_turbine"], system), {})]


def _supply(year: Supply, system: OffGridSystem) -> TextRow:
    cells: TextRow = {"Served": share(year["served_share"])}
    if system["generator_kw"]:
        cells["Without diesel"] = share(year["renewable_share"])
        cells["Diesel hours"] = kwh(year["generator_h"])
        cells["Diesel kWh"] = kwh(year["generator_kwh"])
        cells["Litres"] = kwh(year["fuel_l"])
    return cells | {"Spilled kWh": kwh(year["spilled_kwh"])}


def _gain(year: OffGrid, system: OffGridSystem) -> TextRow:
    cells: TextRow = {"Wind used kWh": kwh(year["wind_used_kwh"])}
    if system["generator_kw"]:
        cells["Litres saved"] = kwh(year["fuel_saved_l"])
        cells["CO2 saved kg"] = kwh(year["co2_saved_kg"])
    cost = year["cost_per_useful_kwh"]
    cells["Lull hours"] = f"{year['longest_lull_h']:.0f}"
    return cells | {"Cost/useful kWh": None if cost is None else rounded(cost)}
