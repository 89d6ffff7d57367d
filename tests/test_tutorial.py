"""Every command of docs/tutorial.md runs, and prints what the page shows."""

import re
import shlex
import subprocess
from contextlib import ExitStack
from pathlib import Path

from tests.support.modbus import ModbusServer
from tests.support.tools import WINDMAST, wait_for
from tests.support.wind import run

PAGE = (Path(__file__).parents[1] / "docs/tutorial.md").read_text()


def test_the_story_runs_from_the_box_to_the_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("drivers.probe.search._LISTEN_S", 0.2)
    monkeypatch.setattr("drivers.probe.modbus._LIKELY_UNITS", range(1, 2))
    Path("village.toml").write_text(re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1])
    session = "".join(re.findall(r"```console\n(.*?)```", PAGE, re.DOTALL))
    steps = [step.splitlines() for step in session.split("$ windmast ")[1:]]
    assert len(steps) == 9
    with ExitStack() as stack:
        cups = stack.enter_context(
            ModbusServer("rtu", link=tmp_path / "tty", registers={1: {0: 86}})
        )
        for line, *shown in steps:
            command, _, appended = line.replace("/dev/ttyUSB0", cups.port).partition(" >> ")
            arguments = shlex.split(command)
            if arguments[-1] == "&":
                service = stack.enter_context(subprocess.Popen([*WINDMAST, *arguments[:-1]]))
                stack.callback(service.terminate)
                wait_for(lambda: "8.6 m/s" in run("status").stdout, "the first reading")
                continue
            result = run(*arguments, *["--seconds", "0"] * (arguments[0] == "probe"))
            assert result.exit_code == 0, result.output
            assert [text for text in shown if text not in result.output.splitlines()] == []
            if appended:
                with open(appended, "a") as file:
                    file.write(result.stdout)
    assert "sd6" in Path("site.html").read_text()
