"""How often does a whole year's yield exceed the P90 from a short window of it?

    python -m tests.benchmarks.p90 FILE...

Each file is a logger file with at least one year. Every whole year from its start is used.
"""

import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge.assessment.uncertainty import Z_90
from edge.files.options import FileOptions
from edge.files.read import read_files
from edge.wind.calendar import DAY_S, local_seconds, month_number
from edge.zones import parse_zone
from tests.support.wind import assessed, series, study_of

WINDOWS_DAYS = (7, 30, 90, 180)
STUDY = study_of("bergey-excel-10", 30)


class Trial(NamedTuple):
    year_kwh: float
    campaign_p90_kwh: float
    """From the campaign's length and the unseen months alone: all that one year can test."""
    p90_kwh: float


def years_in(path):
    """An anemometer above the hub is taken to be at it, so that no height rule points down."""
    dataset = read_files([path], FileOptions())
    whole = dataset.series[0]
    if len(whole) == 8760:  # A typical year's months come from many years: put them in one.
        months = month_number(local_seconds(whole.start, parse_zone(dataset.timezone or "UTC")))
        speeds = whole.mean_ms[np.argsort(months % 12, kind="stable")]
        whole = series(speeds, step_s=3600, height_m=whole.height_m)
    whole = replace(whole, height_m=min(whole.height_m or 10, 30))
    first = int(whole.start[0])
    count = (int(whole.end[-1]) - first + DAY_S) // (365 * DAY_S)
    return [during(whole, first + number * 365 * DAY_S, 365) for number in range(count)]


def during(records, start, days):
    return records.take((records.start >= start) & (records.start < start + days * DAY_S))


def trials(year, days, every_days=5):
    year_kwh = assessed(year, study=STUDY)["turbines"][0]["p50_kwh"]
    for day in range(0, 365 - days + 1, every_days):
        window = during(year, int(year.start[0]) + day * DAY_S, days)
        [row] = assessed(window, study=STUDY)["turbines"]
        if parts := row["uncertainty"]:
            doubt = math.hypot(parts["campaign_length"], parts["unseen_months"])
            yield Trial(year_kwh, row["p50_kwh"] * math.exp(-Z_90 * doubt), row["p90_kwh"])


def share_above_p90(results, which="campaign_p90_kwh"):
    return np.mean([trial.year_kwh > getattr(trial, which) for trial in results])


def main(paths):
    print("Windows whose P90 the year exceeds: by the campaign's parts (and by all parts)")
    print(f"{'':44}" + "".join(f"{days:>10} days" for days in WINDOWS_DAYS))
    for path in paths:
        years, cells = years_in(path), []
        for days in WINDOWS_DAYS:
            results = [trial for year in years for trial in trials(year, days)]
            cell = f"{share_above_p90(results):.0%} ({share_above_p90(results, 'p90_kwh'):.0%})"
            cells.append(f"{cell:>15}")
        print(f"{path.name[:38]:39}{len(years):3} y" + "".join(cells))


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]])
