"""A mast against brokers that have limits, drop it, or serve another mast with its site id."""

import sqlite3
from contextlib import ExitStack

import pytest

from drivers.options import Options
from edge.mqtt.paho_client import Limits
from edge.mqtt.reconnect import Backoff
from edge.mqtt.settings import read_mqtt
from edge.store.store import Store
from tests.support.broker import Broker
from tests.support.link import Link
from tests.support.publishing import PublishingMast, run, run_until
from tests.support.strict import StrictBroker
from tests.support.tools import free_port, wait_for


def mosquitto(folder, *settings):
    return Broker(folder, "\n".join(["allow_anonymous true", *settings]))


def delivered(subscriber, count):
    wait_for(lambda: len({record["seq"] for record in subscriber.payloads("record")}) == count)
    return len(subscriber.on("record"))


@pytest.mark.parametrize("maximum", [1, 10])
def test_the_receive_maximum_counts_status_too(tmp_path, broker, maximum):
    subscriber = broker.subscribe()
    with (
        StrictBroker(broker.port, ReceiveMaximum=maximum) as strict,
        PublishingMast(tmp_path, strict.url, records=144) as mast,
    ):
        run_until(mast.drained, mast)
        assert (delivered(subscriber, 144), mast.connections, mast.faults) == (144, 1, "")
        assert subscriber.on("status")[0].payload == b"online"


@pytest.mark.parametrize("payload_bytes", [120, 121, 122, 123, 20_000])
def test_a_packet_fits_up_to_the_last_byte(payload_bytes):
    # MQTT 5, 3.3: a type byte, the remaining length, 2 + 1 for the topic, an id, no properties.
    size = 1 + {120: 1, 121: 1, 122: 2, 123: 2, 20_000: 3}[payload_bytes] + 6 + payload_bytes
    assert Limits(maximum_packet_size=size).fits("t", "x" * payload_bytes, 1)
    assert not Limits(maximum_packet_size=size - 1).fits("t", "x" * payload_bytes, 1)


@pytest.mark.parametrize(("limit", "leaf", "sent"), [(600, "health", 30), (200, "record", 0)])
def test_what_exceeds_the_maximum_packet_size_is_named(tmp_path, limit, leaf, sent):
    with mosquitto(tmp_path, f"max_packet_size {limit}") as broker:
        subscriber = broker.subscribe()
        with PublishingMast(tmp_path, broker.url, records=30) as mast:
            run_until(lambda: f"windmast/kano/{leaf}" in mast.faults, mast)
            run_until(lambda: mast.unsent() == 30 - sent, mast)
            run(600, mast)
            assert f"Maximum Packet Size of {limit} bytes" in mast.faults
            assert (delivered(subscriber, sent), mast.connections) == (sent, 1)


def test_site_goes_without_holdings_that_do_not_fit(tmp_path):
    with mosquitto(tmp_path, "max_packet_size 2000") as broker:
        subscriber = broker.subscribe()
        with PublishingMast(tmp_path, broker.url) as mast:
            mast.publisher.set_holdings({"a": [1, 0]})
            run_until(lambda: subscriber.on("site"), mast)
            mast.publisher.set_holdings({str(number): [1, 0] for number in range(300)})
            run_until(lambda: subscriber.on("site")[1:], mast)
            assert "windmast/kano/site exceed" in mast.faults
    first, second = subscriber.payloads("site")
    assert first == second | {"holdings": {"a": [1, 0]}}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["max_qos 0"], "Maximum QoS is 0"),
        (["retain_available false"], "Retain Available is 0"),
        (["max_qos 0", "retain_available false"], "Allow QoS 1. It keeps no retained"),
    ],
)
def test_records_and_the_will_do_without_qos_or_retain(tmp_path, settings, words):
    with mosquitto(tmp_path, *settings) as broker, Link(broker.port) as link:
        subscriber = broker.subscribe()
        with PublishingMast(tmp_path, link.url, records=50) as mast:
            run_until(mast.drained, mast)
            assert (delivered(subscriber, 50), mast.connections) == (50, 1)
            assert words in mast.faults
            if "retain" in settings[-1]:
                late = broker.subscribe()
                run_until(lambda: late.on("site"), mast, step_s=100)
            link.set("deaf")
            mast.log(1)
            run_until(lambda: len(subscriber.on("record")) == 51, mast)
            link.set("down")
            run_until(lambda: "lost" in mast.faults, mast)
            assert mast.unsent() == 1
            wait_for(lambda: subscriber.on("status")[-1].payload == b"offline", "the will")


def test_the_server_keep_alive_overrules_low_data(tmp_path, broker):
    with (
        StrictBroker(broker.port, ServerKeepAlive=1, AssignedClientIdentifier="given") as strict,
        PublishingMast(tmp_path, strict.url, low_data=True) as mast,
    ):
        run_until(lambda: "Server Keep Alive of 1 s" in mast.faults, mast)
        run(1, mast)
        before = strict.bytes
        wait_for(lambda: strict.bytes > before, "a ping", timeout=30)  # Ours would take 900 s.
        assert mast.publisher.health()["client_id"] == "given"


@pytest.mark.parametrize("forbidden", ["/site", "/health"])
def test_a_broker_that_drops_us_is_quoted_and_still_gets_the_records(tmp_path, broker, forbidden):
    subscriber = broker.subscribe()
    with (
        StrictBroker(broker.port, forbidden=forbidden) as strict,
        PublishingMast(tmp_path, strict.url, records=200) as mast,
    ):
        run_until(lambda: "keeps dropping" in mast.faults and not mast.unsent(), mast)
        assert f'"Not authorized: no policy for windmast/kano{forbidden}"' in mast.faults
        assert delivered(subscriber, 200) < 250
        before = mast.connections
        run(3600, mast)
        assert mast.connections - before <= 18
        strict.forbidden = ()
        run_until(lambda: not mast.faults, mast, step_s=100)


def test_a_session_that_is_taken_over_is_named_as_a_duplicate(tmp_path, broker):
    with (
        StrictBroker(broker.port, forbidden="/site") as strict,
        PublishingMast(tmp_path, strict.url) as mast,
    ):
        strict.drop_code = 0x8E
        # The hang-up can overtake the reason code, so this may take more than one connection.
        run_until(lambda: 'client id "windmast-kano": a duplicate' in mast.faults, mast)
        assert '("Session taken over' in mast.faults


@pytest.mark.parametrize(("low_data", "maximum"), [(False, 86400 / 300), (True, 86400 / 1800)])
@pytest.mark.parametrize("lasts_s", [0, 25, 120, 300])
def test_a_day_of_dropped_connections_costs_few_attempts(low_data, maximum, lasts_s):
    backoff = Backoff(read_mqtt(Options({"url": "mqtt://b", "low_data": low_data}, "")))
    elapsed_s = attempts = 0
    while elapsed_s < 86400:
        elapsed_s += lasts_s + backoff.after_connection(lasts_s, dropped=True)
        attempts += 1
    assert attempts <= maximum + 12
    assert backoff.after_connection(7200, dropped=True) == 1


def test_a_refused_subscription_is_named(tmp_path, broker):
    with (
        StrictBroker(broker.port, unreadable="/request") as strict,
        PublishingMast(tmp_path, strict.url, records=3) as mast,
    ):
        run_until(mast.drained, mast)
        assert 'subscription to windmast/kano/request ("Not authorized")' in mast.faults


def test_an_access_list_that_forbids_reading_status_costs_one_connection(tmp_path, broker):
    subscriber = broker.subscribe()
    with StrictBroker(broker.port) as strict, PublishingMast(tmp_path, strict.url) as mast:
        strict.fatal_to_read = "/status"
        run_until(lambda: subscriber.on("health"), mast)
        run(60, mast)
        assert (mast.connections, mast.faults) == (2, "")


@pytest.mark.parametrize("scheme", ["mqtt", "mqtts"])
def test_a_dead_broker_behind_a_relay_is_named(tmp_path, scheme):
    with (
        Link(free_port()) as relay,
        PublishingMast(tmp_path, relay.url.replace("mqtt", scheme)) as mast,
    ):
        assert "broker behind any relay" in run_until(lambda: mast.faults, mast)


def test_the_client_id_can_be_set(tmp_path, broker):
    with PublishingMast(tmp_path, broker.url, client_id="thing-7") as mast:
        run_until(mast.drained, mast)
    assert " as thing-7 " in (broker.folder / "mosquitto.log").read_text()


def test_a_store_that_cannot_note_the_protocol_still_sends(tmp_path, broker, monkeypatch):
    def refuse(*_):
        raise sqlite3.OperationalError("attempt to write a readonly database")

    with PublishingMast(tmp_path, broker.url, records=3) as mast:
        monkeypatch.setattr(Store, "set_meta", refuse)
        run_until(mast.drained, mast)
        assert mast.publisher.protocol == "5"


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
@pytest.mark.parametrize("client_ids", [(None, None), ("a", "b"), ("same", "same")], ids=str)
def test_two_masts_with_one_site_id_both_say_so(tmp_path, broker, protocol, client_ids):
    subscriber = broker.subscribe()
    with ExitStack() as stack:
        masts = []
        for number, client_id in enumerate(client_ids):
            keys = {"protocol": protocol} | ({"client_id": client_id} if client_id else {})
            mast = PublishingMast(tmp_path / str(number), broker.url, records=5, **keys)
            masts.append(stack.enter_context(mast))
            run_until(mast.drained, *masts)
        run_until(lambda: all("duplicate" in mast.faults for mast in masts), *masts)
        run(1800, *masts)
        for mast in masts:
            assert "duplicate" in mast.faults
            assert '"kano"' in mast.faults
            assert mast.connections <= (15 if client_id == "same" else 4)
            mast.log(5)
        run_until(lambda: not any(mast.unsent() for mast in masts), *masts, step_s=5)
        wait_for(lambda: len({(r["store"], r["seq"]) for r in subscriber.payloads("record")}) == 20)
        assert len(subscriber.on("status")) < 100
        masts.pop().stop()
        run_until(lambda: masts[0].drained() and not masts[0].faults, *masts, step_s=30)
        wait_for(lambda: subscriber.on("status")[-1].payload == b"online")


def test_a_lone_mast_on_a_bad_link_is_no_duplicate(tmp_path, broker):
    with Link(broker.port) as link, PublishingMast(tmp_path, link.url) as mast:
        for _ in range(4):
            run_until(mast.drained, mast)
            run(30, mast)
            assert mast.faults == ""
            link.set("down")
            run_until(lambda: "without an answer" in mast.faults, mast)
            link.set("up")
