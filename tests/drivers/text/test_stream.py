import socket
import tracemalloc
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.base import Problem, Reading
from drivers.text.stream import LineBuffer
from tests.support.sensors import line_for, nmea, outcomes, repeating
from tests.support.terminal import Terminal

WIND = nmea("WIMWV,10,R,5,M,A") + b"\r\n"


@given(st.lists(st.integers(0, 30), max_size=8))
def test_lines_do_not_depend_on_how_the_bytes_were_cut(cuts):
    data = b"one\r\ntwo\rthree\n\nfour\r\nfi"
    edges = [0, *sorted(cuts), len(data)]
    buffer = LineBuffer()
    pieces = [data[start:end] for start, end in pairwise(edges)]
    lines = [line for piece in pieces for line in buffer.feed(piece)]
    assert lines == [b"one", b"two", b"three", b"four"]


def test_an_endless_line_takes_no_memory_and_leaves_no_tail():
    buffer = LineBuffer()
    tracemalloc.start()
    lines = [line for _ in range(500) for line in buffer.feed(b"7" * 4000)]
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 500_000
    assert lines + buffer.feed(b"77\n8\n") == [b"8"]


@pytest.mark.parametrize(
    ("noise", "cause"),
    [
        (b"", "Nothing arrived"),
        (b"\xf8\x80\x00\xfe", "baud rate is probably wrong"),
        (b"x" * 300, "Other text arrived"),
        (b"$GPZDA,\x1b[2J\r\n", r"such as '$GPZDA,\x1b[2J'"),
    ],
)
def test_a_stream_with_no_wind_times_out_and_says_what_came(tmp_path, noise, cause):
    with (
        Terminal(tmp_path / "port") as terminal,
        line_for({"driver": "nmea", "port": terminal.port, "timeout_s": 0.3}) as line,
        repeating(terminal, lambda: noise),
    ):
        problems = (outcomes(line, 1, Problem)[0] for _ in range(20))
        problem = next(each for each in problems if cause in each.message)
    assert problem.kind == "timeout"
    assert "at 4800 8N1" in problem.message


def test_two_sensors_on_one_port_each_get_their_own_lines(tmp_path):
    with Terminal(tmp_path / "port") as terminal:
        keys = {"driver": "nmea", "port": terminal.port}
        with line_for(keys | {"talker": "WI"}, keys | {"talker": "II"}) as line:
            list(line.read())
            terminal.write(nmea("IIMWV,20,R,9,M,A") + b"\r" + WIND)
            assert outcomes(line, 2) == [Reading(9, 20), Reading(5, 10)]


def test_a_stream_whose_gateway_goes_deaf_reconnects():
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        with line_for({"driver": "nmea", "port": port, "timeout_s": 1}) as line:
            assert outcomes(line, 1)[0].kind == "timeout"
            list(line.read())
            with server.accept()[0], server.accept()[0] as second:
                second.sendall(WIND)
                assert outcomes(line, 1, Reading) == [Reading(5, 10)]


def test_a_stream_over_tcp_reconnects():
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        with line_for({"driver": "nmea", "port": port}) as line:
            for _ in range(2):
                assert list(line.read()) == []
                with server.accept()[0] as connection:
                    connection.sendall(WIND)
                reading, lost = outcomes(line, 2)
                assert (reading, lost.kind) == (Reading(5, 10), "port")
