from datetime import timedelta

import pytest

from edge.store.store import Store
from edge.wind.records import Flag, Record
from tests.support.files import START, assessed, invoke, table, write
from tests.support.fleet import JANUARY
from tests.support.mast import query

OLD = ["--old-slope", 0.765, "--old-offset", 0.35]
NEW = ["--slope", 0.75, "--offset", 0.40]
SECOND_DAY = ["--from", "2024-03-14"]


def stored(folder, rows, heading="speed,sd,min,max,gust,dir", **when):
    heading = heading.replace("min,max", "speed min,speed max")
    path = write(folder, table(rows, heading, **when))
    invoke(
        "import",
        "--unit",
        "ms",
        path,
        "--store",
        folder / "mast.db",
        "--sensor",
        "cups",
        "--height",
        10,
        "--no-send",
    )
    return folder / "mast.db"


@pytest.fixture
def store(tmp_path):
    """Three days, of one record each."""
    return stored(tmp_path, ["8,1,4,12,11,355"] * 2 + ["0,0.1,0,0,0,90"], step_s=86400)


def column(store, name):
    return [row[name] for row in query(store, "SELECT * FROM records ORDER BY start")]


def test_a_new_slope_and_offset_correct_every_statistic_from_a_date(store):
    invoke("recalibrate", store, *OLD, *NEW, *SECOND_DAY, "--reason", "wind tunnel")
    assert column(store, "mean_ms") == pytest.approx([8, 7.9, 0])
    assert column(store, "max_ms") == pytest.approx([12, 11.822, 0], abs=5e-4)
    assert column(store, "min_ms") == pytest.approx([4, 3.978, 0], abs=5e-4)
    assert column(store, "gust_ms") == pytest.approx([11, 10.841, 0], abs=5e-4)
    assert column(store, "sd_ms") == pytest.approx([1, 0.980, 0.098], abs=5e-4)
    assert column(store, "revision") == [1, 2, 2]
    assert query(store, "SELECT * FROM outbox") == []  # They were imported with --no-send.
    assert assessed(store)["speed"]["mean_ms"] == pytest.approx(15.9 / 3)
    listed = invoke("recalibrate", store, "--list").stdout
    assert "slope 0.75 and offset 0.4 in 2 records (logged with 0.765 and 0.35)" in listed
    assert "from 2024-03-14T00:00:00Z: wind tunnel" in listed


def test_applying_it_twice_changes_nothing_even_to_later_records(store):
    invoke("recalibrate", store, *OLD, *NEW, *SECOND_DAY)
    stored(store.parent, ["8,1,4,12,11,0"] * 2, start=START + timedelta(days=5))
    before = query(store, "SELECT * FROM records")
    assert "in 0 records" in invoke("recalibrate", store, *OLD, *NEW, *SECOND_DAY).stdout
    assert query(store, "SELECT * FROM records") == before


def test_corrections_that_overlap_do_not_pile_up(store):
    invoke("recalibrate", store, *OLD, *NEW, *SECOND_DAY)
    invoke("recalibrate", store, *OLD, *NEW)
    assert column(store, "mean_ms") == pytest.approx([7.9, 7.9, 0])
    invoke("recalibrate", store, "--slope", 0.765, "--offset", 0.35)
    assert column(store, "max_ms") == pytest.approx([12, 12, 0], abs=1e-5)


def test_a_vane_offset_wraps_and_replaces_the_last_one(store):
    for offset, expected in ((10, [355, 5, 100]), (10, [355, 5, 100]), (0, [355, 355, 90])):
        invoke("recalibrate", store, "--vane-offset", offset, *SECOND_DAY)
        assert column(store, "direction_deg") == expected
    assert column(store, "mean_ms") == [8, 8, 0]


def test_a_wrong_height_is_corrected(store):
    invoke("recalibrate", store, "--sensor", "cups", "--height", 12)
    assert (column(store, "height_m"), assessed(store)["height_m"]) == ([12] * 3, 12)
    assert "set the height to 12 m in 3 records" in invoke("flag", store, "--list").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["recalibrate"], "give --slope and --offset"),
        (["recalibrate", *NEW], "give --old-slope and --old-offset"),
        (["recalibrate", "--slope", 1], "both --slope and --offset"),
        (["recalibrate", *OLD, *NEW, "--height", 5, *SECOND_DAY], "takes no --from"),
        (["recalibrate", *OLD, *NEW, "--sensor", "top"], 'choose from "cups"'),
        (["flag", "--reason", "x"], "say which records"),
        (["flag", *SECOND_DAY], "say why"),
        (["flag", "--from", "2030-01-01", "--reason", "x"], "no records of any sensor from 2030"),
        (["flag", "--from", "14/03/2024", "--reason", "x"], "is not a time"),
        (["flag", *SECOND_DAY, "--to", "2024-03-14"], "--to must be later"),
    ],
)
def test_a_mistaken_command_changes_nothing(store, arguments, message):
    assert message in invoke(arguments[0], store, *arguments[1:], fails=True).stderr
    assert column(store, "revision") == [1, 1, 1]


def test_excluding_and_restoring_a_period(tmp_path):
    store = stored(tmp_path, [4, 10, 200, 4], "speed")
    period = ["--from", "2024-03-13T00:10", "--to", "2024-03-13T01:30+01:00"]
    flags = column(store, "flags")
    invoke("flag", store, *period, "--reason", "mast \x1b[2J lowered")
    assert (assessed(store)["speed"]["mean_ms"], column(store, "mean_ms")) == (4, [4, 10, 200, 4])
    assert column(store, "flags")[1] == ["excluded"]
    assert "still leave out 1" in invoke("flag", store, *period, "--restore").stdout
    invoke("flag", store, *period, "--restore")
    assert (assessed(store)["speed"]["mean_ms"], column(store, "flags")) == (6, flags)
    listed = invoke("flag", store, "--list").stdout.splitlines()
    assert len(listed) == 2
    assert "excluded 2 records" in listed[0]
    assert listed[0].endswith("mast  [2J lowered")


def test_icing_is_left_out_until_the_user_overrules_the_check(tmp_path):
    rows = ["5,1,-5", "7,1,-5"] * 24 + ["0,0,-5"] * 48
    store = stored(tmp_path, rows, "speed,sd,temp")
    iced = assessed(store)
    assert (iced["speed"]["mean_ms"], iced["period"]["coverage"]) == (6, 0.5)
    invoke("flag", store, "--sensor", "cups", "--restore", "--reason", "a true calm")
    assert assessed(store)["speed"]["mean_ms"] == 3
    invoke("flag", store, "--from", "2024-03-13T08:00", "--reason", "ice after all")
    assert assessed(store)["speed"]["mean_ms"] == 6
    invoke("check", store)


def test_a_slipped_decimal_point_is_pointed_out_and_can_be_put_right(store):
    slip = invoke("recalibrate", store, *OLD, "--slope", 7.65, "--offset", 0.35)
    assert "from 5.33 to 51.23 m/s" in slip.stdout
    assert "seldom differ so much" in slip.stderr
    invoke("recalibrate", store, *NEW)
    assert column(store, "mean_ms") == pytest.approx([7.9, 7.9, 0])


def test_an_old_calibration_that_the_history_overrules_is_owned_up_to(store):
    invoke("recalibrate", store, *OLD, *NEW)
    assert not invoke("recalibrate", store, *OLD, "--slope", 0.76, "--offset", 0.4).stderr
    other = invoke("recalibrate", store, "--old-slope", 1, "--old-offset", 0, *NEW)
    assert "not --old-slope" in other.stderr


def test_a_frozen_vane_is_overruled_only_after_the_checks_on_speeds(store):
    with Store.open(store) as opened:
        opened.revise(lambda r: r._replace(flags=int(Flag.ICING | Flag.STUCK_DIRECTION)))
    invoke("flag", store, "--restore", *SECOND_DAY)
    assert column(store, "flags")[1] == ["icing", "restored", "stuck_direction"]
    invoke("flag", store, "--restore", *SECOND_DAY)
    assert column(store, "flags")[:2] == [["icing", "stuck_direction"], ["icing", "restored"]]


@pytest.mark.parametrize("steps", ["scale move", "move scale undo", "scale move undo move"])
def test_a_recalibration_is_not_applied_twice_to_records_that_were_moved(tmp_path, steps):
    path = tmp_path / "moved.db"
    with Store.open(path, create=True) as opened:
        opened.add(Record("cups", 10.0, t, t + 600, 5.0) for t in (JANUARY, JANUARY + 86400))
    calibration = ("--old-slope", 1, "--old-offset", 0, "--offset", 0, "--slope")
    commands = {
        "scale": ("recalibrate", path, "--to", "2025-01-03", *calibration, 1.1),
        "move": ("redate", path, "--to", "2025-01-02", "--by", "3d"),
        "undo": ("redate", path, "--undo"),
    }
    for step in steps.split():
        invoke(*commands[step])
    invoke("recalibrate", path, *calibration, 1.2)
    assert [row["mean_ms"] for row in query(path, "SELECT mean_ms FROM records")] == [6, 6]
