"""Raw samples as CSV."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from edge.files.csv_export import escape_formula, number_text
from edge.times import iso

_MEASURES = ("speed_ms", "direction_deg", "temperature_c", "pressure_pa", "humidity")
_HEADER = ",".join(["time", "sensor", *_MEASURES, "flags"]) + "\r\n"


def sample_lines(rows: Iterable[dict[str, Any]]) -> Iterator[str]:
    """The heading and a line for each row of the view `samples`."""
    yield _HEADER
    for row in rows:
        sensor = escape_formula(row["sensor"]).replace('"', '""')
        values = ",".join(number_text(row[name]) for name in _MEASURES)
        flags = " ".join(json.loads(row["flags"]))
        yield f'{iso(row["time"], milliseconds=True)},"{sensor}",{values},{flags}\r\n'


def is_samples_csv(path: Path) -> bool:
    with path.open("rb") as file:
        return file.readline(1000) == _HEADER.encode()
