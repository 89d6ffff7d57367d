"""The service as a process: signals, systemd, `status`, and a second instance."""

import json
import os
import signal
import socket
import subprocess
from contextlib import contextmanager

import pytest
from click.testing import CliRunner

from drivers.base import Reading
from drivers.simulated import _SimulatedLine
from edge.cli.main import main
from edge.service.clock import SystemClock
from edge.service.pipeline import Pipeline
from tests.support.mast import SIMULATED, Mast, modbus, query, write_config
from tests.support.modbus import ModbusServer
from tests.support.tools import WINDMAST, free_port, wait_for, windmast

ABSENT = {"name": "lost", "height_m": 5, "driver": "nmea", "port": "/nowhere/tty"}


def status(config, *options):
    return CliRunner().invoke(main, ["status", "--config", str(config), *options])


@contextmanager
def running(config):
    heeding = ["env", "--default-signal=HUP"]  # Even if the tests run under nohup.
    command = [*heeding, *WINDMAST, "run", "--config", config]
    process = subprocess.Popen(command, stdout=subprocess.PIPE)
    try:
        wait_for(lambda: json.loads(status(config, "--json").stdout)["live"], "a live value")
        yield process
    finally:
        process.kill()
        process.communicate()


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_a_signal_flushes_and_exits_0(tmp_path, stop):
    config = write_config(tmp_path, logging={"sample_s": 0.05, "record_s": 86400, "commit_s": 900})
    with running(config) as process:
        first = json.loads(status(config, "--json").stdout)["live"]
        wait_for(lambda: json.loads(status(config, "--json").stdout)["live"] != first)
        (live,) = json.loads(status(config, "--json").stdout)["live"]
        process.send_signal(stop)
        assert (process.wait(60), process.stdout.read()) == (0, b"")
    stored = query(tmp_path / "windmast.db", "SELECT speed_ms FROM samples")
    assert {"speed_ms": live["speed_ms"]} in stored[2:]


def test_a_second_instance_is_refused_and_status_follows_the_first(tmp_path):
    config = write_config(tmp_path)
    with running(config) as process:
        second = windmast("run", "--config", config)
        assert second.returncode == 1
        assert "in use by a windmast that is already running" in second.stderr
        shown = status(config)
        assert (shown.exit_code, shown.stdout.splitlines()[0]) == (0, "test: all is well")
        assert "cups at 10 m: ok" in shown.stdout
        process.kill()
        process.wait()
    shown = status(config)
    assert shown.exit_code == 1
    assert "not running" in shown.stdout


def test_a_second_logger_on_the_same_port_exits_and_costs_the_first_nothing(tmp_path):
    (tmp_path / "second").mkdir()
    with (
        ModbusServer("rtu", link=tmp_path / "tty") as server,
        Mast(tmp_path, sensor=[modbus(server)]) as mast,
    ):
        mast.run(2)
        config = write_config(tmp_path / "second", sensor=[modbus(server)])
        second = windmast("run", "--config", config)
        mast.run(2)
    assert second.returncode == 1
    assert f"{server.port} is in use" in second.stderr.splitlines()[-1]
    assert len(mast.samples()) == 5


def test_status_names_each_fault_on_one_screen(tmp_path):
    port = free_port()
    with Mast(tmp_path, sensor=[SIMULATED], mqtt={"url": f"mqtt://127.0.0.1:{port}"}) as mast:
        mast.until(lambda: mast.health()["alarms"])
        shown, as_json = status(mast.config.path), status(mast.config.path, "--json")
    assert (shown.exit_code, as_json.exit_code) == (1, 1)
    assert f"broker 127.0.0.1:{port}: it cannot be reached" in shown.stdout
    assert len(shown.stdout.splitlines()) <= 24
    assert json.loads(as_json.stdout)["health"]["mqtt"]["connected"] is False


def test_status_shows_a_flagged_sample_the_supply_and_the_air(tmp_path, monkeypatch):
    reading = Reading(500, temperature_c=21.5, supply_v=12.62)
    monkeypatch.setattr(_SimulatedLine, "read", lambda _: [("cups", reading)])
    with Mast(tmp_path) as mast:
        mast.run(2)
        shown = status(mast.config.path).stdout
    for words in ("supply 12.6 V", "21.5", "the sample was flagged: range"):
        assert words in shown


def test_a_dead_sensors_last_value_is_not_shown_as_live(tmp_path, monkeypatch):
    with Mast(tmp_path) as mast:
        mast.run(2)
        monkeypatch.setattr(_SimulatedLine, "read", lambda _: [])
        mast.run(10)
        shown = json.loads(status(mast.config.path, "--json").stdout)
    assert (shown["ok"], shown["live"]) == (False, [])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["--config", "none.toml"], "none.toml: cannot be read"), ([], "windmast init")],
)
def test_a_missing_configuration_gets_one_message(tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("edge.cli.options.store._USUAL_CONFIGS", (tmp_path / "windmast.toml",))
    result = CliRunner().invoke(main, ["run", *arguments])
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (1, "", 1)
    assert words in result.stderr


def test_the_watchdog_is_fed_only_while_the_main_loop_turns(tmp_path, monkeypatch):
    name = f"windmast-test-{os.getpid()}"
    monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
    monkeypatch.setenv("WATCHDOG_USEC", "80000")
    near, far = socket.socketpair()

    def stick(*_):
        far.send(b"stuck")
        far.recv(1)

    with near, far, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{name}")
        systemd.settimeout(60)
        with Mast(tmp_path, SystemClock(), sensor=[ABSENT]):
            assert [systemd.recv(99) for _ in range(4)] == [b"READY=1"] + [b"WATCHDOG=1"] * 3
            with monkeypatch.context() as patch:
                patch.setattr(Pipeline, "advance", stick)
                near.recv(9)
            systemd.settimeout(0.5)
            heard = []
            with pytest.raises(TimeoutError):
                heard.extend(systemd.recv(99) for _ in range(20))
            near.send(b".")
            systemd.settimeout(60)
            assert systemd.recv(99) == b"WATCHDOG=1"


def test_a_store_path_that_leads_to_a_logger_s_file_leaves_it_alone(tmp_path, monkeypatch):
    monkeypatch.setattr("edge.cli.commands.run.stop_on_signals", lambda _: None)
    (tmp_path / "old.csv").write_text("time,speed\n")
    config = write_config(tmp_path, store={"path": "old.csv"})
    for command in (["run"], ["check", "--salvage"]):
        result = CliRunner().invoke(main, [*command, "--config", str(config)])
        assert (result.exit_code, "another kind of file" in result.stderr) == (1, True)
    assert (tmp_path / "old.csv").read_text() == "time,speed\n"
