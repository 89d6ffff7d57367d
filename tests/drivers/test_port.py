import errno
import os
from contextlib import suppress
from pathlib import Path

import pytest

from drivers.base import Problem, Reading
from drivers.port import stable_name
from tests.support.modbus import ModbusServer
from tests.support.sensors import line_for, nmea, outcomes, poll, repeating, rtu_reply
from tests.support.terminal import Terminal
from tests.support.tools import free_port

CUPS = {"driver": "modbus", "profile": "renke-rs-fsjt", "timeout_s": 10}


def descriptors_on(device):
    count = 0
    for link in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            count += os.readlink(link) in (device, f"{device} (deleted)")
    return count


def cups_at(link, raw):
    return Terminal(link, lambda _: rtu_reply(1, 3, raw))


def test_polling_resumes_when_the_adapter_returns_under_another_number(tmp_path):
    link = tmp_path / "port"
    with cups_at(link, 50) as first, cups_at(tmp_path / "other", 60) as second:
        with line_for(CUPS | {"port": first.port}) as line:
            assert poll(line) == Reading(5)
            first.unplug()
            lost, absent = poll(line), poll(line)
            assert (lost.kind, absent.kind) == ("port", "port")
            assert "lost" in lost.message
            assert "does not exist" in absent.message
            assert descriptors_on(first.device) == 0
            link.symlink_to(second.device)
            assert poll(line) == Reading(6)
        assert descriptors_on(second.device) == 1  # The test's own.


def test_a_stream_resumes_and_does_not_join_lines_across_the_gap(tmp_path):
    keys = {"driver": "text", "pattern": r"^(?P<speed>\d+)$"}
    with Terminal(tmp_path / "port") as terminal, line_for(keys | {"port": terminal.port}) as line:
        list(line.read())
        terminal.write(b"5\n1")
        assert outcomes(line, 1) == [Reading(5)]
        terminal.unplug()
        assert outcomes(line, 1)[0].kind == "port"
        terminal.plug()
        list(line.read())
        terminal.write(b"7\n")
        assert outcomes(line, 1) == [Reading(7)]


@pytest.mark.parametrize("keys", [CUPS, {"driver": "nmea"}])
def test_a_link_that_moves_while_the_old_device_stays_silent_is_followed(tmp_path, keys):
    link = tmp_path / "port"
    with Terminal(link), line_for(keys | {"port": str(link), "timeout_s": 0.2}) as line:
        assert outcomes(line, 1, Problem)[0].kind == "timeout"
        sentence = b"" if keys is CUPS else nmea("WIMWV,,R,6,M,A") + b"\n"
        with cups_at(link, 60) as replacement, repeating(replacement, lambda: sentence):
            assert outcomes(line, 1, Reading)[0] == Reading(6)


def test_a_bare_device_name_is_followed_by_its_stable_name(tmp_path, monkeypatch):
    by_id = tmp_path / "by-id"
    by_id.mkdir()
    monkeypatch.setattr("drivers.port.STABLE_NAMES", (by_id,))
    bare = tmp_path / "ttyUSB0"
    with (
        cups_at(by_id / "usb-adapter", 50) as adapter,
        line_for(CUPS | {"port": str(bare)}) as line,
    ):
        bare.symlink_to(adapter.device)
        assert stable_name(str(bare)) == adapter.port
        assert poll(line) == Reading(5)
        adapter.unplug()
        bare.unlink()
        assert poll(line).kind == "port"
        adapter.plug()
        assert poll(line) == Reading(5)


def test_a_port_in_use_says_so_and_its_holder_loses_nothing(tmp_path):
    with Terminal(tmp_path / "port") as terminal:
        keys = {"driver": "nmea", "port": terminal.port}
        with line_for(keys) as holder, line_for(keys | {"baud": 19200}) as second:
            list(holder.read())
            terminal.write(nmea("WIMWV,,R,6,M,A") + b"\n")
            assert "in use by another program" in poll(second).message
            assert terminal.baud_is(4800)
            assert outcomes(holder, 1) == [Reading(6)]


@pytest.mark.parametrize(
    ("name", "console"), [("ttyUSB0", False), ("serial0", True), ("ttyAMA0", True)]
)
def test_missing_permission_names_the_group_and_the_console(tmp_path, monkeypatch, name, console):
    def refuse(*_):  # The tests may run as root, whom no file mode stops.
        raise PermissionError(errno.EACCES, "Permission denied")

    with line_for(CUPS | {"port": str(tmp_path / name)}) as line, monkeypatch.context() as patch:
        patch.setattr(os, "open", refuse)
        message = poll(line).message
    assert "usermod -aG dialout" in message
    assert ("console" in message, "raspi-config" in message) == (console, console)


@pytest.mark.parametrize("make", [Path.touch, Path.mkdir])
def test_a_file_or_folder_is_not_a_port(tmp_path, make):
    make(tmp_path / "port")
    with line_for(CUPS | {"port": str(tmp_path / "port")}) as line:
        assert "is not a serial port" in poll(line).message


def test_a_gateway_that_is_down_is_named():
    port = f"tcp://127.0.0.1:{free_port()}"
    with line_for(CUPS | {"port": port}) as line:
        assert f"cannot connect to {port} (Connection refused)" in poll(line).message


def test_a_gateway_that_goes_away_is_a_port_problem():
    with ModbusServer(registers={1: {0: 50}}) as server:
        context = line_for(CUPS | {"port": server.port})
        line = context.thing
        assert poll(line) == Reading(5)
    with context:
        assert poll(line).kind == "port"


@pytest.mark.parametrize(
    ("keys", "sample_s", "gap_s"), [({}, 1, 30), ({}, 60, 150), ({"timeout_s": 600}, 1, 500)]
)
def test_a_slow_stream_is_reopened_only_after_an_unusual_silence(tmp_path, keys, sample_s, gap_s):
    now = 0
    with Terminal(tmp_path / "port") as terminal:
        keys = keys | {"driver": "nmea", "port": terminal.port}
        with line_for(keys, sample_s=sample_s, monotonic=lambda: now) as line:
            list(line.read())
            terminal.go_deaf()
            for _ in range(3):
                now += gap_s
                terminal.write(nmea("WIMWV,,R,6,M,A") + b"\n")
                assert outcomes(line, 1, Reading) == [Reading(6)]
            now += gap_s
            list(line.read())
            assert terminal.deaf
            now += gap_s
            assert [*line.read(), *line.read()] == []
            assert not terminal.deaf


def test_reopening_a_deaf_stream_joins_no_lines(tmp_path):
    now = 0
    with Terminal(tmp_path / "port") as terminal:
        keys = {"driver": "text", "pattern": r"^(?P<speed>\d+)$", "port": terminal.port}
        with line_for(keys, monotonic=lambda: now) as line:
            list(line.read())
            terminal.write(b"5\n1")
            assert outcomes(line, 1) == [Reading(5)]
            now = 40
            assert [*line.read(), *line.read()] == []
            terminal.write(b"7\n")
            assert outcomes(line, 1) == [Reading(7)]
