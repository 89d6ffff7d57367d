"""The mast's end of the link, with a real Mosquitto and real faults."""

import itertools
import os
import signal
import socket
import threading
from types import SimpleNamespace

import pytest

from edge.demo.demo import embedded_broker
from edge.mqtt import connection, outbox_sender
from edge.mqtt.payloads import encode
from edge.service import assessment_refresh
from edge.store.store import Store
from edge.wind.records import Record
from tests.support.broker import Broker, strict_json
from tests.support.clock import START
from tests.support.link import Link
from tests.support.mast import Mast
from tests.support.tools import wait_for

SLOW = {"sample_s": 300, "commit_s": 600}


def backlog(mast, count):
    with Store.open(mast.store_path, create=True) as store:
        first = START - 600 * count
        store.add(Record("cups", 10, t, t + 600, t % 97 / 9) for t in range(first, START, 600))


def seqs(subscriber):
    return [record["seq"] for record in subscriber.payloads("record")]


def lives_ended(subscriber):
    """How often the service has gone offline, by its own word or its will."""
    return b" ".join(message.payload for message in subscriber.on("status")).count(b"online off")


def unsent(mast):
    return len(mast.query("SELECT * FROM outbox"))


@pytest.fixture
def link(broker):
    with Link(broker.port) as relay:
        yield relay


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_each_topic_has_its_delivery(tmp_path, broker, protocol):
    early = broker.subscribe()
    mqtt = {"url": broker.url, "protocol": protocol, "prefix": "farm/wind"}
    with Mast(tmp_path, logging=SLOW, mqtt=mqtt) as mast:
        mast.connected()
        mast.run(600)
        mast.drained()
        late = broker.subscribe()
        wait_for(lambda: len(late.messages) >= 5)
        assert mast.health()["mqtt"]["protocol"] == protocol
    wait_for(lambda: early.on("status")[-1].payload == b"offline")
    assert {message.topic for message in late.messages if message.retain} == {
        f"farm/wind/test/{leaf}"
        for leaf in ("status", "availability", "site", "health", "assessment")
    }
    assert [message.payload for message in early.on("status")][:2] == [b"online", b"offline"]
    assert (early.on("record")[0].qos, early.on("live")[0].qos) == (1, 0)
    (record,), (row,) = early.payloads("record"), mast.records()
    times = {"start": "2025-01-01T00:00:00Z", "end": "2025-01-01T00:10:00Z"}
    assert record == row | times | {"schema": 1}


@pytest.mark.parametrize("held_by", ["the analyst's rest", "assessment_s"])
@pytest.mark.parametrize("then", ["waits", "stops"])
def test_an_assessment_that_was_put_off_needs_no_further_sample(
    tmp_path, broker, monkeypatch, held_by, then
):
    def assessed():
        return [brief["period"]["records"] for brief in subscriber.payloads("assessment")]

    resting = held_by == "the analyst's rest"
    hourly = {"sample_s": 3600, "record_s": 3600, "commit_s": 3600}
    mqtt = {"url": broker.url, "assessment_s": 0 if resting else 4000}
    subscriber, mast = broker.subscribe(), Mast(tmp_path, logging=hourly, mqtt=mqtt)
    # Each refresh seems to take 1000 s of the processor, and so earns a rest of 4000 s.
    costs = itertools.count(0, 1000 * resting)
    times = {"monotonic": mast.clock.monotonic, "thread_time": costs.__next__}
    monkeypatch.setattr(assessment_refresh, "time", SimpleNamespace(**times))
    with mast:
        mast.connected()
        mast.run(3900)
        mast.drained(step_s=0.01)
        assert wait_for(assessed) == [0]
        if then == "waits":
            mast.run(200)
            assert wait_for(lambda: assessed()[1:]) == [1]
    wait_for(lambda: lives_ended(subscriber) == 1)
    assert assessed() == ([0] if (held_by, then) == ("assessment_s", "stops") else [0, 1])


def test_a_payload_holds_null_and_never_nan():
    payload = encode({"a": float("nan"), "b": [{"c": float("inf")}, 1.5]})
    assert strict_json(payload) == {"schema": 1, "a": None, "b": [{"c": None}, 1.5]}


@pytest.mark.parametrize(("live_s", "count"), [(0, 60), (10, 6), (False, 0)])
def test_live_s_thins_the_live_messages(tmp_path, broker, live_s, count):
    subscriber = broker.subscribe()
    with Mast(tmp_path, mqtt={"url": broker.url, "live_s": live_s}) as mast:
        mast.connected()
        mast.run(60)
    wait_for(lambda: lives_ended(subscriber) == 1)
    assert len(subscriber.on("live")) == pytest.approx(count, abs=live_s is not False)


def test_a_power_cut_fires_the_will(tmp_path, broker):
    subscriber, mast = broker.subscribe(), Mast(tmp_path, mqtt={"url": broker.url})
    mast.start()
    mast.connected()
    wait_for(lambda: subscriber.on("status"))
    mast.cut_power()
    assert wait_for(lambda: subscriber.on("status")[1:])[0].payload == b"offline"


@pytest.mark.parametrize("fault", ["cannot be looked up", "cannot be reached"])
def test_a_cold_boot_with_no_broker_loses_nothing(tmp_path, broker, link, monkeypatch, fault):
    def refuse(*_, **__):
        raise socket.gaierror() if "looked up" in fault else ConnectionRefusedError(111, "refused")

    subscriber = broker.subscribe()
    monkeypatch.setattr(socket, "create_connection", refuse)
    with Mast(tmp_path, logging={"sample_s": 10}, mqtt={"url": link.url}) as mast:
        mast.run(1200)
        assert fault in mast.until(lambda: mast.health()["alarms"])[0]
        assert mast.health()["unsent_records"] == 2
        monkeypatch.undo()
        mast.drained()
    assert [(r["seq"], r["samples"]) for r in subscriber.payloads("record")] == [(1, 60), (2, 60)]
    assert all(live["time"] > "2025-01-01T00:20" for live in subscriber.payloads("live"))


def test_thirty_days_of_backlog_drain_in_order_at_a_bounded_rate_beside_live(tmp_path, broker):
    mast = Mast(tmp_path, mqtt={"url": broker.url, "drain_per_s": 100})
    backlog(mast, 4320)
    subscriber = broker.subscribe()
    with mast:
        mast.run(0)
        while unsent(mast):
            mast.run(0.1)
            assert len(subscriber.on("record")) <= 100 * (mast.clock.true_time - START) + 20
    wait_for(lambda: lives_ended(subscriber) == 1)
    assert seqs(subscriber)[:4320] == list(range(1, 4321))
    leaves = "".join(message.topic.rpartition("/")[2][0] for message in subscriber.messages)
    assert leaves[leaves.index("r") : leaves.rindex("r")].count("l") >= 40
    sent = len(subscriber.on("record"))
    with mast:
        mast.connected()
        mast.run(5)
    wait_for(lambda: lives_ended(subscriber) == 2)
    assert len(subscriber.on("record")) == sent


def test_unacknowledged_records_are_sent_again_unchanged_after_a_power_cut(tmp_path, broker, link):
    subscriber, mast = broker.subscribe(), Mast(tmp_path, mqtt={"url": link.url})
    mast.start()
    mast.connected()
    # An unanswered `online` would take one of the broker's twenty places from the records.
    online = mast.service._publisher._connection
    mast.until(lambda: online.quota == online.limits.receive_maximum, "the answer to online")
    link.set("deaf")
    backlog(mast, 100)
    mast.until(lambda: len(subscriber.on("record")) >= outbox_sender.WINDOW)
    mast.run(30)
    mast.cut_power()
    assert unsent(mast) == 100
    link.set("up")
    with mast:
        mast.drained()
    wait_for(lambda: len(subscriber.on("record")) >= 120)
    records = subscriber.payloads("record")
    assert [record["seq"] for record in records] == [*range(1, 21), *range(1, 101)]
    assert records[:20] == records[20:40]


@pytest.mark.parametrize("noticed_by", ["keepalive", "acknowledgements"])
def test_a_broker_that_goes_silent_is_left_and_found_again(
    tmp_path, broker, link, monkeypatch, noticed_by
):
    keepalive_s = 1 if noticed_by == "keepalive" else 600
    monkeypatch.setattr(connection, "_ACK_TIMEOUT_S", 600 if noticed_by == "keepalive" else 1)
    subscriber = broker.subscribe()
    with Mast(tmp_path, logging=SLOW, mqtt={"url": link.url, "keepalive_s": keepalive_s}) as mast:
        mast.connected()
        link.set("silent")
        mast.run(1800)
        mast.until(lambda: not mast.health()["mqtt"]["connected"])
        assert unsent(mast) >= 3
        link.set("up")
        mast.drained()
        assert mast.health()["mqtt"]["protocol"] == "5"
    assert wait_for(lambda: seqs(subscriber)[2:])
    assert seqs(subscriber)[:3] == [1, 2, 3]


def test_a_refused_record_stays_until_the_broker_relents(tmp_path):
    rules = tmp_path / "acl"
    rules.write_text("topic read #\ntopic write windmast/test/status\n")
    with Broker(tmp_path, f"allow_anonymous true\nacl_file {rules}") as broker:
        subscriber = broker.subscribe()
        with Mast(tmp_path, logging=SLOW, mqtt={"url": broker.url}) as mast:
            mast.connected()
            mast.run(1800)
            assert "access list" in mast.until(lambda: mast.health()["alarms"])[0]
            assert (unsent(mast), seqs(subscriber)) == (3, [])
            rules.write_text("topic readwrite #\n")
            broker.process.send_signal(signal.SIGHUP)
            mast.drained(step_s=5)
            assert mast.health()["ok"]
        assert wait_for(lambda: seqs(subscriber)[2:])
        assert seqs(subscriber)[:3] == [1, 2, 3]


def test_twenty_broker_restarts_leak_nothing(tmp_path, broker):
    def resources():
        return threading.active_count(), len(os.listdir("/proc/self/fd"))

    with Mast(tmp_path, logging=SLOW, mqtt={"url": broker.url}) as mast:
        mast.connected()
        mast.drained()  # SQLite keeps the descriptor of this process's first other connection.
        before = resources()
        for count in range(2, 22):
            mast.run(900)
            broker.stop()
            broker.start()
            mast.until(lambda n=count: mast.health()["mqtt"]["connections"] >= n, step_s=30)
        mast.drained()
        wait_for(lambda: all(a <= b for a, b in zip(resources(), before, strict=True)))
        late = broker.subscribe()
        assert wait_for(lambda: late.on("assessment") and late.on("status"))[0].payload == b"online"


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
@pytest.mark.parametrize("name", ["socket_open", "connect", "publish", "message", "disconnect"])
def test_publishing_resumes_after_a_callback_raises(tmp_path, broker, link, monkeypatch, name):
    callback, errors = getattr(connection.Connection, f"_on_{name}"), [RuntimeError("bug")]

    def failing(*arguments):
        if errors:
            raise errors.pop()
        callback(*arguments)

    monkeypatch.setattr(connection.Connection, f"_on_{name}", failing)
    subscriber = broker.subscribe()
    with Mast(tmp_path, logging=SLOW, mqtt={"url": link.url}) as mast:
        mast.until(lambda: subscriber.on("status") or not errors)
        subscriber.client.publish("windmast/test/request", "{}")
        if name == "disconnect":
            link.set("up")
        if name == "publish":
            mast.run(600)
        mast.until(lambda: not errors)
        mast.run(600)
        mast.drained()
    assert wait_for(lambda: seqs(subscriber))[0] == 1


def test_a_broker_that_speaks_only_3_1_1_is_found_out(tmp_path, monkeypatch):
    monkeypatch.setattr(connection, "CONNECT_TIMEOUT_S", 1)
    with embedded_broker() as url, Mast(tmp_path, logging=SLOW, mqtt={"url": url}) as mast:
        mast.run(600)
        mast.drained()
        assert mast.health()["mqtt"]["protocol"] == "3.1.1"


def test_a_silent_link_at_boot_is_no_reason_to_leave_mqtt_5(tmp_path, link, monkeypatch):
    mast = Mast(tmp_path, logging=SLOW, mqtt={"url": link.url})
    with mast:
        mast.connected()
    link.set("silent")
    monkeypatch.setattr(connection, "CONNECT_TIMEOUT_S", 0.2)
    with mast:
        assert "did not answer" in mast.until(lambda: mast.health()["alarms"])[0]
        monkeypatch.setattr(connection, "CONNECT_TIMEOUT_S", 60)
        link.set("up")
        assert mast.until(lambda: mast.health()["mqtt"]["protocol"]) == "5"


def test_a_correction_by_another_program_is_published_at_once(tmp_path, broker):
    subscriber, mast = broker.subscribe(), Mast(tmp_path, mqtt={"url": broker.url})
    backlog(mast, 3)
    with mast:
        mast.drained()
        with Store.open(mast.store_path) as store:
            store.revise(lambda record: record._replace(mean_ms=20.0))
        mast.until(lambda: subscriber.payloads("assessment")[-1]["speed"]["mean_ms"] == 20)
        mast.drained()
    assert [record["revision"] for record in subscriber.payloads("record")] == [1] * 3 + [2] * 3
