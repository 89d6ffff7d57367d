"""The collector against a real Mosquitto."""

import sqlite3
import subprocess
import time
from contextlib import ExitStack, closing
from pathlib import Path

import paho.mqtt.client as paho
import psycopg
import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from edge.collector import main_loop, session
from edge.collector.fleet import read_fleet, survey
from edge.collector.open_target import open_target
from edge.collector.session import Session, Source
from edge.fault_log import Faults
from edge.mqtt.settings import Broker as Address
from edge.mqtt.settings import Secrets
from tests.support.broker import Broker
from tests.support.fleet import (
    BareMast,
    CollectorProcess,
    by_hand,
    collected_rows,
    collecting,
    stored_rows,
)
from tests.support.fleet_drill import Fleet, drill
from tests.support.mast import Mast
from tests.support.tools import need, wait_for
from tests.support.wind import assess_json, refusal


@pytest.fixture
def until(caplog):
    """Wait until the log has said some words a number of times."""
    caplog.set_level("INFO", "edge")
    return lambda words, times=1: wait_for(lambda: caplog.text.count(words) >= times, words)


def send(client, seqs, site="kano"):
    for seq in seqs:
        sent = client.publish(f"windmast/{site}/record", by_hand(seq), qos=1)
    sent.wait_for_publish(60)


def wait_for_rows(to, count, site="kano"):
    wait_for(lambda: time.sleep(0.05) or len(collected_rows(to, site)) == count, f"{count} rows")


def test_a_new_office_fills_in_the_past_and_gives_the_masts_own_figures(broker, tmp_path):
    office, tables = tmp_path / "office", {"logging": {"sample_s": 60}, "mqtt": {"url": broker.url}}
    tables["site"] = {"id": "kano", "timezone": "Africa/Lagos", "elevation_m": 472}
    tables["turbine"] = [{"model": "jacobs-29-20", "hub_height_m": 30}]
    with Mast(tmp_path, **tables) as mast:
        mast.connected()
        mast.run(3 * 3600)
        mast.drained()
        with collecting(broker.port, office):
            mast.until(lambda: collected_rows(office, "kano") == stored_rows(mast.store_path))
            expected = assess_json(mast.store_path)
    assert expected["period"]["records"] >= 17
    assert assess_json(office / "kano.db") == expected
    (row,) = read_fleet(str(office))
    assert (row["model"], row["missing"], row["state"]) == ("jacobs-29-20", 0, "online")


def test_a_backlog_that_the_broker_dropped_and_a_new_card_make_one_history(broker, tmp_path, until):
    office, cards, rows = tmp_path / "office", [tmp_path / "old", tmp_path / "new"], []
    with collecting(broker.port, office):
        until("collecting")
    for card, count in zip(cards, (1100, 30), strict=True):
        card.mkdir()
        with closing(BareMast(card, "kano", broker.url, drain_per_s=1e4)) as mast:
            mast.log(count, after=len(rows))
            wait_for(mast.turn)
            rows.extend(stored_rows(mast.path))
            with collecting(broker.port, office):
                wait_for(lambda: mast.turn() and len(collected_rows(office, "kano")) == len(rows))
            wait_for(mast.turn)
            # Mosquitto kept 1,000 for the stopped collector, and only the rest was sent twice.
            assert mast.sent - count == max(count - 1000, 0)
    assert collected_rows(office, "kano") == sorted(rows)


def test_rubbish_is_counted_and_neither_stops_it_nor_leaves_its_place(broker, to, tmp_path, until):
    client = broker.subscribe("none").client
    awkward = Properties(PacketTypes.PUBLISH)
    awkward.UserProperty = ("\ufeff", "x" * 200)
    with collecting(broker.port, to):
        until("collecting")
        for site in ("..", "", "%2e%2e", "a\\..\\b"):
            client.publish(f"windmast/{site}/record", by_hand(), qos=1)
        for payload in (b"\xff", b"{}", b"x" * 3_000_000, by_hand(9, mean_ms=1e30)):
            client.publish("windmast/kano/record", payload, qos=1)
        client.publish("windmast/kano/record", by_hand(1), qos=1, properties=awkward)
        client.publish("windmast/kano/record", by_hand(2), qos=2)
        wait_for_rows(to, 2)
    rows, dropped = survey(to)
    assert dropped == {"bad_site": 4, "malformed": 2, "oversized": 1, "impossible": 1}
    assert [(row["site"], row["mean_ms"]) for row in rows] == [("kano", 5.5)]
    files = {str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*")}
    ours = ("kano.db", "kano.db-wal", "kano.db-shm", ".fleet.json", ".fleet.lock")
    assert files <= {"office", *(f"office/{name}" for name in ours)}


def test_a_kill_before_the_commit_loses_nothing_even_with_no_mast_to_ask(broker, tmp_path):
    client, office = broker.subscribe("none").client, tmp_path / "office"
    with CollectorProcess(tmp_path, broker.url, office) as collector:
        send(client, [1])
        wait_for_rows(office, 1)
        with closing(sqlite3.connect(office / "kano.db")) as other:
            other.execute("BEGIN IMMEDIATE")
            send(client, range(2, 51))
            send(client, [1], "jos")
            wait_for_rows(office, 1, "jos")
            wait_for(lambda: "another program is writing" in collector.log())
            collector.kill()
        collector.start()
        wait_for_rows(office, 50)


def test_a_store_that_stays_broken_is_given_up_and_untouched(broker, tmp_path, until, monkeypatch):
    monkeypatch.setattr(main_loop, "_STORE_TIMEOUT_S", 0)
    (tmp_path / "kano.db").write_text("my notes" * 99)
    client = broker.subscribe("none").client
    with collecting(broker.port, tmp_path):
        until("collecting")
        send(client, [1, 2])
        send(client, [1], "jos")
        wait_for_rows(tmp_path, 1, "jos")
    assert survey(str(tmp_path))[1] == {"unstored": 2}
    assert (tmp_path / "kano.db").read_text() == "my notes" * 99


def test_collectors_share_the_records_and_one_takes_over_from_another(broker, postgres, until):
    url, client, taken = postgres.new_database(), broker.subscribe("none").client, []
    source = Source(Address("127.0.0.1", broker.port), Secrets(None, None), "windmast")
    with ExitStack() as stack:
        with open_target(url, writing=True) as target, target.session() as name:
            other = Session(source, name, "5", lambda *m: taken.append(m), Faults(time.monotonic))
            other.connect()
            other.subscribe(target.group)
            stack.enter_context(collecting(broker.port, url))
            until("collecting")
            send(client, range(1, 41))
            wait_for(lambda: other.receive(0.1) and len(taken) == 20)
            wait_for_rows(url, 20)
            other.close()
        until("took over")
        wait_for_rows(url, 40)
        send(client, range(41, 61))
        wait_for_rows(url, 60)
    with psycopg.connect(url) as db:
        assert db.execute("SELECT count(*) FROM windmast.sessions").fetchone() == (1,)


def test_a_crash_of_the_database_loses_nothing_and_logs_no_password(
    broker, postgres, until, caplog
):
    url, client = postgres.new_database(), broker.subscribe("none").client
    with collecting(broker.port, url):
        until("collecting")
        postgres.stop()
        try:
            send(client, range(1, 11))
            until("Records wait at the broker")
        finally:
            postgres.start()
        wait_for_rows(url, 10)
    assert "hunter2" not in caplog.text


def test_it_waits_for_a_broker_and_falls_back_to_the_older_protocol(
    broker, tmp_path, until, monkeypatch
):
    def new_client(address, secrets, name, version):
        client = real(address, secrets, name, version)
        if version == "5":
            # Mosquitto speaks 5, so offer it a version that it refuses as an old broker would.
            send_packet = client._sock_send
            client._sock_send = lambda data: send_packet(data.replace(b"MQTT\5", b"MQTT\6"))
        return client

    real = session.new_client
    monkeypatch.setattr(session, "new_client", new_client)
    broker.stop()
    with collecting(broker.port, tmp_path):
        try:
            until("cannot be reached")
        finally:
            broker.start()
        until("collecting")
        send(broker.subscribe("none").client, range(1, 51))
        wait_for_rows(tmp_path, 50)
    assert "(p2," in (broker.folder / "mosquitto.log").read_text()


def test_tls_a_password_a_prefix_and_a_refused_request(tmp_path):
    def run(command):
        tool, *arguments = command.split()
        subprocess.run([need(tool), *arguments], cwd=tmp_path, check=True, capture_output=True)

    def log_in(client: paho.Client):
        client.tls_set(str(tmp_path / "crt"))
        client.username_pw_set("office", "sesame")

    run(
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -keyout key -out crt "
        "-subj /CN=broker -addext subjectAltName=IP:127.0.0.1"
    )
    run("mosquitto_passwd -b -c passwords office sesame")
    (tmp_path / "secret").write_text("sesame\n")
    (tmp_path / "acl").write_text("user office\ntopic read #\ntopic write a/b/+/record\n")
    files = {"certfile": "crt", "keyfile": "key", "password_file": "passwords", "acl_file": "acl"}
    options = ["--prefix", "a/b", "--username", "office", "--password-file", tmp_path / "secret"]
    options += ["--ca-file", tmp_path / "crt"]
    with Broker(tmp_path, "\n".join(f"{k} {tmp_path / v}" for k, v in files.items())) as broker:
        url, office = broker.url.replace("mqtt", "mqtts"), tmp_path / "office"
        with CollectorProcess(tmp_path, url, office, *options) as collector:
            client = broker.subscribe("none", log_in).client
            for seq in range(2, 200):
                client.publish("a/b/kano/record", by_hand(seq), qos=1)
            wait_for_rows(office, 198)
            wait_for(lambda: "Let this user write a/b/+/request" in collector.log())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--broker", "localhost"], "mqtt://host:1883"),
        (["--broker", "mqtt://me:sesame@localhost"], "use --password-file or --password-env"),
        (["--broker", "mqtts://localhost", "--ca-file", "ca_file.pem"], "--ca-file ca_file.pem"),
        (["--broker", "mqtt://localhost", "--prefix", "#"], "cannot begin a topic"),
        (["--broker", "mqtt://localhost", "--to", Path(__file__)], "cannot keep stores there"),
    ],
)
def test_bad_options_are_explained_before_anything_is_made(tmp_path, options, words):
    message = refusal("collect", "--to", tmp_path / "office", *options)
    assert words in message
    assert "sesame" not in message
    assert list(tmp_path.iterdir()) == []


def test_a_small_fleet_is_whole_after_kills_of_a_collector_and_the_broker(broker, to, tmp_path):
    with ExitStack() as stack:
        fleet = stack.enter_context(Fleet(tmp_path / "masts", broker.url, masts=4, instalment=144))
        collectors = [
            stack.enter_context(CollectorProcess(tmp_path, broker.url, to))
            for _ in range(2 if to.startswith("postgresql") else 1)
        ]
        drill(fleet, broker, collectors, to, victims=(0, "broker"))
    for site in fleet.sites:
        rows = collected_rows(to, site)
        assert rows == stored_rows(fleet.folder / f"{site}.db")
        assert (len(rows), sum(row[2] == 2 for row in rows)) == (288, 2)
