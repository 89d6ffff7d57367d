"""The snapshot that the service leaves for `status` and the dashboard."""

import time

import pytest

from edge.snapshot import SnapshotWriter, read_snapshot


@pytest.fixture
def store_path(tmp_path):
    return tmp_path / "windmast.db"


@pytest.fixture
def writer(store_path):
    made = SnapshotWriter(store_path, fresh_s=600)
    made.write({"cups": '{"speed_ms":11.125}'}, '{"ok":true}')
    yield made
    made.remove()


def test_a_shorter_snapshot_leaves_nothing_of_the_last(writer, store_path):
    writer.write({"cups": '{"speed_ms":2}'}, '{"ok":true}')
    found = read_snapshot(store_path)
    assert (found.live, found.running) == ([{"speed_ms": 2}], True)


def test_half_a_write_is_never_believed(writer, store_path, monkeypatch):
    writer.path.write_bytes(writer.path.read_bytes().replace(b"11.125", b"91.125"))
    monkeypatch.setattr(time, "sleep", lambda _: None)
    assert read_snapshot(store_path) is None
    monkeypatch.setattr(time, "sleep", lambda _: writer.write({"cups": "9"}, '{"ok":true}'))
    assert read_snapshot(store_path).live == [9]


def test_a_deleted_snapshot_is_back_with_the_next_write(writer, store_path):
    writer.path.unlink()
    writer.write({}, '{"ok":true}')
    assert read_snapshot(store_path).live == []
