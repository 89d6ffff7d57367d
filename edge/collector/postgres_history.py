"""One site's records in PostgreSQL, as the history that records are merged into."""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from psycopg import Cursor

from edge.collector.database import Database
from edge.collector.messages import is_trusted
from edge.store.holdings import CHECKSUM_MODULUS
from edge.store.identity import Stored
from edge.store.reconcile import MISDATED_COPIES_QUERY, Held, MisdatedCopies, Track
from edge.times import iso
from edge.wind.records import Record, flag_names, flags_from_names

COLUMNS = ", ".join(f'"{name}"' for name in Record._fields)

_SELECT = f"""SELECT counted_as, logged_sensor, store, seq, revision, corrected_ms, {COLUMNS}
    FROM windmast.held WHERE site = %s"""
_WRITTEN = f"site, store, seq, revision, corrected_ms, logged_sensor, usable, {COLUMNS}"


class PostgresHistory:
    """Use it in a transaction that holds the lock on the site's row of `masts`."""

    def __init__(self, db: Database, cursor: Cursor, site: str) -> None:
        self._db = db
        self._cursor = cursor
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
            record = to_record((logged_sensor or sensor, *fields))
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
            with self._cursor.copy(f"COPY windmast.{table} ({_WRITTEN}) FROM STDIN") as copy:
                for held in records:
                    copy.write_row((self._site, *_row(held)))


def to_record(row: tuple[Any, ...]) -> Record:
    """The record in a row of `COLUMNS`."""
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
