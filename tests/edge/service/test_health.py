"""Faults beside the logging: each is named, and the records go on."""

import sys

import pytest

from edge.store.store import Store
from tests.support.mast import Mast

SLOW = {"sample_s": 100}


def test_a_failing_assessment_is_an_alarm_until_it_works(tmp_path, monkeypatch):
    monkeypatch.setattr("edge.service.assessment_refresh._REST", 0)
    with Mast(tmp_path, logging=SLOW) as mast:
        with monkeypatch.context() as patch:
            patch.setattr(Store, "campaign", lambda _: 1 / 0)
            mast.run(650)
            assert "the assessment failed with ZeroDivisionError" in mast.health()["alarms"][0]
        mast.run(600)
        assert mast.health()["ok"]
    assert len(mast.records()) == 2


def test_a_runtime_folder_that_cannot_be_written_is_named(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("WINDMAST_RUNTIME_DIR", str(tmp_path / "absent"))
    with Mast(tmp_path, logging=SLOW) as mast:
        mast.run(650)
    assert "Set WINDMAST_RUNTIME_DIR" in caplog.text
    assert len(mast.records()) == 1


@pytest.mark.parametrize(
    ("python", "words"), [("/nowhere", "no process could be started"), ("false", "failed or timed")]
)
def test_a_reference_whose_process_fails_is_an_alarm(tmp_path, monkeypatch, python, words):
    monkeypatch.setattr(sys, "executable", python)
    (tmp_path / "reference.csv").touch()
    with Mast(tmp_path, reference={"file": "reference.csv"}) as mast:
        assert words in mast.until(lambda: mast.health()["alarms"])[0]


def test_an_assessed_sensor_that_is_not_configured_is_named_at_the_start(tmp_path, caplog):
    with Mast(tmp_path, assessment={"sensor": "top"}) as mast:
        mast.run(0)
    assert 'no [[sensor]] is named "top"; unless its records were imported' in caplog.text
