"""The folder and PostgreSQL, held to the same account."""

import random
import re
import resource
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psycopg
import pytest

from drivers.errors import InputError
from edge.collector.open_target import open_target
from edge.collector.target import Mast
from edge.store.maintenance import summaries_agree
from edge.store.store import Store
from tests.support import mast as support
from tests.support.fleet import collected_rows, numbered, stored_rows
from tests.support.postgres import PASSWORD
from tests.support.wind import refusal


def count(target, site, store, last_seq):
    with target.site(site) as held:
        return held.count(store, last_seq)


def test_any_order_of_repeats_and_revisions_ends_with_the_highest_of_each(target, to):
    chance = random.Random(1)
    sent = [
        numbered(
            [chance.randint(1, 60)],
            store,
            revision,
            sensor=store,
            samples=None,
            mean_ms=float(revision),
        )[0]._replace(corrected=revision - 1)
        for store, revision in zip(
            chance.choices("aA", k=200), chance.choices(range(1, 5), k=200), strict=True
        )
    ]
    for first in range(0, 200, 25):
        assert target.add("kano", sent[first : first + 25], None).refused == 0
    best = {}
    for store, seq, revision, *_ in sent:
        best[store, seq] = max(revision, best.get((store, seq), 0))
    rows = collected_rows(to, "kano")
    assert {row[:2]: (row[2], row[8]) for row in rows} == {key: (r, r) for key, r in best.items()}
    for last in (0, 17, 60):
        held = [r for (store, seq), r in best.items() if store == "a" and seq <= last]
        assert count(target, "kano", "a", last) == (
            len(held),
            sum(held) - len(held),
            sum(held) - len(held),
        )
    target.add("kano", sent, None)
    assert collected_rows(to, "kano") == rows
    if target.group is None:
        with Store.open(Path(to) / "kano.db") as store:
            assert summaries_agree(store)


def test_runs_show_the_gaps_and_the_revisions(target):
    target.add("kano", numbered([2, 3, 4, 5, 9, 12]) + numbered([4], revision=3), None)
    target.add("kano", numbered([6], "card-b"), None)
    with target.site("kano") as held:
        assert held.runs("card-a", 10) == [(2, 3, 1, 0), (4, 4, 3, 0), (5, 5, 1, 0), (9, 9, 1, 0)]
        assert held.highest_seqs() == {"card-a": 12, "card-b": 6}
    with target.site("nowhere") as held:
        assert held.count("card-a", 9) == (0, 0, 0)
        assert held.runs("card-a", 9) == []


def test_text_stays_text(target, to):
    text = '\'); DROP TABLE records; -- %s \\N \\ {"北"}'
    target.add("kano", numbered([1], text, sensor=text), None)
    assert [(row[0], row[3]) for row in collected_rows(to, "kano")] == [(text, text)]


def test_store_ids_and_sensors_are_bounded_and_the_known_ones_go_on(target, to):
    assert target.add("kano", [numbered([100 + n], f"card {n}")[0] for n in range(70)], None) == (
        64,
        6,
    )
    sensors = [numbered([n], "card 0", sensor=f"cups {n}")[0] for n in range(2, 72)]
    assert target.add("kano", sensors, None) == (63, 7)
    assert target.add("kano", numbered([99], "card 0") + numbered([1], "card 69"), None) == (1, 1)
    assert len(collected_rows(to, "kano")) == 64 + 63 + 1


def test_news_and_counts_outlast_the_collector(to):
    with open_target(to, writing=True) as target:
        target.add("kano", numbered([1]), None)
        target.note({"kano": {"last_heard": 200.5, "holdings": {"a": [5, 0]}}}, {"malformed": 2})
        target.note({"kano": {"last_heard": 100, "alarms": ["iced"]}}, {"malformed": 1})
    with open_target(to, writing=True) as target:
        assert target.masts()["kano"] == Mast(None, 200.5, alarms=["iced"], holdings={"a": [5, 0]})
        assert target.dropped() == {"malformed": 3}


def test_a_folder_takes_one_collector(tmp_path):
    with open_target(str(tmp_path), writing=True):
        assert "another collector" in refusal(
            "collect", "--broker", "mqtt://[::1]", "--to", tmp_path
        )


def test_more_sites_than_open_files(tmp_path, monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (40, 40))
    with open_target(str(tmp_path), writing=True) as target:
        for seq in (1, 2):
            for site in "abcd":
                target.add(site, numbered([seq]), None)
                assert len(list(tmp_path.glob("*-wal"))) <= 2
    assert [len(stored_rows(tmp_path / f"{site}.db")) for site in "abcd"] == [2] * 4


def test_a_store_that_is_taken_away_or_replaced_is_not_written_blindly(tmp_path):
    path = tmp_path / "kano.db"
    with open_target(str(tmp_path), writing=True) as target:
        target.add("kano", numbered([1]), None)
        path.unlink()
        target.add("kano", numbered([2]), None)
        assert [row[1] for row in stored_rows(path)] == [2]
        target.note({"kano": {"status": "online"}}, {})
    path.unlink()
    with open_target(str(tmp_path), writing=True) as target:
        assert target.masts() == {}


def test_a_correction_at_the_office_stands_until_the_masts_next(tmp_path):
    def held():
        return [
            (row["revision"], row["mean_ms"])
            for row in support.query(path, "SELECT * FROM records")
        ]

    path = tmp_path / "kano.db"
    with open_target(str(tmp_path), writing=True) as target:
        target.add("kano", numbered([1, 2], mean_ms=5.0), None)
        with Store.open(path) as store:
            store.revise(lambda record: record._replace(mean_ms=6.0))
        target.add("kano", numbered([1, 2], mean_ms=5.0), None)
        assert (held(), count(target, "kano", "card-a", 2).corrections) == ([(1, 6), (1, 6)], 0)
        target.add("kano", numbered([2], revision=2, mean_ms=7.0), None)
    assert held() == [(1, 6), (2, 7)]
    # Put to use at a mast, the same file numbers its corrections again.
    with support.Mast(tmp_path, store={"path": path.name}) as mast, Store.open(path) as store:
        mast.run(0)
        store.revise(lambda record: record._replace(mean_ms=8.0))
    assert held() == [(2, 8), (3, 8)]


def test_a_damaged_ledger_costs_no_record(tmp_path):
    with open_target(str(tmp_path), writing=True) as target:
        target.add("kano", numbered([1]), None)
    (tmp_path / ".fleet.json").write_bytes(b"\0" * 99)
    with open_target(str(tmp_path), writing=True) as target:
        assert target.masts() == {"kano": Mast()}


def test_collectors_that_start_and_write_at_once_agree(postgres):
    url = postgres.new_database()

    def write(seed):
        chance = random.Random(seed)
        with open_target(url, writing=True) as target:
            for seq in chance.sample(range(1, 11), 10):
                sites = chance.sample("abc", 3)
                for site in sites:
                    target.add(site, numbered([seq, seq + 1], revision=seed), None)
                target.note({site: {"last_heard": seed} for site in sites}, {"malformed": 1})

    with ThreadPoolExecutor(3) as threads:
        list(threads.map(write, (1, 2, 3)))
    with open_target(url, writing=False) as target:
        assert [count(target, site, "card-a", 11) for site in "abc"] == [(11, 22, 0)] * 3
        assert target.dropped() == {"malformed": 30}


def test_one_collector_leads_and_waits_for_the_others_to_catch_up(postgres):
    url = postgres.new_database()
    with (
        open_target(url, writing=True) as one,
        open_target(url, writing=True) as other,
        one.session() as first,
        other.session() as second,
    ):
        assert first != second
        assert (one.leads(), other.leads()) == (True, False)
        assert list(one.abandoned_sessions()) == []
        assert not one.others_caught_up()
        other.caught_up()
        assert [one.others_caught_up(), one.others_caught_up()] == [True, False]


def test_the_documented_columns_and_queries_are_those_of_the_database(postgres):
    url, now = postgres.new_database(), int(time.time())
    page = (Path(__file__).parents[3] / "docs/office.md").read_text()
    with open_target(url, writing=True) as target:
        for seq, (speed, flags) in enumerate([(4.0, 0), (6.0, 0), (50.0, 2)], 1):
            start = now // 86400 * 86400 - 86400 + 600 * seq
            fields = {"start": start, "end": start + 600, "mean_ms": speed, "flags": flags}
            target.add("kano", numbered([seq], **fields), None)
        figures = {"mean_ms": 5.0, "p50_kwh": 9000.0}
        target.note({"kano": {"last_heard": now - 7200, "figures": figures}}, {})
    with psycopg.connect(url) as db:
        columns = db.execute(
            "SELECT column_name FROM information_schema.columns WHERE table_schema = 'windmast' "
            "AND table_name IN ('masts', 'records', 'dropped')"
        )
        assert [name for (name,) in columns if f"`{name}`" not in page] == []
        queries = re.findall(r"```sql\n(SELECT.*?)```", page, re.DOTALL)
        hourly, daily, silent, ranking = (
            db.execute(query.replace("$__timeFilter(start)", "start < now()")).fetchall()
            for query in queries
        )
    assert [row[1:] for row in hourly] == [("kano cups", 5.0)]
    assert [row[1:] for row in daily] == [("kano cups", pytest.approx(100 * 2 / 144))]
    assert [row[0] for row in silent] == ["kano"]
    assert [(row[0], row[-1]) for row in ranking] == [("kano", 9000)]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda url: url.replace(PASSWORD, PASSWORD + "x"), "authentication failed"),
        (lambda url: url + "_none", "does not exist"),
        (lambda url: url.replace(PASSWORD, "p@" + PASSWORD), "%40"),
        (lambda url: url.replace(PASSWORD, PASSWORD + "/x"), "%2F"),
        (lambda url: url.replace(PASSWORD, PASSWORD + "%zz"), "%25"),
        (lambda url: url + f"?pasword={PASSWORD}", "cannot be read"),
        (lambda url: url.replace("postgresql", "postgre"), "postgresql://"),
        (lambda url: f"host=127.0.0.1 password={PASSWORD}", "postgresql://"),
    ],
)
def test_a_bad_url_is_explained_without_its_password(postgres, spoil, words):
    message = refusal(
        "collect", "--broker", "mqtt://[::1]", "--to", spoil(postgres.url("postgres"))
    )
    assert words in message
    assert "hunter2" not in message


def test_a_database_that_is_unfit_is_refused(postgres):
    latin = postgres.new_database("ENCODING LATIN1 TEMPLATE template0")
    assert "nothing has been collected" in refusal("fleet", latin)
    with pytest.raises(InputError, match="UTF8"):
        open_target(latin, writing=True)
    url = postgres.new_database()
    with open_target(url, writing=True), psycopg.connect(url) as db:
        db.execute("UPDATE windmast.fleet SET format = 3")
    assert "newer windmast" in refusal("fleet", url)
