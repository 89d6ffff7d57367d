"""The collector's session against brokers that have limits."""

import time
from contextlib import closing, contextmanager

import pytest

from edge.collector import session as session_module
from edge.collector.session import BrokerDown, Session, Source
from edge.fault_log import Faults
from edge.mqtt.resend_requests import ResendRequest
from edge.mqtt.settings import Broker as Address
from edge.mqtt.settings import Secrets
from tests.support.broker import Broker
from tests.support.link import Link
from tests.support.strict import StrictBroker
from tests.support.tools import free_port, wait_for


@contextmanager
def subscribed(port, group=None, **address):
    """Yields a session, and the topics of the messages that it has taken."""
    source, taken = Source(Address("127.0.0.1", port, **address), Secrets(None, None), "w"), []
    faults = Faults(time.monotonic)
    with closing(Session(source, "x", "5", lambda topic, *_: taken.append(topic), faults)) as one:
        one.connect()
        one.subscribe(group)
        yield one, taken


def serve(session, condition, sites=()):
    def step():
        session.receive(0.01)
        session.follow(sites)
        return condition()

    wait_for(step)


@pytest.fixture(autouse=True)
def brief_waits(monkeypatch):
    monkeypatch.setattr(session_module, "_FETCH_S", 0.2)
    monkeypatch.setattr(session_module, "_PAUSE_S", 0.01)


@pytest.mark.parametrize("wildcards_bring_retained", [True, False])
def test_each_site_s_retained_messages_come_once(broker, wildcards_bring_retained):
    client, sites = broker.subscribe("none").client, [f"site-{n:02}" for n in range(14)]
    for site in sites:
        client.publish(f"w/{site}/site", "{}", 1, retain=True).wait_for_publish(60)
    with (
        (Link if wildcards_bring_retained else StrictBroker)(broker.port) as relay,
        subscribed(relay.port) as (session, taken),
    ):
        serve(session, lambda: len(taken) >= len(sites), sites)
        serve(session, lambda: len(getattr(relay, "subscriptions", ())) <= 5, sites)
        for leaf in ("health", "record"):
            client.publish(f"w/site-13/{leaf}", "{}", 1)
        serve(session, lambda: "w/site-13/record" in taken, sites)
    assert sorted(taken[:-2]) == [f"w/{site}/site" for site in sites]


def test_with_no_wildcards_known_sites_are_collected(broker, caplog):
    client = broker.subscribe("none").client
    with (
        StrictBroker(broker.port, WildcardSubscriptionAvailable=0) as strict,
        subscribed(strict.port, "group") as (session, taken),
    ):
        serve(session, lambda: client.publish("w/kano/record", "{}") and taken, ["kano"])
        assert not any("+" in topic for topic in strict.subscriptions)
    assert "no wildcard subscriptions" in caplog.text


@pytest.mark.parametrize(
    ("connack", "address", "shares"),
    [
        ({}, {}, True),
        ({"SharedSubscriptionAvailable": 0}, {}, False),
        ({"AssignedClientIdentifier": "office"}, {}, False),
        ({}, {"client_id": "office"}, False),
    ],
)
def test_records_are_shared_only_where_that_is_safe(broker, connack, address, shares):
    with StrictBroker(broker.port, **connack) as strict, subscribed(strict.port, "g", **address):
        assert ("$share/windmast-g/" * shares + "w/+/record") in strict.subscriptions
    assert (" as office " in (broker.folder / "mosquitto.log").read_text()) == bool(address)


@pytest.mark.parametrize("max_qos", [0, 1])
def test_requests_keep_within_every_limit(tmp_path, caplog, max_qos):
    limits = {"ReceiveMaximum": 2, "MaximumPacketSize": 200, "SessionExpiryInterval": 3600}
    ranges = [[seq, seq] for seq in range(1, 400, 2)]
    settings = f"allow_anonymous true\nmax_packet_size 200\nmax_qos {max_qos}"
    with (
        Broker(tmp_path, settings) as broker,
        StrictBroker(broker.port, MaximumQoS=max_qos, **limits) as strict,
        subscribed(strict.port) as (session, _),
    ):
        mast = broker.subscribe()
        session.request(
            "kano", ResendRequest("a", ranges, corrected=[first for first, _ in ranges])
        )
        serve(session, lambda: [r for p in mast.payloads("request") for r in p["ranges"]] == ranges)
    for part in mast.payloads("request"):
        assert part["corrected"] == [first for first, _ in part["ranges"]]
    assert "Session Expiry Interval is 3600 s" in caplog.text
    assert ("Maximum QoS is 0" in caplog.text) == (max_qos == 0)


def test_the_broker_s_reasons_are_quoted(broker):
    with StrictBroker(broker.port, forbidden="/request", unreadable="/record") as strict:
        refused = r'w/\+/record \("Not authorized"\)'
        with pytest.raises(BrokerDown, match=refused), subscribed(strict.port):
            pass
        strict.unreadable = ()
        with subscribed(strict.port) as (session, _):
            session.request("kano", ResendRequest("a", [(1, 1)]))
            with pytest.raises(BrokerDown, match="Not authorized: no policy for w/kano/request"):
                serve(session, lambda: False)


def test_a_dead_broker_behind_a_relay_is_named():
    with (
        Link(free_port()) as relay,
        pytest.raises(BrokerDown, match="behind any relay"),
        subscribed(relay.port),
    ):
        pass
