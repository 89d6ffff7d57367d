"""Which charts there are. A new one is a function that paints it and a line in `CHARTS`."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from matplotlib.figure import Figure

from edge.assessment.assess import Findings
from edge.assessment.result import TurbineYield
from edge.assessment.verdict import has_too_few_records
from edge.report.charts import (
    long_term_charts,
    off_grid_charts,
    time_charts,
    turbine_charts,
    wind_charts,
)
from edge.report.charts.canvas import Chart, Painter, draw

CHARTS: dict[str, tuple[str, Painter]] = {
    "histogram": ("Wind speed distribution", wind_charts.histogram),
    "months": ("Monthly speed and power density", wind_charts.months),
    "hours": ("Daily pattern", wind_charts.hours),
    "rose": ("Wind rose", wind_charts.rose),
    "heights": ("Height profile", wind_charts.heights),
    "turbulence": ("Turbulence", wind_charts.turbulence),
    "coverage": ("Data coverage", time_charts.coverage),
    "last_day": ("The last day", time_charts.last_day),
}
MAX_MODELS = 12
"""Every turbine is in the table; only so many have charts."""


class Model(NamedTuple):
    """A turbine on its best tower, and its charts."""

    turbine: TurbineYield
    charts: list[Chart]


def charts(findings: Findings, *names: str) -> list[Chart]:
    return [draw(*CHARTS[name], findings) for name in names]


def reference_charts(findings: Findings) -> list[Chart]:
    if (correction := findings.correction) is None:
        return []
    painters = {
        "The campaign and the long term": long_term_charts.years,
        "Agreement with the reference": long_term_charts.agreement,
    }
    return [draw(title, partial(paint, correction), findings) for title, paint in painters.items()]


def balance_charts(findings: Findings) -> list[Chart]:
    if (balance := findings.balance) is None or has_too_few_records(findings.assessment):
        return []
    painters = {}
    if balance.system.kwh_per_day:
        painters["Each month's supply"] = off_grid_charts.months
        painters["The worst week"] = off_grid_charts.worst_week
        painters["Load served against battery size"] = off_grid_charts.battery_size
    if balance.system.pump:
        painters["Water pumped"] = off_grid_charts.water
    return [draw(title, partial(paint, balance), findings) for title, paint in painters.items()]


def models(findings: Findings) -> list[Model]:
    """Best first. With several towers and no price, energy is drawn in place of cost."""
    best: dict[str, TurbineYield] = {}
    for turbine in findings.assessment["turbines"]:
        if turbine["rank"]:
            best.setdefault(turbine["model"], turbine)
    return [_model(turbine, findings) for turbine in list(best.values())[:MAX_MODELS]]


def _model(turbine: TurbineYield, findings: Findings) -> Model:
    def one(title: str, painter: Callable[[TurbineYield, Figure, Findings], str]) -> Chart:
        return draw(title, partial(painter, turbine), findings, turbine["model"])

    drawn = [one("Power curve over the wind at the hub", turbine_charts.power_curve)]
    # The cost by height counts every kWh as useful, so it would mislead off the grid.
    if has_too_few_records(findings.assessment) or turbine["off_grid"]:
        return Model(turbine, drawn)
    drawn.append(one("Cost against hub height", turbine_charts.cost_by_height))
    if drawn[-1].svg is None and turbine_charts.has_towers(turbine, findings):
        drawn.append(one("Energy against hub height", turbine_charts.energy_by_height))
    return Model(turbine, drawn)
