"""Charts of the best turbine's off-grid balance."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from edge.assessment.assess import Findings
from edge.printable import rounded, share
from edge.report.charts import canvas
from edge.report.charts.canvas import BLUE, GREY, INK, ORANGE, PALE
from edge.wind.calendar import MONTH_NAMES, moment
from edge.wind.off_grid import Balance, kwh_per_day_by_month, supply_kw
from edge.wind.records import Floats

_SOURCES: dict[str, dict[str, Any]] = {
    "solar": {"facecolor": "#f2cf5b"},
    "wind": {"facecolor": BLUE},
    "battery": {"facecolor": PALE},
    "generator": {"facecolor": "#8b969c"},
    "unserved": {"facecolor": "white", "edgecolor": ORANGE, "hatch": "/////"},
}


def months(balance: Balance, figure: Figure, findings: Findings) -> str:
    supply = {
        source: kwh_per_day_by_month(balance.steps, power_kw)
        for source, power_kw in supply_kw(balance.flows).items()
    }
    axes = figure.subplots()
    for low, values, style in _stacked(supply):
        axes.bar(np.arange(12), values, 0.75, low, **style)
    canvas.month_axis(axes, "Load (kWh a day)")
    canvas.side_legend(figure, "")
    shortfall = (supply["generator"] + supply["unserved"]) / sum(supply.values())
    if not np.nanmax(shortfall) > 0.0005:
        return "Every month's load is met without a generator."
    return (
        f"{MONTH_NAMES[int(np.nanargmax(shortfall))]} is the hardest month: "
        f"{share(float(np.nanmax(shortfall)))} of its load needs a generator or goes unserved."
    )


def worst_week(balance: Balance, figure: Figure, findings: Findings) -> str:
    starts_s, week = balance.worst_week()
    days, axes = (starts_s - starts_s[0]) / 86400, figure.subplots()
    for low, values, style in _stacked(supply_kw(week)):
        axes.fill_between(days, low, low + values, step="post", **style)
    canvas.label(axes, "Days", "Load (kW)")
    axes.set(xlim=(0, 7), ylim=(0, None), xticks=range(8))
    canvas.side_legend(figure, "")
    first = moment(int(starts_s[0])).astimezone(findings.study.zone)
    year = f" {first.year}" if balance.steps.hours.sum() > 366 * 24 else ""
    shortfall = np.nansum(week.generator + week.unserved) / (np.nansum(week.load) or 1)
    return (
        f"In the week from {first.day} {first:%B}{year}, {share(float(shortfall))} of the load "
        "needs a generator or goes unserved."
        + (" Blank hours have no records." if np.isnan(week.load).any() else "")
    )


def battery_size(balance: Balance, figure: Figure, findings: Findings) -> str:
    by_kwh, system, axes = balance.by_battery_size(), balance.system, figure.subplots()
    if system.generator_kw:
        served = [100 * year.served_share for year in by_kwh.values()]
        axes.plot(list(by_kwh), served, "--", color=GREY, label="With generator")
    renewable = [100 * year.renewable_share for year in by_kwh.values()]
    name = "Without" if system.generator_kw else "Served"
    axes.plot(list(by_kwh), renewable, "o-", color=BLUE, label=name)
    own = 100 * balance.year.renewable_share
    axes.plot(system.battery.kwh, own, "D", color=ORANGE, mec=INK, ms=8, label="Yours")
    axes.set_ylim(0, 105)
    canvas.label(axes, "Battery (kWh)", "Load served (%)")
    canvas.legend(figure)
    sizes = [days * system.kwh_per_day for days in (1, 4)]
    return (
        f"Without a generator, {share(by_kwh[0].renewable_share)} is served with no battery, "
        + ", and ".join(f"{share(by_kwh[kwh].renewable_share)} with {kwh:g} kWh" for kwh in sizes)
        + "."
    )


def water(balance: Balance, figure: Figure, findings: Findings) -> str:
    m3_per_day = np.array(findings.assessment["turbines"][0]["water_m3_per_day"], np.float64)
    axes = figure.subplots()
    axes.bar(np.arange(12), m3_per_day, 0.75, color=BLUE)
    canvas.month_axis(axes, "Water (m³ a day)")
    return (
        f"{MONTH_NAMES[int(np.nanargmin(m3_per_day))]} gives least, "
        f"{rounded(float(np.nanmin(m3_per_day)))} m³ a day. The pump takes all the spare power, "
        "and neither it nor the well has a limit."
    )


def _stacked(supply: dict[str, Floats]) -> list[tuple[Floats, Floats, dict[str, Any]]]:
    """The bottom, height and style of each source that supplies anything."""
    layers, low = [], np.zeros_like(supply["wind"])
    for source, values in supply.items():
        if np.nansum(values) > 1e-6:
            layers.append((low, values, _SOURCES[source] | {"label": source.title(), "lw": 0}))
            low = low + values
    return layers
