"""A simulated year through the real service, with every fault mixed in: `make soak`.

Each episode pairs a fault of the mast with a state of the link. The faults that restart the
service come in the first half only, so that the second half shows what one process accumulates.
"""

import argparse
import gc
import json
import logging
import os
import random
import signal
import sqlite3
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import ExitStack, closing, contextmanager
from datetime import datetime
from pathlib import Path

from edge.collector.messages import read_record
from edge.collector.open_target import open_target
from edge.store.maintenance import faults, summaries_agree
from edge.store.store import Store
from tests.support.broker import Broker
from tests.support.card import set_read_only
from tests.support.clock import START, SimulatedClock
from tests.support.fleet import collected_rows
from tests.support.link import Link
from tests.support.mast import Mast, modbus
from tests.support.modbus import ModbusServer
from tests.support.tools import wait_for

PERIOD_S = 600
CONNECT = 0x10
UNSENT = "SELECT start, mean_ms FROM record WHERE id IN outbox"
LINK_STATES = ("up", "down", "silent", "refusing", "restarted", "dropping", "no_secret")
RESTARTING = ("power_cut", "wrong_boot", "read_only", "damaged", "image", "damaged_log")
RUNNING = ("unplugged", "deaf", "clock_step", "locked", "full", "none")


def tenths(period_start):
    """The wind of a period, in 0.1 m/s. Its three samples are this, less and plus 0.3 m/s."""
    return 10 + period_start // PERIOD_S * 7919 % 131


class Ledger:
    """What should come of each period, kept in stretches so that it takes little memory."""

    def __init__(self):
        self._stretches = []

    def note(self, true_time, state, offset_s=0):
        """From here on, periods are "whole" or a "gap". The one that holds this instant is cut."""
        self._stretches.append((int(true_time) // PERIOD_S * PERIOD_S, state, offset_s))

    def periods(self):
        """(state, the start that its record should bear, its wind) for every period."""
        for (first, state, offset_s), (last, *_) in zip(
            self._stretches, self._stretches[1:], strict=False
        ):
            for start in range(first, last, PERIOD_S):
                yield "cut" if start == first else state, start + offset_s, tenths(start) / 10


class DroppingLink(Link):
    """While `dropping`, it lets the mast connect, and hangs up at its first message."""

    dropping = False

    def carry(self, end, other, way, data):
        if self.dropping and way == "out" and data[0] != CONNECT:
            raise ConnectionResetError
        other.sendall(data)


class Soak:
    def __init__(self, folder, seed, stack):
        self.random = random.Random(seed)
        self.ledger = Ledger()
        self.counts = Counter()
        self.at_risk = set()
        self.rules = folder / "acl"
        self._allow("readwrite")
        self.folder = folder
        self.password = folder / "password"
        self.password.write_text("secret")
        settings = "allow_anonymous true\nmax_queued_messages 0\nmax_inflight_messages 10\n"
        settings += f"acl_file {self.rules}"
        self.broker = stack.enter_context(Broker(folder, settings))
        self.link = stack.enter_context(DroppingLink(self.broker.port))
        self.heard = stack.enter_context((folder / "heard.jsonl").open("w+b"))
        self.witness = self.broker.subscribe("+/+/record")
        self.witness.client.on_message = self._hear
        self.marks = 0
        self.deaf_until_reopened = False
        self.server = stack.enter_context(
            ModbusServer("rtu", link=folder / "tty", compute=self._registers)
        )
        self.mast = Mast(
            folder,
            SimulatedClock(START + 210),
            sensor=[modbus(self.server, baud=115200, timeout_s=1)],
            logging={"sample_s": 200, "commit_s": 600},
            mqtt={
                "url": self.link.url,
                "keepalive_s": 2,
                "username": "mast",
                "password_file": "password",
            },
            turbine=[{"model": "jacobs-29-20", "hub_height_m": 30}],
        )
        self.ledger.note(self.now, "whole")
        stack.enter_context(self.mast).connected()
        self._align()

    @property
    def now(self):
        return self.mast.clock.true_time

    def _registers(self, *_):
        if self.deaf_until_reopened and self.server.terminal.deaf:
            return None
        now = int(self.now)
        return [tenths(now // PERIOD_S * PERIOD_S) + 3 * (now % PERIOD_S // 200 - 1)]

    def _hear(self, _client, _data, message):
        if message.payload == b"mark":
            self.marks += 1
        else:
            self.heard.write(message.payload + b"\n")

    def _allow(self, access):
        self.rules.write_text(
            f"topic read #\ntopic write mark/#\nuser mast\ntopic {access} windmast/#\n"
        )

    def _align(self):
        """Faults begin and end in the middle of a period, just after its second sample."""
        self.mast.run((210 - self.now) % PERIOD_S)

    def _catch_up(self):
        """Wait until the witness has all that the broker has accepted."""
        before = self.marks

        def marked():
            self.witness.client.publish("mark/mark/record", "mark")
            time.sleep(0.05)
            return self.marks > before

        wait_for(marked, "the witness")

    def episode(self, fault, link_state, seconds):
        self.counts.update([fault, f"link {link_state}"])
        with self._link(link_state):
            self.mast.run(PERIOD_S)
            getattr(self, fault)(seconds // 2 // PERIOD_S * PERIOD_S)
            self.mast.run(seconds // 2 // PERIOD_S * PERIOD_S)

    @contextmanager
    def _link(self, state):
        if state == "refusing":
            self._allow("read")
            self.broker.process.send_signal(signal.SIGHUP)
        elif state == "restarted":
            self.link.set("down")
            self._catch_up()
            self.broker.stop()
        elif state == "dropping":
            self.link.dropping = True
        elif state == "no_secret":
            self.password.unlink()
            self.link.set("up")  # This ends the connection that was made with it.
        elif state != "up":
            self.link.set(state)
        yield
        self.link.dropping = False
        self.password.write_text("secret")
        if state == "refusing":
            self._allow("readwrite")
            self.broker.process.send_signal(signal.SIGHUP)
        elif state != "up":
            if state == "restarted":
                self.broker.start()
                self._catch_up()
            self.link.set("up")

    def none(self, seconds):
        self.mast.run(seconds)

    def _boot(self, after_s, **clock):
        self.ledger.note(self.now, "gap")
        self.mast.start(SimulatedClock(self.now + after_s, **clock))
        self.ledger.note(self.now, "whole")
        self.mast.run(0)

    def power_cut(self, seconds):
        self.mast.cut_power()
        self._boot(min(seconds, 4 * 3600))

    def wrong_boot(self, seconds):
        self.mast.cut_power()
        self._boot(PERIOD_S, error_s=self.random.choice([-3, 2]) * 86400, sync=False)
        self.mast.run(seconds)
        self._set_clock(0, ledger_offset_s=0)

    def clock_step(self, seconds):
        error_s = self.random.choice([8 * 3600, -1200])
        self._set_clock(error_s, error_s)
        self.mast.run(seconds)
        self._set_clock(0, 0)

    def _set_clock(self, error_s, ledger_offset_s):
        self.mast.clock.error_s, self.mast.clock.sync = error_s, True
        self.mast.clock.in_main_loop(lambda: None)
        self.ledger.note(self.now, "whole", ledger_offset_s)

    def unplugged(self, seconds):
        self.server.terminal.unplug()
        self.ledger.note(self.now, "gap")
        self.mast.run(min(seconds, 4 * 3600))
        self.server.terminal.plug()
        self.ledger.note(self.now, "whole")

    def deaf(self, _seconds):
        """Only a reopening ends it, which must come within two periods."""
        self.deaf_until_reopened = True
        self.server.terminal.go_deaf()
        self.ledger.note(self.now, "gap")
        self.mast.run(PERIOD_S)
        self.ledger.note(self.now, "whole")

    def locked(self, _seconds):
        with closing(sqlite3.connect(self.mast.store_path, isolation_level=None)) as other:
            other.execute("BEGIN IMMEDIATE")
            self.mast.run(PERIOD_S)

    def full(self, seconds):
        self.mast.pragma("max_page_count = 1")
        self.mast.run(seconds)
        self.mast.pragma("max_page_count = 100000000")

    def read_only(self, seconds):
        """Records are sent from memory. Every other time, the power fails before it is mended."""
        self.mast.stop()
        set_read_only(self.mast.store_path, True)
        self._boot(PERIOD_S)
        self.mast.run(seconds)
        if self.counts["read_only"] % 2:
            memory = self.mast.service._pipeline.batch.memory_store
            self.mast.clock.in_main_loop(lambda: self.at_risk.update(memory.db.execute(UNSENT)))
            self.mast.cut_power()
            set_read_only(self.mast.store_path, False)
            self._boot(PERIOD_S)
        else:
            set_read_only(self.mast.store_path, False)

    def _cut_power_and_risk_the_unsent(self):
        self.mast.cut_power()
        self.at_risk |= {tuple(row.values()) for row in self.mast.query(UNSENT)}

    def damaged(self, _seconds):
        self._cut_power_and_risk_the_unsent()
        os.truncate(self.mast.store_path, self.mast.store_path.stat().st_size - 4096)
        self._boot(PERIOD_S)

    def image(self, seconds):
        """An image of the card is taken, and later put back."""
        self.mast.stop()
        image = self.mast.store_path.read_bytes()
        self._boot(PERIOD_S)
        self.mast.run(seconds)
        self._cut_power_and_risk_the_unsent()
        self.mast.store_path.write_bytes(image)
        self._boot(PERIOD_S)

    def damaged_log(self, _seconds):
        """The power fails, and the header of the -wal file is lost."""
        path, log = self.mast.store_path, Path(f"{self.mast.store_path}-wal")
        self.mast.pragma("wal_checkpoint(TRUNCATE)")
        self.mast.run(7 * PERIOD_S)
        stored, logged = path.read_bytes(), log.read_bytes()
        self._cut_power_and_risk_the_unsent()
        path.write_bytes(stored)
        log.write_bytes(bytes(32) + logged[32:])
        self._boot(PERIOD_S)

    def settle(self):
        """Deliver the backlog, and measure the process."""
        while self.mast.query("SELECT 1 FROM outbox LIMIT 1"):
            self.mast.run(5)
            time.sleep(0.005)
        self._align()
        self._catch_up()
        descriptors, threads = len(os.listdir("/proc/self/fd")), threading.active_count()
        gc.collect()
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        return round(pages * os.sysconf("SC_PAGE_SIZE") / 2**20, 1), threads, descriptors

    def account(self):
        """Match every period with what the witness heard."""
        self.ledger.note(self.now, "end")
        self.mast.drained()
        self._catch_up()
        self.heard.seek(0)
        messages = sorted(map(json.loads, self.heard), key=lambda record: record["revision"])
        newest = {(record["store"], record["seq"]): record for record in messages}
        delivered = Counter(
            (datetime.fromisoformat(r["start"]).timestamp(), r["mean_ms"]) for r in newest.values()
        )
        result = self._match(delivered)
        versions = {(record["store"], record["seq"], record["revision"]) for record in messages}
        office = self._match(self._collect(messages))
        wrong_at_office = office["unaccounted"] + office["invented"]
        return dict(
            result, sent_twice=len(messages) - len(versions), wrong_at_office=wrong_at_office
        )

    def _collect(self, messages):
        """The starts and means that a collector's folder counts, given these messages."""
        self.random.shuffle(messages)
        with open_target(str(self.folder / "office"), writing=True) as office:
            office.add("soak", [read_record(message, self.now)[0] for message in messages], None)
        return Counter((row[5], row[8]) for row in collected_rows(self.folder / "office", "soak"))

    def _match(self, delivered):
        result, cut_winds = Counter(periods=0, unaccounted=0, lost_to_damage=0), []
        for state, *record in self.ledger.periods():
            result["periods"] += 1
            if state != "whole":
                result[state] += 1
                cut_winds += record[1:] * (state == "cut")
            elif delivered[tuple(record)] > 0:
                delivered[tuple(record)] -= 1
                result["delivered"] += 1
            else:
                result["lost_to_damage" if tuple(record) in self.at_risk else "unaccounted"] += 1
        # What is left over must be the pieces of the cut periods, of which each has at most two.
        pieces = [mean for _, mean in delivered.elements()]
        strays = [m for m in pieces if not any(abs(m - wind) < 0.301 for wind in cut_winds)]
        result["invented"] = len(strays) + max(0, len(pieces) - 2 * len(cut_winds))
        return result


def soak(folder, days, seed):
    """Returns the figures of the run, and a list of what is wrong with them."""
    with ExitStack() as stack:
        run = Soak(folder, seed, stack)
        episode_s = int(min(2, days / 28) * 86400)
        links, measures = _shuffled_for_ever(LINK_STATES, run.random), []
        mast_faults = _shuffled_for_ever(RESTARTING + RUNNING, run.random)
        while run.now < START + days * 43200:
            run.episode(next(mast_faults), next(links), episode_s)
        mast_faults = _shuffled_for_ever(RUNNING, run.random)
        measures.append(run.settle())
        run.episode("none", "down", int(min(30, days / 12) * 86400))
        while run.now < START + days * 86400:
            run.episode(next(mast_faults), next(links), episode_s)
            if run.counts.total() % 10 == 0:
                measures.append(run.settle())
        measures.append(run.settle())
        figures = run.account()
    memory, threads, descriptors = zip(*measures, strict=True)
    figures |= {"memory_mib": memory, "threads": threads, "descriptors": descriptors}
    figures |= {"episodes": dict(sorted(run.counts.items()))}
    with Store.open(run.mast.store_path) as store:
        checks = {
            "a period is unaccounted for": not figures["unaccounted"],
            "a record was invented": not figures["invented"],
            "the office differs": not figures["wrong_at_office"],
            "the store is unsound": not faults(store) and summaries_agree(store),
            "memory grew": memory[-1] <= 1.05 * memory[0],
            # A connection that is being replaced accounts for one thread and five sockets.
            "threads grew": threads[-1] <= threads[0] + 1,
            "descriptors grew": descriptors[-1] <= descriptors[0] + 5,
        }
    return figures, [wrong for wrong, holds in checks.items() if not holds]


def _shuffled_for_ever(items, source):
    while True:
        yield from source.sample(items, len(items))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=365)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir="/dev/shm") as name:
        os.environ["WINDMAST_RUNTIME_DIR"] = name
        log = Path(name, "log")
        logging.basicConfig(filename=log, level=logging.INFO)
        figures, wrong = soak(Path(name), arguments.days, arguments.seed)
        figures["log_lines"] = len(log.read_text().splitlines())
    for key, value in figures.items():
        print(f"{key:16}{value}")
    sys.exit("; ".join(wrong) or None)


if __name__ == "__main__":
    main()
