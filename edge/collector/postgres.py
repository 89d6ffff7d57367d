"""A PostgreSQL database, which any number of collectors write at once."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import groupby
from typing import Any

from psycopg.types.json import Jsonb

from edge.collector.database import ALERTS_LOCK, FORMAT, LEADER_LOCK, LOCKS, Database
from edge.collector.messages import is_trusted
from edge.collector.target import Added, Conflicts, Mast, admit, reported_supply, updated
from edge.store import reconcile
from edge.store.holdings import CHECKSUM_MODULUS, Count, Run
from edge.store.identity import Stored
from edge.store.reconcile import MISDATED_COPIES_QUERY, Held, MisdatedCopies, Track
from edge.study.settings import load_study
from edge.times import iso
from edge.wind.campaign import Campaign
from edge.wind.records import Record, Series, flag_names, flags_from_names

_ONE_STORE = "site = %s AND store = %s"
_SELECT_MASTS = """SELECT site, date_part('epoch', last_heard),
    to_jsonb(masts) - 'study' - 'findings' FROM windmast.masts"""
_UPDATE_MAST = "UPDATE windmast.masts SET {} WHERE site = %(site)s".format(
    ", ".join(f"{name} = %({name})s" for name in Mast._fields)
)
_COLUMNS = ", ".join(f'"{name}"' for name in Record._fields)

_SELECT = f"""SELECT counted_as, logged_sensor, store, seq, revision, corrected_ms, {_COLUMNS}
    FROM windmast.held WHERE site = %s"""
_WRITTEN = f"site, store, seq, revision, corrected_ms, logged_sensor, usable, {_COLUMNS}"


class Postgres:
    """A collector changes a site only while it holds the lock on that site's row of `masts`."""

    def __init__(self, url: str, *, writing: bool) -> None:
        self._db = Database(url)
        try:
            fleet_id, self._format = self._db.open_schema(create=writing)
        except BaseException:
            self._db.close()
            raise
        self.group: str | None = fleet_id
        self._session = 0
        self._leading = False
        self._checked_at = datetime.fromtimestamp(0, UTC)

    def close(self) -> None:
        self._db.close()

    def masts(self) -> dict[str, Mast]:
        return self._masts(_SELECT_MASTS)

    def dropped(self) -> dict[str, int]:
        return dict(self._db.rows("SELECT reason, messages FROM windmast.dropped"))

    def highest_seqs(self, site: str) -> dict[str, int]:
        query = "SELECT store, highest_seq FROM windmast.stores WHERE site = %s"
        return dict(self._db.rows(query, site))

    def count(self, site: str, store: str, last_seq: int) -> Count:
        """The running totals, less what lies beyond `last_seq`. A reader may meet format 1."""
        current = self._format == FORMAT
        table, checksum, time = (
            ("held", "checksum", "corrected_ms") if current else ("records", 0, 0)
        )
        rows = self._db.rows(
            f"SELECT records - later, corrections - later_corrections, {checksum} - later_checksum "
            "FROM windmast.stores, (SELECT count(*) AS later, "
            "coalesce(sum(revision - 1), 0) AS later_corrections, "
            f"coalesce(sum(mod({time}, {CHECKSUM_MODULUS})), 0)::bigint AS later_checksum "
            f"FROM windmast.{table} WHERE {_ONE_STORE} AND seq > %s) AS beyond WHERE {_ONE_STORE}",
            *(site, store, last_seq, site, store),
        )
        return Count(*rows[0]) if rows else Count(0, 0, 0)

    def runs(self, site: str, store: str, last_seq: int) -> list[Run]:
        rows = self._db.rows(
            "SELECT min(seq), max(seq), revision, corrected_ms FROM (SELECT seq, revision, "
            "corrected_ms, seq - row_number() OVER (PARTITION BY revision, corrected_ms "
            f"ORDER BY seq) AS run FROM windmast.held WHERE {_ONE_STORE} AND seq <= %s) "
            "AS numbered GROUP BY revision, corrected_ms, run ORDER BY 1",
            *(site, store, last_seq),
        )
        return list(map(Run._make, rows))

    def campaign(self, site: str) -> Campaign:
        query = f"SELECT {_COLUMNS} FROM windmast.records WHERE site = %s ORDER BY sensor, start"
        records = map(_to_record, self._db.rows(query, site))
        series = [Series.from_records(list(one)) for _, one in groupby(records, lambda r: r.sensor)]
        study = self.study(site)
        return Campaign.from_series(series, load_study(study).zone if study else UTC)

    def series(self, site: str, sensor: str) -> Series:
        query = f"SELECT {_COLUMNS} FROM windmast.records WHERE site = %s AND sensor = %s"
        rows = self._db.rows(f"{query} ORDER BY start", site, sensor)
        return Series.from_records(list(map(_to_record, rows)))

    def study(self, site: str) -> dict[str, Any] | None:
        query = "SELECT study FROM windmast.masts WHERE site = %s"
        study: dict[str, Any] | None = self._db.scalar(query, site)
        return study

    def conflicts(self, site: str) -> Conflicts:
        if self._format < FORMAT:
            return Conflicts(0, [])
        set_aside = self._db.scalar("SELECT count(*) FROM windmast.set_aside WHERE site = %s", site)
        return Conflicts(set_aside, reconcile.alarms(PostgresHistory(self._db, site)))

    def acknowledge(self, site: str) -> list[str]:
        if self._format < FORMAT:
            return []
        with self._db.transaction():
            self._db.rows("SELECT FROM windmast.masts WHERE site = %s FOR UPDATE", site)
            return reconcile.acknowledge(PostgresHistory(self._db, site))

    def add(self, site: str, records: list[Stored], study: dict[str, Any] | None) -> Added:
        with self._db.transaction():
            sensors = set(
                self._db.scalar(
                    "INSERT INTO windmast.masts (site, study) VALUES (%s, %s) ON CONFLICT (site) "
                    "DO UPDATE SET study = coalesce(excluded.study, masts.study) RETURNING sensors",
                    *(site, study and json.dumps(study)),
                )
            )
            known = len(sensors)
            admitted = admit(records, set(self.highest_seqs(site)), sensors)
            if len(sensors) > known:
                query = "UPDATE windmast.masts SET sensors = %s WHERE site = %s"
                self._db.rows(query, sorted(sensors), site)
            changed = reconcile.merge(PostgresHistory(self._db, site), site, admitted)
        return Added(changed, len(records) - len(admitted))

    def note(self, news: Mapping[str, Mapping[str, Any]], dropped: Mapping[str, int]) -> None:
        # Every collector takes its locks in the same order, so they cannot deadlock.
        sites = sorted(news)
        with self._db.transaction():
            self._db.rows(
                "INSERT INTO windmast.masts (site) SELECT unnest(%s::text[]) "
                "ON CONFLICT (site) DO UPDATE SET site = excluded.site WHERE false",
                sites,
            )
            masts = self._masts(f"{_SELECT_MASTS} WHERE site = ANY(%s::text[])", sites)
            self._db.cursor().executemany(
                _UPDATE_MAST, [_mast_row(site, updated(masts[site], news[site])) for site in sites]
            )
            self._db.cursor().executemany(
                "INSERT INTO windmast.dropped VALUES (%s, %s) ON CONFLICT (reason) "
                "DO UPDATE SET messages = dropped.messages + excluded.messages",
                sorted(dropped.items()),
            )
            self._db.cursor().executemany(
                "INSERT INTO windmast.supply VALUES (%s, to_timestamp(%s), %s, %s, %s) "
                "ON CONFLICT (site, start) DO UPDATE SET "
                "mean_v = coalesce(excluded.mean_v, supply.mean_v), "
                "min_v = least(excluded.min_v, supply.min_v), "
                "undervoltage = excluded.undervoltage OR supply.undervoltage",
                [(site, *row) for site in sites if (row := reported_supply(news[site]))],
            )

    def claim_alerts(self) -> dict[str, Any] | None:
        if not self._try_lock(ALERTS_LOCK):
            return None
        return self._db.scalar("SELECT alerts FROM windmast.fleet") or {}

    def save_alerts(self, state: dict[str, Any]) -> None:
        self._db.rows("UPDATE windmast.fleet SET alerts = %s", json.dumps(state))

    @contextmanager
    def session(self) -> Iterator[str]:
        """Take over a stopped collector's session if there is one, or else start a new one."""
        try:
            self._session = next(self._claim_sessions(), 0) or self._new_session()
            yield f"{self.group}:{self._session}"
        finally:
            self._session, self._leading = 0, False
            self._db.close()

    def abandoned_sessions(self) -> Iterator[str]:
        for session in self._claim_sessions():
            yield f"{self.group}:{session}"
            self._db.rows("DELETE FROM windmast.sessions WHERE id = %s", session)
            self._db.rows("SELECT pg_advisory_unlock(%s, %s)", LOCKS, session)

    def caught_up(self) -> None:
        self._db.rows("UPDATE windmast.sessions SET caught_up = now() WHERE id = %s", self._session)

    def leads(self) -> bool:
        self._leading = self._leading or self._try_lock(LEADER_LOCK)
        return self._leading

    def others_caught_up(self) -> bool:
        ((now, behind),) = self._db.rows(
            "SELECT now(), count(*) FROM windmast.sessions WHERE id != %s AND caught_up <= %s",
            *(self._session, self._checked_at),
        )
        if not behind:
            self._checked_at = now
        return not behind

    def _masts(self, query: str, *values: object) -> dict[str, Mast]:
        masts = {}
        for site, last_heard, row in self._db.rows(query, *values):
            masts[site] = Mast._make(map(row.get, Mast._fields))._replace(last_heard=last_heard)
        return masts

    def _claim_sessions(self) -> Iterator[int]:
        others = "SELECT id FROM windmast.sessions WHERE id != %s ORDER BY id"
        for (session,) in self._db.rows(others, self._session):
            # Another collector may have closed it since the list was read.
            if self._try_lock(session) and (session,) in self._db.rows(others, self._session):
                yield session

    def _new_session(self) -> int:
        with self._db.transaction():
            session = self._db.scalar("INSERT INTO windmast.sessions DEFAULT VALUES RETURNING id")
            self._db.rows("SELECT pg_advisory_lock(%s, %s)", LOCKS, session)
        return int(session)

    def _try_lock(self, key: int) -> bool:
        return bool(self._db.scalar("SELECT pg_try_advisory_lock(%s, %s)", LOCKS, key))


def _mast_row(site: str, mast: Mast) -> dict[str, object]:
    row = {key: Jsonb(v) if isinstance(v, dict) else v for key, v in mast._asdict().items()}
    heard = None if mast.last_heard is None else datetime.fromtimestamp(mast.last_heard, UTC)
    return row | {"site": site, "last_heard": heard}


class PostgresHistory:
    """One site's `reconcile.History`. Use it while holding the lock on its row of `masts`."""

    def __init__(self, db: Database, site: str) -> None:
        self._db = db
        self._site = site

    def store_ids(self) -> list[str]:
        rows = self._db.rows("SELECT store FROM windmast.stores WHERE site = %s", self._site)
        return [store for (store,) in rows]

    def numbered(self, store: str, seqs: list[int]) -> Iterator[Held]:
        return self._held("store = %s AND seq = ANY(%s::integer[])", store, seqs)

    def starting(self, starts: list[int]) -> Iterator[Held]:
        return self._held("start = ANY(%s::timestamptz[])", list(map(iso, starts)))

    def starts(self) -> list[int]:
        query = "SELECT DISTINCT start FROM windmast.held WHERE site = %s ORDER BY start"
        return [int(start.timestamp()) for (start,) in self._db.rows(query, self._site)]

    def tracks(self) -> list[Track]:
        rows = self._db.rows(
            "SELECT store, coalesce(logged_sensor, sensor), height_m, min(start) "
            "FROM windmast.held WHERE site = %s GROUP BY 1, 2, 3",
            self._site,
        )
        return [Track(store, sensor, m, int(first.timestamp())) for store, sensor, m, first in rows]

    def misdated_copies(self) -> Iterator[MisdatedCopies]:
        rows = self._db.rows(
            "WITH logged AS (SELECT * FROM windmast.held WHERE site = %s "
            f"AND strpos(store, '~old') = 0) {MISDATED_COPIES_QUERY}",
            self._site,
        )
        return map(MisdatedCopies._make, rows)

    def write(self, records: list[Held]) -> None:
        by_store = defaultdict(list)
        for held in records:
            by_store[held.stored.store].append(held.stored)
        for store, written in by_store.items():
            self._replace_in_totals(store, written)
        self._copy("records", [held for held in records if held.counted_as is not None])
        self._copy("set_aside", [held for held in records if held.counted_as is None])

    def load_findings(self) -> dict[str, Any] | None:
        query = "SELECT findings FROM windmast.masts WHERE site = %s"
        findings: dict[str, Any] | None = self._db.scalar(query, self._site)
        return findings

    def save_findings(self, findings: dict[str, Any]) -> None:
        query = "UPDATE windmast.masts SET findings = %s WHERE site = %s"
        self._db.rows(query, json.dumps(findings), self._site)

    def _held(self, where: str, *values: object) -> Iterator[Held]:
        for row in self._db.rows(f"{_SELECT} AND {where}", self._site, *values):
            counted_as, logged_sensor, store, seq, revision, corrected, sensor, *fields = row
            record = _to_record((logged_sensor or sensor, *fields))
            yield Held(Stored(store, seq, revision, record, corrected), counted_as)

    def _replace_in_totals(self, store: str, written: list[Stored]) -> None:
        """Delete the rows that these records replace, and bring the running totals up to date."""
        seqs = [stored.seq for stored in written]
        new = [(stored.revision, stored.corrected) for stored in written]
        old = []
        for table in ("records", "set_aside"):
            old += self._db.rows(
                f"DELETE FROM windmast.{table} WHERE site = %s AND store = %s "
                "AND seq = ANY(%s::integer[]) RETURNING revision, corrected_ms",
                *(self._site, store, seqs),
            )
        changes = [after - before for after, before in zip(_totals(new), _totals(old), strict=True)]
        self._db.rows(
            "INSERT INTO windmast.stores VALUES (%s, %s, %s, %s, %s, %s) ON CONFLICT (site, store) "
            "DO UPDATE SET highest_seq = greatest(stores.highest_seq, excluded.highest_seq), "
            "records = stores.records + excluded.records, "
            "corrections = stores.corrections + excluded.corrections, "
            "checksum = stores.checksum + excluded.checksum",
            *(self._site, store, max(seqs), *changes),
        )

    def _copy(self, table: str, records: list[Held]) -> None:
        if records:
            with self._db.cursor().copy(f"COPY windmast.{table} ({_WRITTEN}) FROM STDIN") as copy:
                for held in records:
                    copy.write_row((self._site, *_row(held)))


def _to_record(row: tuple[Any, ...]) -> Record:
    """The record in a row of `_COLUMNS`."""
    sensor, height_m, start, end, *measures, flags = row
    times = int(start.timestamp()), int(end.timestamp())
    return Record._make((sensor, height_m, *times, *measures, flags_from_names(flags)))


def _row(held: Held) -> tuple[object, ...]:
    store, seq, revision, record, corrected = held.stored
    sensor, height_m, start, end, *measures, _ = record
    name = held.counted_as or sensor
    usable = bool(held.counted_as) and is_trusted(record.flags) and record.mean_ms is not None
    flags = flag_names(record.flags) if record.flags else "{}"
    identity = store, seq, revision, corrected, None if name == sensor else sensor
    return *identity, usable, name, height_m, iso(start), iso(end), *measures, flags


def _totals(versions: list[tuple[Any, ...]]) -> tuple[int, int, int]:
    """The records, corrections and checksum of some (revision, corrected) pairs."""
    corrections = sum(revision - 1 for revision, _ in versions)
    return len(versions), corrections, sum(time % CHECKSUM_MODULUS for _, time in versions)
