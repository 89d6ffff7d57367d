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
from edge.wind.off_grid import Balance, Steps
from edge.wind.system import PROFILES, Battery, System
from edge.wind.turbine import power_kw
from tests.benchmarks.figure import HEADER, Figure
from tests.benchmarks.long_term import prepared, windows
from tests.support.wind import run, series
from tests.support.wind_series import index, weather

MODELS = ("bergey-excel-10", "sd6", "skystream-3.7")
SYSTEM = System(24, PROFILES["village"], Battery(24), generator_kw=3)
TABLES = """
load = {kwh_per_day = 24, profile = "village"}
battery = {kwh = 24}
generator = {kw = 3}
solar = {kwp = 3}
pump = {head_m = 30}
"""


def cpu_s(work):
    """The best of three runs, so that imports do not count."""
    times = []
    for _ in range(3):
        before = time.process_time()
        work()
        times.append(time.process_time() - before)
    return min(times)


def timing(folder):
    speeds = np.repeat(weather(1).mean_ms[:8760], 6)
    records = series(speeds * np.random.default_rng(1).uniform(0.8, 1.2, len(speeds)))
    ghi_wm2 = np.maximum(-900 * np.cos(records.start * np.pi / 43_200), 0)
    rows = zip(records.start.astype("datetime64[s]"), records.mean_ms, ghi_wm2, strict=True)
    path, config = folder / "year.csv", folder / "site.toml"
    lines = (f"{when}Z,{speed:.2f},{ghi:.0f}\n" for when, speed, ghi in rows)
    path.write_text("time,speed_10m_ms,GHI (W/m2)\n" + "".join(lines))
    turbines = [word for model in MODELS for word in ("--turbine", model)]

    def report_s(tables):
        config.write_text(f'site = {{id = "bench"}}\n{tables}')

        def report():
            result = run("report", path, "--config", config, *turbines, "-o", "-")
            assert ("The worst week" in result.stdout) == bool(tables), result.stderr

        return cpu_s(report)

    without = report_s("")
    work = "What a load adds to `report`: a year of 10-minute records, three turbines"
    return Figure(work, "s", report_s(TABLES) - without, without, 1)


def renewable_share(records):
    steps = Steps.of(records.start, records.end, UTC)
    wind_kw = power_kw(from_catalogue(MODELS[0]), "table", records.mean_ms, 1.225)
    return Balance(SYSTEM, steps, wind_kw).year.renewable_share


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
