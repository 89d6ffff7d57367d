"""Charts of one turbine. Its name stays in the page's text, where it can wrap."""

import math
from typing import Any

from matplotlib.figure import Figure

from edge.assessment.assess import Findings
from edge.assessment.result import Towers, TurbineYield
from edge.assessment.verdict import money
from edge.printable import rounded
from edge.report.charts import canvas
from edge.report.charts.canvas import BLUE, INK, ORANGE, PALE, UnsupportedError
from edge.report.charts.wind_charts import axis_limit_ms, density
from edge.report.filters import percent
from edge.wind.weibull import Weibull

_MAX_LABELS = 7
_LABEL_STYLE: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "fontsize": 10}


def _towers(turbine: TurbineYield, findings: Findings) -> Towers:
    return next(row for row in findings.assessment["towers"] if row["model"] == turbine["model"])


def power_curve(turbine: TurbineYield, figure: Figure, findings: Findings) -> str:
    [curve] = (c for c in findings.assessment["power_curves"] if c["model"] == turbine["model"])
    if turbine["k"] is None or turbine["c_ms"] is None:
        raise UnsupportedError("It takes a Weibull fit.")
    wind, hub_m = Weibull(turbine["k"], turbine["c_ms"]), turbine["hub_height_m"]
    top_ms = min(max(axis_limit_ms(wind), curve["cut_out_ms"] + 1), curve["speeds_ms"][-1])
    shown = sum(speed <= top_ms for speed in curve["speeds_ms"])
    behind = figure.subplots()
    behind.fill_between(*density(wind, top_ms), color=PALE, lw=0, label=f"Wind at {hub_m:g} m")
    behind.set(xlim=(0, top_ms), ylim=(0, None), xlabel="Wind speed at the hub (m/s)")
    axes: Any = behind.twinx()
    axes.plot(curve["speeds_ms"][:shown], curve["power_kw"][:shown], color=BLUE, label="Output")
    axes.set_ylim(0, None)
    axes.yaxis.tick_left()
    behind.yaxis.tick_right()
    behind.locator_params("y", integer=True)
    behind.grid(False)
    axes.grid(True, axis="y", color=INK, alpha=0.1)
    canvas.label(axes, "Wind speed at the hub (m/s)", "Output (kW)")
    axes.set_title("Time (% per m/s)", loc="right", fontsize="medium")
    canvas.legend(figure)
    if turbine["curve"] == "betz":
        return "The line is the Betz bound for a rotor of this size, which no turbine reaches."
    origin = "the measured one" if turbine["curve"] == "table" else f"a {turbine['curve']} model"
    return (
        f"The wind at the hub is above the {curve['cut_in_ms']:g} m/s that starts the turbine "
        f"{percent(turbine['above_cut_in'])} of the time. The curve is {origin}, corrected for "
        "this site's air." + (f" Source: {curve['source'].rstrip('.')}." if curve["source"] else "")
    )


def cost_by_height(turbine: TurbineYield, figure: Figure, findings: Findings) -> str:
    a, towers = findings.assessment, _towers(turbine, findings)
    cost, cheapest_m = a["assumptions"]["cost"], towers["cheapest_hub_height_m"]
    rows = {row["hub_height_m"]: row for row in towers["heights"]}
    points = [
        (m, row["cost_per_kwh"]) for m, row in rows.items() if row["cost_per_kwh"] is not None
    ]
    if cost is None or len(points) < 2:
        raise UnsupportedError("It takes the turbine's price, some output and a choice of towers.")
    unit = f"{cost['currency']} per kWh" if cost["currency"] else "per kWh"
    _against_height(figure, points, f"Cost of energy ({unit})", turbine["hub_height_m"])
    if cheapest_m is None:
        return (
            "A taller tower is taken to cost no more, which flatters it: this shows only what the "
            "extra wind is worth."
        )
    return (
        f"Of these towers, {cheapest_m:g} m gives the cheapest energy: "
        f"{money(rows[cheapest_m]['cost_per_kwh'], a)} per kWh, for an investment of "
        f"{money(rows[cheapest_m]['investment'], a)}."
    )


def has_towers(turbine: TurbineYield, findings: Findings) -> bool:
    return len(_towers(turbine, findings)["heights"]) > 1


def energy_by_height(turbine: TurbineYield, figure: Figure, findings: Findings) -> str:
    rows = _towers(turbine, findings)["heights"]
    points = [(row["hub_height_m"], row["p50_kwh"] or row["annual_energy_kwh"]) for row in rows]
    kind = "Bound" if turbine["p50_kwh"] is None else "P50"
    _against_height(figure, points, f"{kind} (kWh a year)", turbine["hub_height_m"])
    (low_m, low_kwh), (high_m, high_kwh) = points[0], points[-1]
    return (
        f"From a {low_m:g} m tower to a {high_m:g} m one, the year's energy goes from "
        f"{rounded(low_kwh)} to {rounded(high_kwh)} kWh."
    )


def _against_height(
    figure: Figure, points: list[tuple[float, float]], name: str, hub_m: float
) -> None:
    axes, (heights_m, values) = figure.subplots(), zip(*points, strict=True)
    axes.plot(heights_m, values, "o-", color=BLUE, label="Each tower")
    if (value := dict(points).get(hub_m)) is not None:
        axes.plot(hub_m, value, "D", color=ORANGE, mec=INK, ms=8, label=f"As assessed, {hub_m:g} m")
    spacing_m, labelled_m = (heights_m[-1] - heights_m[0]) / _MAX_LABELS, -math.inf
    for height_m, value in points:
        if height_m - labelled_m >= spacing_m:
            axes.annotate(rounded(value), (height_m, value), (0, 8), **_LABEL_STYLE)
            labelled_m = height_m
    axes.set_ylim(0, 1.2 * max(values) or 1)
    axes.margins(x=0.08)
    canvas.label(axes, "Hub height (m)", name)
    canvas.legend(figure)
