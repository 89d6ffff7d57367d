"""A PostgreSQL database, which any number of collectors write at once."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import UTC, datetime
from itertools import groupby
from typing import Any

from psycopg.types.json import Jsonb

from edge.collector.database import ALERTS_LOCK, LEADER_LOCK, LOCKS, Database
from edge.collector.target import Added, Mast, Target, admit, reported_supply
from edge.store import reconcile
from edge.store.holdings import CHECKSUM_MODULUS, Count, Run
from edge.store.identity import Held, Stored
from edge.study.settings import load_study
from edge.times import iso
from edge.wind.campaign import Campaign
from edge.wind.records import Record, Series, flag_names, flags_from_names, is_trusted

_ONE_STORE = "site = %s AND store = %s"
_UPDATE_MAST = "UPDATE windmast.masts SET {} WHERE site = %(site)s".format(
    ", ".join(f"{name} = %({name})s" for name in Mast._fields)
)
_COLUMNS = ", ".join(f'"{name}"' for name in Record._fields)
_IDENTITY = "store, seq, revision, corrected_ms, logged_sensor"


class Postgres(Target):
    """A collector changes a site only while it holds the lock on that site's row of `masts`."""

    def __init__(self, url: str, *, writing: bool) -> None:
        self._db = Database(url, create=writing)
        self.group = self._db.fleet_id
        self._session = 0
        self._leading = False
        self._checked_at = datetime.fromtimestamp(0, UTC)

    def close(self) -> None:
        self._db.close()

    def masts(self, only: list[str] | None = None) -> dict[str, Mast]:
        rows = self._db.rows(
            "SELECT site, date_part('epoch', last_heard), to_jsonb(masts) - 'study' - 'findings' "
            "FROM windmast.masts WHERE site = ANY(coalesce(%s::text[], ARRAY[site]))",
            only,
        )
        return {
            site: Mast._make(map(row.get, Mast._fields))._replace(last_heard=last_heard)
            for site, last_heard, row in rows
        }

    def dropped(self) -> dict[str, int]:
        return dict(self._db.rows("SELECT reason, messages FROM windmast.dropped"))

    def site(self, name: str) -> AbstractContextManager["PostgresSite"]:
        return nullcontext(PostgresSite(self._db, name))

    def acknowledge(self, site: str) -> list[str]:
        with self._db.transaction():
            self._db.rows("SELECT FROM windmast.masts WHERE site = %s FOR UPDATE", site)
            return reconcile.acknowledge(PostgresSite(self._db, site))

    def add(self, site: str, records: list[Stored], study: dict[str, Any] | None) -> Added:
        with self._db.transaction(), self.site(site) as history:
            known = self._db.scalar(
                "INSERT INTO windmast.masts (site, study) VALUES (%s, %s) ON CONFLICT (site) "
                "DO UPDATE SET study = coalesce(excluded.study, masts.study) RETURNING sensors",
                *(site, study and json.dumps(study)),
            )
            sensors = set(known)
            admitted = admit(records, set(history.store_ids()), sensors)
            if len(sensors) > len(known):
                query = "UPDATE windmast.masts SET sensors = %s WHERE site = %s"
                self._db.rows(query, sorted(sensors), site)
            return Added(reconcile.merge(history, site, admitted), len(records) - len(admitted))

    def note(self, news: Mapping[str, Mapping[str, Any]], dropped: Mapping[str, int]) -> None:
        # Every collector takes its locks in the same order, so they cannot deadlock.
        sites = sorted(news)
        with self._db.transaction():
            self._db.rows(
                "INSERT INTO windmast.masts (site) SELECT unnest(%s::text[]) "
                "ON CONFLICT (site) DO UPDATE SET site = excluded.site WHERE false",
                sites,
            )
            masts, cursor = self.masts(sites), self._db.cursor()
            rows = [_mast_row(site, masts[site].updated(news[site])) for site in sites]
            cursor.executemany(_UPDATE_MAST, rows)
            cursor.executemany(
                "INSERT INTO windmast.dropped VALUES (%s, %s) ON CONFLICT (reason) "
                "DO UPDATE SET messages = dropped.messages + excluded.messages",
                sorted(dropped.items()),
            )
            cursor.executemany(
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


class PostgresSite:
    """A `SiteRecords`; and, while its row of `masts` is locked, a `reconcile.History`.

    A database of format 1 can be read, though it has no findings, checksums or records set aside.
    """

    def __init__(self, db: Database, site: str) -> None:
        self._db = db
        self._site = site

    @property
    def study(self) -> Any:
        return self._db.scalar("SELECT study FROM windmast.masts WHERE site = %s", self._site)

    @property
    def findings(self) -> Any:
        query = "SELECT findings FROM windmast.masts WHERE site = %s"
        return None if self._db.format == 1 else self._db.scalar(query, self._site)

    def save_findings(self, findings: dict[str, Any]) -> None:
        query = "UPDATE windmast.masts SET findings = %s WHERE site = %s"
        self._db.rows(query, json.dumps(findings), self._site)

    def set_aside_count(self) -> int:
        query = "SELECT count(*) FROM windmast.set_aside WHERE site = %s"
        return 0 if self._db.format == 1 else int(self._db.scalar(query, self._site))

    def highest_seqs(self) -> dict[str, int]:
        query = "SELECT store, highest_seq FROM windmast.stores WHERE site = %s"
        return dict(self._db.rows(query, self._site))

    def store_ids(self) -> list[str]:
        return list(self.highest_seqs())

    def count(self, store: str, last_seq: int) -> Count:
        """The running totals, less what lies beyond `last_seq`."""
        table, checksum, time = (
            ("records", 0, 0) if self._db.format == 1 else ("held", "checksum", "corrected_ms")
        )
        rows = self._db.rows(
            f"SELECT records - later, corrections - later_corrections, {checksum} - later_checksum "
            "FROM windmast.stores, (SELECT count(*) AS later, "
            "coalesce(sum(revision - 1), 0) AS later_corrections, "
            f"coalesce(sum(mod({time}, {CHECKSUM_MODULUS})), 0)::bigint AS later_checksum "
            f"FROM windmast.{table} WHERE {_ONE_STORE} AND seq > %s) AS beyond WHERE {_ONE_STORE}",
            *(self._site, store, last_seq, self._site, store),
        )
        return Count(*rows[0]) if rows else Count(0, 0, 0)

    def runs(self, store: str, last_seq: int) -> list[Run]:
        rows = self._db.rows(
            "SELECT min(seq), max(seq), revision, corrected_ms FROM (SELECT seq, revision, "
            "corrected_ms, seq - row_number() OVER (PARTITION BY revision, corrected_ms "
            f"ORDER BY seq) AS run FROM windmast.held WHERE {_ONE_STORE} AND seq <= %s) "
            "AS numbered GROUP BY revision, corrected_ms, run ORDER BY 1",
            *(self._site, store, last_seq),
        )
        return list(map(Run._make, rows))

    def campaign(self) -> Campaign:
        by_sensor = groupby(self._records("true"), lambda record: record.sensor)
        series = [Series.from_records(list(records)) for _, records in by_sensor]
        return Campaign.from_series(series, load_study(self.study).zone if self.study else UTC)

    def series(self, sensor: str) -> Series:
        return Series.from_records(self._records("sensor = %s", sensor))

    def _records(self, where: str, *values: object) -> list[Record]:
        query = f"SELECT {_COLUMNS} FROM windmast.records WHERE site = %s AND {where}"
        rows = self._db.rows(f"{query} ORDER BY sensor, start", self._site, *values)
        return list(map(_to_record, rows))

    def numbered(self, store: str, seqs: list[int]) -> Iterator[Held]:
        return self._held("store = %s AND seq = ANY(%s::integer[])", store, seqs)

    def starting(self, starts: list[int]) -> Iterator[Held]:
        return self._held("start = ANY(%s::timestamptz[])", list(map(iso, starts)))

    def _held(self, where: str, *values: object) -> Iterator[Held]:
        query = f"SELECT counted_as, {_IDENTITY}, {_COLUMNS} FROM windmast.held WHERE site = %s"
        for row in self._db.rows(f"{query} AND {where}", self._site, *values):
            counted_as, store, seq, revision, corrected, logged_sensor, sensor, *fields = row
            record = _to_record((logged_sensor or sensor, *fields))
            yield Held(Stored(store, seq, revision, record, corrected), counted_as)

    def query(self, sql: str) -> list[tuple[Any, ...]]:
        return self._db.rows(
            "WITH logged AS (SELECT store, seq, revision, height_m, samples, mean_ms, sd_ms, "
            "min_ms, max_ms, coalesce(logged_sensor, sensor) AS sensor, date_part('epoch', start)"
            f"::bigint AS start FROM windmast.held WHERE site = %s) {sql}",
            self._site,
        )

    def write(self, records: list[Held]) -> None:
        by_store = defaultdict(list)
        for held in records:
            by_store[held.stored.store].append(held.stored)
        for store, written in by_store.items():
            self._replace_in_totals(store, written)
        self._copy("records", [held for held in records if held.counted_as is not None])
        self._copy("set_aside", [held for held in records if held.counted_as is None])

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
        statement = f"COPY windmast.{table} (site, {_IDENTITY}, usable, {_COLUMNS}) FROM STDIN"
        if records:
            with self._db.cursor().copy(statement) as copy:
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
