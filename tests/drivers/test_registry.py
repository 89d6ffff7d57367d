import time

import pytest

from drivers.base import Timing
from drivers.errors import InputError
from drivers.options import Options
from drivers.registry import open_lines, read_sensors
from tests.support.sensors import configure

CUPS = {"driver": "modbus", "profile": "renke-rs-fsjt"}
NMEA = {"driver": "nmea"}


def test_sensors_are_grouped_by_port_with_no_hardware(tmp_path):
    tables = CUPS, NMEA | {"port": "gps"}, CUPS | {"unit": 2}, {"driver": "simulated"}
    sensors = configure(*tables, folder=tmp_path)
    lines = open_lines(sensors, Timing(1, time.monotonic))
    assert [[sensor.name for sensor in group] for _, group in lines] == [
        ["s0", "s2"],
        ["s1"],
        ["s3"],
    ]
    assert [sensor.streaming for sensor in sensors] == [False, True, False, False]
    assert sensors[1].port == str(tmp_path / "gps")
    assert not any(sensor.warnings for sensor in sensors)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ([], r"no \[\[sensor\]\] table"),
        ([CUPS | {"name": "a"}] * 2, "two sensors have this name"),
        ([CUPS | {"name": "a\nb"}], "one line"),
        ([CUPS | {"height_m": 0}], "height_m = 0 is out of range"),
        ([{"driver": "modbus-rtu"}], 'Did you mean "modbus"'),
        ([CUPS | {"baudrate": 4800}], 'sensor "s0": unknown key "baudrate". Did you mean "baud"'),
        ([CUPS | {"port": "http://gateway"}], r"rtu\+tcp://host:port"),
        ([CUPS | {"port": "tcp://gateway:port"}], "not understood"),
        ([CUPS | {"port": "tcp://a..b:502"}], "not understood"),
        ([NMEA | {"port": "tcp://gateway"}], "not understood"),
        ([NMEA | {"talker": "wind"}], "two characters"),
        ([{"driver": "gill", "node": "q"}], "capital letter"),
        ([{"driver": "vaisala", "address": 10}], "the character"),
        ([CUPS, NMEA], 'cannot share /absent/port with "s0"'),
        ([NMEA | {"baud": 9600}, {"driver": "bridge", "slope": 1}], "another protocol"),
        ([NMEA, NMEA | {"baud": 9600}], "make baud"),
    ],
)
def test_a_bad_table_is_refused(tables, message):
    with pytest.raises(InputError, match=message):
        configure(*tables)


def test_a_numbered_port_earns_a_warning():
    [warning] = configure(CUPS | {"port": "/dev/ttyUSB0"})[0].warnings
    assert "/dev/serial/by-id" in warning


def test_cups_and_vane_left_on_one_unit_id_earn_a_warning():
    cups, vane = ({"driver": "modbus", "profile": f"dfrobot-sen048{n}"} for n in (3, 2))
    [warning] = configure(cups, vane)[1].warnings
    assert 'same values as "s0"' in warning


def test_only_a_device_that_measures_nothing_but_the_supply_needs_no_height():
    def read(**keys):
        table = {"name": "a", "driver": "modbus", "port": "/absent/port"} | keys
        return read_sensors(Options({"sensor": [table]}, "mast.toml"))

    assert read(profile="epever-tracer")[0].height_m == 0
    with pytest.raises(InputError, match='"height_m" is missing'):
        read(profile="epever-tracer", speed={"address": 0})
    with pytest.raises(InputError, match='Did you mean "height_m"'):
        read(profile="renke-rs-fsjt", height=10)
