"""brightwind's demo_data.csv: assessing it beside brightwind, and importing it at two sizes."""

import sqlite3
import time
from contextlib import closing
from datetime import datetime, timedelta

import numpy as np

from tests.benchmarks.figure import Figure
from tests.benchmarks.peers import environment, packaged_file
from tests.benchmarks.processes import cost_of
from tests.support.mast import query
from tests.support.tools import WINDMAST

_BRIGHTWIND = """
import sys
import brightwind
data = brightwind.load_csv(sys.argv[1])
brightwind.basic_stats(data)
brightwind.freq_table(data.Spd80mN, data.Dir78mS)
"""
_TWO_YEARS = timedelta(days=730)


def demo_data():
    return packaged_file("brightwind", "brightwind/demo_datasets/demo_data.csv")


def measure_assess(_folder):
    ours = [*WINDMAST, "assess", demo_data()]
    theirs = [environment("brightwind") / "bin/python", "-c", _BRIGHTWIND, demo_data()]
    seconds, peaks = np.min([[cost_of(*ours), cost_of(*theirs)] for _ in range(5)], axis=0).T
    yield Figure("`assess demo_data.csv`: time", "s", *seconds, at_most=0.5)
    yield Figure("`assess demo_data.csv`: peak memory", "MiB", *peaks, at_most=0.5)


def measure_import(folder):
    """The usual size goes before and after, so that a drift in the machine's speed cancels."""
    files = demo_data(), repeated(demo_data(), 10, folder / "tenfold.csv"), demo_data()
    stores = [folder / f"{turn}.db" for turn in range(len(files))]
    before, tenfold, after = (
        cost_of(*WINDMAST, "import", file, "--store", store, "--unit=ms")
        for file, store in zip(files, stores, strict=True)
    )
    few, many, _ = (query(store, "SELECT count(*) AS n FROM record")[0]["n"] for store in stores)
    assert many == 10 * few
    seconds, peaks = np.transpose([tenfold, np.mean([before, after], axis=0)])
    assess_s = cost_of(*WINDMAST, "assess", demo_data(), "--unit=ms").seconds
    bare_s = assess_s + bare_inserts_s(stores[0], folder / "bare.db")
    yield Figure("Import, against `assess` and bare inserts", "s", seconds[1], bare_s, at_most=2)
    yield Figure("Import of ten times the rows: time", "s", *seconds, at_most=11)
    yield Figure("Import of ten times the rows: peak memory", "MiB", *peaks, at_most=1.5)


def bare_inserts_s(store, path):
    """The time to insert and commit a store's rows, ready in memory, in a table with no index."""
    with closing(sqlite3.connect(store)) as source:
        rows = source.execute("SELECT * FROM record").fetchall()
    columns = range(len(rows[0]))
    with closing(sqlite3.connect(path)) as db:
        db.execute(f"CREATE TABLE record ({', '.join(f'c{n}' for n in columns)})")
        began = time.perf_counter()
        db.executemany(f"INSERT INTO record VALUES ({', '.join('?' for _ in columns)})", rows)
        db.commit()
        return time.perf_counter() - began


def repeated(source, times, path):
    """The file, after copies of its rows from earlier and earlier years."""
    header, *rows = source.read_text("utf-8-sig").splitlines(keepends=True)
    with path.open("w") as file:
        file.write(header)
        for back in reversed(range(times)):
            for row in rows:
                stamp, _, values = row.partition(",")
                file.write(f"{datetime.fromisoformat(stamp) - back * _TWO_YEARS},{values}")
    return path
