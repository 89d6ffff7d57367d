"""The collector's loop: receive, keep, and only then acknowledge; and ask for what is missing."""

import logging
import math
import time
from contextlib import closing
from itertools import cycle

from edge.collector.backfill import Chaser
from edge.collector.batch import Batch
from edge.collector.session import WINDOW, BrokerDown, Session, Source
from edge.collector.target import MOST_SENSORS, MOST_STORES, Target, TargetDown
from edge.fault_log import Faults
from edge.mqtt.payloads import encode
from edge.mqtt.resend import Request
from edge.store.errors import StoreError

_IDLE_S = 0.25
_ROUND_S, _LONGEST_ROUND_S = 0.5, 60
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.5, 5
_REFRESH_S, _AFTER_FLOOD_S = 600, 2
_FLOOD = 500
_PATIENCE_S = 60
_MOST_WAITING = WINDOW // 2
# One failure may only mean that the broker was starting.
_VERSIONS = ("5", "5", "3.1.1")
_OLD_BROKER = (
    "the broker speaks only MQTT 3.1.1, so collectors cannot share records, and masts must send "
    "again whatever comes while this one is stopped. Use one with MQTT 5, such as Mosquitto 2."
)

_log = logging.getLogger(__name__)


class Collector:
    """`run` collects until another thread, or a signal handler, calls `stop`."""

    def __init__(self, source: Source, target: Target, most_sites: int) -> None:
        self._source = source
        self._target = target
        self._faults = Faults(time.monotonic)
        self._batch = Batch(source.prefix, most_sites, self._faults)
        self._chaser = Chaser(target)
        self._stopping = False
        self._versions = cycle(_VERSIONS)
        self._version = next(self._versions)
        self._retry_s = _FIRST_RETRY_S
        self._round_at = self._caught_up_at = time.monotonic()
        self._unwritable: dict[str, float] = {}
        """When each site's store began to fail."""

    def stop(self) -> None:
        self._stopping = True

    def run(self) -> None:
        while not self._stopping:
            try:
                with self._target.session() as name, closing(self._session(name)) as session:
                    self._serve(session)
            except BrokerDown as error:
                if error.wrong_version:
                    self._version = next(self._versions)
                self._faults.report("link", f"broker {self._source.broker}: {error}.")
            except TargetDown as error:
                self._faults.report("link", f"{error} Records wait at the broker and the masts.")
            retry_at = time.monotonic() + self._retry_s
            self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)
            while not self._stopping and time.monotonic() < retry_at:
                time.sleep(0.05)

    def _session(self, name: str) -> Session:
        return Session(self._source, name, self._version, self._batch.take, self._faults)

    def _serve(self, session: Session) -> None:
        # What an earlier connection left unkept is kept first, so that failures cannot pile it up.
        self._keep()
        self._batch.sites = set(self._target.masts())
        session.connect()
        session.subscribe(self._target.group)
        news = f"collecting {self._source.prefix}/# from {self._source.broker}"
        if "link" not in self._faults.present:
            _log.info("%s", news)
        self._faults.clear("link", news)
        if self._version == "5":
            self._versions = cycle(["5"])
        else:
            self._faults.mention("version", _OLD_BROKER)
        refresh_at = time.monotonic() + _REFRESH_S
        while not self._stopping:
            caught_up, records = self._turn(session)
            now = time.monotonic()
            # A broker with a full queue drops the masts' health too, which tells of a lost tail.
            if records >= _FLOOD:
                refresh_at = now + _AFTER_FLOOD_S
            elif now >= refresh_at:
                refresh_at = now + _REFRESH_S
                session.refresh()
            if now - self._caught_up_at >= (_ROUND_S if caught_up else _LONGEST_ROUND_S):
                self._caught_up_at = now
                self._look_around(session, now)
                self._retry_s = _FIRST_RETRY_S

    def _turn(self, session: Session) -> tuple[bool, int]:
        """Keep one batch. Returns whether the broker had no more, and how many records came."""
        caught_up = session.receive(_IDLE_S)
        records = sum(map(len, self._batch.records.values()))
        if self._keep():
            session.acknowledge()
        return caught_up, records

    def _keep(self) -> bool:
        """Write the batch. Returns whether all of it is done with."""
        batch = self._batch
        for site in {*batch.records, *batch.studies}:
            try:
                refused = self._target.add(
                    site, batch.records.get(site, []), batch.studies.get(site)
                )
            except StoreError as error:
                if self._waits(site, error):
                    continue
            else:
                self._unwritable.pop(site, None)
                self._faults.clear(f"site {site}", f"{site}: writing again.")
                if refused:
                    limits = f"{MOST_STORES} store ids or {MOST_SENSORS} sensors"
                    batch.drop("over_limit", refused, f"{site}: dropped records: over {limits}.")
            batch.records.pop(site, None)
            batch.studies.pop(site, None)
        if batch.news or batch.dropped:
            self._target.note(batch.news, batch.dropped)
            batch.news.clear()
            batch.dropped.clear()
        return not (batch.records or batch.studies)

    def _waits(self, site: str, error: StoreError) -> bool:
        """Whether to hold a site's records, and so every acknowledgement, a while longer."""
        now, records = time.monotonic(), self._batch.records
        self._faults.report(f"site {site}", f"{error} Its mast will be asked for what is missed.")
        failing_s = now - self._unwritable.setdefault(site, now)
        if failing_s < _PATIENCE_S and sum(map(len, records.values())) < _MOST_WAITING:
            return True
        if site in records:
            self._batch.dropped["unstored"] += len(records[site])
        return False

    def _look_around(self, session: Session, now: float) -> None:
        def ask(site: str, request: Request) -> None:
            session.request(site, encode(request._asdict()))

        self._target.caught_up()
        self._batch.sites = set(self._target.masts())
        for name in self._target.abandoned_sessions():
            self._wind_up(name)
        if self._target.leads() and (
            self._target.others_caught_up() or now - self._round_at >= _LONGEST_ROUND_S
        ):
            self._round_at = now
            self._chaser.round(now, ask, self._unwritable)

    def _wind_up(self, name: str) -> None:
        """Take what the broker kept for a collector that has gone, and end its share."""
        with closing(self._session(name)) as session:
            session.connect()
            session.unsubscribe(self._target.group)
            received = -math.inf
            while session.received > received:
                received = session.received
                self._turn(session)
            session.close(for_good=True)
        _log.info("took over from a collector that had stopped")
