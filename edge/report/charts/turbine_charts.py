"""Charts of one turbine. Its name stays in the page's text, where it can wrap."""

from typing import Any

from matplotlib.figure import Figure

from edge.assessment.verdict import figure as rounded
from edge.assessment.verdict import money
from edge.report.charts.canvas import BLUE, INK, ORANGE, PALE, UnsupportedError, label, legend
from edge.report.charts.wind_charts import axis_limit_ms, column, density
from edge.report.filters import percent
from edge.report.findings import Findings
from edge.wind.weibull import Weibull

Row = dict[str, Any]

_MAX_LABELS = 7


def _of_model(table: list[Row], turbine: Row) -> Row:
    return next(row for row in table if row["model"] == turbine["model"])


def power_curve(turbine: Row, figure: Figure, findings: Findings) -> str:
    curve = _of_model(findings.assessment["power_curves"], turbine)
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
    label(axes, "Wind speed at the hub (m/s)", "Output (kW)")
    axes.set_title("Time (% per m/s)", loc="right", fontsize="medium")
    legend(figure)
    if turbine["curve"] == "betz":
        return "The line is the Betz bound for a rotor of this size, which no turbine reaches."
    origin = "the measured one" if turbine["curve"] == "table" else f"a {turbine['curve']} model"
    return (
        f"The wind at the hub is above the {curve['cut_in_ms']:g} m/s that starts the turbine "
        f"{percent(turbine['above_cut_in'])} of the time. The curve is {origin}, corrected for "
        "this site's air." + (f" Source: {curve['source'].rstrip('.')}." if curve["source"] else "")
    )


def cost_by_height(turbine: Row, figure: Figure, findings: Findings) -> str:
    a = findings.assessment
    tower = _of_model(a["towers"], turbine)
    rows = [row for row in tower["heights"] if row["cost_per_kwh"] is not None]
    if len(rows) < 2:
        raise UnsupportedError("It takes the turbine's price, some output and a choice of towers.")
    currency = a["assumptions"]["cost"]["currency"]
    name = f"Cost of energy ({currency} per kWh)" if currency else "Cost of energy (per kWh)"
    _against_height(figure, rows, "cost_per_kwh", name, turbine)
    best = min(rows, key=lambda row: row["cost_per_kwh"])
    if tower["cheapest_hub_height_m"] is None:
        return (
            "A taller tower is taken to cost no more, which flatters it: this shows only what the "
            "extra wind is worth."
        )
    return (
        f"Of these towers, {best['hub_height_m']:g} m gives the cheapest energy: "
        f"{money(best['cost_per_kwh'], a)} per kWh, for an investment of "
        f"{money(best['investment'], a)}."
    )


def has_towers(turbine: Row, findings: Findings) -> bool:
    return len(_of_model(findings.assessment["towers"], turbine)["heights"]) > 1


def energy_by_height(turbine: Row, figure: Figure, findings: Findings) -> str:
    rows = _of_model(findings.assessment["towers"], turbine)["heights"]
    key, kind = ("annual_energy_kwh", "Bound") if turbine["p50_kwh"] is None else ("p50_kwh", "P50")
    _against_height(figure, rows, key, f"{kind} (kWh a year)", turbine)
    low, high = rows[0], rows[-1]
    return (
        f"From a {low['hub_height_m']:g} m tower to a {high['hub_height_m']:g} m one, the year's "
        f"energy goes from {rounded(low[key])} to {rounded(high[key])} kWh."
    )


def _against_height(figure: Figure, rows: list[Row], key: str, name: str, turbine: Row) -> None:
    axes, hub_m = figure.subplots(), turbine["hub_height_m"]
    axes.plot(column(rows, "hub_height_m"), column(rows, key), "o-", color=BLUE, label="Each tower")
    if (value := turbine[key]) is not None:
        axes.plot(hub_m, value, "D", color=ORANGE, mec=INK, ms=8, label=f"As assessed, {hub_m:g} m")
    for row in _spaced(rows):
        place = row["hub_height_m"], row[key]
        text = axes.annotate(rounded(row[key]), place, (0, 8), textcoords="offset points")
        text.set(horizontalalignment="center", fontsize=10)
    axes.set_ylim(0, 1.2 * column(rows, key).max() or 1)
    axes.margins(x=0.08)
    label(axes, "Hub height (m)", name)
    legend(figure)


def _spaced(rows: list[Row]) -> list[Row]:
    """The towers that are far enough apart for each to bear its figure."""
    room_m = (rows[-1]["hub_height_m"] - rows[0]["hub_height_m"]) / _MAX_LABELS
    kept = rows[:1]
    for row in rows[1:]:
        if row["hub_height_m"] - kept[-1]["hub_height_m"] >= room_m:
            kept.append(row)
    return kept
