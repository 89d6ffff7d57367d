"""Formatting of numbers, dates and method names for the pages."""

from datetime import datetime, timedelta, tzinfo

from edge.assessment.verdict import duration
from edge.wind.records import Flag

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
FLAG_MEANINGS = {
    Flag.RANGE: "A speed outside the plausible range",
    Flag.SPIKE: "A lone value far from its neighbours",
    Flag.STUCK: "A long run of one unvarying speed",
    Flag.LOW_COVERAGE: "Too little of the period was sampled",
    Flag.ICING: "A long standstill in freezing air",
    Flag.DEAD: "A standstill longer than any calm",
    Flag.INCONSISTENT: "A gust, maximum, minimum or spread that contradicts the mean",
    Flag.EXCLUDED: "Excluded by the operator",
    Flag.FUTURE: "Dated in the future",
    Flag.PAST: "Dated before records that were stored earlier",
    Flag.SENSOR_ERROR: "The sensor sent its error value",
    Flag.TIME_UNCERTAIN: "Logged while the clock was not synchronised",
    Flag.CLOCK_STEP: "Cut short by a step of the clock",
    Flag.SAMPLES_REJECTED: "Some of its samples were rejected",
    Flag.BAD_DIRECTION: "An impossible direction",
    Flag.STUCK_DIRECTION: "The direction of a frozen vane",
    Flag.OTHER_VANE: "The direction of the next vane, as the nearest was frozen",
    Flag.SEA_LEVEL_PRESSURE: "A pressure too high for the elevation, which was not used",
    Flag.BAD_AIR: "An impossible temperature, pressure or humidity",
    Flag.RESTORED: "Restored by the operator",
}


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
