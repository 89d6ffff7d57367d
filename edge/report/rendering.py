"""The template engine. Whatever a template prints is escaped, but for the charts' own SVG."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from edge import __version__, printable
from edge.assessment import verdict
from edge.assessment.off_grid_table import describe_system, off_grid_years
from edge.report import filters

TEMPLATES = Path(__file__).with_name("templates")

_FILTERS: dict[str, Callable[..., Any]] = {
    "ago": filters.ago,
    "corrected": verdict.corrected,
    "day": filters.day,
    "describe_system": describe_system,
    "duration": printable.duration,
    "extremes": verdict.extremes,
    "figure": lambda x, digits=3: filters.NO_VALUE if x is None else printable.rounded(x, digits),
    "has_too_few_records": verdict.has_too_few_records,
    "kwh": lambda value: filters.NO_VALUE if value is None else printable.kwh(value),
    "minute": filters.minute,
    "money": verdict.money,
    "named": filters.named,
    "number": filters.number,
    "off_grid_years": off_grid_years,
    "opening": lambda words: words[:1].upper() + words[1:],
    "percent": filters.percent,
    "plural": printable.plural,
    "prose": filters.prose,
    "recommended": verdict.recommended,
    "share": printable.share,
    "verdict": verdict.verdict,
}


def renderer(*folders: Path) -> Callable[..., Markup]:
    """Return a function that renders a template from these folders, or from the report's."""
    loader = jinja2.FileSystemLoader([*folders, TEMPLATES])
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, auto_reload=False
    )
    environment.globals |= {"version": __version__, "class_words": verdict.CLASS_WORDS}
    environment.filters |= _FILTERS

    def render(template: str, **values: Any) -> Markup:
        page = environment.get_template(template).render(values)
        return Markup(re.sub(r"\n\s+", "\n", page).strip())

    return render
