"""Card images, restores, new cards and shared ids: the real service, Mosquitto and collector."""

import shutil
from statistics import mean

import pytest

from edge.collector.backfill import Backfill
from edge.collector.fleet import read_fleet
from edge.collector.open_target import open_target
from edge.store.disk import remove
from tests.support.card import set_read_only
from tests.support.clock import START, SimulatedClock
from tests.support.files import table, write
from tests.support.fleet import collected_rows, collecting, stored_rows
from tests.support.mast import SIMULATED, Mast, query, reboot
from tests.support.tools import wait_for
from tests.support.wind import assess_json, run

SCALE = ("--old-slope", 1, "--old-offset", 0, "--offset", 0, "--slope")


class Site:
    def __init__(self, folder, broker):
        self.card, self.office = folder / "card", folder / "office"
        self.card.mkdir()
        self.path = self.card / "windmast.db"
        self.broker = broker
        self.subscriber = broker.subscribe()
        self.clock = SimulatedClock()

    def mast(self, card=None, clock=None, mqtt=(), **tables):
        link = {"url": self.broker.url, "live_s": False, **dict(mqtt)}
        tables = {"site": {"id": "kano"}, "logging": {"sample_s": 60}, "mqtt": link} | tables
        return Mast(card or self.card, clock or self.clock, **tables)

    def log(self, records, **tables):
        """Run the service for some periods, deliver them, and return its alarms."""
        with self.mast(**tables) as mast:
            mast.connected()
            mast.run(600 * records - (self.clock.true_time - START) % 600 + 1)
            mast.drained(step_s=0.01)
            return mast.health()["alarms"]

    def rows(self, count):
        wait_for(lambda: len(collected_rows(self.office, "kano")) == count, f"{count} records", 20)
        return collected_rows(self.office, "kano")

    def row(self, **expected):
        """The fleet's row, once it has these values."""

        def found():
            rows = read_fleet(str(self.office))
            return rows and rows[0].items() >= expected.items() and rows[0]

        return wait_for(found, f"the fleet to show {expected}", 20)


@pytest.fixture
def site(tmp_path, broker, caplog):
    caplog.set_level("INFO", "edge")
    site = Site(tmp_path, broker)
    with collecting(broker.port, site.office):
        wait_for(lambda: "collecting" in caplog.text)
        yield site


def assert_no_number_is_reused(site):
    sent = site.subscriber.payloads("record")
    periods = {(r["store"], r["seq"], r["start"]) for r in sent}
    assert len(periods) == len({(r["store"], r["seq"]) for r in sent})


@pytest.mark.parametrize("rebooted", [False, True])
def test_an_image_put_back_leaves_both_histories_at_the_office(site, tmp_path, rebooted):
    site.log(3)
    shutil.copytree(site.card, tmp_path / "image")
    site.log(6)
    shutil.copytree(tmp_path / "image", site.card, dirs_exist_ok=True)
    if rebooted:
        reboot(site.path)
    alarms = site.log(2)
    rows = site.rows(11)
    assert sorted(row[5] - START for row in rows) == list(range(0, 6600, 600))
    # The image's open period was closed with its one sample; the whole record counts.
    assert [row[7] >= 10 for row in rows if row[5] == START + 1800] == [True]
    assert_no_number_is_reused(site)
    assert any("older copy was put back" in alarm for alarm in alarms) != rebooted
    usable = [row[8] for row in rows if row[-1] == "[]"]
    assert site.row(records=11, missing=0)["mean_ms"] == pytest.approx(mean(usable))


def test_a_damaged_log_file_loses_no_sent_record_and_check_says_so(site):
    mast = site.mast()
    mast.start()
    mast.connected()
    mast.run(1201)
    mast.pragma("wal_checkpoint(TRUNCATE)")
    mast.run(7 * 600)
    mast.drained(step_s=0.01)
    killed = site.path.read_bytes()
    mast.cut_power()
    remove(site.path)
    site.path.write_bytes(killed)  # SQLite ignores a log whose header is damaged.
    assert "has lost its latest records" in run("check", site.path).stdout
    site.log(2)
    site.rows(11)
    assert_no_number_is_reused(site)


def test_the_latest_correction_wins_after_a_restore(site, tmp_path):
    site.log(4)
    logged = [row[8] for row in site.rows(4)]
    run("backup", site.path, "-o", tmp_path / "backup.db")
    run("recalibrate", site.path, *SCALE, 1.2)
    site.log(0)
    remove(site.path)
    shutil.copy(tmp_path / "backup.db", site.path)
    run("recalibrate", site.path, *SCALE, 1.02)
    site.log(0)
    (alarm,) = site.row(set_aside=4)["alarms"]
    assert "corrected in two ways" in alarm
    assert [row[8] for row in site.rows(4)] == pytest.approx([1.02 * v for v in logged], abs=1e-5)
    kept = query(site.office / "kano.db", "SELECT mean_ms FROM set_aside ORDER BY seq")
    assert [row["mean_ms"] for row in kept] == pytest.approx([1.2 * v for v in logged], abs=1e-5)
    assert "Cleared" in run("fleet", site.office, "--acknowledge", "kano").stderr
    assert site.row()["alarms"] == []


def test_a_csv_carried_during_an_outage_is_not_doubled_by_the_link(site, tmp_path):
    site.log(3)
    site.rows(3)
    with Mast(site.card, site.clock, site={"id": "kano"}, logging={"sample_s": 60}) as mast:
        mast.run(4 * 600)
    run("export", site.path, "-o", tmp_path / "stick.csv")
    run("import", tmp_path / "stick.csv", "--store", site.office / "kano.db")
    site.rows(7)
    site.log(2)
    assert site.row(records=9, set_aside=4, missing=0)["alarms"] == []
    assert site.rows(9) == stored_rows(site.path)


def test_a_new_card_at_another_height_is_kept_apart(site):
    site.log(4, sensor=[SIMULATED | {"height_m": 30}])
    remove(site.path)
    site.log(3)
    assert "from 30 m, and later from 10 m" in site.row(records=7)["alarms"][0]
    sensors = assess_json(site.office / "kano.db")["sensors"]
    assert {one["sensor"]: one["height_m"] for one in sensors} == {"cups": 10, "cups@30m": 30}
    run("recalibrate", site.office / "kano.db", "--sensor", "cups@30m", "--height", 10)
    assert ({row[3] for row in site.rows(7)}, site.row()["alarms"]) == ({"cups"}, [])


def test_two_masts_with_one_id_are_named_and_kept_apart(site, tmp_path):
    (tmp_path / "other").mkdir()
    site.log(8)
    site.clock = SimulatedClock(START + 600)
    site.log(8, card=tmp_path / "other", sensor=[SIMULATED | {"seed": 7}])
    (alarm,) = [a for a in site.row(records=16)["alarms"] if "kept apart" in a]
    assert 'duplicate site id "kano"' in alarm
    rows = site.rows(16)
    assert [row for row in rows if row[3] == "cups"] == stored_rows(site.path)
    assert len({row[3] for row in rows}) == 2


@pytest.mark.parametrize("low_data", [False, True])
def test_records_imported_with_no_send_stay_at_the_mast_and_are_not_missing(site, low_data):
    link = {"low_data": low_data}
    site.log(1, mqtt=link)
    month = write(site.card, table(3 + number % 7 for number in range(4320)))
    imported = run("import", month, "--store", site.path, "--sensor", "cups", "--no-send")
    assert "Added 4,320 records" in imported.stdout
    flagged = run("flag", site.path, "--to", "2024-03-14", "--reason", "trial")
    assert "Excluded 144 records" in flagged.stdout
    site.log(2, mqtt=link)

    def claims_the_import():
        with open_target(str(site.office), writing=False) as office:
            return any(held.last_seq == 4320 for held in office.masts()["kano"].claims().values())

    site.rows(3)
    wait_for(claims_the_import, "the office to hear of the import", 20)
    with open_target(str(site.office), writing=False) as office:
        backfill, requests = Backfill(office), []
        for now in range(0, 400, 100):
            backfill.round(now, lambda _, request: requests.append(request))
    assert requests == site.subscriber.on("request") == []
    assert site.row(records=3)["missing"] == 0
    assert len(site.subscriber.on("record")) == 3


def test_a_read_only_card_still_delivers_its_backlog_and_new_records(site):
    with Mast(site.card, site.clock, site={"id": "kano"}, logging={"sample_s": 60}) as mast:
        mast.run(1201)
    set_read_only(site.path, True)
    mast = site.mast()
    mast.start()
    mast.connected()
    mast.run(1800)
    mast.until(lambda: len(collected_rows(site.office, "kano")) == 5, step_s=0.01)
    mast.until(lambda: mast.health()["unsent_records"] == 0)
    assert "cannot be written" in mast.health()["alarms"][0]
    mast.cut_power()
    set_read_only(site.path, False)
    site.log(2)
    assert sorted(row[5] - START for row in site.rows(7)) == list(range(0, 4200, 600))
    assert_no_number_is_reused(site)


def test_records_sent_from_memory_reach_the_card_and_are_not_sent_again(site):
    with site.mast() as mast:
        mast.connected()
        mast.run(601)
        mast.drained(step_s=0.01)
        set_read_only(site.path, True)
        mast.pragma("query_only = ON")
        mast.run(1800)
        mast.until(lambda: len(site.subscriber.on("record")) == 4, step_s=0.01)
        mast.until(lambda: mast.health()["unsent_records"] == 0)
        set_read_only(site.path, False)
        mast.run(600)
        mast.drained(step_s=0.01)
        assert mast.health()["ok"]
    assert site.rows(5) == stored_rows(site.path)
    assert len(site.subscriber.on("record")) == 5
