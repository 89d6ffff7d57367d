"""Text for a terminal or a message: other people's made safe, and numbers."""

import math
import sys
from collections.abc import Iterable


def printable(text: str, longest: int = sys.maxsize) -> str:
    """Text that cannot steer a terminal, cut to a length if one is given."""
    clean = "".join(letter if letter.isprintable() else " " for letter in text[: longest + 1])
    return clean[: longest - 3] + "..." if len(clean) > longest else clean


def quoted(texts: Iterable[str], limit: int = 12) -> str:
    """A short list of someone's own words, for a message."""
    names = [f'"{printable(text, 80)}"' for text in texts]
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + more


def plural(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def rounded(value: float | None, digits: int = 3) -> str:
    """A number to so many significant digits, with thousands marked; a dash for None."""
    if value is None:
        return "-"
    if abs(value) < 1e-6:
        return "0"
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"


def kwh(value: float | None) -> str:
    """An energy to three significant digits, but with no fraction of a kWh."""
    return rounded(value) if value is None or value >= 100 else f"{value:.0f}"


def share(fraction: float) -> str:
    """A whole percentage, but with a decimal where that would round to all."""
    return f"{round(100 * fraction, 1 if fraction > 0.99 else 0) + 0:g} %"


def duration(days: float) -> str:
    """A length of time in its natural unit."""
    units = (("year", 365), ("day", 1), ("hour", 1 / 24), ("minute", 1 / 1440))
    fitting = ((name, size) for name, size in units if days >= 2 * size or math.isclose(days, size))
    name, size = next(fitting, ("second", 1 / 86400))
    amount = f"{round(days / size, 1 if name == 'year' else 0):g}"
    return f"1 {name}" if amount == "1" else f"{amount} {name}s"
