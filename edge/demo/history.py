"""A real year of wind for the demo's store: the TMY3 year of Sand Point, Alaska."""

import gzip
from collections.abc import Iterator
from datetime import date, datetime, timedelta, timezone
from importlib.resources import files
from pathlib import Path

from drivers.errors import InputError
from edge.store.store import Store
from edge.study.settings import dump_study, load_study
from edge.study.study import Study
from edge.wind.air import measured_density
from edge.wind.records import Record

ELEVATION_M = 7
HEIGHT_M = 10
TIMEZONE = "UTC-09:00"

_ZONE = timezone(timedelta(hours=-9))
_COMMON_YEAR = 2001


def save_year(path: Path) -> None:
    """Write a new store that holds the year, dated 2025."""
    if path.exists():
        raise InputError(f"{path}: it exists already; choose another name.")
    site = {"id": "demo", "elevation_m": ELEVATION_M, "timezone": TIMEZONE}
    new_year = datetime(2026, 1, 1, tzinfo=_ZONE).timestamp()
    fill_store(path, load_study({"format": 1, "site": site}), new_year)


def fill_store(path: Path, study: Study, until: float) -> None:
    with Store.open(path, create=True) as store:
        store.set_study(dump_study(study), study.timezone)
        store.add(_year_before(until), send=False)


def _year_before(now: float) -> Iterator[Record]:
    """The typical year's 8,760 hours, each on its own calendar date, in the year up to `now`."""
    text = gzip.decompress(files("edge.demo").joinpath("sand-point.csv.gz").read_bytes()).decode()
    rows = [line.split(",") for line in text.splitlines() if not line.startswith("#")]
    last = int(now) // 3600 * 3600
    hours = (datetime.fromtimestamp(at, _ZONE) for at in range(last - 366 * 86400, last, 3600))
    without_leap_day = [hour for hour in hours if (hour.month, hour.day) != (2, 29)]
    for hour in without_leap_day[-len(rows) :]:
        day = date(_COMMON_YEAR, hour.month, hour.day).timetuple().tm_yday - 1
        speed_ms, direction_deg, temperature_c, _ = map(float, rows[24 * day + hour.hour])
        start = int(hour.timestamp())
        yield Record(
            "cups",
            HEIGHT_M,
            start,
            start + 3600,
            speed_ms,
            direction_deg=direction_deg % 360 if speed_ms else None,
            air_density_kgm3=measured_density(temperature_c, None, None, ELEVATION_M),
            temperature_c=temperature_c,
        )
