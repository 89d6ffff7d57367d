"""Formatting of sentences, numbers, dates and method names for the pages."""

import re
from datetime import datetime, timedelta, tzinfo

from markupsafe import Markup, escape

from edge.printable import duration

NO_VALUE = "\N{EN DASH}"

_POINTS = (
    *("north", "north-north-east", "north-east", "east-north-east"),
    *("east", "east-south-east", "south-east", "south-south-east"),
    *("south", "south-south-west", "south-west", "west-south-west"),
    *("west", "west-north-west", "north-west", "north-north-west"),
)
_NAMES = {
    "mlm": "maximum likelihood",
    "stdm": "standard deviation",
    "mom": "moments",
    "pdm": "power density",
    "lmm": "logarithmic moments",
    "lsq": "least squares",
    "wasp": "WAsP",
    "rayleigh": "Rayleigh",
    "measured": "measured shear",
    "power-law": "power law",
    "log-law": "log law",
    "justus": "Justus",
    "justus-hub": "Justus at the hub",
}
_COMMAND = re.compile(r"`(windmast[a-z -]*)`|(?<= )(--[a-z][a-z-]*)")


def prose(sentence: str) -> Markup:
    """Convert a plain-text sentence to HTML, with superscripts and commands marked up."""
    raised = sentence.replace("W/m2", "W/m²").replace("kg/m3", "kg/m³")
    return Markup(_COMMAND.sub(r"<code>\1\2</code>", str(escape(raised))))


def named(key: str) -> str:
    """The full name of a fit or a height rule."""
    return _NAMES.get(key, key)


def number(value: float | None, form: str = ",.0f") -> str:
    return NO_VALUE if value is None else format(value, form)


def percent(share: float | None, form: str = ".0f") -> str:
    return NO_VALUE if share is None else f"{100 * share:{form}}\N{NO-BREAK SPACE}%"


def compass(direction_deg: float) -> str:
    return _POINTS[int(direction_deg / 22.5 + 0.5) % len(_POINTS)]


def day(iso_time: str, zone: tzinfo, *, ending: bool = False) -> str:
    """A period `ending` at midnight ends on the day before."""
    local = (datetime.fromisoformat(iso_time) - timedelta(seconds=ending)).astimezone(zone)
    return f"{local.day} {local:%B %Y}"


def minute(iso_time: str, zone: tzinfo) -> str:
    return f"{datetime.fromisoformat(iso_time).astimezone(zone):%H:%M} on {day(iso_time, zone)}"


def ago(iso_time: str, now_s: float) -> str:
    seconds = now_s - datetime.fromisoformat(iso_time).timestamp()
    return f"{duration(seconds / 86400)} ago" if seconds >= 1 else "just now"
