"""What a title, or the name of a sheet, says of the table or the grid under it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from edge.files.parsing.dates import named_month
from edge.files.parsing.headings import LIKELY, SURE, UNIT_ONLY, meaning
from edge.files.parsing.table import SPACES, Table, split
from edge.printable import quoted

_ALTITUDE = re.compile(
    r"(?i)\b(?:alt|altitude?|elev|elevation|elevaci[oó]n|station height)\W{0,4}(?:of |de )?"
    r"[\d.,]{1,8} ?(?:m|ft|feet|met(?:er|re|ro)s)\b(?! ?(?:agl|above ground))"
    r"|[\d.,]{1,8} ?(?:m|ft|feet|met(?:er|re|ro)s)[ .(]{0,2}"
    r"(?:above (?:mean )?sea level|(?:above |a\.?)?m\.?s\.?l|a\.?s\.?l|s\.?n\.?m)\b"
)
_YEAR = re.compile(r"(?<![\d-])(?:18|19|20)\d\d(?![\d-])")
_MONTH = re.compile(r"(?i)month\W+(\w+)|\b(?!set\b|out\b)(\w+)\W+(?:de )?(?:18|19|20)\d\d\b")
_OTHER_WEATHER = re.compile(
    r"\b(rain|precip|prcp|sunshine|solar|radiation|evapor|cloud|lluvia|chuva|pluie|t ?max|t ?min"
    r"|insola)"
)
_INCIDENTAL_WORDS = re.compile(
    r"(?i)\b(source|power|energy|generation|production|code|index|quality)\b"
)
"""Words that rule a column out, but in a title only give its origin or purpose."""


def wind_title(table: Table) -> str:
    """The nearest title that surely names a wind speed: a line above the table, or its sheet."""
    lines = (list(filter(None, split(line, table.separator))) for line in table.preamble[-9:])
    titles = [" ".join(cells) for cells in lines if len(cells) == 1 or table.separator == SPACES]
    found = [title for title in (table.text.title, *titles) if meaning(title).certainty == SURE]
    return without_altitude(found[-1]) if found else ""


def without_altitude(title: str) -> str:
    """A title without the station's height above the sea, which would pass for the mast's."""
    return " ".join(_ALTITUDE.sub("", title).split())


def names_weather(words: str) -> bool:
    found = meaning(words)
    return bool(found.quantity or found.certainty >= LIKELY or _OTHER_WEATHER.search(found.words))


def is_of_extremes(sheet: str) -> bool:
    """Whether a name is that of extremes, as "Max gust" and "Max" are but "High Farm" is not."""
    said = meaning(sheet)
    return said.statistic not in ("", "mean") and (said.quantity == "speed" or not said.instrument)


def _is_equipment(words: str) -> bool:
    """Whether a line speaks of wind only by naming the anemometer, and so gives way to a title."""
    rest, count = re.subn(r"(?i)\banem\w*", "", words)
    return bool(count) and not names_weather(rest)


def dates_in(title: str, *, with_month: bool = False) -> dict[str, str]:
    """The year that a title names, and its month, where it names just one."""
    words = ("".join(match) for match in _MONTH.findall(title[:300]) if with_month)
    months = [str(month) for word in words if (month := named_month(word))]
    found = {"year": _YEAR.findall(title), "month": months}
    return {part: values[0] for part, values in found.items() if len(values) == 1}


@dataclass
class Titles:
    """Tracks which title applies to each row while a text of grids is read."""

    sheet: str = ""
    """The name of the workbook's sheet, which stands in for a title."""
    current: str = ""
    started: bool = False
    _as_written: str = ""
    _of_last_row: str | None = None
    # What has come since the last row: headings, a title, and words that may be one.
    _has_headings: bool = False
    _has_title: bool = False
    _unknown: str = ""
    _under_headings: bool = False

    def start_grid(self, corner: str) -> str:
        """Begin a grid. Returns the words above it, if they may be an unrecognised title."""
        if names_weather(corner):
            self._take(corner)
        elif not self.started and (not self.current or _is_equipment(self.current)):
            self.current = self.sheet if names_weather(self.sheet) else self.current
        self.started = self._under_headings = self._has_headings = True
        return "" if self._has_title else self._unknown

    def pass_row(self, *, is_new_time: bool) -> str:
        """Advance past a row. Returns a warning if a note separates it from the row before."""
        above, words, headed = self._of_last_row, self.current, self._has_headings
        self._under_headings = self._has_title = self._has_headings = False
        self._unknown, self._of_last_row = "", words
        if above is None or above == words or not is_new_time:
            return ""
        old, new = meaning(above or "wind speed"), meaning(words)
        alike = old.is_of("speed") and new.is_of("speed")
        agrees = new.unit in (None, old.unit) and new.height_m in (None, old.height_m)
        written = quoted([self._as_written])
        if alike and agrees and (not headed or _is_equipment(words)):
            self.current = self._of_last_row = above
            return f"{written} was taken as a note, and the rows under it as those above"
        if alike or not headed:
            return (
                f"the rows under {written} were not joined to those above; if they "
                "belong, save them as a file of their own, under a full title, and name both"
            )
        return ""

    def read(self, cells: Sequence[str], columns: Sequence[int]) -> None:
        """Take in a line with no values in the grid's `columns`."""
        words = without_altitude(_INCIDENTAL_WORDS.sub("", " ".join(cells)))
        is_open = self.started or not meaning(self.current).certainty
        is_open = is_open or (_is_equipment(self.current) and meaning(words).certainty != UNIT_ONLY)
        # Under every month alike may stand a unit, or "Speed" beside "Dir".
        under, *others = ("".join(cells[index : index + 1]) for index in columns)
        is_subheading = self._under_headings and set(others) == {under}
        if is_subheading and (meaning(under).quantity or meaning(under).statistic):
            is_vane = meaning(under).quantity == "direction"
            self.current = under if is_vane else f"{self.current.removesuffix(f' {under}')} {under}"
        elif names_weather(words) and is_open:
            self._take(words)
        elif self.started and not dates_in(words) and re.search(r"[^\W\d]{2}", words):
            self._unknown = words
        self._under_headings = False

    def _take(self, title: str) -> None:
        """Adopt a title, without its dates: grids that differ only in those are one series."""
        self._as_written = title
        if dates_in(title):
            title = _MONTH.sub(lambda m: "" if named_month(m[1] or m[2]) else m[0], title[:300])
            title = " ".join(_YEAR.sub("", title).split()).rstrip(" ,;:-")
        if is_of_extremes(self.sheet) and not meaning(title).statistic:
            title = f"{self.sheet} {title}"
        self.current, self._has_title = title, True
