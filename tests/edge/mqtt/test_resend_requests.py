"""Requests to a mast: what it grants, and that it does nothing else."""

import json
from contextlib import closing

import pytest

from edge.mqtt import resend_requests
from edge.mqtt.payloads import encode
from edge.mqtt.resend_requests import MAX_RANGES, Resender, ResendRequest, parse_request
from edge.store.outbox import mark_sent, unsent
from edge.store.store import Store
from tests.support.fleet import BareMast, wind
from tests.support.tools import wait_for


@pytest.fixture
def store(tmp_path):
    with Store.open(tmp_path / "mast.db", create=True) as opened:
        opened.add(wind(300))
        opened.db.execute("DELETE FROM outbox")
        yield opened


def drain(store):
    records = unsent(store, 1000)
    mark_sent(store, records)
    return [stored.seq for stored in records]


def test_the_largest_request_fits_in_what_a_mast_accepts():
    ranges = [(2**31 - 2 * n, 2**31 - 2 * n) for n in range(MAX_RANGES, 0, -1)]
    request = ResendRequest("北" * 200, ranges, 1_000_000)
    payload = encode(request._asdict()).encode()
    assert len(payload) < 16_000
    assert parse_request(payload) == request


def test_anything_but_a_well_formed_request_is_ignored():
    ranges = [
        [[0, 5]],
        [[5, 1]],
        [[1, 9], [3, 4]],
        [[1, 2**70]],
        [[1.0, 2]],
        [[True, 2]],
        [1],
        "ab",
    ]
    ranges.append([[n, n] for n in range(1, MAX_RANGES + 2)])
    contents = [{"store": "a", "ranges": one} for one in ranges]
    contents += [{"store": store, "ranges": [[1, 2]]} for store in (7, None, "\ud800")]
    contents += [{"store": "a", "ranges": [[1, 2]], "min_revision": "2"}, {"reboot": True}, [], 7]
    for payload in [b"", b"\xff", b"[" * 9000, *(json.dumps(c).encode() for c in contents)]:
        assert parse_request(payload) is None, payload[:99]


def test_only_what_was_asked_for_is_queued_and_only_once(store):
    resender, request = Resender(1000), ResendRequest(store.id, [(2, 3), (299, 10**9)])
    assert [resender.grant(store, request, 0), resender.grant(store, request, 1)] == [4, 0]
    assert resender.grant(store, ResendRequest("another card", [(1, 300)]), 2) == 0
    assert resender.grant(store, ResendRequest(store.id, [(1, 300)], min_revision=2), 3) == 0
    assert drain(store) == [2, 3, 299, 300]


def test_one_request_is_bounded(store, monkeypatch):
    monkeypatch.setattr(resend_requests, "MAX_RECORDS", 50)
    assert Resender(1e6).grant(store, ResendRequest(store.id, [(1, 40), (101, 300)]), 0) == 50


def test_a_flood_of_requests_gets_only_the_daily_allowance(store):
    resender, sent = Resender(144), 0
    for hour in range(25):
        for _ in range(3):
            resender.grant(store, ResendRequest(store.id, [(1, 300)]), 3600 * hour)
            sent += len(drain(store))
    assert sent == 144 + 144
    assert resender.grant(store, ResendRequest(store.id, [(1, 300)]), 365 * 86400) == 144


@pytest.mark.parametrize(("resend", "again"), [(True, [2]), (False, [])])
def test_a_mast_answers_unless_told_not_to_and_never_a_retained_request(
    broker, tmp_path, resend, again
):
    office = broker.subscribe("windmast/kano/#")

    def ask(seq, retain=False):
        payload = encode(ResendRequest(mast.store.id, [(seq, seq)])._asdict())
        office.client.publish("windmast/kano/request", payload, 1, retain).wait_for_publish(60)

    def seqs():
        mast.turn()
        return [record["seq"] for record in office.payloads("record")]

    with closing(BareMast(tmp_path, "kano", broker.url, resend=resend)) as mast:
        ask(1, retain=True)
        mast.log(3)
        wait_for(lambda: len(seqs()) == 3 and mast.turn())
        ask(2)
        # The broker acknowledges this record only after it has passed on the request.
        mast.log(1)
        wait_for(lambda: 4 in seqs() and mast.turn())
        mast.log(1)
        wait_for(lambda: 5 in seqs() and len(seqs()) >= 5 + len(again))
        assert sorted(seqs()) == sorted([1, 2, 3, 4, 5, *again])
