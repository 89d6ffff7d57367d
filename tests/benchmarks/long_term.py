"""Back-test the long-term correction on real pairs of site and reference.

    python -m tests.benchmarks.long_term FOLDER [--brightwind]

FOLDER holds the series, and an index.json that pairs them. Each site is scaled to a mean of
5 m/s. A window starts every 10 days (47 in pairs of over 1,500 days), and is kept if it is 80 %
full and under 57 % of the overlap. The truth is the whole overlap, and pairs weigh alike.
"""

import argparse
import json
import math
import subprocess
import tempfile
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from edge.study.catalogue import from_catalogue
from edge.wind.calendar import DAY_S
from edge.wind.long_term import Overlap, Reference, Weakness, correct
from edge.wind.turbine import power_kw
from tests.benchmarks.peers import environment
from tests.support.wind_series import during, index, load, shared

WINDOWS_DAYS = (30, 90, 180)
TURBINE = from_catalogue("bergey-excel-10")
TARGETS = {"hourly": (17.8, 13.2, 9.8), "daily": (9.5, 7.9, 5.6)}
"""The method's errors in an independent implementation, in per cent."""
PEER_PAIRS = ("bw_mast_40m", "ie_mullingar_2017", "us_jfk", "br_surubim")

BRIGHTWIND = """
import json, sys
import brightwind, numpy, pandas

def column(name, start, speed):
    return pandas.Series(speed, pandas.to_datetime(start, unit="s"), name=name)

job = json.load(open(sys.argv[1]))
reference, results = column("reference", *job["reference"]), []
for window in job["windows"]:
    site = column("site", *window)
    line = brightwind.Correl.OrdinaryLeastSquares(reference, site, averaging_prd="1h")
    line.run(show_params=False)
    results.append(line.synthesize().iloc[:, 0].dropna().clip(lower=0).tolist())
json.dump(results, open(sys.argv[1], "w"))
"""


def mean_kw(speeds_ms):
    return power_kw(TURBINE, "table", speeds_ms, 1.225).mean()


def prepared(folder, pair):
    site, reference = shared(load(folder, pair["site"]), load(folder, pair["reference"]))
    return replace(site, mean_ms=site.mean_ms * 5 / site.mean_ms.mean()), reference


def windows(site, days):
    step_s = int(site.end[0] - site.start[0])
    every_days = 47 if len(site) * step_s > 1500 * DAY_S else 10
    for start in range(site.start[0], site.end[-1] - days * DAY_S + 1, every_days * DAY_S):
        window = during(site, start, days)
        if 0.8 * days * DAY_S / step_s <= len(window) < 0.57 * len(site):
            yield window


def p90(measure, speeds, uncertainty):
    sensitivity = math.log(measure(speeds * 1.01) / measure(speeds / 1.01)) / math.log(1.01**2)
    return measure(speeds) * math.exp(-1.2816 * sensitivity * uncertainty)


def trial(window, reference, truths, measure):
    """The scores of one window. `truths` holds the whole overlap's value by each measure."""
    truth = truths[measure]
    correction = correct(Overlap.of(window, reference), reference)
    speeds = correction.rescale(window.mean_ms) if correction.applied else window.mean_ms
    scores = {
        "Error, no correction": abs(measure(window.mean_ms) / truth - 1),
        "Error, corrected": abs(measure(speeds) / truth - 1),
        "Windows corrected": correction.applied,
        "Right clock doubted": Weakness.CLOCK_OFFSET in correction.problems,
    }
    for name, by in (("Yield above its P90", mean_kw), ("Mean speed above its P90", np.mean)):
        scores[name] = truths[by] >= p90(by, speeds, correction.uncertainty())
    if measure is mean_kw:
        late = replace(window, start=window.start + 6 * 3600, end=window.end + 6 * 3600)
        problems = correct(Overlap.of(late, reference), reference).problems
        scores["Clock 6 hours wrong doubted"] = Weakness.CLOCK_OFFSET in problems
    return scores


def back_test(folder):
    """Per cent by score, kind of pair and window length."""
    by_pair = defaultdict(list)
    for pair in index(folder)["pairs"]:
        site, series = prepared(folder, pair)
        # The truth is the overlap as it stands, so its months are not weighed either.
        reference = Reference.of(series, weigh_months=False)
        kind = pair["group"].split("-")[1]
        measure = mean_kw if kind == "hourly" else np.mean
        truths = {by: by(site.mean_ms) for by in (mean_kw, np.mean)}
        for days in WINDOWS_DAYS:
            trials = [trial(window, reference, truths, measure) for window in windows(site, days)]
            for score in trials[0] if trials else ():
                by_pair[score, kind, days].append(np.mean([scores[score] for scores in trials]))
    return {key: 100 * np.mean(values) for key, values in by_pair.items()}


def by_brightwind(reference, campaigns):
    """The long series that brightwind's least squares synthesizes from each campaign."""
    lists = [[one.start.tolist(), one.mean_ms.tolist()] for one in (reference, *campaigns)]
    with tempfile.TemporaryDirectory() as folder:
        job = Path(folder) / "job.json"
        job.write_text(json.dumps({"reference": lists[0], "windows": lists[1:]}))
        python = environment("brightwind") / "bin/python"
        subprocess.run([python, "-W", "ignore", "-c", BRIGHTWIND, job], check=True)
        return [np.array(speeds) for speeds in json.loads(job.read_text())]


def compare_with_brightwind(folder):
    print("\n| Error in energy from 90 days, % | Uncorrected | brightwind | windmast |")
    print("|---|---|---|---|")
    for pair in index(folder)["pairs"]:
        if pair["site"] in PEER_PAIRS:
            site, series = prepared(folder, pair)
            reference, truth = Reference.of(series, weigh_months=False), mean_kw(site.mean_ms)
            campaigns = list(windows(site, 90))
            truths = {mean_kw: truth, np.mean: site.mean_ms.mean()}
            trials = [trial(window, reference, truths, mean_kw) for window in campaigns]
            errors = (
                [scores["Error, no correction"] for scores in trials],
                [abs(mean_kw(speeds) / truth - 1) for speeds in by_brightwind(series, campaigns)],
                [scores["Error, corrected"] for scores in trials],
            )
            cells = " | ".join(f"{100 * np.mean(values):.1f}" for values in errors)
            print(f"| {pair['site']} against {pair['reference']} | {cells} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--brightwind", action="store_true", help="also run it on four pairs")
    arguments = parser.parse_args()
    results = back_test(arguments.folder)
    print("| %, at 30 / 90 / 180 days | Energy, hourly pairs | Mean speed, daily pairs |")
    print("|---|---|---|")
    for score in dict.fromkeys(key[0] for key in results):
        rows = ([results.get((score, kind, days)) for days in WINDOWS_DAYS] for kind in TARGETS)
        cells = (" / ".join(f"{v:.1f}" for v in row if v is not None) for row in rows)
        print(f"| {score} | {' | '.join(cells)} |", flush=True)
    if arguments.brightwind:
        compare_with_brightwind(arguments.folder)
    missed = [
        f"{kind} pairs at {days} days"
        for kind, targets in TARGETS.items()
        for days, target in zip(WINDOWS_DAYS, targets, strict=True)
        if results["Error, corrected", kind, days] > target + 0.5
        or not 85 <= results["Yield above its P90", kind, days] <= 97
    ]
    raise SystemExit(f"Targets missed: {', '.join(missed)}." if missed else 0)


if __name__ == "__main__":
    main()
