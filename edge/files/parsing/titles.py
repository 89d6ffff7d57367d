"""What the titles above and between grids say that each holds, and when."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from edge.files.parsing.dates import month_number
from edge.files.parsing.headings import meaning, without_altitude
from edge.printable import quoted

_YEAR = re.compile(r"(?<![\d-])(?:18|19|20)\d\d(?![\d-])")
_MONTH = re.compile(r"(?i)month\W+(\w+)|\b(?!set\b|out\b)(\w+)\W+(?:de )?(?:18|19|20)\d\d\b")
_OTHER_WEATHER = re.compile(
    r"\b(rain|precip|prcp|sunshine|solar|radiation|evapor|cloud|lluvia|chuva|pluie|t ?max|t ?min"
    r"|insola)"
)
_ASIDES = re.compile(r"(?i)\b(source|power|energy|generation|production|code|index|quality)\b")
"""Words that rule a column out, but in a title tell only whence it came or what it is for."""


@dataclass
class Titles:
    """Follows a text of grids, line by line."""

    sheet: str = ""
    """The name of the workbook's sheet, which stands in for a title."""
    current: str = ""
    started: bool = False
    _under_headings: bool = False
    _is_new: bool = False
    _unknown: str = ""
    _of_last_row: str | None = None
    _has_headings: bool = False
    _as_written: str = ""

    def start_grid(self, corner: str) -> str:
        """Returns the words above it, if they may be a title in terms that we do not know."""
        if names_weather(corner):
            self._take(corner)
        elif not self.started and (not self.current or _is_equipment(self.current)):
            self.current = self.sheet if names_weather(self.sheet) else self.current
        self.started = self._under_headings = self._has_headings = True
        return "" if self._is_new else self._unknown

    def pass_row(self, *, is_new_time: bool) -> str:
        """Returns a warning, if words have come between this row and the one that it follows."""
        above, words, headed = self._of_last_row, self.current, self._has_headings
        self._under_headings = self._is_new = self._has_headings = False
        self._unknown, self._of_last_row = "", words
        if above is None or above == words or not is_new_time:
            return ""
        old, new = meaning(above or "wind speed"), meaning(words)
        alike = all(m.quantity == "speed" and m.statistic in (None, "mean") for m in (old, new))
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
        words = without_altitude(_ASIDES.sub("", " ".join(cells)))
        is_open = self.started or not meaning(self.current).certainty
        is_open = is_open or (_is_equipment(self.current) and meaning(words).certainty != 1)
        if self._under_headings and (under := _subheading(cells, columns)):
            is_vane = meaning(under).quantity == "direction"
            self.current = under if is_vane else f"{self.current.removesuffix(f' {under}')} {under}"
        elif names_weather(words) and is_open:
            self._take(words)
        elif self.started and not dates_in(words) and re.search(r"[^\W\d]{2}", words):
            self._unknown = words
        self._under_headings = False

    def _take(self, title: str) -> None:
        """Grids whose titles differ only in their dates hold one series."""
        self._as_written = title
        if dates_in(title):
            title = _MONTH.sub(lambda m: "" if month_number(m[1] or m[2]) else m[0], title[:300])
            title = " ".join(_YEAR.sub("", title).split()).rstrip(" ,;:-")
        if is_of_extremes(self.sheet) and not meaning(title).statistic:
            title = f"{self.sheet} {title}"
        self.current, self._is_new = title, True


def names_weather(words: str) -> bool:
    found = meaning(words)
    return bool(found.quantity or found.certainty > 1 or _OTHER_WEATHER.search(found.words))


def is_of_extremes(sheet: str) -> bool:
    """As "Max gust" and "Max" are, but not "High Farm"."""
    said = meaning(sheet)
    return said.statistic not in (None, "mean") and (
        said.quantity == "speed" or not said.instrument
    )


def _is_equipment(words: str) -> bool:
    """Whether a line speaks of wind only by naming the anemometer, and so gives way to a title."""
    rest, count = re.subn(r"(?i)\banem\w*", "", words)
    return bool(count) and not names_weather(rest)


def dates_in(title: str, *, with_month: bool = False) -> dict[str, str]:
    """The year that a title names, and its month, where it names just one."""
    words = ("".join(match) for match in _MONTH.findall(title[:300]) if with_month)
    months = [str(month) for word in words if (month := month_number(word))]
    found = {"year": _YEAR.findall(title), "month": months}
    return {part: values[0] for part, values in found.items() if len(values) == 1}


def _subheading(cells: Sequence[str], columns: Sequence[int]) -> str:
    """What is written under every month alike, such as a unit, or "Speed" beside "Dir"."""
    first, *others = ("".join(cells[index : index + 1]) for index in columns)
    said = meaning(first)
    return first if set(others) == {first} and (said.quantity or said.statistic) else ""
