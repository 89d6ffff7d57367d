import numpy as np
import pytest

from drivers.calibration import (
    PRESETS,
    InvalidValueError,
    bearing,
    read_calibration,
    read_preset,
)
from drivers.errors import InputError
from drivers.options import Options


def calibrated(**keys):
    options = Options(keys, "mast.toml")
    calibration = read_calibration(options, read_preset(options))
    options.finish()
    return calibration.speed_ms


# Worked by hand from each maker's slope and offset.
AT_TEN_HERTZ = {
    "nrg-40c": 8.0,
    "young-03101": 7.7,
    "young-05103": 0.98,
    "windsensor-p2546a": 6.47,
    "vector-a100lk": 0.739,
    "met-one-014a": 8.447,
    "davis-6410": 22.5 * 1609.344 / 3600,
    "davis-7911": 22.5 * 1609.344 / 3600,
    "sparkfun-weather-meter": 24 / 3.6,
}


@pytest.mark.parametrize("name", [name for name in PRESETS if not PRESETS[name].in_volts])
def test_a_pulse_preset_follows_its_maker_and_gives_zero_at_rest(name):
    speed = calibrated(calibration=name)
    assert speed(10) == pytest.approx(AT_TEN_HERTZ[name])
    assert speed(0) == 0


def test_one_pulse_in_two_seconds_is_wind():
    assert calibrated(slope=0.765, offset=0.35)(0.5) == pytest.approx(0.7325)


def test_a_certificate_overrides_the_preset():
    assert calibrated(calibration="nrg-40c", slope=0.755, offset=0.41)(10) == pytest.approx(7.96)


def test_the_adafruit_has_a_live_zero():
    speed = calibrated(calibration="adafruit-1733")
    assert [speed(0.39), speed(0.4), speed(2.0)] == pytest.approx([0, 0, 32.4])
    assert calibrated(calibration="adafruit-1733", zero=0.43)(0.43) == 0
    with pytest.raises(InvalidValueError, match="supply and wires"):
        speed(0.01)


def test_an_offset_does_not_turn_a_negative_signal_into_wind():
    assert calibrated(offset=0.35)(-0.1) < 0


def test_a_table_is_interpolated_and_its_ends_carry_on():
    table = [[1, 3], [2, 5], [4, 13], [5, 15]]
    speed = calibrated(table=table)
    inside = np.linspace(1, 5, 41)
    assert [speed(x) for x in inside] == pytest.approx(np.interp(inside, *np.transpose(table)))
    assert [speed(0), speed(0.5), speed(7)] == pytest.approx([0, 2, 19])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"table": [[1, 2]]}, "two or more"),
        ({"table": [[1, 2], [2, "3"]]}, "two or more"),
        ({"table": [[1, 2], [2, float("nan")]]}, "two or more"),
        ({"table": [[2, 2], [1, 3]]}, "must rise"),
        ({"table": [[1, 3], [2, 2]]}, "must rise"),
        ({"table": [[1, 2], [2, 3]], "slope": 2}, "not both"),
        ({"slope": 0}, "out of range"),
        ({"calibration": "nrg40"}, 'Did you mean "nrg-40c"'),
    ],
)
def test_a_bad_calibration_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        calibrated(**keys)


@pytest.mark.parametrize(
    ("angle", "offset", "expected"),
    [
        (350, 15, 5),
        (5, -15, 350),
        (360, 0, 0),
        (-45, 0, 315),
        (-180, 10, 190),
        (0, -360, 0),
        (0.3, -0.1 - 0.2, 0),
    ],
)
def test_a_bearing_wraps_at_north_and_is_never_360(angle, offset, expected):
    assert bearing(angle, offset) == expected


@pytest.mark.parametrize("angle", [-180.1, 360.1, 999])
def test_an_impossible_angle_is_not_wrapped_into_a_possible_one(angle):
    with pytest.raises(InvalidValueError):
        bearing(angle, 10)
