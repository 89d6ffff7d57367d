"""`windmast import` of a store or a backup."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import pytest

from edge.collector.fleet import read_fleet
from edge.store.store import Store
from edge.study.settings import default_study, dump_study
from tests.support.fleet import collected_rows, numbered, stored_rows, wind
from tests.support.mast import query
from tests.support.wind import assess_json, refusal, run


def log(path, count, first, site="kano"):
    with Store.open(path, create=True) as store:
        store.set_study(dump_study(replace(default_study(), site=site)), "UTC")
        store.add(wind(count, first))
    return path


def test_copies_merge_in_any_order_and_any_number_of_times(target, to, tmp_path):
    mast, early, late = log(tmp_path / "mast.db", 5, 0), tmp_path / "early.db", tmp_path / "late.db"
    run("backup", mast, "-o", early)
    log(mast, 5, 5)
    run("flag", mast, "--to", "2025-01-01T00:30", "--reason", "raising the mast")
    run("backup", mast, "-o", late)
    restored = log(Path(shutil.copy(early, tmp_path / "restored.db")), 4, 10)
    expected = sorted(stored_rows(late) + [r for r in stored_rows(restored) if r[5] >= 1735695600])
    before = late.read_bytes()
    for number, order in enumerate(permutations([early, late, restored])):
        run("import", *order, "--store", to, "--site", f"site-{number}")
        assert collected_rows(to, f"site-{number}") == expected
    assert (
        "0 of its 10 records were new"
        in run("import", late, "--store", to, "--site", "site-0").stdout
    )
    assert late.read_bytes() == before
    assert {(row["records"], row["missing"], *row["alarms"]) for row in read_fleet(to)} == {(14, 0)}


def test_a_store_of_format_1_merges_with_its_settings_and_is_left_as_it_was(target, to, tmp_path):
    old = tmp_path / "stick.db"
    with closing(sqlite3.connect(old)) as db:
        db.executescript((Path(__file__).parents[1] / "store/format_1.sql").read_text())
    before = old.read_bytes()
    run("import", old, "--store", to)
    (row,) = read_fleet(to)
    assert (row["site"], row["records"], row["mean_ms"]) == ("kano-1", 12, 9)
    assert (row["model"], old.read_bytes()) == ("jacobs-29-20", before)


def test_merged_into_a_masts_store_the_unsent_records_stay_queued(tmp_path):
    mast, other = log(tmp_path / "mast.db", 3, 10), log(tmp_path / "other.db", 4, 0)
    run("import", other, "--store", mast)
    assert len(query(mast, "SELECT * FROM outbox")) == 7
    run("flag", mast, "--sensor", "cups", "--reason", "test")
    assert {row[2] for row in stored_rows(mast)} == {2}
    assert assess_json(mast)["period"]["records"] == 0


@pytest.mark.parametrize(("site", "words"), [("jos", 'is of site "jos"'), (None, "--site")])
def test_records_never_go_to_the_wrong_site(tmp_path, site, words):
    office, stick = log(tmp_path / "kano.db", 1, 0), log(tmp_path / "stick.sqlite", 3, 5, site)
    assert words in refusal("import", stick, "--store", office if site else tmp_path)
    assert "that is the store itself" in refusal("import", office, "--store", tmp_path)
    assert len(stored_rows(office)) == 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("stick.db --store office.db --no-send", "no use for --sensor or --no-send"),
        ("stick.db --store office.db --site a/b", "--site needs an id"),
        ("stick.db wind.csv --store office.db", "in separate commands"),
        ("wind.csv --store office.db --site kano", "--site is for a carried store"),
        ("wind.csv --store .", "logger files go into one store"),
    ],
)
def test_the_options_for_stores_and_for_files_do_not_mix(tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    log(tmp_path / "stick.db", 1, 0)
    run("export", "stick.db", "-o", "wind.csv")
    assert words in refusal("import", *arguments.split())
    assert not Path("office.db").exists()


def test_a_folder_is_made_for_a_store_that_is_carried_before_the_first_start(tmp_path):
    stick = log(tmp_path / "stick.db", 3, 0)
    run("import", stick, "--store", tmp_path / "fleet")
    assert collected_rows(tmp_path / "fleet", "kano") == stored_rows(stick)


def test_many_imports_leave_room_for_a_new_card(target):
    imports = [numbered([1], f"local-{n}", start=n, end=n + 1)[0] for n in range(70)]
    assert target.add("kano", imports, None) == (70, 0)
    assert target.add("kano", numbered([1, 2]), None) == (2, 0)


@pytest.mark.parametrize("order", ["csv redate", "link csv redate", "redate csv"])
def test_a_csv_with_dates_that_the_mast_has_mended_is_not_counted_twice(
    target, to, tmp_path, order
):
    mast, imported = log(tmp_path / "mast.db", 5, 1000), tmp_path / "imported.db"
    with Store.open(mast) as store:
        calm = dict.fromkeys(("mean_ms", "sd_ms", "min_ms", "max_ms", "gust_ms"), 0)
        store.add([next(wind(1, 1005))._replace(**calm), *wind(5, 1006)])
    run("export", mast, "-o", tmp_path / "stick.csv")
    run("import", tmp_path / "stick.csv", "--store", imported, "--no-send")
    for step in order.split():
        if step == "redate":
            run("redate", mast, "--from", "2025-01-01", "--by", "30m")
        run("import", imported if step == "csv" else mast, "--store", to, "--site", "kano")
    assert collected_rows(to, "kano") == stored_rows(mast)
    assert any("has redated" in alarm for alarm in read_fleet(to)[0]["alarms"])
    run("redate", mast, "--undo")
    run("import", mast, "--store", to)
    assert collected_rows(to, "kano") == stored_rows(mast)


def test_a_csv_with_old_dates_that_follows_the_mended_records_is_not_counted(tmp_path):
    mast, office = log(tmp_path / "mast.db", 5, 1000), tmp_path / "office"
    run("export", mast, "-o", tmp_path / "stick.csv")
    run("redate", mast, "--from", "2025-01-01", "--by", "3d")
    run("import", mast, "--store", office)
    run("import", tmp_path / "stick.csv", "--store", office / "kano.db")
    assert collected_rows(office, "kano") == stored_rows(mast)
