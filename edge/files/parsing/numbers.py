"""Cells as numbers: decimal commas, compass points, units in the cell and codes for "missing"."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from edge.files.parsing.headings import Meaning, fold
from edge.wind.records import Floats, Integers

UNREADABLE = math.inf

_NUMBER = re.compile(r"([-+]?(?:\d[\d.,' ]{0,30}|[.,]\d{1,30})(?:e[-+]?\d{1,3})?)(\D{0,12}|\D+-1)")
_MISSING = re.compile(
    r"[-\N{EN DASH}\N{EM DASH}*/?._x ]*|n[/.]?[ad]\.?|-?nan|null|none|nil|m|mm|mq|missing|no data"
    r"|\\n|s/d|#.*|unavailable|unknown|vrb|var|variable"
)
_CALM = re.compile(r"c|calm[aeo]?|stil|windstille?|штиль.*")
_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_COMPASS = {point: 22.5 * index for index, point in enumerate(_POINTS.split())}
_SPELT_POINTS = re.compile(r"(n)orth|(s)outh|(e)ast|(w)est|[- ]")
_POINT = re.compile("[NSZEWOL]{1,3}")
FOOTNOTE = re.compile(r"(?<=\d) ?[*†‡]{1,3}(?!\S)")
_MAX_CACHED_CELLS = 20_000
_EXACT_DIGITS = 15
_POWERS_OF_TEN = np.array([float(10**power) for power in range(_EXACT_DIGITS)])


def number(text: str, suffix: str = "") -> float | None:
    """A number in any common spelling, which only `suffix` may follow; otherwise None."""
    text = fold(text).strip()
    if text.endswith("-") or (text.startswith("(") and text.endswith(")")):
        text = "-" + text.strip("()-")
    match = _NUMBER.fullmatch(text)
    if not match or match[2].strip() not in ("", suffix):
        return None
    digits = re.sub(r"(?<=\d)[ '](?=\d{3})", "", match[1])
    if "," in digits and "." in digits:
        digits = digits.replace("," if digits.rfind(".") > digits.rfind(",") else ".", "")
    try:
        return float(digits.replace(",", "."))
    except ValueError:
        return None


def plain_decimals(letters: NDArray[np.uint8], starts: Integers, lengths: Integers) -> Floats:
    """Parse cells such as 12.5, -3 and 7,5 in bulk, by character position. Empty cells are NaN.

    This is five times as fast as `float`, and as exact: 15 digits make a whole number that a float
    holds, and one division rounds it correctly. Any other cell is left UNREADABLE.
    """
    digits, decimals, points = np.zeros((3, *starts.shape), np.uint8)
    whole = np.zeros(starts.shape)
    for place in range(min(lengths.max(), _EXACT_DIGITS)):
        letter = letters.take(starts + place, mode="clip") * (place < lengths)
        digit = letter - ord("0")
        is_digit = digit < 10
        whole *= np.uint8(1) + np.uint8(9) * is_digit
        whole += digit * is_digit
        digits += is_digit
        decimals += is_digit * points
        points += (letter == ord(".")) | (letter == ord(","))
    negative = letters[starts] == ord("-")
    plain = (digits > 0) & (points <= 1) & (digits + points + negative == lengths)
    values = np.where(negative, -whole, whole) / _POWERS_OF_TEN.take(decimals, mode="clip")
    return np.where(plain, values, np.where(lengths == 0, np.nan, UNREADABLE))


def usual_suffix(sample: Sequence[str]) -> str:
    """The unit that most cells carry after their number, as in "12 mph"."""
    if re.fullmatch(r"[-\d., ]*", "".join(sample[:50])):  # quickly, for folders of daily files
        return ""
    matches = (_NUMBER.fullmatch(fold(cell).strip()) for cell in sample[:50])
    suffixes = Counter(match[2].strip() for match in matches if match)
    return suffixes.most_common(1)[0][0] if suffixes else ""


def compass_o(sample: Sequence[str], heading: str) -> str | None:
    """Whether O is "e" (Ost, oost) or "w" (ouest, oeste), by the other points or the language."""
    points = (cell.strip().upper() for cell in set(sample))
    letters = set("".join(point for point in points if _POINT.fullmatch(point)))
    if letters & set("WZ") or re.search("richtung|richting|riktning|retning", heading):
        return "e"
    romance = re.search(r"direcc|direca|direz|rumbo|\bvi?ento?\b", heading)
    return "w" if romance or letters & set("EL") or "O" not in letters else None


def cell_reader(heading: Meaning, sample: Sequence[str]) -> Callable[[Sequence[str]], Floats]:
    """A parser for a column's cells. A missing value is NaN, and nonsense is UNREADABLE."""
    suffix, is_direction = usual_suffix(sample), heading.quantity == "direction"
    o = compass_o(sample, heading.words) if is_direction else None
    in_english = str.maketrans("ozl北東南西", f"{o or 'w'}senesw")

    @lru_cache(_MAX_CACHED_CELLS)
    def parse(cell: str) -> float:
        with suppress(ValueError):
            return float(cell.replace(",", "."))
        if _MISSING.fullmatch(text := fold(cell).strip()):
            return math.nan
        if _CALM.fullmatch(text):
            return 0.0 if heading.quantity == "speed" else math.nan
        if (value := number(FOOTNOTE.sub("", text), suffix)) is not None:
            return value
        point = _SPELT_POINTS.sub(lambda match: "".join(match.groups("")), text)
        return _COMPASS.get(point.translate(in_english), UNREADABLE) if is_direction else UNREADABLE

    def read(cells: Sequence[str]) -> Floats:
        with suppress(ValueError):
            return np.fromiter(map(float, cells), np.float64, len(cells))
        return np.fromiter(map(parse, cells), np.float64, len(cells))

    return read
