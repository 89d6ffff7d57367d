"""The kinds of value that only a study's settings have: labels, lists and curve points."""

import math
import re
from typing import NamedTuple

from drivers.options import Options

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def label(table: Options, key: str, longest: int = 64) -> str | None:
    """Optional text that is shown to people, and so must be short and printable."""
    text = table.text(key, None)
    if text is not None and (len(text) > longest or _CONTROL.search(text)):
        table.fail(f"{key} must be one line of at most {longest} characters.")
    return text


def texts(table: Options, key: str) -> list[str]:
    """A list of texts, or a single one. It is empty if the key is absent."""
    value = table.raw(key, [])
    items = value if isinstance(value, list) else [value]
    return [Options({key: item}, table.where).text(key) for item in items]


def numbers(
    table: Options, key: str, *, minimum: float = -math.inf, maximum: float = math.inf
) -> list[float]:
    """A list of numbers, or a single one."""
    value = table.raw(key)
    items = value if isinstance(value, list) else [value]
    if not items:
        table.fail(f"{key} is an empty list; put numbers in it.")
    return [
        Options({key: item}, table.where).number(key, minimum=minimum, maximum=maximum)
        for item in items
    ]


class Points(NamedTuple):
    """A measured power curve before it is checked, and where each point was written."""

    speeds_ms: list[float]
    power_kw: list[float]
    places: list[str]
