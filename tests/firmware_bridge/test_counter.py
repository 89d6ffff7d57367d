import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.counter import CounterValue, WrappingCounter


def gains(*marks):
    """What each mark after the first adds. A bare number comes one second after the last."""
    counter = WrappingCounter(65536, 2000, 3600)
    marks = [
        m if isinstance(m, CounterValue) else CounterValue(0, time, m)
        for time, m in enumerate(marks)
    ]
    rates = [counter.advance(mark) for mark in marks]
    assert rates[0] is None
    return [rate and round(rate.per_second * rate.span_s) for rate in rates[1:]]


@pytest.mark.parametrize(
    ("marks", "expected"),
    [
        pytest.param([65530, 4], [10], id="wrap"),
        pytest.param([29990, 30000, 0, 12], [10, None, 12], id="reset"),
        pytest.param([62990, 63000, 0, 12], [10, None, 12], id="reset that a wrap could explain"),
        pytest.param([115, 115, 49, 115], [0, None, 0], id="glitch down"),
        pytest.param([115, 49, 115], [None, 0], id="glitch after the first mark"),
        pytest.param([100, 110, 40000, 130], [10, None, 20], id="glitch up"),
        pytest.param([100, 110, 40000, 7, 140], [10, None, None, 30], id="two glitches"),
        pytest.param([0, CounterValue(0, 32, 320)], [320], id="lost lines"),
        pytest.param(
            [0, CounterValue(0, 33, 330), CounterValue(0, 34, 340)],
            [None, 10],
            id="gap hides a wrap",
        ),
        pytest.param(
            [65530, CounterValue(1, 1, 4), CounterValue(1, 2, 9)],
            [None, 5],
            id="reboot like a wrap",
        ),
        pytest.param(
            [0, 10, CounterValue(0, 1, 10), CounterValue(0, 2, 20)],
            [10, None, 10],
            id="repeated line",
        ),
    ],
)
def test_wraps_resets_and_glitches(marks, expected):
    assert gains(*marks) == expected


@given(st.integers(0, 65535), st.lists(st.tuples(st.integers(1, 32), st.integers(0, 2000))))
def test_no_pulse_is_lost_or_invented_whatever_lines_go_missing(start, stretches):
    marks = [CounterValue(0, 0, start)]
    for seconds, hz in stretches:
        marks.append(
            CounterValue(0, marks[-1].time_s + seconds, (marks[-1].total + seconds * hz) % 65536)
        )
    assert gains(*marks) == [seconds * hz for seconds, hz in stretches]
