import subprocess
import sys

from tests.support.mast import query, write_config
from tests.support.tools import wait_for


def test_a_hundred_kills_leave_records_summaries_and_outbox_in_agreement(tmp_path, broker):
    subscriber = broker.subscribe("+/+/record")
    logging = {"sample_s": 1, "record_s": 20, "commit_s": 5}
    config = write_config(tmp_path, logging=logging, mqtt={"url": broker.url, "live_s": False})
    command = [sys.executable, "-m", "tests.support.kills", config, "100"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=590)
    assert result.returncode == 0, result.stderr

    store = tmp_path / "windmast.db"
    stored = {row["seq"]: row["mean_ms"] for row in query(store, "SELECT * FROM records")}
    waiting = {row["record"] for row in query(store, "SELECT record FROM outbox")}
    assert list(stored) == list(range(1, len(stored) + 1))
    assert len(stored) > len(waiting)
    wait_for(lambda: {r["seq"] for r in subscriber.payloads("record")} | waiting == set(stored))
    assert all(stored[r["seq"]] == r["mean_ms"] for r in subscriber.payloads("record"))
