"""A fleet sends its records while the collectors and the broker are killed in turn."""

import logging
import multiprocessing
import threading
import time
from contextlib import ExitStack, closing

from edge.collector.fleet import read_fleet
from tests.support.fleet import BareMast, collected_rows, stored_rows
from tests.support.tools import wait_for

# paho's select() cannot watch more descriptors than this many masts have.
_MASTS_A_PROCESS = 100
_SENDING_A_PROCESS = 8
"""The next mast logs its instalment when fewer than this are sending."""


class Fleet:
    """Masts in processes of their own. Each logs an instalment, and corrects some, on demand."""

    def __init__(self, folder, url, masts, instalment):
        self.folder = folder
        self.sites = [f"mast-{number:03}" for number in range(masts)]
        self.records = 0
        self._instalment = instalment
        self._timeout_s = 60 + 5 * masts
        context = multiprocessing.get_context("spawn")
        self._wanted = context.Value("i", 0, lock=False)
        self._workers, self._progress = [], []
        for first in range(0, masts, _MASTS_A_PROCESS):
            sites = self.sites[first : first + _MASTS_A_PROCESS]
            self._progress.append(context.Array("i", 2, lock=False))
            arguments = (folder, sites, url, instalment, self._wanted, self._progress[-1])
            self._workers.append(context.Process(target=_work, args=arguments, daemon=True))

    def __enter__(self):
        self.folder.mkdir()
        for worker in self._workers:
            worker.start()
        return self

    def __exit__(self, *_):
        for worker in self._workers:
            worker.kill()
            worker.join()

    @property
    def sent(self):
        """Records that the broker has acknowledged, repeats included."""
        return sum(sent for _, sent in self._progress)

    def log(self):
        self._wanted.value += 1
        self.records += self._instalment * len(self.sites)

    def wait(self, condition, what):
        def checked():
            assert all(worker.is_alive() for worker in self._workers)
            return condition()

        wait_for(checked, what, self._timeout_s)

    def wait_until_sent(self):
        wanted = self._wanted.value
        self.wait(lambda: all(done == wanted for done, _ in self._progress), "the outboxes")

    def wait_until_collected(self, target):
        """Until every site's records equal its mast's. Returns when the last of them came."""

        def counted():
            time.sleep(len(self.sites) / 40)  # Looking costs the processor that is being timed.
            return sum(row["records"] for row in read_fleet(target)) == self.records

        def equal(site):
            return collected_rows(target, site) == stored_rows(self.folder / f"{site}.db")

        self.wait(counted, "every record")
        finished = time.monotonic()
        for site in self.sites:
            if not equal(site):
                self.wait(lambda site=site: equal(site), f"the corrections of {site}")
                finished = time.monotonic()
        return finished


def _work(folder, sites, url, instalment, wanted, progress):
    logging.disable()
    wakeup, done, waiting = threading.Event(), 0, []
    with ExitStack() as stack:
        masts = [stack.enter_context(closing(BareMast(folder, s, url, wakeup.set))) for s in sites]
        while multiprocessing.parent_process().is_alive():
            if done < wanted.value:
                waiting, done = masts[:], done + 1
            wakeup.clear()
            busy = sum(not mast.turn() for mast in masts)
            progress[1] = sum(mast.sent for mast in masts)
            if waiting and busy < _SENDING_A_PROCESS:
                mast = waiting.pop()
                mast.exclude((done - 2) * instalment, instalment // 50)
                mast.log(instalment)
                wakeup.set()
            elif not busy:
                progress[0] = done
            wakeup.wait(0.05)
            time.sleep(0.01)


def drill(fleet, broker, collectors, target, victims):
    """For each victim, have the fleet send an instalment, and kill the victim in the thick of it.

    A victim is "broker" or a collector's number. Returns the seconds until the office was whole.
    """
    began = time.monotonic()
    for victim in victims:
        sent, logged = fleet.sent, fleet.records
        fleet.log()
        midway = sent + (fleet.records - logged) // 2
        fleet.wait(lambda midway=midway: fleet.sent >= midway, "the records to flow")
        if victim == "broker":
            broker.stop()
            broker.start()
        else:
            collectors[victim % len(collectors)].kill()
            collectors[victim % len(collectors)].start()
        fleet.wait_until_sent()
    return fleet.wait_until_collected(target) - began
