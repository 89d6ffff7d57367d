"""The office ends with the union of all that its masts logged, over random histories.

The stores, payloads, requests and targets are real; a function call stands for the broker, so that
it can lose any message. Every version of a record gets a speed of its own, which is how the model
knows it without using the ids under test.
"""

import os
import random
import shutil
import sqlite3
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import count

import pytest

from edge.collector.backfill import Backfill
from edge.collector.carried import merge_carried
from edge.collector.messages import Arrivals
from edge.collector.open_target import open_target
from edge.fault_log import Faults
from edge.mqtt.payloads import encode, record_payload
from edge.mqtt.resend_requests import Resender, parse_request
from edge.service.health import store_health
from edge.store.disk import remove
from edge.store.maintenance import backup, summaries_agree
from edge.store.outbox import mark_sent, unsent
from edge.store.store import Store
from edge.study.settings import default_study, dump_study
from edge.wind.records import Record
from tests.support.fleet import JANUARY, collected_rows
from tests.support.mast import reboot

STEPS = ["log", "correct", "send", "copy", "put_back", "reboot", "carry", "restart_collector"]
EPISODES = [
    "copy log correct send put_back log correct send backfill_until_whole",
    "backfill_until_whole copy correct correct send put_back correct drop backfill_until_whole",
    "log drop reboot " * 5 + "log backfill_until_whole",
    "log send new_card log",
]
"""Orders that matter, and that single random steps would seldom make."""
HISTORIES = int(os.environ.get("WINDMAST_HISTORIES", 3))


def speeds_in(path):
    with closing(sqlite3.connect(path)) as db:
        return {speed for (speed,) in db.execute("SELECT mean_ms FROM records")}


class MastAndOffice:
    def __init__(self, folder, to, seed):
        self.random = random.Random(seed)
        self.site = "kano"
        self.folder, self.to = folder / self.site, to
        self.folder.mkdir()
        self.path = self.folder / "mast.db"
        self.study = dump_study(replace(default_study(), site=self.site))
        self.periods = count()
        self.period_of = {}
        """By speed. A later version has a higher speed."""
        self.reached = set()
        self.numbered = {}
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

    def log(self):
        records = self.random.randint(1, 4)
        starts = [JANUARY + 600 * next(self.periods) for _ in range(records)]
        self.store.add(Record("cups", 10.0, t, t + 600, self.new_speed(t), 600) for t in starts)

    def correct(self):
        first, records = self.random.choice([(0, 99), (0, 99), (self.random.randrange(20), 5)])
        time.sleep(0.002)  # Corrections are timed to the millisecond.
        start = JANUARY + 600 * first
        self.store.revise(
            lambda r: r._replace(mean_ms=self.new_speed(r.start)),
            None,
            start,
            start + 600 * records,
        )

    def copy(self):
        self.copies.append(self.folder / f"copy-{len(self.copies)}.db")
        if self.random.random() < 0.6:  # As a card image or a plain copy.
            self.store.close()
            shutil.copy(self.path, self.copies[-1])
            self.start_mast()
        else:
            backup(self.store, self.copies[-1])

    def put_back(self):
        if not self.copies:
            return
        self.store.close()
        shutil.copy(self.random.choice(self.copies[-2:]), self.path)
        if self.random.random() < 0.5:
            reboot(self.path)
        self.start_mast()

    def reboot(self, new_card=False):
        self.store.close()
        reboot(self.path)
        if new_card:
            remove(self.path)
        self.start_mast()

    def new_card(self):
        self.reboot(new_card=True)

    def carry(self):
        merge_carried(carried := self.random.choice([self.path, *self.copies]), self.to, None)
        self.reached |= speeds_in(carried)

    def drop(self):
        self.send(loss=1)

    def send(self, loss=None):
        """Between two of these, the link is down."""
        loss = self.random.choice([0, 0, 0.5]) if loss is None else loss
        twice = self.random.random() < 0.3
        records = unsent(self.store, 1000)
        mark_sent(self.store, records)
        arrived = [stored for stored in records if self.random.random() >= loss]
        for stored in records:
            start = stored.record.start
            assert self.numbered.setdefault(stored[:2], start) == start, "a number was reused"
        self.reached |= {stored.record.mean_ms for stored in arrived}
        health, older = store_health(self.store)
        messages = [("record", record_payload(s)) for s in arrived + arrived[::-1] * twice]
        messages += [
            ("health", encode(health)),
            ("site", encode({"study": self.study, "holdings": older})),
        ]
        batch = Arrivals("windmast", 10, Faults(time.monotonic))
        for leaf, payload in messages:
            batch.take(f"windmast/{self.site}/{leaf}", payload.encode(), False)
        assert not batch.dropped
        self.target.add(self.site, batch.records.get(self.site, []), batch.studies[self.site])
        self.target.note(batch.news, {})

    def restart_collector(self):
        self.collector.close()
        self.target = self.collector.enter_context(open_target(self.to, writing=True))
        self.backfill = Backfill(self.target)

    def backfill_until_whole(self):
        """Whatever the mast still holds must reach the office, with no help from the model."""
        resender, asked = Resender(1e6), []
        for _ in range(8):
            self.send(loss=0)
            self.now += 86400
            asked.clear()
            for _ in range(4):
                self.now += 10
                self.backfill.round(self.now, lambda _, request: asked.append(request))
            for request in asked:
                resender.grant(self.store, parse_request(request.payload().encode()), self.now)
            if not asked:
                break
        self.send(loss=0)
        self.reached |= speeds_in(self.path)

    def each_period_once_at_its_latest_correction(self):
        expected = {self.period_of[speed]: speed for speed in sorted(self.reached)}
        found = [(row[5], row[8]) for row in collected_rows(self.to, self.site)]
        assert sorted(found) == sorted(expected.items())

    def close(self):
        self.collector.close()
        self.store.close()


@pytest.mark.parametrize("seed", range(HISTORIES))
def test_the_office_holds_each_period_once_at_its_latest_correction(to, tmp_path, seed):
    with closing(MastAndOffice(tmp_path, to, f"{seed} {to[:4] == 'post'}")) as history:
        steps = history.random.choices(STEPS, k=25) + EPISODES
        history.random.shuffle(steps)
        for step in " ".join(["log", *steps, "backfill_until_whole"]).split():
            print(step)
            getattr(history, step)()
            history.each_period_once_at_its_latest_correction()
    if not to.startswith("postgresql"):
        with Store.open(tmp_path / "office/kano.db") as office:
            assert summaries_agree(office)
