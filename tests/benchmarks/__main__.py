"""Measure windmast beside its baselines, and print the table of docs/performance.md."""

import argparse
import compileall
import os
import platform
import sqlite3
import sys
import sysconfig
import tempfile
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # As the command does; numpy reads it on import.

from tests.benchmarks import files, jitter, reference, samples, steady, years
from tests.benchmarks.figure import HEADER
from tests.benchmarks.peers import HOME

ROWS = {
    "service": steady.measure,
    "release": steady.measure_against_release,
    "samples": samples.measure,
    "refit": years.measure_refit,
    "years": years.measure_growth,
    "reference": reference.measure,
    "assess": files.measure_assess,
    "import": files.measure_import,
    "jitter": jitter.measure,
}


def compile_as_installed():
    """pip leaves bytecode, as it does for the peers. A checkout may have none."""
    ours = [HOME.parent / package for package in ("drivers", "edge", "firmware_bridge")]
    for folder in (*ours, sysconfig.get_path("purelib")):
        compileall.compile_dir(folder, quiet=2)


def main():
    parser = argparse.ArgumentParser("make bench", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"{', '.join(ROWS)}; or else all")
    names = parser.parse_args().rows or ROWS
    if unknown := [name for name in names if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]}; choose from {', '.join(ROWS)}")
    print(
        f"{platform.system()} on {os.cpu_count()} {platform.machine()} cores, load "
        f"{os.getloadavg()[0]:.1f}; Python {platform.python_version()}, SQLite "
        f"{sqlite3.sqlite_version}\n\n{HEADER}"
    )
    HOME.mkdir(exist_ok=True)
    compile_as_installed()
    missed = []
    for name in names:
        # Stores go on the checkout's disk, since /tmp may be in memory.
        with tempfile.TemporaryDirectory(dir=HOME) as folder:
            for figure in ROWS[name](Path(folder)):
                print(figure, flush=True)
                if figure.missed:
                    missed.append(figure.work)
    sys.exit(f"Past their bounds: {'; '.join(missed)}." if missed else 0)


if __name__ == "__main__":
    main()
