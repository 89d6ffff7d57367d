"""Tables with a row for each parameter and time, cut down to their mean wind speeds."""

from collections.abc import Iterator

from edge.files.parsing.headings import meaning, words_of
from edge.files.parsing.table import SEPARATORS, split
from edge.files.parsing.text import Text

LABELS = ("parameter", "element", "variable", "elem", "param", "measurement", "eg el abbreviation")
UNITS = ("unit", "units", "unit of measurement", "unidad", "unidad medida", "unidade", "einheit")
VALUES = ("value", "valor", "valor observado", "valeur", "wert", "state")

_MOST_KINDS = 100


def wind_rows(text: Text) -> Text:
    """The text itself, unless it has a column of values and another that says what they are."""
    heading = "".join(text.head[:1])
    separator = max(SEPARATORS[:-1], key=heading.count)
    headings = split(heading, separator)
    names = [words_of(name) for name in headings]
    value = next((names.index(name) for name in VALUES if name in names), None)
    if value is None or any(meaning(name).certainty == 3 for name in headings):
        return text
    rows = [row for line in text.head[1:] if len(row := split(line, separator)) == len(names)]
    labels = [names.index(name) for name in LABELS if name in names][:1] or [
        index
        for index, cells in enumerate(map(set, zip(*rows, strict=True)))
        if len(cells) < _MOST_KINDS and any(meaning(cell).certainty == 3 for cell in cells)
    ]
    units = [index for index, name in enumerate(names) if name in UNITS]

    def holds(line: str) -> str:
        cells = split(line, separator)
        return " ".join(cells[n] for n in (*labels, *units) if n < len(cells))

    kinds = {kind: meaning(kind) for kind in map(holds, text.head[1:])}
    speeds = [
        kind
        for kind, said in kinds.items()
        if (said.quantity, said.statistic or "mean") == ("speed", "mean") and said.certainty > 1
    ]
    if len(speeds) != 1:
        return text
    headings[value] = speeds[0].replace(separator, " ")

    def lines() -> Iterator[tuple[int, str]]:
        yield 1, separator.join(headings)
        yield from (pair for pair in text if holds(pair[1]) == speeds[0])

    return Text.of(text.name, lines)
