"""A PostgreSQL database, which any number of collectors write at once."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import groupby
from typing import Any

import psycopg
from psycopg.types.json import Jsonb

from edge.collector.database import LEADER_LOCK, LOCKS, Database
from edge.collector.messages import is_trusted
from edge.collector.target import Mast, admit, updated
from edge.store.gaps import Count, Run
from edge.store.reader import Stored
from edge.study.settings import load_study
from edge.times import iso
from edge.wind.campaign import Campaign
from edge.wind.records import Record, Series, flag_names, flags_from_names

_COLUMNS = ", ".join(f'"{name}"' for name in Record._fields)
_MAST = ", ".join(Mast._fields)
_SELECT_MASTS = f"SELECT site, {_MAST} FROM windmast.masts".replace(
    "last_heard", "date_part('epoch', last_heard)"
)
_ONE_STORE = "site = %s AND store = %s"


class Postgres:
    """A collector changes a site only while it holds the lock on that site's row of `masts`."""

    def __init__(self, url: str, *, writing: bool) -> None:
        self._db = Database(url)
        try:
            self.group: str | None = self._db.fleet_id(create=writing)
        except BaseException:
            self._db.close()
            raise
        self._session = 0
        self._leading = False
        self._checked_at = datetime.fromtimestamp(0, UTC)

    def close(self) -> None:
        self._db.close()

    def masts(self) -> dict[str, Mast]:
        return {row[0]: Mast(*row[1:]) for row in self._db.rows(_SELECT_MASTS)}

    def dropped(self) -> dict[str, int]:
        return dict(self._db.rows("SELECT reason, messages FROM windmast.dropped"))

    def highest_seqs(self, site: str) -> dict[str, int]:
        query = "SELECT store, highest_seq FROM windmast.stores WHERE site = %s"
        return dict(self._db.rows(query, site))

    def count(self, site: str, store: str, last_seq: int) -> Count:
        rows = self._db.rows(
            "SELECT records - later, corrections - later_corrections FROM windmast.stores, "
            "(SELECT count(*) AS later, coalesce(sum(revision - 1), 0) AS later_corrections "
            f"FROM windmast.records WHERE {_ONE_STORE} AND seq > %s) AS beyond WHERE {_ONE_STORE}",
            *(site, store, last_seq, site, store),
        )
        return Count(*rows[0]) if rows else Count(0, 0)

    def runs(self, site: str, store: str, last_seq: int) -> list[Run]:
        rows = self._db.rows(
            "SELECT min(seq), max(seq), revision FROM (SELECT seq, revision, "
            "seq - row_number() OVER (PARTITION BY revision ORDER BY seq) AS run "
            f"FROM windmast.records WHERE {_ONE_STORE} AND seq <= %s) AS held "
            "GROUP BY revision, run ORDER BY 1",
            *(site, store, last_seq),
        )
        return list(map(Run._make, rows))

    def campaign(self, site: str) -> tuple[Campaign, dict[str, Any] | None]:
        query = f"SELECT {_COLUMNS} FROM windmast.records WHERE site = %s ORDER BY sensor, start"
        records = map(_record, self._db.rows(query, site))
        series = [Series.from_records(list(one)) for _, one in groupby(records, lambda r: r.sensor)]
        study = self._db.scalar("SELECT study FROM windmast.masts WHERE site = %s", site)
        return Campaign.from_series(series, load_study(study).zone if study else UTC), study

    def add(self, site: str, records: list[Stored], study: dict[str, Any] | None) -> int:
        with self._db.transaction() as cursor:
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
            in_order = sorted(admitted, key=lambda stored: stored[:3])
            for store, some in groupby(in_order, lambda stored: stored.store):
                self._merge(cursor, site, store, {stored.seq: stored for stored in some})
        return len(records) - len(admitted)

    def _merge(
        self, cursor: psycopg.Cursor, site: str, store: str, newest: dict[int, Stored]
    ) -> None:
        chosen = f"FROM windmast.records WHERE {_ONE_STORE} AND seq = ANY(%s::integer[])"
        held = dict(self._db.rows(f"SELECT seq, revision {chosen}", site, store, list(newest)))
        fresh = [stored for seq, stored in newest.items() if stored.revision > held.get(seq, 0)]
        if not fresh:
            return
        if outdated := [stored.seq for stored in fresh if stored.seq in held]:
            self._db.rows(f"DELETE {chosen}", site, store, outdated)
        columns = f"site, store, seq, revision, {_COLUMNS}, usable"
        with cursor.copy(f"COPY windmast.records ({columns}) FROM STDIN") as copy:
            for stored in fresh:
                copy.write_row((site, *stored[:3], *_values(stored.record)))
        self._db.rows(
            "INSERT INTO windmast.stores VALUES (%s, %s, %s, %s, %s) ON CONFLICT (site, store) "
            "DO UPDATE SET highest_seq = greatest(stores.highest_seq, excluded.highest_seq), "
            "records = stores.records + excluded.records, "
            "corrections = stores.corrections + excluded.corrections",
            *(site, store, max(newest), len(fresh) - len(outdated)),
            sum(stored.revision - held.get(stored.seq, 1) for stored in fresh),
        )

    def note(self, news: Mapping[str, Mapping[str, Any]], dropped: Mapping[str, int]) -> None:
        # Every collector takes its locks in the same order, so none waits for another in a ring.
        sites = sorted(news)
        with self._db.transaction() as cursor:
            self._db.rows(
                "INSERT INTO windmast.masts (site) SELECT unnest(%s::text[]) "
                "ON CONFLICT (site) DO UPDATE SET site = excluded.site WHERE false",
                sites,
            )
            rows = self._db.rows(f"{_SELECT_MASTS} WHERE site = ANY(%s::text[])", sites)
            cursor.executemany(
                f"UPDATE windmast.masts SET ({_MAST}) = (%s, to_timestamp(%s), %s, %s, %s, %s, %s) "
                "WHERE site = %s",
                [(*_mast_values(updated(Mast(*row), news[site])), site) for site, *row in rows],
            )
            cursor.executemany(
                "INSERT INTO windmast.dropped VALUES (%s, %s) ON CONFLICT (reason) "
                "DO UPDATE SET messages = dropped.messages + excluded.messages",
                sorted(dropped.items()),
            )

    @contextmanager
    def session(self) -> Iterator[str]:
        """The session of a collector that has gone, if there is one, and else a new one."""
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
            # Another collector may have wound it up since the list was read.
            if self._try_lock(session) and (session,) in self._db.rows(others, self._session):
                yield session

    def _new_session(self) -> int:
        with self._db.transaction():
            session = self._db.scalar("INSERT INTO windmast.sessions DEFAULT VALUES RETURNING id")
            self._db.rows("SELECT pg_advisory_lock(%s, %s)", LOCKS, session)
        return int(session)

    def _try_lock(self, key: int) -> bool:
        return bool(self._db.scalar("SELECT pg_try_advisory_lock(%s, %s)", LOCKS, key))


def _values(record: Record) -> tuple[object, ...]:
    usable = is_trusted(record.flags) and record.mean_ms is not None
    flags = flag_names(record.flags) if record.flags else "{}"
    return *record[:2], iso(record.start), iso(record.end), *record[4:-1], flags, usable


def _record(row: tuple[Any, ...]) -> Record:
    start, end = (int(moment.timestamp()) for moment in row[2:4])
    return Record._make((*row[:2], start, end, *row[4:-1], flags_from_names(row[-1])))


def _mast_values(mast: Mast) -> list[object]:
    return [Jsonb(value) if isinstance(value, dict) else value for value in mast]
