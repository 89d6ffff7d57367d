"""`backup` and `check`."""

import os
import shutil
import sqlite3
import threading
from contextlib import closing

import pytest
from click.testing import CliRunner

from edge.cli.main import main
from tests.support.mast import Mast, query
from tests.support.tools import windmast


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


@pytest.fixture
def mast(tmp_path):
    with Mast(tmp_path, logging={"sample_s": 100}) as mast:
        mast.run(12 * 600)
    return mast


def spoil(mast, sql):
    with closing(sqlite3.connect(mast.store_path, isolation_level=None)) as db:
        db.execute(sql)


def test_a_backup_may_be_named_by_its_folder_and_leaves_no_draft(mast, tmp_path):
    (stick := tmp_path / "stick").mkdir()
    assert "name one file for the copy" in invoke("backup", mast.store_path).stderr
    assert "Copied 12 records" in invoke("backup", "--store", mast.store_path, stick).stdout
    assert os.listdir(stick) == [mast.store_path.name]


def test_a_backup_taken_while_logging_restores_cleanly(mast, tmp_path):
    copy, done = tmp_path / "copy.db", threading.Event()

    def keep_logging():
        while not done.wait(0.02):
            mast.run(600)

    with mast:
        logging = threading.Thread(target=keep_logging)
        logging.start()
        result = windmast("backup", "--config", mast.config.path, "-o", copy)
        done.set()
        logging.join()
    assert result.returncode == 0, result.stderr
    assert [path.name for path in tmp_path.glob("copy*")] == ["copy.db"]
    original, copied = mast.records(), query(copy, "SELECT * FROM records")
    assert len(copied) >= 12
    assert copied == original[: len(copied)]

    shutil.copy(copy, mast.store_path)
    with mast:
        mast.run(1200)
    assert "were right" in invoke("check", mast.store_path).stdout
    new = mast.records()[len(copied) :]
    assert new
    assert not {(r["store"], r["seq"]) for r in new} & {(r["store"], r["seq"]) for r in original}


@pytest.mark.parametrize(
    ("target", "words"),
    [("windmast.db", "the store itself"), ("windmast.toml", "no earlier"), ("no/b.db", "folder")],
)
def test_a_backup_overwrites_nothing_but_an_earlier_backup(mast, tmp_path, target, words):
    before = mast.store_path.read_bytes(), mast.config.path.read_bytes()
    result = invoke("backup", mast.store_path, tmp_path / target)
    assert (result.exit_code, words in result.stderr) == (1, True)
    assert (mast.store_path.read_bytes(), mast.config.path.read_bytes()) == before


def test_a_backup_replaces_only_one_that_it_holds_all_of(mast, tmp_path):
    def refusal(source, target):
        before, result = target.read_bytes(), invoke("backup", source, target)
        assert (result.exit_code, target.read_bytes()) == (1, before)
        return result.stderr

    old, new = tmp_path / "old.db", tmp_path / "new.db"
    invoke("backup", mast.store_path, old)
    with mast:
        mast.run(1200)
    invoke("backup", mast.store_path, new)
    assert "is a store, and no earlier backup" in refusal(old, mast.store_path)
    assert f"records that {old} lacks" in refusal(old, new)
    assert "Copied 14 records" in invoke("backup", mast.store_path, old).stdout


@pytest.mark.parametrize("sql", ["DELETE FROM summary WHERE key % 2", "UPDATE summary SET sums=''"])
def test_check_rebuilds_wrong_summaries(mast, sql):
    spoil(mast, sql)
    assert "were wrong" in invoke("check", mast.store_path).stdout
    assert "12 records.\nIts summaries were right" in invoke("check", mast.store_path).stdout


def test_check_finds_a_missing_record(mast):
    spoil(mast, "DELETE FROM record WHERE seq = 5")
    result = invoke("check", "--store", mast.store_path)
    assert (result.exit_code, "seq lacks 1 record" in result.stderr) == (1, True)


def test_check_salvages_only_when_asked_and_then_clears_the_alarm(mast, tmp_path):
    os.truncate(mast.store_path, mast.store_path.stat().st_size - 1024)
    damaged = mast.store_path.read_bytes()
    for arguments in (["check"], ["backup", "-o", tmp_path / "copy.db"]):
        result = invoke(*arguments, mast.store_path)
        assert (result.exit_code, "--salvage" in result.stderr) == (1, True)
    assert mast.store_path.read_bytes() == damaged
    assert "set aside" in invoke("check", "--salvage", mast.store_path).stdout
    assert "Cleared the alarm" in invoke("check", mast.store_path).stdout
    assert "alarm" not in invoke("check", mast.store_path).stdout


def test_assess_knows_a_store_that_has_lost_its_header(mast):
    with mast.store_path.open("r+b") as file:
        file.write(bytes(1024))
    assert "check --salvage" in invoke("assess", mast.store_path).stderr
