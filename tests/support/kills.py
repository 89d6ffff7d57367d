"""Kill the real service at random instants, and look at what it left: `python -m` with a folder.

Each life is a fork, since starting Python afresh would take longer than the life itself.
"""

import os
import random
import signal
import sys
import threading
import time
from multiprocessing import RawValue
from pathlib import Path

from edge.config import load_config
from edge.service.main_loop import Service
from edge.store.maintenance import faults, summaries_agree
from edge.store.store import Store
from tests.support.clock import START, SimulatedClock
from tests.support.mast import query


def live(config, true_time, shared):
    """Log as fast as possible, with the world's time in shared memory."""
    clock = SimulatedClock(true_time)
    clock.on_move = lambda: setattr(shared, "value", clock.true_time)
    service = Service(config, clock)
    threading.Thread(target=clock.advance, args=(1e6,), daemon=True).start()
    service.run()


def kill_repeatedly(config, kills):
    source, shared = random.Random(1), RawValue("d")
    path, now, closed = config.store_path, START, []
    for kill in range(kills):
        shared.value = now
        if not (child := os.fork()):
            try:
                live(config, now, shared)
            finally:
                os._exit(1)
        # One life in ten is cut short while it starts, and the first while it makes the store.
        deadline = time.monotonic() + 30
        while kill % 10 and shared.value == now and time.monotonic() < deadline:
            time.sleep(0.001)
        time.sleep(source.uniform(0, 0.04))
        os.kill(child, signal.SIGKILL)
        assert os.waitpid(child, 0)[1] == signal.SIGKILL, "the service ended by itself"
        born, now = now, shared.value
        if now > born:
            closed = inspect(config, born, now, closed)
            now += source.choice([1, 5, 100])
    with Store.open(path) as store:
        assert summaries_agree(store)


def inspect(config, born, killed, closed_before):
    path = config.store_path
    with Store.open(path) as store:
        assert faults(store) == []
        assert store.meta("alarm") is None
        counted = sum(store.campaign().seconds(name) for name in store.sensors())
    records = query(path, "SELECT * FROM records ORDER BY seq")
    assert records[: len(closed_before)] == closed_before, "a closed record changed"
    assert counted == config.record_s * sum(not record["flags"] for record in records)
    times = [row["time"] for row in query(path, "SELECT time FROM samples")]
    this_life = [t for t in times if t >= born]
    assert this_life == [born + n for n in range(len(this_life))]
    assert killed - (born + len(this_life)) <= config.commit_s, "too many samples were lost"
    # The clock moves only when the service has done all that fell due before.
    ended = [t for t in times if (t // config.record_s + 1) * config.record_s < killed]
    assert sum(r["samples"] for r in records if r["end"] < killed) == len(ended)
    return records


if __name__ == "__main__":
    kill_repeatedly(load_config(Path(sys.argv[1])), int(sys.argv[2]))
