"""`windmast fleet`."""

import json
import time

import psycopg
import pytest

from edge.collector.fleet import read_fleet
from edge.collector.open_target import open_target
from edge.times import iso
from tests.support.fleet import numbered
from tests.support.wind import refusal, run

FIGURES = {"coverage": 0.987, "mean_ms": 6.25, "model": "sd6", "hub_height_m": 15.0}
FIGURES |= {"annual_energy_kwh": 16000.0, "p50_kwh": 13600.0}


def test_the_silent_come_first_and_the_longest_unheard_before_them(target, to):
    now = time.time()
    news = {
        "a-well": {"status": "online", "last_heard": now, "figures": FIGURES},
        "b-hourly": {"status": "online", "last_heard": now - 7000, "record_s": 3600},
        "c-iced": {"status": "online", "last_heard": now, "alarms": ["cups are iced"]},
        "d-gone": {"status": "offline", "last_heard": now - 60},
        "e-quiet": {"status": "online", "last_heard": now - 7000, "record_s": 600},
        "f-never": {"status": "online"},
    }
    target.note(news, {"bad_site": 1200})
    rows = read_fleet(to)
    assert [(row["site"], row["state"]) for row in rows] == [
        ("f-never", "silent"),
        ("e-quiet", "silent"),
        ("d-gone", "offline"),
        ("c-iced", "alarm"),
        ("a-well", "online"),
        ("b-hourly", "online"),
    ]
    assert [row["last_heard"] for row in rows[:2]] == [None, iso(now - 7000)]
    assert json.loads(run("fleet", to, "--json").stdout) == rows
    lines = run("fleet", to).stdout.splitlines()
    assert lines[5].split()[4:] == ["98.7", "%", "6.25", "13,600", "sd6", "15", "0", "0"]
    assert lines[-2:] == ["c-iced: cups are iced", "Messages dropped: 1,200 bad site."]


def test_figures_are_the_masts_own_until_the_office_has_more_history(target, to):
    def row():
        (only,) = read_fleet(to)
        return only

    speeds = [3.0 + seq % 7 for seq in range(1, 41)]
    records = [numbered([seq], mean_ms=speed)[0] for seq, speed in enumerate(speeds, 1)]
    study = {"format": 1, "site": {"id": "kano"}, "turbine": [{"model": "jacobs-29-20"}]}
    target.add("kano", records[:10] + records[20:], study)
    target.note({"kano": {"figures": FIGURES, "holdings": {"card-a": [45, 0]}}}, {})
    assert row().items() >= (FIGURES | {"records": 30, "missing": 15}).items()

    target.note({"kano": {"holdings": {"card-b": [2, 0]}}}, {})
    found = row()
    assert found["mean_ms"] == pytest.approx(sum(speeds[:10] + speeds[20:]) / 30)
    assert (found["coverage"], found["missing"], found["model"]) == (0.75, 12, "jacobs-29-20")
    assert 0 < found["p50_kwh"] < found["annual_energy_kwh"]


def test_a_mast_that_has_sent_no_figures_yet_is_assessed_with_a_marked_example(target, to):
    target.add("kano", [numbered([seq], mean_ms=seq / 2)[0] for seq in range(1, 20)], None)
    target.note({"kano": {"figures": dict.fromkeys(FIGURES)}}, {})
    (row,) = read_fleet(to)
    assert (row["mean_ms"], row["model"].endswith(" (example)")) == (5, True)


def test_a_damaged_store_does_not_hide_the_others(tmp_path):
    with open_target(str(tmp_path), writing=True) as target:
        target.add("kano", numbered([1]), None)
    (tmp_path / "broken.db").write_text("no database" * 99)
    broken, kano = read_fleet(str(tmp_path))
    assert (broken["records"], kano["records"]) == (None, 1)
    assert "damaged" in broken["alarms"][0]


def test_an_empty_folder_and_a_missing_one(tmp_path):
    assert run("fleet", tmp_path).stdout == "No mast has been heard yet.\n"
    assert "nowhere: cannot be listed" in refusal("fleet", tmp_path / "nowhere")
    assert list(tmp_path.iterdir()) == []


def test_check_is_silent_while_all_is_well_and_exits_1_when_not(tmp_path):
    with open_target(str(tmp_path), writing=True) as target:
        well = {"status": "online", "last_heard": time.time(), "supply_v": 12.64}
        target.note({"kano": well, "jos": well}, {})
        assert run("fleet", tmp_path, "--check").stdout == ""
        assert "12.6" in run("fleet", tmp_path).stdout
        target.note({"jos": {"alarms": ["iced"]}}, {})
    found = run("fleet", tmp_path, "--check")
    assert (found.exit_code, "jos: iced" in found.stdout, "kano" in found.stdout) == (
        1,
        True,
        False,
    )


def test_two_versions_of_a_period_are_an_alarm_until_it_is_acknowledged(target, to):
    target.add("kano", numbered([1], mean_ms=4.0) + numbered([1], "card-b", mean_ms=5.0), None)
    (row,) = read_fleet(to)
    assert (row["records"], row["set_aside"]) == (1, 1)
    assert "has 4.00 m/s and 5.00 m/s" in row["alarms"][0]
    assert 'no site "cano"' in refusal("fleet", to, "--acknowledge", "cano")
    assert f"Cleared: {row['alarms'][0]}" in run("fleet", to, "--acknowledge", "kano").stderr
    assert [(row["alarms"], row["set_aside"]) for row in read_fleet(to)] == [([], 1)]


def test_a_fault_of_the_database_is_not_taken_for_one_masts(postgres):
    url = postgres.new_database()
    with open_target(url, writing=True) as target, psycopg.connect(url) as db:
        target.add("kano", numbered([1]), None)
        db.execute("ALTER TABLE windmast.stores RENAME TO gone")
    assert "Error: PostgreSQL: " in refusal("fleet", url)
