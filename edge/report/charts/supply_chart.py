"""The chart of the mast's own power supply."""

from collections.abc import Sequence

import matplotlib.dates
import numpy as np
from matplotlib.figure import Figure

from edge.assessment.assess import Findings
from edge.report.charts.canvas import BLUE, ORANGE, UnsupportedError, label, legend
from edge.report.filters import minute
from edge.store.supply import Supply
from edge.times import iso

_HOUR_S = 3600
_MAX_GAP_S = 3 * _HOUR_S


def supply(periods: Sequence[Supply], figure: Figure, findings: Findings) -> str:
    """Each hour's lowest voltage, and a mark wherever the Pi reported undervoltage."""
    zone, dips = findings.study.zone, [one.start for one in periods if one.undervoltage]
    dipped = f" The Pi last had undervoltage at {minute(iso(dips[-1]), zone)}." if dips else ""
    measured = [(one.start, one.min_v) for one in periods if one.min_v is not None]
    if not measured:
        raise UnsupportedError(f"No sensor measures the supply.{dipped}")
    starts, volts = np.array(measured).T
    lowest = f"The lowest was {volts.min():.1f} V, at {minute(iso(starts[volts.argmin()]), zone)}."
    if starts[-1] - starts[0] > 48 * _HOUR_S:
        firsts = np.unique(starts // _HOUR_S, return_index=True)[1]
        starts, volts = starts[firsts], np.minimum.reduceat(volts, firsts)
    gaps = np.flatnonzero(np.diff(starts) > _MAX_GAP_S) + 1
    times = np.insert(starts, gaps, starts[gaps]).astype("datetime64[s]")
    axes = figure.subplots()
    line = np.insert(volts, gaps, np.nan)
    axes.plot(times, line, ".-", color=BLUE, linewidth=1.2, markersize=1.5, label="Lowest voltage")
    if dips:
        marks = np.unique(np.array(dips, "datetime64[s]").astype("datetime64[h]"))
        axes.plot(marks, [volts.min()] * len(marks), "x", color=ORANGE, label="Undervoltage")
        legend(figure)
    ticks = matplotlib.dates.AutoDateLocator(zone, minticks=2, maxticks=5)  # type: ignore[no-untyped-call]
    form = "%d %b" if starts[-1] - starts[0] > 48 * _HOUR_S else "%H:%M"
    axes.xaxis.set_major_locator(ticks)
    axes.xaxis.set_major_formatter(matplotlib.dates.DateFormatter(form, zone))  # type: ignore[no-untyped-call]
    label(axes, None, "Supply (V)")
    return lowest + dipped
