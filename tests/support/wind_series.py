"""Real series of sites and references, and synthetic pairs of them."""

import gzip
import json
from functools import cache

import numpy as np

from edge.wind.records import Series
from tests.support.tools import field_file
from tests.support.wind import series


def real_folder():
    """The folder wind-series, beside the one that WINDMAST_FIELD_DATA names."""
    return field_file("../wind-series")


@cache
def index(folder):
    return json.loads((folder / "index.json").read_text())


def load(folder, name):
    """One of the folder's series as it stands, without the checks of the file reader."""
    facts = index(folder)["series"][name]
    with gzip.open(folder / facts["file"], "rt") as file:
        times, *columns = zip(*(line.rstrip().split(",") for line in list(file)[1:]), strict=True)
    start = np.array([time.rstrip("Z") for time in times], "datetime64[s]").astype(np.int64)
    values = ([float(cell or "nan") for cell in column] for column in columns)
    named = dict(zip(("mean_ms", "direction_deg", "gust_ms"), values, strict=False))
    whole = Series.of(name, facts["height_m"], start, start + facts["step_s"], **named)
    return whole.take(np.isfinite(whole.mean_ms))


def shared(site, reference):
    """Both series over the periods that both have. A daily site takes whole days."""
    step_s = site.end[0] - site.start[0]
    period = reference.start // step_s * step_s
    return site.take(np.isin(site.start, period)), reference.take(np.isin(period, site.start))


def during(records, start, days):
    return records.take(slice(*records.start.searchsorted([start, start + days * 86400])))


def weather(years, seed=1):
    """Hourly wind from 2010 with spells of a few days, and windy Januaries."""
    hours = np.arange(round(years * 8766))
    memory = np.exp(-np.arange(200) / 30)
    noise = np.random.default_rng(seed).normal(size=(2, len(hours) + 199))
    east, north = (np.convolve(row, memory / np.linalg.norm(memory), "valid") for row in noise)
    speeds = 4 * np.hypot(east, north) * (1 + 0.3 * np.cos(2 * np.pi * hours / 8766))
    directions = np.degrees(np.arctan2(east, north)) % 360
    return series(speeds, "2010-01-01", 3600, direction_deg=directions)


def write_csv(path, records, heading="speed_ms"):
    times = np.datetime_as_string(records.start.astype("datetime64[s]"), timezone="UTC")
    rows = zip(times, records.mean_ms.tolist(), records.direction_deg.tolist(), strict=True)
    lines = (f"{time},{speed:.3f},{direction:.1f}\n" for time, speed, direction in rows)
    path.write_text(f"time,{heading},direction_deg\n{''.join(lines)}".replace("nan", ""))
    return path
