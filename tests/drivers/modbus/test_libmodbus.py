import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest

from drivers.base import Reading
from tests.support.sensors import line_for
from tests.support.terminal import Terminal
from tests.support.tools import missing, need


@pytest.fixture(scope="module")
def slave(tmp_path_factory):
    compiler = need("cc")
    if not Path("/usr/include/modbus/modbus.h").exists():
        missing("libmodbus-dev is not installed; `make test` installs it where apt is available")
    program = tmp_path_factory.mktemp("libmodbus") / "slave"
    source = Path(__file__).with_name("libmodbus_slave.c")
    subprocess.run([compiler, source, "-lmodbus", "-o", program], check=True)
    return program


@pytest.mark.parametrize("transport", ["rtu", "tcp"])
def test_a_server_built_on_libmodbus(slave, tmp_path, transport):
    with ExitStack() as stack:
        theirs = stack.enter_context(Terminal(tmp_path / "theirs", lambda data: ours.write(data)))
        ours = stack.enter_context(Terminal(tmp_path / "ours", theirs.write))
        command = [slave, theirs.port] if transport == "rtu" else [slave]
        process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        stack.callback(process.kill)
        greeting = process.stdout.readline().strip()
        port = ours.port if transport == "rtu" else f"tcp://127.0.0.1:{greeting}"
        common = {"driver": "modbus", "port": port, "unit": 7, "timeout_s": 10}
        station = {
            "address": 0,
            "scale": 0.1,
            "direction": {"address": 1},
            "temperature": {"function": 4, "address": 0, "type": "float32"},
        }
        line = stack.enter_context(line_for(common | station, common | {"address": 9}))
        for _ in range(3):
            outcomes = dict(line.read())
            assert outcomes["s0"] == Reading(8.6, 270, 21.5)
            assert outcomes["s1"].kind == "refused"
            assert "illegal address" in outcomes["s1"].message
