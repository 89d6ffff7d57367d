"""A table's columns: what each holds, and how its numbers become SI values."""

import difflib
import re
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from edge.files.formats.registry import Format, own_words
from edge.files.options import SPEED_ROLES, TIME_ROLES, Fact, NoWindError
from edge.files.parsing.headings import WORDS, Meaning, fold, meaning, without_altitude, words_of
from edge.files.parsing.numbers import CellReader, usual_suffix
from edge.files.parsing.table import SPACES, Table, split
from edge.printable import printable, quoted
from edge.wind.records import Floats

BOOKKEEPING = {"period length": "length_s", "record samples": "samples", "record flags": "flags"}
"""Headings that only our own rewriters use, and the fields that they fill."""

_MIN_VALUE, _MAX_VALUE = -98, 1e8
"""Beyond these a number is a code, such as -99, -999.9, -7999 or 3.4e38."""
_ALWAYS_MISSING = (6999, 7999, 8888, 9998, 9999, 9999.9, 32767, 65535, 999999)
_MISSING = {name: entry.get("missing", ()) for name, entry in WORDS["quantities"].items()}
_MISSING["speed"] = (99.9, 99.99, 999, 999.9, 999.99, 99999)
_SAYS_NOTHING = re.compile(rf"{'|'.join(WORDS['long_tables']['value'])}|[\d.]+ m|")


@dataclass(frozen=True)
class Column:
    """Columns compare equal if their headings do, so that alike files can be read as one."""

    index: int
    name: str
    meaning: Meaning
    cells: Sequence[str] = field(compare=False, repr=False)
    """The first cells. They are dropped after the scan, which gives `slot` and `raw`."""
    is_given: bool = False
    """Whether its role is beyond question: named by the user, or part of an exact format."""
    is_exact: bool = False
    format_unit: str | None = None
    """The unit of speed that the format gives to this heading."""
    missing: tuple[float, ...] = ()
    slot: int = 0
    """Its place in a spooled row."""
    raw: Floats = field(default_factory=lambda: np.empty(0), compare=False, repr=False)
    """Its numbers in rows drawn evenly from all the files, against which guesses are tested."""
    unit: Fact[str] = Fact("", "assumed")  # noqa: RUF009
    factor: float = 1
    offset: float = 0
    is_signed: bool = False
    """Whether directions west of north are negative."""

    @property
    def label(self) -> str:
        return printable(self.name, 64) or f"field {self.index + 1}"

    def reader(self) -> CellReader:
        return CellReader(self.meaning.quantity, self.cells, self.meaning.words)

    def in_si(self, values: Floats) -> Floats:
        """Convert numbers as read to SI units, with codes for "missing" as NaN."""
        if self.is_exact:
            return np.where(np.isinf(values), np.nan, values)
        quantity, factor = self.meaning.quantity or "", self.meaning.scale * self.factor
        codes = [*_ALWAYS_MISSING, *_MISSING.get(quantity, ()), *self.missing]
        if quantity == "speed" and factor > 0.4:
            codes.append(99)
        minimum = -180 if self.is_signed else _MIN_VALUE / self.meaning.scale
        missing = (values < minimum) | (values > _MAX_VALUE)
        if (suspects := values >= min(codes)).any():
            missing[suspects] |= (values[suspects, None] == codes).any(axis=1)
        known = (np.where(missing, np.nan, values) + self.offset) * factor
        return np.where(known < 0, known + 360, known) if self.is_signed else known

    @property
    def values(self) -> Floats:
        """The known values of `raw`, in SI units."""
        values = self.in_si(self.raw)
        return values[np.isfinite(values)]

    def is_readable(self) -> bool:
        values = self.reader().read(self.cells)
        return bool(np.sum(np.isinf(values)) <= np.sum(np.isfinite(values)))

    def meaning_that(self, **changes: object) -> "Column":
        return replace(self, meaning=replace(self.meaning, **changes))  # type: ignore[arg-type]


def having(columns: Sequence[Column], quantity: str, statistic: str = "mean") -> list[Column]:
    """The columns of one quantity and statistic. One that names no statistic is a mean."""
    wanted = quantity, statistic
    return [c for c in columns if (c.meaning.quantity, c.meaning.statistic or "mean") == wanted]


def read_columns(
    known: Format, table: Table, times: Container[int], roles: Mapping[str, str]
) -> list[Column]:
    """The columns other than `times`, as their headings, first cells and given roles show them."""
    headings, stated = _with_title(known.headings(table), table), own_words(table)
    columns: list[Column] = []
    in_margin = False
    for index, name in enumerate(table.names):
        cells = table.sample_column(index)
        if index in times:
            continue
        column = _interpret(index, name, headings, cells)
        if known.columns:
            column = _with_own_unit(column, meaning(stated[index]))
        if in_margin and _stops_early(cells):  # a summary beside the data
            column = column.meaning_that(quantity=None)
        if having(columns, "speed") and not (name or "".join(cells).strip()):
            in_margin = True
        columns.append(replace(column, is_given=known.is_exact, is_exact=known.is_exact))
    for role, name in roles.items():
        if role not in (*TIME_ROLES, "station"):
            chosen = find_column(table, role, name)
            columns = _with_role(columns, role, chosen, meaning(stated[chosen or 0]))
    return columns


def find_column(table: Table, role: str, name: str) -> int | None:
    """The index of the column that the user names, with or without its unit; None for "none"."""

    def plain(text: str) -> str:
        return "".join(fold(text).split())

    wanted, headings = plain(name), list(enumerate(table.names))
    if wanted == "none":
        return None
    matches = [index for index, heading in headings if heading == name]
    matches += [i for i, heading in headings if wanted in (plain(heading), f"field{i + 1}")]
    unitless = [i for i, heading in headings if plain(re.split(r"[(\[]", heading)[0]) == wanted]
    if matches or len(unitless) == 1:
        return (matches or unitless)[0]
    option = "--speed-column " if role == "speed" else f"--column {role}="
    raise NoWindError(
        f'{table.text.name}: {option}"{name}" is not a column. Choose from '
        f"{quoted(difflib.get_close_matches(name, table.names, 5) or table.names, 20)}."
    )


def _with_role(columns: list[Column], role: str, index: int | None, own: Meaning) -> list[Column]:
    """Give a role to one column, or to none, and take it from its rivals."""
    quantity, _, statistic = (f"speed_{role}" if role in SPEED_ROLES else role).partition("_")
    statistic = "mean" if statistic in ("", "speed") else statistic
    rivals = having(columns, quantity, statistic)
    chosen = next((column for column in columns if column.index == index), None)
    if chosen in rivals and quantity == "speed":  # other heights keep their own
        rivals = [c for c in rivals if c.meaning.height_m in (None, chosen.meaning.height_m)]
    if chosen in rivals and role == "speed":  # and a twin at a stated height can check it
        rivals = [c for c in rivals if c.meaning.height_m is None]
    columns = [c.meaning_that(quantity=None) if c in rivals else c for c in columns]
    if chosen is None:
        return columns
    chosen = replace(chosen, is_given=True, meaning=chosen.meaning if chosen.meaning.words else own)
    chosen = chosen.meaning_that(quantity=quantity, statistic=statistic, certainty=3)
    return [chosen if column.index == index else column for column in columns]


def _interpret(index: int, name: str, headings: Sequence[str], cells: Sequence[str]) -> Column:
    heading = headings[index]
    # "WS_10_min" is a minimum if there is a "WS_10_max"; otherwise it is a ten-minute mean.
    twin = heading.lower().replace("min", "max")
    minutes = twin == heading.lower() or not any(twin == other.lower() for other in headings)
    said = meaning(f"{heading} {usual_suffix(cells)}", min_is_minutes=minutes)
    column = Column(index, name, said, cells)
    if heading in BOOKKEEPING:
        return column.meaning_that(quantity=BOOKKEEPING[heading])
    if said.quantity is None or column.is_readable():
        return column
    points = column.meaning_that(quantity="direction")  # a column "Wind" that holds NNE
    is_vane = said.quantity == "speed" and points.is_readable()
    return points if is_vane else column.meaning_that(quantity=None)


def _with_own_unit(column: Column, own: Meaning) -> Column:
    """Separate the unit that a format gives a column from the one that the file states."""
    said = column.meaning
    scale = said.scale if own.unit in (None, said.unit) else own.scale
    return replace(column, format_unit=said.unit).meaning_that(unit=own.unit, scale=scale)


def _stops_early(cells: Sequence[str]) -> bool:
    half = (len(cells) + 1) // 2
    return any(map(str.strip, cells[:half])) and not "".join(cells[half:]).strip()


def _with_title(headings: list[str], table: Table) -> list[str]:
    """Where only a title names the wind, it goes with headings such as "Value" and "30 m"."""
    if any(meaning(heading).quantity == "speed" for heading in headings):
        return headings
    lines = (list(filter(None, split(line, table.separator))) for line in table.preamble[-9:])
    titles = [table.text.title]
    titles += [" ".join(cells) for cells in lines if len(cells) == 1 or table.separator == SPACES]
    title = next((title for title in reversed(titles) if meaning(title).certainty == 3), "")
    return [
        f"{heading} {without_altitude(title)}"
        if title and words_of(heading) and _SAYS_NOTHING.fullmatch(meaning(heading).instrument)
        else heading
        for heading in headings
    ]
