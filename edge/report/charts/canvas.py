"""Rendering of matplotlib figures as inline SVG.

Every chart has the width of a phone, which is also that of one column of two on paper, so its
lettering is never scaled down. No series is told from another by its colour alone.
"""

import io
import re
import threading
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple
from xml.etree import ElementTree

import matplotlib.style
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from edge.assessment.assess import Findings
from edge.wind.calendar import MONTH_NAMES

INK, GREY, FAINT = "#17262e", "#5a6a73", "#e1e7ea"
BLUE, PALE, ORANGE = "#0f5c8a", "#b9d7e8", "#c8600f"

Painter = Callable[[Figure, Findings], str]
"""Paints a chart and returns its caption, or raises `UnsupportedError`."""

_STYLE: dict[str, Any] = {
    "figure.figsize": (4.5, 3.1),
    "figure.constrained_layout.use": True,
    "font.family": "DejaVu Sans",
    "font.size": 10.5,
    "text.color": INK,
    "text.parse_math": False,
    "svg.fonttype": "none",
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.labelcolor": INK,
    "axes.spines.left": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "grid.color": FAINT,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "ytick.major.size": 0,
    "lines.linewidth": 2,
    "lines.markersize": 4.5,
    "legend.borderpad": 0,
    "legend.columnspacing": 0.9,
    "legend.fontsize": 10,
    "legend.frameon": False,
    "legend.handlelength": 1.7,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.3,
}
_STEPS = (1, 2, 5, 10)
_MATPLOTLIB_LOCK = threading.Lock()
"""matplotlib's settings are global."""


class UnsupportedError(Exception):
    """The data cannot support a chart. The message tells the reader why."""


class Chart(NamedTuple):
    """A chart and its caption. With no `svg`, it is left out and the caption says why."""

    title: str
    caption: str
    svg: Markup | None = None


def draw(title: str, painter: Painter, findings: Findings, key: str = "") -> Chart:
    """`key` tells apart the charts on one page that have the same title."""
    style = _STYLE | {"svg.hashsalt": title + key}
    with _MATPLOTLIB_LOCK, matplotlib.style.context(["default", style]), warnings.catch_warnings():
        # The browser sets the text, in a font that has the letter.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure, file = Figure(), io.BytesIO()
        try:
            caption = painter(figure, findings)
        except UnsupportedError as reason:
            return Chart(title, str(reason))
        figure.savefig(file, format="svg", transparent=True)
    return Chart(title, caption, _inline(file.getvalue(), title))


def label(axes: Axes, x: str | None, y: str) -> None:
    """Label the axes. The y label goes above the plot, so that it reads horizontally."""
    axes.set_xlabel(x or "")
    axes.set_title(y, loc="left", fontsize="medium")
    axes.locator_params("y", nbins=6, steps=_STEPS)
    if x:
        axes.locator_params("x", nbins=7, steps=_STEPS)
    axes.yaxis.set_major_formatter(lambda value, _: f"{round(value, 9):,.10g}")


def month_axis(axes: Axes, y: str) -> None:
    """Label a bar for each month, from 0 for January."""
    axes.set_xticks(range(12), [month[0] for month in MONTH_NAMES])
    axes.set(xlim=(-0.6, 11.6), ylim=(0, None))
    label(axes, None, y)


def legend(figure: Figure) -> None:
    """Put the legend under the chart. Debian's matplotlib 3.6 has no "outside" locations."""
    figure.set_layout_engine("constrained", rect=(0, 0.08, 1, 0.92))
    figure.legend(loc="lower center", ncols=3, borderaxespad=0.2)


def side_legend(figure: Figure, title: str) -> None:
    """Put the legend on the right, with its first entry at the bottom."""
    handles, names = figure.axes[0].get_legend_handles_labels()
    figure.set_layout_engine("constrained", rect=(0, 0, 0.76, 1))
    figure.legend(handles[::-1], names[::-1], loc="center right", title=title, handlelength=1)


def _inline(document: bytes, title: str) -> Markup:
    """Strip namespaces, repeated ids, page-wide styles and needless digits from the SVG."""
    root = ElementTree.fromstring(document)
    for element in root.iter():
        element.tag = _local(element.tag)
        element.attrib = {_local(name): value for name, value in element.attrib.items()}
        element.tail = None
        if element.tag != "text":
            element.text = None
        if element.tag == "g":
            element.attrib.pop("id", None)
        if path := element.get("d"):
            element.set("d", " ".join(re.sub(r"(\.\d\d)\d+", r"\1", path).split()))
        element[:] = [child for child in element if _local(child.tag) not in ("metadata", "style")]
    root.attrib = {"viewBox": root.attrib["viewBox"], "role": "img", "aria-label": title}
    return Markup(ElementTree.tostring(root, encoding="unicode"))


def _local(name: str) -> str:
    return name.rpartition("}")[2]
