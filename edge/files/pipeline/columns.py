"""A table's columns: what each holds, and how its numbers become SI values."""

import difflib
import re
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from edge.files.formats.registry import Format, own_headings
from edge.files.options import SPEED_ROLES, TIME_ROLES, Fact, NoWindError
from edge.files.parsing.headings import SURE, WORDS, Meaning, fold, meaning, words_of
from edge.files.parsing.numbers import cell_reader, usual_suffix
from edge.files.parsing.table import Table
from edge.files.parsing.titles import wind_title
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
class Column(Meaning):
    """A column, with the meaning of its heading. The columns of alike files compare equal."""

    index: int
    name: str
    cells: Sequence[str] = field(compare=False, repr=False)
    """The first cells. The scan drops them, and sets `slot`."""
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
    read_in: Fact[str] = Fact("", "assumed")  # noqa: RUF009
    """The unit that was settled on. In SI units, a number is (number + offset) * scale * factor."""
    factor: float = 1
    offset: float = 0
    is_signed: bool = False
    """Whether directions west of north are negative."""

    @property
    def label(self) -> str:
        return printable(self.name, 64) or f"field {self.index + 1}"

    @cached_property
    def values(self) -> Floats:
        """The known values of `raw`, in SI units."""
        values = self.in_si(self.raw)
        return values[np.isfinite(values)]

    def in_si(self, numbers: Floats) -> Floats:
        """Convert numbers as written to SI units, with codes for "missing" as NaN."""
        if self.is_exact:
            return np.where(np.isinf(numbers), np.nan, numbers)
        factor = self.scale * self.factor
        codes = [*_ALWAYS_MISSING, *_MISSING.get(self.quantity, ()), *self.missing]
        if self.quantity == "speed" and factor > 0.4:
            codes.append(99)
        minimum = -180 if self.is_signed else _MIN_VALUE / self.scale
        missing = (numbers < minimum) | (numbers > _MAX_VALUE)
        if (suspects := numbers >= min(codes)).any():
            missing[suspects] |= (numbers[suspects, None] == codes).any(axis=1)
        known = (np.where(missing, np.nan, numbers) + self.offset) * factor
        return np.where(known < 0, known + 360, known) if self.is_signed else known

    def first_numbers(self) -> Floats:
        return cell_reader(self, self.cells)(self.cells)

    def is_readable(self) -> bool:
        numbers = self.first_numbers()
        return bool(np.sum(np.isinf(numbers)) <= np.sum(np.isfinite(numbers)))


def having(columns: Sequence[Column], quantity: str, statistic: str = "mean") -> list[Column]:
    return [column for column in columns if column.is_of(quantity, statistic)]


def read_columns(
    known: Format, table: Table, times: Container[int], roles: Mapping[str, str]
) -> list[Column]:
    """The columns other than `times`, as their headings, first cells and given roles show them."""
    headings, own = _with_title(known.headings(table), table), own_headings(table)
    columns: list[Column] = []
    in_margin = False
    for index in (index for index in range(len(table.names)) if index not in times):
        column = _interpret(table, index, headings)
        if known.columns:  # keep the format's unit apart from the one that the file states
            stated = meaning(own[index])
            scale = column.scale if stated.unit in (None, column.unit) else stated.scale
            column = replace(column, format_unit=column.unit, unit=stated.unit, scale=scale)
        filled = [row for row, cell in enumerate(column.cells) if cell.strip()]
        if in_margin and filled and 2 * filled[-1] < len(column.cells):  # a summary beside the data
            column = replace(column, quantity="")
        if not (column.name or filled) and having(columns, "speed"):
            in_margin = True
        columns.append(replace(column, is_given=known.is_exact, is_exact=known.is_exact))
    for role, name in roles.items():
        if role not in (*TIME_ROLES, "station"):
            chosen = find_column(table, role, name)
            columns = _with_role(columns, role, chosen, meaning(own[chosen or 0]))
    return columns


def _with_title(headings: list[str], table: Table) -> list[str]:
    """Where only a title names the wind, add it to headings such as "Value" and "30 m"."""
    if any(meaning(h).quantity == "speed" for h in headings) or not (title := wind_title(table)):
        return headings
    return [
        f"{h} {title}" if words_of(h) and _SAYS_NOTHING.fullmatch(meaning(h).instrument) else h
        for h in headings
    ]


def _interpret(table: Table, index: int, headings: Sequence[str]) -> Column:
    """A column as its heading describes it, unless its cells cannot be what that says."""
    heading, name, cells = headings[index], table.names[index], table.sample_column(index)
    # "WS_10_min" is a minimum if there is a "WS_10_max"; otherwise it is a ten-minute mean.
    twin = heading.lower().replace("min", "max")
    minutes = twin == heading.lower() or twin not in map(str.lower, headings)
    said = vars(meaning(f"{heading} {usual_suffix(cells)}", min_is_minutes=minutes))
    column = Column(**said, index=index, name=name, cells=cells)
    if heading in BOOKKEEPING:
        return replace(column, quantity=BOOKKEEPING[heading])
    if not column.quantity or column.is_readable():
        return column
    vane = replace(column, quantity="direction")  # a column "Wind" that holds NNE
    is_vane = column.quantity == "speed" and vane.is_readable()
    return vane if is_vane else replace(column, quantity="")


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
    quantity, _, statistic = (f"speed_{role}" if role in SPEED_ROLES[1:] else role).partition("_")
    rivals = having(columns, quantity, statistic := statistic or "mean")
    chosen = next((column for column in columns if column.index == index), None)
    if chosen in rivals and quantity == "speed":
        # Other heights keep their own, and a mean's twin at a stated height can check it.
        displaced = (None,) if role == "speed" else (None, chosen.height_m)
        rivals = [rival for rival in rivals if rival.height_m in displaced]
    columns = [replace(column, quantity="") if column in rivals else column for column in columns]
    if chosen is None:
        return columns
    chosen = chosen if chosen.words else replace(chosen, **vars(own))  # the format ignores it
    chosen = replace(chosen, quantity=quantity, statistic=statistic, certainty=SURE, is_given=True)
    return [chosen if column.index == index else column for column in columns]
