"""What the collector makes of each message, with no broker."""

import json
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.collector.messages import Arrivals
from edge.fault_log import Faults
from edge.mqtt.payloads import record_payload
from edge.wind.records import Flag, Record
from tests.support.fleet import JANUARY, by_hand, numbered

STUDY = {"format": 1, "site": {"id": "kano", "timezone": "Africa/Lagos"}}


def taken(leaf, payload, site="kano", retained=False, batch=None):
    batch = batch or Arrivals("windmast", 3, Faults(time.monotonic))
    payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    batch.take(f"windmast/{site}/{leaf}", payload, retained)
    return batch


def test_a_record_with_only_the_documented_keys_is_read():
    (stored,) = taken("record", by_hand(flags=["icing", "icing"])).records["kano"]
    start = JANUARY + 600
    assert stored[:3] == ("card a", 1, 1)
    assert stored.record == Record(
        "cups", 10, start, start + 600, 5.5, 600, 0.5, 4, 7, 6.5, flags=16
    )


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"mean_ms": None, "height_m": None, "samples": None, "flags": int(Flag.LOW_COVERAGE)},
        {"mean_ms": -9999.0, "max_ms": 1e300, "flags": int(Flag.RANGE)},
        {"gust_ms": 1e300},
        {"direction_deg": 6999.0, "flags": int(Flag.BAD_DIRECTION)},
        {"start": 0, "end": 600, "flags": int(Flag.TIME_UNCERTAIN)},
        {"start": 7_000_000_000, "end": 7_000_000_600, "flags": int(Flag.FUTURE)},
        {"start": -600_000_000, "end": -600_000_000 + 31 * 86400, "sensor": "Ånemömeter 北"},
    ],
)
def test_whatever_a_mast_can_hold_arrives_unchanged(fields):
    sent = numbered([7], **fields)
    assert taken("record", record_payload(sent[0]).encode()).records == {"kano": sent}


def test_an_unknown_flag_is_logged_and_its_record_kept(caplog):
    batch = taken("record", by_hand(flags=["tower_shadow", "stuck"]))
    taken("record", by_hand(2, flags=["overflow"], mean_ms=6553.5), batch=batch)
    assert [stored.record.flags for stored in batch.records["kano"]] == [Flag.STUCK, Flag.RANGE]
    assert "tower_shadow" in caplog.text


MALFORMED = [
    *(b"", b"null", b"[]", b"{}", b"\xff\xfe\0", b"[" * 9000, by_hand()[:-9], b"9" * 9000),
    by_hand().replace(b'"mean_ms"', b'"mean"'),
    *(by_hand(seq) for seq in (0, -1, 1.5, "1", True, None, 2**31, 10**400)),
    *(by_hand(revision=revision) for revision in (0, 2**62, None)),
    *(by_hand(store=store) for store in ("", 7, "a\0b", "\ud800", "x" * 201)),
    *(by_hand(mean_ms=speed) for speed in ("5", True, [5], float("nan"), float("inf"), 10**400)),
    *(by_hand(start=start) for start in ("yesterday", "2025-01-01T00:10:00", JANUARY, None)),
    *(by_hand(flags=flags) for flags in ("stuck", [4], [["stuck"]], {"stuck": 1})),
    by_hand(sensor="\x1b[2J"),
    by_hand(samples=-1),
    by_hand(schema="1"),
]
IMPOSSIBLE = [
    *({"mean_ms": speed} for speed in (-1, 151, 1e300)),
    {"mean_ms": 9999, "flags": ["range", "restored"]},
    {"height_m": 1e9},
    {"end": "2025-01-01T00:10:00Z"},
    {"end": "2026-01-01T00:00:00Z"},
    {"start": "0001-01-01T00:00:00Z", "end": "0001-01-01T00:10:00Z"},
    {"start": "2999-01-01T00:00:00Z", "end": "2999-01-01T00:10:00Z"},
    {"start": "9999-12-31T23:00:00Z", "end": "9999-12-31T23:59:00-12:00", "flags": ["future"]},
]
RUBBISH = [
    *(("record", payload, "malformed") for payload in MALFORMED),
    *(("record", by_hand(**fields), "impossible") for fields in IMPOSSIBLE),
    ("record", by_hand(padding="x" * 20_000), "oversized"),
    ("record", by_hand(schema=2), "newer_schema"),
    ("status", b"asleep", "malformed"),
    ("health", {"holdings": {"a": {"last_seq": 2**40, "corrections": 0}}}, "malformed"),
    ("health", {"holdings": dict.fromkeys(map(str, range(65)))}, "over_limit"),
    ("health", {"alarms": ["x" * 300_000]}, "oversized"),
    ("assessment", {"speed": {"mean_ms": -1}}, "impossible"),
    ("assessment", {"turbines": [7]}, "malformed"),
    ("site", {"study": STUDY | {"site": {"id": "another"}}}, "malformed"),
    ("site", {"study": STUDY | {"turbine": [{"model": "/etc/passwd"}]}}, "malformed"),
]


def test_rubbish_is_counted_and_leaves_nothing_behind():
    for leaf, payload, reason in RUBBISH:
        batch = taken(leaf, payload)
        assert batch.dropped == {reason: 1}, str(payload)[:300]
        assert not any([batch.records, batch.news, batch.studies, batch.sites])


@pytest.mark.parametrize("site", ["..", ".", "", "a/b", "a\\b", "a.db", "é", "a\n", "x" * 65])
def test_a_site_id_that_is_no_plain_name_is_dropped(site, caplog):
    batch = taken("record", by_hand(), site)
    assert (batch.dropped, batch.records) == ({"bad_site": 1}, {})
    assert caplog.messages[0].isprintable()


def test_sites_past_the_limit_are_dropped_and_the_known_ones_go_on():
    batch = None
    for site in "abcda":
        batch = taken("record", by_hand(), site, batch=batch)
    assert {site: len(some) for site, some in batch.records.items()} == {"a": 2, "b": 1, "c": 1}
    assert batch.dropped == {"over_limit": 1}


def test_only_the_masts_own_fresh_word_counts_as_hearing_from_it():
    assert "last_heard" not in taken("status", b"online", retained=True).news["kano"]
    assert "last_heard" not in taken("status", b"offline").news["kano"]
    old = {"time": "2025-01-01T00:00:00Z"}
    assert taken("health", old, retained=True).news["kano"]["last_heard"] == JANUARY
    before = time.time()
    batch = taken("health", old, retained=True, batch=taken("health", old))
    assert batch.news["kano"]["last_heard"] >= before
    ahead = taken("health", {"time": "2999-01-01T00:00:00Z"}, retained=True)
    assert ahead.news["kano"]["last_heard"] <= time.time()


def test_fresh_health_overrules_a_stale_offline():
    batch = taken("health", {}, retained=True, batch=taken("status", b"offline"))
    assert batch.news["kano"]["status"] == "offline"
    assert taken("health", {}, batch=batch).news["kano"]["status"] == "online"


def test_clearing_a_retained_message_is_not_rubbish():
    batch = taken("health", b"")
    assert batch.dropped == batch.news == {}


SOUND = {
    "record": json.loads(by_hand()),
    "site": {"study": STUDY, "record_s": 600},
    "health": {"time": None, "alarms": [], "unsent_records": 0, "holdings": {}},
    "assessment": {"period": {}, "speed": {}, "turbines": []},
}
WORDS = st.sampled_from(["last_seq", "corrections", "model", "mean_ms", "format", "site"])
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=200)
@given(st.sampled_from([(leaf, key) for leaf in SOUND for key in SOUND[leaf]]), JSON)
def test_any_value_in_any_key_is_either_taken_or_counted(place, value):
    leaf, key = place
    batch = taken(leaf, SOUND[leaf] | {key: value})
    assert len(batch.news) + batch.dropped.total() == 1
    json.dumps([batch.news, batch.records, batch.studies], allow_nan=False)
