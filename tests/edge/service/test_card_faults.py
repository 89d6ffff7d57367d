import os
import shutil
import sqlite3
from contextlib import closing
from types import SimpleNamespace

import pytest

from drivers.errors import InputError
from edge.store.errors import StoreError
from edge.store.maintenance import faults, summaries_agree
from edge.store.store import Store
from edge.wind.records import Record
from tests.support.card import set_read_only
from tests.support.clock import START, SimulatedClock
from tests.support.mast import SIMULATED, Mast
from tests.support.tools import wait_for

LOGGING = {"sample_s": 10}


def starts(mast):
    return [record["start"] - START for record in mast.records()]


def assert_sound(mast):
    with Store.open(mast.store_path) as store:
        assert faults(store) == []
        assert summaries_agree(store)


def test_there_is_one_commit_for_each_commit_s(tmp_path):
    statements = []
    with Mast(tmp_path) as mast:
        mast.run(0)
        mast.clock.in_main_loop(
            lambda: mast.service._writer.store.db.set_trace_callback(statements.append)
        )
        mast.run(1800)
    assert statements.count("COMMIT") == pytest.approx(1800 / 30, abs=3)


@pytest.mark.parametrize("reboot", [False, True])
def test_a_restart_within_a_period_carries_its_record_on(tmp_path, reboot):
    mast = Mast(tmp_path, logging=LOGGING)
    for _ in range(2):
        with mast:
            mast.run(195)
        mast.clock.advance(5)
        if reboot:
            mast.clock = SimulatedClock(mast.clock.true_time)
    with mast:
        mast.run(205)
    (record,), speeds = mast.records(), [s["speed_ms"] for s in mast.samples()[:60]]
    assert (record["samples"], record["flags"]) == (60, [])
    assert record["mean_ms"] == pytest.approx(sum(speeds) / 60)


def test_a_period_that_ended_while_the_power_was_off_gets_its_record_once(tmp_path):
    mast = Mast(tmp_path, logging=LOGGING)
    mast.start()
    mast.run(515)
    mast.cut_power()
    kept = len(mast.samples())
    assert kept >= 49
    for hours in (1, 2):
        mast.clock = SimulatedClock(START + 3600 * hours)
        with mast:
            mast.run(5)
    assert [(r["start"] - START, r["samples"]) for r in mast.records()] == [(0, kept), (3600, 1)]


def test_a_reader_a_foreign_lock_and_an_import_cost_no_sample(tmp_path):
    log = tmp_path / "windmast.db-wal"
    with Mast(tmp_path, logging=LOGGING) as mast:
        mast.run(100)
        with closing(sqlite3.connect(mast.store_path, isolation_level=None)) as other:
            other.execute("BEGIN")
            other.execute("SELECT * FROM samples").fetchall()
            mast.run(470)
            other.execute("ROLLBACK")
            other.execute("BEGIN IMMEDIATE")
            mast.run(60)
            assert "another program is writing" in mast.health()["alarms"][0]
        with Store.open(mast.store_path) as store, store.transaction():
            store.add(Record("old", 10, t, t + 600, t % 97 / 9) for t in range(0, 31536000, 600))
            mast.run(20)
        swollen = log.stat().st_size
        mast.run(1155)
        assert mast.health()["ok"]
        assert log.stat().st_size < swollen
    assert [r["samples"] for r in mast.records() if r["sensor"] == "cups"] == [60] * 3
    assert len(mast.samples()) == 181
    assert_sound(mast)


def test_a_full_card_drops_old_samples_and_keeps_every_record(tmp_path):
    with Mast(tmp_path, logging={"sample_s": 2, "commit_s": 200}) as mast:
        mast.run(3600)
        mast.pragma("max_page_count = 1")
        mast.run(3600)
        assert mast.samples()[0]["time"] > START
        assert mast.samples()[-1]["time"] >= START + 7198
    assert starts(mast) == list(range(0, 7200, 600))
    assert_sound(mast)


def test_with_no_samples_left_to_drop_records_wait_until_space_returns(tmp_path):
    with Mast(tmp_path, logging={"sample_s": 300, "commit_s": 600}) as mast:
        mast.run(1200)
        mast.pragma("max_page_count = 1")
        mast.run(60 * 600)
        assert len(mast.records()) < 62
        assert "the disk is full" in mast.health()["alarms"][0]
        mast.pragma("max_page_count = 1000000")
        mast.run(600)
        assert mast.health()["ok"]
    assert starts(mast) == list(range(0, 63 * 600, 600))
    assert_sound(mast)


def test_max_mb_is_kept_by_dropping_the_oldest_samples(tmp_path):
    with Mast(tmp_path, logging={"commit_s": 600}, store={"max_mb": 0.15}) as mast:
        mast.run(3 * 3600)
        assert "max_mb" in mast.health()["warnings"][0]
    times = [sample["time"] - START for sample in mast.samples()]
    assert times == list(range(int(times[0]), 3 * 3600 + 1))
    assert (times[0] > 0, len(mast.records())) == (True, 18)
    assert mast.store_path.stat().st_size < 0.2e6


def test_samples_expire_and_records_do_not(tmp_path):
    tables = {"logging": {"sample_s": 300, "commit_s": 600}, "store": {"keep_samples_days": 0.5}}
    with Mast(tmp_path, **tables) as mast:
        mast.run(86400)
    assert 43200 - 3600 <= mast.samples()[0]["time"] - START <= 43200
    assert len(mast.records()) == 144


def test_a_read_only_card_raises_an_alarm_and_live_values_go_on(tmp_path, broker, caplog):
    mast = Mast(tmp_path, logging={"sample_s": 100}, mqtt={"url": broker.url})
    with mast:
        mast.run(595)
    set_read_only(mast.store_path, True)
    mast.clock.advance(5)
    subscriber = broker.subscribe()
    with mast:
        mast.connected()
        mast.run(6 * 3600)
        wait_for(lambda: len(subscriber.on("live")) >= 216, "live values")
        assert "cannot be written" in subscriber.payloads("health")[-1]["alarms"][0]
        set_read_only(mast.store_path, False)
        mast.run(200)
        mast.drained()
    assert starts(mast) == list(range(0, 37 * 600, 600))
    assert sum("cannot be written" in line for line in caplog.messages) <= 10


@pytest.mark.parametrize("kept", [0, 0.001, 0.8])
def test_a_truncated_store_is_set_aside_and_logging_goes_on(tmp_path, kept):
    mast = Mast(tmp_path, logging={"sample_s": 10, "commit_s": 600})
    with mast:
        mast.run(40 * 600)
    before = mast.records()
    os.truncate(mast.store_path, int(kept * mast.store_path.stat().st_size))
    for _ in range(2):
        with mast:
            mast.run(600)
            assert "set aside as windmast.db.damaged-1" in mast.health()["alarms"][0]
    after = mast.records()
    assert (tmp_path / "windmast.db.damaged-1").exists()
    assert after[:-2] == before[: len(after) - 2]
    assert (len(after) > 20) == (kept == 0.8)
    assert [(r["seq"], r["store"] == before[0]["store"]) for r in after[-2:]] == [
        (1, False),
        (2, False),
    ]
    assert_sound(mast)


def test_damage_found_while_logging_costs_no_new_record(tmp_path):
    with Mast(tmp_path, logging=LOGGING) as mast:
        mast.run(1300)
        with closing(sqlite3.connect(mast.store_path, isolation_level=None)) as other:
            other.execute("UPDATE summary SET sums = x'00'")
        mast.run(1100)
        assert "was damaged" in mast.health()["alarms"][0]
    assert [(r["start"] - START, r["samples"]) for r in mast.records()] == [
        (start, 60) for start in range(0, 2400, 600)
    ]
    assert_sound(mast)


def test_damage_found_at_the_start_leaves_one_record_of_the_last_open_period(tmp_path):
    mast = Mast(tmp_path, logging=LOGGING)
    with mast:
        mast.run(1095)
    (outbox,) = mast.query(
        "SELECT rootpage, page_size FROM sqlite_schema, pragma_page_size WHERE name = 'outbox'"
    )
    with mast.store_path.open("r+b") as file:
        file.seek((outbox["rootpage"] - 1) * outbox["page_size"])
        file.write(bytes(outbox["page_size"]))
    mast.clock.advance(705)
    with mast:
        mast.run(5)
        assert "was damaged" in mast.health()["alarms"][0]
    assert [(r["start"] - START, r["samples"]) for r in mast.records()] == [(0, 60), (600, 50)]


def test_a_store_path_that_is_a_folder_is_refused(tmp_path):
    (tmp_path / "windmast.db").mkdir()
    mast = Mast(tmp_path)
    mast.start()
    with pytest.raises(StoreError, match=r"cannot keep the store at .*it is a folder"):
        mast.stop()


def test_a_stop_counts_the_rows_that_could_not_be_stored(tmp_path, monkeypatch):
    monkeypatch.setattr("edge.service.store_writer._LAST_WAIT_S", 0.01)
    mast = Mast(tmp_path, logging=LOGGING)
    mast.start()
    mast.run(25)
    with closing(sqlite3.connect(mast.store_path, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(InputError, match=r"3 rows could not be stored.*another program"):
            mast.stop()


def test_a_changed_height_is_refused_with_both_cures(tmp_path):
    with Mast(tmp_path, logging=LOGGING) as mast:
        mast.run(600)
    moved = Mast(tmp_path, sensor=[SIMULATED | {"height_m": 18}])
    moved.start()
    with pytest.raises(StoreError, match=r"from 10 m\. If it was moved.*recalibrate"):
        moved.stop()


def test_a_renamed_sensor_keeps_its_height(tmp_path):
    with Mast(tmp_path, logging=LOGGING) as mast:
        mast.run(900)
    moved = [SIMULATED | {"name": "higher", "height_m": 18}]
    with Mast(tmp_path, mast.clock, sensor=moved, logging=LOGGING) as mast:
        mast.run(305)
    heights = [(record["sensor"], record["height_m"]) for record in mast.records()]
    assert sorted(heights) == [("cups", 10), ("cups", 10), ("higher", 18)]


@pytest.mark.parametrize(("first", "length"), [(68, 1), (0, 16384)], ids=["byte", "names"])
def test_damage_at_the_head_of_the_file_changes_no_records_identity(tmp_path, first, length):
    mast = Mast(tmp_path, logging={"sample_s": 300})
    with mast:
        mast.run(60 * 600)
    before = mast.records()
    with mast.store_path.open("r+b") as file:
        file.seek(first)
        file.write(bytes(length))
    with mast:
        mast.run(0)
        assert "was damaged" in mast.health()["alarms"][0]
    assert mast.records() == before


@pytest.mark.parametrize("what", ["file", "folder"])
def test_a_store_deleted_under_the_service_is_put_back(tmp_path, what):
    with Mast(tmp_path, logging=LOGGING, store={"path": "data/mast.db"}) as mast:
        mast.run(1300)
        mast.store_path.unlink() if what == "file" else shutil.rmtree(tmp_path / "data")
        mast.run(505)
        assert "has been put back" in mast.health()["alarms"][0]
    assert [(r["start"] - START, r["samples"]) for r in mast.records()] == [
        (start, 60) for start in (0, 600, 1200)
    ]
    assert_sound(mast)


def test_a_store_replaced_under_the_service_is_kept_beside_its_successor(tmp_path):
    Store.open(tmp_path / "other.db", create=True).close()
    with Mast(tmp_path, logging=LOGGING) as mast:
        mast.run(1300)
        (tmp_path / "other.db").replace(mast.store_path)
        mast.run(505)
    with Store.open(tmp_path / "windmast.db.replaced-1") as earlier:
        assert (earlier.last_seq(), starts(mast)) == (2, [1200])


def test_a_store_cut_short_under_the_service_is_noticed_and_a_vacuum_is_let_be(tmp_path):
    with Mast(tmp_path, logging=LOGGING) as mast:
        mast.run(3000)
        mast.pragma("wal_checkpoint")
        mast.run(20)
        with closing(sqlite3.connect(mast.store_path, isolation_level=None)) as other:
            other.executescript("DELETE FROM sample WHERE id < 250; VACUUM; PRAGMA wal_checkpoint")
        mast.run(200)
        assert mast.health()["ok"]
        os.truncate(mast.store_path, 2048)
        mast.run(200)
        assert "was damaged" in mast.health()["alarms"][0]


def test_a_store_that_opens_late_still_makes_one_record_of_the_period(tmp_path):
    mast = Mast(tmp_path, logging=LOGGING)
    with mast:
        mast.run(195)
    mast.clock.advance(5)
    late = Mast(tmp_path, mast.clock, logging=LOGGING, site={"id": "renamed"})
    with closing(sqlite3.connect(mast.store_path, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        with late:
            late.run(100)
            assert late.health()["last_seq"] is None
            other.execute("ROLLBACK")
            late.run(305)
    assert [(record["samples"], record["flags"]) for record in late.records()] == [(60, [])]


def test_a_kill_while_the_store_is_first_made_raises_no_alarm(tmp_path):
    for name in ("windmast.db", "windmast.db.lock"):
        (tmp_path / name).touch()
    with Mast(tmp_path) as mast:
        mast.run(1)
        assert mast.health()["alarms"] == []


def test_a_start_on_a_full_card_makes_room_from_the_reserve(tmp_path, monkeypatch, caplog):
    def open_if_room(*arguments, **options):
        if reserve.exists():
            raise sqlite3.OperationalError("disk I/O error")
        return real_open(*arguments, **options)

    reserve, real_open = tmp_path / "windmast.db.reserve", Store.open
    with Mast(tmp_path, logging=LOGGING) as mast:
        mast.run(600)
    assert reserve.stat().st_blocks * 512 >= 512 * 1024
    monkeypatch.setattr(Store, "open", open_if_room)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    with mast:
        mast.run(600)
    assert (starts(mast), reserve.exists()) == ([0, 600], False)
    assert "the disk is full" in caplog.text
