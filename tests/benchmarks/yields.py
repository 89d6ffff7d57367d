"""The back-test of P50 and P90, from lower anemometers and from daily and monthly means.

    python -m tests.benchmarks.yields FOLDER

FOLDER holds hourly series as CSV files of time, speed and direction, and an index.json whose
`series` give each one's `file`, `height_m` and `step_s`, and whose `heights` list each mast's.
The truth is the power curve applied to every record, with none of our own assessment in it.
"""

import json
import math
import sys
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge.study.catalogue import from_catalogue
from edge.wind.calendar import DAY_S, MONTH_DAYS, month_number, month_start
from edge.wind.records import Series
from tests.support.wind import assessed, study_of

BERGEY = from_catalogue("bergey-excel-10")
QUARTER_S = 91 * DAY_S


class Case(NamedTuple):
    error: float
    """P50 over the truth, less 1."""
    sd: float
    """The part of the uncertainty that this test exercises."""
    total_sd: float

    def holds(self, sd):
        return math.log1p(self.error) < 1.2816 * sd


def load(folder, name):
    facts = json.loads((folder / "index.json").read_text())["series"][name]
    times, speeds = np.loadtxt(
        folder / facts["file"], str, delimiter=",", skiprows=1, usecols=(0, 1)
    ).T
    start = np.char.rstrip(times, "Z").astype("datetime64[s]").astype(np.int64)
    return Series.of(
        name, facts["height_m"], start, start + facts["step_s"], mean_ms=speeds.astype(float)
    )


def true_kwh(hourly, factor=1.0):
    """A year's gross energy, with each calendar month weighing its days, as far as it was seen."""
    power = np.interp(factor * hourly.mean_ms, BERGEY.speeds_ms, BERGEY.power_kw, right=0).clip(0)
    month = month_number(hourly.start) % 12
    hours = np.bincount(month.astype(np.intp), minlength=12)
    weights = MONTH_DAYS * np.minimum(hours / (7 * 24), 1)
    return 8760 * np.average(power, weights=weights[month] / hours[month])


def case(sensors, hub_m, truth_kwh, cause):
    study = study_of("bergey-excel-10", hub_m, air_density_kgm3=1.225)
    [row] = assessed(*sensors, study=study)["turbines"]
    parts = row["uncertainty"]
    return Case(row["annual_energy_kwh"] / truth_kwh - 1, parts[cause], parts["total"])


def concurrent(sensors):
    shared = sensors[0].start
    for one in sensors[1:]:
        shared = np.intersect1d(shared, one.start)
    return [one.take(np.isin(one.start, shared)) for one in sensors]


def height_case(lower, top):
    return case(lower, top.height_m, true_kwh(top), "height_rule")


def windows(hourly, length_s):
    """Masks of the consecutive windows that are at least half full."""
    number = (hourly.start - hourly.start[0]) // length_s
    full = np.flatnonzero(np.bincount(number.astype(np.intp)) * 3600 >= length_s / 2)
    return [number == one for one in full]


def height_cases(mast):
    """By label: for one or two lower anemometers, the yield at each higher one, by quarter."""
    for count in (1, 2):
        for *lower, top in map(concurrent, combinations(mast, count + 1)):
            heights = " and ".join(f"{one.height_m:g}" for one in lower)
            yield (
                f"{top.sensor.rpartition('_')[0]}: {heights} to {top.height_m:g} m",
                [
                    height_case([one.take(rows) for one in lower], top.take(rows))
                    for rows in windows(top, QUARTER_S)
                ],
            )


def means(hourly, period):
    """Means of the days or months that are at least 80 % full, and the hours in those."""
    if period == "day":
        start = hourly.start // DAY_S * DAY_S
        end = start + DAY_S
    else:
        start, end = (month_start(month_number(hourly.start) + n) for n in (0, 1))
    _, first, group, hours = np.unique(start, True, True, True)
    full = 3600 * hours >= 0.8 * (end - start)[first]
    mean_ms = np.bincount(group, hourly.mean_ms) / hours
    coarse = Series.of(hourly.sensor, 10, start[first], end[first], mean_ms=mean_ms)
    return coarse.take(full), hourly.take(full[group])


def coarse_case(hourly, period):
    """The series is taken to be at 10 m, and the hub at 30 m by the 1/7 law."""
    coarse, hours = means(hourly, period)
    if len(coarse) < 10:
        return None
    return case([coarse], 30, true_kwh(hours, 3 ** (1 / 7)), "averaging")


def coarse_cases(stations, period):
    """One for each year of each station."""
    years = [one.take(rows) for one in stations for rows in windows(one, 365 * DAY_S)]
    return list(filter(None, (coarse_case(year, period) for year in years)))


def show(label, cases):
    errors = 100 * np.array([one.error for one in cases])
    cells = [
        label,
        len(cases),
        f"{np.median(errors):+z.0f} % ({errors.min():+z.0f} to {errors.max():+z.0f})",
        f"{100 * np.median([one.sd for one in cases]):.0f} %",
        f"{100 * np.mean([one.holds(one.sd) for one in cases]):.0f} %",
        f"{100 * np.mean([one.holds(one.total_sd) for one in cases]):.0f} %",
    ]
    print("|", " | ".join(map(str, cells)), "|")


def main(folder):
    index = json.loads((folder / "index.json").read_text())
    print(
        "| From | Cases | Error of P50: median (range) | Stated sd | P90 holds | With all parts |"
    )
    print("|---|---|---|---|---|---|")
    every = []
    for names in index["heights"]:
        for label, cases in height_cases([load(folder, name) for name in names]):
            show(label, cases)
            every += cases
    show("**All heights**", every)

    upper = {name for names in index["heights"] for name in names[1:]}
    modelled = {pair["reference"] for pair in index["pairs"] if "reanalysis" in pair["group"]}
    tropical = {pair["site"] for pair in index["pairs"] if pair["tropical"]}
    tropical |= {pair["reference"] for pair in index["pairs"] if pair["tropical"]}
    hourly = {name for name, facts in index["series"].items() if facts["step_s"] == 3600}
    stations = [
        replace(load(folder, name), height_m=10) for name in sorted(hourly - upper - modelled)
    ]
    for period, label in (("day", "Daily"), ("month", "Monthly")):
        every = []
        for climate in ("temperate", "tropical"):
            chosen = [
                one for one in stations if (one.sensor in tropical) == (climate == "tropical")
            ]
            cases = coarse_cases(chosen, period)
            show(f"{label} means, {len(chosen)} {climate} sites", cases)
            every += cases
        show(f"**All {label.lower()} means**", every)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
