"""Text for a terminal or a message: other people's made safe, and counts."""

import sys
from collections.abc import Iterable


def printable(text: str, longest: int = sys.maxsize) -> str:
    """Text that cannot steer a terminal, cut to a length if one is given."""
    clean = "".join(letter if letter.isprintable() else " " for letter in text[: longest + 1])
    return clean[: longest - 3] + "..." if len(clean) > longest else clean


def quoted(texts: Iterable[str], most: int = 12) -> str:
    """A short list of someone's own words, for a message."""
    names = [f'"{printable(text, 80)}"' for text in texts]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
