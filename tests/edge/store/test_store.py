import json
import math
import random
import sqlite3
from collections import Counter
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from edge.assessment.assess import assess
from edge.store import summaries
from edge.store.dates import flag_wrong_dates
from edge.store.disk import is_store
from edge.store.errors import StoreError
from edge.store.history import merge
from edge.store.identity import Stored
from edge.store.outbox import mark_sent, unsent, unsent_count
from edge.store.samples import Segment
from edge.store.store import Store
from edge.study.settings import default_study
from edge.wind.records import Flag, Record, flag_names
from tests.support.clock import START
from tests.support.mast import query


def record(index, mean_ms=5.0, sensor="cups", step_s=600, **fields):
    start = START + index * step_s
    return Record(sensor, 10.0, start, start + step_s, mean_ms, **fields)


def assessed(store):
    return assess(store.campaign(), default_study())


@pytest.fixture
def store(tmp_path):
    with Store.open(tmp_path / "mast.db", create=True) as opened:
        yield opened


def test_a_commit_reaches_the_card_before_it_counts(store):
    assert store.scalar("PRAGMA journal_mode") == "wal"
    assert store.scalar("PRAGMA synchronous") == 2  # FULL


def test_any_client_reads_the_records_with_their_flags_as_a_list(store):
    store.add([record(0, 6.5, samples=600, sd_ms=0.5), record(1, None, flags=2**16 - 1)])
    first, second = query(store.path, "SELECT * FROM records ORDER BY seq")
    assert first.items() >= {"seq": 1, "store": store.id, "sensor": "cups", "flags": []}.items()
    assert (first["start"], first["end"], first["mean_ms"]) == (START, START + 600, 6.5)
    assert (second["mean_ms"], second["flags"]) == (None, flag_names(2**16 - 1))


def test_every_flag_has_its_name_in_the_store(store):
    names = {row["bit"]: row["name"] for row in query(store.path, "SELECT * FROM flag")}
    assert names == {flag.value: flag.name.lower() for flag in Flag}


def test_a_sensor_name_stays_text(store):
    name = "x'); DROP TABLE record; --"
    store.add([record(0, sensor=name)])
    assert [stored.record.sensor for stored in store.records(name)] == [name]


def test_a_failed_transaction_leaves_records_summaries_and_outbox_as_they_were(store):
    store.add([record(0, 4.0)])
    store.tally()

    def records():
        yield from (record(index, 9.0) for index in range(1, 5000))
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        store.add(records())
    assert (store.last_seq(), unsent_count(store)) == (1, 1)
    assert assessed(store)["speed"]["mean_ms"] == 4.0


def test_a_record_corrected_on_its_way_stays_in_the_outbox(store):
    store.add([record(0), record(1)])
    in_flight = unsent(store, 10)
    store.revise(lambda r: r._replace(mean_ms=6.0), start=START + 600)
    mark_sent(store, in_flight)
    assert [(s.seq, s.revision, s.record.mean_ms) for s in unsent(store, 10)] == [(2, 2, 6.0)]
    assert store.holdings()[store.id][:2] == (2, 1)


def test_a_change_that_alters_nothing_raises_no_revision(store):
    store.add([record(0)], send=False)
    assert store.revise(lambda r: r) == 0
    assert (next(store.records()).revision, unsent_count(store)) == (1, 0)


def test_merging_keeps_the_highest_revision_in_any_order(store):
    old, new = Stored("a", 7, 1, record(0, 3.0)), Stored("a", 7, 2, record(5, 8.0), corrected=1)
    assert [merge(store, [one]) for one in (old, old, new, old)] == [1, 0, 1, 0]
    assert list(store.records()) == [new]
    assert assessed(store)["speed"]["mean_ms"] == 8.0


def test_records_weigh_their_duration(store):
    store.add(record(index, 4.0) for index in range(144))
    store.add(record(1440 + index, 8.0, step_s=60) for index in range(1440))
    assert assessed(store)["speed"]["mean_ms"] == pytest.approx(6.0)


def test_a_record_dated_2036_is_quarantined_and_blocks_nothing(store):
    store.add([record(11 * 52560, 30.0)])
    store.add(record(index, 5.0) for index in range(6))
    flag_wrong_dates(store, Segment("boot", 0, "synchronised"), START + 3600)
    result = assessed(store)
    assert (result["speed"]["mean_ms"], result["period"]["end"]) == (5.0, "2025-01-01T01:00:00Z")
    assert [flag_names(s.record.flags) for s in unsent(store, 10)] == [["future"]] + [[]] * 6
    flag_wrong_dates(store, Segment("boot", 0, "synchronised"), START + 12 * 365 * 86400)
    assert assessed(store)["period"]["records"] == 7


@pytest.mark.parametrize(("k", "c_ms"), [(1.4, 4.0), (2.0, 6.0), (3.5, 9.0)])
def test_the_incremental_fit_agrees_with_a_direct_fit_of_the_records(store, k, c_ms):
    speeds = c_ms * np.random.default_rng(1).weibull(k, 3000)
    store.tally()
    for first in range(0, len(speeds), 500):
        store.add(record(first + i, float(v)) for i, v in enumerate(speeds[first : first + 500]))
    direct_k, _, direct_c = stats.weibull_min.fit(speeds, floc=0)
    fitted = assessed(store)["weibull"]
    assert (fitted["k"], fitted["c_ms"]) == pytest.approx((direct_k, direct_c), rel=1e-4)


def test_neither_a_restart_nor_a_refit_reads_the_history(tmp_path):
    """Old records are spoilt behind the store's back: only a recount may notice."""
    path, wind = tmp_path / "mast.db", random.Random(2)
    speeds = [wind.weibullvariate(6, 2) for _ in range(2001)]
    with Store.open(path, create=True) as store:
        store.add(record(i, v, step_s=3600) for i, v in enumerate(speeds[:-1]))
        store.db.execute("UPDATE record SET mean_ms = 70 WHERE seq < 1000")
    with Store.open(path) as store:
        store.add([record(2000, speeds[-1], step_s=3600)])
        assert assessed(store)["speed"]["mean_ms"] == pytest.approx(np.mean(speeds))
        assert not summaries.agree(store.tally(), store.recount())


_SLOTS = st.integers(0, 30).map(lambda slot: slot * 900)
_SPEEDS = st.none() | st.just(0.0) | st.floats(0.1, 30)
_STEPS = st.one_of(
    st.tuples(st.just("add"), st.lists(st.tuples(st.sampled_from("ab"), _SLOTS, _SPEEDS))),
    st.tuples(st.sampled_from(["flag", "restore", "scale", "move"]), _SLOTS),
    st.tuples(st.just("zone"), st.sampled_from(["UTC", "Africa/Lagos", "America/Anchorage"])),
    st.tuples(st.sampled_from(["restart", "elsewhere"]), st.none()),
)
_CHANGES = {
    "flag": lambda r: r._replace(flags=int(Flag.EXCLUDED)),
    "restore": lambda r: r._replace(flags=0),
    "scale": lambda r: r._replace(mean_ms=r.mean_ms and r.mean_ms * 1.001),
    "move": lambda r: r._replace(start=r.start + 540_000, end=r.end + 540_000),
}


@given(st.lists(_STEPS, max_size=10))
def test_the_incremental_state_equals_a_rebuild(tmp_path_factory, steps):
    path = tmp_path_factory.mktemp("store") / "mast.db"
    store = Store.open(path, create=True)
    for action, detail in steps:
        if action == "add":
            store.add(record(i, v, name, sd_ms=1.0, direction_deg=i % 360) for name, i, v in detail)
        elif action == "zone":
            store.set_study(None, detail)
        elif action == "restart":
            store.close()
            store = Store.open(path)
        elif action == "elsewhere":
            with Store.open(path) as other:
                other.add([record(3, 7.0, "a")])
        else:
            store.revise(_CHANGES[action], "a", START + detail * 600)
        assert summaries.agree(store.tally(), store.recount())
    usable = [s.record for s in store.records() if s.record.mean_ms is not None]
    counts = Counter(r.sensor for r in usable if not r.flags)
    assert summaries.agree(summaries.load(store.db), store.recount())
    assert {name: store.campaign().seconds(name) / 600 for name in counts} == counts
    store.close()


def test_summaries_of_another_layout_are_recounted(store):
    store.add([record(0, 4.0), record(1, 6.0)])
    store.set_meta("tally_version", 0)
    store.db.execute("UPDATE summary SET sums = x'00'")
    with Store.open(store.path, readonly=True) as reader:
        assert assessed(reader)["speed"]["mean_ms"] == 5.0
    store.add([record(2, 8.0)])
    assert math.isclose(assessed(store)["speed"]["mean_ms"], 6.0)


@pytest.mark.parametrize("how", [{"create": True}, {"readonly": True}, {}])
@pytest.mark.parametrize(
    ("sql", "words"),
    [
        ("PRAGMA user_version = 99", "newer windmast"),
        ("INSERT INTO _sqlite_migrations VALUES (9, 'windmast', 'next', '')", "newer windmast"),
        ("PRAGMA application_id = 7; DROP TABLE _sqlite_migrations", "another"),
    ],
)
def test_a_newer_store_or_a_foreign_database_is_refused_untouched(tmp_path, how, sql, words):
    path = tmp_path / "mast.db"
    Store.open(path, create=True).close()
    with closing(sqlite3.connect(path)) as db:
        db.executescript(sql)
    before = path.read_bytes()
    with pytest.raises(StoreError, match=words):
        Store.open(path, **how)
    assert path.read_bytes() == before


def test_merging_one_record_does_not_search_all_the_others(store):
    merge(store, [Stored("card", seq, 1, record(seq, 5.0)) for seq in range(1, 5001)])
    steps = []
    store.db.set_progress_handler(lambda: steps.append(100), 100)
    assert merge(store, [Stored("card", 5001, 1, record(5001, 5.0))]) == 1
    assert sum(steps) < 5000


def test_opening_makes_no_file_unless_asked(tmp_path):
    with pytest.raises(StoreError, match="no such store"):
        Store.open(tmp_path / "typo.db")
    assert not list(tmp_path.iterdir())


def test_a_store_is_known_by_its_content(store, tmp_path):
    (tmp_path / "wind.db").write_text(json.dumps({"not": "a store"}))
    assert (is_store(store.path), is_store(tmp_path / "wind.db")) == (True, False)


def test_a_stale_witness_that_cannot_be_replaced_costs_only_one_id(tmp_path, monkeypatch):
    path = tmp_path / "mast.db"
    records = [Record("cups", 10.0, 600 * n, 600 * n + 600, 5.0) for n in range(4)]
    with Store.open(path, create=True) as earlier:
        earlier.add(records[:1])
    path.unlink()
    monkeypatch.setattr("edge.store.identity.writable", lambda _: tmp_path / "gone" / "witness")
    with Store.open(path, create=True) as store:
        for record in records[1:]:
            store.add([record])
        assert [stored[:2] for stored in store.records()] == [(store.id, seq) for seq in (1, 2, 3)]
