"""Faults that take hours or weeks of records to show, on the running mast."""

from datetime import UTC, datetime

import numpy as np
import pytest

from drivers.base import Reading
from drivers.simulated import _SimulatedLine
from edge.analysis import assess_store
from edge.store.store import Store
from tests.support.clock import START
from tests.support.mast import SIMULATED, Mast, modbus
from tests.support.modbus import ModbusServer
from tests.support.wind import draws, series

SLOW = {"sample_s": 200}


@pytest.fixture
def mast_of(tmp_path, monkeypatch):
    """A mast whose sensors, by name, give `read(seconds since the start)`."""

    def make(sensors, logging=SLOW):
        def read(line):
            second = mast.clock.monotonic() - began
            return [(one.name, sensors[one.name][1](second)) for one, _ in line._winds]

        monkeypatch.setattr(_SimulatedLine, "read", read)
        tables = [SIMULATED | {"name": n, "height_m": h} for n, (h, _) in sensors.items()]
        mast = Mast(tmp_path, sensor=tables, logging=logging)
        began = mast.clock.monotonic()
        return mast

    return make


def cups(second):
    return Reading(6 + np.sin(second).item())


def vane(second):
    return Reading(None, 270 + 20 * np.sin(second).item())


@pytest.mark.parametrize("has_spare", [False, True])
def test_a_frozen_vane_is_an_alarm_across_restarts_until_it_moves(mast_of, has_spare):
    def freezing(second):
        return Reading(None, 90) if 1800 <= second < 7200 else vane(second)

    spare = {"spare": (5, vane)} if has_spare else {}
    mast = mast_of({"cups": (10, cups), "vane": (10, freezing)} | spare)
    alarms = []
    for seconds in (4000, 1500, 1000, 1500):
        with mast:
            mast.run(seconds)
            alarms.append(mast.health()["alarms"])
    assert [len(found) for found in alarms] == [0, 1, 1, 0]
    assert 'sensor "vane" has given the direction 90°' in alarms[1][0]
    later = ["other_vane" if has_spare else "stuck_direction"]
    flags = [record["flags"] for record in mast.records()]
    assert flags == [[]] * 3 + [["stuck_direction"]] * 5 + [later] * 4 + [[]]
    result = assess_store(mast.store_path)
    assert result["period"]["records"] == 13
    assert sum(row["records"] for row in result["sectors"][8:11]) == 4 + 4 * has_spare
    assert not result["sectors"][3]["records"]


def test_a_lone_record_is_a_spike_on_the_mast_as_in_a_file(mast_of):
    def surging(second):
        return Reading(cups(second).speed_ms + 50 * (1200 <= second < 1800))

    with mast_of({"cups": (10, surging)}) as mast:
        mast.run(2500)
    assert [record["flags"] for record in mast.records()] == [[], [], ["spike"], []]


@pytest.mark.parametrize(("slow_days", "alarms"), [((35, 60), 1), ((15, 40), 0)])
def test_a_cup_that_is_drifting_is_an_alarm_from_the_start(mast_of, slow_days, alarms):
    mast = mast_of({"north": (10, cups), "south": (10, cups)})
    wind, day = draws(60 * 24), np.arange(60 * 24) / 24
    slowed = wind * np.where((day >= slow_days[0]) & (day < slow_days[1]), 0.85, 1)
    began = f"{datetime.fromtimestamp(START - 60 * 86400, UTC):%Y-%m-%dT%H:%M}"
    history = [series(v, began, 3600, name) for name, v in (("north", wind), ("south", slowed))]
    with Store.open(mast.store_path, create=True) as store:
        store.add_series(history, send=False)
    with mast:
        mast.run(10)
        found = mast.health()["alarms"]
    assert ['"south" has read 15 % low against "north"' in text for text in found] == [
        True
    ] * alarms


def test_a_barometer_that_reads_sea_level_pressure_gets_the_warning_of_a_file(tmp_path):
    with ModbusServer(registers={1: {0: 50, 1: 15, 2: 1013}}) as server:
        air = {
            "name": "air",
            "height_m": 2,
            "driver": "modbus",
            "port": server.port,
            "timeout_s": 5,
        }
        air |= {"quantity": "temperature", "address": 1}
        air |= {"pressure.address": 2, "pressure.units": "hPa"}
        site = {"id": "test", "elevation_m": 1600}
        with Mast(tmp_path, site=site, sensor=[modbus(server), air], logging=SLOW) as mast:
            mast.run(700)
            health = mast.health()
    # 83,524 Pa in the standard atmosphere, at 15 °C and half saturated.
    assert mast.records()[0]["air_density_kgm3"] == pytest.approx(1.006, abs=0.001)
    assert health["ok"]
    (warning,) = health["warnings"]
    assert "too high for an elevation of 1600 m" in warning
    assert warning in assess_store(mast.store_path)["warnings"]
