"""The office ends with the union of all that its masts logged, over random histories.

The stores, payloads, requests and targets are real; a function call stands for the broker, so that
it can lose any message. Every version of a record gets a speed of its own, which is how the model
knows it without using the ids under test.
"""

import os
import shutil
import sqlite3
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import count

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule
from hypothesis.stateful import run_state_machine_as_test as run_machine

from edge.collector.backfill import Backfill
from edge.collector.batch import Batch
from edge.collector.carried import merge_carried
from edge.collector.open_target import open_target
from edge.fault_log import Faults
from edge.mqtt.payloads import encode, record_payload
from edge.mqtt.resend import Resender, parse_request
from edge.service.health import store_health
from edge.store.maintenance import backup, remove, summaries_agree
from edge.store.outbox import mark_sent, unsent
from edge.store.store import Store
from edge.study.settings import default_study, dump_study
from edge.wind.records import Record
from tests.support.fleet import JANUARY, collected_rows
from tests.support.mast import reboot

NUMBERS = count()


def speeds_in(path):
    with closing(sqlite3.connect(path)) as db:
        return {speed for (speed,) in db.execute("SELECT mean_ms FROM records")}


class MastAndOffice(RuleBasedStateMachine):
    def __init__(self, folder, to):
        super().__init__()
        self.site = f"site-{next(NUMBERS)}"
        self.folder, self.to = folder / self.site, to
        self.folder.mkdir()
        self.path = self.folder / "mast.db"
        self.study = dump_study(replace(default_study(), site=self.site))
        self.periods = count()
        self.period_of = {}
        """By speed. A later version has a higher speed."""
        self.reached = set()
        self.copies = []
        self.now = 0.0
        self.collector = ExitStack()
        self.start_mast()
        self.restart_collector()

    def start_mast(self):
        self.store = Store.open(self.path, create=True)
        self.store.scalar("PRAGMA synchronous = OFF")
        self.store.set_study(self.study, "UTC")

    def new_speed(self, start):
        speed = 1 + len(self.period_of) / 64
        self.period_of[speed] = start
        return speed

    @rule(records=st.integers(1, 4))
    def log(self, records):
        starts = [JANUARY + 600 * next(self.periods) for _ in range(records)]
        self.store.add(Record("cups", 10.0, t, t + 600, self.new_speed(t), 600) for t in starts)

    @rule(first=st.integers(0, 8), records=st.integers(1, 30))
    def correct(self, first, records):
        time.sleep(0.002)  # Corrections are timed to the millisecond.
        start = JANUARY + 600 * first
        self.store.revise(
            lambda r: r._replace(mean_ms=self.new_speed(r.start)),
            None,
            start,
            start + 600 * records,
        )

    @rule(as_image=st.booleans())
    def copy(self, as_image):
        self.copies.append(self.folder / f"copy-{len(self.copies)}.db")
        if as_image:
            self.store.close()
            shutil.copy(self.path, self.copies[-1])
            self.start_mast()
        else:
            backup(self.store, self.copies[-1])

    @precondition(lambda self: self.copies)
    @rule(which=st.integers(0, 9), rebooting=st.booleans())
    def put_back(self, which, rebooting):
        self.store.close()
        shutil.copy(self.copies[which % len(self.copies)], self.path)
        if rebooting:
            reboot(self.path)
        self.start_mast()

    @rule(new_card=st.sampled_from([False, False, False, True]))
    def reboot(self, new_card):
        self.store.close()
        reboot(self.path)
        if new_card:
            remove(self.path)
        self.start_mast()

    @rule(which=st.integers(0, 9))
    def carry(self, which):
        stores = [self.path, *self.copies]
        merge_carried(carried := stores[which % len(stores)], self.to, None)
        self.reached |= speeds_in(carried)

    @rule(lost=st.sets(st.integers(0, 9)), twice=st.booleans())
    def send(self, lost=(), twice=False):
        """Between two of these, the link is down."""
        records = unsent(self.store, 1000)
        mark_sent(self.store, records)
        arrived = [stored for place, stored in enumerate(records) if place % 10 not in lost]
        self.reached |= {stored.record.mean_ms for stored in arrived}
        health, older = store_health(self.store)
        messages = [("record", record_payload(s)) for s in arrived + arrived[::-1] * twice]
        messages += [
            ("health", encode(health)),
            ("site", encode({"study": self.study, "holdings": older})),
        ]
        batch = Batch("windmast", 10, Faults(time.monotonic))
        for leaf, payload in messages:
            batch.take(f"windmast/{self.site}/{leaf}", payload.encode(), False)
        assert not batch.dropped
        self.target.add(self.site, batch.records.get(self.site, []), batch.studies[self.site])
        self.target.note(batch.news, {})

    @rule()
    def restart_collector(self):
        self.collector.close()
        self.target = self.collector.enter_context(open_target(self.to, writing=True))
        self.backfill = Backfill(self.target)

    @rule()
    def backfill_until_whole(self):
        """Whatever the mast still holds must reach the office, with no help from the model."""
        resender, asked = Resender(1e6), []
        others = self.target.masts().keys() - {self.site}
        for _ in range(12):
            self.send()
            self.now += 86400
            asked.clear()
            for _ in range(3):
                self.backfill.round(self.now, lambda _, request: asked.append(request), others)
            for request in asked:
                resender.grant(self.store, parse_request(request.payload().encode()), self.now)
            if not asked:
                break
        self.send()
        self.reached |= speeds_in(self.path)

    @invariant()
    def each_period_once_at_its_latest_correction(self):
        expected = {self.period_of[speed]: speed for speed in sorted(self.reached)}
        found = [(row[5], row[8]) for row in collected_rows(self.to, self.site)]
        assert sorted(found) == sorted(expected.items())

    def teardown(self):
        try:
            self.backfill_until_whole()
            self.each_period_once_at_its_latest_correction()
            if self.target.group is None:
                with Store.open(self.folder.parent / "office" / f"{self.site}.db") as office:
                    assert summaries_agree(office)
        finally:
            self.collector.close()
            self.store.close()


def test_the_office_holds_each_period_once_at_its_latest_correction(to, tmp_path):
    (tmp_path / "office").mkdir()
    examples = int(os.environ.get("WINDMAST_HISTORIES", 5 if to.startswith("postgresql") else 12))
    run_machine(
        lambda: MastAndOffice(tmp_path, to),
        settings=settings(max_examples=examples, stateful_step_count=30),
    )
