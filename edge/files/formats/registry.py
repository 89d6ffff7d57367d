"""Recognising the makers' and agencies' formats, each of which is an entry in formats.toml."""

import re
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from edge.files.formats import loggers, rewriters
from edge.files.options import FactSource
from edge.files.parsing.dates import zone_name
from edge.files.parsing.numbers import number
from edge.files.parsing.preamble import Facts, column_legend, read_facts
from edge.files.parsing.table import Table, split
from edge.files.parsing.text import NumberedLine, Text

_SIGNATURE_LINES = 120
_DATA = tomllib.loads(Path(__file__).with_name("formats.toml").read_text("utf-8"))
_FUNCTIONS = {"rewrite": rewriters, "describe": loggers, "learn": loggers}
"""The keys of an entry that name a function, and the module that has it."""


@dataclass(frozen=True)
class Format:
    name: str
    signature: str
    """A pattern found near the top of such a file, as it is or with commas and no quotes."""
    banner: str = ""
    """For a signature of only a heading or two, the pattern that confirms the format."""
    source: FactSource = "stated"
    """That of the unit, height and zone below: only "suggested" if the banner is missing."""
    rewrite: Callable[[Text], Iterator[NumberedLine]] | None = None
    """Rewrites packed or undated lines as plain columns."""
    names: Sequence[str] = ()
    """The headings, if the file has none, or too few for its fields."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """A plain heading for each pattern of a cryptic name. Other columns are ignored."""
    describe: Callable[[Table], list[str]] | None = None
    """Writes the plain headings, where a table of names cannot."""
    first_line: Mapping[str, int] = field(default_factory=dict)
    """Where the site, its zone and its position stand in the first line."""
    learn: Callable[[Table, Facts], None] | None = None
    """Corrects the facts that the general reader found."""
    zone: str | None = None
    stamp: str | None = None
    irradiance_stamp: str | None = None
    """Which end of its period an irradiance's time marks, if not the same as the wind's."""
    date_order: str | None = None
    unit: str | None = None
    units_vary: bool = False
    """Such files come in several units, and name none."""
    native_unit: str | None = None
    """The speeds are whole numbers of this unit, whichever one they were converted to."""
    is_exact: bool = False
    """Every value is in SI units, and is kept as it is."""
    usual_height_m: float | None = None
    missing: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """Codes for "missing" that could pass for values, by quantity."""
    is_modelled: bool = False
    shares_plan: bool = False
    """Files with one header can share one plan, which saves most of the time on daily files."""

    def headings(self, table: Table) -> list[str]:
        """A plain heading for each column."""
        if self.columns:
            return list(map(self._heading, table.names))
        return loggers.with_vaisala_names((self.describe or own_headings)(table))

    def facts(self, table: Table) -> Facts:
        """What the lines around a table of this format say."""
        facts, cells = read_facts(table), split(table.text.head[0], table.separator)
        for key, index in self.first_line.items():
            cell = "".join(cells[index : index + 1]).strip()
            if key == "site":
                facts.site = cell.replace(",", "")
            elif key == "zone":
                facts.zone = zone_name(cell.replace(",", "."))
            else:
                setattr(facts, key, number(cell))
        if self.learn:
            self.learn(table, facts)
        return facts

    def _heading(self, name: str) -> str:
        for pattern, heading in self.columns.items():
            if match := re.fullmatch(pattern, name, re.IGNORECASE):
                return match.expand(heading)
        return ""


def own_headings(table: Table) -> list[str]:
    """What the file itself says of each column: its name, the rows under it and its legend."""
    pairs = zip(table.names, table.details, strict=True)
    return [f"{name} {detail} {column_legend(table, name)}".strip() for name, detail in pairs]


def _format(entry: dict[str, Any]) -> Format:
    named = {key: getattr(module, entry[key]) for key, module in _FUNCTIONS.items() if key in entry}
    if isinstance(entry.get("columns"), str):
        named["columns"] = _DATA["columns"][entry["columns"]]
    return Format(**entry | named)


FORMATS = [*map(_format, _DATA["format"]), Format("table", "")]
UNREADABLE_KINDS = {mark.encode("latin-1"): kind for mark, kind in _DATA["unreadable"].items()}


def recognise(head: Sequence[str]) -> Format:
    """The format of a text that starts with these lines."""
    top = "\n".join(line[:4000] for line in head[:_SIGNATURE_LINES])
    tops = top, re.sub("[;\t|]", ",", top).replace('"', "")

    def found(pattern: str) -> bool:
        return any(re.search(pattern, text, re.MULTILINE) for text in tops)

    known = next(entry for entry in FORMATS if found(entry.signature))
    return known if found(known.banner) else replace(known, source="suggested")
