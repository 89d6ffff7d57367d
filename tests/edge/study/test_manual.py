"""The examples in docs/assessment.md work, and it names every option and key."""

import re
from dataclasses import asdict
from pathlib import Path

from edge.cli.commands.assess import command
from edge.cli.options.files import _OPTIONS as FILE_OPTIONS
from edge.study.settings import MODEL_CHOICES, MODEL_RANGES, SITE_RANGES
from edge.wind.cost import Finance
from tests.support.wind import assess_json, run

MANUAL = (Path(__file__).parents[3] / "docs" / "assessment.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", MANUAL, re.DOTALL)


def test_the_sample_output_is_what_the_command_prints():
    [line] = [line for line in blocks("sh")[0].splitlines() if "--mean" in line]
    assert run(*line.split()[1:]).stdout.startswith(blocks("text")[0])


def test_the_sample_files_are_accepted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ("site.toml", "acme.toml", "own.csv")
    for name, text in zip(names, blocks("toml") + blocks("csv"), strict=True):
        Path(name).write_text(text)
    wind = ("--k", 2, "--c", 6, "--config", "site.toml")
    assert assess_json(*wind)["turbines"][0]["cheapest_hub_height_m"] == 30
    result = assess_json(*wind, "--turbine", "acme.toml", "--turbine", "own.csv")
    assert {row["model"] for row in result["turbines"]} == {"Acme 3", "own"}

    keys = [*result, *result["turbines"][0], *result["period"], *result["assumptions"]]
    keys += [*asdict(Finance()), *MODEL_CHOICES, *MODEL_RANGES, *SITE_RANGES]
    assert [key for key in keys if not re.search(rf"`{key}`|^{key} =", MANUAL, re.M)] == []


def test_every_option_is_described():
    flags = [param.opts[0] for param in command.params[1:] if param.name not in FILE_OPTIONS]
    assert [flag for flag in flags if f"`{flag}" not in MANUAL and f" {flag} " not in MANUAL] == []
