"""Charts of the wind itself."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from edge.assessment.assess import Findings
from edge.assessment.result import Assessment
from edge.printable import duration
from edge.report.charts import canvas
from edge.report.charts.canvas import BLUE, GREY, INK, ORANGE, PALE, UnsupportedError
from edge.report.filters import compass, named, percent
from edge.wind.climate import COVERED_DAYS
from edge.wind.records import Floats
from edge.wind.shear import STANDARD_HEIGHT_M, known_height
from edge.wind.weibull import Gumbel, Weibull

_MIN_HOURS = 8
_MIN_IN_BIN = 10
_ROSE_SHADES = ("#e4eff6", "#a9cde2", "#5f9fc6", "#1d6a99", "#0a2f47")


def require_fit(a: Assessment) -> Weibull:
    if a["weibull"] is None:
        raise UnsupportedError("There are too few records, or too little change in them.")
    return Weibull(a["weibull"]["k"], a["weibull"]["c_ms"])


def require_records(a: Assessment) -> None:
    if a["period"]["records"] is None:
        raise UnsupportedError("Summary figures do not show this; it takes a logger's records.")


def axis_limit_ms(wind: Weibull) -> float:
    """Return the speed exceeded 0.1 % of the time, kept between 4 and 50 m/s."""
    return min(max(wind.c_ms * math.pow(math.log(1000), 1 / wind.k), 4), 50)


def density(wind: Weibull | Gumbel, top_ms: float) -> tuple[Floats, Floats]:
    """Speeds, and the percentage of the time for each m/s around them."""
    edges = np.linspace(0, top_ms, 121)
    return (edges[1:] + edges[:-1]) / 2, -100 * np.diff(wind.exceedance(edges)) / edges[1]


def histogram(figure: Figure, findings: Findings) -> str:
    a = findings.assessment
    wind, axes = require_fit(a), figure.subplots()
    shares = 100 * np.array([row["frequency"] for row in a["histogram"]])
    top_ms = max(axis_limit_ms(wind), int(np.searchsorted(shares.cumsum(), 99.9)) + 1)
    speeds, fitted = density(wind, top_ms)
    if len(shares):
        shown = shares[: math.ceil(top_ms)]
        axes.bar(np.arange(len(shown)) + 0.5, shown, 0.9, color=PALE, label="Measured")
    else:
        axes.fill_between(speeds, fitted, color=PALE, linewidth=0)
    axes.plot(speeds, fitted, color=BLUE, label="Weibull fit" if len(shares) else "Weibull")
    if a["gumbel"]:
        gumbel = Gumbel(a["gumbel"]["location_ms"], a["gumbel"]["scale_ms"])
        axes.plot(*density(gumbel, top_ms), "--", color=ORANGE, linewidth=1.4, label="Gumbel fit")
    axes.set(xlim=(0, top_ms), ylim=(0, None))
    axes.locator_params("x", integer=True)
    canvas.label(axes, "Wind speed (m/s)", "Share of the time (% per m/s)")
    canvas.legend(figure)
    calm = a["speed"]["calm_fraction"]
    return (
        f"The Weibull curve has k = {wind.k:.2f} and c = {wind.c_ms:.2f} m/s. It peaks at "
        f"{wind.most_probable_ms:.1f} m/s, but most energy comes at {wind.max_energy_ms:.1f} m/s."
        + (f" Calms, {percent(calm, '.1f')} of the time, are not drawn." if calm else "")
        + ("" if len(shares) else " There are no measurements to draw under it.")
    )


def months(figure: Figure, findings: Findings) -> str:
    require_records(findings.assessment)
    rows = [row for row in findings.assessment["months"] if row["days"] >= 1]
    if len(rows) < 2:
        raise UnsupportedError("It takes a day or more of records in each of two months.")
    partial = np.array([row["days"] for row in rows]) < COVERED_DAYS
    panels = {
        "Mean speed (m/s)": [row["mean_ms"] for row in rows],
        "Power density (W/m²)": [row["power_density_wm2"] for row in rows],
    }
    for axes, (name, values) in zip(figure.subplots(2, sharex=True), panels.items(), strict=True):
        fill = np.where(partial, "white", BLUE)
        axes.bar([row["month"] - 1 for row in rows], values, 0.7, color=fill, edgecolor=BLUE)
        canvas.month_axis(axes, name)
        axes.locator_params("y", nbins=4)
    calmest, *_, windiest = sorted(rows, key=lambda row: row["mean_ms"])
    return (
        f"{windiest['name']} is the windiest month measured, at {windiest['mean_ms']:.1f} m/s, and "
        f"{calmest['name']} the calmest, at {calmest['mean_ms']:.1f} m/s."
        + (f" A hollow bar has under {COVERED_DAYS} days of records." if partial.any() else "")
    )


def hours(figure: Figure, findings: Findings) -> str:
    a = findings.assessment
    require_records(a)
    rows, days = a["hours"], a["period"]["days"] or 0
    if len(rows) < _MIN_HOURS or days < 1:
        raise UnsupportedError("It takes a whole day of records, at most three hours apart.")
    axes = figure.subplots()
    hour, mean, spread = np.array([(r["hour"] + 0.5, r["mean_ms"], r["sd_ms"]) for r in rows]).T
    low, high = np.maximum(mean - spread, 0), mean + spread
    axes.plot(hour, mean, "o-", color=BLUE, markersize=3.5, label="Mean")
    axes.fill_between(hour, low, high, color=PALE, linewidth=0, label="± 1 standard deviation")
    axes.set(xlim=(0, 24), ylim=(0, None))
    canvas.label(axes, "Time of day", "Wind speed (m/s)")
    axes.set_xticks(range(0, 25, 6), [f"{tick:02}:00" for tick in range(0, 25, 6)])
    canvas.legend(figure)
    calmest, *_, windiest = sorted(rows, key=lambda row: row["mean_ms"])
    return (
        f"The wind is strongest in the hour from {windiest['hour']:02}:00, at "
        f"{windiest['mean_ms']:.1f} m/s, and weakest from {calmest['hour']:02}:00, at "
        f"{calmest['mean_ms']:.1f} m/s ({a['assumptions']['timezone']} time)."
        + (f" With only {duration(days)}, this may be chance." if days < COVERED_DAYS else "")
    )


def rose(figure: Figure, findings: Findings) -> str:
    rows = findings.assessment["sectors"]
    if not rows:
        raise UnsupportedError("No record has both wind and a direction.")
    require_fit(findings.assessment)
    axes: Any = figure.add_subplot(projection="polar")
    axes.set(theta_zero_location="N", theta_direction=-1)
    angles, base = np.radians([row["direction_deg"] for row in rows]), np.zeros(len(rows))
    limits = [band["from_ms"] for band in rows[0]["bands"]]
    names = [*map("{} to {}".format, limits, limits[1:]), f"over {limits[-1]}"]
    for band, (name, shade) in enumerate(zip(names, _ROSE_SHADES, strict=True)):
        share = 100 * np.array([row["bands"][band]["frequency"] for row in rows])
        width = 0.88 * math.tau / len(rows)
        axes.bar(angles, share, width, base, color=shade, edgecolor=INK, lw=0.3, label=name)
        base += share
    axes.set_thetagrids(range(0, 360, 45), ["N", "NE", "E", "SE", "S", "SW", "W", "NW"], color=INK)
    axes.tick_params("x", pad=0)
    axes.spines["polar"].set_color(PALE)
    ring = next(step for step in (5, 10, 20, 50) if base.max() <= 3.3 * step)
    rings = range(ring, int(1.05 * base.max()) + 1, ring)
    axes.set_rgrids(rings, [f"{one}%" for one in rings], fontsize=10, ha="center", va="center")
    axes.set_ylim(0, max(1.05 * base.max(), 1.15 * rings[-1]))
    # The rings are numbered where the petals are short, and away from the level, where they touch.
    crowding = base + np.roll(base, -1) + ring * np.sin(angles + math.pi / len(rows)) ** 4
    axes.set_rlabel_position(math.degrees(angles[np.argmin(crowding)]) + 180 / len(rows))
    axes.grid(True, axis="both")
    canvas.side_legend(figure, "m/s")
    usual = max(rows, key=lambda row: row["frequency"])
    in_doubt = any(doubt["about"] == "direction" for doubt in findings.assessment["doubts"])
    rich = max(rows, key=lambda row: row["energy_share"])
    return (
        f"Each petal points to where the wind comes from. It blows most often from the "
        f"{compass(usual['direction_deg'])}, {percent(usual['frequency'])} of the time. The "
        f"{compass(rich['direction_deg'])} brings the most energy, {percent(rich['energy_share'])}"
        + (". The directions are in doubt, though." if in_doubt else ", so keep that side clear.")
    )


def heights(figure: Figure, findings: Findings) -> str:
    a = findings.assessment
    require_fit(a)
    measured = [one for one in a["sensors"] if known_height(one["height_m"]) and one["mean_ms"]]
    hubs = [one["hub_height_m"] for one in a["turbines"]]
    top_m = max([50, a["height_m"] or 0, *hubs, *(row["height_m"] or 0 for row in measured)])
    rows = [row for row in a["heights"] if row["height_m"] <= 1.25 * top_m]
    rule, height = a["assumptions"]["shear"]["rule"], np.array([row["height_m"] for row in rows])
    by_rule = np.array([list(row["mean_ms_by_rule"].values()) for row in rows])
    axes = figure.subplots()
    axes.plot([row["mean_ms"] for row in rows], height, color=BLUE, zorder=3, label="Rule used")
    axes.fill_betweenx(height, by_rule.min(1), by_rule.max(1), color=PALE, linewidth=0)
    axes.plot(by_rule, height, "--", color=GREY, linewidth=0.8)[0].set_label("Other rules")
    if measured:
        points = np.array([(row["mean_ms"], row["height_m"]) for row in measured]).T
        axes.plot(*points, "o", color=INK, mfc="white", ms=6, zorder=4, label="Measured")
    axes.set_ylim(0, 1.04 * height[-1])
    canvas.label(axes, "Mean wind speed (m/s)", "Height above ground (m)")
    canvas.legend(figure)
    # The rules agree at the anemometer, so the caption speaks of a height well away from it.
    distance = np.abs(np.log(height / (a["height_m"] or STANDARD_HEIGHT_M)))
    at_hub = np.isin(height, hubs[:1]) & (distance > 0.2)
    shown = rows[int(np.argmax(at_hub if at_hub.any() else distance))]
    means = shown["mean_ms_by_rule"]
    lowest, *_, highest = sorted(means, key=lambda rule: means[rule])
    return (
        f"At {shown['height_m']:g} m the rule used ({named(rule)}) gives {shown['mean_ms']:.1f} "
        f"m/s. The rules range from {means[lowest]:.1f} m/s ({named(lowest)}) to "
        f"{means[highest]:.1f} m/s ({named(highest)})."
    )


def turbulence(figure: Figure, findings: Findings) -> str:
    a = findings.assessment
    require_records(a)
    if not a["turbulence"]:
        raise UnsupportedError("The records do not give the spread of speeds within each period.")
    rows = [r for r in a["turbulence"] if r["records"] >= _MIN_IN_BIN and r["speed_ms"] >= 3]
    if len(rows) < 2:
        raise UnsupportedError(
            f"It takes {_MIN_IN_BIN} records at each of two speeds of 3 m/s or more."
        )
    axes, speed = figure.subplots(), [row["speed_ms"] for row in rows]
    mean, high, limit = (
        100 * np.array([(r["intensity"], r["intensity_p90"], r["iec_a"]) for r in rows]).T
    )
    axes.plot(speed, mean, "o-", color=BLUE, markersize=3.5, label="Mean")
    axes.plot(speed, high, "^-", color=GREY, linewidth=1, label="90th percentile")
    axes.plot(speed, limit, "--", color=ORANGE, linewidth=1.4, label="IEC limit")
    axes.set_ylim(0, None)
    axes.locator_params("x", integer=True)
    canvas.label(axes, "Wind speed (m/s)", "Turbulence intensity (%)")
    canvas.legend(figure)
    near, over = min(rows, key=lambda row: abs(row["speed_ms"] - 15)), int((high > limit).sum())
    where = f"over it at {over} of {len(rows)} speeds" if over else "under it at every speed"
    return (
        f"Gusty wind wears a turbine. At {near['speed_ms']} m/s the speed varies by "
        f"{percent(near['intensity'])} on average. The limit is that of IEC 61400-1 category A; at "
        f"the anemometer, the 90th percentile is {where}."
    )
