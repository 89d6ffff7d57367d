"""Which columns hold the time, and how their cells make a date and a time of day."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from edge.files.parsing import dates
from edge.files.parsing.dates import is_stamp, read_clock, serial_stamp, split_stamp
from edge.files.parsing.headings import WORDS, words_of
from edge.files.parsing.numbers import number
from edge.wind.calendar import DAY_S

CellsOf = Callable[[int], Sequence[str]]
"""Gives the cells of the column with this index."""
Texts = tuple[Sequence[str], Sequence[str]]
"""Each row's date, and each row's time of day."""

_PARTS = {
    part: re.compile(rf"(?:{names})(?: (?:utc|gmt|lst|local|[a-z]st|z|format .*|of day|\d+))*")
    for part, names in WORDS["time_parts"].items()
}
_TIME_WORD = re.compile(
    r"time|date|datum|fecha|data|zeit|epoch|unix|stamp|valid|aaaa|yyyy|yearmo|modahr"
    r"|\b(?:dt|ts|t|tid|day)\b"
)
_OTHER_TIME = re.compile(r"max|min\b|minim|gust|peak|racha|\btm[xn]\b|sunrise|sunset|최대|最大")
_STORED_AT = re.compile(r"created|updated")
"""When a row was stored, which is its time only if it has no other."""
_STAMP_WORDS = {
    "end": re.compile(r"\b(?:end|ending|ende|till|fin|stop)\b"),
    "start": re.compile(r"\b(?:start|starting|begin\w*|from|fran|inicio|debut)\b"),
    "change": re.compile(r"\bchanged\b"),
}
_ROWS_OF_A_DAILY_TABLE = 10
_CLOCK_RANGE = re.compile(r"\s*(\d\d?:\d\d) ?(?:-|to) ?(\d\d?:\d\d)\s*")
YEAR = re.compile(r"(18|19|20)\d\d(\.0)?")
_NO_TIME = re.compile(r"-?\d{1,4}[.,]\d+|-\d+|\D*")
_HALF_OF_DAY = re.compile(r"\s*[ap]\.?m\.?\s*", re.IGNORECASE)
_PLAIN_HOUR = re.compile(r"\s*(\d{1,4})(?:([.,]\d+))?\s*(h|z|utc|[ap]m)?\s*", re.IGNORECASE)


@dataclass
class Stamps:
    """The columns that hold a table's times, and how to read them."""

    columns: list[int]
    _texts: Callable[[CellsOf], Texts]
    _written_once: Sequence[int]
    """The columns in which a blank repeats the cell above."""
    stamp: str | None = None
    """Whether the headings say that a time is its period's "start" or "end", or a "change"."""
    is_absolute: bool = False
    """Whether the times are Unix times or carry their own offsets, and so need no zone."""
    _above: dict[int, str] = field(default_factory=dict)

    def read(self, cells: CellsOf) -> Texts:
        """Read the table's next block of rows."""
        columns = {index: cells(index) for index in self.columns}
        for index in self._written_once:
            above = self._above.get(index, "")
            columns[index] = [above := cell.strip() or above for cell in columns[index]]
            self._above[index] = above
        return self._texts(columns.__getitem__)


def _mostly(test: Callable[[str], object], cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells[:: max(1, len(cells) // 12)] if cell.strip()]
    return 2 * sum(bool(test(cell)) for cell in filled) > len(filled)


def _is_serial(cell: str) -> bool:
    return serial_stamp(cell) != cell


def _is_written(cell: str) -> bool:
    return is_stamp(cell) and not cell.strip().replace(".", "", 1).isdecimal()


def _is_serial_twin(index: int, names: list[str], sample: CellsOf) -> bool:
    """Whether numbers are times, and not seconds of the day: another column has their year."""
    cell, last_row = sample(index)[-1], {sample(other)[-1] for other in range(len(names))}
    others = " ".join(map(serial_stamp, last_row - {cell}))
    return _is_serial(cell) and serial_stamp(cell)[:4] in others


def find_stamps(headings: Mapping[int, str], sample: CellsOf) -> Stamps | None:
    """Prefer a written or UTC date, then year, month and day, then any number that is a time."""
    names = [words_of(headings.get(index, "")) for index in range(max(headings, default=0) + 1)]
    usable = [index for index in headings if not _OTHER_TIME.search(names[index])]
    filed = [index for index in usable if _STORED_AT.search(names[index])]
    usable = [index for index in usable if index not in filed]
    parts = _find_parts(names)
    clocks = [i for i in usable if _mostly(lambda cell: read_clock(cell.strip()), sample(i))]
    hours = [parts[p] for p in ("hour", "minute", "second") if p in parts and "hour" in parts]
    clock_columns = clocks[:1] or hours
    after = max(clock_columns, default=len(names)) + 1
    if after < len(names) and _mostly(_HALF_OF_DAY.fullmatch, sample(after)):
        clock_columns = [*clock_columns, after]
    named = [index for index in usable if _TIME_WORD.search(names[index])]
    in_utc = [i for i in usable if "utc" in names[i].split() and _is_serial_twin(i, names, sample)]

    def tells_rows_apart(index: int) -> bool:
        cells = sample(index)
        return len(set(cells)) == len(cells) or _mostly(lambda cell: split_stamp(cell)[1], cells)

    def dated(candidates: list[int], test: Callable[[str], bool]) -> list[int]:
        found = [i for i in candidates if i in in_utc or _mostly(test, sample(i))]
        return sorted(found, key=lambda index: index in clocks or not tells_rows_apart(index))

    if found := dated(usable, _is_written):
        return _from_stamp(found[0], clock_columns, names, sample)
    if "year" in parts and ("month" in parts or "doy" in parts):
        return _from_parts(parts, clock_columns, sample)
    if found := dated(named or usable[:1], is_stamp) or dated(named, _is_serial):
        return _from_stamp(found[0], clock_columns, names, sample)
    if found := dated(filed, _is_written):
        return _from_stamp(found[0], [], names, sample)
    return None


def holds_times(words: str, cells: Sequence[str]) -> bool:
    """Whether a column could date rows, as the time of a gust or of storage cannot."""
    is_other = _OTHER_TIME.search(words) or _STORED_AT.search(words)
    return not is_other and _mostly(lambda c: _is_written(c) or read_clock(c.strip()), cells)


def _find_parts(names: Sequence[str]) -> dict[str, int]:
    """A short name such as "mm" or "dd" counts only beside the part that it follows."""
    follows = {"month": "year", "day": "month", "minute": "hour", "second": "minute"}
    parts: dict[str, int] = {}
    for index, name in enumerate(names):
        for part, pattern in _PARTS.items():
            if not pattern.fullmatch(name):
                continue
            if part == "year" and "year month day" in name:
                parts = {}  # of two sets of parts, the later is in standard time
            needs_leader = part in follows and (len(name) <= 2 or name == "min") and name != "dy"
            if part not in parts and not (needs_leader and parts.get(follows[part]) != index - 1):
                parts[part] = index
                break
    if {"year", "month"} <= parts.keys() and "day" not in parts:  # DD, MM, YYYY
        before = min(parts["year"], parts["month"]) - 1
        if before >= 0 and _PARTS["day"].fullmatch(names[before]):
            parts["day"] = before
    elif "year" in parts and "month" not in parts and parts["year"] >= 2:
        pair = range(parts["year"] - 2, parts["year"])
        parts |= {p: i for p in ("day", "month") for i in pair if _PARTS[p].fullmatch(names[i])}
    return parts


def _from_stamp(index: int, clock_columns: list[int], names: list[str], sample: CellsOf) -> Stamps:
    """Times from a column of dates, with a time of day of their own or in `clock_columns`."""
    is_serial = not _mostly(is_stamp, sample(index))

    def split(cells: Sequence[str]) -> Texts:
        return dates.split_stamps(list(map(serial_stamp, cells)) if is_serial else cells)

    own_times = list(filter(None, map(read_clock, split(sample(index))[1])))
    # With one row a day, a time in another column is that of some event in the day.
    is_daily = len(set(sample(index))) == len(sample(index)) > _ROWS_OF_A_DAILY_TABLE
    if index in clock_columns or is_daily or any(seconds for seconds, _ in own_times):
        clock_columns = []
    clocks = _clock_reader(clock_columns, sample)

    def texts(cells: CellsOf) -> Texts:
        days, own_clocks = split(cells(index))
        return days, clocks(cells) or own_clocks

    heading = " ".join(names[i] for i in (index, *clock_columns))
    stamp = next((stamp for stamp, words in _STAMP_WORDS.items() if words.search(heading)), None)
    is_absolute = all(offset_s is not None for _, offset_s in own_times)
    written_once = [index] if clock_columns else []
    return Stamps([index, *clock_columns], texts, written_once, stamp, is_absolute)


def _whole(cells: CellsOf, columns: list[int]) -> list[list[str]]:
    """Columns of whole numbers, which a spreadsheet may have written as 12.0."""
    return [[cell.strip().removesuffix(".0") for cell in cells(index)] for index in columns]


def _from_parts(parts: dict[str, int], clock_columns: list[int], sample: CellsOf) -> Stamps:
    """Times from a year with a month and any day, or with a day of the year."""
    by_month = "month" in parts and ("day" in parts or "doy" not in parts)
    wanted = ("year", "month", "day") if by_month else ("year", "doy")
    columns = [parts[part] for part in wanted if part in parts]
    clocks = _clock_reader(clock_columns, sample)

    def date(year: str, *rest: str) -> str:
        if len(year) <= 2 and year.isdecimal():
            year = str(int(year) + (2000 if int(year) < 50 else 1900))
        return ("-" if by_month else "-doy-").join((year, *(part or "?" for part in rest)))

    def texts(cells: CellsOf) -> Texts:
        days = list(map(date, *_whole(cells, columns)))
        return days, clocks(cells) or [""] * len(days)

    return Stamps(columns + clock_columns, texts, columns[:-1])


def _clock_reader(columns: list[int], sample: CellsOf) -> Callable[[CellsOf], Sequence[str]]:
    """Times of day from a clock, from hours and minutes, or from hours written 13, 13.5 or 1330."""
    if len(columns) > 1 and _mostly(_HALF_OF_DAY.fullmatch, sample(columns[-1])):
        times = _clock_reader(columns[:-1], sample)
        return lambda cells: list(map("{} {}".format, times(cells), cells(columns[-1])))
    if len(columns) != 1:
        return lambda cells: list(map(":".join, zip(*_whole(cells, columns), strict=True)))
    plain = [match for cell in sample(columns[0]) if (match := _PLAIN_HOUR.fullmatch(cell))]
    hhmm = 2 * sum(len(match[1]) > 2 or int(match[1]) > 24 for match in plain) > len(plain)
    dotted = any(re.fullmatch(r"\.[1-4]0", match[2] or "") for match in plain)
    values = (number(match[1] + (match[2] or "")) or 0 for match in plain)
    of_day = any(len(match[2] or "") > 3 for match in plain) and max(values) <= 1
    # 00:00-01:00 is a period if the second time moves on, and else has an offset from UTC.
    ranges = len({m[2] for cell in sample(columns[0]) if (m := _CLOCK_RANGE.fullmatch(cell))}) > 1

    def clock(cell: str) -> str:
        if ranges and (match := _CLOCK_RANGE.fullmatch(cell)):
            return match[1]
        if not (match := _PLAIN_HOUR.fullmatch(cell)):
            return cell.strip() or "?"
        fraction = number(match[2] or "") or 0
        if of_day:  # as a spreadsheet holds a time
            minutes, seconds = divmod(round((int(match[1]) + fraction) * DAY_S), 60)
            return f"{minutes // 60}:{minutes % 60}:{seconds}"
        minutes = round(fraction * (100 if dotted else 60))
        hours, minutes = divmod(int(match[1]), 100) if hhmm else (int(match[1]), minutes)
        return f"{hours}:{minutes} {(match[3] or '').strip('hH')}"

    return lambda cells: list(map(clock, cells(columns[0])))


def looks_like_time(cell: str) -> bool:
    """Whether a cell could date a row: a stamp, a year or a serial number."""
    cell = cell.strip()
    if YEAR.fullmatch(cell) or dates.DOTTED_MONTH.fullmatch(cell):
        return True
    if len(cell) < 5 or _NO_TIME.fullmatch(cell):
        return False
    return bool(dates.read_date(split_stamp(cell)[0])) or _is_serial(cell)
