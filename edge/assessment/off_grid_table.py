"""The off-grid figures as people read them, in the terminal and on a page alike."""

from edge.assessment.result import Brief, OffGrid, OffGridSystem, Supply
from edge.assessment.verdict import duration, figure, kwh, share
from edge.wind.calendar import MONTH_NAMES

Cells = dict[str, str | None]
"""One row of a table: its text by heading, with None for unknown."""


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


def off_grid_rows(assessment: Brief) -> list[tuple[str, Cells]]:
    """A year with each turbine, and then with none."""
    system = assessment["assumptions"].get("off_grid")
    if system is None or system["without_turbine"] is None:
        return []
    rows = [
        (f"{row['model']}, {row['hub_height_m']:.4g} m", _supply(one, system) | _gain(one, system))
        for row in assessment["turbines"]
        if (one := row["off_grid"])
    ]
    without = dict.fromkeys(rows[0][1]) | _supply(system["without_turbine"], system)
    return [*rows, ("No turbine", without)]


def _supply(year: Supply, system: OffGridSystem) -> Cells:
    cells: Cells = {"Served": share(year["served_share"])}
    if system["generator_kw"]:
        cells["Without diesel"] = share(year["renewable_share"])
        cells["Diesel hours"] = kwh(year["generator_h"])
        cells["Diesel kWh"] = kwh(year["generator_kwh"])
        cells["Litres"] = kwh(year["fuel_l"])
    return cells | {"Spilled kWh": kwh(year["spilled_kwh"])}


def _gain(year: OffGrid, system: OffGridSystem) -> Cells:
    cells: Cells = {"Wind used kWh": kwh(year["wind_used_kwh"])}
    if system["generator_kw"]:
        cells["Litres saved"] = kwh(year["fuel_saved_l"])
        cells["CO2 saved kg"] = kwh(year["co2_saved_kg"])
    cost = year["cost_per_useful_kwh"]
    cells["Lull hours"] = f"{year['longest_lull_h']:.0f}"
    return cells | {"Cost/useful kWh": None if cost is None else figure(cost)}
