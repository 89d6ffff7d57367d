"""The mast's own power, read from a Modbus charge controller."""

import pytest

from edge.service import supply_monitor
from tests.support.clock import START
from tests.support.mast import SIMULATED, Mast
from tests.support.modbus import ModbusServer

LOGGING = {"sample_s": 20}


def battery(server):
    keys = {"quantity": "supply", "address": 0, "scale": 0.01, "timeout_s": 5}
    return {"name": "battery", "driver": "modbus", "port": server.port, **keys}


@pytest.mark.parametrize(("cells", "checks"), [(1, {}), (2, {}), (0.4, {"low_supply_v": 4.75})])
def test_a_sag_raises_an_alarm_until_it_has_recovered_and_a_dip_does_not(tmp_path, cells, checks):
    def hold(volts, seconds):
        server.registers[1][0] = round(100 * volts * cells)
        mast.run(seconds)
        mast.clock.in_main_loop(mast.service._health.records_changed)
        return mast.health()

    with ModbusServer(registers={1: {0: round(1280 * cells)}}) as server:
        tables = {"sensor": [SIMULATED, battery(server)], "logging": LOGGING, "checks": checks}
        with Mast(tmp_path, **tables) as mast:
            health = hold(12.8, 590)
            assert (health["supply_v"], health["ok"]) == (pytest.approx(12.8 * cells), True)
            assert hold(11, 20)["ok"]
            assert hold(21, 20)["ok"]  # The panel's open-circuit voltage: no sign of a 24 V system.
            assert hold(12.5, 560)["ok"]
            assert "the supply is low" in hold(11.5, 300)["alarms"][0]
            assert not hold(12, 300)["ok"]
            assert hold(12.5, 100)["ok"]
    rows = mast.query("SELECT * FROM supply")
    assert [row["start"] - START for row in rows] == [0, 600, 1200, 1800]
    assert [row["min_v"] / cells for row in rows[:3]] == pytest.approx([12.8, 11, 11.5])
    assert rows[2]["mean_v"] / cells == pytest.approx(11.75)


def test_the_pis_undervoltage_flag_is_an_alarm_for_an_hour_and_is_kept(tmp_path, monkeypatch):
    for device, name in enumerate(["cpu_thermal", "rpi_volt"]):
        (tmp_path / f"hwmon{device}").mkdir()
        (tmp_path / f"hwmon{device}/name").write_text(f"{name}\n")
    flag = tmp_path / "hwmon1/in0_lcrit_alarm"
    flag.write_text("0\n")
    monkeypatch.setattr(supply_monitor, "HWMON", tmp_path)
    with Mast(tmp_path, logging=LOGGING) as mast:
        mast.run(700)
        assert (mast.health()["undervoltage"], mast.health()["ok"]) == (False, True)
        flag.write_text("1\n")
        mast.run(30)
        flag.write_text("0\n")
        mast.run(3000)
        assert "undervoltage" in mast.health()["alarms"][0]
        mast.run(700)
        assert mast.health()["ok"]
    assert mast.query("SELECT start, undervoltage FROM supply") == [
        {"start": START + 600, "undervoltage": 1}
    ]
