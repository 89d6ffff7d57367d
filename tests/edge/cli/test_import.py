import sqlite3
import threading
from contextlib import closing
from datetime import timedelta

import numpy as np
import pytest

from edge.files.csv_export import csv_lines
from edge.store.store import Store
from edge.wind.records import Record
from tests.support.files import START, assessed, invoke, table, write
from tests.support.mast import Mast, query, write_config
from tests.support.tools import field_file

SPEEDS = np.random.default_rng(1).weibull(2, 300).round(3) * 7


@pytest.fixture
def store(tmp_path):
    return tmp_path / "mast.db"


def add(store, text, *options, fails=False):
    return invoke("import", write(store.parent, text), "--store", store, *options, fails=fails)


def dump(store):
    with closing(sqlite3.connect(store)) as db:
        return list(db.iterdump())


def test_a_store_is_assessed_as_its_files_are(store):
    rows = [f"{v},{0.8 * v},{n},15" for n, v in enumerate(SPEEDS)]
    text = "Time zone: UTC+5\nElevation: 900 m\n" + table(
        rows, "ws 30m (m/s),ws 10m (m/s),dir,temp"
    )
    result = add(store, text)
    assert "Added 600 records" in result.stdout
    assert all(word in result.stderr for word in ("Reading", "Storing", '(m/s)" in m/s at 30 m'))
    of_store, of_file = assessed(store), assessed(store.parent / "wind.csv")
    for key in ("speed", "air_density_kgm3", "height_m"):
        assert of_store[key] == pytest.approx(of_file[key])
    assert of_store["period"] == of_file["period"]
    assert [h["mean_ms"] for h in of_store["hours"]] == pytest.approx(
        [h["mean_ms"] for h in of_file["hours"]]
    )


def test_the_same_file_again_changes_nothing(store):
    add(store, table(SPEEDS))
    before = dump(store)
    assert "Added 0 records" in add(store, table(SPEEDS)).stdout
    assert dump(store) == before


def test_an_overlapping_file_adds_only_what_is_new_and_reports_conflicts(store):
    add(store, table([5, 6, 7]))
    result = add(store, table([6, 9, 8, "", "err", 4], start=START + timedelta(minutes=10)))
    rows = query(store, "SELECT seq, mean_ms FROM records ORDER BY start")
    assert [tuple(row.values()) for row in rows] == [(1, 5), (2, 6), (3, 7), (4, 8), (5, 4)]
    assert "1 were there already, and 1 were left out as conflicts" in result.stdout
    assert "wind.csv, line 3: left out, in conflict" in result.stderr
    assert "wind.csv, line 6: " in result.stderr


def test_another_interval_over_the_same_time_is_not_counted_twice(store):
    add(store, table(SPEEDS[:12]))
    add(store, table([5, 6, 7], step_s=3600))
    assert query(store, 'SELECT sum("end" - start) AS s FROM records') == [{"s": 3 * 3600}]


def test_a_bad_file_among_good_ones_stores_nothing(store):
    good, bad = write(store.parent, table(SPEEDS), "a.csv"), write(store.parent, "junk", "b.csv")
    assert "b.csv" in invoke("import", good, bad, "--store", store, fails=True).stderr
    assert not store.exists()


def test_a_failure_part_way_leaves_the_store_as_it_was(store):
    add(store, table([5, 6]))
    with closing(sqlite3.connect(store)) as db:
        db.execute(
            "CREATE TRIGGER fault BEFORE INSERT ON record WHEN NEW.seq = 13000 "
            "BEGIN SELECT RAISE(ABORT, 'the card failed'); END"
        )
    before = dump(store)
    result = add(store, table(np.tile(SPEEDS, 50), start=START + timedelta(days=1)), fails=True)
    assert "the card failed" in result.stderr
    assert dump(store) == before


@pytest.mark.parametrize(("options", "queued"), [([], 2), (["--no-send"], 0)])
def test_records_are_queued_for_the_broker_unless_told_not_to(store, options, queued):
    result = add(store, table([5, 6]), *options)
    assert len(query(store, "SELECT * FROM outbox")) == queued
    assert ("metered" in result.stdout) == bool(queued)


def test_which_sensor_a_file_joins(store):
    def day(number, heading):
        return table([5, 6], f"{heading} (m/s)", START + timedelta(days=number))

    add(store, day(0, "speed"), "--sensor", "cups", "--height", 10)
    add(store, day(1, "WS_10m"))
    add(store, day(2, "wind"), "--sensor", "cups")
    assert "--sensor would join it" in add(store, day(3, "WS_30m")).stderr
    assert (
        "is at 10 m in the store"
        in add(store, day(4, "WS_20m"), "--sensor", "cups", fails=True).stderr
    )
    rows = query(store, "SELECT sensor, height_m, count(*) FROM records GROUP BY 1, 2")
    assert [tuple(row.values()) for row in rows] == [("WS_30m (m/s)", 30, 2), ("cups", 10, 6)]


def test_a_named_column_is_the_only_one_imported(store):
    add(store, table(["5,4", "6,5"], "ws 30m (m/s),ws 10m (m/s)"), "--speed-column", "ws 10m")
    assert query(store, "SELECT DISTINCT sensor FROM records") == [{"sensor": "ws 10m (m/s)"}]


def test_icing_that_spans_two_imports_is_flagged(store):
    lively, iced = [f"{v},1,-5" for v in SPEEDS[:20]], ["0,0,-5"] * 24
    add(store, table(lively + iced, "speed (m/s),sd,temp"))
    add(store, table(iced + lively, "speed (m/s),sd,temp", START + timedelta(minutes=440)))
    flags = [row["flags"] for row in query(store, "SELECT flags FROM records ORDER BY start")]
    assert flags == [[]] * 20 + [["icing"]] * 48 + [[]] * 20


def test_two_real_daily_files_merge(store):
    paths = [field_file(f"mast/nrg_sdr_stmarys_0066200901{day}.txt") for day in (22023, 21022)]
    for chosen in (paths[:1], paths):
        invoke("import", *chosen, "--store", store)
    found = assessed(store)
    assert (found["period"]["records"], found["period"]["coverage"]) == (288, 1)
    assert found["speed"]["mean_ms"] == pytest.approx((16.989583 + 11.993056) / 2)


def test_importing_beside_the_service_costs_no_sample(tmp_path):
    past = START - timedelta(days=1000)
    path = write(tmp_path, table(np.tile(SPEEDS, 50), "speed 10m (m/s)", past))
    with Mast(tmp_path, logging={"record_s": 10, "commit_s": 1}) as mast:
        mast.run(20)
        importer = threading.Thread(
            target=invoke, args=("import", path, "--store", mast.store_path)
        )
        importer.start()
        for _ in range(3000):
            mast.run(1)
            importer.join(0.02)
            if not importer.is_alive():
                break
        importer.join()
        mast.run(20)
    times = [row["time"] for row in mast.query("SELECT time FROM samples ORDER BY time")]
    assert len(times) > 40
    assert np.diff(times) == pytest.approx(1, abs=0.01)
    records = mast.query("SELECT seq, sensor, samples FROM records ORDER BY seq")
    assert [row["seq"] for row in records] == list(range(1, len(records) + 1))
    assert sum(row["samples"] is None and row["sensor"] == "cups" for row in records) == 15_000
    invoke("check", mast.store_path)


def test_files_that_part_inside_a_record_are_to_be_named_together(tmp_path):
    heading, *rows = table([5] * 900 + [6] * 900, step_s=1).splitlines(keepends=True)
    first = write(tmp_path, "".join([heading, *rows[:900]]), "first.csv")
    second = write(tmp_path, "".join([heading, *rows[900:]]), "second.csv")
    invoke("import", first, "--store", tmp_path / "a.db")
    assert (
        "inside a record together" in invoke("import", second, "--store", tmp_path / "a.db").output
    )


def test_an_export_is_imported_with_its_names_and_values_exactly(store):
    add(store, table([5, 6], "other at 10 m (m/s)"))
    records = [
        Record(name, 10 * n, 1_600_000_000 + 600 * k, 1_600_000_600 + 600 * k, *values)
        for k, values in enumerate(
            [(1 / 3, 999, 0.0, 0.1, 0.7, 0.0, 20 / 7, 1e-7, 1.8, 60.0), (99.0, 99, *[None] * 8)]
        )
        for n, name in enumerate(["Top;wind_speed;Avg", "=cups, north"], 1)
    ]
    add(store, "".join(csv_lines(records)))
    with Store.open(store, readonly=True) as opened:
        found = [stored.record[:-1] for stored in opened.records()]
    assert sorted(found[:4]) == sorted(record[:-1] for record in records)


@pytest.mark.parametrize(("options", "flags"), [([], ["range"]), (["--store", "windmast.db"], [])])
def test_the_configuration_that_names_the_store_also_gives_the_limits(
    tmp_path, monkeypatch, options, flags
):
    monkeypatch.chdir(tmp_path)
    write_config(tmp_path, checks={"max_speed_ms": 40})
    invoke("import", write(tmp_path, table([5, 6, 41, 42, 7])), *options)
    assert query("windmast.db", "SELECT flags FROM records WHERE mean_ms = 41") == [
        {"flags": flags}
    ]
