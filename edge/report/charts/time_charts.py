"""Charts along the calendar: the last day, the mast's supply, and the campaign's coverage."""

import math
from collections.abc import Sequence
from datetime import tzinfo

import matplotlib.dates
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from edge.assessment.assess import Findings
from edge.printable import duration
from edge.report.charts import canvas
from edge.report.charts.canvas import BLUE, ORANGE, UnsupportedError
from edge.report.charts.wind_charts import require_records
from edge.report.filters import minute, percent
from edge.store.supply import SupplyPeriod
from edge.times import iso
from edge.wind.calendar import DAY_S, HOUR_S, MONTH_NAMES, local_seconds, moment
from edge.wind.campaign import RECENT_S, Span
from edge.wind.records import Floats, Series
from edge.wind.sums import counted

_MAX_POINTS = 288
_MAX_TICKS = 6


def last_day(figure: Figure, findings: Findings) -> str:
    """The 24 hours to the last record. A gap or a flagged record breaks the line."""
    campaign, sensor, zone = findings.campaign, findings.assessment["sensor"], findings.study.zone
    recent = campaign.recent.get(sensor) if campaign and sensor else None
    if recent is None or not len(recent):
        raise UnsupportedError("There are no records yet. The first comes when its period ends.")
    end = int(recent.end.max())
    until = minute(iso(end), zone)
    day = recent.take(recent.start >= end - DAY_S)
    usable = counted(day)
    if not len(usable):
        raise UnsupportedError(f"There is no usable record in the 24 hours to {until}.")
    start = int(day.start.min()) if len(day) == len(recent) else end - DAY_S
    middles, means, gusts = _slots(usable, start, end)
    times, axes = (1000 * middles).astype("datetime64[ms]"), figure.subplots()
    for speeds, name, colour, width in ((means, "Mean", BLUE, 1.8), (gusts, "Gust", ORANGE, 0.7)):
        if (known := np.isfinite(speeds)).any():
            padded = np.pad(known, 1)
            alone = known & ~padded[:-2] & ~padded[2:]
            axes.plot(times, speeds, color=colour, linewidth=width, label=name)
            axes.plot(times[alone], speeds[alone], "o", color=colour, markersize=2 * width + 1)
    axes.set(xlim=np.array([start, end], "datetime64[s]"), ylim=(0, None))
    _time_axis(axes, zone, "%H:%M" if end - start > 300 else "%H:%M:%S", _MAX_TICKS)
    canvas.label(axes, None, "Wind speed (m/s)")
    canvas.legend(figure)
    mean_ms = np.average(usable.mean_ms, weights=usable.end - usable.start)
    # Where only the quieter records have gusts, the highest of them is not the day's.
    gusty = (gusts >= usable.mean_ms.max()).any()
    gust = f", gusting to {np.nanmax(gusts):.1f}" if gusty else ""
    length = "24 hours" if end - start == DAY_S else duration((end - start) / DAY_S)
    return (
        f"A mean of {mean_ms:.1f} m/s{gust}, in the {length} to {until} "
        f"({findings.study.timezone} time)."
    )


def _slots(day: Series, start: int, end: int) -> tuple[Floats, Floats, Floats]:
    """The middle, mean and gust of each of a few equal slots, with NaN where there is no record."""
    seconds = day.end - day.start
    # Where the period changed during the day, the one that fills most of it sets the slots.
    lengths = np.sort(seconds)
    step_s = int(lengths[np.searchsorted(lengths.cumsum(), lengths.sum() / 2)])
    step_s *= math.ceil((end - start) / step_s / _MAX_POINTS)
    count, slot = math.ceil((end - start) / step_s), ((day.start - start) // step_s).astype(np.intp)
    weights = np.bincount(slot, seconds, count)
    means = np.bincount(slot, seconds * day.mean_ms, count) / np.where(weights, weights, np.nan)
    gusts = np.full(count, np.nan)
    np.fmax.at(gusts, slot, np.where(np.isnan(day.gust_ms), day.max_ms, day.gust_ms))
    return np.minimum(start + step_s * (np.arange(count) + 0.5), end), means, gusts


def supply(periods: Sequence[SupplyPeriod], figure: Figure, findings: Findings) -> str:
    """Each hour's lowest voltage, and a mark wherever the Pi reported undervoltage."""
    zone, dips = findings.study.zone, [one.start for one in periods if one.undervoltage]
    dipped = f" The Pi last had undervoltage at {minute(iso(dips[-1]), zone)}." if dips else ""
    measured = [(one.start, one.min_v) for one in periods if one.min_v is not None]
    if not measured:
        raise UnsupportedError(f"No sensor measures the supply.{dipped}")
    starts, volts = np.array(measured).T
    lowest = f"The lowest was {volts.min():.1f} V, at {minute(iso(starts[volts.argmin()]), zone)}."
    if is_long := starts[-1] - starts[0] > 2 * DAY_S:
        firsts = np.unique(starts // HOUR_S, return_index=True)[1]
        starts, volts = starts[firsts], np.minimum.reduceat(volts, firsts)
    gaps = np.flatnonzero(np.diff(starts) > 3 * HOUR_S) + 1
    times = np.insert(starts, gaps, starts[gaps]).astype("datetime64[s]")
    axes = figure.subplots()
    line = np.insert(volts, gaps, np.nan)
    axes.plot(times, line, ".-", color=BLUE, linewidth=1.2, markersize=1.5, label="Lowest voltage")
    if dips:
        marks = np.unique(np.array(dips, "datetime64[s]").astype("datetime64[h]"))
        axes.plot(marks, [volts.min()] * len(marks), "x", color=ORANGE, label="Undervoltage")
        canvas.legend(figure)
    _time_axis(axes, zone, "%d %b" if is_long else "%H:%M", 5)
    canvas.label(axes, None, "Supply (V)")
    return lowest + dipped


def _time_axis(axes: Axes, zone: tzinfo, form: str, max_ticks: int) -> None:
    ticks = matplotlib.dates.AutoDateLocator(zone, minticks=2, maxticks=max_ticks)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(ticks)
    axes.xaxis.set_major_formatter(matplotlib.dates.DateFormatter(form, zone))  # type: ignore[no-untyped-call]


def coverage(figure: Figure, findings: Findings) -> str:
    """By day for a campaign of up to 30 days, and by month for a longer one."""
    a, campaign = findings.assessment, findings.campaign
    require_records(a)
    if campaign is None or a["sensor"] is None or not a["coverage"]:
        raise UnsupportedError("There are no usable records.")
    span = campaign.spans[a["sensor"]]
    if span.end - span.start <= RECENT_S and (a["period"]["step_s"] or 0) <= DAY_S:
        unit, shares = "day", _by_day(campaign.recent[a["sensor"]], span, findings.study.zone)
    else:
        unit = "month"
        shares = {
            f"{MONTH_NAMES[row['month'] - 1][:3]} {row['year']}": row["coverage"]
            for row in a["coverage"]
        }
    if len(shares) < 2:
        raise UnsupportedError(f"The records all lie within one {unit}.")
    places, heights = range(len(shares)), 100 * np.array([*shares.values()])
    axes = figure.subplots()
    figure.set_figheight(2.1)
    if len(shares) <= 60:
        axes.bar(places, heights, 0.8, color=BLUE)
    else:
        axes.stairs(heights, np.arange(len(shares) + 1) - 0.5, fill=True, color=BLUE)
    every = math.ceil(len(shares) / (_MAX_TICKS - 2))
    every = 12 * math.ceil(every / 12) if every > 8 else every
    axes.set_xticks(places[::every], list(shares)[::every])
    axes.set(xlim=(-0.6, len(shares) - 0.4), ylim=(0, 100))
    canvas.label(axes, None, f"Share of each {unit} with usable records (%)")
    return (
        f"Usable records cover {percent(a['period']['coverage'], '.1f')} of the time from the "
        f"first record to the last. The first and last {unit}s may have been measured only in part."
    )


def _by_day(recent: Series, span: Span, zone: tzinfo) -> dict[str, float]:
    usable = counted(recent)
    first, last = (local_seconds(np.array([span.start, span.end - 1]), zone) // DAY_S).tolist()
    days = np.maximum(local_seconds(usable.start, zone) // DAY_S - first, 0)
    seconds = np.bincount(days.astype(np.intp), usable.end - usable.start, last - first + 1)
    dates = (moment((first + day) * DAY_S) for day in range(len(seconds)))
    return {
        f"{date.day} {date:%b}": min(total / DAY_S, 1)
        for date, total in zip(dates, seconds.tolist(), strict=True)
    }
