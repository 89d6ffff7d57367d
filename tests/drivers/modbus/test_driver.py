import socket
import struct
import threading
import time

import pytest

from drivers.base import Problem, Reading
from drivers.modbus.simulator import ModbusSimulator
from tests.support.modbus import ModbusServer
from tests.support.sensors import line_for, outcomes, poll, repeating, rtu_reply, with_crc
from tests.support.terminal import Terminal
from tests.support.tools import wait_for

CUPS = {"driver": "modbus", "profile": "renke-rs-fsjt", "timeout_s": 10}
VANE = {"driver": "modbus", "profile": "renke-rs-fxjt", "unit": 2, "timeout_s": 10}
REPLY = rtu_reply(1, 3, 68)


@pytest.fixture
def terminal(tmp_path):
    with Terminal(tmp_path / "port", lambda _: None) as plugged:
        yield plugged


def answer(terminal, respond, **keys):
    terminal.respond = respond
    with line_for(CUPS | {"port": terminal.port} | keys) as line:
        return poll(line)


@pytest.mark.parametrize("transport", ["rtu", "tcp", "rtu+tcp"])
def test_two_units_on_a_pymodbus_server(tmp_path, transport):
    registers = {1: {0: 86}, 2: {1: 90}}
    with (
        ModbusServer(transport, link=tmp_path / "port", registers=registers) as server,
        line_for(CUPS | {"port": server.port}, VANE | {"port": server.port}) as line,
    ):
        assert dict(line.read()) == {"s0": Reading(8.6), "s1": Reading(None, 90)}
        registers[1][0] = 0
        assert dict(line.read())["s0"] == Reading(0)


def test_the_demos_simulator_answers_refuses_and_stays_silent():
    with ModbusSimulator(lambda unit, *_: {1: [86], 2: []}.get(unit)) as simulator:
        keys = CUPS | {"port": simulator.port}
        with line_for(keys, keys | {"unit": 2}, keys | {"unit": 3, "timeout_s": 0.05}) as line:
            reading, refused, silent = dict(line.read()).values()
    assert (reading, refused.kind, silent.kind) == (Reading(8.6), "refused", "timeout")


def test_units_keep_their_own_baud_rates_on_one_bus(terminal):
    def respond(request):
        return terminal.baud_is({1: 4800, 2: 9600}[request[0]]) and rtu_reply(request[0], 3, 90)

    terminal.respond = respond
    cups = CUPS | {"port": terminal.port}
    with line_for(cups, cups | {"profile": "dfrobot-sen0482"}) as line:
        assert outcomes(line, 4) == [Reading(9), Reading(None, 9)] * 2


def test_silence_names_the_settings_and_the_profiles_own(terminal):
    problem = answer(terminal, lambda _: None, baud=9600, timeout_s=0.05)
    assert problem.kind == "timeout"
    assert f"no reply from unit 1 on {terminal.port} at 9600 8N1" in problem.message
    assert "usually has baud = 4800." in problem.message


@pytest.mark.parametrize(
    "wire",
    [
        lambda request: [REPLY[:3], REPLY[3:]],
        lambda request: [b"\x00\xff" + REPLY + b"\x00"],
        lambda request: [request + REPLY],
        lambda request: [b"\x00" + request + b"\x00", REPLY],
        lambda request: [*(bytes([byte]) for byte in request), REPLY],
        lambda request: [request, *(bytes([byte]) for byte in REPLY)],
        lambda request: [rtu_reply(9, 3, 500), REPLY],
    ],
    ids=["pieces", "noise", "echo", "noisy echo", "echo in bytes", "reply in bytes", "stranger"],
)
def test_the_reply_is_found_whatever_surrounds_it(terminal, wire):
    def respond(request):
        for piece in wire(request):
            terminal.write(piece)
            time.sleep(0.003)

    assert answer(terminal, respond) == Reading(6.8)


def test_an_echo_alone_is_a_timeout(terminal):
    assert answer(terminal, lambda request: request, timeout_s=0.1).kind == "timeout"


def test_an_echo_that_would_pass_for_a_reply_is_not_data(terminal):
    # Address 0x0300 makes the request read as a reply of three bytes with a sound CRC.
    keys = {"address": 0x0300}
    assert answer(terminal, lambda request: request + REPLY, **keys) == Reading(6.8)


def test_with_echo_handling_off_the_error_suggests_it(terminal):
    problem = answer(terminal, lambda request: request + REPLY, echo=False)
    assert "Set echo = true" in problem.message


@pytest.mark.parametrize(
    ("reply", "kind", "cause"),
    [
        (rtu_reply(1, 4, 68), "bad_frame", "with function 4"),
        (rtu_reply(1, 3, 68, 69), "bad_frame", "4 bytes"),
        (rtu_reply(1, 3), "bad_frame", "0 bytes"),
        (rtu_reply(2, 3, 68), "timeout", "unit 2 spoke"),
        (REPLY[:-1] + b"\0", "bad_frame", "baud rate may be wrong"),
        (REPLY[:4], "bad_frame", "CRC"),
        (b"$WIMWV,230.6,R,003.4,N,A*23\r\n", "bad_frame", "may not be Modbus"),
        (bytes.fromhex("01 83 02 C0 F1"), "refused", "illegal address"),
        (with_crc(bytes([1, 0x83, 11])), "timeout", "gateway"),
    ],
)
def test_a_reply_of_the_wrong_shape_is_never_data(terminal, reply, kind, cause):
    problem = answer(terminal, lambda _: reply, timeout_s=0.5)
    assert problem.kind == kind
    assert cause in problem.message


def test_endless_bytes_do_not_hold_a_poll_past_its_deadline(terminal):
    with (
        line_for(CUPS | {"port": terminal.port, "timeout_s": 0.1}) as line,
        repeating(terminal, lambda: b"\x01\x03\xfa" * 100),
    ):
        assert all(isinstance(outcome, Problem) for outcome in outcomes(line, 3))


def speed_then_direction(port, timeout_s):
    """Two sensors whose replies have the same unit, function and length."""
    common = {"driver": "modbus", "port": port, "timeout_s": timeout_s}
    return line_for(common | {"address": 0}, common | {"address": 5, "quantity": "direction"})


@pytest.mark.parametrize("transport", ["rtu", "tcp", "rtu+tcp"])
def test_a_late_speed_is_counted_and_never_stored_as_direction(tmp_path, transport):
    delays = iter([0.75])

    def compute(unit, function, address, count):
        time.sleep(next(delays, 0))
        return [{0: 7, 5: 270}[address]]

    with (
        ModbusServer(transport, link=tmp_path / "port", compute=compute) as server,
        speed_then_direction(server.port, 0.5) as line,
    ):
        seen = [pair for _ in range(3) for pair in line.read()]
    assert {pair for pair in seen if isinstance(pair[1], Reading)} == {
        ("s0", Reading(7)),
        ("s1", Reading(None, 270)),
    }
    kinds = [outcome.kind for name, outcome in seen if name == "s0" and type(outcome) is Problem]
    assert kinds[:2] == ["timeout", "late_reply"]


def test_a_stalled_unit_that_answers_its_backlog_is_not_read_one_behind(terminal):
    script = iter([None, rtu_reply(1, 3, 7) + rtu_reply(1, 3, 270)])
    terminal.respond = lambda _: next(script)
    with speed_then_direction(terminal.port, 0.3) as line:
        timeout, late, direction = line.read()
    assert (timeout[1].kind, late[1].kind) == ("timeout", "late_reply")
    assert direction == ("s1", Reading(None, 270))


def test_a_reply_that_comes_between_polls_is_not_the_next_answer(terminal):
    terminal.respond = lambda _: REPLY
    with line_for(CUPS | {"port": terminal.port}) as line:
        assert poll(line) == Reading(6.8)
        terminal.write(rtu_reply(1, 3, 500))
        terminal.wait_until_delivered()
        assert poll(line) == Reading(6.8)


def test_a_tcp_reply_with_another_transaction_number_is_not_data():
    def serve():
        with server.accept()[0] as connection:
            [number] = struct.unpack(">H", connection.recv(12)[:2])
            for transaction, raw in [(number + 1, 500), (0, 500), (number, 68)]:
                connection.sendall(struct.pack(">3H3BH", transaction, 0, 5, 1, 3, 2, raw))

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        with line_for(CUPS | {"port": f"tcp://127.0.0.1:{server.getsockname()[1]}"}) as line:
            assert outcomes(line, 1, Reading) == [Reading(6.8)]


def test_a_gateway_that_hangs_up_after_each_reply_costs_no_sample():
    def serve():
        for _ in range(3):
            with server.accept()[0] as connection:
                connection.recv(8)
                connection.sendall(REPLY)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        with line_for(CUPS | {"port": f"rtu+tcp://127.0.0.1:{server.getsockname()[1]}"}) as line:
            assert [poll(line) for _ in range(3)] == [Reading(6.8)] * 3


def test_a_dead_unit_is_asked_seldom_and_briefly_until_it_returns(terminal, monkeypatch):
    alive, asked, waits, now = {1}, [], [], 0

    def respond(request):
        asked.append(request[0])
        return request[0] in alive and rtu_reply(request[0], request[1], 90)

    terminal.respond = respond
    vane, cups = VANE | {"port": terminal.port, "timeout_s": 0.2}, CUPS | {"port": terminal.port}
    with line_for(vane, cups, sample_s=0.05, monotonic=lambda: now) as line:
        assert dict(line.read())["s0"].kind == "timeout"
        ask = line._master.ask

        def spy(request, *arguments, wait_s, **options):
            waits.extend([wait_s] if request.unit == 2 else [])
            return ask(request, *arguments, wait_s=wait_s, **options)

        monkeypatch.setattr(line._master, "ask", spy)

        def next_round():
            nonlocal now
            now += 0.01
            round_ = dict(line.read())
            assert round_["s1"] == Reading(9)
            return round_["s0"]

        wait_for(lambda: next_round().kind == "timeout" and len(waits) == 2)
        assert asked.count(1) > asked.count(2)
        assert max(waits) <= 0.05
        alive.add(2)
        wait_for(lambda: next_round() == Reading(None, 90))


def test_a_silent_sensor_is_rested_by_the_services_clock(terminal):
    asked, now = [], 0
    terminal.respond = asked.append
    keys = CUPS | {"port": terminal.port, "timeout_s": 0.01}
    with line_for(keys, monotonic=lambda: now) as line:
        for _ in range(60):
            now += 1
            assert poll(line).kind == "timeout"
    assert 60 / 5 <= len(b"".join(asked)) / 8 <= 25


def test_a_block_that_fails_does_not_cost_the_others():
    keys = CUPS | {"direction": {"address": 5}}
    with (
        ModbusServer(registers={1: {0: 68}}) as server,
        line_for(keys | {"port": server.port}) as line,
    ):
        refused, reading = outcomes(line, 2)
    assert (refused.kind, reading) == ("refused", Reading(6.8))


def test_a_unit_that_needs_a_pause_gets_it(terminal):
    answered_at = -1

    def respond(request):
        nonlocal answered_at
        rested, answered_at = time.monotonic() - answered_at >= 0.1, time.monotonic()
        return rested and rtu_reply(request[0], request[1], 90)

    terminal.respond = respond
    port = {"port": terminal.port}
    with line_for(CUPS | port, VANE | port | {"gap_s": 0.1}) as line:
        assert outcomes(line, 4) == [Reading(9), Reading(None, 90)] * 2


def test_a_direction_that_gets_no_reply_does_not_cost_the_speed(terminal):
    terminal.respond = lambda request: request[3] == 9 and REPLY
    keys = CUPS | {"port": terminal.port, "address": 9, "direction": {"address": 0}}
    with line_for(keys | {"timeout_s": 0.3}) as line:
        timeout, reading = outcomes(line, 2)
    assert (timeout.kind, reading) == ("timeout", Reading(6.8))
    assert "must switch direction" in timeout.message
