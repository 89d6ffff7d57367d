"""Released masts work with this office, and a released office opens whole."""

import shutil
import subprocess
import time

import psycopg
import pytest

from edge.collector.fleet import read_fleet
from tests.support.fleet import CollectorProcess, by_hand, collected_rows, collecting, stored_rows
from tests.support.mast import Mast, reboot, write_config
from tests.support.released import unpack_release
from tests.support.tools import WINDMAST, wait_for


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return unpack_release(tmp_path_factory.mktemp("release"))


def test_a_released_office_serves_a_new_mast_and_then_migrates_whole(release, broker, to, tmp_path):
    tables = {"site": {"id": "kano"}, "logging": {"sample_s": 60}, "mqtt": {"url": broker.url}}
    mast = Mast(tmp_path, **tables)

    def kano():
        return [row for row in read_fleet(to) if row["site"] == "kano"]

    def log_half_an_hour():
        with mast:
            mast.connected()
            mast.run(1800)
            mast.until(lambda: collected_rows(to, "kano") == stored_rows(mast.store_path))

    with CollectorProcess(tmp_path, broker.url, to, cwd=release):
        log_half_an_hour()
        reboot(mast.store_path)
        log_half_an_hour()
        client = broker.subscribe("none").client
        for seq, flags in enumerate([["inconsistent"], ["inconsistent", "stuck"]], 1):
            client.publish("windmast/zaria/record", by_hand(seq, flags=flags), 1)
        wait_for(lambda: len(collected_rows(to, "zaria")) == 2)
    before = collected_rows(to, "kano")
    assert len({row[0] for row in before}) == 2
    assert [(row["records"], row["missing"]) for row in kano()] == [(len(before), 0)]
    with collecting(broker.port, to):
        log_half_an_hour()
    after = collected_rows(to, "kano")
    assert set(before) < set(after)
    assert [(row["records"], row["alarms"]) for row in kano()] == [(len(after), [])]
    if to.startswith("postgresql"):
        with psycopg.connect(to) as db:
            rows = db.execute("SELECT seq FROM windmast.records WHERE site = 'zaria' AND usable")
            assert rows.fetchall() == [(1,)]


def test_a_released_mast_that_reuses_its_numbers_loses_no_record(release, broker, tmp_path, caplog):
    def log(records):
        wanted = len(subscriber.on("record")) + records
        with subprocess.Popen([*WINDMAST, "run", "--config", config], cwd=release) as mast:
            try:
                wait_for(lambda: len(subscriber.on("record")) >= wanted, "records")
            finally:
                mast.terminate()

    caplog.set_level("INFO", "edge")
    card, image, office = tmp_path / "card", tmp_path / "image", tmp_path / "office"
    card.mkdir()
    logging = {"sample_s": 0.1, "record_s": 1}
    config = write_config(card, site={"id": "kano"}, logging=logging, mqtt={"url": broker.url})
    subscriber = broker.subscribe()
    with collecting(broker.port, office):
        wait_for(lambda: "collecting" in caplog.text)
        log(1)
        shutil.copytree(card, image)
        log(3)
        shutil.copytree(image, card, dirs_exist_ok=True)
        log(3)
        sent = subscriber.payloads("record")
        starts = {record["start"] for record in sent}
        wait_for(lambda: time.sleep(0.05) or len(collected_rows(office, "kano")) == len(starts))
    assert len({record["seq"] for record in sent}) < len(starts)
    assert "gave its number" in " ".join(read_fleet(str(office))[0]["alarms"])


def test_a_released_masts_second_correction_of_one_revision_wins_with_an_alarm(broker, to, caplog):
    caplog.set_level("INFO", "edge")
    client = broker.subscribe("none").client
    with collecting(broker.port, to):
        wait_for(lambda: "collecting" in caplog.text)
        for revision, mean_ms in [(1, 3.93), (2, 4.72), (2, 4.01), (2, 4.72), (1, 3.93)]:
            client.publish("windmast/kano/record", by_hand(revision=revision, mean_ms=mean_ms), 1)
        client.publish("windmast/kano/record", by_hand(2), 1)
        wait_for(lambda: time.sleep(0.05) or len(collected_rows(to, "kano")) == 2)
    assert [row[8] for row in collected_rows(to, "kano")] == [4.01, 5.5]
    (row,) = read_fleet(to)
    assert (row["set_aside"], "4.01 m/s and 4.72 m/s" in row["alarms"][0]) == (1, True)
