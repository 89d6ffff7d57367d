import time

import pytest

from edge.service.clock import SystemClock
from tests.support.clock import START, SimulatedClock
from tests.support.mast import Mast
from tests.support.tools import wait_for
from tests.support.wind import assess_json

THREE_DAYS = 3 * 86400
LOGGING = {"sample_s": 10}


def outline(mast):
    return [(r["start"] - START, r["samples"], r["flags"]) for r in mast.records()]


def set_clock(mast, error_s, sync):
    mast.clock.error_s, mast.clock.sync = error_s, sync
    mast.clock.in_main_loop(lambda: None)


@pytest.mark.parametrize("error_s", [-THREE_DAYS, THREE_DAYS, -START])
@pytest.mark.parametrize("restart", [False, True])
def test_rows_of_a_wrong_boot_are_flagged_then_redated_and_sent_again(
    tmp_path, broker, error_s, restart
):
    subscriber, clock = broker.subscribe(), SimulatedClock(error_s=error_s, sync=False)
    with Mast(tmp_path, clock, logging=LOGGING, mqtt={"url": broker.url}) as mast:
        mast.connected()
        mast.run(1475)
        mast.drained()
        assert outline(mast) == [(error_s + s, 60, ["time_uncertain"]) for s in (0, 600)]
        assert {tuple(sample["flags"]) for sample in mast.samples()} == {("time_uncertain",)}
        means = [record["mean_ms"] for record in mast.records()]
        if restart:
            mast.stop()
            clock.error_s, clock.sync = 0, True
            mast.start()
        else:
            set_clock(mast, 0, True)
        mast.run(2405 - (clock.true_time - START))
        mast.drained()
    assert outline(mast)[:2] == [(0, 60, []), (600, 60, [])]
    assert outline(mast)[-1] == (1800, 60, [])
    samples = mast.samples()
    assert [(s["time"], s["flags"]) for s in samples[:148]] == [
        (START + 10 * i, []) for i in range(148)
    ]
    corrected = [r for r in subscriber.payloads("record") if r["revision"] == 2][:2]
    assert [(r["seq"], r["start"], r["mean_ms"]) for r in corrected] == [
        (1, "2025-01-01T00:00:00Z", means[0]),
        (2, "2025-01-01T00:10:00Z", means[1]),
    ]


def test_samples_move_exactly_and_records_stay_aligned(tmp_path):
    clock = SimulatedClock(START + 17, error_s=-THREE_DAYS - 17, sync=False)
    with Mast(tmp_path, clock, logging=LOGGING) as mast:
        mast.run(700)
        set_clock(mast, 0, True)
    assert mast.samples()[0]["time"] == START + 17
    assert outline(mast)[0] == (0, 60, [])


def test_a_right_clock_that_is_confirmed_only_loses_its_flag(tmp_path):
    with Mast(tmp_path, SimulatedClock(sync=False), logging=LOGGING) as mast:
        mast.run(700)
        mast.clock.sync = True
        mast.run(505)
    assert outline(mast) == [(0, 60, []), (600, 60, [])]
    assert [record["revision"] for record in mast.records()] == [2, 1]


def test_rows_stay_flagged_after_a_reboot_before_any_sync(tmp_path):
    mast = Mast(tmp_path, SimulatedClock(error_s=-THREE_DAYS, sync=False), logging=LOGGING)
    with mast:
        mast.run(1195)
    mast.clock = SimulatedClock(START + 1800)
    with mast:
        mast.run(600)
    assert outline(mast) == [
        (-THREE_DAYS, 60, ["time_uncertain"]),
        (600 - THREE_DAYS, 60, ["time_uncertain"]),
        (1800, 60, []),
    ]


@pytest.mark.parametrize("sync", [True, None])
def test_steps_either_way_cut_periods_and_overwrite_nothing(tmp_path, sync):
    with Mast(tmp_path, SimulatedClock(sync=sync), logging=LOGGING) as mast:
        mast.run(895)
        set_clock(mast, 8 * 3600, sync)
        mast.run(1200)
        set_clock(mast, 8 * 3600 - 900, sync)
        mast.run(610)
    cut, later = ["low_coverage", "clock_step"], 8 * 3600
    assert outline(mast) == [
        (0, 60, []),
        (600, 30, cut),
        (later + 600, 30, cut),
        (later + 1200, 60, []),
        (later + 1800, 30, cut),
        (later + 1200, 60, []),
    ]
    assert len(mast.samples()) == 271
    assert {record["revision"] for record in mast.records()} == {1}


def test_records_from_a_leap_into_2036_are_quarantined_when_the_clock_returns(tmp_path):
    with Mast(tmp_path, SimulatedClock(error_s=4018 * 86400, sync=None), logging=LOGGING) as mast:
        mast.run(605)
        set_clock(mast, 0, None)
        mast.run(1200)
    first, *_, last = outline(mast)
    assert (first[2], last) == (["future"], (1200, 60, []))


@pytest.mark.parametrize(
    ("sync", "state", "flags"),
    [(False, "unsynchronised", ["time_uncertain"]), (None, "unknown", [])],
)
def test_a_mast_with_no_network_time_fits_publishes_and_says_so(
    tmp_path, broker, sync, state, flags
):
    subscriber = broker.subscribe()
    with Mast(
        tmp_path, SimulatedClock(sync=sync), logging={"sample_s": 100}, mqtt={"url": broker.url}
    ) as mast:
        mast.connected()
        mast.run(12 * 600)
        mast.drained()
        mast.until(lambda: any(a["weibull"] for a in subscriber.payloads("assessment")))
    health = subscriber.payloads("health")[-1]
    assert (health["ok"], health["clock"]["state"], len(health["warnings"])) == (
        True,
        state,
        len(flags),
    )
    assert subscriber.payloads("record")[0]["flags"] == flags


def test_a_clock_stays_trusted_when_the_link_goes_and_the_service_restarts(tmp_path):
    mast = Mast(tmp_path, logging=LOGGING)
    with mast:
        mast.run(295)
        mast.clock.sync = False
        mast.run(300)
    with mast:
        mast.run(610)
    assert [record["flags"] for record in mast.records()] == [[], []]


@pytest.mark.parametrize("sync", [False, None])
def test_a_clock_that_is_behind_expires_no_sample(tmp_path, sync):
    mast = Mast(tmp_path, logging=LOGGING)
    with mast:
        mast.run(605)
    mast.clock = SimulatedClock(START + 1200, error_s=-THREE_DAYS, sync=sync)
    with mast:
        mast.run(2 * 3600)
    assert mast.samples()[0]["time"] == START


def test_the_system_clock_wakes_when_its_wakeup_is_set():
    clock = SystemClock()
    wakeup = clock.wakeup()
    wakeup.set()
    wakeup.wait(clock.monotonic() + 1000)
    until = clock.monotonic() + 0.01
    wakeup.wait(until)
    assert time.monotonic() >= until
    assert wait_for(lambda: clock.boot == SystemClock().boot)


@pytest.mark.parametrize(
    ("state", "time_service", "verdict"),
    [(0, False, True), (5, True, False), (5, False, None), (-1, True, None)],
)
def test_the_kernel_is_believed_only_where_it_could_know(state, time_service, verdict):
    clock = SystemClock()
    clock._adjtimex, clock._has_time_service = lambda _: state, time_service
    assert clock.synchronised() is verdict


@pytest.mark.parametrize("days", [400, 20_000])
def test_a_step_back_and_forward_resends_nothing_and_flags_what_it_dated(tmp_path, broker, days):
    subscriber, link = broker.subscribe(), {"url": broker.url, "low_data": True}
    with Mast(tmp_path, SimulatedClock(sync=None), logging={"sample_s": 100}, mqtt=link) as mast:
        mast.connected()
        mast.run(12 * 600)
        mast.drained()
        set_clock(mast, -days * 86400, None)
        mast.run(1800)
        assert "flagged past" in mast.health()["alarms"][0]
        set_clock(mast, 0, None)
        mast.run(1200)
        mast.drained()
        assert mast.health()["ok"]
    records = mast.records()
    assert [r["start"] < START for r in records] == ["past" in r["flags"] for r in records]
    assert len(subscriber.on("record")) == len(records)
    assert assess_json(mast.store_path)["period"]["coverage"] > 0.7


def test_records_of_a_clock_that_was_never_set_are_flagged_once_it_is_right(tmp_path):
    mast = Mast(tmp_path, SimulatedClock(error_s=-53 * 365 * 86400, sync=False), logging=LOGGING)
    with mast:
        mast.run(1195)
    mast.clock = SimulatedClock(START + 1800)
    with mast:
        mast.run(1200)
    assert ["past" in flags for *_, flags in outline(mast)] == [True, True, False, False]
    assert assess_json(mast.store_path)["period"]["coverage"] == 1
