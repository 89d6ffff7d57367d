import re
import tomllib
from dataclasses import replace

import pytest
from click.testing import CliRunner

from drivers.options import Options
from edge.cli.main import main
from edge.config import load_config

SETTING = r"^# (?=\[|\w+ = )"


def init(*arguments):
    return CliRunner().invoke(main, ["init", *map(str, arguments)])


@pytest.fixture
def sample(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert init().exit_code == 0
    return tmp_path / "windmast.toml"


def test_the_sample_loads_and_logs_no_invented_wind(sample):
    config = load_config(sample)
    assert [sensor.driver for sensor in config.sensors] == ["modbus"]
    assert config.store_path == sample.with_name("windmast.db")
    assert config.mqtt is None
    assert init("-").stdout == sample.read_text()


def test_with_its_examples_on_it_loads_and_has_every_table(sample, monkeypatch):
    known = {}
    monkeypatch.setattr(Options, "finish", _recording(Options.finish, known))
    sample.write_text(re.sub(SETTING, "", sample.read_text(), flags=re.MULTILINE))
    config = load_config(sample)
    assert len(config.sensors) == 5
    assert not any(sensor.warnings for sensor in config.sensors)
    assert set(tomllib.loads(sample.read_text())) == known[str(sample)]


def _recording(finish, known):
    def record(options):
        known[options.where] = set(options._known)
        finish(options)

    return record


def test_the_values_shown_are_the_defaults(sample):
    before = load_config(sample)
    head, _, tail = sample.read_text().partition("[logging]")
    tail = tail.partition("# [mqtt]")[0]
    shown = re.sub(SETTING + r"(?!.*e\.g\.)", "", tail, flags=re.MULTILINE)
    sample.write_text(f"{head}[logging]{shown}")
    assert "\nstuck_s" in shown
    assert replace(load_config(sample), sensors=[]) == replace(before, sensors=[])


def test_nothing_is_overwritten(sample):
    sample.write_text("mine")
    result = init(sample)
    assert result.exit_code == 1
    assert "already exists" in result.stderr
    assert sample.read_text() == "mine"


def test_a_missing_folder_is_named(tmp_path):
    assert "cannot be written" in init(tmp_path / "absent" / "mast.toml").stderr
