"""The collector's loop: receive, commit, then acknowledge; and request what is missing."""

import logging
import math
import time
from contextlib import closing
from itertools import cycle

from edge.collector.backfill import Backfill
from edge.collector.messages import Arrivals
from edge.collector.session import WINDOW, BrokerDown, Session, Source
from edge.collector.target import SITE_LIMITS, Target, TargetDown
from edge.fault_log import Faults
from edge.store.errors import StoreError

_IDLE_S = 0.25
_ROUND_S, _MAX_ROUND_S = 0.5, 60
_FIRST_RETRY_S, _MAX_RETRY_S, _MAX_RETRY_AFTER_DROP_S = 0.5, 5, 60
_STABLE_S = 180
_SETTLING_S = 1
_REFRESH_S, _REFRESH_AFTER_FLOOD_S = 600, 2
_FLOOD_RECORDS = 500
_STORE_TIMEOUT_S = 60
_MAX_WAITING = WINDOW // 2
# One failure may only mean that the broker was starting.
_VERSIONS = ("5", "5", "3.1.1")
_OLD_BROKER = (
    "the broker speaks only MQTT 3.1.1, so collectors cannot share records, and masts must send "
    "again whatever comes while this one is stopped. Use one with MQTT 5, such as Mosquitto 2."
)

_log = logging.getLogger(__name__)


class Collector:
    """`run` collects until another thread, or a signal handler, calls `stop`."""

    def __init__(self, source: Source, target: Target, max_sites: int) -> None:
        self._source = source
        self._target = target
        self._faults = Faults(time.monotonic)
        self._arrivals = Arrivals(source.prefix, max_sites, self._faults)
        self._backfill = Backfill(target)
        self._stopping = False
        self._versions = cycle(_VERSIONS)
        self._version = next(self._versions)
        self._retry_s = _FIRST_RETRY_S
        self._round_at = self._caught_up_at = time.monotonic()
        self._connected_at: float | None = None
        self._listening_since: float | None = None
        """When this connection first had nothing more to deliver."""
        self._unwritable: dict[str, float] = {}
        """When each site's store began to fail."""

    def link_fault(self) -> str | None:
        """Why the masts cannot be heard: "" if they can, and None until that is known."""
        if self._listening_since is not None:
            return "" if time.monotonic() - self._listening_since > _SETTLING_S else None
        return self._faults.present.get("link")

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
            self._back_off()

    def _back_off(self) -> None:
        """Wait longer after each failure, and longest for a broker that accepts and then drops."""
        now, connected_at, self._connected_at = time.monotonic(), self._connected_at, None
        self._listening_since = None
        if connected_at is None:
            self._retry_s = min(self._retry_s, _MAX_RETRY_S)
        elif now - connected_at >= _STABLE_S:
            self._retry_s = _FIRST_RETRY_S
        while not self._stopping and time.monotonic() < now + self._retry_s:
            time.sleep(0.05)
        self._retry_s = min(2 * self._retry_s, _MAX_RETRY_AFTER_DROP_S)

    def _session(self, name: str) -> Session:
        return Session(self._source, name, self._version, self._arrivals.take, self._faults)

    def _serve(self, session: Session) -> None:
        # Write what an earlier connection left, so that repeated failures cannot pile it up.
        self._store_arrivals()
        self._arrivals.sites = set(self._target.masts())
        session.connect()
        self._connected_at = time.monotonic()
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
            caught_up, records = self._step(session)
            now = time.monotonic()
            # A full queue at the broker also drops `health`, which reveals lost last records.
            if records >= _FLOOD_RECORDS:
                refresh_at = now + _REFRESH_AFTER_FLOOD_S
            elif now >= refresh_at:
                refresh_at = now + _REFRESH_S
                session.refresh()
            if now - self._caught_up_at >= (_ROUND_S if caught_up else _MAX_ROUND_S):
                self._caught_up_at = now
                self._listening_since = self._listening_since or now
                self._housekeeping(session, now)

    def _step(self, session: Session) -> tuple[bool, int]:
        """Store one batch. Returns whether the broker had no more, and how many records came."""
        caught_up = session.receive(_IDLE_S)
        records = sum(map(len, self._arrivals.records.values()))
        if self._store_arrivals():
            session.acknowledge()
        return caught_up, records

    def _store_arrivals(self) -> bool:
        """Store what has arrived. Returns False if some of it must wait for a failing store."""
        arrivals = self._arrivals
        for site in {*arrivals.records, *arrivals.studies}:
            records, study = arrivals.records.get(site, []), arrivals.studies.get(site)
            try:
                added = self._target.add(site, records, study)
            except StoreError as error:
                if self._should_wait(site, error):
                    continue
            else:
                self._unwritable.pop(site, None)
                self._faults.clear(f"site {site}", f"{site}: writing again.")
                if added.refused:
                    message = f"{site}: dropped records: over {SITE_LIMITS}."
                    arrivals.drop("over_limit", added.refused, message)
            arrivals.records.pop(site, None)
            arrivals.studies.pop(site, None)
        if arrivals.news or arrivals.dropped:
            self._target.note(arrivals.news, arrivals.dropped)
            arrivals.news.clear()
            arrivals.dropped.clear()
        return not (arrivals.records or arrivals.studies)

    def _should_wait(self, site: str, error: StoreError) -> bool:
        """Whether to hold a site's records, and so every acknowledgement, a while longer."""
        now, records = time.monotonic(), self._arrivals.records
        self._faults.report(f"site {site}", f"{error} Its mast will be asked for what is missed.")
        failing_s = now - self._unwritable.setdefault(site, now)
        if failing_s < _STORE_TIMEOUT_S and sum(map(len, records.values())) < _MAX_WAITING:
            return True
        if site in records:
            self._arrivals.dropped["unstored"] += len(records[site])
        return False

    def _housekeeping(self, session: Session, now: float) -> None:
        self._target.caught_up()
        self._arrivals.sites = set(self._target.masts())
        session.follow(self._arrivals.sites)
        # With a fixed client id, it would take over and end its own session.
        if not self._source.broker.client_id:
            for name in self._target.abandoned_sessions():
                self._take_over(name)
        if self._target.leads() and (
            self._target.others_caught_up() or now - self._round_at >= _MAX_ROUND_S
        ):
            self._round_at = now
            self._backfill.round(now, session.request, self._unwritable)

    def _take_over(self, name: str) -> None:
        """Drain the session of a collector that has stopped, and end its subscription."""
        with closing(self._session(name)) as session:
            session.connect()
            session.unsubscribe(self._target.group)
            received = -math.inf
            while session.received > received:
                received = session.received
                self._step(session)
            session.close(for_good=True)
        _log.info("took over from a collector that had stopped")
