"""What a column's heading says, in the languages and shorthands that wind files use."""

import re
import tomllib
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

WORDS = tomllib.loads(Path(__file__).with_name("words.toml").read_text("utf-8"))
FOOT_M = 0.3048

SPEED_UNITS = {
    "ms": 1.0,
    "knots": 1852 / 3600,
    "kmh": 1 / 3.6,
    "mph": 0.44704,
    "cm/s": 0.01,
    "ft/s": FOOT_M,
    "ft/min": FOOT_M / 60,
    "m/min": 1 / 60,
    "km/day": 1 / 86.4,
    "miles/day": 0.44704 / 24,
}
"""Metres a second in one of each."""

UNIT_ONLY, LIKELY, SURE = 1, 2, 3
"""How surely a heading is a wind speed's: it has a unit of speed; says speed or wind; says both."""

TIME_HEADING = re.compile(r"(?i)time|dat[aeu]|fecha|year|yy|zeit|hora")
TIME_AND_QUANTITY = 3
"""The `heading_score` of a row that names both."""

WIND_RUN = re.compile(r"\bwind ?run\b")
RUN_ADVICE = "A wind run is a distance, not a speed: for a day's, give --unit km/day or miles/day."

_CELLS_TO_SCORE = 60
_LOOKALIKES = str.maketrans("\N{MINUS SIGN}÷\N{LATIN SMALL LETTER DOTLESS I}đ", "-/id")


def fold(text: str) -> str:
    """Lower case with no accents, ligatures or full-width forms."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text).translate(_LOOKALIKES)
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return unicodedata.normalize("NFC", plain).lower()


def _any(patterns: str) -> re.Pattern[str]:
    """Any of these whole words. `*` is the rest of a word, and `_` the space between two."""
    choices = "|".join(patterns.split()).replace("*", r"\w*").replace("_", " ")
    return re.compile(rf"\b(?:{choices})\b")


_UNITS = {
    unit: re.compile(rf"(?:(?<![a-z])|(?<=speed)|(?<=gust)|(?<=spd))(?:{pattern})(?![a-z])")
    for unit, pattern in WORDS["speed_units"].items()
}
_CONVERSION = re.compile(
    r"\b1 ?[a-z/.]{1,8} ?= ?[\d.,]{1,12} ?[a-z/]*|\b(?:from|originally in) [a-z/]+"
    r"|\b(?:to (?:convert|get|obtain)|multiply|divide)\b[^|)]*"
)
"""Names a unit that the values are not in."""
_OTHER_UNIT = re.compile(
    r"(?<![a-z\d])([km]wh?|gwh|w ?/ ?m|wm-?2|mv|volts?)(?![a-z])|(?<!\d)%|\^ ?3"
    r"|[(\[] ?(v|gw|mm|km|p\.?u\.?) ?[)\]]"
)
"""With one of these and no unit of speed, a column is no speed, whatever it is called."""
_DEGREES = re.compile(r"[(\[] ?(°|deg|degrees?) ?[)\]]")
_VANE = re.compile(r"([\d.]+ ?m\W)?(wind|wv)\W([\d.]+ ?m\W)?[(\[]?(°|deg)")
_TENTHS = re.compile(
    r"(?<![\d.±-])(?<![±-] )0[.,]1(?![\d.])"
    r"|\b(tenths?|10ths|dixiemes?|decim[ao]s|zehntel|tienden|1/10)\b|/s ?[x*] ?10\b"
)
_PRECISION = re.compile(r"(accuracy|resolution|precision)\D{1,6}0[.,]1")
_RUN_TOGETHER = re.compile(r"(?i)\b(w[sd])(?=(?:avg|mean|min|max|std)(?![a-z]))")
_WORD_EDGE = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_TOKEN = re.compile(r"\d+(?:\.\d+)?|[\u3040-\ud7af]+|[^\W\d_\u3040-\ud7af]+")
_DURATION = re.compile(r"(?<![\d.])(?:1|2|3|5|10|15|30|60)[ -]?min(?:s|ut\w*)?(?![a-z])", re.I)
_SERIAL = re.compile(r"[a-z]{3} S/N: ?\d+", re.I)
_HEIGHT = re.compile(r"\b(\d+(?:\.\d+)?) (c?m|m[nsew]{1,2}|met(?:er|re|ro)s?|м|米\w*|ft|feet)\b")
_PER_SECOND = re.compile(
    r"(?i)(0[.,]1 ?)?(?<![a-z])(c?m|met(er|re|ro)s?|ft|feet)"
    r"([ _]?(/|per|por)[ _]?(s[a-z]*|min(ute)?)|[ .]?s ?\^?-1)( ?[x*] ?10\b)?"
    r"|(0\.1 ?)?米/秒"
)
"""A unit of speed, which would make a height of any number before it."""
_POINT_IN_HEIGHT = re.compile(r"(?<=\d)[,p](?=\d\d? ?m)|(?<=\D\d\d)_(?=\dm(?![a-z]))")
"""As in 58,5 m, 58p5m and 58_5m."""
_BARE_HEIGHT = re.compile(
    r"(?:\b(?:w[sd]|w?spd|(?:wind)?(?:speed|direction)|w?dir|[uv]|vel)"
    r"|^(?:[ad]|anem\w*|[a-z]{3,5})(?= [\d.]+ (?:\w )?wind )) (\d{2,3})\b"
)

_WIND, _SPEED, _WIND_SPEED, _DERIVED, _EXCLUDED, _NOT_AIR = (
    _any(WORDS["headings"][kind])
    for kind in ("wind", "speed", "wind_speed", "derived", "excluded", "not_air")
)
_QUANTITIES = {str(name): _any(entry["words"]) for name, entry in WORDS["quantities"].items()}
_STATISTICS = {name: _any(words) for name, words in WORDS["statistics"].items()}
_ANY_STATISTIC = _any(" ".join(WORDS["statistics"].values()))


@dataclass(frozen=True)
class Meaning:
    """A parsed heading. Its quantity is empty if the reader has no use for such a column."""

    quantity: str
    statistic: str
    unit: str | None
    """A key of SPEED_UNITS."""
    unit_is_disputed: bool
    """Whether the heading names another unit too."""
    scale: float
    height_m: float | None
    height_is_stated: bool
    in_degrees: bool
    certainty: int
    words: str
    instrument: str
    """The words that are left without the statistic, which an instrument's columns share."""

    def is_of(self, quantity: str, statistic: str = "mean") -> bool:
        """A heading that names no statistic is of a mean."""
        return (self.quantity, self.statistic or "mean") == (quantity, statistic)


def speed_units(text: str) -> list[str]:
    """The units that the text gives speeds in. One alone in brackets leads, or else the last."""
    folded = _CONVERSION.sub(" ", fold(text))
    ranks = {
        unit: (not re.search(rf"[(\[]{re.escape(match[0])}[)\]]", folded), -match.start())
        for unit, pattern in _UNITS.items()
        if (match := pattern.search(folded))
    }
    return sorted(ranks, key=ranks.__getitem__)


def metres_in(unit: str | None) -> float:
    return {"ft": FOOT_M, "feet": FOOT_M, "cm": 0.01}.get(unit or "", 1)


@lru_cache(maxsize=1024)
def words_of(text: str) -> str:
    """The text as lower-case words and numbers: "WindSpd80m" gives "wind spd 80 m"."""
    return " ".join(_TOKEN.findall(fold(_WORD_EDGE.sub(" ", text))))


@lru_cache(maxsize=1024)
def meaning(heading: str, *, min_is_minutes: bool = True) -> Meaning:
    """Read a heading, with any unit and legend that go with it."""
    text = _POINT_IN_HEIGHT.sub(".", _SERIAL.sub(" ", heading[:300]))
    text = _RUN_TOGETHER.sub(r"\1 ", text)
    if min_is_minutes:
        text = _DURATION.sub(" ", text)
    folded, words = fold(text), words_of(_PER_SECOND.sub(" ", text))
    units = speed_units(text) or speed_units(re.sub(r"(?<=[a-z])(?=[A-Z][a-zP])", " ", text))
    statistic = next((name for name, found in _STATISTICS.items() if found.search(words)), "")
    other_unit, degrees = _OTHER_UNIT.search(folded), _DEGREES.search(folded)
    foreign = not units and (other_unit or degrees)
    certainty = 0 if foreign else _certainty(words, has_unit=bool(units))
    quantity = _quantity(words, certainty, has_unit=bool(units))
    if _VANE.match(folded):
        quantity = "direction"
    elif quantity == "direction" and other_unit and not degrees:
        quantity = ""
    is_bare = statistic == "gust" or (statistic == "sd" and len(words.split()) <= 2)
    if is_bare and not (quantity or foreign or _EXCLUDED.search(words) or _NOT_AIR.search(words)):
        quantity = "speed"  # "Gust" and "SD" need say no more
    stated, bare = _HEIGHT.search(words), _BARE_HEIGHT.search(words)
    height_m = round(float(stated[1]) * metres_in(stated[2]), 4) if stated else 0
    is_stated = 0 < height_m <= 1000
    bare_m = float(bare[1]) if bare and 10 <= int(bare[1]) <= 300 else None
    return Meaning(
        quantity=quantity,
        statistic=statistic,
        unit=units[0] if units else None,
        unit_is_disputed=len(units) > 1,
        scale=0.1 if _TENTHS.search(_PRECISION.sub("", folded)) else 1.0,
        height_m=height_m if is_stated else bare_m,
        height_is_stated=is_stated,
        in_degrees="°" in text or "deg" in words,
        certainty=certainty,
        words=words,
        instrument=" ".join(_ANY_STATISTIC.sub("", words).split()),
    )


def _certainty(words: str, *, has_unit: bool) -> int:
    wind, speed = bool(_WIND.search(words)), bool(_SPEED.search(words))
    if words == "vv" and not has_unit:  # visibility, in the synoptic code
        return 0
    if _WIND_SPEED.search(words) or wind + speed + has_unit >= 2:
        return LIKELY if _DERIVED.search(words) else SURE
    return LIKELY if wind or speed else UNIT_ONLY if has_unit else 0


def _quantity(words: str, certainty: int, *, has_unit: bool) -> str:
    if _EXCLUDED.search(words) and not re.search(r"\bwind run\b.*\b(km|mi|miles) (per )?d", words):
        return ""
    for quantity in (name for name, found in _QUANTITIES.items() if found.search(words)):
        if quantity in ("east", "north", "turbulence"):
            return quantity
        if quantity == "direction" and not (has_unit and _SPEED.search(words)):
            return quantity
        if not has_unit:
            return "" if _NOT_AIR.search(words) else quantity
    return "speed" if certainty else ""


def heading_score(cells: Sequence[str]) -> int:
    """Score a row as headings: two for naming a time, and one for each kind of quantity."""
    if len(cells := [cell for cell in cells if cell.strip()]) < 2:
        return 0
    meanings = [meaning(cell) for cell in cells[:_CELLS_TO_SCORE] if "yy" not in cell.lower()]
    quantities = {said.quantity for said in meanings if said.certainty != UNIT_ONLY} - {""}
    return 2 * any(map(TIME_HEADING.search, cells)) + len(quantities)
