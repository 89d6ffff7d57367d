"""When the office asks, and for what: a real store answers, under a simulated clock."""

import pytest

from edge.collector import backfill
from edge.collector.backfill import Backfill
from edge.collector.open_target import open_target
from edge.mqtt.resend_requests import Resender, parse_request
from edge.store.outbox import mark_sent, unsent
from edge.store.store import Store
from edge.wind.records import Flag
from tests.support.fleet import JANUARY, collected_rows, numbered, stored_rows, wind


class Scene:
    """One mast and its office, with a link that delivers only when told to."""

    def __init__(self, store, target):
        self.store, self.target, self.backfill = store, target, Backfill(target)
        self.resender = Resender(1e6)
        self.now = 1.0
        self.asked = []
        self.resent = 0
        self.lose = lambda seq: False

    def log(self, count, lose=lambda seq: False):
        self.store.add(wind(count, self.store.last_seq()))
        self.deliver(lose=lose)
        self.tell()

    def deliver(self, most=10**6, lose=lambda seq: False):
        records = unsent(self.store, most)
        if records:
            mark_sent(self.store, records)
            self.target.add("kano", [s for s in records if not lose(s.seq)], None)
            self.tell(health=False)
        return len(records)

    def tell(self, health=True, **news):
        if health:
            news["holdings"] = {store: list(held) for store, held in self.store.holdings().items()}
        self.target.note({"kano": {"last_heard": self.now} | news}, {})

    def run(self, seconds, step_s=1, per_step=10**6, talking=False):
        for _ in range(int(seconds / step_s)):
            self.now += step_s
            if talking:
                self.tell()
            self.backfill.round(self.now, self._ask)
            self.resent += self.deliver(per_step, self.lose)

    def _ask(self, site, request):
        self.asked.append(request)
        payload = request.payload().encode()
        self.resender.grant(self.store, parse_request(payload), self.now)


@pytest.fixture
def scene(tmp_path):
    with (
        Store.open(tmp_path / "mast.db", create=True) as store,
        open_target(str(tmp_path), writing=True) as target,
    ):
        yield Scene(store, target)


def whole(scene):
    return collected_rows(scene.store.path.parent, "kano") == stored_rows(scene.store.path)


def exclude(record):
    return record._replace(flags=record.flags | int(Flag.EXCLUDED))


def test_the_head_a_middle_and_the_tail_are_asked_for_once_within_seconds(scene):
    scene.log(100, lose=lambda seq: seq <= 10 or seq == 50 or seq > 95)
    scene.run(3)
    assert whole(scene)
    scene.run(600, step_s=10, talking=True)
    assert scene.asked == [(scene.store.id, [(1, 10), (50, 50), (96, 100)], 1, None)]


def test_without_health_the_gaps_below_the_highest_seq_are_asked_for(scene):
    scene.target.add("kano", numbered([3, 2**31 - 1], start=JANUARY, end=JANUARY + 600), None)
    scene.tell(health=False)
    scene.run(3)
    assert scene.asked == [("card-a", [(2**31 - 10_001, 2**31 - 2)], 1, None)]


def test_a_slow_answer_is_not_asked_for_again(scene):
    scene.log(60, lose=lambda seq: True)
    scene.run(40, per_step=2)
    assert whole(scene)
    assert (len(scene.asked), scene.resent) == (1, 60)


def test_an_answer_that_came_while_the_collector_was_writing_is_not_asked_for_again(scene):
    scene.log(60, lose=lambda seq: True)
    scene.run(3, per_step=0)
    scene.run(20, step_s=20, per_step=0)
    assert len(scene.asked) == 1


def test_a_backlog_that_the_mast_is_sending_is_not_asked_for(scene):
    scene.store.add(wind(20))
    scene.tell(unsent_records=20)
    scene.run(20, per_step=0)
    scene.run(30, step_s=2, per_step=2)
    assert whole(scene)
    assert scene.asked == []


def test_a_record_that_trails_its_health_is_no_gap(scene):
    for _ in range(10):
        scene.store.add(wind(1, scene.store.last_seq()))
        scene.tell()
        scene.run(1)
    assert scene.asked == []


def test_a_mast_that_logs_every_second_still_has_its_gap_filled(scene):
    scene.log(10, lose=lambda seq: seq == 4)
    for _ in range(4):
        scene.log(1)
        scene.run(1)
    assert whole(scene)


def test_more_gaps_than_one_request_holds(scene):
    scene.log(1200, lose=lambda seq: seq % 2)
    scene.run(6)
    assert whole(scene)
    assert (len(scene.asked), scene.resent) == (2, 600)


def test_records_that_a_mast_has_lost_do_not_block_those_before_them(scene, monkeypatch):
    monkeypatch.setattr(backfill, "MAX_AWAITED", 500)
    scene.lose = lambda seq: seq > 600
    scene.log(1100, lose=lambda seq: True)
    scene.run(20)
    with scene.target.site("kano") as held:
        assert held.count(scene.store.id, 1100).records == 600


def test_lost_corrections_are_sent_again_and_no_others(scene):
    scene.log(100)
    scene.store.revise(exclude, end=JANUARY + 600 * 60)
    scene.deliver()
    scene.store.revise(lambda r: r._replace(gust_ms=42.0), start=JANUARY + 600 * 50)
    scene.deliver(lose=lambda seq: seq in (55, 70, 71))
    scene.tell()
    scene.run(30)
    assert whole(scene)
    assert scene.resent == 3


def test_a_mast_that_cannot_answer_is_asked_ever_more_rarely_but_for_ever(scene):
    scene.resender = Resender(0)
    scene.log(10, lose=lambda seq: seq == 4)
    scene.run(86400, step_s=600, talking=True)
    first_day = len(scene.asked)
    scene.run(7 * 86400, step_s=7200, talking=True)
    assert first_day <= 15
    assert 6 <= len(scene.asked) - first_day <= 8


def test_a_new_gap_does_not_wait_behind_an_old_one(scene):
    scene.resender = Resender(0)
    scene.log(10, lose=lambda seq: seq == 4)
    scene.run(86400, step_s=3600, talking=True)
    scene.resender = Resender(100)
    scene.log(5, lose=lambda seq: seq == 12)
    scene.run(8)
    assert whole(scene)


def test_a_small_allowance_is_used_up_with_few_requests(scene):
    scene.resender = Resender(144)
    scene.log(1000, lose=lambda seq: True)
    scene.run(3 * 86400, step_s=1800, talking=True)
    assert scene.resent > 144 * 3
    assert len(scene.asked) < 20


def test_records_that_the_office_cannot_take_are_not_sent_over_and_over(scene):
    scene.lose = lambda seq: True
    scene.log(500, scene.lose)
    for _ in range(12):
        scene.run(600, step_s=100)
        scene.log(1, scene.lose)
    assert scene.resent == 500 + 20 * (len(scene.asked) - 1) < 1000
    scene.lose = lambda seq: False
    scene.run(6)
    assert whole(scene)


def test_an_absent_mast_is_left_alone_and_asked_on_its_return(scene):
    scene.resender = Resender(0)
    scene.log(10, lose=lambda seq: seq == 4)
    scene.tell(status="offline")
    scene.run(3600, step_s=60)
    assert scene.asked == []
    scene.tell(status="online")  # It vanishes again, and this time the broker does not say so.
    scene.run(86400, step_s=600)
    assert len(scene.asked) == 4
    scene.resender = Resender(100)
    scene.run(1, talking=True)
    assert whole(scene)


def test_a_gap_is_chased_without_waiting_for_an_hourly_health(scene):
    scene.log(2)
    scene.store.add(wind(5, 2))
    scene.deliver(lose=lambda seq: seq in (3, 4))
    scene.run(5)
    assert [request.ranges for request in scene.asked] == [[(3, 4)]]
    assert whole(scene)


def test_a_replaced_card_and_a_forged_seq_are_not_chased(scene):
    scene.log(5)
    forged = numbered([10**9], scene.store.id, start=JANUARY, end=JANUARY + 600)
    scene.target.add("kano", numbered([3, 9], "old card") + forged, None)
    scene.run(60, step_s=5, talking=True)
    assert scene.asked == []


def test_nothing_is_asked_for_a_site_that_cannot_be_written(scene):
    scene.log(5, lose=lambda seq: seq == 2)
    for now in range(10):
        scene.backfill.round(now, lambda *request: scene.asked.append(request), {"kano"})
    assert scene.asked == []


def test_a_fleet_is_asked_in_turn_and_silent_masts_give_up_their_place(scene):
    sites = [f"mast-{number}" for number in range(50)]
    scene.target.note({site: {"holdings": {"card": [52_560, 0]}} for site in sites}, {})
    asked = {}
    for now in range(30):
        scene.backfill.round(now, lambda *ask, now=now: asked.setdefault(ask[0], (now, ask[1])))
    times = [now for now, _ in asked.values()]
    assert all(request.ranges == [(52_061, 52_560)] for _, request in asked.values())
    assert sorted(asked) == sorted(sites)
    assert max(map(times.count, times)) * 500 == backfill.MAX_AWAITED
