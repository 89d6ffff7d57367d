"""Charts of the campaign against its reference."""

import numpy as np
from matplotlib.figure import Figure

from edge.assessment.assess import Findings
from edge.report.charts import canvas
from edge.report.charts.canvas import BLUE, GREY, ORANGE, PALE, UnsupportedError
from edge.report.filters import percent
from edge.wind.long_term import Correction

_MAX_POINTS = 400


def years(correction: Correction, figure: Figure, findings: Findings) -> str:
    if not correction.yearly_ms:
        raise UnsupportedError("It takes a reference that was applied, and a whole year of it.")
    year, mean_ms = np.array(correction.yearly_ms).T
    campaign_ms = findings.assessment["annual"]["speed"]["mean_ms"] or 0
    axes = figure.subplots()
    axes.bar(year, mean_ms, 0.8, color=PALE, label="Year")
    axes.axhline(correction.mean_ms, color=BLUE, label="Long term")
    axes.axhline(campaign_ms, color=ORANGE, linestyle="--", label="Campaign")
    axes.set_ylim(0, 1.1 * max(*mean_ms, campaign_ms))
    canvas.label(axes, None, "Mean wind speed at the site (m/s)")
    axes.locator_params("x", nbins=5, integer=True, min_n_ticks=1)
    canvas.legend(figure)
    change = campaign_ms / correction.mean_ms - 1
    return (
        f"The campaign's {campaign_ms:.2f} m/s is {percent(abs(change), '.1f')} "
        f"{'above' if change > 0 else 'below'} the long-term {correction.mean_ms:.2f} m/s. The "
        f"bars are the reference's whole years, scaled to the site: {mean_ms.min():.1f} to "
        f"{mean_ms.max():.1f} m/s."
    )


def agreement(correction: Correction, figure: Figure, findings: Findings) -> str:
    if correction.correlation is None:
        raise UnsupportedError("The campaign and the reference share too few days.")
    _, reference_ms, site_ms = correction.daily
    every = -(-len(site_ms) // _MAX_POINTS)
    axes = figure.subplots()
    axes.plot(reference_ms[::every], site_ms[::every], "o", color=BLUE, ms=3.5, mew=0, alpha=0.6)
    axes.axline((0, 0), (max(reference_ms.mean(), 0.01), site_ms.mean()), color=GREY, linewidth=1)
    axes.set(xlim=(0, None), ylim=(0, None))
    canvas.label(axes, "The reference's daily mean (m/s)", "The site's daily mean (m/s)")
    shown = "Each dot is a day." if every == 1 else f"One day in {every} has a dot."
    return (
        f"Over {correction.concurrent_days:,} shared days the correlation is "
        f"{correction.correlation:z.2f}, where 1 is perfect agreement. {shown} The line is the "
        "ratio of the two means."
    )
