"""The reference file: a CSV of hours, under a header that says where they came from."""

import re
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path

from drivers.errors import InputError
from edge.reference.services import SERVICES, ReferenceHour
from edge.store.disk import replacing

_TITLE = "# windmast reference series"
_HEADER = f"""{_TITLE}
# Service: {{service}}
# Latitude: {{latitude:.2f}}
# Longitude: {{longitude:.2f}}
# Source: {{source}}
# Licence: {{licence}}
# Time zone: UTC
# Timestamps mark the start of each hour.
time,wind speed at 10 m (m/s),wind direction at 10 m (deg),GHI (W/m2)
"""
_ORIGIN = re.compile(
    rf"{_TITLE}\n# Service: ([\w-]+)\n# Latitude: (-?\d+\.\d+)\n# Longitude: (-?\d+\.\d+)\n"
    r"(?:#.*\n)*time,.*\n"
)
_ROW = re.compile(r"\d{4}-\d\d-\d\dT\d\d:00Z,[\d.]+,\d*,\d*\n")
_STAMP_LENGTH = len("2000-01-01T00:00Z")
_LATE_VALUES_HOURS = 180 * 24


@dataclass
class ReferenceFile:
    """One service's series for one position, which is rounded to about a kilometre."""

    service: str
    latitude: float
    longitude: float
    rows: list[str] = field(default_factory=list)
    """A line for each hour that has a speed, in order."""

    @property
    def origin(self) -> str:
        return f"{self.service} at {self.latitude:.2f}, {self.longitude:.2f}"

    @classmethod
    def read(cls, path: Path) -> "ReferenceFile | None":
        """None if there is no such file. One that `write` did not make is an error."""
        try:
            text = path.read_text(encoding="utf-8-sig", errors="replace")
        except FileNotFoundError:
            return None
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}.") from error
        if not text:
            return None
        header = _ORIGIN.match(text)
        if not header or header[1] not in SERVICES:
            raise InputError(
                f"{path} was not written by `windmast reference`, or was saved again in another "
                "form, so it is left alone. Name another file with -o."
            )
        rows, previous = [f"{line}\n" for line in text[header.end() :].rstrip().splitlines()], ""
        for number, row in enumerate(rows, header[0].count("\n") + 1):
            if not _is_row(row) or row[:_STAMP_LENGTH] <= previous:
                raise InputError(
                    f"{path}: line {number} is damaged. Delete it and all the lines after it, and "
                    "they will be downloaded again."
                )
            previous = row[:_STAMP_LENGTH]
        return cls(header[1], float(header[2]), float(header[3]), rows)

    def write(self, path: Path) -> None:
        """Replace the file in one step, so that a failure leaves the old one whole."""
        service = SERVICES[self.service]
        header = _HEADER.format(source=service.title, licence=service.licence, **vars(self))
        try:
            with replacing(path, durably=True) as draft:
                draft.write_text(header + "".join(self.rows), "utf-8")
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}.") from error

    def add(self, hours: list[ReferenceHour]) -> None:
        """Merge in the hours that have a speed. They replace the rows of the same time."""
        rows = {row[:_STAMP_LENGTH]: row for row in self.rows}
        for hour in hours:
            if hour.speed_ms is not None:
                stamp = f"{hour.start:%Y-%m-%dT%H}:00Z"
                others = hour.direction_deg, hour.irradiance_wm2
                rest = ",".join("" if value is None else f"{value:.0f}" for value in others)
                rows[stamp] = f"{stamp},{hour.speed_ms:.2f},{rest}\n"
        self.rows = sorted(rows.values())

    def span(self) -> tuple[datetime, datetime]:
        """The start of the first hour and of the last."""
        return _time(self.rows[0]), _time(self.rows[-1])

    def next_day(self) -> date:
        """The first day still to fetch. Irradiance can come months after the wind."""
        recent = reversed(self.rows[-_LATE_VALUES_HOURS:])
        with_irradiance = (row for row in recent if not row.endswith(",\n"))
        return (_time(next(with_irradiance, self.rows[-1])) + timedelta(hours=1)).date()


def _time(row: str) -> datetime:
    return datetime.fromisoformat(row[:_STAMP_LENGTH])


def _is_row(line: str) -> bool:
    try:
        _time(line)
    except ValueError:
        return False
    return bool(_ROW.fullmatch(line))
