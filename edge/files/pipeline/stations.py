"""Which column tells apart the stations, turbines or heights that share a table."""

import re
from collections.abc import Sequence

from edge.files.parsing.headings import words_of
from edge.files.parsing.numbers import number
from edge.files.parsing.table import Table, split
from edge.files.parsing.timestamps import Stamps
from edge.files.pipeline.columns import Column

_STATION = re.compile(
    r"(?:(?:wind )?turbine|turb|wtg|stations?|stn|site|location|city|sensor|device|estacion)"
    r"(?: (?:id|name|number|no|code|abbr))?"
    r"|estacao|airport|origin|num poste|numer sta|indicativo|climate id|havaintoasema|stasjon"
    r"|stn id|codigo estacion"
)
_NUMBERED = re.compile(r"\b(id|no|nr|number|code|height|level)\b")


def station_column(
    table: Table, stamps: Stamps, columns: Sequence[Column], wanted: str | None
) -> int | None:
    """Known by its heading; else by taking turns within each time; else by holding `wanted`."""
    for index, name in enumerate(table.names):
        if _STATION.fullmatch(words_of(name)):
            return index
    times = list(zip(*map(table.sample_column, stamps.columns), strict=True))
    if 3 * len(set(times)) <= 2 * len(times):
        for column in columns:
            distinct = len(set(zip(times, column.sample, strict=True))) == len(times)
            recurs = 3 * len(set(column.sample)) <= 2 * len(times)
            # Other numbers that take turns are more likely hours, under a heading we do not know.
            is_label = number(column.sample[0]) is None or _NUMBERED.search(column.meaning.words)
            if distinct and recurs and is_label and not column.meaning.quantity:
                return column.index
    if wanted and number(wanted) is None:  # a number could be any column's value
        for line in (line for _, line in table.text if wanted in line):
            cells = [cell.strip() for cell in split(line, table.separator)]
            if len(cells) in table.widths and wanted in cells:
                return cells.index(wanted)
    return None
