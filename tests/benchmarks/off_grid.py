"""Time the off-grid balance beside `report`, and back-test its long series.

    python -m tests.benchmarks.off_grid [FOLDER]

FOLDER is that of `tests.benchmarks.long_term`. Without it, only the timing is run.
"""

import argparse
import tempfile
import time
from datetime import UTC
from pathlib import Path

import numpy as np

from edge.study.catalogue import from_catalogue
from edge.wind import off_grid
from edge.wind.long_term import Overlap, Reference, correct
from edge.wind.off_grid import Steps, balance, yearly_totals
from edge.wind.system import PROFILES, Battery, System
from edge.wind.turbine import power_kw
from tests.benchmarks.figure import HEADER, Figure
from tests.benchmarks.long_term import prepared, windows
from tests.support.wind import run, series
from tests.support.wind_series import index, weather

MODELS = ("bergey-excel-10", "sd6", "skystream-3.7")
SYSTEM = System(24, PROFILES["village"], Battery(24), generator_kw=3)


def output_kw(model, records):
    return power_kw(from_catalogue(model), "table", records.mean_ms, 1.225)


def cpu_s(work):
    """The best of three runs, so that imports do not count."""
    times = []
    for _ in range(3):
        before = time.process_time()
        work()
        times.append(time.process_time() - before)
    return min(times)


def all_that_a_report_needs(records):
    system = SYSTEM._replace(solar_kwp=3)
    steps = Steps.of(records.start, records.end, UTC, 900 * -np.cos(records.start * np.pi / 43_200))
    for wind_kw in (0 * records.mean_ms, *(output_kw(model, records) for model in MODELS)):
        flows = balance(system, steps, wind_kw)
        yearly_totals(system, steps, flows)
        for power in off_grid.supply_kw(flows).values():
            off_grid.kwh_per_day_by_month(steps, power)
        off_grid.longest_lull_h(steps, wind_kw)
        off_grid.worst_week(steps, flows)
        off_grid.by_battery_size(system, steps, wind_kw)


def timing(folder):
    speeds = np.repeat(weather(1).mean_ms[:8760], 6)
    records = series(speeds * np.random.default_rng(1).uniform(0.8, 1.2, len(speeds)))
    rows = zip(records.start.astype("datetime64[s]"), records.mean_ms, strict=True)
    path = folder / "year.csv"
    path.write_text("time,speed_10m_ms\n" + "".join(f"{t}Z,{speed:.2f}\n" for t, speed in rows))
    turbines = [word for model in MODELS for word in ("--turbine", model)]

    def report():
        result = run("report", path, *turbines, "-o", folder / "report.html")
        assert result.exit_code == 0, result.stderr

    work = "A year of 10-minute records, three turbines, seven batteries; against `report`"
    return Figure(work, "s", cpu_s(lambda: all_that_a_report_needs(records)), cpu_s(report), 1)


def renewable_share(records):
    steps = Steps.of(records.start, records.end, UTC)
    flows = balance(SYSTEM, steps, output_kw(MODELS[0], records))
    return yearly_totals(SYSTEM, steps, flows).renewable_share


def errors_from_90_days(folder):
    """By hourly pair, the mean absolute and mean errors of the campaign and the long series."""
    for pair in index(folder)["pairs"]:
        if pair["group"].endswith("hourly"):
            site, far = prepared(folder, pair)
            reference, shares = Reference.of(far), []
            for window in windows(site, 90):
                correction = correct(Overlap.of(window, reference), reference)
                long = correction.applied and off_grid.long_series(window, reference, correction)
                shares.append([renewable_share(window), renewable_share(long or window)])
            errors = 100 * (np.array(shares) - renewable_share(site))
            yield [np.abs(errors).mean(axis=0), errors.mean(axis=0)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    folder = parser.parse_args().folder
    with tempfile.TemporaryDirectory() as scratch:
        figure = timing(Path(scratch))
    print(f"{HEADER}\n{figure}", flush=True)
    if folder:
        absolute, bias = np.mean(list(errors_from_90_days(folder)), axis=0)
        print("\n| Share served without the generator, points | Campaign | Long series |")
        print("|---|---|---|")
        print("| Mean absolute error | {:.1f} | {:.1f} |".format(*absolute))
        print("| Mean error | {:+.1f} | {:+.1f} |".format(*bias))
    raise SystemExit("Target missed." if figure.missed else 0)


if __name__ == "__main__":
    main()
