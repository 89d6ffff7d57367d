"""The template engine. Whatever a template prints is escaped, but for the charts' own SVG."""

import re
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from edge import __version__
from edge.assessment import verdict
from edge.assessment.off_grid_table import describe_system, off_grid_rows
from edge.printable import plural
from edge.report import filters

TEMPLATES = Path(__file__).with_name("templates")

_COMMAND = re.compile(r"`(windmast[a-z -]*)`|(?<= )(--[a-z][a-z-]*)")


def prose(sentence: str) -> Markup:
    """Convert a plain-text sentence to HTML, with superscripts and commands marked up."""
    raised = sentence.replace("W/m2", "W/m²").replace("kg/m3", "kg/m³")
    return Markup(_COMMAND.sub(r"<code>\1\2</code>", str(escape(raised))))


def _figure(value: float | None, digits: int = 3) -> str:
    return filters.NO_VALUE if value is None else verdict.figure(value, digits)


_ENVIRONMENT = jinja2.Environment(
    autoescape=True, undefined=jinja2.StrictUndefined, auto_reload=False
)
_ENVIRONMENT.globals |= {"version": __version__, "class_words": verdict.CLASS_WORDS}
_ENVIRONMENT.filters |= {
    "ago": filters.ago,
    "corrected": verdict.corrected,
    "day": filters.day,
    "describe_system": describe_system,
    "duration": verdict.duration,
    "extremes": verdict.extremes,
    "figure": _figure,
    "has_too_few_records": verdict.has_too_few_records,
    "kwh": lambda value: filters.NO_VALUE if value is None else verdict.kwh(value),
    "recommended": verdict.recommended,
    "minute": filters.minute,
    "money": verdict.money,
    "named": filters.named,
    "number": filters.number,
    "off_grid_rows": off_grid_rows,
    "opening": lambda words: words[:1].upper() + words[1:],
    "percent": filters.percent,
    "plural": plural,
    "prose": prose,
    "share": verdict.share,
    "verdict": verdict.verdict,
}


class Templates:
    """The templates in a folder, which may import the report's."""

    def __init__(self, folder: Path) -> None:
        loader = jinja2.FileSystemLoader([folder, TEMPLATES])
        self._environment = _ENVIRONMENT.overlay(loader=loader)

    def render(self, template: str, **values: Any) -> Markup:
        page = self._environment.get_template(template).render(values)
        return Markup(re.sub(r"\n\s+", "\n", page).strip())
